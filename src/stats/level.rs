//! A value that holds between changes, such as the length of a queue.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::infer::{self, Axis, Source};
use super::sketch::batches::Batches;
use super::sketch::grid::Grid;
use super::sketch::histogram::Histogram;
use super::sketch::moments::Moments;
use super::sketch::profile::{Piece, Profile};
use super::sketch::recorder::Recorder;
use super::sketch::stored::require;
use super::{Dependence, Inference, Stat, Tracking};
use crate::Time;

/// So many holds are kept as they are.
const EXACT_HOLDS: usize = 1024;
/// Later ones are digested in blocks of at most this many.
const BLOCK: usize = 128;

/// Describes a level over time, in constant memory. Each value weighs as long as it held.
///
/// Quantiles always come from a histogram, since P² knows no weights.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Level(Stored);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stored {
    tracking: Arc<Tracking>,
    count: u64,
    /// For each threshold, how many of the recorded holds were above it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    above: Vec<u64>,
    /// Values and picoseconds: all until there is a recorder, and then the unfinished block.
    holds: Vec<(f64, u64)>,
    /// The picoseconds that the block may still take without leaving its mini-batch.
    #[serde(skip)]
    room: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    recorder: Option<Box<Recorder<u64>>>,
}

impl Level {
    /// A level that has not held any value yet.
    pub fn new(tracking: &Arc<Tracking>) -> Self {
        let (tracking, above) = (Arc::clone(tracking), vec![0; tracking.deadlines.len()]);
        Self(Stored { tracking, count: 0, above, holds: Vec::new(), room: 0, recorder: None })
    }

    /// Notes that a finite `value` held for `span`. A value that held for no time is ignored.
    #[inline]
    pub fn hold(&mut self, value: f64, span: Time) {
        let (state, picos) = (&mut self.0, span.picos());
        if picos <= 0 {
            return;
        }
        state.count += 1;
        if picos < i128::from(state.room) && state.holds.len() < BLOCK {
            state.room -= picos as u64;
            state.holds.push((value, picos as u64));
        } else {
            state.hold_beyond_block(value, picos.unsigned_abs());
        }
    }

    pub(crate) fn holds(&self) -> u64 {
        self.0.count
    }

    /// Describes the level so far. [`Stat::count`] is the number of holds.
    pub fn describe(&self, inference: &Inference) -> Stat {
        Self::describe_pool(&[self], Dependence::Independent, inference)
    }

    /// Describes several levels together, each weighing as long as it was observed.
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

    /// Values in rising order, each with the share of the time spent at or below it.
    pub fn distribution(&self) -> Vec<(f64, f64)> {
        Self::distribution_of_pool(&[self])
    }

    pub(crate) fn distribution_of_pool(members: &[&Self]) -> Vec<(f64, f64)> {
        infer::distribution(members).cumulative()
    }
}

impl Stored {
    fn hold_beyond_block(&mut self, value: f64, picos: u128) {
        if let (None, Ok(picos)) = (&self.recorder, u64::try_from(picos))
            && self.holds.len() < EXACT_HOLDS
        {
            return self.holds.push((value, picos));
        }
        let deadlines = &self.tracking.deadlines;
        let mut recorder = if let Some(mut recorder) = self.recorder.take() {
            self.flush_into(&mut recorder);
            recorder
        } else {
            let values = self.values();
            Box::new(self.replay(Some(Histogram::suiting(&values, self.tracking.compact))))
        };
        for (index, &threshold) in deadlines.iter().enumerate() {
            self.above[index] = self.holds_above(index) + u64::from(value > threshold);
        }
        self.holds.clear();
        self.holds.shrink_to(BLOCK);
        let start = recorder.batches.end();
        recorder.reach(start + picos);
        recorder.add_repeated((start, 1), value, picos, deadlines);
        self.room = room_in_batch(&recorder.batches);
        self.recorder = Some(recorder);
    }

    fn values(&self) -> Vec<f64> {
        self.holds.iter().map(|&(value, _)| value).collect()
    }

    fn held_picos(&self) -> u128 {
        self.holds.iter().map(|&(_, picos)| u128::from(picos)).sum()
    }

    fn holds_above(&self, index: usize) -> u64 {
        let threshold = self.tracking.deadlines[index];
        self.above[index] + self.holds.iter().filter(|hold| hold.0 > threshold).count() as u64
    }

    fn flush_into(&self, recorder: &mut Recorder<u64>) {
        let (start, picos) = (recorder.batches.end(), self.held_picos());
        recorder.reach(start + picos);
        recorder.add_weighted(start, &self.holds, &self.tracking.deadlines);
    }

    /// Records the exact holds.
    fn replay(&self, histogram: Option<Histogram<u64>>) -> Recorder<u64> {
        let deadlines = &self.tracking.deadlines;
        let batches = Batches::new(self.tracking.cycle_picos().unwrap_or(1), deadlines.len());
        let (mut recorder, mut start) = (Recorder { batches, histogram }, 0);
        recorder.reach(self.held_picos());
        for &(value, picos) in &self.holds {
            recorder.add_repeated((start, 1), value, picos.into(), deadlines);
            start += u128::from(picos);
        }
        recorder
    }
}

fn room_in_batch(batches: &Batches) -> u64 {
    (batches.boundary_after(batches.end()) - batches.end()).min(1 << 62) as u64
}

impl Source for Level {
    fn tracking(&self) -> &Tracking {
        &self.0.tracking
    }

    fn axis(&self) -> Axis {
        Axis::HeldTime
    }

    fn count(&self) -> u64 {
        self.0.count
    }

    fn is_exact(&self) -> bool {
        self.0.recorder.is_none()
    }

    fn batches(&self) -> Batches {
        let Some(recorder) = &self.0.recorder else { return self.0.replay(None).batches };
        let mut copy = Recorder { batches: recorder.batches.clone(), histogram: None };
        self.0.flush_into(&mut copy);
        copy.batches
    }

    fn total(&self, batches: &Batches) -> Moments {
        if self.is_exact() {
            Moments::weighted(&self.0.holds, |&(value, picos)| (value, picos as f64))
        } else {
            Moments::total(batches.all())
        }
    }

    fn misses(&self, _: &Batches, deadline: usize) -> u64 {
        self.0.holds_above(deadline)
    }

    fn profile(&self, batches: &Batches, total: &Moments) -> Option<Profile> {
        if let Some(mut recorder) = self.0.recorder.clone() {
            self.0.flush_into(&mut recorder);
            return Some(recorder.histogram?.into_profile(total.min, total.max));
        }
        let (mut pieces, mut position) = (Vec::new(), 0);
        for &(value, picos) in &self.0.holds {
            let end = position + u128::from(picos);
            while position < end {
                let slot = batches.slot_of(position);
                let next = end.min((slot as u128 + 1) * batches.slot_size());
                pieces.push(Piece { value, weight: (next - position) as f64, slot });
                position = next;
            }
        }
        Some(Profile::exact(pieces, Grid::suiting(&self.0.values(), false)))
    }
}

impl From<Level> for Stored {
    fn from(level: Level) -> Self {
        level.0
    }
}

impl TryFrom<Stored> for Level {
    type Error = &'static str;

    fn try_from(mut stored: Stored) -> Result<Self, Self::Error> {
        let thresholds = stored.tracking.deadlines.len();
        require(
            stored.count < 1 << 63
                && stored.above.len() == thresholds
                && stored.above.iter().all(|&above| above <= stored.count)
                && stored.holds.iter().all(|&(_, picos)| picos > 0)
                && stored.holds.len() <= EXACT_HOLDS,
            "the holds do not fit their count",
        )?;
        if let Some(recorder) = &stored.recorder {
            recorder.batches.validate(thresholds)?;
            let room = u128::from(room_in_batch(&recorder.batches));
            require(stored.held_picos() < room, "the holds do not fit their batch")?;
            stored.room = (room - stored.held_picos()) as u64;
        }
        Ok(Self(stored))
    }
}
