//! Records each run's course over time, from which `--warmup auto` finds one cut for a group.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::model::{Figure, Row, Run};
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::Observer;
use crate::stats::TimeProfile;

/// Of flows the delays are followed, and of vectors those that the figures are about.
pub(super) struct ProfileRecorder<'a> {
    figures: &'a [Figure],
    options: &'a Options,
    /// By the row of the total.
    delays: [TimeProfile; 2],
    total_row: usize,
    vectors: BTreeMap<String, TimeProfile>,
    /// For each finished run, a course for each figure; none if one is lacking.
    pub(super) finished: Vec<Vec<TimeProfile>>,
}

impl<'a> ProfileRecorder<'a> {
    pub(super) fn new(figures: &'a [Figure], options: &'a Options) -> Self {
        let (delays, vectors, finished) = Default::default();
        Self { figures, options, delays, total_row: 0, vectors, finished }
    }
}

impl Observer for ProfileRecorder<'_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        self.total_row = flows.total_row();
        for delivery in &batch.deliveries {
            if let Some(profile) = delivery.packet.total().and_then(|row| self.delays.get_mut(row))
            {
                profile.push(delivery.packet.sent, delivery.delay().seconds());
            }
        }
        Ok(())
    }

    fn samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        for block in batch.finite_blocks() {
            let profile = self.vectors.entry(vectors[block.vector].name.clone()).or_default();
            block
                .times
                .iter()
                .zip(block.values)
                .for_each(|(&time, &value)| profile.push(time, value));
        }
        Ok(())
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        let run = Run::describe(summary, self.options);
        let (delays, vectors) =
            (std::mem::take(&mut self.delays), std::mem::take(&mut self.vectors));
        let profile = |figure| match run.pooled(figure).ok()? {
            Row::Vector(vector) => vectors.get(&vector.name).cloned(),
            _ => delays.get(self.total_row).cloned(),
        };
        self.finished
            .push(self.figures.iter().map(profile).collect::<Option<_>>().unwrap_or_default());
        Ok(())
    }
}
