//! Levels, weighted by the time that they hold.

use super::hold::HeldLevel;
use super::{Samples, VectorReport};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::stats::Level;

#[derive(Clone)]
pub(super) struct Levels {
    factory: SeriesFactory,
    vectors: Vec<Option<Box<(HeldLevel, Level)>>>,
}

impl Levels {
    pub(super) fn new(options: &Options) -> Self {
        let factory = SeriesFactory::new(options.tracking(options.thresholds.clone()));
        Self { factory, vectors: Vec::new() }
    }
}

impl Stage<Samples> for Levels {
    fn consume(&mut self, batch: &Samples) {
        for spec in &batch.started {
            let tracking = self.factory.tracking(self.vectors.len());
            self.vectors
                .push(HeldLevel::of(spec).map(|held| Box::new((held, Level::new(tracking)))));
        }
        for block in batch.blocks() {
            let Some((held, level)) = self.vectors[block.vector].as_deref_mut() else { continue };
            for (&time, &value) in block.times.iter().zip(block.values) {
                if let Some((span, value)) = held.sample(time, value) {
                    level.hold(value, span.end - span.start);
                }
            }
        }
    }

    fn report(&mut self, report: &mut VectorReport) {
        for (vector, state) in report.vectors.iter_mut().zip(self.vectors.drain(..)) {
            vector.level = state.map(|state| {
                let (mut held, mut level) = *state;
                if let Some((span, value)) =
                    report.levels_until.and_then(|until| held.advance(until, f64::NAN))
                {
                    level.hold(value, span.end - span.start);
                }
                level
            });
        }
    }
}
