//! Mean, spread and range of a stretch of data.

use serde::{Deserialize, Serialize};

/// Independent accumulators, so that additions overlap and the compiler can use vectors.
const LANES: usize = 4;
/// Magnitudes whose squares neither overflow nor vanish, even times a weight.
const SAFE: std::ops::Range<f64> = 1e-100..1e100;
/// Weights that can be added up without overflow.
pub(crate) const WEIGHTS: std::ops::Range<f64> = 0.0..1e300;

/// The weight, mean, spread and range of some values. All zero if there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 5]", into = "[f64; 5]")]
pub(crate) struct Moments {
    pub(crate) weight: f64,
    pub(crate) mean: f64,
    /// The root of the mean squared deviation. Its square may not fit in a float.
    pub(crate) deviation: f64,
    pub(crate) min: f64,
    pub(crate) max: f64,
}

impl Moments {
    pub(crate) fn constant(value: f64, weight: f64) -> Self {
        Self { weight, mean: value, deviation: 0.0, min: value, max: value }
    }

    /// The moments of values of weight 1.
    pub(crate) fn of(values: &[f64]) -> Self {
        Self::weighted(values, |&value| (value, 1.0))
    }

    /// The moments of items that each give a value and a positive weight, in two passes.
    #[inline]
    pub(crate) fn weighted<T>(items: &[T], read: impl Fn(&T) -> (f64, f64)) -> Self {
        let Some((first, _)) = items.first().map(&read) else { return Self::default() };
        let min = fold(items, first, |item| read(item).0, |a, b| if a < b { a } else { b });
        let max = fold(items, first, |item| read(item).0, |a, b| if a > b { a } else { b });
        let weight = sum(items, |item| read(item).1);
        if min == max {
            return Self::constant(min, weight);
        }
        let unit = unit_for(min.abs().max(max.abs()));
        let scale = 1.0 / unit;
        let mean = sum(items, |item| read(item).0 * scale * read(item).1) / weight;
        let squares = sum(items, |item| (read(item).0 * scale - mean).powi(2) * read(item).1);
        let deviation = (squares / weight).sqrt() * unit;
        Self { weight, mean: (mean * unit).max(min).min(max), deviation, min, max }
    }

    /// The moments of both stretches together (Chan, Golub and LeVeque 1979).
    pub(crate) fn merge(self, other: Self) -> Self {
        if self.weight == 0.0 || other.weight == 0.0 {
            return if self.weight == 0.0 { other } else { self };
        }
        let weight = self.weight + other.weight;
        let (ours, theirs) = (self.weight / weight, other.weight / weight);
        let (min, max) = (self.min.min(other.min), self.max.max(other.max));
        let unit = unit_for(min.abs().max(max.abs()));
        let scale = 1.0 / unit;
        let gap = other.mean * scale - self.mean * scale;
        let variance = ours * (self.deviation * scale).powi(2)
            + theirs * (other.deviation * scale).powi(2)
            + ours * theirs * gap * gap;
        // Stepping from the heavier side keeps a light outlier from rounding the rest away.
        let mean = if ours >= theirs {
            self.mean + gap * theirs * unit
        } else {
            other.mean - gap * ours * unit
        };
        Self { weight, mean, deviation: variance.sqrt() * unit, min, max }
    }

    pub(crate) fn total<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        parts.into_iter().fold(Self::default(), |total, &part| total.merge(part))
    }

    /// The standard deviation with divisor n - 1.
    pub(crate) fn sample_deviation(&self) -> Option<f64> {
        (self.weight > 1.0).then(|| self.deviation * (self.weight / (self.weight - 1.0)).sqrt())
    }

    pub(crate) fn is_valid(&self) -> bool {
        WEIGHTS.contains(&self.weight) && self.deviation >= 0.0 && self.min <= self.max
    }
}

/// A power of two in whose units values up to `magnitude` can be squared.
pub(crate) fn unit_for(magnitude: f64) -> f64 {
    if SAFE.contains(&magnitude) {
        1.0
    } else {
        f64::from_bits((magnitude.to_bits() >> 52).clamp(2, 2044) << 52)
    }
}

#[inline]
fn sum<T>(items: &[T], term: impl Fn(&T) -> f64) -> f64 {
    fold(items, 0.0, term, |a, b| a + b)
}

#[inline]
fn fold<T>(
    items: &[T],
    start: f64,
    term: impl Fn(&T) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let mut lanes = [start; 2 * LANES];
    let (groups, rest) = items.as_chunks::<{ 2 * LANES }>();
    for group in groups {
        for (lane, item) in lanes.iter_mut().zip(group) {
            *lane = join(*lane, term(item));
        }
    }
    let halves: [f64; LANES] = std::array::from_fn(|i| join(lanes[i], lanes[i + LANES]));
    let joined = join(join(halves[0], halves[2]), join(halves[1], halves[3]));
    rest.iter().fold(joined, |total, item| join(total, term(item)))
}

impl From<[f64; 5]> for Moments {
    fn from([weight, mean, deviation, min, max]: [f64; 5]) -> Self {
        Self { weight, mean, deviation, min, max }
    }
}

impl From<Moments> for [f64; 5] {
    fn from(moments: Moments) -> Self {
        [moments.weight, moments.mean, moments.deviation, moments.min, moments.max]
    }
}
