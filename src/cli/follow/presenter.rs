//! What passes between the thread that reads and the one that presents, and how often.

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::Job;
use crate::cli::console::Console;
use crate::input::live::{Live, Restart};
use crate::metrics::summary::RunSummary;
use crate::model::Run;
use crate::options::Options;
use crate::render::dashboard::History;

/// Only one update is ever asked for, so the rest are restarts, which may be dropped.
const MOST_MESSAGES: usize = 16;
/// By then a short file has been read whole.
const FIRST_UPDATE: Duration = Duration::from_millis(200);
/// An idle reader answers only at its next tick, so it is asked that much ahead.
const LEAD: Duration = Duration::from_millis(100);
/// While the reader is behind, updates take at most one part in so many of the time.
const CATCHING_UP: u32 = 20;
const CAUGHT_UP: u32 = 2;
/// How long a file is absent, or vectors are silent, before a word is said.
const ABSENCE: Duration = Duration::from_millis(500);
const SILENCE_WITHOUT_SAMPLES: Duration = Duration::from_secs(2);
const SILENCE_AFTER_SAMPLES: Duration = Duration::from_secs(5);

const BUFFERING: &str = "no new samples. OMNeT++ holds vectors in memory until a buffer fills or \
    the run ends; to see them at once, put `**.vector-buffer = 32B` in omnetpp.ini (up to 5.0: \
    `**.vector-max-buffered-values = 1`)";

pub(super) enum Message {
    Update(Update),
    Restarted(Restart),
}

pub(super) struct Update {
    /// The finished runs of the file, and then the current one.
    pub(super) summaries: Vec<Arc<RunSummary>>,
    pub(super) samples: u64,
    /// What it took to make.
    pub(super) cost: Duration,
}

/// What both threads hold.
pub(super) struct SharedState {
    pub(super) live: Live,
    /// The presenter is ready for an update.
    pub(super) is_wanted: AtomicBool,
    /// Nobody is left to see a result.
    pub(super) is_abandoned: AtomicBool,
    /// Only for a dashboard. Never held while writing to the terminal.
    history: Option<Mutex<History>>,
    messages: Mutex<Option<Sender<Message>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SharedState {
    pub(super) fn new(job: &Job<'_>, live: Live, has_screen: bool) -> (Self, Receiver<Message>) {
        let (sender, messages) = bounded(MOST_MESSAGES);
        let whole_windows = job.args.analysis.selection.every.is_some();
        let history = has_screen.then(|| Mutex::new(History::new(job.options, whole_windows)));
        let (is_wanted, is_abandoned) = Default::default();
        (
            Self { live, is_wanted, is_abandoned, history, messages: Mutex::new(Some(sender)) },
            messages,
        )
    }

    pub(super) fn history(&self) -> Option<MutexGuard<'_, History>> {
        self.history.as_ref().map(lock)
    }

    /// Never waits. False if there is no room.
    pub(super) fn offer(&self, message: Message) -> bool {
        lock(&self.messages).as_ref().is_some_and(|sender| sender.try_send(message).is_ok())
    }

    /// The reading is over.
    pub(super) fn close(&self) {
        self.live.end();
        lock(&self.messages).take();
    }
}

/// What the presenter has to deal with next.
pub(super) enum FollowEvent {
    /// Call [`Presenter::shown`] once it is rendered.
    Update {
        runs: Vec<Run>,
        latest: Arc<RunSummary>,
        samples: u64,
    },
    /// Earlier results are void.
    Restarted(String),
    Notice(String),
    Nothing,
    Over,
}

/// The presenter's side.
pub(super) struct Presenter<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) shared: &'a SharedState,
    messages: Receiver<Message>,
    /// Leaves the other cores to the reader.
    options: Options,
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
    pub(super) fn new(
        job: &'a Job<'a>,
        shared: &'a SharedState,
        messages: Receiver<Message>,
    ) -> Self {
        Self {
            job,
            shared,
            messages,
            options: Options { threads: NonZero::<usize>::MIN, ..job.options.clone() },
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

    /// Whether the reader has lately had to wait for the writer.
    pub(super) fn is_caught_up(&self) -> bool {
        let caught_up = self.shared.live.activity().caught_up;
        caught_up.is_some_and(|when| when.elapsed() < Duration::from_secs(1))
    }

    /// Asks for an update when one is due, and waits at most `timeout` for news.
    pub(super) fn next(&mut self, refresh: Duration, mut timeout: Duration) -> FollowEvent {
        if !self.has_asked {
            let share = if self.is_caught_up() { CAUGHT_UP } else { CATCHING_UP };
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
        match self.messages.recv_timeout(timeout) {
            Ok(Message::Update(update)) => self.describe(update),
            Ok(Message::Restarted(restart)) => {
                (self.samples, self.buffers_vectors) = ((0, Instant::now()), None);
                FollowEvent::Restarted(format!(
                    "{} was {restart}; starting afresh",
                    self.shared.live.name()
                ))
            }
            Err(RecvTimeoutError::Timeout) => {
                self.notice().map_or(FollowEvent::Nothing, FollowEvent::Notice)
            }
            Err(RecvTimeoutError::Disconnected) => FollowEvent::Over,
        }
    }

    fn describe(&mut self, update: Update) -> FollowEvent {
        let Update { mut summaries, samples, cost } = update;
        let now = Instant::now();
        (self.has_asked, self.taken) = (false, Some(now.checked_sub(cost).unwrap_or(now)));
        if samples != self.samples.0 {
            self.samples = (samples, now);
        }
        let describe = |summary: &Arc<RunSummary>| self.job.args.describe(summary, &self.options);
        let mut runs: Vec<_> = summaries.iter().map(describe).collect();
        if runs.len() > 1 {
            let unnamed = (1..).zip(&mut runs).filter(|(_, run)| run.format == "ns2");
            unnamed.for_each(|(number, run): (u64, _)| run.id = Some(number.to_string()));
        }
        let Some(latest) = summaries.pop() else { return FollowEvent::Nothing };
        self.buffers_vectors = Some(latest.format == "vec" && !writes_at_once(&latest));
        FollowEvent::Update { runs, latest, samples }
    }

    /// Notes that the latest update is rendered, which sets the pace.
    pub(super) fn shown(&mut self) {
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
            name.ends_with(".vec") || activity.signature.starts_with(b"version ")
        });
        let timeout =
            if self.samples.0 == 0 { SILENCE_WITHOUT_SAMPLES } else { SILENCE_AFTER_SAMPLES };
        let is_due = buffers && silence > timeout && !self.told_of_buffers;
        self.told_of_buffers |= is_due;
        is_due.then(|| format!("{name}: {BUFFERING}"))
    }

    /// Returns when the reading is over, and passes on what is still to be said.
    pub(super) fn wait_for_reader(&mut self, console: &Console) {
        let mut timeout = Some(Duration::from_secs(1));
        loop {
            let message = match timeout {
                Some(timeout) => self.messages.recv_timeout(timeout),
                None => self.messages.recv().map_err(Into::into),
            };
            match message {
                Ok(Message::Update(_)) => {}
                Ok(Message::Restarted(restart)) => {
                    console.warn(format_args!(
                        "{} was {restart}; starting afresh",
                        self.shared.live.name()
                    ));
                }
                Err(RecvTimeoutError::Timeout) => {
                    timeout = None;
                    if !console.quiet {
                        console.say("reading the rest of what was written; Ctrl-C gives up");
                    }
                }
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }
}

/// Whether the run's configuration already has the cure for buffering.
fn writes_at_once(summary: &RunSummary) -> bool {
    summary.run.config.iter().any(|(key, value)| {
        key.ends_with("vector-buffer") && value.replace(' ', "") == "32B"
            || key.ends_with("max-buffered-values") && value == "1"
    })
}
