//! Ends a pass as soon as its figures are precise enough.

use std::ops::ControlFlow;

use super::{Observer, View};
use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::stats::{Estimate, Precision, StoppingRule};

/// Applies the guarded rule at fixed sample counts, so a trace always stops at the same line.
pub(crate) struct StopWatcher<F> {
    /// Gives the figures of a snapshot.
    figures: F,
    precision: Precision,
    rule: StoppingRule,
    stopped_at: Option<u64>,
}

impl<F: FnMut(RunSummary) -> Result<Vec<Estimate>>> StopWatcher<F> {
    pub(crate) fn new(precision: Precision, figures: F) -> Self {
        Self { figures, precision, rule: StoppingRule::new(precision), stopped_at: None }
    }

    /// The number of samples at which the precision was reached.
    pub(crate) fn stopped_at(&self) -> Option<u64> {
        self.stopped_at
    }
}

impl<F: FnMut(RunSummary) -> Result<Vec<Estimate>>> Observer for StopWatcher<F> {
    fn run_ended(&mut self, _: &RunSummary) -> Result<()> {
        self.rule = StoppingRule::new(self.precision);
        Ok(())
    }

    fn next_check(&self) -> u64 {
        self.rule.next_check()
    }

    fn check(&mut self, run: &mut dyn View) -> Result<ControlFlow<()>> {
        let figures = (self.figures)(run.snapshot()?)?;
        if !self.rule.check(run.samples(), &figures) || figures.is_empty() {
            return Ok(ControlFlow::Continue(()));
        }
        self.stopped_at = Some(run.samples());
        Ok(ControlFlow::Break(()))
    }
}
