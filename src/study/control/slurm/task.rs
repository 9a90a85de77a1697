//! What one task of a job array does on its node.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::job_array::{JobArray, VERSION, Work};
use crate::error::{Error, Result};
use crate::input::Trace;
use crate::options::Options;
use crate::own_files::OwnFolder;
use crate::pipeline::Unobserved;
use crate::saved::{self, Summary, load};
use crate::study::control::Failure;
use crate::study::control::command::{Simulator, Trial};
use crate::study::control::folder::{Folder, cannot_use, read_json, write_json};
use crate::study::control::simulation::Simulation;
use crate::study::question::Study;

/// Slurm signals a task's processes one by one. A simulator may take its signal for a normal end
/// before simtail has its own, and that cut run must not count.
const SIGNAL_DELAY: Duration = Duration::from_millis(250);

pub(crate) struct Task {
    array: JobArray,
    folder: Folder,
    index: usize,
}

impl Task {
    /// This process's task in the array that `file` describes. It enters the study's directory.
    pub(crate) fn enter(file: &Path) -> Result<Self> {
        let array: JobArray = read_json(file, VERSION)?;
        let index = std::env::var("SLURM_ARRAY_TASK_ID").ok().and_then(|index| index.parse().ok());
        let index = if array.tasks.len() == 1 { Some(0) } else { index };
        let index = index.filter(|&index| index < array.tasks.len());
        let index = index
            .ok_or_else(|| Error::invalid("this command is for the tasks that --slurm submits"))?;
        std::env::set_current_dir(&array.directory).map_err(cannot_use(&array.directory))?;
        Ok(Self { array, folder: Folder::around(file), index })
    }

    /// Whether it starts a simulator, which a signal must stop.
    pub(crate) fn simulates(&self) -> bool {
        matches!(self.array.tasks[self.index].1, Work::Simulate(_))
    }

    /// Leaves a summary or a failure in the study's folder; neither, if it is killed.
    pub(crate) fn run(&self, stop: &AtomicBool) -> Result<()> {
        let (name, work) = &self.array.tasks[self.index];
        let summary = self.folder.summary(name);
        if summary.is_file() {
            return Ok(());
        }
        let instructions = self.array.instructions.as_ref().ok_or_else(|| Error::invalid("an earlier simtail submitted this task; repeat its command to have it submitted again"))?;

        let figures = instructions.figures.iter().map(|name| name.parse());
        let study = &Study::new(figures.collect::<Result<Vec<_>>>()?);
        let options = &instructions.options.for_figures(&study.figures)?;
        let summarise = |trace: &Trace| {
            trace
                .open()
                .and_then(|input| load(input, options, &mut Unobserved))
                .map_err(|error| Failure::of_error(name, error))
        };
        let runs = match (work, &instructions.simulator) {
            (Work::Simulate(trial), Some(simulator)) => {
                self.simulate(simulator, study, options, trial, stop)
            }
            (Work::Simulate(_), None) => Err(Failure::new(name, "the task names no simulator")),
            (Work::Summarise(file), _) => summarise(&Trace::of_file(file)),
            (Work::SummariseParts(trace), _) => summarise(trace),
        };
        let failure = match runs.and_then(|runs| {
            saved::write(&summary, &runs).map_err(|error| Failure::of_error(name, error))
        }) {
            Ok(()) => return Ok(()),
            Err(failure) => failure,
        };
        if !failure.was_killed {
            write_json(&self.array.failure(&self.folder, self.index), &failure)?;
        }
        Err(Error::invalid(failure.reason).at(name))
    }

    fn simulate(
        &self,
        simulator: &Simulator,
        study: &Study,
        options: &Options,
        trial: &Trial,
        stop: &AtomicBool,
    ) -> Result<Vec<Summary>, Failure> {
        let name = trial.name();
        let scratch = (!simulator.keep_traces).then(tempfile::tempdir).transpose();
        let scratch = scratch.map_err(|error| {
            Failure::new(&name, format!("cannot make a folder in TMPDIR: {error}"))
        })?;
        let folder = scratch.as_ref().map_or_else(
            || self.folder.of_run(&name),
            |scratch| OwnFolder::at(scratch.path().join(&name)),
        );

        let result =
            Simulation { simulator, study, trial, options, folder, stop }.run(&mut Unobserved);
        std::thread::sleep(SIGNAL_DELAY);
        if stop.load(Ordering::Relaxed) {
            return Err(Failure {
                was_killed: true,
                ..Failure::new(&name, "the task was told to end")
            });
        }
        result.map_err(|failure| Failure {
            log_file: failure.log_file.filter(|_| scratch.is_none()),
            ..failure
        })
    }
}
