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

    /// Adds a block of samples of one mini-batch.
    pub(crate) fn add_samples(&mut self, position: u128, values: &[f64], deadlines: &[f64]) {
        let missed =
            |&deadline: &f64| values.iter().filter(|&&value| value > deadline).count() as f64;
        self.batches.add(position, Moments::of(values), deadlines.iter().map(missed));
        if let Some(histogram) = &mut self.histogram {
            histogram.record_samples(self.batches.slot_of(position), values);
        }
    }

    /// Adds values of one mini-batch, with weights whose total is below 2^63.
    pub(crate) fn add_weighted(&mut self, position: u128, items: &[(f64, u64)], deadlines: &[f64]) {
        // A signed integer becomes a float in one instruction.
        let moments = Moments::weighted(items, |&(value, weight)| (value, weight as i64 as f64));
        let above =
            |limit: f64| items.iter().map(|item| u64::from(item.0 > limit) * item.1).sum::<u64>();
        self.batches.add(position, moments, deadlines.iter().map(|&limit| above(limit) as f64));
        if let Some(histogram) = &mut self.histogram {
            histogram.record_weighted(self.batches.slot_of(position), items);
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
                histogram.record(self.batches.slot_of(position), value, taken);
            }
            position = position.saturating_add(taken.saturating_mul(step));
            position = position.min(self.batches.end());
            left -= taken;
        }
    }
}
