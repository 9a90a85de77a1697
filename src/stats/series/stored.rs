//! What a series keeps and saves: its first values as they are, and then a digest of all.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Time;
use crate::stats::sketch::batches::Batches;
use crate::stats::sketch::histogram::Histogram;
use crate::stats::sketch::p2::P2;
use crate::stats::sketch::recorder::Recorder;
use crate::stats::sketch::stored::{Seconds, require};
use crate::stats::{Estimator, Tracking};

/// So many values are kept as they are.
const EXACT_VALUES: usize = 2048;
/// Later ones are digested in blocks of at most this many, at fixed places in the series, so
/// that rounding does not depend on how they were handed over.
pub(in crate::stats) const BLOCK: usize = 128;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stored {
    pub(super) tracking: Arc<Tracking>,
    pub(super) count: u64,
    /// All values until there is a digest, and then those of the unfinished block.
    pub(super) values: Vec<f64>,
    /// With a cycle, the times of all values until there is a digest, and then of the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) times: Vec<Seconds>,
    /// A copy, such as a snapshot, shares it until one of them gets more values.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) digest: Option<Arc<Digest>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Digest {
    pub(super) recorder: Recorder<u32>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) p2: Vec<P2>,
}

impl Digest {
    pub(super) fn block_size(&self) -> usize {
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

    pub(super) fn add_repeated(
        &mut self,
        at: (u128, u128),
        value: f64,
        count: u64,
        deadlines: &[f64],
    ) {
        self.recorder.add_repeated(at, value, count.into(), deadlines);
        self.p2.iter_mut().for_each(|p2| p2.push_repeated(value, count));
    }
}

/// More values than any run has, which leaves room to count on.
pub(in crate::stats) const MAX_COUNT: u64 = 1 << 63;

impl Stored {
    /// Adds values to a series without a cycle.
    pub(super) fn extend(&mut self, mut values: &[f64]) {
        self.count += values.len() as u64;
        if self.digest.is_none() {
            let (exact, rest) = values.split_at(values.len().min(self.exact_room()));
            self.keep(exact);
            if rest.is_empty() {
                return;
            }
            values = rest;
        }
        let (digest, pending, deadlines) = self.digesting();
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

    pub(super) fn validate(&self) -> Result<(), &'static str> {
        let (values, times) = (self.values.len(), self.times.len());
        let fits = match &self.digest {
            None => {
                let expected_times = if self.is_cyclic() { values } else { 0 };
                self.count == values as u64 && values <= EXACT_VALUES && times == expected_times
            }
            Some(digest) => {
                let batches = &digest.recorder.batches;
                batches.validate(self.tracking.deadlines.len())?;
                if self.is_cyclic() {
                    values == 0 && times == 1
                } else {
                    times == 0
                        && values < digest.block_size()
                        && batches.end() + values as u128 == self.count.into()
                }
            }
        };
        require(fits && self.count <= MAX_COUNT, "the values do not fit their count")
    }

    #[inline]
    pub(super) fn is_cyclic(&self) -> bool {
        self.tracking.cycle_picos().is_some()
    }

    pub(super) fn exact_room(&self) -> usize {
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
    pub(super) fn position(&self, time: Time) -> u128 {
        self.times.first().map_or(0, |first| (time - first.0).picos().max(0).unsigned_abs())
    }

    pub(super) fn latest_time(&self) -> Time {
        let latest = self.times.iter().map(|time| time.0).max().unwrap_or_default();
        let digested = self.digest.as_ref().map_or(0, |digest| digest.recorder.batches.end());
        latest + Time::from_picos(digested as i128)
    }

    pub(super) fn push_in_cycle(&mut self, time: Time, value: f64) {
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
    pub(super) fn digesting(&mut self) -> (&mut Digest, &mut Vec<f64>, &[f64]) {
        let digest = self.digest.take().unwrap_or_else(|| {
            let histogram = (self.tracking.estimator != Estimator::P2)
                .then(|| Histogram::suiting(&self.values, self.tracking.compact));
            let digest = self.replay(histogram, self.new_p2());
            self.values = Vec::new();
            self.times = self.times.first().copied().into_iter().collect();
            Arc::new(digest)
        });
        (Arc::make_mut(self.digest.insert(digest)), &mut self.values, &self.tracking.deadlines)
    }

    pub(super) fn new_p2(&self) -> Vec<P2> {
        match self.tracking.estimator {
            Estimator::Hdr => Vec::new(),
            _ => self.tracking.percentiles.iter().copied().map(P2::new).collect(),
        }
    }

    /// Digests the exact values.
    pub(super) fn replay(&self, histogram: Option<Histogram<u32>>, p2: Vec<P2>) -> Digest {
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
    pub(super) fn flushed(&self, digest: &Digest, histogram: Option<Histogram<u32>>) -> Digest {
        let recorder = Recorder { batches: digest.recorder.batches.clone(), histogram };
        let mut copy = Digest { recorder, p2: digest.p2.clone() };
        copy.append(&self.values, &self.tracking.deadlines);
        copy
    }
}
