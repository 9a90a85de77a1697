//! The bins into which values of any sign and magnitude fall.
//!
//! A bin is a run of floats that share sign, exponent and leading mantissa bits. Data with a
//! narrow spread far from zero are measured from an origin just below them. Values that are
//! nearer to zero than to that origin are measured from zero, which keeps the relative error.

use serde::{Deserialize, Serialize};

/// The number of a bin. Its bits are: measured from zero, sign, exponent, 10 of the mantissa.
pub(crate) type Key = u32;

pub(crate) const MANTISSA_BITS: u32 = 10;
pub(crate) const KEY_BITS: u32 = 23;
const DROPPED_BITS: u32 = 52 - MANTISSA_BITS;
const FROM_ZERO: Key = 1 << 22;
const NEGATIVE: Key = 1 << 21;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grid {
    origin: f64,
    /// 128 bins an octave in place of 1,024.
    pub(crate) compact: bool,
}

impl Grid {
    /// A grid for data that lie mostly between `low` and `high`.
    pub(crate) fn around(low: f64, high: f64, compact: bool) -> Self {
        let nearest = if low > 0.0 { low } else { high.min(0.0) };
        let spread = (high - low).max(nearest.abs() * 1e-6);
        let is_narrow = spread < nearest.abs() / 2.0;
        Self { origin: if is_narrow { nearest - spread.copysign(nearest) } else { 0.0 }, compact }
    }

    /// A grid for data that begin like `sample`, judged by a few of its later values.
    pub(crate) fn suiting(sample: &[f64], compact: bool) -> Self {
        let later = &sample[sample.len() / 2..];
        // An odd step does not fall in with a pattern of 2, 4 or 8 values.
        let mut picks: Vec<_> = later.iter().copied().step_by((later.len() / 128) | 1).collect();
        picks.sort_unstable_by(f64::total_cmp);
        let decile = |tenths: usize| picks.get(picks.len() * tenths / 10).copied().unwrap_or(0.0);
        Self::around(decile(1), decile(9), compact)
    }

    /// The key of `value` at full resolution.
    #[inline]
    pub(crate) fn key(self, value: f64) -> Key {
        let side = if self.origin == 0.0 { 0.0 } else { self.origin.signum() };
        // These sums, unlike a difference, turn -0 into 0.
        if value * side >= self.origin.abs() / 2.0 {
            ((value + (0.0 - self.origin)).to_bits() >> DROPPED_BITS) as Key
        } else {
            ((value + 0.0).to_bits() >> DROPPED_BITS) as Key | FROM_ZERO
        }
    }

    /// A faster [`Grid::bin`], if the grid has no origin and is not compact.
    pub(crate) fn plain(self) -> Option<impl Fn(f64) -> Key> {
        (self.origin == 0.0 && !self.compact)
            .then_some(|value: f64| ((value + 0.0).to_bits() >> DROPPED_BITS) as Key)
    }

    /// How many keys make one bin.
    pub(crate) fn keys_per_bin(self) -> Key {
        if self.compact { 8 } else { 1 }
    }

    /// The first key of the bin of `value`.
    pub(crate) fn bin(self, value: f64) -> Key {
        self.key(value) & !(self.keys_per_bin() - 1)
    }

    /// How many keys make one cell, or coarse bin. An octave has 8 cells, or 2 if compact.
    pub(crate) fn keys_per_cell(self) -> Key {
        if self.compact { 512 } else { 128 }
    }

    /// The first key of the cell of `key`.
    pub(crate) fn cell(self, key: Key) -> Key {
        key & !(self.keys_per_cell() - 1)
    }

    /// A number that sorts keys by their values.
    pub(crate) fn order(self, key: Key) -> i32 {
        let magnitude = (key % NEGATIVE) as i32;
        let signed = if key & NEGATIVE == 0 { magnitude } else { -1 - magnitude };
        let zone = if self.origin > 0.0 { -(1 << KEY_BITS) } else { 1 << KEY_BITS };
        if key & FROM_ZERO == 0 { signed } else { signed + zone }
    }

    /// The least and the greatest value in the bin that starts at `key`.
    pub(crate) fn edges(self, key: Key) -> (f64, f64) {
        let origin = if key & FROM_ZERO == 0 { self.origin } else { 0.0 };
        let magnitude = key % NEGATIVE;
        if magnitude == 0 {
            return (origin, origin);
        }
        let edge = |key: Key| f64::from_bits(u64::from(key) << DROPPED_BITS).min(f64::MAX);
        let (inner, outer) = (edge(magnitude), edge(magnitude + self.keys_per_bin()).next_down());
        if key & NEGATIVE == 0 {
            (origin + inner, origin + outer)
        } else {
            (origin - outer, origin - inner)
        }
    }
}
