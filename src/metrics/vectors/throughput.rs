//! Throughput from vectors of packet sizes or of rates, from the first sample to the last.

use std::collections::BTreeMap;
use std::ops::Range;

use simtail_parsers::Time;

use super::{HeldRate, Role, Samples, VectorReport};
use crate::metrics::meter::{Meter, RateSummary, rate};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::stats::{RateSpans, Series};

const WINDOWS_PER_PAGE: usize = 64;
/// Beyond so many pages of windows, a pool gives only its overall rate.
const MOST_PAGES: usize = (1 << 18) / WINDOWS_PER_PAGE + 1;

#[derive(Clone)]
pub(super) struct Throughput {
    factory: SeriesFactory,
    every: Time,
    vectors: Vec<Option<Box<Sizes>>>,
    pool_numbers: BTreeMap<String, usize>,
    pools: Vec<JointWindows>,
}

#[derive(Clone)]
struct Sizes {
    bits_per_unit: f64,
    /// Set if it holds rates.
    rate: Option<HeldRate>,
    meter: Meter,
    pool: usize,
}

impl Sizes {
    fn add_span(
        &mut self,
        held: Option<(Range<Time>, f64)>,
        pools: &mut [JointWindows],
        every: Time,
    ) {
        let Some((span, rate)) = held.filter(|held| held.1.is_finite()) else { return };
        self.meter.add_span(span.clone(), rate);
        let pool = &mut pools[self.pool];
        pool.cover(span.start, span.end);
        pool.spans.add_rate(span.clone(), rate);
        let mut from = span.start;
        while from < span.end {
            let next =
                Time::from_picos((from.picos().div_euclid(every.picos()) + 1) * every.picos());
            let until = if pool.overflowed { span.end } else { next.min(span.end) };
            pool.add(from, rate * (until - from).seconds(), every);
            from = until;
        }
    }
}

/// The vectors of one name and layer. A file is not in time order across them, so no window is ever
/// known to be complete. They start at multiples of their length, and are kept in pages where
/// there are samples.
#[derive(Clone, Default)]
struct JointWindows {
    first: Option<Time>,
    last: Option<Time>,
    bits: f64,
    /// For the number of each page, the index of its first window.
    pages: BTreeMap<i128, usize>,
    windows: Vec<f64>,
    /// The start and index of the latest window used, which spares most divisions.
    latest: Option<(Time, usize)>,
    overflowed: bool,
    spans: RateSpans,
}

impl JointWindows {
    fn cover(&mut self, first: Time, last: Time) {
        self.first = Some(self.first.map_or(first, |earlier| earlier.min(first)));
        self.last = self.last.max(Some(last));
    }
    fn add(&mut self, time: Time, bits: f64, every: Time) {
        self.bits += bits;
        let latest = self.latest.filter(|&(start, _)| (start..start + every).contains(&time));
        if let Some((_, index)) = latest.or_else(|| self.enter(time, every)) {
            self.windows[index] += bits;
        }
    }

    /// Makes the window of `time` the latest, unless there are too many.
    fn enter(&mut self, time: Time, every: Time) -> Option<(Time, usize)> {
        self.latest = match self.latest {
            _ if self.overflowed => None,
            Some((start, index))
                if (index + 1) % WINDOWS_PER_PAGE != 0
                    && (start + every..start + every + every).contains(&time) =>
            {
                Some((start + every, index + 1))
            }
            _ => {
                let (number, length) =
                    (time.picos().div_euclid(every.picos()), WINDOWS_PER_PAGE as i128);
                let first =
                    *self.pages.entry(number.div_euclid(length)).or_insert(self.windows.len());
                self.windows.resize(self.pages.len() * WINDOWS_PER_PAGE, 0.0);
                self.overflowed = self.pages.len() > MOST_PAGES;
                Some((
                    Time::from_picos(number * every.picos()),
                    first + number.rem_euclid(length) as usize,
                ))
            }
        };
        self.latest
    }

    fn finish(self, every: Time, mut windows: Series) -> RateSummary {
        let start_of = |number: i128| Time::from_picos(number * every.picos());
        if let (Some(first), Some(last), false) = (self.first, self.last, self.overflowed) {
            // Only whole windows count.
            let mut next = (first.picos() + every.picos() - 1).div_euclid(every.picos());
            let end = last.picos().div_euclid(every.picos());
            let mut push = |number: i128, rate: Option<f64>| {
                if number > next {
                    let idle = u64::try_from(number - next).unwrap_or(u64::MAX);
                    windows.push_repeated_at(start_of(next), every, 0.0, idle);
                }
                if let (Some(rate), true) = (rate, number >= next) {
                    windows.push_at(start_of(number), rate.clamp(f64::MIN, f64::MAX));
                    next = number + 1;
                }
            };
            for (&page, &index) in &self.pages {
                let numbers = page * WINDOWS_PER_PAGE as i128..end;
                for (number, bits) in numbers.zip(&self.windows[index..][..WINDOWS_PER_PAGE]) {
                    push(number, Some(bits / every.seconds()));
                }
            }
            push(end, None);
        }
        RateSummary {
            spans: self.spans,
            ..RateSummary::of(windows, rate(self.bits, self.first, self.last), self.bits)
        }
    }
}

impl Throughput {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            every: options.every,
            vectors: Vec::new(),
            pool_numbers: BTreeMap::new(),
            pools: Vec::new(),
        }
    }
}

impl Stage<Samples> for Throughput {
    fn consume(&mut self, batch: &Samples) {
        for spec in &batch.started {
            let (Role::Size { bits: bits_per_unit } | Role::Rate { bits: bits_per_unit, .. }) =
                spec.role
            else {
                self.vectors.push(None);
                continue;
            };
            let pool = *self.pool_numbers.entry(spec.pool_name()).or_insert_with(|| {
                self.pools.push(JointWindows::default());
                self.pools.len() - 1
            });
            let meter = Meter::new(self.every, self.factory.series(self.vectors.len()));
            self.vectors.push(Some(Box::new(Sizes {
                bits_per_unit,
                rate: HeldRate::of(spec),
                meter,
                pool,
            })));
        }
        for block in batch.blocks() {
            let Some(sizes) = &mut self.vectors[block.vector] else { continue };
            if let Some(mut rate) = sizes.rate {
                for (&time, &value) in block.times.iter().zip(block.values) {
                    sizes.add_span(rate.sample(time, value), &mut self.pools, self.every);
                }
                sizes.rate = Some(rate);
            }
            if sizes.rate.is_some() || !block.finite {
                continue;
            }
            let (pool, first) = (&mut self.pools[sizes.pool], block.times[0]);
            sizes.meter.open(first);
            pool.cover(first, block.times[block.times.len() - 1]);
            for (&time, size) in block.times.iter().zip(block.values) {
                sizes.meter.add(time, size * sizes.bits_per_unit);
                pool.add(time, size * sizes.bits_per_unit, self.every);
                pool.spans.add(time, size * sizes.bits_per_unit);
            }
        }
    }

    fn report(&mut self, report: &mut VectorReport) {
        for (vector, sizes) in report.vectors.iter_mut().zip(self.vectors.drain(..)) {
            vector.throughput = sizes.map(|mut sizes| {
                let last = sizes
                    .rate
                    .zip(report.levels_until)
                    .and_then(|(mut rate, end)| rate.advance(end, (end, f64::NAN)));
                sizes.add_span(last, &mut self.pools, self.every);
                sizes.meter.finish()
            });
        }
        for (name, number) in std::mem::take(&mut self.pool_numbers) {
            let pool = std::mem::take(&mut self.pools[number]);
            report.size_pools.insert(name, pool.finish(self.every, self.factory.series(0)));
        }
    }
}
