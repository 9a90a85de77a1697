//! One row's figures over time, in a bounded number of stretches that keep their extremes.

use std::ops::Range;

use simtail_parsers::Time;

use super::bins::Bins;
use super::histogram::SmallHistogram;
use super::sums::{Quantity, Window, WindowSums};
use crate::metrics::sum::Sum;

/// Keeps a time that is a multiple of the width, but for rounding, out of the stretch before.
const NUDGE: f64 = 1e-9;
/// Up to here, a float counts stretches exactly.
const LARGEST_NUMBER: f64 = 1e15;

/// How much a timeline may hold.
#[derive(Clone, Copy, Debug)]
pub(super) struct Detail {
    pub(super) stretches: usize,
    pub(super) bins: usize,
}

/// What happened in a stretch of time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bucket {
    pub(crate) samples: u64,
    /// Delays or recorded values; of a level, weighted by time.
    pub(crate) values: Sum,
    pub(crate) jitter: Sum,
    /// Of the packets sent in it.
    pub(super) sent: u64,
    pub(super) lost: u64,
    bits: f64,
    /// The most bits in one window of `--every`.
    peak_bits: f64,
    histogram: SmallHistogram,
}

impl Bucket {
    fn merge(&mut self, other: &Self, bins: usize) {
        self.samples += other.samples;
        self.values.merge(other.values);
        self.jitter.merge(other.jitter);
        self.sent += other.sent;
        self.lost += other.lost;
        self.bits += other.bits;
        self.peak_bits = self.peak_bits.max(other.peak_bits);
        self.histogram.merge(&other.histogram, bins);
    }

    /// Good enough to plot. A level has none.
    pub(crate) fn quantile(&self, share: f64) -> Option<f64> {
        let (min, max) = self.values.min().zip(self.values.max())?;
        let is_last = share * self.samples as f64 > self.samples as f64 - 1.0 + NUDGE;
        self.histogram
            .quantile(share)
            .map(|value| if is_last { max } else { value.clamp(min, max) })
    }

    pub(crate) fn loss(&self) -> Option<f64> {
        (self.sent > 0).then(|| self.lost as f64 / self.sent as f64)
    }
}

/// A bucket with its place in time.
#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    /// In seconds, cut to the time that was observed.
    pub(crate) span: Range<f64>,
    pub(crate) bucket: Bucket,
    /// In bit/s; `None` where too little of the stretch was observed.
    pub(crate) rate: Option<f64>,
    /// The highest rate in one window of `--every`, if the stretch holds several.
    pub(crate) peak_rate: Option<f64>,
}

impl Stretch {
    pub(crate) fn middle(&self) -> f64 {
        self.span.start.midpoint(self.span.end)
    }
}

/// Stretches are `every` times a power of two long, and double when there would be too many.
/// Times may come in any order.
#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    pub(super) detail: Detail,
    every: f64,
    width: f64,
    buckets: Bins<Bucket>,
    observed: Range<f64>,
    /// Rates stop here, since the packets that are sent later are not followed.
    rates_end: f64,
    /// The number of the latest window of `every`, and its bits; `None` if times are not sorted.
    window: Option<(i64, f64)>,
}

#[inline]
fn number_of(time: f64, width: f64) -> i64 {
    let place = time / width + NUDGE;
    // Without SSE 4.1, `floor` is a call.
    (place as i64).saturating_sub(i64::from(place < 0.0))
}

impl Timeline {
    pub(super) fn new(every: f64, width: f64, detail: Detail) -> Self {
        let (observed, window) = (f64::INFINITY..f64::NEG_INFINITY, Some((0, 0.0)));
        Self {
            detail,
            every,
            width,
            buckets: Bins::default(),
            observed,
            rates_end: f64::INFINITY,
            window,
        }
    }

    pub(super) fn until(self, until: Option<Time>) -> Self {
        Self { rates_end: until.map_or(f64::INFINITY, Time::seconds), ..self }
    }

    /// A copy to which several vectors will add, each at its own pace.
    pub(super) fn for_pool(&self) -> Self {
        Self { window: None, ..self.clone() }
    }

    #[inline]
    pub(super) fn at(&mut self, time: f64) -> &mut Bucket {
        self.observed = self.observed.start.min(time)..self.observed.end.max(time);
        let known = self.buckets.index_of(number_of(time, self.width));
        let index = known.unwrap_or_else(|| self.reach(time));
        &mut self.buckets.items[index]
    }

    #[cold]
    fn reach(&mut self, time: f64) -> usize {
        loop {
            let (number, most) = (number_of(time, self.width), self.detail.stretches);
            if (time / self.width).abs() < LARGEST_NUMBER
                && let Some(index) = self.buckets.reach(number, most)
            {
                return index;
            }
            self.halve();
        }
    }

    fn halve(&mut self) {
        self.buckets.halve(|earlier, later| earlier.merge(&later, self.detail.bins));
        self.width *= 2.0;
    }

    /// Adds a delay or a recorded value.
    #[inline]
    pub(super) fn sample(&mut self, time: f64, value: f64, jitter: Option<f64>) {
        let bins = self.detail.bins;
        let bucket = self.at(time);
        bucket.samples += 1;
        bucket.values.add(value, 1.0);
        bucket.histogram.add(value, bins);
        if let Some(jitter) = jitter {
            bucket.jitter.add(jitter, 1.0);
        }
    }

    /// Adds a level that held throughout `span`.
    pub(super) fn hold(&mut self, span: Range<f64>, value: f64) {
        self.at(span.end).samples += 1;
        self.spread(span, |bucket, length| bucket.values.add(value, length));
    }

    /// Calls `add` with each bucket that `span` overlaps, and the length of that overlap.
    fn spread(&mut self, span: Range<f64>, add: impl Fn(&mut Bucket, f64)) {
        self.at(span.start);
        self.at(span.end);
        for index in number_of(span.start, self.width)..=number_of(span.end, self.width) {
            let start = index as f64 * self.width;
            let held = span.end.min(start + self.width) - span.start.max(start);
            if held > 0.0 {
                add(&mut self.buckets.items[(index - self.buckets.first) as usize], held);
            }
        }
    }

    /// Adds the bits of a `rate` that held throughout `span`.
    pub(super) fn carry_span(&mut self, span: Range<f64>, rate: f64) {
        self.window = None;
        self.spread(span, |bucket, length| bucket.bits += rate * length);
    }

    #[inline]
    pub(super) fn carry(&mut self, time: f64, bits: f64) {
        if time >= self.rates_end {
            return;
        }
        let number = number_of(time, self.every);
        let in_window = self.window.as_mut().map_or(0.0, |window| {
            *window = (number, if window.0 == number { window.1 + bits } else { bits });
            window.1
        });
        let bucket = self.at(time);
        bucket.bits += bits;
        bucket.peak_bits = bucket.peak_bits.max(in_window);
    }

    /// At most `most` stretches, with empty ones up to `until`. Sparse data get fewer, so that a
    /// stretch has some ten samples and a steady rate looks steady.
    pub(crate) fn stretches(&self, most: usize, until: Option<f64>) -> Vec<Stretch> {
        let mut line = self.reaching(until);
        let samples: u64 = line.buckets.items.iter().map(|bucket| bucket.samples).sum();
        let is_sparse = |line: &Self| {
            let filled = line.buckets.items.iter().filter(|bucket| bucket.samples > 0).count();
            line.buckets.items.len() > 40 && samples < 10 * filled as u64
        };
        while line.buckets.items.len() > most.max(2) || is_sparse(&line) {
            line.halve();
        }
        let buckets = std::mem::take(&mut line.buckets);
        buckets
            .numbers()
            .zip(buckets.items)
            .map(|(index, bucket)| line.stretch(index..index + 1, bucket))
            .collect()
    }

    /// The stretches that end after `since`, as one.
    pub(crate) fn since(&self, since: f64, until: Option<f64>) -> Option<Stretch> {
        let skipped = number_of(since, self.width).saturating_sub(self.buckets.first).max(0);
        let mut merged = Bucket::default();
        let buckets = self.buckets.items.iter().skip(skipped as usize);
        buckets.for_each(|bucket| merged.merge(bucket, self.detail.bins));
        let observed = self.observed()?;
        let start = observed.start.max((self.buckets.first + skipped) as f64 * self.width);
        let span = start..until.map_or(observed.end, |until| until.max(observed.end));
        let length = span.end.min(self.rates_end) - span.start;
        let rate = (length > 0.0).then(|| merged.bits / length);
        Some(Stretch { span, bucket: merged, rate, peak_rate: None })
    }

    /// `quantity` in each stretch, if there is any. Values are multiplied by `factor`, and a rate is
    /// taken over the time within `span`.
    pub(crate) fn sums(
        &self,
        quantity: Quantity,
        factor: f64,
        span: &Range<f64>,
    ) -> Option<WindowSums> {
        self.observed()?;
        let is_rate = quantity == Quantity::Throughput;
        let line = self.reaching(Some(span.end).filter(|end| is_rate && end.is_finite()));
        let sum = |(index, bucket): (i64, &Bucket)| {
            let start = index as f64 * line.width;
            let (sum, weight) = match quantity {
                Quantity::Values => (factor * bucket.values.sum, bucket.values.weight),
                Quantity::Throughput => (
                    bucket.bits,
                    (span.end.min(start + line.width) - span.start.max(start)).max(0.0),
                ),
                Quantity::Loss => (bucket.lost as f64, bucket.sent as f64),
            };
            let sum = Sum::without_extremes(if weight > 0.0 { sum } else { 0.0 }, weight);
            Window { samples: bucket.samples, sum }
        };
        let items = line.buckets.iter().map(sum).collect();
        Some(WindowSums {
            width: line.width,
            windows: Bins { first: line.buckets.first, items },
            is_rate,
            end: span.end,
            is_zero_when_idle: is_rate,
        })
    }

    /// Forgets the delays and their jitter, or the losses.
    pub(in crate::model) fn erase(&mut self, quantity: Quantity) {
        for bucket in &mut self.buckets.items {
            if quantity == Quantity::Loss {
                (bucket.sent, bucket.lost) = (0, 0);
            } else {
                (bucket.values, bucket.jitter) = Default::default();
            }
        }
    }

    /// From the first time to the last.
    pub(crate) fn observed(&self) -> Option<Range<f64>> {
        (!self.buckets.items.is_empty()).then(|| self.observed.clone())
    }

    /// About when so many samples had come.
    pub(crate) fn time_of_sample(&self, count: u64) -> Option<f64> {
        let mut left = count;
        self.buckets.iter().find_map(|(index, bucket)| {
            let share = (left < bucket.samples).then(|| left as f64 / bucket.samples as f64);
            left = left.saturating_sub(bucket.samples);
            share.map(|share| (index as f64 + share) * self.width)
        })
    }

    fn reaching(&self, until: Option<f64>) -> Self {
        let mut line = self.clone();
        if let Some(until) = until.filter(|_| !line.buckets.items.is_empty()) {
            line.at(until);
        }
        line
    }

    fn stretch(&self, indices: Range<i64>, bucket: Bucket) -> Stretch {
        let [start, end] = [indices.start, indices.end].map(|index| index as f64 * self.width);
        let span = start.max(self.observed.start)..end.min(self.observed.end);
        let length = span.end.min(self.rates_end) - span.start;
        let has_windows = length > 0.0 && self.window.is_some() && self.width > self.every;
        Stretch {
            rate: (length >= self.width / 2.0).then(|| bucket.bits / length),
            peak_rate: has_windows.then(|| bucket.peak_bits / self.every),
            span,
            bucket,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line() -> Timeline {
        Timeline::new(1.0, 1.0 / 1024.0, Detail { stretches: 32, bins: 64 })
    }

    #[test]
    fn thinning_keeps_one_late_packet_and_one_busy_second() {
        let mut line = line();
        for second in 0..1_000_000 {
            let time = f64::from(second) + 0.5;
            line.sample(time, if second == 123_456 { 9.0 } else { 0.01 }, None);
            line.carry(time, if second == 654_321 { 8e6 } else { 1000.0 });
        }
        assert!(line.buckets.items.len() <= 32);
        let stretches = line.stretches(10, None);
        let at = |time| stretches.iter().find(|stretch| stretch.span.contains(&time)).unwrap();
        assert_eq!(at(123_456.5).bucket.values.max(), Some(9.0));
        assert_eq!(at(654_321.5).peak_rate, Some(8e6));
        assert_eq!((at(300_000.0).rate, at(300_000.0).peak_rate), (Some(1000.0), Some(1000.0)));
        assert_eq!(stretches.iter().map(|stretch| stretch.bucket.samples).sum::<u64>(), 1_000_000);
    }

    #[test]
    fn times_come_in_any_order_and_a_level_weighs_as_long_as_it_holds() {
        let mut line = line();
        line.hold(30.0..40.0, 8.0);
        line.hold(-1e6..-1e6 + 30.0, 4.0);
        assert_eq!(line.since(f64::MIN, None).unwrap().bucket.values.mean(), Some(5.0));
    }
}
