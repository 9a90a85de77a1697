//! A distribution together with a coarse view of how it changed over the run.

use std::ops::Range;

use super::batches::MAX_SLOTS;
use super::distribution::{Bin, Distribution};
use super::grid::Grid;

/// A run of neighbouring bins, with their weight in each slot.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(crate) bins: Range<usize>,
    pub(crate) slots: [f64; MAX_SLOTS],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    pub(crate) distribution: Distribution,
    /// In order, and covering all bins.
    pub(crate) cells: Vec<Cell>,
}

/// A value with its weight in one slot.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub(crate) value: f64,
    pub(crate) weight: f64,
    pub(crate) slot: usize,
}

impl Profile {
    /// The profile of values that are all still known.
    pub(crate) fn exact(mut pieces: Vec<Piece>, grid: Grid) -> Self {
        // Integers sort faster than floats.
        pieces.sort_unstable_by_key(|piece| {
            let bits = (piece.value + 0.0).to_bits();
            if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
        });
        let (mut bins, mut cells) = (Vec::<Bin>::with_capacity(pieces.len()), Vec::new());
        let cell_of = |piece: &Piece| grid.cell(grid.key(piece.value));
        for group in pieces.chunk_by(|a, b| cell_of(a) == cell_of(b)) {
            let (start, mut slots) = (bins.len(), [0.0; MAX_SLOTS]);
            for piece in group {
                slots[piece.slot] += piece.weight;
                match bins.last_mut() {
                    Some(bin) if bin.low == piece.value => bin.weight += piece.weight,
                    _ => bins.push(Bin::exact(piece.value + 0.0, piece.weight)),
                }
            }
            cells.push(Cell { bins: start..bins.len(), slots });
        }
        Self { distribution: Distribution { bins }, cells }
    }

    /// The distribution in these `slots` only: each bin shrinks as its cell does.
    pub(crate) fn during(&self, slots: Range<usize>) -> Distribution {
        let mut bins = Vec::with_capacity(self.distribution.bins.len());
        for cell in &self.cells {
            let inside: f64 = cell.slots.iter().take(slots.end).skip(slots.start).sum();
            let kept = inside / cell.slots.iter().sum::<f64>();
            if kept > 0.0 {
                let shrunk = |bin: &Bin| Bin { weight: bin.weight * kept, ..*bin };
                bins.extend(self.distribution.bins[cell.bins.clone()].iter().map(shrunk));
            }
        }
        Distribution { bins }
    }
}
