//! A histogram of floats, with a coarse histogram for each slot of the run.

use std::collections::BTreeMap;

use foldhash::HashMap;
use hdrhistogram::Counter;
use serde::{Deserialize, Serialize};

use super::batches::MAX_SLOTS;
use super::distribution::{Bin, Distribution};
use super::grid::{Grid, KEY_BITS, Key};
use super::key_log::KeyLog;
use super::moments::WEIGHTS;
use super::pages::Pages;
use super::profile::{Cell, Profile};
use super::stored::require;

const MAX_LANDMARKS: usize = 64;
/// A log of more bytes than this gives way to pages, which have about that size: on a fine grid, and on a compact one.
const LONGEST_LOG: [usize; 2] = [64 << 10, 12 << 10];

/// The weights of values in bins, in counters of type `C`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored", bound = "")]
pub(crate) struct Histogram<C: Counter> {
    grid: Grid,
    /// Values that came repeatedly at the start, to be reported for their bins.
    landmarks: Vec<f64>,
    /// The values so far, until there are pages.
    log: KeyLog,
    pages: Option<Pages<C>>,
    /// The weight in the pages, which never exceeds what one counter holds.
    paged: u64,
    /// Weights that the counters could not hold, or that were loaded.
    spilled: BTreeMap<Key, f64>,
    /// The same weights by cell and slot.
    cells: BTreeMap<Key, Box<[f64; MAX_SLOTS]>>,
    open_slot: usize,
}

impl<C: Counter> Histogram<C> {
    /// An empty histogram for data that begin like `sample`.
    pub(crate) fn suiting(sample: &[f64], compact: bool) -> Self {
        let mut counts = HashMap::with_capacity_and_hasher(sample.len(), Default::default());
        for run in sample.chunk_by(|a, b| a == b) {
            *counts.entry((run[0] + 0.0).to_bits()).or_insert(0_usize) += run.len();
        }
        let repeats = counts.into_iter().filter(|repeat| repeat.1 > 1);
        let mut repeats: Vec<_> =
            repeats.map(|(bits, count)| (f64::from_bits(bits), count)).collect();
        repeats.sort_by(|a, b| b.1.cmp(&a.1).then(a.0.total_cmp(&b.0)));
        let landmarks = repeats.iter().take(MAX_LANDMARKS).map(|repeat| repeat.0).collect();
        Self::new(Grid::suiting(sample, compact), landmarks)
    }

    fn new(grid: Grid, landmarks: Vec<f64>) -> Self {
        Self {
            grid,
            landmarks,
            log: KeyLog::default(),
            pages: None,
            paged: 0,
            spilled: BTreeMap::new(),
            cells: BTreeMap::new(),
            open_slot: 0,
        }
    }

    /// The pages, ready for so much `weight` in this `slot`.
    fn prepare(&mut self, slot: usize, weight: u64) -> &mut Pages<C> {
        if self.paged.checked_add(weight).and_then(C::from_u64).is_none() {
            self.spilled = self.take_bins().into_iter().collect();
        }
        self.paged += weight;
        let pages = self.pages.get_or_insert_with(|| Pages::new(self.grid));
        if slot != self.open_slot {
            pages.close_slot(self.open_slot);
            self.open_slot = slot;
        }
        pages
    }

    /// The log, unless pages have taken over, or do so now.
    fn log(&mut self) -> Option<&mut KeyLog> {
        if self.pages.is_none() && self.log.bytes() > LONGEST_LOG[usize::from(self.grid.compact)] {
            let log = std::mem::take(&mut self.log);
            for (slot, keys) in log.samples() {
                let pages = self.prepare(slot, keys.len() as u64);
                keys.for_each(|key| pages.stage(key));
            }
            log.weighted()
                .for_each(|(slot, key, weight)| self.prepare(slot, weight).record(key, weight));
        }
        self.pages.is_none().then_some(&mut self.log)
    }

    /// Records a block of values of weight 1.
    pub(crate) fn record_samples(&mut self, slot: usize, values: &[f64]) {
        let grid = self.grid;
        match self.log() {
            Some(log) => log.record_samples(slot, values, grid),
            None => self.prepare(slot, values.len() as u64).record_samples(values),
        }
    }

    /// Records a `weight` in the bin that starts at `key`.
    fn record_bin(&mut self, slot: usize, key: Key, weight: impl Into<u128>) {
        let any = weight.into();
        let Some(weight) = C::from_u128(any).map(|weight| weight.as_u64()) else {
            *self.spilled.entry(key).or_default() += any as f64;
            return self.cells.entry(self.grid.cell(key)).or_default()[slot] += any as f64;
        };
        match self.log() {
            Some(log) => log.record(slot, key, weight),
            None => self.prepare(slot, weight).record(key, weight),
        }
    }

    /// Records values with weights whose total is below 2^63.
    pub(crate) fn record_weighted(&mut self, slot: usize, items: &[(f64, u64)]) {
        // Levels move among a few values, so most weights can be added up before recording.
        if items.len() <= 8 {
            return items
                .iter()
                .for_each(|&(value, weight)| self.record(slot, value, weight.into()));
        }
        let mut recent = [(0, 0_u64); 64];
        for &(value, weight) in items {
            let key = self.grid.bin(value);
            let entry = &mut recent[(key.wrapping_mul(0x9e37_79b9) >> 26) as usize];
            if (entry.0 != key) & (entry.1 > 0) {
                self.record_bin(slot, entry.0, std::mem::take(&mut entry.1));
            }
            *entry = (key, entry.1 + weight);
        }
        for (key, weight) in recent.into_iter().filter(|&(_, weight)| weight > 0) {
            self.record_bin(slot, key, weight);
        }
    }

    /// Records one value of any weight.
    pub(crate) fn record(&mut self, slot: usize, value: f64, weight: u128) {
        self.record_bin(slot, self.grid.bin(value), weight);
    }

    /// Joins neighbouring slots.
    pub(crate) fn double_slots(&mut self) {
        self.open_slot /= 2;
        self.log.double_slots();
        self.pages.iter_mut().for_each(Pages::double_slots);
        for slots in self.cells.values_mut() {
            let pair =
                |index: usize| slots.get(2 * index..2 * index + 2).map(|two| two[0] + two[1]);
            **slots = std::array::from_fn(|index| pair(index).unwrap_or(0.0));
        }
    }

    /// Empties the log or the pages into `cells`, and returns all bins in the order of their values.
    fn take_bins(&mut self) -> Vec<(Key, f64)> {
        let mut add_cell = |key: Key, slots: &[f64; MAX_SLOTS]| {
            let totals = self.cells.entry(key).or_default();
            totals.iter_mut().zip(slots).for_each(|(total, weight)| *total += weight);
        };
        let (mut bins, is_sorted) = match &mut self.pages {
            Some(pages) => {
                let mut pages = std::mem::replace(pages, Pages::new(self.grid));
                pages.close_slot(self.open_slot);
                pages
                    .cells()
                    .filter(|(_, slots)| slots.iter().any(|&w| w > 0.0))
                    .for_each(|(key, slots)| add_cell(key, &slots));
                (pages.into_bins(), self.spilled.is_empty())
            }
            None => (std::mem::take(&mut self.log).count(self.grid, add_cell), false),
        };
        self.paged = 0;
        if !is_sorted {
            bins.extend(std::mem::take(&mut self.spilled));
            bins.sort_by_key(|&(key, _)| self.grid.order(key));
            bins.dedup_by(|next, kept| {
                let is_same = next.0 == kept.0;
                kept.1 += if is_same { next.1 } else { 0.0 };
                is_same
            });
        }
        bins
    }

    /// The profile of the values, which are known to lie from `min` to `max`.
    pub(crate) fn into_profile(mut self, min: f64, max: f64) -> Profile {
        let (grid, keyed) = (self.grid, self.take_bins());
        let bin = |&(key, weight): &(Key, f64)| {
            let (low, high) = grid.edges(key);
            Bin { low: low.max(min).min(max), high: high.max(min).min(max), typical: None, weight }
        };
        let mut bins: Vec<_> = keyed.iter().map(bin).collect();
        // The most frequent landmark comes first, and so is written last.
        for &value in [min, max].iter().chain(self.landmarks.iter().rev()) {
            let order = grid.order(grid.bin(value));
            if let Ok(index) = keyed.binary_search_by_key(&order, |&(key, _)| grid.order(key)) {
                bins[index].typical = Some(value);
            }
        }
        let (mut cells, mut start) = (Vec::new(), 0);
        for group in keyed.chunk_by(|a, b| grid.cell(a.0) == grid.cell(b.0)) {
            let slots = self.cells.get(&grid.cell(group[0].0)).map(|slots| **slots);
            cells.push(Cell { bins: start..start + group.len(), slots: slots.unwrap_or_default() });
            start += group.len();
        }
        Profile { distribution: Distribution { bins }, cells }
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    grid: Grid,
    landmarks: Vec<f64>,
    /// Runs of neighbouring bins: the first key, and the weights from there on.
    bins: Vec<(Key, Vec<Weight>)>,
    /// Each cell's first key, and its weight in the slots up to the last occupied one.
    cells: Vec<(Key, Vec<Weight>)>,
}

/// Written without a decimal point where it can be.
#[derive(Clone, Copy, Deserialize)]
struct Weight(f64);

impl Serialize for Weight {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0 < 1e15 {
            serializer.serialize_u64(self.0 as u64)
        } else {
            serializer.serialize_f64(self.0)
        }
    }
}

impl<C: Counter> From<Histogram<C>> for Stored {
    fn from(mut histogram: Histogram<C>) -> Self {
        let (mut keyed, step) = (histogram.take_bins(), histogram.grid.keys_per_bin());
        keyed.sort_unstable_by_key(|&(key, _)| key);
        let mut bins = Vec::new();
        // A few zeros are shorter than the start of a new run.
        for run in keyed.chunk_by(|a, b| b.0 - a.0 <= 6 * step) {
            let mut weights = Vec::new();
            for &(key, weight) in run {
                weights.resize(((key - run[0].0) / step) as usize, Weight(0.0));
                weights.push(Weight(weight));
            }
            bins.push((run[0].0, weights));
        }
        let cells = histogram.cells.iter().map(|(&key, slots)| {
            let used = slots.iter().rposition(|&weight| weight > 0.0).map_or(0, |last| last + 1);
            (key, slots[..used].iter().copied().map(Weight).collect())
        });
        Self { grid: histogram.grid, cells: cells.collect(), landmarks: histogram.landmarks, bins }
    }
}

impl<C: Counter> TryFrom<Stored> for Histogram<C> {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        let mut weights = stored.bins.iter().chain(&stored.cells).flat_map(|(_, weights)| weights);
        require(weights.all(|weight| WEIGHTS.contains(&weight.0)), "a weight is impossible")?;
        let mut histogram = Self::new(stored.grid, stored.landmarks);
        let step = stored.grid.keys_per_bin() as usize;
        for (first, weights) in stored.bins {
            let end = u64::from(first) + (weights.len() * step) as u64;
            require(end <= 1 << KEY_BITS, "a bin is out of range")?;
            let bins = (first..).step_by(step).zip(weights.iter().map(|weight| weight.0));
            histogram.spilled.extend(bins.filter(|&(_, weight)| weight > 0.0));
        }
        for (key, weights) in stored.cells {
            require(weights.len() <= MAX_SLOTS, "a cell has too many slots")?;
            let slots = std::array::from_fn(|slot| weights.get(slot).map_or(0.0, |w| w.0));
            histogram.cells.insert(key, Box::new(slots));
        }
        Ok(histogram)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 40,000 values pass the length at which the log gives way.
    #[test]
    fn a_log_counts_as_pages_do() {
        for (count, compact) in [(3_000, false), (3_000, true), (40_000, false), (40_000, true)] {
            // Some are zero, and some too far from the others for an offset.
            let value = |index: u32| match index % 50 {
                0 => 0.0,
                1 => -1e30,
                _ => f64::from(index.wrapping_mul(2_654_435_761) >> 12) / 1e3,
            };
            let values: Vec<_> = (0..count).map(value).collect();
            let mut logged = Histogram::<u32>::suiting(&values[..2048], compact);
            let mut paged = logged.clone();
            paged.prepare(0, 0);
            for histogram in [&mut logged, &mut paged] {
                for (slot, block) in values.chunks(values.len() / 20).enumerate() {
                    histogram.record_samples(slot, block);
                    histogram.record(slot, 7.0, 3);
                }
                histogram.double_slots();
            }
            let bins = logged.take_bins();
            assert_eq!(bins.iter().map(|bin| bin.1).sum::<f64>(), f64::from(count + 60));
            assert_eq!((bins, logged.cells), (paged.take_bins(), paged.cells));
        }
    }
}
