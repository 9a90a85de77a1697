//! The plots of distributions, and of the batch means behind an interval.

use super::{Subject, capitalised};
use crate::model::Metric;
use crate::render::curves;
use crate::render::number::{Scale, rounded, with_unit};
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

/// What is common to the distributions on one pair of axes.
pub(super) struct Distributions<'a> {
    /// `delay`, `level` or `value`.
    pub(super) quantity: &'a str,
    /// What a share is of.
    pub(super) whole: &'a str,
    pub(super) axis_label: String,
    pub(super) scale: &'a Scale,
    /// Each deadline or threshold, with the word for it.
    pub(super) limits: Vec<(&'a str, f64)>,
    pub(super) has_warmup_option: bool,
}

/// A label, and values in rising order with the share up to each.
pub(super) type Labelled = (String, Vec<(f64, f64)>);

/// What the shares of `metric` are of.
pub(super) fn whole_of(metric: &Metric) -> &'static str {
    match metric {
        metric if metric.is_level() => "time",
        metric if metric.has_only_deadlines() => "delivered packets",
        _ => "samples",
    }
}

impl<'a> Distributions<'a> {
    pub(super) fn of(subject: &'a Subject<'_>) -> Self {
        let Subject { track, scale, options, .. } = subject;
        let word = if track.seconds().is_some() { "deadline" } else { "threshold" };
        let limits = track.stat().into_iter().flat_map(|stat| &stat.deadlines);
        Self {
            quantity: curves::quantity(track),
            whole: whole_of(track.metric()),
            axis_label: subject.axis_label(),
            scale,
            limits: limits.map(|miss| (word, miss.deadline)).collect(),
            has_warmup_option: options.warmup.is_some(),
        }
    }

    /// The CDF and the tail.
    pub(super) fn plots(&self, curves: &[Labelled]) -> [Plot; 2] {
        let cdf = Plot {
            name: "cdf".into(),
            title: format!("{} distribution (CDF)", capitalised(self.quantity)),
            y: Axis { label: "share at or below".into(), kind: AxisKind::Fixed(0.0..1.0) },
            ..self.plot(curves, false)
        };
        [cdf, self.plot(curves, true)]
    }

    fn plot(&self, curves: &[Labelled], is_tail: bool) -> Plot {
        let Self { quantity, whole, scale, .. } = *self;
        let relation = if is_tail { "above" } else { "at or below" };
        let shown = |share: f64| {
            if is_tail { Some(1.0 - share).filter(|&tail| tail > 1e-14) } else { Some(share) }
        };
        let named = |value| scale.append(&scale.bare(Some(value)));
        let (mut layers, mut places) = (Vec::new(), Vec::new());
        for (index, (label, points)) in curves.iter().enumerate().rev() {
            let decades = points
                .iter()
                .rev()
                .find_map(|point| shown(point.1))
                .map_or(1.0, |tail| -tail.log10());
            let steps =
                thinned(
                    points,
                    |share| if is_tail { (1.0 - share).log10() / decades } else { share },
                );
            let corners =
                steps.iter().flat_map(|&(value, below, share)| [(value, below), (value, share)]);
            let line = Shape::Line(
                corners.map(|(value, share)| (scale.convert(value), shown(share))).collect(),
            );
            layers.push(Layer::among(label, index, curves.len(), line));
            places.extend(steps.iter().map(|step| step.0).step_by(curves.len().pow(2)));
        }
        if is_tail && curves.iter().all(|curve| curve.1.len() < 2) {
            layers.clear();
        }
        let tip = |value: f64| {
            let share = |(label, points): &Labelled| {
                let below = points[..points.partition_point(|point| point.0 <= value)]
                    .last()
                    .map_or(0.0, |point| point.1);
                let share = rounded(100.0 * if is_tail { 1.0 - below } else { below });
                match curves.len() {
                    1 => format!("{share} % of the {whole} {relation}"),
                    _ => format!("{label}: {share} % {relation}"),
                }
            };
            (
                scale.convert(value),
                [named(value)].into_iter().chain(curves.iter().map(share)).collect(),
            )
        };
        let reach = places.iter().map(|value| FURTHEST_LIMIT * value.abs()).fold(0.0, f64::max);
        let limits = self.limits.iter().filter(|limit| limit.1.abs() <= reach);
        let mark = |&(word, limit): &(&str, f64)| {
            Mark::Vertical(scale.convert(limit), format!("{word} {}", named(limit)))
        };
        let warmup = if self.has_warmup_option { "from --warmup on" } else { "warm-up included" };
        Plot {
            name: "tail".into(),
            title: format!("{} tail", capitalised(quantity)),
            note: format!("The share of the {whole} {relation} each {quantity}, {warmup}."),
            x: Axis {
                label: self.axis_label.clone(),
                kind: AxisKind::Linear(
                    limits.clone().map(|limit| scale.convert(limit.1)).collect(),
                ),
            },
            y: Axis { label: "share above (log scale)".into(), kind: AxisKind::Logarithmic },
            layers,
            marks: limits.map(mark).collect(),
            tips: places.into_iter().map(tip).collect(),
        }
    }
}

/// The CDF and the tail of one row.
pub(super) fn distributions(subject: &Subject<'_>) -> [Plot; 2] {
    Distributions::of(subject).plots(&[subject.distribution()])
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
