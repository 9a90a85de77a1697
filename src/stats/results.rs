//! What the estimators report. A figure that does not exist is `None`.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::{Inference, Percentile};

/// The description of a series: all of its data, and its steady state.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stat {
    /// The number of values.
    pub count: u64,
    /// The mean; of a level, over time.
    pub mean: Option<f64>,
    /// The sample standard deviation (divisor n - 1); of a level, the deviation over time.
    pub stddev: Option<f64>,
    /// The smallest value.
    pub min: Option<f64>,
    /// The largest value.
    pub max: Option<f64>,
    /// Nearest-rank quantiles.
    pub quantiles: BTreeMap<Percentile, Option<f64>>,
    /// The bound on the quantiles' relative error, if it was raised above 0.1 % to save memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantile_error: Option<f64>,
    /// The quantiles of P², with [`Estimator::Both`](super::Estimator::Both).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p2_quantiles: Option<BTreeMap<Percentile, Option<f64>>>,
    /// The long-run figures, without the warm-up.
    pub steady: Steady,
    /// One entry for each deadline or threshold.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub deadlines: Vec<Miss>,
    /// The extremes of longer runs, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extremes: Option<Extremes>,
}

impl Stat {
    /// The description of no data.
    pub fn empty(inference: &Inference) -> Self {
        Self {
            count: 0,
            mean: None,
            stddev: None,
            min: None,
            max: None,
            quantiles: inference.percentiles.iter().map(|&p| (p, None)).collect(),
            quantile_error: None,
            p2_quantiles: None,
            steady: Steady::withheld(Status::NotEnoughData, "no values".into(), inference),
            deadlines: Vec::new(),
            extremes: None,
        }
    }

    /// The description of data that cannot be seen, for this `reason`.
    pub(crate) fn withheld(reason: &str, inference: &Inference) -> Self {
        Self {
            steady: Steady::withheld(Status::NotEnoughData, reason.into(), inference),
            ..Self::empty(inference)
        }
    }

    /// The same description in another unit: every value times a positive `factor`.
    #[must_use]
    pub fn scaled(mut self, factor: f64) -> Self {
        let steady = &mut self.steady;
        let levels = self.extremes.iter_mut().flat_map(|extremes| &mut extremes.levels);
        [&mut self.mean, &mut self.stddev, &mut self.min, &mut self.max]
            .into_iter()
            .chain([&mut steady.mean, &mut steady.low, &mut steady.high])
            .chain([&mut steady.standard_error])
            .chain(self.quantiles.values_mut())
            .chain(self.p2_quantiles.iter_mut().flat_map(BTreeMap::values_mut))
            .chain(
                steady.quantiles.values_mut().flat_map(|q| [&mut q.value, &mut q.low, &mut q.high]),
            )
            .flatten()
            .chain(self.deadlines.iter_mut().map(|miss| &mut miss.deadline))
            .chain(levels.flat_map(|level| [&mut level.value, &mut level.low, &mut level.high]))
            .for_each(|value| *value *= factor);
        self
    }
}

/// Whether a series supports a steady-state interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// It does.
    Ok,
    /// It is too short for its correlation, or its level shifts.
    NotEnoughData,
    /// It drifts, or is still warming up.
    NotStationary,
    /// Its mean does not vary, so there is a value and no interval.
    Constant,
}

/// The long-run figures of a series, after its warm-up.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Steady {
    /// Whether there is an interval.
    pub status: Status,
    /// The mean after the warm-up.
    pub mean: Option<f64>,
    /// The lower end of the mean's interval, which is not symmetric.
    pub low: Option<f64>,
    /// The upper end of the mean's interval.
    pub high: Option<f64>,
    /// How many samples were left out as warm-up; `None` for a level.
    pub warmup_samples: Option<u64>,
    /// The seconds left out as warm-up, where batches are spans of time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warmup_seconds: Option<f64>,
    /// The quantiles after the warm-up.
    pub quantiles: BTreeMap<Percentile, Estimate>,
    /// Why the interval is withheld or not precise enough, and what to do.
    pub advice: Option<String>,
    /// About how many times the data it takes to get an interval, or the precision asked for.
    pub data_factor: Option<f64>,
    /// Signs that the intervals are too narrow.
    pub cautions: Vec<Caution>,
    /// How many batches fit side by side in the data after the warm-up.
    pub batches: Option<u64>,
    /// The mean number of samples in a batch.
    pub batch_size: Option<u64>,
    /// The standard error of the mean.
    pub standard_error: Option<f64>,
    /// The degrees of freedom of the standard error.
    pub degrees_of_freedom: Option<f64>,
    /// The estimated skewness of the mean, which stretches one side of its interval.
    pub skewness: Option<f64>,
    /// How many independent samples would give the same standard error.
    pub effective_samples: Option<f64>,
}

impl Steady {
    /// The mean with its interval and advice, in the form that the other figures have.
    pub fn estimate(&self) -> Estimate {
        Estimate { value: self.mean, low: self.low, high: self.high, advice: self.advice.clone() }
    }

    pub(super) fn withheld(status: Status, advice: String, inference: &Inference) -> Self {
        Self {
            status,
            mean: None,
            low: None,
            high: None,
            warmup_samples: None,
            warmup_seconds: None,
            quantiles: inference.percentiles.iter().map(|&p| (p, Estimate::default())).collect(),
            advice: Some(advice),
            data_factor: None,
            cautions: Vec::new(),
            batches: None,
            batch_size: None,
            standard_error: None,
            degrees_of_freedom: None,
            skewness: None,
            effective_samples: None,
        }
    }
}

/// A sign that intervals from a single run are too narrow. It displays as advice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Caution {
    /// Even long batches are correlated.
    LongRangeDependence,
    /// The largest values suggest an infinite variance.
    HeavyTail,
}

impl fmt::Display for Caution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LongRangeDependence => {
                "even long batches are correlated (long-range dependence), so intervals may be \
                 too narrow: use independent replications"
            }
            Self::HeavyTail => {
                "the tail is very heavy, so the mean's interval may be too narrow: \
                 prefer percentiles, and use independent replications"
            }
        })
    }
}

/// A figure with its interval, or with the reason that it has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: Option<f64>,
    /// The lower end of the interval.
    pub low: Option<f64>,
    /// The upper end of the interval.
    pub high: Option<f64>,
    /// Why this interval is withheld, unless [`Steady::advice`] says it for all.
    pub advice: Option<String>,
}

impl Share {
    pub(crate) fn estimate(&self) -> Estimate {
        Estimate { value: self.ratio, low: self.low, high: self.high, advice: self.advice.clone() }
    }
}

impl Estimate {
    /// A value that has no interval.
    pub(crate) fn of(value: Option<f64>) -> Self {
        Self { value, ..Self::default() }
    }

    pub(super) fn within(value: f64, (low, high): (f64, f64)) -> Self {
        Self { value: Some(value), low: Some(low), high: Some(high), advice: None }
    }

    pub(super) fn bare(value: f64, advice: Option<String>) -> Self {
        Self { value: Some(value), low: None, high: None, advice }
    }
}

/// How often a deadline or threshold is exceeded.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Miss {
    /// The deadline or threshold.
    pub deadline: f64,
    /// How many values were above it.
    pub misses: u64,
    /// Their share of all values; of a level, of all time.
    pub probability: Option<f64>,
    /// That share in the long run.
    pub steady: Estimate,
}

/// A share of trials, such as the loss ratio.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Share {
    /// Marked trials over all trials.
    pub ratio: Option<f64>,
    /// The lower end of the interval.
    pub low: Option<f64>,
    /// The upper end of the interval.
    pub high: Option<f64>,
    /// Why the interval is withheld, or what it assumes.
    pub advice: Option<String>,
    /// Of a loss ratio: the same without the first sixteenth of the packets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steady: Option<Box<Share>>,
}

/// The levels to expect in longer runs, from the maxima of blocks. None is a worst case.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Extremes {
    /// The shape ξ of the fitted generalised extreme value distribution.
    pub shape: Option<f64>,
    /// The type of tail; Gumbel unless the shape differs significantly from 0.
    pub kind: Option<TailKind>,
    /// The p-value of an Anderson-Darling test of the fit; small is bad.
    pub goodness_of_fit: Option<f64>,
    /// The levels for 1, 10 and 100 runs; empty if withheld.
    pub levels: Vec<ReturnLevel>,
    /// Why the levels are withheld or doubtful.
    pub advice: Option<String>,
}

/// The three types of extreme value distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TailKind {
    /// An exponential tail.
    Gumbel,
    /// A power-law tail.
    Frechet,
    /// A bounded tail.
    Weibull,
}

impl fmt::Display for TailKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gumbel => "Gumbel",
            Self::Frechet => "Fréchet",
            Self::Weibull => "Weibull",
        })
    }
}

/// The level that is exceeded about once in so many runs of this length.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReturnLevel {
    /// The number of runs.
    pub runs: u32,
    /// The level.
    pub value: f64,
    /// The lower end of its interval.
    pub low: f64,
    /// The upper end of its interval.
    pub high: f64,
}
