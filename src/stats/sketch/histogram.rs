//! HDR histograms for floats, with a coarse histogram for each slot of the run.
//!
//! `hdrhistogram` counts positive integers. So each sign and stretch of eight octaves gets a
//! page: a histogram of the values scaled to integers, made when the first one arrives.

use std::collections::BTreeMap;

use hdrhistogram::Counter;
use serde::{Deserialize, Serialize};

use super::batches::MAX_SLOTS;
use super::distribution::{Bin, Distribution};
use super::grid::{Grid, KEY_BITS, Key, MANTISSA_BITS};
use super::profile::{Cell, Profile};
use super::stored::require;

const PAGE_BITS: u32 = MANTISSA_BITS + 3;
const PAGES: usize = 1 << (KEY_BITS - PAGE_BITS);
const CELL_BITS: u32 = 7;
const CELLS_PER_PAGE: usize = 1 << (PAGE_BITS - CELL_BITS);
const MAX_LANDMARKS: usize = 64;

#[derive(Clone, Debug)]
struct Page<C: Counter> {
    first_key: Key,
    counts: hdrhistogram::Histogram<C>,
    /// The weight of each cell in the open slot.
    open: [u64; CELLS_PER_PAGE],
}

impl<C: Counter> Page<C> {
    fn new(first_key: Key, grid: Grid) -> Self {
        let (unit, digits) = if grid.compact { (8, 2) } else { (1, 3) };
        let mut counts = hdrhistogram::Histogram::new_with_bounds(unit, 2047, digits)
            .expect("the bounds are constant and valid");
        counts.auto(true);
        Self { first_key, counts, open: [0; CELLS_PER_PAGE] }
    }

    /// The integer from 2^10 to 2^18 that stands for `key` in its page.
    #[inline]
    fn scaled(key: Key) -> u64 {
        let one = 1 << MANTISSA_BITS;
        u64::from((one + key % one) << ((key >> MANTISSA_BITS) % 8))
    }

    fn bins(&self, grid: Grid) -> impl Iterator<Item = (Key, f64)> {
        let (least, greatest) = (self.counts.min(), self.counts.max());
        (self.first_key..self.first_key + (1 << PAGE_BITS))
            .step_by(grid.keys_per_bin() as usize)
            .skip_while(move |&key| Self::scaled(key) < least)
            .take_while(move |&key| Self::scaled(key) <= greatest)
            .map(|key| (key, self.counts.count_at(Self::scaled(key)).as_f64()))
            .filter(|&(_, weight)| weight > 0.0)
    }
}

/// The weights of values in bins, in counters of type `C`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored", bound = "")]
pub(crate) struct Histogram<C: Counter> {
    grid: Grid,
    /// Values that came repeatedly at the start, to be reported for their bins.
    landmarks: Vec<f64>,
    /// The index in `pages` for the leading bits of a key, or `u16::MAX`.
    directory: Box<[u16; PAGES]>,
    pages: Vec<Page<C>>,
    /// The weight in the pages, which never exceeds what one counter holds.
    paged: u64,
    /// Weights that the counters could not hold, or that were loaded.
    spilled: BTreeMap<Key, f64>,
    /// The weight of each cell in each slot, less what is still open in the pages.
    cells: BTreeMap<Key, Box<[f64; MAX_SLOTS]>>,
    open_slot: usize,
}

impl<C: Counter> Histogram<C> {
    /// An empty histogram for data that begin like `sample`.
    pub(crate) fn suiting(sample: &[f64], compact: bool) -> Self {
        let mut sorted = sample.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let mut repeats: Vec<_> = sorted.chunk_by(|a, b| a == b).filter(|r| r.len() > 1).collect();
        repeats.sort_by_key(|run| std::cmp::Reverse(run.len()));
        let landmarks = repeats.iter().take(MAX_LANDMARKS).map(|run| run[0] + 0.0).collect();
        Self::new(Grid::suiting(sample, compact), landmarks)
    }

    fn new(grid: Grid, landmarks: Vec<f64>) -> Self {
        Self {
            grid,
            landmarks,
            directory: Box::new([u16::MAX; PAGES]),
            pages: Vec::new(),
            paged: 0,
            spilled: BTreeMap::new(),
            cells: BTreeMap::new(),
            open_slot: 0,
        }
    }

    /// Records items that each give a value and a weight; `total` is the sum of the weights.
    #[inline]
    pub(crate) fn record<T>(
        &mut self,
        slot: usize,
        items: &[T],
        total: C,
        read: impl Fn(&T) -> (f64, C),
    ) {
        if slot != self.open_slot {
            self.close_slot();
            self.open_slot = slot;
        }
        if self.paged.checked_add(total.as_u64()).and_then(C::from_u64).is_none() {
            self.spill();
        }
        self.paged += total.as_u64();
        let grid = self.grid;
        for item in items {
            let (value, weight) = read(item);
            let key = grid.key(value);
            let index = self.directory[(key >> PAGE_BITS) as usize % PAGES];
            let page = match self.pages.get_mut(usize::from(index)) {
                Some(page) => page,
                None => self.add_page(key),
            };
            page.open[(key >> CELL_BITS) as usize % CELLS_PER_PAGE] += weight.as_u64();
            let recorded = page.counts.record_n(Page::<C>::scaled(key), weight);
            debug_assert!(recorded.is_ok(), "a page resizes itself");
        }
    }

    /// Records one value of any weight.
    pub(crate) fn record_heavy(&mut self, slot: usize, value: f64, weight: u128) {
        if let Some(weight) = C::from_u128(weight) {
            return self.record(slot, &[value], weight, |&value| (value, weight));
        }
        let key = self.grid.bin(value);
        *self.spilled.entry(key).or_default() += weight as f64;
        self.cells.entry(self.grid.cell(key)).or_default()[slot] += weight as f64;
    }

    #[cold]
    fn add_page(&mut self, key: Key) -> &mut Page<C> {
        let index = self.pages.len();
        self.directory[(key >> PAGE_BITS) as usize] = index as u16;
        self.pages.reserve_exact(1);
        self.pages.push(Page::new(key >> PAGE_BITS << PAGE_BITS, self.grid));
        &mut self.pages[index]
    }

    fn close_slot(&mut self) {
        for page in &mut self.pages {
            for (index, weight) in (0..).zip(&mut page.open).filter(|(_, weight)| **weight > 0) {
                let cell = self.grid.cell(page.first_key + (index << CELL_BITS));
                self.cells.entry(cell).or_default()[self.open_slot] += *weight as f64;
                *weight = 0;
            }
        }
    }

    #[cold]
    fn spill(&mut self) {
        self.close_slot();
        self.spilled = self.bins().into_iter().collect();
        self.pages.iter_mut().for_each(|page| page.counts.reset());
        self.paged = 0;
    }

    /// Joins neighbouring slots.
    pub(crate) fn double_slots(&mut self) {
        self.open_slot /= 2;
        for slots in self.cells.values_mut() {
            let pair =
                |index: usize| slots.get(2 * index..2 * index + 2).map(|two| two[0] + two[1]);
            **slots = std::array::from_fn(|index| pair(index).unwrap_or(0.0));
        }
    }

    /// The occupied bins in the order of their values.
    fn bins(&self) -> Vec<(Key, f64)> {
        let mut bins: Vec<_> = self.spilled.iter().map(|(&key, &weight)| (key, weight)).collect();
        self.pages.iter().for_each(|page| bins.extend(page.bins(self.grid)));
        bins.sort_by_key(|&(key, _)| self.grid.order(key));
        bins.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            kept.1 += if is_same { next.1 } else { 0.0 };
            is_same
        });
        bins
    }

    /// The profile of the values, which are known to lie from `min` to `max`.
    pub(crate) fn into_profile(mut self, min: f64, max: f64) -> Profile {
        self.close_slot();
        let (grid, keyed) = (self.grid, self.bins());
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
        histogram.close_slot();
        let (mut keyed, step) = (histogram.bins(), histogram.grid.keys_per_bin());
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
        require(weights.all(|weight| (0.0..1e40).contains(&weight.0)), "a weight is impossible")?;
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
