//! Levels, weighted by the time that they hold. Like OMNeT++'s `timeavg`, a level starts at its
//! first sample and leaves out the spans whose value is not a number.

use simtail_parsers::Time;

use super::{Hold, Samples, VectorReport};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::stats::Level;

#[derive(Clone)]
pub(super) struct Levels {
    factory: SeriesFactory,
    until: Option<Time>,
    vectors: Vec<Option<Box<Steps>>>,
}

#[derive(Clone)]
struct Steps {
    hold: Hold,
    previous: Option<(Time, f64)>,
    level: Level,
}

impl Steps {
    #[inline]
    fn step(&mut self, time: Time, value: f64) {
        let Some((since, earlier)) = self.previous.replace((time, value)) else { return };
        let held = if self.hold == Hold::UntilNext { earlier } else { value };
        if held.is_finite() && time > since {
            self.level.hold(held, time - since);
        }
    }
}

impl Levels {
    pub(super) fn new(options: &Options) -> Self {
        let factory = SeriesFactory::new(options.tracking(options.thresholds.clone()));
        Self { factory, until: options.until, vectors: Vec::new() }
    }
}

impl Stage<Samples> for Levels {
    fn consume(&mut self, batch: &Samples) {
        for spec in &batch.started {
            let tracking = self.factory.tracking(self.vectors.len());
            let steps =
                |hold| Box::new(Steps { hold, previous: None, level: Level::new(tracking) });
            self.vectors.push(spec.hold.map(steps));
        }
        for block in batch.blocks() {
            let Some(steps) = &mut self.vectors[block.vector] else { continue };
            for (&time, &value) in block.times.iter().zip(block.values) {
                steps.step(time, value);
            }
        }
    }

    fn report(&mut self, report: &mut VectorReport) {
        for (vector, steps) in report.vectors.iter_mut().zip(self.vectors.drain(..)) {
            vector.level = steps.map(|mut steps| {
                if let Some(until) = self.until {
                    steps.step(until, f64::NAN);
                }
                steps.level
            });
        }
    }
}
