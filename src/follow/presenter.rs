//! Asks the reading thread for snapshots, at a pace that leaves it its time.

use std::sync::MutexGuard;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::history::History;
use super::shared::{Message, SharedState, Update};
use crate::files::{extensions, stem_and_kind};
use crate::input::live::{Live, Restart};

use crate::model::{Basis, Run};
use crate::pipeline::formats::{Content, Format};

/// By then a short file has been read whole.
const FIRST_UPDATE: Duration = Duration::from_millis(200);
/// An idle reader answers only at its next tick, so it is asked that much ahead.
const LEAD: Duration = Duration::from_millis(100);
/// While the reader is behind, or its pauses hold up a pipe, updates take at most one part in so
/// many of the time.
const CATCHING_UP: u32 = 20;
const CAUGHT_UP: u32 = 2;
/// How long a file is absent, or vectors are silent, before a word is said.
const ABSENCE: Duration = Duration::from_millis(500);
const SILENCE_WITHOUT_SAMPLES: Duration = Duration::from_secs(2);
const SILENCE_AFTER_SAMPLES: Duration = Duration::from_secs(5);

const BUFFERING: &str = "no new samples. OMNeT++ holds vectors in memory until a buffer fills or \
    the run ends; to see them at once, put `**.vector-buffer = 32B` in omnetpp.ini (up to 5.0: \
    `**.vector-max-buffered-values = 1`)";

/// What happens while a file is followed.
#[derive(Debug)]
#[non_exhaustive]
pub enum FollowEvent {
    /// The results so far. One comes only when they have changed.
    Update(Snapshot),
    /// A rerun has taken the file, so earlier results are void. The text says how.
    Restarted(String),
    /// Why nothing comes, such as that the file does not exist yet.
    Notice(String),
    /// Nothing has happened for a moment.
    Idle,
}

/// The results that a followed file would give if it ended now.
#[derive(Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// The finished runs of the file, and then the current one.
    pub runs: Vec<Run>,
    /// The selected deliveries or samples of the current one.
    pub samples: u64,
    /// Only for a dashboard.
    pub(crate) latest: Option<Basis>,
}

/// The side of whoever shows the results.
pub(crate) struct Presenter<'a> {
    shared: &'a SharedState,
    messages: Receiver<Message>,
    /// When the latest update was taken, what it cost, and whether the next has been asked for.
    taken: Option<Instant>,
    cost: Duration,
    has_asked: bool,
    started: Instant,
    /// The samples in the latest update, and since when there are so many.
    samples: (u64, Instant),
    buffers_vectors: Option<bool>,
    told_of_absence: bool,
    told_of_buffers: bool,
}

impl<'a> Presenter<'a> {
    pub(super) fn new(shared: &'a SharedState, messages: Receiver<Message>) -> Self {
        Self {
            shared,
            messages,
            taken: None,
            cost: Duration::ZERO,
            has_asked: false,
            started: Instant::now(),
            samples: (0, Instant::now()),
            buffers_vectors: None,
            told_of_absence: false,
            told_of_buffers: false,
        }
    }

    pub(crate) fn live(&self) -> &Live {
        &self.shared.live
    }

    /// Only for a dashboard. It must not be held while writing to the terminal.
    pub(crate) fn history(&self) -> Option<MutexGuard<'a, History>> {
        self.shared.history()
    }

    /// Ends the reading at once, without a result.
    pub(crate) fn abandon(&self) {
        self.shared.abandon();
    }

    /// Whether the reader has lately had to wait for the writer.
    pub(crate) fn is_caught_up(&self) -> bool {
        let caught_up = self.shared.live.activity().caught_up;
        caught_up.is_some_and(|when| when.elapsed() < Duration::from_secs(1))
    }

    /// Asks for an update when one is due, and waits at most `timeout` for an event. `None` once
    /// the reading is over or told to end. Call [`Self::shown`] when an update is rendered.
    pub(crate) fn next(&mut self, refresh: Duration, mut timeout: Duration) -> Option<FollowEvent> {
        if self.live().is_told_to_end() {
            return None;
        }
        if !self.has_asked {
            let share = if self.is_caught_up() && !self.live().activity().is_pipe {
                CAUGHT_UP
            } else {
                CATCHING_UP
            };
            let due = match self.taken {
                Some(taken) => taken + (refresh - LEAD.min(refresh / 10)).max(self.cost * share),
                None => self.started + refresh.min(FIRST_UPDATE),
            };
            match due.checked_duration_since(Instant::now()) {
                Some(wait) => timeout = timeout.min(wait),
                None => {
                    self.has_asked = true;
                    self.shared.is_wanted.store(true, Ordering::Relaxed);
                }
            }
        }
        Some(match self.messages.recv_timeout(timeout) {
            Ok(Message::Update(update)) => self.take(update),
            Ok(Message::Restarted(restart)) => self.restart(restart),
            Err(RecvTimeoutError::Timeout) => {
                self.notice().map_or(FollowEvent::Idle, FollowEvent::Notice)
            }
            Err(RecvTimeoutError::Disconnected) => return None,
        })
    }

    fn restart(&mut self, restart: Restart) -> FollowEvent {
        (self.samples, self.buffers_vectors) = ((0, Instant::now()), None);
        FollowEvent::Restarted(format!("{} was {restart}; starting afresh", self.live().name()))
    }

    /// After the last of [`Self::next`]: the restarts that are still to be told, and `Idle` for each
    /// second that the reader takes over the rest of the file. `None` once it is done.
    pub(crate) fn next_at_end(&mut self) -> Option<FollowEvent> {
        loop {
            match self.messages.recv_timeout(Duration::from_secs(1)) {
                Ok(Message::Update(_)) => {}
                Ok(Message::Restarted(restart)) => return Some(self.restart(restart)),
                Err(RecvTimeoutError::Timeout) => return Some(FollowEvent::Idle),
                Err(RecvTimeoutError::Disconnected) => return None,
            }
        }
    }

    fn take(&mut self, update: Update) -> FollowEvent {
        let Update { mut runs, latest, buffers_vectors, samples, cost } = update;
        let now = Instant::now();
        (self.has_asked, self.taken) = (false, Some(now.checked_sub(cost).unwrap_or(now)));
        if samples != self.samples.0 {
            self.samples = (samples, now);
        }

        if runs.len() > 1 {
            let unnamed = (1..)
                .zip(&mut runs)
                .filter(|(_, run)| Format::holds(&run.format, Content::Packets));
            unnamed.for_each(|(number, run): (u64, _)| run.id = Some(number.to_string()));
        }
        self.buffers_vectors = Some(buffers_vectors);
        FollowEvent::Update(Snapshot { runs, samples, latest })
    }

    /// Notes that the latest update is rendered, which sets the pace.
    pub(crate) fn shown(&mut self) {
        self.cost = self.taken.map_or(Duration::ZERO, |taken| taken.elapsed());
    }

    fn notice(&mut self) -> Option<String> {
        let (name, activity) = (self.shared.live.name(), self.shared.live.activity());
        let silence = activity.latest.elapsed();
        if !activity.exists && silence > ABSENCE && !self.told_of_absence {
            self.told_of_absence = true;
            return Some(format!("waiting for {name} to appear"));
        }
        // Until its first block, the file may be absent, empty or a mere header.
        let buffers = self.buffers_vectors.unwrap_or_else(|| {
            extensions(|content| content == Content::Vectors)
                .contains(&&*stem_and_kind(name.as_ref()).1)
                || activity.signature.starts_with(b"version ")
        });
        let timeout =
            if self.samples.0 == 0 { SILENCE_WITHOUT_SAMPLES } else { SILENCE_AFTER_SAMPLES };
        let is_due = buffers && silence > timeout && !self.told_of_buffers;
        self.told_of_buffers |= is_due;
        is_due.then(|| format!("{name}: {BUFFERING}"))
    }
}
