use std::num::NonZero;
use std::sync::Arc;

use simtail_parsers::Time;

use crate::input::InputOptions;
use crate::selection::{Extras, Grouping, Meaning, Selection, Span};
use crate::stats::{Estimator, Inference, Tracking};
use crate::units::{Unit, time_in};

/// How to analyse a trace. Start from `Options::default()` and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Leaves out packets sent, and samples recorded, before this time.
    pub warmup: Option<Time>,
    /// Leaves out packets sent, and samples recorded, at this time or later.
    pub until: Option<Time>,
    /// The length of a throughput window. Must be above zero.
    pub every: Time,
    /// A packet unseen for this long is let go. Without it: after 60 s, and only while more
    /// than 65,536 packets are pending.
    pub max_delay: Option<Time>,
    /// Delays whose probability of being exceeded is wanted.
    pub deadlines: Vec<Time>,
    /// The same for levels and other values, in their recorded unit.
    pub thresholds: Vec<f64>,
    /// The period of a periodic run, whose cycles then are the observations.
    pub cycle: Option<Time>,
    /// Where quantiles come from.
    pub estimator: Estimator,
    /// The quantiles and intervals to report.
    pub inference: Inference,
    /// How many threads may work at once. The result does not depend on it.
    pub threads: NonZero<usize>,
    /// Makes a damaged line an error instead of a warning.
    pub strict: bool,
    /// What an absolute `inference.precision` measures.
    pub(crate) precision_unit: Unit,
    pub(crate) selection: Selection,
    pub(crate) by: Grouping,
    pub(crate) meaning: Option<Meaning>,
    pub(crate) extras: Extras,
    pub(crate) input: InputOptions,
    pub(crate) stated: Stated,
}

/// Options that were given, perhaps with their default value. A saved summary supplies the others.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stated {
    pub(crate) every: bool,
    pub(crate) by: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            warmup: None,
            until: None,
            every: Time::SECOND,
            max_delay: None,
            deadlines: Vec::new(),
            thresholds: Vec::new(),
            cycle: None,
            estimator: Estimator::default(),
            inference: Inference::default(),
            threads: std::thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN),
            strict: false,
            precision_unit: Unit::Plain,
            selection: Selection::default(),
            by: Grouping::default(),
            meaning: None,
            extras: Extras::default(),
            input: InputOptions::default(),
            stated: Stated::default(),
        }
    }
}

impl Options {
    pub(crate) fn span(&self) -> Span {
        Span { from: self.warmup, until: self.until }
    }

    /// What values in `unit` are held against: the deadlines if it is one of time and there are
    /// any, and else the thresholds.
    pub(crate) fn limits_in(&self, unit: Option<&str>) -> Vec<f64> {
        let deadlines: Vec<_> =
            self.deadlines.iter().filter_map(|&time| time_in(time, unit?)).collect();
        if deadlines.is_empty() { self.thresholds.clone() } else { deadlines }
    }

    /// What a series must know before the pass, with `limits` in its own unit.
    pub(crate) fn tracking(&self, limits: Vec<f64>) -> Arc<Tracking> {
        Arc::new(Tracking {
            estimator: self.estimator,
            percentiles: self.inference.percentiles.clone(),
            deadlines: limits,
            cycle: self.cycle,
            ..Tracking::default()
        })
    }
}
