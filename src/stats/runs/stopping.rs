//! When a run has gone on long enough.

use crate::stats::infer::fit::MIN_BATCHES;
use crate::stats::sketch::batches::MAX_BATCHES;
use crate::stats::{Estimate, Precision};

const BATCHES_BETWEEN_CHECKS: u64 = 8;
/// A looser relative precision is reached so early that lucky stops are common.
const LOOSE: f64 = 0.05;

/// Fewer samples can lack the rare large values altogether.
const LEAST_IF_LOOSE: u64 = 8000;

/// Decides when steady-state figures are precise enough to stop a run, or several pooled runs.
///
/// The guard against stopping early is that a withheld interval is never precise enough. A
/// precision looser than 5 % must be met again with twice the data, and with at least 8,000 samples.
/// As in Stein's (1945) two-stage rule, the end then depends little on the luck of the last interval.
///
/// ```
/// use simtail::stats::{Inference, Precision, Series, StoppingRule};
///
/// let mut rule = StoppingRule::new(Precision::Relative(0.05));
/// let mut series = Series::new(&Default::default());
/// for value in (0..1_000_000_u64).map(|i| (7919 * i * i % 1009) as f64) {
///     series.push(value);
///     if series.count() == rule.next_check() {
///         let mean = series.describe(&Inference::default()).steady.estimate();
///         if rule.check(series.count(), [&mean]) {
///             break;
///         }
///     }
/// }
/// assert!(series.count() < 10_000);
/// ```
#[derive(Clone, Debug)]
pub struct StoppingRule {
    precision: Precision,
    next_check: u64,
    /// The count at which a check was first met.
    met_since: Option<u64>,
}

impl StoppingRule {
    /// A rule that asks this precision of every figure.
    pub fn new(precision: Precision) -> Self {
        Self { precision, next_check: MIN_BATCHES as u64, met_since: None }
    }

    /// The number of samples at which to check next; with pooled runs, the number in each.
    pub fn next_check(&self) -> u64 {
        self.next_check
    }

    /// Whether to stop, given the `figures` after `count` samples.
    pub fn check<'a>(
        &mut self,
        count: u64,
        figures: impl IntoIterator<Item = &'a Estimate>,
    ) -> bool {
        let batch_size = (count / MAX_BATCHES as u64 + 1).next_power_of_two();
        let step = BATCHES_BETWEEN_CHECKS * batch_size;
        self.next_check = (count / step + 1).saturating_mul(step);

        let mut is_loose = false;
        for figure in figures {
            match (figure.value, figure.low, figure.high) {
                (Some(value), Some(low), Some(high)) if self.precision.is_met(value, low, high) => {
                    is_loose |= self.is_loose(value);
                }
                _ => return false,
            }
        }
        let since = *self.met_since.get_or_insert(count);
        !is_loose || count / 2 >= since && count >= LEAST_IF_LOOSE
    }

    /// Whether the precision is looser than 5 % of `value`, where coverage falls a little short.
    pub fn is_loose(&self, value: f64) -> bool {
        self.precision.half_width(value) > LOOSE * value.abs()
    }
}
