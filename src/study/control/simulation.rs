//! One run of the simulator, from its command to its summary.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::Failure;
use super::command::{Simulator, Trial};
use super::folder::{cannot_use, stays_locked};
use super::omnetpp;
use super::process::{PAUSE, ProcessGroup, cannot_start};
use super::run_directory::{RunDirectory, anchored};
use super::runs::{missing_figure, reduce_all};
use super::trace::{Fifo, discover, files_in};
use crate::error::{Error, Result};
use crate::files::{Purpose, select};
use crate::input::live::{Endings, Live};
use crate::input::{Input, Pace, Trace};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::own_files::OwnFolder;
use crate::pipeline::{self, Observer};
use crate::saved::Summary;
use crate::study::question::Study;

const LOG: &str = "simulator.log";
const STDOUT: &str = "simulator.stdout";
const TRACE: &str = "trace";
/// `{trace}` until the run ends. OMNeT++ names its index by cutting the whole path at its last dot.
const OFFERED: &str = "trace.out";
/// What the simulator left running, such as a compressor, may go on while it writes this often.
const LINGER: Duration = Duration::from_secs(2);
/// How soon, and at most how seldom, the files behind a run's links are looked at while it runs.
const WATCH: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(300)];

pub(super) struct Simulation<'a> {
    pub(super) simulator: &'a Simulator,
    pub(super) study: &'a Study,
    pub(super) trial: &'a Trial,
    pub(super) options: &'a Options,
    /// The run's own folder, which is emptied first.
    pub(super) folder: OwnFolder,
    /// Ends the run, without a result.
    pub(super) stop: &'a AtomicBool,
}

enum Exit {
    Status(ExitStatus),
    TimedOut(Duration),
    Stopped,
    /// This file of the user's has changed behind its link.
    Changed(PathBuf),
    /// The reader gave up first.
    Unread,
}

impl Simulation<'_> {
    /// A summary of each of the run's files, of which there is at least one. `observer` sees them being read.
    pub(super) fn run(&self, observer: &mut dyn Observer) -> Result<Vec<Summary>, Failure> {
        let name = self.trial.name();
        let (exit, summary) =
            self.start_and_read(observer).map_err(|error| Failure::of_error(&name, error))?;
        let mut was_killed = matches!(exit, Exit::Stopped);
        let is_fatal = matches!(exit, Exit::Changed(_));
        let reason = match (exit, summary) {
            (Exit::Stopped, _) | (Exit::Unread, Ok(_)) => "it was stopped".into(),
            (Exit::Changed(file), _) => format!(
                "{} has changed during the run, whose folder had a link to it and no copy. If the simulator wrote it, \
                 restore it, and let the simulator write into {{dir}} or under another name. If not, the same command resumes",
                file.display()
            ),
            (Exit::TimedOut(limit), _) => {
                format!("it took longer than the --timeout of {} s", limit.as_secs_f64())
            }
            (Exit::Status(status), _) if !status.success() => {
                was_killed = status.signal().is_some_and(|signal| {
                    [Signal::HUP, Signal::INT, Signal::KILL, Signal::TERM]
                        .map(Signal::as_raw)
                        .contains(&signal)
                });
                match status.code() {
                    Some(code) => format!("the simulator exited with status {code}"),
                    None => format!("the simulator was ended by {status}"),
                }
            }
            (_, Err(error)) => error.with_flags(),
            (_, Ok(files)) => {
                let label = |summary| labelled(summary, self.trial, self.options);
                let files: Vec<_> = files.into_iter().map(label).collect();
                let run = reduce_all(&files, self.trial, self.study, self.options);
                match run.map_or_else(Some, |run| missing_figure(&run)) {
                    Some(empty_reason) => empty_reason.with_flags(),
                    None => return Ok(files),
                }
            }
        };
        let failure = Failure { was_killed, is_fatal, ..Failure::new(&name, reason) };
        Err(failure.with_logs(&self.folder.join(STDOUT), &self.folder.join(LOG)))
    }

    /// Whether a trace in a file is read while it grows, and not once it is whole.
    fn is_followed(&self) -> bool {
        self.study.steady
    }

    fn start_and_read(
        &self,
        observer: &mut dyn Observer,
    ) -> Result<(Exit, Result<Vec<RunSummary>>)> {
        let (simulator, folder) = (self.simulator, &self.folder);
        // The simulator of a killed study must be gone before another takes its folder.
        let _ = File::open(folder.join(LOG)).map(|log| stays_locked(&log));
        folder.make_empty().map_err(cannot_use(folder))?;
        let is_printed = simulator.trace.as_deref() == Some("-");
        let is_offered = is_printed || simulator.uses("trace");
        let named = simulator.trace.as_ref().filter(|_| !is_printed);
        let named = named.map(|name| PathBuf::from(self.trial.fill(name, ".", TRACE)));
        let offered = folder.join(OFFERED);
        let place = if is_offered {
            Some(offered.clone())
        } else {
            named.as_ref().map(|name| folder.join(name))
        };

        let over = Arc::new(AtomicBool::new(false));
        let wants_fifo = is_offered && simulator.use_fifo && !simulator.keep_traces;
        let fifo = wants_fifo.then(|| Fifo::create(&folder.file(OFFERED), over.clone())).flatten();
        // If the reader gives up, SIGPIPE must not end the simulator and take the blame.
        let _kept_open = fifo.as_ref().map(Fifo::duplicate);
        let piped = fifo.as_ref().map(|fifo| fifo.bytes.clone()).unwrap_or_default();
        let stdout = if is_printed { Some(OFFERED) } else { place.is_none().then_some(STDOUT) };
        let (command, directory) =
            self.command(stdout, named.as_deref()).map_err(cannot_use(folder))?;
        let program = command.get_program().to_string_lossy().into_owned();
        let group = ProcessGroup::start(command).map_err(|error| cannot_start(&program, &error))?;
        let directory = &directory;

        let (is_read, mut file) = (AtomicBool::new(false), None);
        let outcome = std::thread::scope(|scope| {
            let supervisor = std::thread::Builder::new().spawn_scoped(scope, || {
                let exit =
                    self.supervise(group, directory, &is_read, || piped.load(Ordering::Relaxed));
                let exit = directory.changed_original().map_or(exit, Exit::Changed);
                over.store(true, Ordering::Release);
                exit
            });
            let supervisor = supervisor.map_err(|error| Error::of_thread("--jobs", error))?;
            let summary = if simulator.omnetpp && !self.is_followed() {
                self.read_results(&over, observer)
            } else {
                self.read(fifo, place.as_deref(), directory, &over, &mut file, observer)
                    .map(|run| vec![run])
            };
            is_read.store(true, Ordering::Relaxed);
            Ok((supervisor.join().unwrap_or(Exit::Stopped), summary))
        });
        // A FIFO left lying would hang `grep -r`. The trace of a failed run may show the cause.
        let has_failed = matches!(outcome, Ok((Exit::Status(_), Err(_))));
        let results = ["vec", "sca", "elog"].map(|kind| folder.join("run").with_extension(kind));
        let traces = place
            .into_iter()
            .chain(file.iter().flat_map(Trace::files).cloned())
            .chain(results.into_iter().filter(|_| simulator.omnetpp));
        let files = traces.flat_map(|path| [path.with_extension("vci"), path]);
        for path in files.filter(|path| !path.is_file() || !simulator.keep_traces && !has_failed) {
            folder.remove(&path);
        }
        if is_offered {
            folder.rename(OFFERED, TRACE);
        }
        outcome
    }

    /// A command that is told where to write runs in the current folder, and any other in its own.
    fn command(
        &self,
        stdout: Option<&str>,
        trace: Option<&Path>,
    ) -> io::Result<(Command, RunDirectory)> {
        let (simulator, folder) = (self.simulator, &self.folder);
        let home = std::env::current_dir()?;
        let text = |path: &Path| {
            path.to_str().map(String::from).ok_or_else(|| io::Error::other("its path is not UTF-8"))
        };
        let (own, offered) = (text(folder)?, text(&folder.join(OFFERED))?);
        let mut words: Vec<_> =
            simulator.command.iter().map(|word| self.trial.fill(word, &own, &offered)).collect();
        words.extend(
            self.trial
                .run
                .into_iter()
                .flat_map(|run| omnetpp::arguments(run, self.trial.seed, &own)),
        );
        let is_told = simulator.omnetpp
            || stdout == Some(OFFERED)
            || simulator.uses("trace")
            || simulator.uses("dir");
        let mut directory = RunDirectory::default();
        if !is_told {
            directory = RunDirectory::make(&home, folder, &words, trace)?;
            words.iter_mut().for_each(|word| *word = anchored(word, &home));
        }
        let (program, arguments) = words.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        let mut command =
            Command::new(if program.contains('/') { home.join(program) } else { program.into() });
        if !is_told {
            command.current_dir(&**folder).env("PWD", &**folder);
        }
        let log = File::create(folder.join(LOG))?;
        // All that inherits the log shares this lock, which so shows whether any of it is left.
        let _ = log.try_lock();
        let stdout =
            stdout.map_or_else(|| log.try_clone(), |name| File::create(folder.join(name)))?;
        command.args(arguments).stdin(Stdio::null()).stdout(stdout).stderr(log);
        Ok((command, directory))
    }

    /// Waits for the simulator, and leaves none of its processes.
    fn supervise(
        &self,
        mut group: ProcessGroup,
        directory: &RunDirectory,
        is_read: &AtomicBool,
        piped: impl Fn() -> u64,
    ) -> Exit {
        let started = Instant::now();
        let is_anyone_left = || {
            let log = File::open(self.folder.join(LOG));
            log.is_ok_and(|log| matches!(log.try_lock_shared(), Err(TryLockError::WouldBlock)))
        };
        let (mut growth, mut next_look) = (None, WATCH[0]);
        loop {
            if self.stop.load(Ordering::Relaxed) {
                return Exit::Stopped;
            }
            match group.status() {
                Some(status) if !status.success() || !is_anyone_left() => {
                    return Exit::Status(status);
                }
                Some(status) => {
                    let files =
                        files_in(&self.folder).into_iter().filter(|file| !file.0.ends_with(LOG));
                    let written = piped() + files.map(|file| file.1).sum::<u64>();
                    growth = growth
                        .filter(|&(before, _)| before == written)
                        .or(Some((written, Instant::now())));
                    if growth.is_some_and(|(_, since)| since.elapsed() >= LINGER) {
                        return Exit::Status(status);
                    }
                }
                None => {}
            }
            if started.elapsed() >= next_look {
                if let Some(file) = directory.changed_original() {
                    return Exit::Changed(file);
                }
                next_look = started.elapsed() + started.elapsed().min(WATCH[1]);
            }
            if is_read.load(Ordering::Relaxed) {
                return Exit::Unread;
            }
            if let Some(limit) = self.simulator.timeout.filter(|&limit| started.elapsed() >= limit)
            {
                return Exit::TimedOut(limit);
            }
            pause(started);
        }
    }

    /// Reads what an OMNeT++ model leaves, its samples first.
    fn read_results(
        &self,
        over: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<Vec<RunSummary>> {
        let started = Instant::now();
        while !over.load(Ordering::Acquire) {
            pause(started);
        }
        let files = select(&[&*self.folder], self.options, Purpose::Study).ok();
        let files = files.filter(|_| !self.stop.load(Ordering::Relaxed));
        let files = files.ok_or_else(|| Error::invalid(self.no_trace_reason()))?;
        let read = |file: &Trace| self.summarise(file.open()?, observer);
        let mut summaries = files.iter().map(read).collect::<Result<Vec<_>>>()?;
        summaries.sort_by_cached_key(|summary| summary.span.is_none());
        Ok(summaries)
    }

    /// Reads the FIFO if the simulator writes to it, and else the `file` that it makes instead.
    fn read(
        &self,
        mut fifo: Option<Fifo>,
        place: Option<&Path>,
        directory: &RunDirectory,
        over: &Arc<AtomicBool>,
        file: &mut Option<Trace>,
        observer: &mut dyn Observer,
    ) -> Result<RunSummary> {
        let started = Instant::now();
        loop {
            let is_over = over.load(Ordering::Acquire);
            if let Some(fifo) = fifo.take_if(|fifo| fifo.has_data()) {
                let summary = Input::from_reader("its trace", fifo)
                    .and_then(|input| self.summarise(input, observer));
                if self.is_followed() || !place.is_some_and(Path::is_file) {
                    return summary;
                }
            }
            if is_over || self.is_followed() {
                *file = match place {
                    Some(place) => place.is_file().then(|| Trace::of_file(place)),
                    None => {
                        let is_input = |file: &Path| directory.is_input(file);
                        discover(
                            &self.folder,
                            &self.folder.join(STDOUT),
                            is_over,
                            self.options,
                            is_input,
                        )?
                    }
                };
            }
            match file {
                _ if self.stop.load(Ordering::Relaxed) => {
                    return Err(Error::nothing("it was stopped"));
                }
                Some(Trace { path: file, .. }) if directory.is_appended(file) => {
                    return Err(Error::invalid("the simulator has added to a copy of your file; name it with --trace, so that each run starts without it").in_file(file));
                }
                Some(file) if is_over => return self.summarise(file.open()?, observer),
                Some(file) => {
                    let live = Live::new(
                        &file.path,
                        Endings { requested: over.clone(), ..Endings::default() },
                    );
                    let summary = live.open().and_then(|input| self.summarise(input, observer));
                    return match live.take_restart() {
                        Some(restart) => Err(Error::invalid(format!(
                            "its trace was {restart} while it was read; {}",
                            omnetpp::HINT
                        ))),
                        None => summary,
                    };
                }
                None if is_over => return Err(Error::invalid(self.no_trace_reason())),
                None => pause(started),
            }
        }
    }

    fn summarise(&self, mut input: Input, observer: &mut dyn Observer) -> Result<RunSummary> {
        input.pace = if self.is_followed() { Pace::Followed } else { Pace::Whole };
        match <[_; 1]>::try_from(pipeline::summarise(input, self.options, observer)?) {
            Ok([summary]) => Ok(summary),
            Err(runs) => Err(Error::invalid(format!(
                "its trace holds {} runs; let the command make one, or {}",
                runs.len(),
                omnetpp::HINT
            ))),
        }
    }

    fn no_trace_reason(&self) -> String {
        match self.simulator.trace.as_deref() {
            Some("-") => "the simulator printed no trace".into(),
            Some(name) => format!("the simulator wrote no {name} in its folder"),
            None if self.simulator.omnetpp => "the model wrote no results into the run's folder; switch recording on, and let a wrapper pass its arguments on".into(),
None if self.simulator.uses("trace") => "the simulator wrote nothing to {trace}".into(),
            None => {
                "no trace was found; pass {trace} to the simulator, name the file that it writes \
                     with --trace, or give --trace - if it prints the trace"
                    .into()
            }
        }
    }
}

/// The longer a run has gone on, the less often it is looked at.
fn pause(started: Instant) {
    std::thread::sleep((started.elapsed() / 100).clamp(PAUSE, 10 * PAUSE));
}

/// Notes the parameters and seed in the summary, so that saved ones group themselves.
pub(super) fn labelled(mut summary: RunSummary, trial: &Trial, options: &Options) -> Summary {
    let variables = &mut summary.run.iteration_variables;
    variables.extend(trial.configuration.iter().cloned());
    variables.insert("seed".into(), trial.seed.to_string());
    summary.source = trial.name();
    Summary::of_runs(vec![summary], options).remove(0)
}
