//! All metrics of one vector, for one window of time after another.

use std::ops::Range;
use std::sync::Arc;

use simtail_parsers::Time;

use super::hold::{HeldLevel, HeldRate};
use super::{Role, Sums, VectorSpec, VectorSummary};
use crate::metrics::jitter::{Differences, JitterSummary, smooth_jitter};
use crate::metrics::meter::RateSummary;
use crate::options::Options;
use crate::stats::{Level, Series};

pub(crate) struct Windowed {
    blank: VectorSummary,
    open: VectorSummary,
    sums: Sums,
    /// Without them, a window has only its sums.
    keeps_series: bool,
    held: Option<HeldLevel>,
    rate: Option<HeldRate>,
    delays: Differences<f64>,
    rfc3550: f64,
}

impl Windowed {
    pub(crate) fn new(spec: Arc<VectorSpec>, options: &Options, keeps_series: bool) -> Self {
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
            sums: Sums::default(),
            keeps_series,
            delays: Differences::default(),
            rfc3550: 0.0,
        }
    }

    pub(crate) fn spec(&self) -> &VectorSpec {
        &self.blank.spec
    }

    /// Whether it is a level or a rate, which goes on between its samples.
    pub(crate) fn holds_values(&self) -> bool {
        self.held.is_some() || self.rate.is_some()
    }

    /// Lets a level hold until `time`, on its way to the sample `next`.
    pub(crate) fn hold_until(&mut self, time: Time, next: (Time, f64)) {
        let span = self.held.as_mut().and_then(|held| held.advance(time, next.1));
        let rate = self.rate.as_mut().and_then(|rate| rate.advance(time, next));
        self.hold(span, rate);
    }

    #[inline]
    fn hold(&mut self, span: Option<(Range<Time>, f64)>, rate: Option<(Range<Time>, f64)>) {
        if let Some((span, rate)) = rate {
            self.sums.bits += rate * (span.end - span.start).seconds();
        }
        if let Some((span, value)) = span {
            self.sums.level.add(value, (span.end - span.start).seconds());
            if let Some(level) = self.open.level.as_mut().filter(|_| self.keeps_series) {
                level.hold(value, span.end - span.start);
            }
        }
    }

    /// Adds successive samples.
    pub(crate) fn extend(&mut self, times: &[Time], values: &[f64]) {
        if self.holds_values() {
            for (&time, &value) in times.iter().zip(values) {
                let span = self.held.as_mut().and_then(|held| held.sample(time, value));
                let rate = self.rate.as_mut().and_then(|rate| rate.sample(time, value));
                self.hold(span, rate);
            }
        }
        let (mut sums, role) = (self.sums, self.blank.spec.role);
        for (&time, &value) in times.iter().zip(values) {
            if !value.is_finite() {
                sums.non_finite += 1.0;
                continue;
            }
            sums.values.add(value, 1.0);
            let mut difference = None;
            match role {
                Role::Size { bits } => sums.bits += value * bits,
                Role::Delay { .. } => difference = self.delays.next(value),
                _ => {}
            }
            difference.into_iter().for_each(|difference| sums.jitter.add(difference, 1.0));
            if self.keeps_series {
                self.keep(time, value, difference);
            }
        }
        self.sums = sums;
    }

    #[inline(never)]
    fn keep(&mut self, time: Time, value: f64, difference: Option<f64>) {
        self.open.value.push_at(time, value);
        self.open.ends = Some([self.open.ends.map_or(value, |[first, _]| first), value]);
        if let (Some(jitter), Some(difference)) = (&mut self.open.jitter, difference) {
            self.rfc3550 = smooth_jitter(self.rfc3550, difference);
            jitter.differences.push_at(time, difference);
            jitter.rfc3550 = Some(self.rfc3550);
        }
    }

    /// Returns the window's sums and opens the next.
    pub(crate) fn cut_sums(&mut self) -> Sums {
        std::mem::take(&mut self.sums)
    }

    /// Returns the window's results and opens the next. `rate` is given the window's bits.
    pub(crate) fn cut(&mut self, rate: impl FnOnce(f64) -> RateSummary) -> VectorSummary {
        let (Sums { bits, non_finite, .. }, has_sizes) =
            (self.cut_sums(), self.spec().role.gives_throughput());
        let window = std::mem::replace(&mut self.open, self.blank.clone());
        VectorSummary {
            throughput: has_sizes.then(|| rate(bits)),
            non_finite: non_finite as u64,
            ..window
        }
    }
}
