//! The recorded values themselves.

use foldhash::HashMap;

use super::{Samples, VectorReport, VectorSpec};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::stats::{SampleTimes, Series};

#[derive(Clone)]
pub(super) struct Values {
    options: Options,
    /// By the unit, which deadlines are converted to.
    factories: HashMap<Option<String>, SeriesFactory>,
    /// The finite values, the number of others, the first and last finite one, and their times.
    vectors: Vec<(Series, u64, Option<[f64; 2]>, SampleTimes)>,
}

impl Values {
    pub(super) fn new(options: &Options) -> Self {
        Self { options: options.clone(), factories: HashMap::default(), vectors: Vec::new() }
    }

    fn series(&mut self, spec: &VectorSpec) -> Series {
        let factory =
            (self.factories.entry(spec.unit_name().map(Into::into))).or_insert_with(|| {
                SeriesFactory::new(self.options.tracking(self.options.limits_in(spec.unit_name())))
            });
        factory.series(self.vectors.len())
    }
}

impl Stage<Samples> for Values {
    fn consume(&mut self, batch: &Samples) {
        for spec in &batch.started {
            let series = self.series(spec);
            self.vectors.push((series, 0, None, SampleTimes::default()));
        }
        for block in batch.blocks() {
            let (series, non_finite, ends, times) = &mut self.vectors[block.vector];
            if block.finite {
                series.extend_at(block.times, block.values);
                times.extend(block.times);
                let first = ends.map_or(block.values[0], |[first, _]| first);
                *ends = block.values.last().map(|&last| [first, last]);
            } else {
                *non_finite += block.values.len() as u64;
            }
        }
    }

    fn report(&mut self, report: &mut VectorReport) {
        for (vector, values) in report.vectors.iter_mut().zip(self.vectors.drain(..)) {
            (vector.value, vector.non_finite, vector.ends, vector.times) = values;
        }
    }
}
