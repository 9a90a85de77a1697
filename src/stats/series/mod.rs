//! A series of samples, such as the delays of a flow.

mod packed;
mod stored;

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use self::packed::PackedValues;
pub(super) use self::stored::{BLOCK, MAX_COUNT};
use self::stored::{Digest, Stored};
use super::infer::{self, Axis, Source};
use super::sketch::batches::Batches;
use super::sketch::grid::Grid;
use super::sketch::moments::Moments;
use super::sketch::p2::P2;
use super::sketch::profile::{Piece, Profile};
use super::{Dependence, Inference, Stat, Tracking};
use crate::Time;

/// Describes a stream of finite samples in constant memory.
///
/// Count, mean, deviation and range are exact. Quantiles are exact up to 2,048 values and within
/// 0.1 % after that. Results do not depend on how the values are split over calls.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Series {
    state: Stored,
    /// The first values, for as long as `state` has none.
    packed: PackedValues,
    /// The last values, each with how often it came. A snapshot that digested them at once would
    /// have to copy the digest.
    counted: Vec<(f64, u64)>,
}

impl Series {
    /// An empty series. It allocates nothing until it gets values.
    pub fn new(tracking: &Arc<Tracking>) -> Self {
        let tracking = Arc::clone(tracking);
        let state =
            Stored { tracking, count: 0, values: Vec::new(), times: Vec::new(), digest: None };
        Self { state, packed: PackedValues::default(), counted: Vec::new() }
    }

    /// The number of values so far.
    pub fn count(&self) -> u64 {
        self.state.count
            + self.packed.count() as u64
            + self.counted.iter().map(|item| item.1).sum::<u64>()
    }

    /// Adds a value. With a cycle, it counts as being at the latest time so far.
    #[inline]
    pub fn push(&mut self, value: f64) {
        let state = &mut self.state;
        match &state.digest {
            Some(digest)
                if state.times.is_empty()
                    && self.counted.is_empty()
                    && state.values.len() + 1 < digest.block_size() =>
            {
                state.values.push(value);
                state.count += 1;
            }
            _ => self.extend(&[value]),
        }
    }

    /// Adds values, faster than one by one.
    pub fn extend(&mut self, mut values: &[f64]) {
        if self.state.is_cyclic() {
            let time = self.state.latest_time();
            return values.iter().for_each(|&value| self.push_at(time, value));
        }
        if self.state.count == 0 {
            values = self.packed.take(values);
        }
        if !values.is_empty() {
            self.unpack();
            self.state.extend(values);
        }
    }

    /// Hands the packed and the counted values to `state`, which takes all later ones.
    #[inline]
    fn unpack(&mut self) {
        if self.packed.count() > 0 {
            self.state.extend(&std::mem::take(&mut self.packed).values());
        }
        if !self.counted.is_empty() {
            let counted = std::mem::take(&mut self.counted);
            self.add_counted(&counted);
        }
    }

    /// The same series with nothing packed.
    fn unpacked(&self) -> Cow<'_, Self> {
        let mut series = Cow::Borrowed(self);
        if self.packed.count() > 0 || !self.counted.is_empty() {
            series.to_mut().unpack();
        }
        series
    }

    /// Adds `count` times the same value, at a cost that does not grow with `count`.
    pub fn push_repeated(&mut self, value: f64, count: u64) {
        if self.state.is_cyclic() {
            return self.push_repeated_at(self.state.latest_time(), Time::ZERO, value, count);
        }
        self.unpack();
        let mut left = count.min(MAX_COUNT.saturating_sub(self.state.count));
        while left > 0 {
            let blocks = left / BLOCK as u64 * BLOCK as u64;
            let offset = self.state.count % BLOCK as u64;
            if blocks > 0 && offset == 0 && self.state.digest.is_some() {
                self.state.count += blocks;
                left -= blocks;
                let (digest, _, deadlines) = self.state.digesting();
                let start = digest.recorder.batches.end();
                digest.recorder.reach(start + u128::from(blocks));
                digest.add_repeated((start, 1), value, blocks, deadlines);
            } else {
                let taken = left.min(BLOCK as u64 - offset);
                self.state.extend(&[value; BLOCK][..taken as usize]);
                left -= taken;
            }
        }
    }

    /// Adds a value with its time, which matters only with a cycle. Times need not be sorted.
    #[inline]
    pub fn push_at(&mut self, time: Time, value: f64) {
        if self.state.is_cyclic() {
            self.state.push_in_cycle(time, value)
        } else {
            self.push(value)
        }
    }

    /// Adds values with their times, as [`Series::push_at`] does.
    pub fn extend_at(&mut self, times: &[Time], values: &[f64]) {
        if !self.state.is_cyclic() {
            return self.extend(values);
        }
        times.iter().zip(values).for_each(|(&time, &value)| self.state.push_in_cycle(time, value));
    }

    /// Likewise from pairs. `scratch` is room for their values.
    #[inline]
    pub(crate) fn extend_from(
        &mut self,
        timed: impl Iterator<Item = (Time, f64)>,
        scratch: &mut Vec<f64>,
    ) {
        if self.state.is_cyclic() {
            return timed.for_each(|(time, value)| self.state.push_in_cycle(time, value));
        }
        scratch.clear();
        scratch.extend(timed.map(|timed| timed.1));
        self.extend(scratch);
    }

    /// How many values [`Series::add_counted`] may take at once; 0 where their order matters.
    pub(super) fn room_for_counted(&self) -> u64 {
        match &self.state.digest {
            Some(digest)
                if self.state.values.is_empty()
                    && digest.p2.is_empty()
                    && !self.state.is_cyclic() =>
            {
                let batches = &digest.recorder.batches;
                (batches.boundary_after(batches.end()) - batches.end()).min(MAX_COUNT.into()) as u64
            }
            _ => 0,
        }
    }

    /// Adds values of one mini-batch, each with how often it came.
    pub(super) fn add_counted(&mut self, counted: &[(f64, u64)]) {
        let count: u64 = counted.iter().map(|item| item.1).sum();
        self.state.count += count;
        let (Digest { recorder, .. }, _, deadlines) = self.state.digesting();
        let position = recorder.batches.end();
        recorder.reach(position + u128::from(count));
        recorder.add_weighted(position, counted, deadlines);
    }

    /// Like [`Series::add_counted`], but put off until they are needed.
    pub(super) fn ending_with(self, counted: Vec<(f64, u64)>) -> Self {
        Self { counted, ..self }
    }

    /// Like [`Series::push_repeated`], for values at `start` and then after every `step`.
    pub fn push_repeated_at(&mut self, start: Time, step: Time, value: f64, count: u64) {
        if !self.state.is_cyclic() {
            return self.push_repeated(value, count);
        }
        let (mut time, mut left) = (start, count.min(MAX_COUNT.saturating_sub(self.state.count)));
        while left > 0 && self.state.digest.is_none() {
            self.state.push_in_cycle(time, value);
            (time, left) = (time + step, left - 1);
        }
        if left > 0 {
            let (position, step) = (self.state.position(time), step.picos().max(0).unsigned_abs());
            self.state.count += left;
            let (digest, _, deadlines) = self.state.digesting();
            digest.recorder.reach(position.saturating_add(step.saturating_mul((left - 1).into())));
            digest.add_repeated((position, step), value, left, deadlines);
        }
    }

    /// Describes the values so far. This never changes later results.
    pub fn describe(&self, inference: &Inference) -> Stat {
        Self::describe_pool(&[&self.unpacked()], Dependence::Independent, inference)
    }

    /// Describes the values of several series together. They should track the same things.
    pub fn describe_pool(members: &[&Self], dependence: Dependence, inference: &Inference) -> Stat {
        infer::describe(members, dependence, inference)
    }

    /// Each of the `members` of one run alone, and their pool.
    pub(crate) fn describe_each_and_pool(
        members: &[&Self],
        inference: &Inference,
        threads: usize,
    ) -> (Vec<Stat>, Stat) {
        infer::describe_each_and_pool(members, inference, threads)
    }

    /// Values in rising order, each with the share of the data up to it. Empty with P² alone.
    pub fn distribution(&self) -> Vec<(f64, f64)> {
        Self::distribution_of_pool(&[self])
    }

    /// The [`Series::distribution`] of several series together.
    pub fn distribution_of_pool(members: &[&Self]) -> Vec<(f64, f64)> {
        infer::distribution(members).cumulative()
    }
}

impl Default for Series {
    /// Without values, and with the default tracking.
    fn default() -> Self {
        static TRACKING: LazyLock<Arc<Tracking>> = LazyLock::new(Arc::default);
        Self::new(&TRACKING)
    }
}

impl Source for Series {
    fn tracking(&self) -> &Tracking {
        &self.state.tracking
    }

    fn axis(&self) -> Axis {
        if self.state.is_cyclic() { Axis::SampleTimes } else { Axis::Samples }
    }

    fn count(&self) -> u64 {
        Series::count(self)
    }

    fn is_exact(&self) -> bool {
        self.state.digest.is_none() && self.packed.count() <= self.state.exact_room()
    }

    fn batches(&self) -> Batches {
        let state = &self.unpacked().state;
        match &state.digest {
            Some(digest) => state.flushed(digest, None).recorder.batches,
            None => state.replay(None, Vec::new()).recorder.batches,
        }
    }

    fn total(&self, batches: &Batches) -> Moments {
        if self.is_exact() {
            Moments::of(&self.unpacked().state.values)
        } else {
            Moments::total(batches.all())
        }
    }

    fn misses(&self, batches: &Batches, deadline: usize) -> u64 {
        batches.misses(deadline).iter().sum::<f64>() as u64
    }

    fn profile(&self, batches: &Batches, total: &Moments) -> Option<Profile> {
        let state = &self.unpacked().state;
        if let Some(digest) = &state.digest {
            let histogram =
                state.flushed(digest, digest.recorder.histogram.clone()).recorder.histogram;
            return Some(histogram?.into_profile(total.min, total.max));
        }
        let slot_bits = batches.slot_size().trailing_zeros();
        let piece = |(index, &value): (usize, &f64)| {
            let slot = match state.times.get(index) {
                Some(time) => batches.slot_of(state.position(time.0)),
                None => index >> slot_bits,
            };
            Piece { value, weight: 1.0, slot }
        };
        let pieces = state.values.iter().enumerate().map(piece).collect();
        Some(Profile::exact(pieces, Grid::suiting(&state.values, false)))
    }

    fn p2(&self) -> Vec<P2> {
        let state = &self.unpacked().state;
        let mut p2 =
            state.digest.as_ref().map_or_else(|| state.new_p2(), |digest| digest.p2.clone());
        p2.iter_mut().for_each(|p2| p2.extend(&state.values));
        p2
    }
}

impl From<Series> for Stored {
    fn from(mut series: Series) -> Self {
        series.unpack();
        series.state
    }
}

impl TryFrom<Stored> for Series {
    type Error = &'static str;

    fn try_from(state: Stored) -> Result<Self, Self::Error> {
        state.validate().map(|()| Self {
            state,
            packed: PackedValues::default(),
            counted: Vec::new(),
        })
    }
}
