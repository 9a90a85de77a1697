//! Throughput from vectors of packet sizes or of rates, from the first sample to the last.

use std::collections::BTreeMap;
use std::ops::Range;

use simtail_parsers::Time;

use super::{HeldRate, Role, Samples, VectorReport};
use crate::metrics::meter::{Meter, RateSummary, rate};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::stats::{RateSpans, Series};

/// Beyond so many windows a pool gives only its overall rate.
const MOST_JOINT_WINDOWS: usize = 1 << 18;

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
/// known to be complete: all are kept, starting at multiples of their length.
#[derive(Clone, Default)]
struct JointWindows {
    first: Option<Time>,
    last: Option<Time>,
    bits: f64,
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
        let index = match self.latest {
            Some((start, index)) if (start..start + every).contains(&time) => index,
            _ => {
                let index = time.picos().div_euclid(every.picos());
                let start = Time::from_picos(index * every.picos());
                let index = usize::try_from(index).unwrap_or(usize::MAX);
                self.latest = Some((start, index));
                index
            }
        };
        self.overflowed |= index >= MOST_JOINT_WINDOWS;
        if !self.overflowed {
            self.windows.resize(self.windows.len().max(index + 1), 0.0);
            self.windows[index] += bits;
        }
    }

    fn finish(self, every: Time, mut windows: Series) -> RateSummary {
        let start_of = |index: usize| Time::from_picos(index as i128 * every.picos());
        for (index, bits) in self.windows.iter().enumerate().filter(|_| !self.overflowed) {
            if self.first <= Some(start_of(index)) && Some(start_of(index + 1)) <= self.last {
                windows
                    .push_at(start_of(index), (bits / every.seconds()).clamp(f64::MIN, f64::MAX));
            }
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
