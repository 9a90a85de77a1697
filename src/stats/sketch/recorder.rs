//! Feeds mini-batches and a histogram in step.

use hdrhistogram::Counter;
use serde::{Deserialize, Serialize};

use super::batches::Batches;
use super::histogram::Histogram;
use super::moments::Moments;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Recorder<C: Counter> {
    pub(crate) batches: Batches,
    pub(crate) histogram: Option<Histogram<C>>,
}

impl<C: Counter> Recorder<C> {
    /// Extends the axis to `end`. Data are added only where it has reached.
    pub(crate) fn reach(&mut self, end: u128) {
        for _ in 0..self.batches.reach(end) {
            self.histogram.iter_mut().for_each(Histogram::double_slots);
        }
    }

    /// Adds items of one mini-batch, which each give a value and a weight that sum to `total`.
    #[inline]
    pub(crate) fn add<T>(
        &mut self,
        position: u128,
        items: &[T],
        total: C,
        deadlines: &[f64],
        read: impl Fn(&T) -> (f64, C),
    ) {
        let moments = Moments::weighted(items, |item| (read(item).0, read(item).1.as_f64()));
        let missed = deadlines.iter().map(|&deadline| {
            let late =
                |(value, weight): (f64, C)| if value > deadline { weight.as_u64() } else { 0 };
            items.iter().map(|item| late(read(item))).sum::<u64>() as f64
        });
        self.batches.add(position, moments, missed);
        if let Some(histogram) = &mut self.histogram {
            histogram.record(self.batches.slot_of(position), items, total, read);
        }
    }

    /// Adds `count` times one value, at `start` and then after every `step`.
    pub(crate) fn add_repeated(
        &mut self,
        (start, step): (u128, u128),
        value: f64,
        count: u128,
        deadlines: &[f64],
    ) {
        let (mut position, mut left) = (start, count);
        while left > 0 {
            let room = self.batches.boundary_after(position) - position;
            let is_last = step == 0 || position >= self.batches.end();
            let taken = if is_last { left } else { left.min(room.div_ceil(step)) };
            let weight = taken as f64;
            let missed = deadlines.iter().map(|&limit| if value > limit { weight } else { 0.0 });
            self.batches.add(position, Moments::constant(value, weight), missed);
            if let Some(histogram) = &mut self.histogram {
                histogram.record_heavy(self.batches.slot_of(position), value, taken);
            }
            position = position.saturating_add(taken.saturating_mul(step));
            position = position.min(self.batches.end());
            left -= taken;
        }
    }
}
