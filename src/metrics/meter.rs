//! Throughput in whole windows.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use crate::stats::{RateSpans, RepeatingSeries, Series, Spans};

/// In bit/s.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RateSummary {
    pub(crate) windows: Series,
    pub(crate) overall: Option<f64>,
    /// The same bits in spans that suit the length of the run. Version 1 has none.
    #[serde(default)]
    pub(crate) spans: RateSpans,
    /// All that were counted. A saved summary does without.
    #[serde(skip)]
    pub(crate) bits: f64,
}

impl RateSummary {
    /// Without bits in spans.
    pub(crate) fn of(windows: Series, overall: Option<f64>, bits: f64) -> Self {
        Self { windows, overall, spans: RateSpans::default(), bits }
    }

    pub(crate) fn over_time(&self) -> Option<Spans> {
        Spans::of_rates(&self.spans, &self.windows)
    }
}

/// Measures from the moment it is opened to its last delivery, or as far as it is told to reach.
#[derive(Clone)]
pub(super) struct Meter {
    every: Time,
    start: Option<Time>,
    last: Option<Time>,
    window_end: Time,
    window_bits: f64,
    earlier_bits: f64,
    windows: RepeatingSeries,
    spans: RateSpans,
}

impl Meter {
    pub(super) fn new(every: Time, windows: Series) -> Self {
        Self {
            every,
            start: None,
            last: None,
            window_end: Time::ZERO,
            window_bits: 0.0,
            earlier_bits: 0.0,
            spans: RateSpans::default(),
            windows: RepeatingSeries::new(windows),
        }
    }

    /// Starts the first window, unless it has started. The overall rate is from the earliest call.
    #[inline]
    pub(super) fn open(&mut self, time: Time) {
        if self.start.is_none() {
            (self.start, self.window_end) = (Some(time), time + self.every);
            self.spans.reach(time);
        } else if Some(time) < self.start {
            // An event log enters a packet only when its fate is known.
            self.start = Some(time);
            self.spans.reach(time);
        }
    }

    /// Counts bits delivered to an open meter.
    #[inline]
    pub(super) fn add(&mut self, time: Time, bits: f64) {
        self.spans.add(time, bits);
        self.add_to_window(time, bits);
    }

    /// Lets an open meter run until `time`, though nothing arrives.
    pub(super) fn reach(&mut self, time: Time) {
        if self.start.is_some() && self.last < Some(time) {
            self.spans.reach(time);
            self.add_to_window(time, 0.0);
        }
    }

    #[inline]
    fn add_to_window(&mut self, time: Time, bits: f64) {
        if time >= self.window_end {
            self.close_windows(time, 0.0);
        }
        self.window_bits += bits;
        self.last = Some(time);
    }

    /// Counts the bits of a `rate` that held throughout `span`, and opens the meter if need be.
    pub(super) fn add_span(&mut self, span: Range<Time>, rate: f64) {
        self.open(span.start);
        self.spans.add_rate(span.clone(), rate);
        self.add_to_window(span.start, 0.0);
        let mut from = span.start;
        if span.end >= self.window_end {
            self.window_bits += rate * (self.window_end - from).seconds();
            self.close_windows(span.end, rate);
            from = self.window_end - self.every;
        }
        self.add_to_window(span.end, rate * (span.end - from).seconds());
    }

    /// The whole windows between the open one and `now` have the rate `between`.
    fn close_windows(&mut self, now: Time, between: f64) {
        let bits = std::mem::take(&mut self.window_bits);
        self.earlier_bits += bits;
        let rate = (bits / self.every.seconds()).clamp(f64::MIN, f64::MAX);
        self.windows.push(self.window_end - self.every, self.every, rate, 1);
        let (gap, every) = ((now - self.window_end).picos(), self.every.picos());
        // Dividing 128 bits is a slow library call.
        let idle = u64::try_from(gap)
            .ok()
            .zip(u64::try_from(every).ok())
            .map_or_else(|| gap / every, |(gap, every)| (gap / every).into());
        let count = u64::try_from(idle).unwrap_or(u64::MAX);
        self.windows.push(self.window_end, self.every, between, count);
        self.earlier_bits += between * self.every.seconds() * count as f64;
        self.window_end = self.window_end + Time::from_picos((idle + 1) * self.every.picos());
    }

    pub(super) fn finish(self) -> RateSummary {
        let bits = self.earlier_bits + self.window_bits;
        RateSummary {
            spans: self.spans,
            ..RateSummary::of(self.windows.finish(), rate(bits, self.start, self.last), bits)
        }
    }
}

/// Bits per second, if there is a span to divide by.
pub(crate) fn rate(bits: f64, start: Option<Time>, end: Option<Time>) -> Option<f64> {
    let span = Some(end? - start?).filter(|&span| span > Time::ZERO)?;
    Some(bits / span.seconds()).filter(|rate| rate.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Inference;

    #[test]
    fn empty_windows_count_and_the_unfinished_one_does_not() {
        let at = |seconds: &str| Time::parse(seconds.as_bytes()).unwrap();
        let mut meter = Meter::new(Time::SECOND, Series::new(&Default::default()));
        meter.open(at("0.5"));
        meter.add(at("1"), 600.0);
        meter.add(at("1.5"), 300.0);
        meter.add(at("1000000000.75"), 100.0);
        let RateSummary { windows, overall, .. } = meter.finish();
        let stat = windows.describe(&Inference::default());
        assert_eq!((stat.count, stat.min, stat.max), (1_000_000_000, Some(0.0), Some(600.0)));
        assert_eq!(overall, Some(1000.0 / 1_000_000_000.25));
    }
}
