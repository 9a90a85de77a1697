//! `simtail stats --follow`, and `--stop-when`.
//!
//! The calling thread reads. Another presents snapshots and asks for the next when it is ready,
//! so a slow terminal or a stalled pipe holds up nothing but itself.

mod args;
mod goal;
mod presenter;
mod screen;
pub(super) mod signals;
mod stream;
mod watcher;

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

pub(super) use args::FollowArgs;

use super::args::files;
use super::console::Console;
use super::save::Saver;
use super::stats;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::live::{Endings, Live};
use crate::metrics::summary::RunSummary;
use crate::model::Run;
use crate::options::Options;
use crate::render::Format;
use crate::render::updates::Updates;
use goal::Goal;
use presenter::{Message, Presenter, SharedState};
use watcher::SnapshotObserver;

const STREAM_REFRESH: Duration = Duration::from_secs(1);
const SCREEN_REFRESH: Duration = Duration::from_millis(500);

/// What both threads know of the command.
struct Job<'a> {
    args: &'a stats::Args,
    options: &'a Options,
    goal: Option<&'a Goal<'a>>,
    saver: &'a Saver,
}

/// What a pass left.
struct Pass {
    summaries: Vec<RunSummary>,
    /// The number of samples at which the goal was reached.
    stopped_at: Option<u64>,
    /// Why `--save` or `--hdr-log` failed.
    unsaved: Option<Error>,
}

pub(super) fn run(args: &stats::Args, console: &mut Console) -> Result<()> {
    let checked = args.check.iter().map(|check| &check.figure);
    let options = args.analysis.options(checked.chain(&args.follow.stop_when))?;
    let goal = Goal::new(args, &options)?;

    let paths = files(&args.files)?;
    let [path] = &paths[..] else {
        return Err(Error::invalid("--follow and --stop-when take one file; name only one"));
    };
    let saver = args.save.saver(&paths)?;
    let job = Job { args, options: &options, goal: goal.as_ref(), saver: &saver };
    let mut updates = args.follow.waits().then(|| Updates::new(args.style(&options)));
    let pass = match &mut updates {
        Some(updates) => job.follow(path, updates, console)?,
        None => job.read(Input::open(path)?.promptly(), None)?,
    };
    pass.unsaved.inspect(|error| console.fail(error));
    let runs: Vec<_> =
        pass.summaries.iter().map(|summary| args.describe(summary, &options)).collect();
    let printed = job.print(&runs, updates, console);
    args.conclude(&runs, console);
    if let Some((goal, run)) = goal.as_ref().zip(runs.last()) {
        goal.conclude(run, pass.stopped_at, console)?;
    }
    printed
}

impl Job<'_> {
    fn read(&self, input: Input, shared: Option<&SharedState>) -> Result<Pass> {
        let mut watcher = SnapshotObserver::new(self, shared);
        let (runs, unsaved) = self.saver.load(0, input, self.options, &mut watcher)?;
        let summaries = runs.into_iter().map(|run| run.summary).collect();
        Ok(Pass { summaries, stopped_at: watcher.stopped_at(), unsaved })
    }

    fn follow(&self, path: &Path, updates: &mut Updates, console: &mut Console) -> Result<Pass> {
        let follow = &self.args.follow;
        let writer = follow.pid.clone().or_else(|| follow.stop_pid.clone());
        let endings = Endings { requested: Arc::default(), writer, idle: follow.idle };
        let has_screen = self.args.output.format == Format::Table
            && io::stdout().is_terminal()
            && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        signals::end_on_signals(&endings.requested, has_screen)?;
        let live = Live::new(path, endings);
        let (shared, messages) = SharedState::new(self, live.clone(), has_screen);

        let (pass, presented, stopping) = std::thread::scope(|scope| {
            let (shared, console) = (&shared, &*console);
            let present = move || {
                let mut presenter = Presenter::new(self, shared, messages);
                let presented = match has_screen.then(screen::Screen::open) {
                    Some(Ok(screen)) => screen.present(
                        &mut presenter,
                        follow.refresh.unwrap_or(SCREEN_REFRESH),
                        console,
                    ),
                    _ => {
                        let refresh = follow.refresh.unwrap_or(STREAM_REFRESH);
                        stream::present(&mut presenter, refresh, updates, console)
                    }
                };
                if presented.is_err() {
                    shared.is_abandoned.store(true, Ordering::Relaxed);
                    shared.live.end();
                }
                presenter.wait_for_reader(console);
                presented
            };
            let thread = std::thread::Builder::new().spawn_scoped(scope, present);
            let thread = thread.map_err(|error| {
                Error::invalid(format!("cannot start a thread ({error}); lower --threads"))
            })?;
            let pass = self.read_runs(shared);
            // At once: the presenter may be stuck on its output for any time.
            let stopping = (follow.stop_pid.as_ref())
                .filter(|_| pass.as_ref().is_ok_and(|pass| pass.stopped_at.is_some()))
                .map(|process| (process, process.terminate()));
            shared.close();
            let presented =
                thread.join().unwrap_or_else(|_| Err(Error::invalid("the display failed")));
            Ok::<_, Error>((pass, presented, stopping))
        })?;
        match stopping {
            Some((process, Err(error))) => {
                console.fail(&Error::invalid(format!("cannot stop {process}: {error}")));
            }
            Some((process, Ok(true))) if !console.quiet => {
                console.say(format_args!("sent SIGTERM to {process}"));
            }
            _ => {}
        }
        presented.and(pass)
    }

    /// Reads the file from its start, and again whenever a rerun takes it.
    fn read_runs(&self, shared: &SharedState) -> Result<Pass> {
        loop {
            let pass = shared.live.open().and_then(|input| self.read(input, Some(shared)));
            match shared.live.take_restart() {
                Some(restart) => _ = shared.offer(Message::Restarted(restart)),
                None => return pass,
            }
        }
    }

    fn print(&self, runs: &[Run], updates: Option<Updates>, console: &Console) -> Result<()> {
        match updates {
            _ if runs.iter().all(|run| run.empty_reason().is_some()) => Ok(()),
            None => self.args.print(runs, self.options, console),
            Some(mut updates) => {
                if self.args.output.format == Format::Csv {
                    let explanations = runs.iter().filter_map(|run| run.explanation.as_ref());
                    explanations.for_each(|text| console.say(text));
                }
                console.print(|out| {
                    let mut last = updates.render(runs)?;
                    updates.write(out, &mut last)
                })
            }
        }
    }
}
