//! Makes runs on this machine, `--jobs` at a time.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::Scope;

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::command::Trial;
use super::folder::Folder;
use super::replications::{Backend, Finished};
use super::simulation::Simulation;
use super::{Failure, Plan, ProgressSink, TICK};
use crate::error::{Error, Result};
use crate::options::Options;
use crate::pipeline::Unobserved;
use crate::saved;

/// Dropping it stops the runs that are left.
pub(super) struct Machine<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    plan: &'env Plan,
    folder: &'env Folder,
    running: BTreeSet<String>,
    stop: Arc<AtomicBool>,
    finished: (Sender<Finished>, Receiver<Finished>),
}

impl<'scope, 'env> Machine<'scope, 'env> {
    pub(super) fn new(
        scope: &'scope Scope<'scope, 'env>,
        plan: &'env Plan,
        folder: &'env Folder,
    ) -> Self {
        Self {
            scope,
            plan,
            folder,
            running: BTreeSet::new(),
            stop: Arc::default(),
            finished: unbounded(),
        }
    }
}

/// The options of one run among `--jobs`.
pub(super) fn options_of_job(plan: &Plan) -> Options {
    let threads = NonZero::new(plan.options.threads.get() / plan.jobs);
    Options { threads: threads.unwrap_or(NonZero::<usize>::MIN), ..plan.options.clone() }
}

impl Backend for Machine<'_, '_> {
    fn spare_runs(&self) -> usize {
        self.plan.jobs - 1
    }

    fn active(&self) -> usize {
        self.running.len()
    }

    fn start(&mut self, wanted: &mut dyn Iterator<Item = Trial>) -> Result<()> {
        while self.running.len() < self.plan.jobs
            && let Some(trial) = wanted.next()
        {
            let name = trial.name();
            if !self.running.insert(name.clone()) {
                continue;
            }
            let (plan, folder, stop, finished) =
                (self.plan, self.folder, self.stop.clone(), self.finished.0.clone());
            let work = move || {
                let simulation = Simulation {
                    simulator: &plan.simulator,
                    study: &plan.study,
                    trial: &trial,
                    options: &options_of_job(plan),
                    folder: folder.of_run(&name),
                    stop: &stop,
                };
                let result = simulation.run(&mut Unobserved).and_then(|files| {
                    saved::write(&folder.summary(&name), &files)
                        .map_err(|error| Failure::of_error(&name, error))
                });
                let _ = finished.send((name, result));
            };
            std::thread::Builder::new()
                .spawn_scoped(self.scope, work)
                .map_err(|error| Error::of_thread("--jobs", error))?;
        }
        Ok(())
    }

    fn wait(&mut self, _: &mut dyn ProgressSink) -> Result<Vec<Finished>> {
        let finished = self.finished.1.recv_timeout(TICK).ok();
        if let Some((name, _)) = &finished {
            self.running.remove(name);
        }
        Ok(finished.into_iter().collect())
    }
}

impl Drop for Machine<'_, '_> {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}
