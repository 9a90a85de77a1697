//! The figures of a window that can be merged: with those of other vectors, in any order.

use crate::metrics::sum::Sum;

/// What a window has of one vector, or of several. Values are in their recorded unit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
    pub(crate) values: Sum,
    pub(crate) jitter: Sum,
    /// Weighted by seconds.
    pub(crate) level: Sum,
    pub(crate) bits: f64,
    pub(crate) non_finite: f64,
}

impl Sums {
    /// The bytes of [`Self::to_bytes`].
    pub(crate) const BYTES: usize = 14 * 8;

    pub(crate) fn merge(&mut self, other: &Self) {
        self.values.merge(other.values);
        self.jitter.merge(other.jitter);
        self.level.merge(other.level);
        self.bits += other.bits;
        self.non_finite += other.non_finite;
    }

    fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let sums = [&mut self.values, &mut self.jitter, &mut self.level].into_iter();
        sums.flat_map(|Sum { weight, sum, min, max }| [weight, sum, min, max])
            .chain([&mut self.bits, &mut self.non_finite])
    }

    pub(crate) fn to_bytes(mut self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.numbers())
            .for_each(|(bytes, number)| *bytes = number.to_le_bytes());
        bytes
    }

    pub(crate) fn from_bytes(bytes: &[u8; Self::BYTES]) -> Self {
        let mut sums = Self::default();
        sums.numbers()
            .zip(bytes.as_chunks().0)
            .for_each(|(number, &bytes)| *number = f64::from_le_bytes(bytes));
        sums
    }
}
