//! The recorded values themselves.

use foldhash::HashMap;

use super::{Role, Samples, VectorReport, VectorSpec};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::stats::Series;
use crate::units::time_in;

#[derive(Clone)]
pub(super) struct Values {
    options: Options,
    /// By the time unit that deadlines are converted to, if they apply.
    factories: HashMap<Option<String>, SeriesFactory>,
    /// The finite values, and the number of others.
    vectors: Vec<(Series, u64)>,
}

impl Values {
    pub(super) fn new(options: &Options) -> Self {
        Self { options: options.clone(), factories: HashMap::default(), vectors: Vec::new() }
    }

    fn series(&mut self, spec: &VectorSpec) -> Series {
        let factory =
            (self.factories.entry(time_unit(spec).map(Into::into))).or_insert_with(|| {
                SeriesFactory::new(self.options.tracking(limits(spec, &self.options)))
            });
        factory.series(self.vectors.len())
    }
}

fn time_unit(spec: &VectorSpec) -> Option<&str> {
    match spec.role {
        Role::Delay { .. } => Some(spec.unit.as_deref().unwrap_or("s")),
        _ => spec.unit.as_deref().filter(|unit| crate::units::seconds_per(unit).is_some()),
    }
}

/// Deadlines apply to what is measured in time, and thresholds to the other samples.
pub(super) fn limits(spec: &VectorSpec, options: &Options) -> Vec<f64> {
    let Options { deadlines, thresholds, .. } = options;
    let in_unit = |unit| deadlines.iter().filter_map(|&time| time_in(time, unit)).collect();
    time_unit(spec).filter(|_| !deadlines.is_empty()).map_or_else(|| thresholds.clone(), in_unit)
}

impl Stage<Samples> for Values {
    fn consume(&mut self, batch: &Samples) {
        for spec in &batch.started {
            let series = self.series(spec);
            self.vectors.push((series, 0));
        }
        for block in batch.blocks() {
            let (series, non_finite) = &mut self.vectors[block.vector];
            if block.finite {
                series.extend_at(block.times, block.values);
            } else {
                *non_finite += block.values.len() as u64;
            }
        }
    }

    fn report(&mut self, report: &mut VectorReport) {
        for (vector, values) in report.vectors.iter_mut().zip(self.vectors.drain(..)) {
            (vector.value, vector.non_finite) = values;
        }
    }
}
