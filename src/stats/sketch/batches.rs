//! Mini-batches that double in size, so that a run of any length fills 128 to 256 of them.

use serde::{Deserialize, Serialize};

use super::moments::{Moments, WEIGHTS};
use super::stored::{self, require};

pub(crate) const MAX_BATCHES: usize = 256;
/// Slots are the longer stretches for which a coarse histogram is kept.
pub(crate) const MAX_SLOTS: usize = 32;

/// The moments and misses of successive stretches of an axis of samples or picoseconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Batches {
    /// The length of a mini-batch on the axis.
    #[serde(with = "stored::position")]
    size: u128,
    /// The length of a slot: 1, 2, 4 or 8 mini-batches.
    #[serde(with = "stored::position")]
    slot_size: u128,
    /// How far the data reach: less than `MAX_BATCHES` batches and `MAX_SLOTS` slots.
    #[serde(with = "stored::position")]
    end: u128,
    /// One for each complete mini-batch and one for the open one.
    moments: Vec<Moments>,
    /// For each deadline, the weight above it in each mini-batch.
    misses: Vec<Vec<f64>>,
}

impl Batches {
    /// Batches that are never shorter than `unit`.
    pub(crate) fn new(unit: u128, deadlines: usize) -> Self {
        let (moments, misses) = (vec![Moments::default()], vec![vec![0.0]; deadlines]);
        Self { size: unit, slot_size: unit, end: 0, moments, misses }
    }

    pub(crate) fn size(&self) -> u128 {
        self.size
    }

    pub(crate) fn slot_size(&self) -> u128 {
        self.slot_size
    }

    pub(crate) fn end(&self) -> u128 {
        self.end
    }

    /// Extends the axis to `end`, and returns how often the slots doubled.
    pub(crate) fn reach(&mut self, end: u128) -> u32 {
        self.end = self.end.max(end.min(stored::MAX_POSITION));
        if self.end < self.size * self.moments.len() as u128 {
            return 0;
        }
        while self.end >= self.size * MAX_BATCHES as u128 {
            self.size *= 2;
            merge_pairs(&mut self.moments, Moments::merge);
            self.misses.iter_mut().for_each(|misses| merge_pairs(misses, |a, b| a + b));
        }
        let count = quotient(self.end, self.size) as usize + 1;
        if count > self.moments.capacity() {
            // With thousands of series, the slack that doubling leaves adds up.
            self.moments.reserve_exact(count.next_multiple_of(32) - self.moments.len());
        }
        self.moments.resize(count, Moments::default());
        self.misses.iter_mut().for_each(|misses| misses.resize(count, 0.0));
        let mut doublings = 0;
        while self.end >= self.slot_size * MAX_SLOTS as u128 {
            self.slot_size *= 2;
            doublings += 1;
        }
        doublings
    }

    /// Adds data to the mini-batch at `position`; `missed` is their weight above each deadline.
    pub(crate) fn add(&mut self, position: u128, data: Moments, missed: impl Iterator<Item = f64>) {
        let index = quotient(position.min(self.end), self.size) as usize;
        self.moments[index] = self.moments[index].merge(data);
        for (misses, weight) in self.misses.iter_mut().zip(missed) {
            misses[index] += weight;
        }
    }

    pub(crate) fn slot_of(&self, position: u128) -> usize {
        quotient(position.min(self.end), self.slot_size) as usize
    }

    pub(crate) fn batches_per_slot(&self) -> usize {
        (self.slot_size / self.size) as usize
    }

    /// The first position after the mini-batch at `position`.
    pub(crate) fn boundary_after(&self, position: u128) -> u128 {
        (quotient(position, self.size) + 1) * self.size
    }

    /// All mini-batches, the open one last.
    pub(crate) fn all(&self) -> &[Moments] {
        &self.moments
    }

    pub(crate) fn complete(&self) -> &[Moments] {
        &self.moments[..self.moments.len() - 1]
    }

    /// The weight above a deadline in each mini-batch, the open one last.
    pub(crate) fn misses(&self, deadline: usize) -> &[f64] {
        &self.misses[deadline]
    }

    pub(crate) fn validate(&self, deadlines: usize) -> Result<(), &'static str> {
        let count = self.moments.len();
        require(
            self.size > 0
                && [1, 2, 4, 8].iter().any(|ratio| self.size * ratio == self.slot_size)
                && self.end / self.slot_size < MAX_SLOTS as u128
                && self.end / self.size + 1 == count as u128,
            "the batches do not fit their sizes",
        )?;
        require(self.moments.iter().all(Moments::is_valid), "a batch is impossible")?;
        let fits = |misses: &Vec<f64>| {
            misses.len() == count && misses.iter().all(|weight| WEIGHTS.contains(weight))
        };
        require(
            self.misses.len() == deadlines && self.misses.iter().all(fits),
            "the misses do not fit the batches",
        )
    }
}

/// Dividing 128 bits is a slow library call, and without a cycle all sizes are powers of two.
#[inline]
fn quotient(position: u128, size: u128) -> u128 {
    if size.is_power_of_two() { position >> size.trailing_zeros() } else { position / size }
}

/// Joins neighbours, which halves the length.
pub(crate) fn merge_pairs<T: Copy>(items: &mut Vec<T>, join: impl Fn(T, T) -> T) {
    let half = items.len().div_ceil(2);
    for index in 0..half {
        let first = items[2 * index];
        items[index] = items.get(2 * index + 1).map_or(first, |&second| join(first, second));
    }
    items.truncate(half);
}
