//! All metrics of one vector, for one window of time after another.

use std::ops::Range;
use std::sync::Arc;

use simtail_parsers::Time;

use super::hold::{HeldLevel, HeldRate};
use super::{Role, VectorSpec, VectorSummary};
use crate::metrics::jitter::{Differences, JitterSummary, smooth_jitter};
use crate::metrics::meter::RateSummary;
use crate::options::Options;
use crate::stats::{Level, Series};

pub(crate) struct Windowed {
    blank: VectorSummary,
    open: VectorSummary,
    bits: f64,
    held: Option<HeldLevel>,
    rate: Option<HeldRate>,
    delays: Differences<f64>,
    rfc3550: f64,
}

impl Windowed {
    pub(crate) fn new(spec: Arc<VectorSpec>, options: &Options) -> Self {
        let differences = Series::new(&options.tracking(Vec::new()));
        let blank = VectorSummary {
            value: Series::new(&options.tracking(options.limits_in(spec.unit_name()))),
            level: spec.hold.map(|_| Level::new(&options.tracking(options.thresholds.clone()))),
            jitter: matches!(spec.role, Role::Delay { .. })
                .then_some(JitterSummary { differences, rfc3550: None }),
            ..VectorSummary::of(spec)
        };
        Self {
            open: blank.clone(),
            held: HeldLevel::of(&blank.spec),
            rate: HeldRate::of(&blank.spec),
            blank,
            bits: 0.0,
            delays: Differences::default(),
            rfc3550: 0.0,
        }
    }

    pub(crate) fn spec(&self) -> &VectorSpec {
        &self.blank.spec
    }

    /// Lets a level hold until `time`, on its way to the sample `next`.
    pub(crate) fn hold_until(&mut self, time: Time, next: (Time, f64)) {
        let span = self.held.as_mut().and_then(|held| held.advance(time, next.1));
        let rate = self.rate.as_mut().and_then(|rate| rate.advance(time, next));
        self.hold(span, rate);
    }

    fn hold(&mut self, span: Option<(Range<Time>, f64)>, rate: Option<(Range<Time>, f64)>) {
        if let Some((span, rate)) = rate {
            self.bits += rate * (span.end - span.start).seconds();
        }
        if let (Some(level), Some((span, value))) = (&mut self.open.level, span) {
            level.hold(value, span.end - span.start);
        }
    }

    pub(crate) fn add(&mut self, time: Time, value: f64) {
        let span = self.held.as_mut().and_then(|held| held.sample(time, value));
        let rate = self.rate.as_mut().and_then(|rate| rate.sample(time, value));
        self.hold(span, rate);
        if !value.is_finite() {
            self.open.non_finite += 1;
            return;
        }
        self.open.value.push_at(time, value);
        self.open.ends = Some([self.open.ends.map_or(value, |[first, _]| first), value]);
        if let Role::Size { bits } = self.blank.spec.role {
            self.bits += value * bits;
        }
        if let Some(jitter) = &mut self.open.jitter
            && let Some(difference) = self.delays.next(value)
        {
            self.rfc3550 = smooth_jitter(self.rfc3550, difference);
            jitter.differences.push_at(time, difference);
            jitter.rfc3550 = Some(self.rfc3550);
        }
    }

    /// Returns the window's results and opens the next. `rate` is given the window's bits.
    pub(crate) fn cut(&mut self, rate: impl FnOnce(f64) -> RateSummary) -> VectorSummary {
        let (bits, has_sizes) =
            (std::mem::take(&mut self.bits), self.spec().role.gives_throughput());
        let window = std::mem::replace(&mut self.open, self.blank.clone());
        VectorSummary { throughput: has_sizes.then(|| rate(bits)), ..window }
    }
}
