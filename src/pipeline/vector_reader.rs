//! What the readers of all formats of vectors share.

use std::ops::ControlFlow;

use simtail_parsers::Time;

use super::jobs::Consumer;
use super::observer::{Observer, Unobserved, View};
use super::session::Session;
use super::vector_run::VectorRun;
use crate::error::Result;
use crate::metrics::summary::{RunInfo, RunSummary};

/// What a format keeps of a file beside its vectors.
pub(super) trait VectorFile {
    /// Adds that to the summary of the vectors.
    fn complete(&self, summary: RunSummary, session: &Session<'_>) -> RunSummary;

    /// Whether it shows that the simulator did not close it.
    fn is_unclosed(&self, _run: &RunInfo) -> bool {
        false
    }

    /// Whether its samples have times of their own.
    fn has_times(&self) -> bool {
        true
    }
}

pub(super) struct VectorReader<'a, F> {
    pub(super) session: Session<'a>,
    pub(super) run: VectorRun<'a>,
    pub(super) file: F,
}

impl<F: VectorFile> VectorReader<'_, F> {
    /// How many samples may be added before the observer wants to check.
    pub(super) fn room(&self, observer: &dyn Observer) -> usize {
        let room = observer.next_check().saturating_sub(self.run.samples()).max(1);
        usize::try_from(room).unwrap_or(usize::MAX)
    }

    /// Lets the observer check, if that is due.
    pub(super) fn check(&mut self, observer: &mut dyn Observer) -> Result<ControlFlow<()>> {
        if self.run.samples() < observer.next_check() {
            return Ok(ControlFlow::Continue(()));
        }
        self.run.flush(observer)?;
        observer.check(self)
    }

    /// Ends the run, and leaves an empty one in its place.
    pub(super) fn finish_run(&mut self, observer: &mut dyn Observer) -> Result<RunSummary> {
        let run = std::mem::replace(&mut self.run, VectorRun::new(self.session.options)?);
        let is_cut = self.session.is_cut || self.file.is_unclosed(&run.info);
        let summary = self.file.complete(run.finish(is_cut, observer)?, &self.session);
        self.session.end_run(summary, observer)
    }
}

impl<'a, F: VectorFile> Consumer<'a> for VectorReader<'a, F> {
    fn session(&mut self) -> &mut Session<'a> {
        &mut self.session
    }
}

impl<F: VectorFile> View for VectorReader<'_, F> {
    fn snapshot(&mut self) -> Result<RunSummary> {
        let summary = self.run.fork().finish(true, &mut Unobserved)?;
        Ok(self.session.label(self.file.complete(summary, &self.session)))
    }

    fn samples(&self) -> u64 {
        self.run.samples()
    }

    fn clock(&self) -> Option<Time> {
        self.run.clock().filter(|_| self.file.has_times())
    }
}
