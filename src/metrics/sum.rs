//! A weighted sum that merges with others in any order.

/// A weighted sum with its extremes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sum {
    pub(crate) weight: f64,
    pub(crate) sum: f64,
    pub(super) min: f64,
    pub(super) max: f64,
}

impl Default for Sum {
    fn default() -> Self {
        Self { weight: 0.0, sum: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY }
    }
}

impl Sum {
    /// Of a single value.
    pub(crate) fn of(value: f64) -> Self {
        Self { weight: 1.0, sum: value, min: value, max: value }
    }

    /// Of values that are known only by their `sum` and `weight`.
    pub(crate) fn without_extremes(sum: f64, weight: f64) -> Self {
        Self { weight, sum, min: f64::NEG_INFINITY, max: f64::INFINITY }
    }

    #[inline]
    pub(crate) fn add(&mut self, value: f64, weight: f64) {
        self.merge(Self { weight, sum: value * weight, min: value, max: value });
    }

    #[inline]
    pub(crate) fn merge(&mut self, other: Self) {
        self.weight += other.weight;
        self.sum += other.sum;
        self.min = if other.min < self.min { other.min } else { self.min };
        self.max = if other.max > self.max { other.max } else { self.max };
    }

    /// Rounding must not take it beyond the values.
    pub(crate) fn mean(self) -> Option<f64> {
        let mean = self.sum / self.weight;
        mean.is_finite().then(|| mean.max(self.min).min(self.max))
    }

    pub(crate) fn min(self) -> Option<f64> {
        self.min.is_finite().then_some(self.min)
    }

    pub(crate) fn max(self) -> Option<f64> {
        self.max.is_finite().then_some(self.max)
    }
}
