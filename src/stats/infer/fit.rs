//! The warm-up of a sequence of mini-batch means, and whether the rest supports an interval.

use super::{roughly, variance};
use crate::stats::sketch::batches::MAX_BATCHES;
use crate::stats::{Overlap, Status};

/// Fewer mini-batches than this get no interval.
pub(crate) const MIN_BATCHES: usize = MAX_BATCHES / 2;
/// The same where each is a whole cycle, which is far less correlated with the next.
pub(crate) const MIN_CYCLES: usize = 12;
/// How many independent mini-batches the data must be worth. A random walk is worth about 3.
const MIN_EFFECTIVE: f64 = 10.0;
/// With fewer observations they must be worth more, since a slight overload takes so many to show.
const FEW_OBSERVATIONS: f64 = 5000.0;
/// From here on even a slight trend can be told from correlation.
pub(crate) const AMPLE_EFFECTIVE: f64 = 64.0;
/// What each batch is to be worth. These constants were chosen by experiment on M/M/1.
const EFFECTIVE_PER_BATCH: f64 = 16.0;
const FEWEST_BATCHES: usize = 2;
const MOST_BATCHES: usize = 16;
/// The limit on the t statistic of a step.
const MAX_SHIFT: f64 = 7.0;
/// The limit on the standardised lag-1 correlation of about 32 batches.
const MAX_CORRELATION: f64 = 2.5;
/// The limits on the t statistic of a trend, with ample data and without.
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
    /// They are too correlated; at least this many times as many are needed.
    TooShort(f64),
    Drifts,
    /// The level steps from one value to another.
    Shifts,
    /// Runs that should be replications settle at different means.
    Disagree,
}

impl Refusal {
    pub(crate) fn status(self) -> Status {
        match self {
            Self::TooFew(_) | Self::TooShort(_) | Self::Shifts => Status::NotEnoughData,
            Self::Drifts | Self::Disagree => Status::NotStationary,
        }
    }

    pub(crate) fn data_factor(self) -> Option<f64> {
        match self {
            Self::TooFew(factor) | Self::TooShort(factor) => Some(roughly(factor)),
            Self::Drifts | Self::Shifts | Self::Disagree => None,
        }
    }

    pub(crate) fn advice(self) -> String {
        match self {
            Self::TooFew(factor) => {
                format!("too short: run at least {} times as long", roughly(factor))
            }
            Self::TooShort(factor) => format!("too short: run at least {} times as long, and check that the load is below 1", roughly(factor)),
Self::Shifts => "the level shifts during the run: choose one phase with --warmup and --until, or run much longer".into(),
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
    /// How many independent means they are worth. Fewer than 128 cycles are scaled up to that many.
    pub(crate) effective: f64,
    /// The least `effective` that gets an interval.
    pub(crate) needed: f64,
    /// The standardised lag-1 correlation of about 32 batches.
    pub(crate) correlation: f64,
    /// The t statistic of their slope, as a share of its limit.
    pub(crate) trend: f64,
    /// That of the largest step between two levels.
    pub(crate) shift: f64,
    /// Whether the warm-up took more than half of the run.
    pub(crate) is_cut_late: bool,
}

impl Diagnostics {
    /// The `kept` means stand for so many `observations`.
    pub(crate) fn of(kept: &[f64], warmup: usize, observations: f64) -> Self {
        let length = kept.len() as f64;
        let mut batches: Vec<_> =
            kept.rchunks_exact((kept.len() / 32).max(1)).map(variance::mean).collect();
        batches.reverse();
        let correlation = (batches.len() as f64).sqrt() * variance::autocorrelation(&batches, 1);

        let line: Vec<_> =
            (0..kept.len()).map(|index| index as f64 - (length - 1.0) / 2.0).collect();
        let (trend, detrended) = regress(kept, &line);
        let scale = (MIN_BATCHES as f64 / (length + warmup as f64)).max(1.0);
        let for_few = MIN_EFFECTIVE * (FEW_OBSERVATIONS / observations).sqrt().max(1.0);
        Self {
            effective: effective(kept) * scale,
            needed: (for_few * scale).min(AMPLE_EFFECTIVE),
            correlation,
            trend: trend.abs()
                / if effective(&detrended) * scale >= AMPLE_EFFECTIVE {
                    MAX_TREND.0
                } else {
                    MAX_TREND.1
                },
            shift: shift(kept),
            is_cut_late: warmup > kept.len(),
        }
    }

    /// How many batches the data fill that are long enough to be nearly independent.
    pub(crate) fn batches(&self) -> usize {
        match self.correlation > MAX_CORRELATION {
            true => FEWEST_BATCHES,
            false => ((self.effective / EFFECTIVE_PER_BATCH) as usize)
                .clamp(FEWEST_BATCHES, MOST_BATCHES),
        }
    }

    /// The same, once the run is `factor` times as long.
    pub(crate) fn lengthened(&self, factor: f64) -> Self {
        let correlation = if factor < 2.0 { self.correlation } else { 0.0 };
        Self { effective: self.effective * factor, correlation, ..*self }
    }

    pub(crate) fn refusal(&self) -> Option<Refusal> {
        if self.trend > 1.0 {
            Some(Refusal::Drifts)
        } else if self.effective < self.needed || self.is_cut_late {
            Some(Refusal::TooShort((2.0 * self.needed / self.effective).clamp(2.0, 1000.0)))
        } else {
            (self.shift.abs() > MAX_SHIFT).then_some(Refusal::Shifts)
        }
    }
}

/// How many independent values these are worth, if their correlation decays geometrically.
fn effective(values: &[f64]) -> f64 {
    let lag_one = variance::autocorrelation(values, 1).max(0.0);
    values.len() as f64 * (1.0 - lag_one) / (1.0 + lag_one)
}

/// The t statistic of the part of `shape` in `values`, and what is left of them. Both add up to 0.
fn regress(values: &[f64], shape: &[f64]) -> (f64, Vec<f64>) {
    let spread: f64 = shape.iter().map(|x| x * x).sum();
    let slope = shape.iter().zip(values).map(|(x, y)| x * y).sum::<f64>() / spread;
    let residuals: Vec<_> = shape.iter().zip(values).map(|(x, y)| y - slope * x).collect();
    let error = variance::batch_means(&residuals, MOST_BATCHES, Overlap::default()).error;
    let t = slope / (error * (values.len() as f64 / spread).sqrt());
    (if slope == 0.0 { 0.0 } else { t }, residuals)
}

/// The t statistic of the step that fits best (Hinkley 1970). It is 0 if the rest still wanders, as
/// a queue does: that is correlation, which longer batches allow for.
fn shift(values: &[f64]) -> f64 {
    let (length, mean, mut sum) = (values.len(), variance::mean(values), 0.0);
    let least = (length / MOST_BATCHES).max(2);
    let fits = (1..length).zip(values).map(|(before, value)| {
        sum += value - mean;
        (sum * sum / (before * (length - before)) as f64, before)
    });
    let best = fits.max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((_, before)) = best.filter(|fit| fit.1.min(length - fit.1) >= least) else {
        return 0.0;
    };
    let step: Vec<_> = (0..length)
        .map(|index| f64::from(index < before) - before as f64 / length as f64)
        .collect();
    let (t, residuals) = regress(values, &step);
    if effective(&residuals) >= AMPLE_EFFECTIVE / 2.0 { t } else { 0.0 }
}
