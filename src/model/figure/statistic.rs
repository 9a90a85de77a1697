//! The endings that a series takes, such as `.mean` and `.steady.p99`.

use super::metric::SeriesMetric;
use crate::stats::Percentile;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Statistic {
    Count,
    Mean,
    Stddev,
    Min,
    Max,
    Quantile(Percentile),
    /// The share above a deadline or threshold.
    Miss(LimitKind),
    SteadyMean,
    SteadyQuantile(Percentile),
    SteadyMiss(LimitKind),
    WarmupSamples,
    /// The level exceeded once in so many runs.
    Extreme(u32),
}

/// Whether the ending was `.miss` or `.above`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LimitKind {
    Deadline,
    Threshold,
}

/// An example of each ending, and what it means.
pub(crate) const ENDINGS: [(&str, &str); 14] = [
    ("count", "The number of values"),
    ("mean", "Their mean"),
    ("stddev", "Their standard deviation"),
    ("min", "The least"),
    ("max", "The greatest"),
    ("p99", "Any percentile, such as p50 or p99.9; median is p50"),
    ("miss", "The share above a deadline, as in delay.miss@50ms"),
    ("above", "The share above a threshold, as in level.above@10"),
    ("steady.mean", "The mean without the warm-up; add .low or .high for its interval"),
    ("steady.p99", "Likewise any percentile"),
    ("steady.miss", "Likewise the share above a deadline"),
    ("steady.above", "Likewise the share above a threshold"),
    ("steady.warmup_samples", "The length of that warm-up"),
    ("extreme.10", "The level to expect once in 1, 10 or 100 runs of this length"),
];

impl Statistic {
    /// What `ending` means, if `series` takes it.
    pub(super) fn named(ending: &str, series: &SeriesMetric) -> Option<Self> {
        let percentile = |name: &str| name.strip_prefix('p').and_then(|_| name.parse().ok());
        Some(match ending.split_once('.').unwrap_or((ending, "")) {
            ("count", "") => Self::Count,
            ("mean", "") => Self::Mean,
            ("stddev", "") => Self::Stddev,
            ("min", "") => Self::Min,
            ("max", "") => Self::Max,
            ("median", "") => Self::Quantile(percentile("p50")?),
            ("miss", "") if series.has_deadlines => Self::Miss(LimitKind::Deadline),
            ("above", "") if series.has_thresholds => Self::Miss(LimitKind::Threshold),
            ("steady", "" | "mean") => Self::SteadyMean,
            ("steady", "warmup_samples") => Self::WarmupSamples,
            ("steady", name @ ("miss" | "above")) => Self::named(name, series)?.steady(),
            ("steady", name) => Self::SteadyQuantile(percentile(name)?),
            ("extreme", runs @ ("1" | "10" | "100")) if series.has_extremes => {
                Self::Extreme(runs.parse().ok()?)
            }
            _ => Self::Quantile(percentile(ending)?),
        })
    }

    /// Its counterpart in the steady state, if it has one.
    pub(super) fn steady(self) -> Self {
        match self {
            Self::Mean => Self::SteadyMean,
            Self::Quantile(p) => Self::SteadyQuantile(p),
            Self::Miss(kind) => Self::SteadyMiss(kind),
            other => other,
        }
    }

    /// Whether it leaves out the warm-up, or is its length.
    pub(super) fn is_steady(self) -> bool {
        use Statistic::{SteadyMean, SteadyMiss, SteadyQuantile, WarmupSamples};
        matches!(self, SteadyMean | SteadyQuantile(_) | SteadyMiss(_) | WarmupSamples)
    }

    pub(crate) fn percentile(self) -> Option<Percentile> {
        if let Self::Quantile(p) | Self::SteadyQuantile(p) = self { Some(p) } else { None }
    }

    /// Whether it counts values, and so has no unit.
    pub(crate) fn is_count(self) -> bool {
        matches!(self, Self::Count | Self::WarmupSamples)
    }
}
