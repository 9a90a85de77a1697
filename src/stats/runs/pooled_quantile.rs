//! A percentile of the values of all runs together.

use std::sync::Arc;

use crate::stats::infer::critical::Uncertainty;
use crate::stats::infer::{self, Source};
use crate::stats::{Estimate, Level, Percentile, Series};

/// An interval takes so many values beyond the percentile.
const MIN_BEYOND: f64 = 10.0;

/// The values of one run in rising order, each with the weight up to it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RunDistribution(Arc<[(f64, f64)]>);

impl RunDistribution {
    /// Of the values times `scale`; `None` if there is no histogram.
    pub(crate) fn of_series(members: &[&Series], scale: f64) -> Option<Self> {
        Self::of(members, scale)
    }

    pub(crate) fn of_levels(members: &[&Level]) -> Option<Self> {
        Self::of(members, 1.0)
    }

    fn of<S: Source>(members: &[&S], scale: f64) -> Option<Self> {
        let distribution = infer::distribution(members);
        let weight = distribution.weight();
        let points = distribution
            .cumulative()
            .into_iter()
            .map(|(value, share)| (value * scale, share * weight));
        (weight > 0.0).then(|| Self(points.collect()))
    }

    /// The values of all `runs` in rising order, each with the share of the weight up to it.
    pub(crate) fn merged(runs: &[&Self]) -> Vec<(f64, f64)> {
        let mut points = Vec::new();
        for run in runs {
            let below = [0.0].into_iter().chain(run.0.iter().map(|point| point.1));
            points.extend(run.0.iter().zip(below).map(|(point, below)| (point.0, point.1 - below)));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut total = 0.0;
        for point in &mut points {
            total += point.1;
            point.1 = total;
        }
        let last_of_equals = points.chunk_by(|a, b| a.0 == b.0).filter_map(<[_]>::last);
        last_of_equals.map(|&(value, below)| (value, below / total)).collect()
    }

    fn up_to(&self, value: f64) -> f64 {
        let count = self.0.partition_point(|point| point.0 <= value);
        count.checked_sub(1).map_or(0.0, |last| self.0[last].1)
    }
}

/// The percentile of the merged `runs`. Its interval inverts one for the share of values below it
/// (Woodruff 1952), with each run as one cluster.
pub(crate) fn pooled_quantile(
    runs: &[&RunDistribution],
    percentile: Percentile,
    confidence: f64,
) -> Estimate {
    let up_to = |value: f64| runs.iter().map(|run| run.up_to(value)).sum::<f64>();
    let total = up_to(f64::INFINITY);
    // The least value of any run at which the weight reaches `share`. The slack is for rounding.
    let at = |share: f64| {
        let is_short = |value: f64| up_to(value) < share.min(1.0) * total * (1.0 - 1e-12);
        let (mut short, mut enough) = (f64::NEG_INFINITY, None);
        for points in runs.iter().map(|run| &run.0) {
            // What earlier runs have settled spares most sums.
            let place = points.partition_point(|&(value, _)| {
                value <= short || enough.is_none_or(|enough| value < enough) && is_short(value)
            });
            short = points[..place].last().map_or(short, |point| short.max(point.0));
            enough =
                points.get(place).map(|point| point.0).into_iter().chain(enough).reduce(f64::min);
        }
        enough
    };
    let (share, count) = (percentile.fraction(), runs.len() as f64);
    let Some(value) = at(share) else { return Estimate::default() };
    if runs.len() < 2 || share.min(1.0 - share) * total < MIN_BEYOND {
        return Estimate::bare(value, Some(format!("too few runs, or values beyond {percentile}")));
    }
    let below = up_to(value) / total;
    let pulls =
        || runs.iter().map(|run| (below * run.up_to(f64::INFINITY) - run.up_to(value)) / total);
    let [squares, cubes] = [2, 3].map(|power| pulls().map(|pull| pull.powi(power)).sum::<f64>());
    let uncertainty = Uncertainty {
        error: (squares * count / (count - 1.0)).sqrt(),
        degrees_of_freedom: count - 1.0,
        skewness: if squares > 1e-30 { cubes / (2.0 * squares.powf(1.5)) } else { 0.0 },
    };
    let (less, more) = uncertainty.interval(share, confidence);
    Estimate { value: Some(value), low: at(less), high: at(more), advice: None }
}
