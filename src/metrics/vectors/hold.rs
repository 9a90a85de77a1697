//! What a level's samples say about the time between them.

use std::ops::Range;

use simtail_parsers::Time;

use super::spec::{Hold, Role, VectorSpec};

/// Turns the samples of a level into spans, each with the value that held throughout. Like
/// OMNeT++'s `timeavg`, it starts at the first sample and leaves out spans that hold no number.
/// The value in force at `--warmup` counts from there.
#[derive(Clone, Copy)]
pub(crate) struct HeldLevel {
    hold: Hold,
    /// Up to when the level is accounted for, and the latest value.
    latest: Option<(Time, f64)>,
}

impl HeldLevel {
    /// `None` unless `spec` is of a level.
    pub(crate) fn of(spec: &VectorSpec) -> Option<Self> {
        spec.hold.map(|hold| Self::new(spec, hold))
    }

    fn new(spec: &VectorSpec, hold: Hold) -> Self {
        Self { hold, latest: spec.cut.and_then(|(cut, before)| Some((cut, before?.1))) }
    }

    /// The span that ends with this sample.
    #[inline]
    pub(crate) fn sample(&mut self, time: Time, value: f64) -> Option<(Range<Time>, f64)> {
        let span = self.advance(time, value);
        self.latest = Some((time, value));
        span
    }

    /// The span up to `time`, on the way to a sample of the value `next`.
    #[inline]
    pub(crate) fn advance(&mut self, time: Time, next: f64) -> Option<(Range<Time>, f64)> {
        let (since, earlier) = self.latest.as_mut().filter(|latest| time > latest.0)?;
        let held = if self.hold == Hold::UntilNext { *earlier } else { next };
        let span = std::mem::replace(since, time)..time;
        held.is_finite().then_some((span, held))
    }
}

/// Likewise turns the samples of a rate into spans, each with its bit/s.
#[derive(Clone, Copy)]
pub(crate) struct HeldRate {
    held: HeldLevel,
    bits: f64,
    /// Of a running average: its origin, and its latest sample.
    average: Option<(Time, (Time, f64))>,
}

impl HeldRate {
    /// `None` unless `spec` is of a rate.
    pub(crate) fn of(spec: &VectorSpec) -> Option<Self> {
        let Role::Rate { bits, averaged_since } = spec.role else { return None };
        let Some(origin) = averaged_since.and_then(Time::from_seconds) else {
            let held = HeldLevel::new(spec, spec.hold.unwrap_or(Hold::SincePrevious));
            return Some(Self { held, bits, average: None });
        };
        let (cut, before) = spec.cut.unwrap_or((origin, None));
        let held = HeldLevel { hold: Hold::SincePrevious, latest: Some((cut.max(origin), 0.0)) };
        let before = before.filter(|sample| sample.1.is_finite());
        Some(Self { held, bits, average: Some((origin, before.unwrap_or((origin, 0.0)))) })
    }

    /// The rate that a sample stands for.
    fn rate(&self, (time, value): (Time, f64)) -> f64 {
        let Some((origin, (since, earlier))) = self.average else { return value };
        (value * (time - origin).seconds() - earlier * (since - origin).seconds())
            / (time - since).seconds()
    }

    /// The span that ends with this sample.
    pub(crate) fn sample(&mut self, time: Time, value: f64) -> Option<(Range<Time>, f64)> {
        let span = self.held.sample(time, self.rate((time, value)));
        if let Some((_, latest)) =
            self.average.as_mut().filter(|(_, latest)| time > latest.0 && value.is_finite())
        {
            *latest = (time, value);
        }
        span.map(|(span, rate)| (span, rate * self.bits))
    }

    /// The span up to `time`, on the way to the sample `next`.
    pub(crate) fn advance(&mut self, time: Time, next: (Time, f64)) -> Option<(Range<Time>, f64)> {
        self.held.advance(time, self.rate(next)).map(|(span, rate)| (span, rate * self.bits))
    }
}
