//! Differences between configurations.

use crate::stats::infer::critical::Uncertainty;
use crate::stats::{Replications, Steady};

/// The mean of `b` less that of `a`, with its interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Difference {
    pub(crate) value: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) degrees_of_freedom: f64,
    /// The share of the variance that pairing removed; negative if it added some.
    pub(crate) variance_saved: Option<f64>,
}

impl Difference {
    fn new(value: f64, uncertainty: Uncertainty, confidence: f64) -> Self {
        let (low, high) = uncertainty.interval(value, confidence);
        Self {
            value,
            low,
            high,
            degrees_of_freedom: uncertainty.degrees_of_freedom,
            variance_saved: None,
        }
    }

    /// For runs that share their random numbers pair by pair. `None` with fewer than two pairs,
    /// or if a run has no partner.
    pub(crate) fn paired(a: &[f64], b: &[f64], confidence: f64) -> Option<Self> {
        if a.len() != b.len() {
            return None;
        }
        let gaps: Vec<_> = a.iter().zip(b).map(|(a, b)| b - a).collect();
        let gaps = Replications::new(&gaps);
        let unpaired = Replications::new(a).stddev()?.hypot(Replications::new(b).stddev()?);
        let variance_saved =
            Some(1.0 - (gaps.stddev()? / unpaired).powi(2)).filter(|_| unpaired > 0.0);
        Some(Self { variance_saved, ..Self::new(gaps.mean()?, gaps.uncertainty()?, confidence) })
    }

    /// For independent runs (Welch 1947). `None` with fewer than two runs on a side.
    pub(crate) fn welch(a: &[f64], b: &[f64], confidence: f64) -> Option<Self> {
        let (a, b) = (Replications::new(a), Replications::new(b));
        let uncertainty = Uncertainty::of_independent(&[a.uncertainty()?, b.uncertainty()?]);
        Some(Self::new(b.mean()? - a.mean()?, uncertainty, confidence))
    }

    /// For two independent long runs, by their batch means. `None` if either mean is withheld.
    pub(crate) fn of_long_runs(a: &Steady, b: &Steady, confidence: f64) -> Option<Self> {
        let uncertainty = |steady: &Steady| Uncertainty {
            error: steady.standard_error.unwrap_or(0.0),
            degrees_of_freedom: steady.degrees_of_freedom.unwrap_or(1.0),
            skewness: steady.skewness.unwrap_or(0.0),
        };
        let both = Uncertainty::of_independent(&[uncertainty(a).times(-1.0), uncertainty(b)]);
        Some(Self::new(b.mean? - a.mean?, both, confidence))
    }

    /// Whether the interval leaves out zero.
    pub(crate) fn is_significant(&self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }
}

/// The level for each of so many intervals at which all hold together (Bonferroni).
pub(crate) fn joint_confidence(confidence: f64, intervals: usize) -> f64 {
    1.0 - (1.0 - confidence) / intervals.max(1) as f64
}

/// Which of `count` configurations cannot be told from the best: those that no other beats.
/// The best is among them with at least this confidence (after Gupta 1965).
///
/// `difference(a, b, confidence)` compares two by their indices.
pub(crate) fn contenders(
    count: usize,
    lower_is_better: bool,
    confidence: f64,
    difference: impl Fn(usize, usize, f64) -> Option<Difference>,
) -> Vec<usize> {
    let each = joint_confidence(confidence, count.saturating_sub(1));
    let is_beaten_by = |own: usize, other: usize| {
        difference(own, other, each)
            .is_some_and(|gap| gap.is_significant() && (gap.value < 0.0) == lower_is_better)
    };
    let stands = |&own: &usize| !(0..count).any(|other| other != own && is_beaten_by(own, other));
    (0..count).filter(stands).collect()
}
