//! What to track during a pass, and what to infer afterwards.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::sketch::stored;
use super::{ParseOptionError, Percentile};
use crate::Time;
use crate::units::Unit;

/// Where quantiles come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Estimator {
    /// HDR histograms: within 0.1 % of the sample's quantile.
    #[default]
    Hdr,
    /// The P² algorithm: tiny, but with no bound on its error and no intervals.
    P2,
    /// The two side by side.
    Both,
}

/// How the variance of a mean is estimated from the means of mini-batches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// Overlapping batch means.
    #[default]
    Obm,
    /// Non-overlapping batch means.
    Nobm,
    /// A quadratic fitted to the logarithm of the periodogram.
    Spectral,
    /// An autoregressive model.
    Ar,
}

/// How far successive batches of [`Method::Obm`] overlap.
///
/// It is read from `full`, `none`, or a share 1 - 1/s such as `50%`, `75%` or `87.5%`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Overlap {
    /// How many batches start within the length of one; `None` is as many as possible.
    pub(super) starts: Option<u32>,
}

impl Overlap {
    pub(super) const NONE: Self = Self { starts: Some(1) };

    /// The degrees of freedom from data that would fill so many `batches` side by side
    /// (Welch 1987).
    pub fn degrees_of_freedom(self, batches: f64) -> f64 {
        let gain = self.starts.map_or(1.5, |starts| {
            let square = f64::from(starts).powi(2);
            3.0 * square / (2.0 * square + 1.0)
        });
        gain * (batches - 1.0)
    }
}

impl FromStr for Overlap {
    type Err = ParseOptionError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let error = ParseOptionError("full, none, 50%, 75% or 87.5%");
        let share = match (text, text.strip_suffix('%')) {
            ("full", _) => Ok(1.0),
            ("none", _) => Ok(0.0),
            (_, Some(percent)) => percent.parse().map(|percent: f64| percent / 100.0),
            (_, None) => text.parse(),
        };
        let share = share.map_err(|_| error.clone())?;
        if share == 1.0 {
            return Ok(Self::default());
        }
        let starts = (1.0 / (1.0 - share)).round();
        if (1.0..=16.0).contains(&starts) && (1.0 - 1.0 / starts - share).abs() < 0.005 {
            Ok(Self { starts: Some(starts as u32) })
        } else {
            Err(error)
        }
    }
}

impl fmt::Display for Overlap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.starts {
            None => f.write_str("full"),
            Some(1) => f.write_str("none"),
            Some(starts) => write!(f, "{}%", (1e4 - 1e4 / f64::from(starts)).round() / 100.0),
        }
    }
}

/// The greatest acceptable half-width of an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Precision {
    /// As a share of the estimate: 0.05 is ±5 %.
    Relative(f64),
    /// In the unit of the estimate.
    Absolute(f64),
}

impl Precision {
    /// Whether the interval from `low` to `high` around `value` is narrow enough.
    pub fn is_met(self, value: f64, low: f64, high: f64) -> bool {
        high / 2.0 - low / 2.0 <= self.half_width(value)
    }

    pub(crate) fn half_width(self, value: f64) -> f64 {
        match self {
            Self::Relative(share) => share * value.abs(),
            Self::Absolute(width) => width,
        }
    }

    /// How many times the data it takes to meet the precision; `None` if no amount will do.
    pub(crate) fn data_factor(self, value: f64, low: f64, high: f64) -> Option<f64> {
        let factor = ((high / 2.0 - low / 2.0) / self.half_width(value)).powi(2);
        factor.is_finite().then_some(factor)
    }
}

/// What may be assumed about the members of a pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dependence {
    /// They are replications of one system with different random numbers.
    Independent,
    /// They may differ and be correlated in any way, like the flows of one run.
    Unknown,
}

/// What must be known before the first value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tracking {
    /// Where quantiles come from.
    pub estimator: Estimator,
    /// The percentiles that P² follows. A histogram answers for any.
    pub percentiles: Vec<Percentile>,
    /// Values above one of these are counted as its misses.
    pub deadlines: Vec<f64>,
    /// The period of a periodic run. A whole cycle is then one observation.
    #[serde(with = "stored::optional_time")]
    pub cycle: Option<Time>,
    /// Trades the quantiles' 0.1 % for 0.8 %, in a fifth of the memory.
    pub(crate) compact: bool,
}

impl Default for Tracking {
    fn default() -> Self {
        Self {
            estimator: Estimator::default(),
            percentiles: Percentile::DEFAULTS.to_vec(),
            deadlines: Vec::new(),
            cycle: None,
            compact: false,
        }
    }
}

impl Tracking {
    /// The cycle in picoseconds, if there is one of positive length.
    pub(super) fn cycle_picos(&self) -> Option<u128> {
        self.cycle.and_then(|cycle| u128::try_from(cycle.picos()).ok()).filter(|&picos| picos > 0)
    }
}

/// What can be chosen after the last value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inference {
    /// The percentiles to report.
    pub percentiles: Vec<Percentile>,
    /// The confidence level of every interval. Coverage is measured from 0.8 to 0.999.
    pub confidence: f64,
    /// How the variance of a mean is estimated.
    pub method: Method,
    /// The overlap of batches under [`Method::Obm`].
    pub overlap: Overlap,
    /// Whether to extrapolate to the extremes of longer runs.
    pub extremes: bool,
    /// If set, the advice says how much more data this precision takes.
    pub precision: Option<Precision>,
    /// What an absolute precision measures, where that is known.
    pub(crate) precision_unit: Unit,
}

impl Default for Inference {
    fn default() -> Self {
        Self {
            percentiles: Percentile::DEFAULTS.to_vec(),
            confidence: 0.95,
            method: Method::default(),
            overlap: Overlap::default(),
            extremes: false,
            precision: None,
            precision_unit: Unit::Plain,
        }
    }
}
