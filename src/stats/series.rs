//! A series of samples, such as the delays of a flow.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::infer::{self, Axis, Source};
use super::sketch::batches::Batches;
use super::sketch::grid::Grid;
use super::sketch::histogram::Histogram;
use super::sketch::moments::Moments;
use super::sketch::p2::P2;
use super::sketch::profile::{Piece, Profile};
use super::sketch::recorder::Recorder;
use super::sketch::stored::{Seconds, require};
use super::{Dependence, Estimator, Inference, Stat, Tracking};
use crate::Time;

/// So many values are kept as they are.
const EXACT_VALUES: usize = 2048;
/// Later ones are digested in blocks of at most this many, at fixed places in the series, so
/// that rounding does not depend on how they were handed over.
pub(super) const BLOCK: usize = 128;

/// Describes a stream of finite samples in constant memory.
///
/// Count, mean, deviation and range are exact. Quantiles are exact up to 2,048 values and within
/// 0.1 % after that. Results do not depend on how the values are split over calls.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Series(Stored);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stored {
    tracking: Arc<Tracking>,
    count: u64,
    /// All values until there is a digest, and then those of the unfinished block.
    values: Vec<f64>,
    /// With a cycle, the times of all values until there is a digest, and then of the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    times: Vec<Seconds>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    digest: Option<Box<Digest>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Digest {
    recorder: Recorder<u32>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    p2: Vec<P2>,
}

impl Digest {
    fn block_size(&self) -> usize {
        self.recorder.batches.size().min(BLOCK as u128) as usize
    }

    fn add(&mut self, position: u128, values: &[f64], deadlines: &[f64]) {
        self.recorder.add_samples(position, values, deadlines);
        self.p2.iter_mut().for_each(|p2| p2.extend(values));
    }

    fn append(&mut self, block: &[f64], deadlines: &[f64]) {
        let position = self.recorder.batches.end();
        self.recorder.reach(position + block.len() as u128);
        self.add(position, block, deadlines);
    }

    fn add_repeated(&mut self, at: (u128, u128), value: f64, count: u64, deadlines: &[f64]) {
        self.recorder.add_repeated(at, value, count.into(), deadlines);
        self.p2.iter_mut().for_each(|p2| p2.push_repeated(value, count));
    }
}

impl Series {
    /// An empty series. It allocates nothing until it gets values.
    pub fn new(tracking: &Arc<Tracking>) -> Self {
        let tracking = Arc::clone(tracking);
        Self(Stored { tracking, count: 0, values: Vec::new(), times: Vec::new(), digest: None })
    }

    /// The number of values so far.
    pub fn count(&self) -> u64 {
        self.0.count
    }

    /// Adds a value. With a cycle, it counts as being at the latest time so far.
    #[inline]
    pub fn push(&mut self, value: f64) {
        let state = &mut self.0;
        match &state.digest {
            Some(digest)
                if state.times.is_empty() && state.values.len() + 1 < digest.block_size() =>
            {
                state.values.push(value);
                state.count += 1;
            }
            _ => self.extend(&[value]),
        }
    }

    /// Adds values, faster than one by one.
    pub fn extend(&mut self, mut values: &[f64]) {
        if self.0.is_cyclic() {
            let time = self.0.latest_time();
            return values.iter().for_each(|&value| self.push_at(time, value));
        }
        let state = &mut self.0;
        state.count += values.len() as u64;
        if state.digest.is_none() {
            let (exact, rest) = values.split_at(values.len().min(state.exact_room()));
            state.keep(exact);
            if rest.is_empty() {
                return;
            }
            values = rest;
        }
        let (digest, pending, deadlines) = state.digesting();
        while !values.is_empty() {
            let size = digest.block_size();
            let (head, rest) = values.split_at(values.len().min(size - pending.len()));
            values = rest;
            if head.len() == size {
                digest.append(head, deadlines);
                continue;
            }
            pending.extend_from_slice(head);
            if pending.len() == size {
                digest.append(pending, deadlines);
                pending.clear();
            }
        }
    }

    /// Adds `count` times the same value, at a cost that does not grow with `count`.
    pub fn push_repeated(&mut self, value: f64, count: u64) {
        if self.0.is_cyclic() {
            return self.push_repeated_at(self.0.latest_time(), Time::ZERO, value, count);
        }
        let mut left = count.min(MAX_COUNT.saturating_sub(self.0.count));
        while left > 0 {
            let blocks = left / BLOCK as u64 * BLOCK as u64;
            let offset = self.0.count % BLOCK as u64;
            if blocks > 0 && offset == 0 && self.0.digest.is_some() {
                self.0.count += blocks;
                left -= blocks;
                let (digest, _, deadlines) = self.0.digesting();
                let start = digest.recorder.batches.end();
                digest.recorder.reach(start + u128::from(blocks));
                digest.add_repeated((start, 1), value, blocks, deadlines);
            } else {
                let taken = left.min(BLOCK as u64 - offset);
                self.extend(&[value; BLOCK][..taken as usize]);
                left -= taken;
            }
        }
    }

    /// Adds a value with its time, which matters only with a cycle. Times need not be sorted.
    #[inline]
    pub fn push_at(&mut self, time: Time, value: f64) {
        if self.0.is_cyclic() { self.0.push_in_cycle(time, value) } else { self.push(value) }
    }

    /// Adds values with their times, as [`Series::push_at`] does.
    pub fn extend_at(&mut self, times: &[Time], values: &[f64]) {
        if !self.0.is_cyclic() {
            return self.extend(values);
        }
        times.iter().zip(values).for_each(|(&time, &value)| self.0.push_in_cycle(time, value));
    }

    /// Likewise from pairs. `scratch` is room for their values.
    #[inline]
    pub(crate) fn extend_from(
        &mut self,
        timed: impl Iterator<Item = (Time, f64)>,
        scratch: &mut Vec<f64>,
    ) {
        if self.0.is_cyclic() {
            return timed.for_each(|(time, value)| self.0.push_in_cycle(time, value));
        }
        scratch.clear();
        scratch.extend(timed.map(|timed| timed.1));
        self.extend(scratch);
    }

    /// How many values [`Series::add_counted`] may take at once; 0 where their order matters.
    pub(super) fn room_for_counted(&self) -> u64 {
        match &self.0.digest {
            Some(digest)
                if self.0.values.is_empty() && digest.p2.is_empty() && !self.0.is_cyclic() =>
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
        self.0.count += count;
        let (Digest { recorder, .. }, _, deadlines) = self.0.digesting();
        let position = recorder.batches.end();
        recorder.reach(position + u128::from(count));
        recorder.add_weighted(position, counted, deadlines);
    }

    /// Like [`Series::push_repeated`], for values at `start` and then after every `step`.
    pub fn push_repeated_at(&mut self, start: Time, step: Time, value: f64, count: u64) {
        if !self.0.is_cyclic() {
            return self.push_repeated(value, count);
        }
        let (mut time, mut left) = (start, count.min(MAX_COUNT.saturating_sub(self.0.count)));
        while left > 0 && self.0.digest.is_none() {
            self.0.push_in_cycle(time, value);
            (time, left) = (time + step, left - 1);
        }
        if left > 0 {
            let (position, step) = (self.0.position(time), step.picos().max(0).unsigned_abs());
            self.0.count += left;
            let (digest, _, deadlines) = self.0.digesting();
            digest.recorder.reach(position.saturating_add(step.saturating_mul((left - 1).into())));
            digest.add_repeated((position, step), value, left, deadlines);
        }
    }

    /// Describes the values so far. This never changes later results.
    pub fn describe(&self, inference: &Inference) -> Stat {
        Self::describe_pool(&[self], Dependence::Independent, inference)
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

/// More values than any run has, which leaves room to count on.
pub(super) const MAX_COUNT: u64 = 1 << 63;

impl Stored {
    #[inline]
    fn is_cyclic(&self) -> bool {
        self.tracking.cycle_picos().is_some()
    }

    fn exact_room(&self) -> usize {
        let limit = if self.tracking.estimator == Estimator::P2 { 0 } else { EXACT_VALUES };
        limit.saturating_sub(self.values.len())
    }

    fn keep(&mut self, values: &[f64]) {
        // Powers of two, so that the capacity never passes the limit.
        let length = self.values.len() + values.len();
        if length > self.values.capacity() {
            self.values.reserve_exact(length.next_power_of_two() - self.values.len());
        }
        self.values.extend_from_slice(values);
    }

    /// Picoseconds since the first value. The few values stamped earlier join the first cycle.
    fn position(&self, time: Time) -> u128 {
        self.times.first().map_or(0, |first| (time - first.0).picos().max(0).unsigned_abs())
    }

    fn latest_time(&self) -> Time {
        let latest = self.times.iter().map(|time| time.0).max().unwrap_or_default();
        let digested = self.digest.as_ref().map_or(0, |digest| digest.recorder.batches.end());
        latest + Time::from_picos(digested as i128)
    }

    fn push_in_cycle(&mut self, time: Time, value: f64) {
        self.count += 1;
        if self.digest.is_none() && self.exact_room() > 0 {
            self.keep(&[value]);
            return self.times.push(Seconds(time));
        }
        if self.times.is_empty() {
            self.times.push(Seconds(time));
        }
        let position = self.position(time);
        let (digest, _, deadlines) = self.digesting();
        digest.recorder.reach(position);
        digest.add(position, &[value], deadlines);
    }

    /// The digest, made now if need be, with the unfinished block and the deadlines.
    fn digesting(&mut self) -> (&mut Digest, &mut Vec<f64>, &[f64]) {
        let digest = self.digest.take().unwrap_or_else(|| {
            let histogram = (self.tracking.estimator != Estimator::P2)
                .then(|| Histogram::suiting(&self.values, self.tracking.compact));
            let digest = self.replay(histogram, self.new_p2());
            self.values = Vec::new();
            self.times = self.times.first().copied().into_iter().collect();
            Box::new(digest)
        });
        (self.digest.insert(digest), &mut self.values, &self.tracking.deadlines)
    }

    fn new_p2(&self) -> Vec<P2> {
        match self.tracking.estimator {
            Estimator::Hdr => Vec::new(),
            _ => self.tracking.percentiles.iter().copied().map(P2::new).collect(),
        }
    }

    /// Digests the exact values.
    fn replay(&self, histogram: Option<Histogram<u32>>, p2: Vec<P2>) -> Digest {
        let deadlines = &self.tracking.deadlines;
        let batches = Batches::new(self.tracking.cycle_picos().unwrap_or(1), deadlines.len());
        let mut digest = Digest { recorder: Recorder { batches, histogram }, p2 };
        if self.is_cyclic() {
            digest.recorder.reach(self.position(self.latest_time()));
            for (time, &value) in self.times.iter().zip(&self.values) {
                digest.add(self.position(time.0), &[value], deadlines);
            }
        } else {
            digest.recorder.reach(self.values.len() as u128);
            let size = digest.block_size();
            for (position, block) in (0..).step_by(size).zip(self.values.chunks(size)) {
                digest.add(position, block, deadlines);
            }
        }
        digest
    }

    /// A copy of the digest that has taken in the unfinished block.
    fn flushed(&self, digest: &Digest, histogram: Option<Histogram<u32>>) -> Digest {
        let recorder = Recorder { batches: digest.recorder.batches.clone(), histogram };
        let mut copy = Digest { recorder, p2: digest.p2.clone() };
        copy.append(&self.values, &self.tracking.deadlines);
        copy
    }
}

impl Source for Series {
    fn tracking(&self) -> &Tracking {
        &self.0.tracking
    }

    fn axis(&self) -> Axis {
        if self.0.is_cyclic() { Axis::SampleTimes } else { Axis::Samples }
    }

    fn count(&self) -> u64 {
        self.0.count
    }

    fn is_exact(&self) -> bool {
        self.0.digest.is_none()
    }

    fn batches(&self) -> Batches {
        match &self.0.digest {
            Some(digest) => self.0.flushed(digest, None).recorder.batches,
            None => self.0.replay(None, Vec::new()).recorder.batches,
        }
    }

    fn total(&self, batches: &Batches) -> Moments {
        if self.is_exact() { Moments::of(&self.0.values) } else { Moments::total(batches.all()) }
    }

    fn misses(&self, batches: &Batches, deadline: usize) -> u64 {
        batches.misses(deadline).iter().sum::<f64>() as u64
    }

    fn profile(&self, batches: &Batches, total: &Moments) -> Option<Profile> {
        let state = &self.0;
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

    fn p2(&self) -> Cow<'_, [P2]> {
        let mut p2 = match &self.0.digest {
            Some(digest) if self.0.values.is_empty() => return Cow::Borrowed(&digest.p2),
            Some(digest) => digest.p2.clone(),
            None => self.0.new_p2(),
        };
        p2.iter_mut().for_each(|p2| p2.extend(&self.0.values));
        Cow::Owned(p2)
    }
}

impl From<Series> for Stored {
    fn from(series: Series) -> Self {
        series.0
    }
}

impl TryFrom<Stored> for Series {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        let (values, times) = (stored.values.len(), stored.times.len());
        let fits = match &stored.digest {
            None => {
                let expected_times = if stored.is_cyclic() { values } else { 0 };
                stored.count == values as u64 && values <= EXACT_VALUES && times == expected_times
            }
            Some(digest) => {
                let batches = &digest.recorder.batches;
                batches.validate(stored.tracking.deadlines.len())?;
                if stored.is_cyclic() {
                    values == 0 && times == 1
                } else {
                    times == 0
                        && values < digest.block_size()
                        && batches.end() + values as u128 == stored.count.into()
                }
            }
        };
        require(fits && stored.count <= MAX_COUNT, "the values do not fit their count")?;
        Ok(Self(stored))
    }
}
