//! The figures of a window that can be merged: with those of other vectors, in any order.

use super::VectorSpec;
use crate::metrics::vectors::Role;

/// A weighted sum with its extremes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sum {
    pub(crate) weight: f64,
    pub(crate) sum: f64,
    pub(crate) min: f64,
    pub(crate) max: f64,
}

impl Default for Sum {
    fn default() -> Self {
        Self { weight: 0.0, sum: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY }
    }
}

impl Sum {
    #[inline]
    pub(super) fn add(&mut self, value: f64, weight: f64) {
        self.merge(Self { weight, sum: value * weight, min: value, max: value });
    }

    #[inline]
    fn merge(&mut self, other: Self) {
        self.weight += other.weight;
        self.sum += other.sum;
        self.min = if other.min < self.min { other.min } else { self.min };
        self.max = if other.max > self.max { other.max } else { self.max };
    }

    /// Rounding must not take it beyond the values.
    fn mean(self) -> f64 {
        let mean = self.sum / self.weight;
        if mean.is_finite() { mean.max(self.min).min(self.max) } else { mean }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
    pub(super) values: Sum,
    pub(super) jitter: Sum,
    /// Weighted by seconds.
    pub(super) level: Sum,
    pub(crate) bits: f64,
    pub(super) non_finite: f64,
}

/// Gives a figure in the unit that was recorded, from the sums of a window of so many seconds.
type Read = fn(&Sums, f64) -> f64;

/// What a figure is of.
#[derive(Clone, Copy, PartialEq)]
enum Of {
    Values,
    DelayCount,
    Delays,
    Rates,
}

const FIGURES: [(&str, Of, Read); 19] =
    [
        ("value.count", Of::Values, |sums, _| sums.values.weight),
        ("value.mean", Of::Values, |sums, _| sums.values.mean()),
        ("value.min", Of::Values, |sums, _| sums.values.min),
        ("value.max", Of::Values, |sums, _| sums.values.max),
        ("value.sum", Of::Values, |sums, _| {
            if sums.values.weight > 0.0 { sums.values.sum } else { f64::NAN }
        }),
        ("value.non_finite", Of::Values, |sums, _| sums.non_finite),
        ("level.mean", Of::Values, |sums, _| sums.level.mean()),
        ("level.min", Of::Values, |sums, _| sums.level.min),
        ("level.max", Of::Values, |sums, _| sums.level.max),
        ("delay.count", Of::DelayCount, |sums, _| sums.values.weight),
        ("delay.mean", Of::Delays, |sums, _| sums.values.mean()),
        ("delay.min", Of::Delays, |sums, _| sums.values.min),
        ("delay.max", Of::Delays, |sums, _| sums.values.max),
        ("jitter.count", Of::DelayCount, |sums, _| sums.jitter.weight),
        ("jitter.mean", Of::Delays, |sums, _| sums.jitter.mean()),
        ("jitter.min", Of::Delays, |sums, _| sums.jitter.min),
        ("jitter.max", Of::Delays, |sums, _| sums.jitter.max),
        ("throughput.overall", Of::Rates, |sums, seconds| sums.bits / seconds),
        ("throughput.mean", Of::Rates, |sums, seconds| sums.bits / seconds),
    ];

impl Sums {
    /// The bytes of [`Self::to_bytes`].
    pub(crate) const BYTES: usize = 14 * 8;

    /// The place of the figure with this name among those that it gives.
    pub(crate) fn figure(name: &str) -> Option<usize> {
        FIGURES.iter().position(|figure| figure.0 == name)
    }

    /// That `figure` of vectors like `spec`, in a window of so many `seconds`.
    pub(crate) fn value(&self, figure: usize, spec: &VectorSpec, seconds: f64) -> Option<f64> {
        let (_, of, read) = FIGURES[figure];
        let factor = match (of, spec.role) {
            (Of::Values, _) | (Of::DelayCount, Role::Delay { .. }) => Some(1.0),
            (Of::Delays | Of::DelayCount, role) => role.seconds(),
            (Of::Rates, role) => role.gives_throughput().then_some(1.0),
        };
        Some(read(self, seconds) * factor?).filter(|value| value.is_finite())
    }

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
