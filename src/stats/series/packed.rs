//! The first values of a series, without loss and in few bytes.
//!
//! With thousands of flows, most of the memory is in series of some thousand values. Those are
//! mostly whole numbers of microseconds or nanoseconds, and so fit two or four bytes.

use std::sync::Arc;

/// So many values are packed together.
const BLOCK: usize = 128;
/// About what a digest takes.
const MOST_BYTES: usize = 16 << 10;
/// The units that are tried, as parts of 1.
const PARTS: [u32; 3] = [1, 1_000_000, 1_000_000_000];

/// It never changes, so a snapshot can share it.
#[derive(Clone, Debug)]
enum Block {
    Short(Arc<[u16; BLOCK]>, u32),
    Long(Arc<[u32; BLOCK]>, u32),
    Floats(Arc<[f64; BLOCK]>),
}

fn value_of(number: u32, parts: u32) -> f64 {
    f64::from(number) / f64::from(parts)
}

impl Block {
    fn of(values: &[f64; BLOCK]) -> Self {
        for parts in PARTS {
            let whole = |value: f64| (value * f64::from(parts) + 0.5) as u32;
            let is_exact =
                |&value: &f64| value_of(whole(value), parts).to_bits() == value.to_bits();
            if values.iter().all(is_exact) {
                let numbers = values.map(whole);
                return if numbers.iter().all(|&number| number <= u16::MAX.into()) {
                    Self::Short(Arc::new(numbers.map(|number| number as u16)), parts)
                } else {
                    Self::Long(Arc::new(numbers), parts)
                };
            }
        }
        Self::Floats(Arc::new(*values))
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Short(numbers, _) => size_of_val(&**numbers),
            Self::Long(numbers, _) => size_of_val(&**numbers),
            Self::Floats(values) => size_of_val(&**values),
        }
    }

    fn values(&self) -> [f64; BLOCK] {
        match self {
            Self::Short(numbers, parts) => numbers.map(|number| value_of(number.into(), *parts)),
            Self::Long(numbers, parts) => numbers.map(|number| value_of(number, *parts)),
            Self::Floats(values) => **values,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct PackedValues {
    blocks: Vec<Block>,
    bytes: usize,
    /// Those that do not fill a block yet.
    rest: Vec<f64>,
}

impl PackedValues {
    pub(super) fn count(&self) -> usize {
        self.blocks.len() * BLOCK + self.rest.len()
    }

    /// Takes the `values` that it has room for, and returns the others.
    pub(super) fn take<'a>(&mut self, mut values: &'a [f64]) -> &'a [f64] {
        while !values.is_empty() && self.bytes < MOST_BYTES {
            let (head, tail) = values.split_at(values.len().min(BLOCK - self.rest.len()));
            self.rest.reserve_exact(
                (self.rest.len() + head.len()).next_power_of_two() - self.rest.len(),
            );
            self.rest.extend_from_slice(head);
            if let Some(block) = self.rest.first_chunk().map(Block::of) {
                self.bytes += block.bytes();
                self.blocks.push(block);
                self.rest.clear();
            }
            values = tail;
        }
        values
    }

    pub(super) fn values(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.count());
        self.blocks.iter().for_each(|block| values.extend(block.values()));
        values.extend(&self.rest);
        values
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Time;

    proptest! {
        #[test]
        fn every_bit_comes_back(
            numbers in prop::collection::vec(any::<u32>(), 0..400),
            shift in 0..32,
            picos in prop::sample::select(vec![1, 1_000, 1_000_000, 1_000_000_000_000]),
            odd in prop::sample::select(vec![0.0, -0.0, -1.0, 1e300, 0.1 + 0.2]),
        ) {
            let seconds = |&number: &u32| Time::from_picos(i128::from(number >> shift) * picos).seconds();
            let values: Vec<_> = [odd].into_iter().chain(numbers.iter().map(seconds)).collect();
            let mut packed = PackedValues::default();
            values.chunks(50).for_each(|some| assert!(packed.take(some).is_empty()));
            let bits = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value.to_bits()));
            prop_assert_eq!(bits(&packed.values()), bits(&values));
        }
    }

    #[test]
    fn it_holds_as_many_values_as_their_unit_lets_fit() {
        for (picos, bytes) in [(1_000_000, 2), (101_000, 4), (1, 8)] {
            let values: Vec<_> =
                (0..10_000).map(|n| Time::from_picos((n + 1_000) * picos).seconds()).collect();
            let mut packed = PackedValues::default();
            assert_eq!(packed.take(&values), &values[MOST_BYTES / bytes..]);
        }
    }
}
