//! The warm-up of a sequence of mini-batch means, and whether the rest supports an interval.

use super::{roughly, variance};
use crate::stats::sketch::batches::MAX_BATCHES;
use crate::stats::{Overlap, Status};

/// Fewer mini-batches than this get no interval.
pub(crate) const MIN_BATCHES: usize = MAX_BATCHES / 2;
/// The same where each is a whole cycle, which is far less correlated with the next.
pub(crate) const MIN_CYCLES: usize = 12;
/// How many independent mini-batches the data must be worth.
const MIN_EFFECTIVE: f64 = 64.0;
/// Standard errors grow by this share at that gate, and by nothing from so many times it on.
/// Both were chosen by experiment on M/M/1.
const WIDENING_AT_GATE: f64 = 0.35;
const CLEAR_OF_GATE: f64 = 1.45;
/// The limit on the standardised lag-1 correlation of about 32 batches.
const MAX_CORRELATION: f64 = 2.5;
/// The limits on the t statistic of a trend, with enough data and without.
const MAX_TREND: (f64, f64) = (4.0, 10.0);

/// How many of the means are warm-up, by MSER (White 1997) made tolerant: the first cut within a
/// factor of 3 of the best, and half as much again. The best cut itself eats ordinary peaks.
pub(crate) fn warmup(means: &[f64]) -> usize {
    let (mut mean, mut squares) = (0.0, 0.0);
    let mut scores = vec![0.0; means.len()];
    for (index, value) in means.iter().enumerate().rev() {
        let (count, step) = ((means.len() - index) as f64, value - mean);
        mean += step / count;
        squares += step * (value - mean);
        scores[index] = squares / (count * count);
    }
    scores.truncate(means.len() / 2 + 1);
    let best = scores.iter().copied().fold(f64::INFINITY, f64::min);
    let cut = scores.iter().position(|&score| score <= 3.0 * best).unwrap_or(0);
    cut + cut.div_ceil(2)
}

/// Why there is no interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    /// There are too few observations to judge; at least this many times as many are needed.
    TooFew(f64),
    /// They are too correlated; about this many times as many are needed.
    TooShort(f64),
    Drifts,
    /// Runs that should be replications settle at different means.
    Disagree,
}

impl Refusal {
    pub(crate) fn status(self) -> Status {
        match self {
            Self::TooFew(_) | Self::TooShort(_) => Status::NotEnoughData,
            Self::Drifts | Self::Disagree => Status::NotStationary,
        }
    }

    pub(crate) fn data_factor(self) -> Option<f64> {
        match self {
            Self::TooFew(factor) | Self::TooShort(factor) => Some(roughly(factor)),
            Self::Drifts | Self::Disagree => None,
        }
    }

    pub(crate) fn advice(self) -> String {
        match self {
            Self::TooFew(factor) => {
                format!("too short: run at least {} times as long", roughly(factor))
            }
            Self::TooShort(factor) => format!(
                "too short: run about {} times as long (or the level shifts during the run)",
                roughly(factor)
            ),
            Self::Drifts => "not stationary: the values drift (overload?), \
                             or the warm-up is slow and the run must be much longer"
                .into(),
            Self::Disagree => "the runs settle at different means (a random topology?), \
                               so they cannot be pooled: take each run as one replication"
                .into(),
        }
    }
}

/// Checks on the mini-batch means after the warm-up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Diagnostics {
    /// How many independent means they are worth, as a share of the number needed.
    pub(crate) sufficiency: f64,
    /// The standardised lag-1 correlation of about 32 batches.
    pub(crate) correlation: f64,
    /// The t statistic of their slope.
    pub(crate) trend: f64,
    /// Whether the warm-up took more than half of the run.
    pub(crate) is_cut_late: bool,
}

impl Diagnostics {
    pub(crate) fn of(kept: &[f64], warmup: usize) -> Self {
        let length = kept.len() as f64;
        let lag_one = variance::autocorrelation(kept, 1).max(0.0);
        let effective = length * (1.0 - lag_one) / (1.0 + lag_one);
        // Only cycles come in numbers so small that 64 is out of reach.
        let needed = MIN_EFFECTIVE.min((kept.len() + warmup) as f64 / 2.0);

        let mut batches: Vec<_> =
            kept.rchunks_exact((kept.len() / 32).max(1)).map(variance::mean).collect();
        batches.reverse();
        let correlation = (batches.len() as f64).sqrt() * variance::autocorrelation(&batches, 1);

        let offsets = || (0..kept.len()).map(|index| index as f64 - (length - 1.0) / 2.0);
        let spread = length * (length * length - 1.0) / 12.0;
        let slope = offsets().zip(kept).map(|(x, y)| x * y).sum::<f64>() / spread;
        let residuals: Vec<_> = offsets().zip(kept).map(|(x, y)| y - slope * x).collect();
        let error = variance::batch_means(&residuals, Overlap::default()).error;
        let trend = if slope == 0.0 { 0.0 } else { slope / (error * (length / spread).sqrt()) };

        Self {
            sufficiency: effective / needed,
            correlation,
            trend,
            is_cut_late: warmup > kept.len(),
        }
    }

    /// The factor on a standard error. Of the runs near the gate only the calm ones pass, and
    /// their variance is too low.
    pub(crate) fn widening(&self) -> f64 {
        let nearness = (CLEAR_OF_GATE - self.sufficiency) / (CLEAR_OF_GATE - 1.0);
        1.0 + WIDENING_AT_GATE * nearness.clamp(0.0, 1.0)
    }

    pub(crate) fn refusal(&self) -> Option<Refusal> {
        let is_long_enough = self.sufficiency >= 1.0 && !self.is_cut_late;
        if self.trend.abs() > if is_long_enough { MAX_TREND.0 } else { MAX_TREND.1 } {
            Some(Refusal::Drifts)
        } else if !is_long_enough || self.correlation > MAX_CORRELATION {
            // Aims well past the gate, since runs that barely pass are the calm ones.
            Some(Refusal::TooShort((4.0 / self.sufficiency).clamp(2.0, 1000.0)))
        } else {
            None
        }
    }
}
