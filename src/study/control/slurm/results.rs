//! What has become of an array's tasks, by their files and by Slurm's queue.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::client::Entry;
use super::job_array::VERSION;
use super::reasons::obstacle;
use super::{Cluster, Submitted};
use crate::study::control::folder::read_json;
use crate::study::control::process::NO_PROGRAM;
use crate::study::control::replications::Finished;
use crate::study::control::{Failure, ProgressSink};

/// How long a network file system may take to show what a task wrote.
const FILE_DELAY: Duration = Duration::from_secs(90);
/// How often a run is submitted if its task is lost.
const ATTEMPTS: u32 = 3;
/// Stands for the state of a task that Slurm no longer lists.
const GONE: &str = "gone from the queue";
const LOST: [&str; 7] =
    ["CANCELLED", "FAILED", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL", "REVOKED", GONE];
/// A second try would end the same way.
const HOPELESS: [(&str, &str); 4] = [
    ("TIMEOUT", "its task reached the time limit; raise it, as in --sbatch=--time=2:00:00"),
    ("OUT_OF_MEMORY", "its task ran out of memory; ask for more, as in --sbatch=--mem=4G"),
    ("DEADLINE", "its task reached the --deadline given to sbatch"),
    (
        "COMPLETED",
        "its task completed, but left no summary; --out must be a folder that the nodes share",
    ),
];

fn hopeless(state: &str) -> Option<&'static str> {
    HOPELESS.iter().find(|row| row.0 == state).map(|row| row.1)
}

fn has_ended(state: &str) -> bool {
    LOST.contains(&state) || hopeless(state).is_some()
}

impl Cluster<'_> {
    /// Closes the tasks that have left a summary or a failure.
    pub(super) fn results(&self, submitted: &mut Submitted) -> Vec<Finished> {
        let (array, mut finished) = (&submitted.array, Vec::new());
        submitted.open.retain(|&task, _| {
            let (name, failure) = (&array.tasks[task].0, array.failure(self.folder, task));
            if self.folder.summary(name).is_file() {
                finished.push((name.clone(), Ok(())));
            } else if failure.is_file() {
                let failure = read_json(&failure, VERSION)
                    .unwrap_or_else(|error| Failure::of_error(name, error));
                finished.push((name.clone(), Err(self.explained(failure))));
            } else {
                return true;
            }
            false
        });
        finished
    }

    fn explained(&self, mut failure: Failure) -> Failure {
        // A shell exits with 127 if it finds no such program.
        let lacks_program =
            failure.reason.starts_with(NO_PROGRAM) || failure.reason.ends_with("status 127");
        if let Some(setting) = self.request.withheld_environment().filter(|_| lacks_program) {
            let fact = failure.reason.split(';').next().unwrap_or_default();
            failure.reason = format!(
                "{fact}, since {setting} keeps your PATH from the tasks; pass \
                 --sbatch=--export=ALL, or name programs by their full paths"
            );
        }
        failure
    }

    /// Closes the tasks that have ended without a result. Those worth another try are not
    /// reported, and so are wanted again.
    pub(super) fn losses(
        &mut self,
        submitted: &mut Submitted,
        queue: &[Entry],
        sink: &mut dyn ProgressSink,
    ) -> Vec<Finished> {
        // Of an array that was queued twice, the task that is still alive counts.
        let (ended, alive): (Vec<_>, Vec<_>) =
            queue.iter().partition(|entry| has_ended(&entry.state));
        for entry in &alive {
            if let Some(advice) = obstacle(&entry.reason) {
                self.note_once(
                    format!("Slurm holds back tasks ({}): {advice}", entry.reason),
                    sink,
                );
            }
        }
        let states: BTreeMap<_, _> =
            ended.into_iter().chain(alive).map(|entry| (entry.task, &*entry.state)).collect();
        let (array, is_adopted, mut failed) = (&submitted.array, submitted.is_adopted, Vec::new());
        submitted.open.retain(|&task, ended| {
            let name = &array.tasks[task].0;
            let state = *states.get(&Some(task)).or(states.get(&None)).unwrap_or(&GONE);
            let may_have_files =
                state == "COMPLETED" || !is_adopted && ["FAILED", GONE].contains(&state);
            if !has_ended(state)
                || may_have_files && ended.get_or_insert_with(Instant::now).elapsed() < FILE_DELAY
            {
                return true;
            }
            let reason = hopeless(state)
                .map(String::from)
                .or_else(|| self.count_loss(name, state, is_adopted, sink));
            if let Some(reason) = reason {
                let failure = Failure::new(name, reason).with_log(&array.log(self.folder, task));
                failed.push((name.clone(), Err(failure)));
            }
            false
        });
        failed
    }

    /// Why to give up on this run, if it has been lost too often.
    fn count_loss(
        &mut self,
        name: &str,
        state: &str,
        is_adopted: bool,
        sink: &mut dyn ProgressSink,
    ) -> Option<String> {
        let attempts = self.attempts.entry(name.into()).or_default();
        *attempts += u32::from(!is_adopted);
        if *attempts < ATTEMPTS {
            sink.note(&format!(
                "the task of {name} ended without a result ({state}), and is submitted again"
            ));
            return None;
        }
        Some(format!(
            "its task ended {ATTEMPTS} times without a result ({state}); the nodes need simtail, \
             the simulator and --out at the same paths as here"
        ))
    }
}
