//! The bins of a histogram's first values, one after the other.
//!
//! At two bytes a value this is smaller than pages for many thousands of values, and adding to it
//! touches one line of the cache.

use std::ops::Range;

use super::batches::MAX_SLOTS;
use super::grid::{Grid, Key};
use super::reserve_tightly;

/// So many of the latest weighted entries are searched for one to add to.
const SEARCHED: usize = 8;

#[derive(Clone, Debug, Default)]
pub(super) struct KeyLog {
    /// The bin that the offset 0 stands for. It is the first of a cell.
    base: Option<Key>,
    /// The offsets of the bins of values of weight 1.
    offsets: Vec<u16>,
    /// For each run of `offsets` in one slot, that slot and where the run starts.
    runs: Vec<(u8, u32)>,
    /// Bins with their slots and weights: of values that have a weight, or that no offset reaches.
    weighted: Vec<(Key, u8, u64)>,
}

impl KeyLog {
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.offsets[..])
            + size_of_val(&self.runs[..])
            + size_of_val(&self.weighted[..])
    }

    pub(super) fn record_samples(&mut self, slot: usize, values: &[f64], grid: Grid) {
        if self.runs.last().is_none_or(|run| usize::from(run.0) != slot) {
            self.runs.push((slot as u8, self.offsets.len() as u32));
        }
        let length = self.offsets.len() + values.len();
        reserve_tightly(&mut self.offsets, length);
        // Zero lies far from all other values, so the offsets are centred on one of those.
        let typical = || values.iter().find(|&&value| value != 0.0);
        self.base = self
            .base
            .or_else(|| typical().map(|&value| grid.cell(grid.bin(value)).saturating_sub(1 << 15)));
        let base = self.base.unwrap_or(Key::MAX / 2);
        let (zero, mut zeros) = (grid.bin(0.0), 0);
        for &value in values {
            let key = grid.bin(value);
            match u16::try_from(key.wrapping_sub(base)) {
                Ok(offset) => self.offsets.push(offset),
                Err(_) if key == zero => zeros += 1,
                Err(_) => self.record(slot, key, 1),
            }
        }
        if zeros > 0 {
            self.record(slot, zero, zeros);
        }
    }

    pub(super) fn record(&mut self, slot: usize, key: Key, weight: u64) {
        let mut latest = self.weighted.iter_mut().rev().take(SEARCHED);
        // Whatever it adds up must fit the narrowest counter.
        let fits = |own: u64| own.saturating_add(weight) <= u32::MAX.into();
        match latest.find(|entry| (entry.0, usize::from(entry.1)) == (key, slot) && fits(entry.2)) {
            Some(entry) => entry.2 += weight,
            None => {
                let length = self.weighted.len() + 1;
                reserve_tightly(&mut self.weighted, length);
                self.weighted.push((key, slot as u8, weight));
            }
        }
    }

    /// Joins neighbouring slots.
    pub(super) fn double_slots(&mut self) {
        self.runs.iter_mut().for_each(|run| run.0 /= 2);
        self.runs.dedup_by_key(|run| run.0);
        for (key, slot, weight) in std::mem::take(&mut self.weighted) {
            self.record(usize::from(slot / 2), key, weight);
        }
    }

    fn spans(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let ends = self.runs.iter().skip(1).map(|run| run.1 as usize).chain([self.offsets.len()]);
        self.runs.iter().zip(ends).map(|(&(slot, start), end)| (slot.into(), start as usize..end))
    }

    /// Each run of values of weight 1, with its slot.
    pub(super) fn samples(
        &self,
    ) -> impl Iterator<Item = (usize, impl ExactSizeIterator<Item = Key>)> {
        let base = self.base.unwrap_or(0);
        self.spans().map(move |(slot, span)| {
            (slot, self.offsets[span].iter().map(move |&offset| base + Key::from(offset)))
        })
    }

    pub(super) fn weighted(&self) -> impl Iterator<Item = (usize, Key, u64)> {
        self.weighted.iter().map(|&(key, slot, weight)| (slot.into(), key, weight))
    }

    /// The weight of each occupied bin, some perhaps in parts. `add_cell` gets the weights by cell and slot.
    pub(super) fn count(
        &self,
        grid: Grid,
        mut add_cell: impl FnMut(Key, &[f64; MAX_SLOTS]),
    ) -> Vec<(Key, f64)> {
        let mut bins = Vec::new();
        if let Some((base, (&least, &greatest))) =
            self.base.zip(self.offsets.iter().min().zip(self.offsets.iter().max()))
        {
            let (first, cell_bits) =
                (grid.cell(least.into()) as usize, grid.keys_per_cell().ilog2());
            let mut counts = vec![0_u32; usize::from(greatest) + 1 - first];
            let mut cells = vec![[0_u32; MAX_SLOTS]; (counts.len() >> cell_bits) + 1];
            for (slot, span) in self.spans() {
                for place in self.offsets[span].iter().map(|&offset| usize::from(offset) - first) {
                    counts[place] += 1;
                    cells[place >> cell_bits][slot % MAX_SLOTS] += 1;
                }
            }
            let keys = base + first as Key..;
            let counted = keys.clone().zip(counts).step_by(grid.keys_per_bin() as usize);
            bins.extend(
                counted.filter(|bin| bin.1 > 0).map(|(key, count)| (key, f64::from(count))),
            );
            let cells =
                keys.step_by(1 << cell_bits).zip(cells).filter(|cell| cell.1 != [0; MAX_SLOTS]);
            cells.for_each(|(key, slots)| add_cell(key, &slots.map(f64::from)));
        }
        for (slot, key, weight) in self.weighted() {
            let mut slots = [0.0; MAX_SLOTS];
            slots[slot] = weight as f64;
            add_cell(grid.cell(key), &slots);
            bins.push((key, weight as f64));
        }
        bins
    }
}
