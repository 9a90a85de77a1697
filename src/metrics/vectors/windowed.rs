//! All metrics of one vector, for one window of time after another.

use std::sync::Arc;

use simtail_parsers::Time;

use super::values::limits;
use super::{Hold, Role, VectorSpec};
use crate::metrics::smooth_jitter;
use crate::metrics::summary::{JitterSummary, RateSummary, VectorSummary};
use crate::options::Options;
use crate::stats::{Level, Series};

pub(crate) struct Windowed {
    blank: VectorSummary,
    open: VectorSummary,
    bits: f64,
    /// The latest value, and up to when a level has been accounted for.
    latest: Option<(Time, f64)>,
    latest_finite: Option<f64>,
    rfc3550: f64,
}

impl Windowed {
    pub(crate) fn new(spec: Arc<VectorSpec>, options: &Options) -> Self {
        let differences = Series::new(&options.tracking(Vec::new()));
        let blank = VectorSummary {
            value: Series::new(&options.tracking(limits(&spec, options))),
            level: spec.hold.map(|_| Level::new(&options.tracking(options.thresholds.clone()))),
            jitter: matches!(spec.role, Role::Delay { .. })
                .then_some(JitterSummary { differences, rfc3550: None }),
            ..VectorSummary::of(spec)
        };
        Self {
            open: blank.clone(),
            blank,
            bits: 0.0,
            latest: None,
            latest_finite: None,
            rfc3550: 0.0,
        }
    }

    pub(crate) fn spec(&self) -> &VectorSpec {
        &self.blank.spec
    }

    /// Lets a level hold until `time`, on its way to the sample `next`.
    pub(crate) fn hold_until(&mut self, time: Time, next: f64) {
        let (Some(level), Some((since, earlier))) = (&mut self.open.level, &mut self.latest) else {
            return;
        };
        let held = if self.blank.spec.hold == Some(Hold::UntilNext) { *earlier } else { next };
        if held.is_finite() {
            level.hold(held, time - *since);
        }
        *since = time.max(*since);
    }

    pub(crate) fn add(&mut self, time: Time, value: f64) {
        self.hold_until(time, value);
        self.latest = Some((time, value));
        if !value.is_finite() {
            self.open.non_finite += 1;
            return;
        }
        self.open.value.push_at(time, value);
        if let Role::Size { bits } = self.blank.spec.role {
            self.bits += value * bits;
        }
        if let (Some(earlier), Some(jitter)) =
            (self.latest_finite.replace(value), &mut self.open.jitter)
        {
            let difference = (value - earlier).abs().min(f64::MAX);
            self.rfc3550 = smooth_jitter(self.rfc3550, difference);
            jitter.differences.push_at(time, difference);
            jitter.rfc3550 = Some(self.rfc3550);
        }
    }

    /// Returns the window's results and opens the next. `rate` is given the window's bits.
    pub(crate) fn cut(&mut self, rate: impl FnOnce(f64) -> RateSummary) -> VectorSummary {
        let (bits, has_sizes) =
            (std::mem::take(&mut self.bits), matches!(self.spec().role, Role::Size { .. }));
        let window = std::mem::replace(&mut self.open, self.blank.clone());
        VectorSummary { throughput: has_sizes.then(|| rate(bits)), ..window }
    }
}
