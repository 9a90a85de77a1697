//! Records figures over time during a pass, for plots.

use std::sync::Arc;

use super::Timelines;
use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::Observer;

/// Keeps the timelines of a file's first runs.
pub(crate) struct TimelineRecorder {
    current: Timelines,
    blank: Timelines,
    pub(crate) finished: Vec<Timelines>,
    most_runs: usize,
}

impl TimelineRecorder {
    pub(crate) fn new(options: &Options, most_runs: usize) -> Self {
        let blank = Timelines::new(options);
        Self { current: blank.clone(), blank, finished: Vec::new(), most_runs }
    }
}

impl Observer for TimelineRecorder {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        self.current.add_outcomes(flows, batch);
        Ok(())
    }

    fn samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        self.current.add_samples(vectors, batch);
        Ok(())
    }

    fn start_over(&mut self) -> bool {
        self.current = self.blank.clone();
        true
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        summary.levels_until.inspect(|&end| self.current.hold_levels(end));
        self.finished.push(std::mem::replace(&mut self.current, self.blank.clone()));
        self.finished.truncate(self.most_runs);
        Ok(())
    }
}
