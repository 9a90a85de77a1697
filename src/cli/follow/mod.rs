//! `simtail stats --follow`, and `--stop-when`.

mod args;
mod goal;
mod screen;
mod stream;

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub(super) use args::FollowArgs;

use super::console::Console;
use super::results::Results;
use super::signals::end_on_signals;
use crate::error::{Error, Result};
use crate::follow::{Follow, FollowEvent, Followed, History, Job, Presenter};
use crate::input::Input;
use crate::input::live::{Endings, Live};
use crate::model::Target;
use crate::render::Format;
use crate::render::updates::Updates;
use crate::saved::Saver;
use goal::Goal;

const SCREEN_REFRESH: Duration = Duration::from_millis(500);

pub(super) fn run(
    args: &FollowArgs,
    path: &Path,
    target: Option<&Target>,
    saver: &Saver,
    results: &Results<'_>,
    console: &mut Console,
) -> Result<()> {
    let job = Job { options: results.options, target, saver, stop_process: args.stop_pid.as_ref() };
    let mut updates = args.waits().then(|| Updates::new(results.style()));
    let followed = match &mut updates {
        Some(updates) => follow(args, path, &job, results, updates, console)?,
        None => job.read(Input::open(path)?)?,
    };
    followed.unsaved.inspect(|error| console.fail(error));
    let runs: Vec<_> = followed.summaries.iter().map(|summary| results.describe(summary)).collect();
    let printed = results.finish(&runs, updates.as_mut(), console);
    if let Some((target, run)) = target.zip(runs.last()) {
        Goal { target }.conclude(run, followed.stopped_at, console)?;
    }
    printed
}

fn follow(
    args: &FollowArgs,
    path: &Path,
    job: &Job<'_>,
    results: &Results<'_>,
    updates: &mut Updates,
    console: &mut Console,
) -> Result<Followed> {
    let writer = args.pid.clone().or_else(|| args.stop_pid.clone());
    let endings = Endings { requested: Arc::default(), writer, idle: args.idle };
    let has_screen = results.format == Format::Table
        && io::stdout().is_terminal()
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
    end_on_signals(&endings.requested, has_screen.then_some(screen::restore_terminal))?;
    let mut presented = Ok(());
    let mut present = |presenter: &mut Presenter<'_>| {
        presented = match has_screen.then(screen::Screen::open) {
            Some(Ok(screen)) => {
                screen.present(presenter, job, args.refresh.unwrap_or(SCREEN_REFRESH), console)
            }
            _ => {
                let refresh = args.refresh.unwrap_or(Follow::default().refresh);
                stream::present(presenter, refresh, results, updates, console)
            }
        };
        if presented.is_err() {
            presenter.abandon();
        }
        wait_for_reader(presenter, console);
    };
    let history = has_screen.then(|| History::new(job.options));
    let (followed, stopping) = job.follow(Live::new(path, endings), history, &mut present);
    match job.stop_process.zip(stopping) {
        Some((process, Err(error))) => {
            console.fail(&Error::of_io(format_args!("cannot stop {process}"), error))
        }
        Some((process, Ok(true))) if !console.quiet => {
            console.say(format_args!("sent SIGTERM to {process}"))
        }
        _ => {}
    }
    presented.and(followed)
}

fn wait_for_reader(presenter: &mut Presenter<'_>, console: &Console) {
    let mut is_told = console.quiet;
    while let Some(event) = presenter.next_at_end() {
        match event {
            FollowEvent::Restarted(notice) => console.warn(notice),
            _ if std::mem::replace(&mut is_told, true) => {}
            _ => console.say("reading the rest of what was written; Ctrl-C gives up"),
        }
    }
}
