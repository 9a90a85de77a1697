//! Follows a trace that is still being written, and stops at a precision.
//!
//! One thread reads and makes snapshots. The calling thread presents them and asks for the next when
//! it is ready, so a slow terminal or a stalled pipe holds up nothing but itself.

mod history;
mod observer;
mod presenter;
mod shared;

use std::io;
use std::ops::ControlFlow;
use std::panic::resume_unwind;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use history::{Checkpoint, History};
pub(crate) use presenter::Presenter;
pub use presenter::{FollowEvent, Snapshot};

use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::live::{Endings, Live, Process};
use crate::model::{Figure, Target};
use crate::options::Options;
use crate::saved::{Saver, Summary};
use observer::SnapshotObserver;
use shared::{Message, SharedState};

/// Keeps sums of instants and durations from overflowing.
pub(crate) const LONGEST_DURATION: Duration = Duration::from_secs(1_000_000_000);
/// How long the caller of [`follow`] waits for an event at most.
const LONGEST_SILENCE: Duration = Duration::from_millis(100);

/// How to [`follow`] a file. Start from `Follow::default()` and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Follow {
    /// The time between updates; one second by default. Costly updates come more rarely.
    pub refresh: Duration,
    /// Ends when nothing has been written for this long.
    pub idle: Option<Duration>,
    /// Ends when the process with this id has exited. Only on Unix.
    pub pid: Option<u32>,
    /// Ends when these figures have reached the `precision` of the options.
    pub stop_when: Vec<Figure>,
}

impl Default for Follow {
    fn default() -> Self {
        Self { refresh: Duration::from_secs(1), idle: None, pid: None, stop_when: Vec::new() }
    }
}

/// What following a file has left.
#[derive(Debug)]
#[non_exhaustive]
pub struct Followed {
    /// One for each run in the file.
    pub summaries: Vec<Summary>,
    /// The number of samples at which [`stop_when`](Follow::stop_when) was met, if it was.
    pub stopped_at: Option<u64>,
    /// Why `--save` or `--hdr-log` failed.
    pub(crate) unsaved: Option<Error>,
}

/// Reads the file or pipe at `path` as it grows, and tells `on_event` how the results stand.
///
/// The file need not exist yet. It is followed until one of the endings in `how`, or until
/// `on_event` breaks, which it can do several times a second. What was written until then is
/// still read.
///
/// ```
/// use std::ops::ControlFlow;
/// use simtail::{Follow, FollowEvent, Options};
///
/// let (how, options) = (Follow::default(), Options::default());
/// let followed = simtail::follow("fixtures/ns2/dumbbell_short.tr", &how, &options, |event| {
///     match event {
///         FollowEvent::Update(snapshot) if snapshot.samples >= 100 => ControlFlow::Break(()),
///         _ => ControlFlow::Continue(()),
///     }
/// })?;
/// assert!(followed.summaries[0].describe(&options.inference).value(&"delivered".parse()?)? >= 100.0);
/// # Ok::<(), simtail::Error>(())
/// ```
///
/// # Errors
/// As for [`summarise`](crate::summarise), or if a figure of `stop_when` has no interval.
pub fn follow(
    path: impl AsRef<Path>,
    how: &Follow,
    options: &Options,
    mut on_event: impl FnMut(FollowEvent) -> ControlFlow<()>,
) -> Result<Followed> {
    let options = options.for_figures(&how.stop_when)?;
    let target = Target::of(&how.stop_when, &options)?;
    let writer = how.pid.map(|pid| Process::parse(&pid.to_string())).transpose();
    let endings = Endings {
        requested: Arc::default(),
        writer: writer.map_err(Error::invalid)?,
        idle: how.idle,
    };
    let job = Job { options, target, saver: Saver::default(), stop_process: None };
    let mut present = |presenter: &mut Presenter<'_>| {
        while let Some(event) = presenter.next(how.refresh.min(LONGEST_DURATION), LONGEST_SILENCE) {
            let is_update = matches!(event, FollowEvent::Update(_));
            if on_event(event).is_break() {
                return presenter.live().end();
            }
            if is_update {
                presenter.shown();
            }
        }
    };
    job.follow(Live::new(path.as_ref(), endings), None, &mut present).0
}

/// A pass that may end at a precision.
pub(crate) struct Job {
    pub(crate) options: Options,
    pub(crate) target: Option<Target>,
    pub(crate) saver: Saver,
    /// Gets SIGTERM when the target is met.
    pub(crate) stop_process: Option<Process>,
}

/// If one thread panics, the other must not wait for it.
struct EndOnPanic<'a>(&'a SharedState);

impl Drop for EndOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.abandon();
            self.0.close();
        }
    }
}

impl Job {
    /// Reads a file that is not followed.
    pub(crate) fn read(&self, path: &Path) -> Result<Followed> {
        self.read_for(Input::open(path)?.promptly(), None)
    }

    fn read_for(&self, input: Input, shared: Option<&SharedState>) -> Result<Followed> {
        let mut observer = SnapshotObserver::new(self, shared);
        let (summaries, unsaved) = self.saver.load(0, input, &self.options, &mut observer)?;
        Ok(Followed { summaries, stopped_at: observer.stopped_at(), unsaved })
    }

    /// Reads `live` while `present` runs. If `stop_process` was to be stopped, the second result
    /// says whether it was still there.
    pub(crate) fn follow(
        &self,
        live: Live,
        history: Option<History>,
        present: &mut dyn FnMut(&mut Presenter<'_>),
    ) -> (Result<Followed>, Option<io::Result<bool>>) {
        let (shared, messages) = SharedState::new(live, history);
        let read = || {
            let _guard = EndOnPanic(&shared);
            let followed = self.read_runs(&shared);
            // At once: the presenter may be stuck on its output for any time.
            let is_met = followed.as_ref().is_ok_and(|followed| followed.stopped_at.is_some());
            let stopping = self.stop_process.as_ref().filter(|_| is_met).map(Process::terminate);
            shared.close();
            (followed, stopping)
        };
        std::thread::scope(|scope| {
            let reader = match std::thread::Builder::new().spawn_scoped(scope, read) {
                Ok(reader) => reader,
                Err(error) => return (Err(Error::of_thread("--threads", error)), None),
            };
            let _guard = EndOnPanic(&shared);
            present(&mut Presenter::new(&shared, messages));
            reader.join().unwrap_or_else(|panic| resume_unwind(panic))
        })
    }

    /// Reads the file from its start, and again whenever a rerun takes it.
    fn read_runs(&self, shared: &SharedState) -> Result<Followed> {
        loop {
            let followed = shared.live.open().and_then(|input| self.read_for(input, Some(shared)));
            match shared.live.take_restart() {
                Some(restart) => _ = shared.offer(Message::Restarted(restart)),
                None => return followed,
            }
        }
    }
}
