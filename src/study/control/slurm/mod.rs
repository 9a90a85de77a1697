//! Makes runs on a Slurm cluster, in one job array after another.
//!
//! Results come through the shared folder. Slurm is asked, ever more rarely, only to learn of
//! tasks that ended without leaving any.

mod client;
mod job_array;
mod reasons;
mod request;
mod results;
mod submission;
mod task;
mod traces;

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub(super) use job_array::Instructions;
pub(crate) use request::Request;
pub(crate) use task::Task;
pub(crate) use traces::summarise;

use super::command::Trial;
use super::folder::{Folder, cannot_use, read_json};
use super::replications::{Backend, Finished};
use super::{ProgressSink, TICK};
use crate::error::{Error, Result};
use job_array::{JobArray, VERSION, Work};
use reasons::Trouble;
use submission::Submission;

/// Slurm is asked after a fifth of an array's age, within these bounds.
const SHORTEST_POLL: Duration = Duration::from_secs(2);
const LONGEST_POLL: Duration = Duration::from_secs(60);

/// How long Slurm may fail to answer.
const OUTAGE: Duration = Duration::from_secs(900);
/// How often scancel is tried when the user does not want to wait.
const CANCEL_ATTEMPTS: u32 = 3;
/// No site takes a larger array.
const MOST_TASKS: usize = 100_000;

/// The array that is in the queue, or on its way there.
struct Submitted {
    array: JobArray,
    submission: Submission,
    /// The tasks without a result, and since when Slurm has called each ended.
    open: BTreeMap<usize, Option<Instant>>,
    since: Instant,
    next_poll: Instant,
    next_look: Instant,
    /// An earlier simtail submitted it, perhaps with other limits.
    is_adopted: bool,
}

impl Submitted {
    fn new(array: JobArray, is_adopted: bool) -> Self {
        let (now, open) =
            (Instant::now(), (0..array.tasks.len()).map(|task| (task, None)).collect());
        let mut submission = Submission::default();
        submission.is_confirmed = is_adopted;
        Self { array, submission, open, since: now, next_poll: now, next_look: now, is_adopted }
    }

    /// The time between two calls to Slurm.
    fn pause(&self) -> Duration {
        (self.since.elapsed() / 5).clamp(SHORTEST_POLL, LONGEST_POLL)
    }
}

pub(super) struct Cluster<'a> {
    request: &'a Request,
    instructions: Instructions,
    folder: &'a Folder,
    submitted: Option<Submitted>,
    array_limit: Option<usize>,
    /// Since when every call has failed.
    outage: Option<Instant>,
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
        Ok(Self {
            request,
            instructions,
            folder,
            submitted,
            array_limit: None,
            outage: None,
            attempts,
            noted,
        })
    }

    fn submit(&mut self, wanted: &mut dyn Iterator<Item = (String, Work)>) -> Result<()> {
        let Some(first) = self.submitted.is_none().then(|| wanted.next()).flatten() else {
            return Ok(());
        };
        let array = JobArray {
            version: VERSION,
            name: format!("simtail-{:016x}", RandomState::new().hash_one(Instant::now())),
            cluster: self.request.clusters(),
            directory: std::env::current_dir().map_err(cannot_use(Path::new(".")))?,
            instructions: Some(self.instructions.clone()),
            tasks: [first]
                .into_iter()
                .chain(wanted)
                .take(self.array_limit.unwrap_or(MOST_TASKS).max(1))
                .collect(),
        };
        self.submitted = Some(Submitted::new(array, false));
        Ok(())
    }

    fn note_once(&mut self, message: String, sink: &mut dyn ProgressSink) {
        if !self.noted.contains(&message) {
            sink.note(&message);
            self.noted.insert(message);
        }
    }

    /// Lets a failed call pass, to be made again, unless that has gone on for too long.
    fn endure(&mut self, error: Error, sink: &mut dyn ProgressSink) -> Result<()> {
        if self.outage.get_or_insert_with(Instant::now).elapsed() > OUTAGE {
            return Err(error);
        }
        self.note_once(
            format!("{}; trying again for {} minutes", error.with_flags(), OUTAGE.as_secs() / 60),
            sink,
        );
        Ok(())
    }

    fn send(&mut self, submitted: &mut Submitted, sink: &mut dyn ProgressSink) -> Result<()> {
        let Submitted { array, submission, .. } = submitted;
        let limit =
            self.array_limit.map_or_else(|| client::array_limit(array.cluster.as_deref()), Ok);
        self.array_limit = limit.clone().ok();
        let result =
            limit.and_then(|limit| submission.advance(array, self.request, self.folder, limit));
        submitted.open.retain(|&task, _| task < array.tasks.len());
        if submission.is_confirmed {
            (submitted.since, self.outage) = (Instant::now(), None);
        }
        submitted.next_poll = Instant::now() + submitted.pause();
        let Err(error) = result else { return Ok(()) };
        match Trouble::of(&error) {
            Trouble::Refused => Err(error),
            Trouble::NoAnswer | Trouble::Policy => self.endure(error, sink),
            Trouble::Full => {
                self.outage = None;
                self.note_once(
                    format!("{}; waiting for other jobs to end", error.with_flags()),
                    sink,
                );
                Ok(())
            }
        }
    }

    /// Cancels the tasks that are left. The array's files stay unless it is known to be gone.
    pub(super) fn close(&mut self, interrupted: &AtomicBool, sink: &mut dyn ProgressSink) {
        let Some(Submitted { array, submission, .. }) = self.submitted.take() else { return };
        if !submission.is_confirmed && !submission.is_in_doubt {
            return self.forget(&array);
        }
        for attempt in 1.. {
            let Err(error) = client::cancel(&array.name, array.cluster.as_deref()) else { break };
            let is_hopeless =
                Trouble::of(&error) == Trouble::Refused || interrupted.load(Ordering::Relaxed);
            if is_hopeless && attempt >= CANCEL_ATTEMPTS
                || self.endure(error.clone(), sink).is_err()
            {
                let cluster = array
                    .cluster
                    .iter()
                    .map(|name| format!(" --clusters={name}"))
                    .collect::<String>();
                return sink.note(&format!(
    "{}; the same command takes the array over, or cancel it with: scancel --name={}{cluster}",
    error.with_flags(), array.name));
            }
            std::thread::sleep(SHORTEST_POLL);
        }
        if submission.is_confirmed {
            self.forget(&array);
        }
    }

    fn forget(&self, array: &JobArray) {
        for ending in [".json", ".sh"] {
            array.file(self.folder, ending).remove();
        }
        for task in 0..array.tasks.len() {
            array.failure(self.folder, task).remove();
            let log = array.log(self.folder, task);
            if log.metadata().is_ok_and(|metadata| metadata.len() == 0) {
                log.remove();
            }
        }
    }

    fn look(
        &mut self,
        submitted: &mut Submitted,
        sink: &mut dyn ProgressSink,
    ) -> Result<Vec<Finished>> {
        let (now, pause) = (Instant::now(), submitted.pause());
        if !submitted.submission.is_confirmed {
            if now >= submitted.next_poll {
                self.send(submitted, sink)?;
            }
            return Ok(Vec::new());
        }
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
                (self.outage, submitted.next_poll) = (None, now + pause);
                finished.extend(self.losses(submitted, &queue, sink));
            }
            Some(Err(error)) => {
                submitted.next_poll = Instant::now() + pause;
                self.endure(error, sink)?;
            }
            None => {}
        }
        // The model may have been mended since a run failed before this resume.
        finished.retain(|(_, result)| {
            !submitted.is_adopted || !result.as_ref().is_err_and(|failure| !failure.is_fatal)
        });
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
        let (is_done, is_in_doubt) = (submitted.open.is_empty(), submitted.submission.is_in_doubt);
        if is_done && !is_in_doubt {
            self.forget(&submitted.array);
        } else {
            self.submitted = Some(submitted);
        }
        if is_done && is_in_doubt {
            self.close(&AtomicBool::new(false), sink);
        }
        finished
    }
}
