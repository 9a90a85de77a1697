//! Makes runs on a Slurm cluster, in one job array after another.
//!
//! Results come through the shared folder. Slurm is asked, ever more rarely, only to learn of
//! tasks that ended without leaving any.

mod client;
mod job_array;
mod task;
mod traces;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::{Duration, Instant};

pub(super) use job_array::Instructions;
pub(crate) use task::Task;
pub(crate) use traces::summarise;

use super::command::Trial;
use super::folder::{Folder, cannot_use, read_json, write_json};
use super::replications::{Backend, Finished};
use super::{Failure, ProgressSink, TICK};
use crate::atomic_file::AtomicFile;
use crate::error::{Error, Result};
use job_array::{JobArray, VERSION, Work};

/// Slurm is asked after a fifth of an array's age, within these bounds.
const SHORTEST_POLL: Duration = Duration::from_secs(2);
const LONGEST_POLL: Duration = Duration::from_secs(60);
/// How long a network file system may take to show what a task wrote.
const FILE_DELAY: Duration = Duration::from_secs(90);
/// How long Slurm may fail to answer.
const OUTAGE: Duration = Duration::from_secs(900);
/// How often a run is submitted if its task is lost.
const ATTEMPTS: u32 = 3;
/// A second try would end the same way.
const HOPELESS: [(&str, &str); 3] = [
    ("TIMEOUT", "its task reached the time limit; raise it, as in --sbatch=--time=2:00:00"),
    ("OUT_OF_MEMORY", "its task ran out of memory; ask for more, as in --sbatch=--mem=4G"),
    ("DEADLINE", "its task reached the --deadline given to sbatch"),
];
const LOST: [&str; 6] = ["CANCELLED", "FAILED", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL", "REVOKED"];

/// How to use the cluster.
#[derive(Clone)]
pub(crate) struct Request {
    /// For sbatch.
    pub(crate) options: Vec<String>,
    /// The most tasks that may run at once.
    pub(crate) jobs: Option<usize>,
}

/// The array that is in the queue.
struct Submitted {
    array: JobArray,
    /// The tasks without a result, and since when Slurm has called each complete.
    open: BTreeMap<usize, Option<Instant>>,
    since: Instant,
    answered: Instant,
    next_poll: Instant,
    next_look: Instant,
    /// An earlier simtail submitted it, perhaps with other limits.
    is_adopted: bool,
}

impl Submitted {
    fn new(array: JobArray, is_adopted: bool) -> Self {
        let (now, open) =
            (Instant::now(), (0..array.tasks.len()).map(|task| (task, None)).collect());
        let next_poll = if is_adopted { now } else { now + SHORTEST_POLL };
        Self { array, open, since: now, answered: now, next_poll, next_look: now, is_adopted }
    }
}

pub(super) struct Cluster<'a> {
    request: &'a Request,
    instructions: Instructions,
    folder: &'a Folder,
    submitted: Option<Submitted>,
    array_limit: Option<usize>,
    attempts: BTreeMap<String, u32>,
    noted: BTreeSet<String>,
}

impl<'a> Cluster<'a> {
    /// Takes over the array that a killed simtail left in the queue, if there is one.
    pub(super) fn new(
        request: &'a Request,
        instructions: Instructions,
        folder: &'a Folder,
    ) -> Result<Self> {
        let left = folder.job_arrays().first().map(|file| read_json(file, VERSION)).transpose()?;
        let submitted = left.map(|array| Submitted::new(array, true));
        let (attempts, noted) = Default::default();
        Ok(Self { request, instructions, folder, submitted, array_limit: None, attempts, noted })
    }

    fn submit(&mut self, wanted: &mut dyn Iterator<Item = (String, Work)>) -> Result<()> {
        let Some(first) = self.submitted.is_none().then(|| wanted.next()).flatten() else {
            return Ok(());
        };
        let limit = *self.array_limit.get_or_insert_with(client::array_limit);
        let mut array = JobArray {
            version: VERSION,
            name: format!("simtail-{:016x}", RandomState::new().hash_one(Instant::now())),
            cluster: None,
            directory: std::env::current_dir().map_err(cannot_use(Path::new(".")))?,
            instructions: Some(self.instructions.clone()),
            tasks: [first].into_iter().chain(wanted).take(limit.max(1)).collect(),
        };
        loop {
            match self.try_submit(&mut array, limit > 0) {
                Ok(()) => break,
                Err(error) if array.tasks.len() > 1 && client::is_over_limit(&error) => {
                    array.tasks.truncate(array.tasks.len() / 2);
                    self.array_limit = Some(array.tasks.len());
                }
                Err(error) => {
                    // A submission that timed out may have been accepted all the same.
                    let _ = client::cancel(&array.name, None);
                    self.forget(&array);
                    return Err(error);
                }
            }
        }
        self.submitted = Some(Submitted::new(array, false));
        Ok(())
    }

    fn try_submit(&self, array: &mut JobArray, as_array: bool) -> Result<()> {
        let (folder, slurm) = (self.folder, self.folder.slurm());
        let (file, script) = (array.file(folder, ".json"), array.file(folder, ".sh"));
        fs::create_dir_all(&slurm).map_err(cannot_use(&slurm))?;
        write_json(&file, array)?;
        let program = std::env::current_exe().map_err(cannot_use(Path::new("simtail")))?;
        let line = shlex::try_join([&*program.to_string_lossy(), "task", &*file.to_string_lossy()])
            .map_err(Error::invalid)?;
        AtomicFile::replace(&script, format!("#!/bin/sh\nexec {line}\n").as_bytes())?;

        let log = array.file(folder, "").display().to_string().replace('%', "%%");
        let log = format!("{log}-{}.log", if as_array { "%a" } else { "0" });
        let mut own = vec![
            format!("--job-name={}", array.name),
            format!("--output={log}"),
            format!("--error={log}"),
        ];
        let throttle = self.request.jobs.map(|jobs| format!("%{jobs}")).unwrap_or_default();
        own.extend(as_array.then(|| format!("--array=0-{}{throttle}", array.tasks.len() - 1)));
        array.cluster = client::submit(&self.request.options, &own, &script)?;
        if array.cluster.is_some() { write_json(&file, array) } else { Ok(()) }
    }

    /// Cancels the tasks that are left.
    pub(super) fn close(&mut self, sink: &mut dyn ProgressSink) {
        let Some(Submitted { array, .. }) = self.submitted.take() else { return };
        match client::cancel(&array.name, array.cluster.as_deref()) {
            Ok(()) => self.forget(&array),
            Err(error) => sink.note(&format!(
                "{}; cancel what is left with: scancel --name={}",
                error.with_flags(),
                array.name
            )),
        }
    }

    fn forget(&self, array: &JobArray) {
        for ending in [".json", ".sh"] {
            let _ = fs::remove_file(array.file(self.folder, ending));
        }
        for task in 0..array.tasks.len() {
            let _ = fs::remove_file(array.failure(self.folder, task));
            let log = array.log(self.folder, task);
            if log.metadata().is_ok_and(|metadata| metadata.len() == 0) {
                let _ = fs::remove_file(log);
            }
        }
    }

    /// The open tasks that have left a summary or a failure.
    fn results(&self, submitted: &mut Submitted) -> Vec<Finished> {
        let (array, mut finished) = (&submitted.array, Vec::new());
        submitted.open.retain(|&task, _| {
            let (name, failure) = (&array.tasks[task].0, array.failure(self.folder, task));
            if self.folder.summary(name).is_file() {
                finished.push((name.clone(), Ok(())));
            } else if failure.is_file() {
                let failure = read_json(&failure, VERSION)
                    .unwrap_or_else(|error| Failure::of_error(name, error));
                finished.push((name.clone(), Err(failure)));
            } else {
                return true;
            }
            false
        });
        finished
    }

    /// Closes the tasks that have ended without a result. Those worth another try are not
    /// reported, and so are wanted again.
    fn losses(
        &mut self,
        submitted: &mut Submitted,
        queue: &[client::Entry],
        sink: &mut dyn ProgressSink,
    ) -> Vec<Finished> {
        let by_task: BTreeMap<_, _> = queue.iter().map(|entry| (entry.task, entry)).collect();
        let (array, is_adopted, mut failed) = (&submitted.array, submitted.is_adopted, Vec::new());
        submitted.open.retain(|&task, completed| {
            let name = &array.tasks[task].0;
            let entry = by_task.get(&Some(task)).or(by_task.get(&None));
            let state = entry.map_or("", |entry| entry.state.as_str());
            let reason = match HOPELESS.iter().find(|hopeless| hopeless.0 == state) {
                Some((_, reason)) => reason.to_string(),
                None if state == "COMPLETED" => {
                    if completed.get_or_insert_with(Instant::now).elapsed() < FILE_DELAY {
                        return true;
                    }
                    "its task completed, but left no summary; --out must be a folder that the nodes share".into()
                }
                None if state.is_empty() || LOST.contains(&state) => {
                    let attempts = self.attempts.entry(name.clone()).or_default();
                    *attempts += u32::from(!is_adopted);
                    let state = if state.is_empty() { "gone from the queue" } else { state };
                    if *attempts < ATTEMPTS {
                        sink.note(&format!("the task of {name} ended without a result ({state}), and is submitted again"));
                        return false;
                    }
                    format!(
                        "its task ended {ATTEMPTS} times without a result ({state}); the nodes need simtail, \
                         the simulator and --out at the same paths as here"
                    )
                }
                None => {
                    let reason = entry.map_or("", |entry| entry.reason.as_str());
                    let is_stuck = ["eld", "Partition", "Never", "Invalid"].iter().any(|word| reason.contains(word));
                    if is_stuck && self.noted.insert(reason.into()) {
                        sink.note(&format!("Slurm holds back tasks of job {}: {reason}", array.name));
                    }
                    return true;
                }
            };
            if !is_adopted {
                failed.push((name.clone(), Err(Failure::new(name, reason).with_log(&array.log(self.folder, task)))));
            }
            false
        });
        failed
    }

    fn look(
        &mut self,
        submitted: &mut Submitted,
        sink: &mut dyn ProgressSink,
    ) -> Result<Vec<Finished>> {
        let (now, pause) =
            (Instant::now(), (submitted.since.elapsed() / 5).clamp(SHORTEST_POLL, LONGEST_POLL));
        // Slurm first: a task that it calls ended has written all that it will.
        let JobArray { name, cluster, .. } = &submitted.array;
        let queue = (now >= submitted.next_poll).then(|| client::queue(name, cluster.as_deref()));
        if queue.is_none() && now < submitted.next_look {
            return Ok(Vec::new());
        }
        submitted.next_look = now + pause / 8;
        let mut finished = self.results(submitted);
        match queue {
            Some(Ok(queue)) => {
                (submitted.answered, submitted.next_poll) = (now, now + pause);
                finished.extend(self.losses(submitted, &queue, sink));
            }
            Some(Err(error)) if submitted.answered.elapsed() > OUTAGE => return Err(error),
            Some(Err(error)) => {
                submitted.next_poll = now + pause;
                if self.noted.insert(error.with_flags().into()) {
                    sink.note(&format!("{}; trying again", error.with_flags()));
                }
            }
            None => {}
        }
        // The model may have been mended since a run failed before this resume.
        finished.retain(|(_, result)| result.is_ok() || !submitted.is_adopted);
        Ok(finished)
    }
}

impl Backend for Cluster<'_> {
    fn spare_runs(&self) -> usize {
        0
    }

    fn active(&self) -> usize {
        self.submitted.as_ref().map_or(0, |submitted| submitted.open.len())
    }

    fn start(&mut self, wanted: &mut dyn Iterator<Item = Trial>) -> Result<()> {
        self.submit(&mut wanted.map(|trial| (trial.name(), Work::Simulate(trial))))
    }

    fn wait(&mut self, sink: &mut dyn ProgressSink) -> Result<Vec<Finished>> {
        std::thread::sleep(TICK);
        let Some(mut submitted) = self.submitted.take() else { return Ok(Vec::new()) };
        let finished = self.look(&mut submitted, sink);
        if submitted.open.is_empty() {
            self.forget(&submitted.array);
        } else {
            self.submitted = Some(submitted);
        }
        finished
    }
}
