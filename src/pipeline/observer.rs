//! How a caller watches a pass, and stops it.

use std::ops::ControlFlow;
use std::sync::Arc;

use simtail_parsers::Time;

use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::packets::{Flows, Outcomes};

/// The run that is being read.
pub(crate) trait View {
    /// The summary that the run would have if the input ended here. It changes no later result.
    fn snapshot(&mut self) -> Result<RunSummary>;

    /// The selected deliveries or samples so far.
    fn samples(&self) -> u64;

    /// The latest simulated time.
    fn clock(&self) -> Option<Time>;
}

/// All methods are called on the thread that started the pass, in file order.
pub(crate) trait Observer {
    /// Sees a batch of outcomes before the stages do.
    fn outcomes(&mut self, _flows: &Flows, _batch: &Outcomes) -> Result<()> {
        Ok(())
    }

    /// Whether the `flows` that come with each batch must have the gaps that are known by then.
    fn watches_gaps(&self) -> bool {
        false
    }

    /// Sees a batch of samples before the stages do. `vectors` is indexed by their numbers.
    fn samples(&mut self, _vectors: &[Arc<VectorSpec>], _batch: &Samples) -> Result<()> {
        Ok(())
    }

    /// A run is over; another may follow in the same file.
    fn run_ended(&mut self, _summary: &RunSummary) -> Result<()> {
        Ok(())
    }

    /// Forgets the first run, which is to be read again. False if it cannot.
    fn start_over(&mut self) -> bool {
        false
    }

    /// The value of [`View::samples`] at which `check` is wanted next.
    fn next_check(&self) -> u64 {
        u64::MAX
    }

    /// Called on reaching `next_check`, at the same line whatever the chunks and threads.
    fn check(&mut self, _run: &mut dyn View) -> Result<ControlFlow<()>> {
        Ok(ControlFlow::Continue(()))
    }

    /// Called after each chunk, and about ten times a second while the input is silent.
    fn tick(&mut self, _run: &mut dyn View) -> Result<ControlFlow<()>> {
        Ok(ControlFlow::Continue(()))
    }
}

pub(crate) struct Unobserved;

impl Observer for Unobserved {
    fn start_over(&mut self) -> bool {
        true
    }
}

/// Calls its function at each tick.
pub(crate) struct OnTick<F>(pub(crate) F);

impl<F: FnMut() -> Result<ControlFlow<()>>> Observer for OnTick<F> {
    fn start_over(&mut self) -> bool {
        true
    }

    fn tick(&mut self, _: &mut dyn View) -> Result<ControlFlow<()>> {
        self.0()
    }
}

/// Two observers of one pass. Only the first gets its checks.
pub(crate) struct Beside<'a>(pub(crate) &'a mut dyn Observer, pub(crate) &'a mut dyn Observer);

impl Observer for Beside<'_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        self.0.outcomes(flows, batch)?;
        self.1.outcomes(flows, batch)
    }

    fn watches_gaps(&self) -> bool {
        self.0.watches_gaps() || self.1.watches_gaps()
    }

    fn samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        self.0.samples(vectors, batch)?;
        self.1.samples(vectors, batch)
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        self.0.run_ended(summary)?;
        self.1.run_ended(summary)
    }

    fn start_over(&mut self) -> bool {
        self.0.start_over() && self.1.start_over()
    }

    fn next_check(&self) -> u64 {
        self.0.next_check()
    }

    fn check(&mut self, run: &mut dyn View) -> Result<ControlFlow<()>> {
        self.0.check(run)
    }

    fn tick(&mut self, run: &mut dyn View) -> Result<ControlFlow<()>> {
        if self.1.tick(run)?.is_break() { Ok(ControlFlow::Break(())) } else { self.0.tick(run) }
    }
}
