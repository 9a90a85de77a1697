//! Hosts the stages: on the calling thread, or with enough cores on threads of their own.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_channel::{Receiver, Sender, bounded};

use crate::metrics::{Batch, Stage};

/// The batches that may be with the hosts at once.
const DEPTH: usize = 4;
/// A short input is over before threads would pay.
const BATCHES_BEFORE_THREADS: u64 = 8;

/// How many of `threads` host stages. Parsing is the greater part of the work.
pub(super) fn stage_threads(threads: usize) -> usize {
    (threads / 4).min(4)
}

type Shared<B> = Arc<Mutex<Box<dyn Stage<B>>>>;

fn lock<B: Batch>(stage: &Shared<B>) -> MutexGuard<'_, Box<dyn Stage<B>>> {
    stage.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Stages<B: Batch> {
    stages: Vec<Shared<B>>,
    /// The indices of the stages that have no host.
    local: Vec<usize>,
    hosts: Vec<Host<B>>,
    wanted_hosts: usize,
    handed_over: VecDeque<Arc<B>>,
    batches: u64,
}

struct Host<B> {
    batches: Sender<Arc<B>>,
    receipts: Receiver<()>,
}

impl<B: Batch> Stages<B> {
    pub(super) fn new(stages: Vec<Box<dyn Stage<B>>>, threads: usize) -> Self {
        Self {
            local: (0..stages.len()).collect(),
            wanted_hosts: stage_threads(threads).min(stages.len()),
            stages: stages.into_iter().map(|stage| Arc::new(Mutex::new(stage))).collect(),
            hosts: Vec::new(),
            handed_over: VecDeque::new(),
            batches: 0,
        }
    }

    /// Gives `batch` to every stage, and leaves an empty one in its place.
    pub(super) fn feed(&mut self, batch: &mut B) {
        self.batches += 1;
        if self.batches == BATCHES_BEFORE_THREADS {
            (0..self.wanted_hosts).for_each(|host| self.start_host(host));
        }
        for &index in &self.local {
            lock(&self.stages[index]).consume(batch);
        }
        if !self.hosts.is_empty() {
            let spare = if self.handed_over.len() == DEPTH { self.take_back() } else { None };
            let full = Arc::new(std::mem::replace(batch, spare.unwrap_or_default()));
            for host in &self.hosts {
                let _ = host.batches.send(full.clone());
            }
            self.handed_over.push_back(full);
        }
        batch.clear();
    }

    /// If the thread cannot start, its stages stay local.
    fn start_host(&mut self, number: usize) {
        let is_its = |index: &usize| index % self.wanted_hosts == number;
        let stages: Vec<_> =
            (0..self.stages.len()).filter(is_its).map(|index| self.stages[index].clone()).collect();
        let ((batches, inbox), (acknowledge, receipts)) =
            (bounded::<Arc<B>>(DEPTH), bounded(DEPTH));
        let work = move || {
            inbox.iter().try_for_each(|batch| {
                stages.iter().for_each(|stage| lock(stage).consume(&batch));
                drop(batch);
                acknowledge.send(())
            })
        };
        if std::thread::Builder::new().name("stages".into()).spawn(work).is_ok() {
            self.local.retain(|index| !is_its(index));
            self.hosts.push(Host { batches, receipts });
        }
    }

    /// Waits until every host is done with the oldest batch.
    fn take_back(&mut self) -> Option<B> {
        let batch = self.handed_over.pop_front()?;
        for host in &self.hosts {
            // Going on without a stage that failed would give a wrong result.
            host.receipts.recv().expect("a stage's thread ends only with its channel");
        }
        Arc::into_inner(batch)
    }

    fn catch_up(&mut self) {
        while !self.handed_over.is_empty() {
            self.take_back();
        }
    }

    /// Copies of the stages as they are now, all on the calling thread.
    pub(super) fn fork(&mut self) -> Self {
        self.catch_up();
        Self::new(self.stages.iter().map(|stage| lock(stage).clone_stage()).collect(), 1)
    }

    pub(super) fn report(mut self, report: &mut B::Report) {
        self.catch_up();
        for stage in &self.stages {
            lock(stage).report(report);
        }
    }
}
