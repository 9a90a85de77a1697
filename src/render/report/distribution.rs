//! The plots of one row's distribution, and of the batch means behind its interval.

use super::{Subject, capitalised};
use crate::model::Metric;
use crate::render::curves;
use crate::render::number::{rounded, with_unit};
use crate::render::plot::{Axis, AxisKind, BLUE, Layer, Mark, Plot, SKY, Shape};
use crate::stats::BatchMeans;
use crate::units::Unit;

/// A step is kept when it moves this share of the plot's width or height.
const VISIBLE: f64 = 1.0 / 200.0;
/// A deadline further out than this many maxima would squeeze the curve into a line.
const FURTHEST_LIMIT: f64 = 5.0;
const FEWEST_BATCHES: usize = 16;
const MOST_LAGS: usize = 40;

/// A value, and the shares of the data below it and up to it.
type Step = (f64, f64, f64);

/// Keeps the first and the last step, and those that show on a plot of `height`.
fn thinned(points: &[(f64, f64)], height: impl Fn(f64) -> f64) -> Vec<Step> {
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return Vec::new() };
    let mut steps = vec![(first.0, 0.0, first.1)];
    for pair in points.windows(2) {
        let ((value, share), kept) = (pair[1], steps[steps.len() - 1]);
        let moves =
            ((value - kept.0) / (last.0 - first.0)).max((height(share) - height(kept.2)).abs());
        if moves >= VISIBLE || value == last.0 {
            steps.push((value, pair[0].1, share));
        }
    }
    steps
}

/// The CDF and the tail.
pub(super) fn distributions(subject: &Subject<'_>) -> [Plot; 2] {
    let Subject { track, scale, .. } = subject;
    let (points, quantity) = (track.distribution(track.metric()), curves::quantity(track));
    let whole = match track.metric() {
        metric if metric == Metric::LEVEL => "time",
        metric if metric == Metric::DELAY => "delivered packets",
        _ => "samples",
    };
    let word = if track.seconds().is_some() { "deadline" } else { "threshold" };
    let named = |value| scale.append(&scale.bare(Some(value)));
    let reach = points.iter().map(|point| FURTHEST_LIMIT * point.0.abs()).fold(0.0, f64::max);
    let limits = track.stat().into_iter().flat_map(|stat| &stat.deadlines);
    let limits: Vec<_> =
        limits.map(|miss| miss.deadline).filter(|limit| limit.abs() <= reach).collect();
    let plot = |name: &str,
                steps: &[Step],
                y: Axis,
                shown: &dyn Fn(f64) -> Option<f64>,
                relation: &str| {
        let corners =
            steps.iter().flat_map(|&(value, below, share)| [(value, below), (value, share)]);
        let line = corners.map(|(value, share)| (scale.convert(value), shown(share))).collect();
        let tip = |&(value, _, share): &Step| {
            let share = if relation == "above" { 1.0 - share } else { share };
            let words = format!("{} % of the {whole} {relation}", rounded(100.0 * share));
            (scale.convert(value), vec![named(value), words])
        };
        let mark =
            |&limit: &f64| Mark::Vertical(scale.convert(limit), format!("{word} {}", named(limit)));
        Plot {
            name: name.into(),
            title: String::new(),
            note: format!("The share of the {whole} {relation} each {quantity}, warm-up included."),
            x: Axis {
                label: subject.axis_label(),
                kind: AxisKind::Linear(limits.iter().map(|&limit| scale.convert(limit)).collect()),
            },
            y,
            layers: vec![Layer::new(&subject.label, BLUE, Shape::Line(line))],
            marks: limits.iter().map(mark).collect(),
            tips: steps.iter().map(tip).collect(),
        }
    };
    let cumulative = Axis { label: "share at or below".into(), kind: AxisKind::Fixed(0.0..1.0) };
    let cdf = plot("cdf", &thinned(&points, |share| share), cumulative, &Some, "at or below");

    let above = |share: f64| Some(1.0 - share).filter(|&tail| tail > 1e-14);
    let decades =
        points.iter().rev().find_map(|point| above(point.1)).map_or(1.0, |tail| -tail.log10());
    let steps = thinned(&points, |share| (1.0 - share).log10() / decades);
    let logarithmic = Axis { label: "share above (log scale)".into(), kind: AxisKind::Logarithmic };
    let mut tail = plot("tail", &steps, logarithmic, &above, "above");
    if points.len() < 2 {
        tail.layers.clear();
    }
    [
        Plot { title: format!("{} distribution (CDF)", capitalised(quantity)), ..cdf },
        Plot { title: format!("{} tail", capitalised(quantity)), ..tail },
    ]
}

/// The batch means and their autocorrelation.
pub(super) fn batches(subject: &Subject<'_>) -> Vec<Plot> {
    let means = subject.track.batch_means().filter(|batches| batches.means.len() >= FEWEST_BATCHES);
    means
        .iter()
        .flat_map(|batches| [batch_means(subject, batches), autocorrelation(batches)])
        .collect()
}

fn batch_size(batches: &BatchMeans) -> String {
    match batches.size {
        size if batches.is_timed => with_unit(Some(size), Unit::Seconds),
        size => crate::error::counted(size as u64, "sample"),
    }
}

fn batch_means(subject: &Subject<'_>, batches: &BatchMeans) -> Plot {
    let Subject { track, scale, .. } = subject;
    let numbered = (1..).map(f64::from).zip(&batches.means);
    let points: Vec<_> =
        numbered.map(|(x, mean)| (x, mean.map(|mean| scale.convert(mean)))).collect();
    let tip = |&(x, mean): &(f64, Option<f64>)| {
        Some((x, vec![format!("batch {x}"), scale.append(&rounded(mean?))]))
    };
    let steady = track.stat().map(|stat| &stat.steady);
    let interval = steady.and_then(|steady| Some([steady.mean?, steady.low?, steady.high?]));
    let mut marks = Vec::new();
    let mut layers = Vec::new();
    if let Some([mean, low, high]) = interval.map(|values| values.map(|value| scale.convert(value)))
    {
        let start = batches.warmup as f64 + 0.5;
        marks.extend((batches.warmup > 0).then(|| Mark::Shade(0.0..start, "warm-up".into())));
        marks.push(Mark::Horizontal(mean, "steady mean".into()));
        let band = [start, points.len() as f64].map(|x| (x, Some((low, high))));
        layers.push(Layer::new("interval of the mean", SKY, Shape::Band(band.into(), 0.5)));
    }
    let tips = points.iter().filter_map(tip).collect();
    layers.push(Layer::new("batch mean", BLUE, Shape::ThinLine(points)));
    Plot {
        name: "batch-means".into(),
        title: "Batch means".into(),
        note: "In a steady state they scatter around one level, with no trend.".into(),
        x: Axis::from_zero(format!("batch, of {} each", batch_size(batches))),
        y: Axis::fitting(subject.axis_label()),
        layers,
        marks,
        tips,
    }
}

fn autocorrelation(batches: &BatchMeans) -> Plot {
    let lags = (1..).map(f64::from).zip(batches.autocorrelations.iter().copied()).take(MOST_LAGS);
    let varies = batches.autocorrelations.iter().any(|&value| value != 0.0);
    let points: Vec<_> = lags.filter(|point| varies && point.1.is_finite()).collect();
    // Bartlett 1946: where 95 % of the estimates fall if the means are independent.
    let bound = 1.96 / (batches.means.len().saturating_sub(batches.warmup) as f64).sqrt();
    let band = points.last().into_iter().flat_map(|last| [0.0, last.0 + 0.5]);
    let band = Shape::Band(band.map(|x| (x, Some((-bound, bound)))).collect(), 0.3);
    Plot {
        name: "autocorrelation".into(),
        title: "Autocorrelation of the batch means".into(),
        note: "The interval allows for correlation that dies out within a few lags. If it does not, the run is too short.".into(),
        x: Axis::from_zero(format!("lag, in batches of {}", batch_size(batches))),
        y: Axis { label: "autocorrelation".into(), kind: AxisKind::Linear(vec![1.0]) },
        tips: points.iter().map(|&(lag, value)| (lag, vec![format!("lag {lag}"), format!("{value:.3}")])).collect(),
        layers: vec![
            Layer::new("95 % range if independent", SKY, band),
            Layer::new("autocorrelation", BLUE, Shape::Stems(points)),
        ],
        marks: Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_largest_value_and_a_jump() {
        let share = |rank: u32| f64::from(rank + if rank >= 500 { 100_000 } else { 0 }) / 200_000.0;
        let points: Vec<_> = (1..=100_000).map(|rank| (f64::from(rank), share(rank))).collect();
        let steps = thinned(&points, |share| share);
        assert!(steps.len() < 410);
        assert!(steps.contains(&(500.0, share(499), share(500))));
        assert_eq!(steps.last().map(|step| (step.0, step.2)), Some((100_000.0, 1.0)));
    }
}
