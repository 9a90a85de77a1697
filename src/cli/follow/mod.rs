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

use crate::input::live::{Endings, Live};

use crate::render::Format;
use crate::render::updates::Updates;
use crate::request::{Answer, Request};
use goal::Goal;

const SCREEN_REFRESH: Duration = Duration::from_millis(500);

pub(super) fn run(
    args: &FollowArgs,
    request: &Request,
    results: &Results<'_>,
    console: &mut Console,
) -> Result<()> {
    let (path, job) = request.job(&args.stop_when)?;
    let job = Job { stop_process: args.stop_pid.clone(), ..job };
    let mut updates = args.waits().then(|| Updates::new(results.style()));
    let Followed { summaries, stopped_at, unsaved } = match &mut updates {
        Some(updates) => follow(args, &path, &job, results, updates, console)?,
        None => job.read(&path)?,
    };
    let answer = Answer::of(|remarks| {
        let mut runs = Vec::from_iter(summaries.iter().map(|summary| summary.run()));
        for (run, summary) in runs.iter_mut().zip(&summaries) {
            results.explain(run, &summary.options);
        }
        remarks.add_runs(&runs, &request.study.figures);
        remarks.failures.extend(unsaved);
        Ok(runs)
    });
    let runs = results.finish(answer, updates.as_mut(), console)?;
    match job.target.as_ref().zip(runs.last()) {
        Some((target, run)) => Goal { target }.conclude(run, stopped_at, console),
        None => Ok(()),
    }
}

fn follow(
    args: &FollowArgs,
    path: &Path,
    job: &Job,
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
                stream::present(presenter, refresh, &job.options, results, updates, console)
            }
        };
        if presented.is_err() {
            presenter.abandon();
        }
        wait_for_reader(presenter, console);
    };
    let history = has_screen.then(|| History::new(&job.options));
    let (followed, stopping) = job.follow(Live::new(path, endings), history, &mut present);
    match job.stop_process.as_ref().zip(stopping) {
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
