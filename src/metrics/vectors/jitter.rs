//! Absolute differences between the successive samples of a vector of delays.

use super::{Role, Samples, VectorReport};
use crate::metrics::jitter::{Differences, JitterSummary, smooth_jitter};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Jitter {
    factory: SeriesFactory,
    vectors: Vec<Option<Box<VectorJitter>>>,
    scratch: Vec<f64>,
}

#[derive(Clone)]
struct VectorJitter {
    delays: Differences<f64>,
    rfc3550: f64,
    differences: Series,
}

impl Jitter {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            vectors: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

impl Stage<Samples> for Jitter {
    fn consume(&mut self, batch: &Samples) {
        for spec in &batch.started {
            let differences = self.factory.series(self.vectors.len());
            let jitter = || {
                Box::new(VectorJitter { delays: Differences::default(), rfc3550: 0.0, differences })
            };
            self.vectors.push(matches!(spec.role, Role::Delay { .. }).then(jitter));
        }

        for block in batch.finite_blocks() {
            let Some(jitter) = &mut self.vectors[block.vector] else { continue };
            let (values, scratch) = (block.values, &mut self.scratch);
            scratch.clear();
            jitter.delays.extend(values, scratch);
            jitter.rfc3550 = scratch.iter().copied().fold(jitter.rfc3550, smooth_jitter);
            jitter.differences.extend_at(&block.times[values.len() - scratch.len()..], scratch);
        }
    }

    fn report(&mut self, report: &mut VectorReport) {
        for (vector, jitter) in report.vectors.iter_mut().zip(self.vectors.drain(..)) {
            vector.jitter = jitter.map(|jitter| JitterSummary {
                rfc3550: (jitter.differences.count() > 0).then_some(jitter.rfc3550),
                differences: jitter.differences,
            });
        }
    }
}
