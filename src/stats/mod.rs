//! Estimators that work in one pass and constant memory.
//!
//! A [`Series`] takes samples, a [`Level`] values that hold for a time, and a [`Proportion`]
//! trials that may fail. Each can be described at any moment. Intervals allow for the correlation
//! between successive values, and are withheld, with the reason, where they would not cover.
//!
//! ```
//! use simtail::stats::{Inference, Series};
//!
//! let mut delays = Series::new(&Default::default());
//! delays.extend(&[0.010, 0.012, 0.017]);
//! let stat = delays.describe(&Inference::default());
//! assert_eq!(stat.quantiles[&"p50".parse().unwrap()], Some(0.012));
//! assert_eq!(stat.steady.low, None); // three values are too few
//! ```

mod infer;
mod level;
mod options;
mod parse_error;
mod percentile;
mod proportion;
mod repeating;
mod results;
mod runs;
mod series;
mod sketch;
mod spans;
#[cfg(test)]
mod tests;
mod views;
mod weighted;

pub use level::Level;
pub use options::{Dependence, Estimator, Inference, Method, Overlap, Precision, Tracking};
pub use parse_error::ParseOptionError;
pub use percentile::Percentile;
pub use proportion::Proportion;
pub(crate) use repeating::RepeatingSeries;
pub use results::{
    Caution, Estimate, Extremes, Miss, ReturnLevel, Share, Stat, Status, Steady, TailKind,
};
pub(crate) use runs::difference::{Difference, contenders, joint_confidence};
pub(crate) use runs::pooled_quantile::{RunDistribution, pooled_quantile};
pub use runs::replications::Replications;
pub use runs::stopping::StoppingRule;
pub(crate) use runs::time_profile::{TimeProfile, Warmup};
pub use series::Series;
pub(crate) use sketch::rate_spans::RateSpans;
pub(crate) use sketch::sample_times::SampleTimes;
pub(crate) use spans::Spans;
pub(crate) use views::BatchMeans;
pub use weighted::{Weighted, WeightedEstimate, WeightedStat};
