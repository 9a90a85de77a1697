//! Plots with several curves on one pair of axes: the flows of a run, or the configurations of a study.

use super::distribution::{Distributions, whole_of};
use super::{Subject, capitalised};
use crate::model::timeline::Timelines;
use crate::model::{Figure, Metric, Row};
use crate::render::number::{Scale, confidence, rounded, with_unit};
use crate::render::plot::{Axis, AxisKind, Layer, PALETTE, Plot, Shape};
use crate::render::study::scale_of;
use crate::study::{Curves, Point, Replicated};
use crate::units::Unit;

/// More curves on one pair of axes cannot be told apart.
const MOST_CURVES: usize = 6;

/// The busiest `members` of `total` together.
pub(super) fn of_members(
    total: &Subject<'_>,
    mut members: Vec<&Subject<'_>>,
    timelines: Option<&Timelines>,
) -> Vec<Plot> {
    let count = members.len();
    if count < 2 {
        return Vec::new();
    }
    if count > MOST_CURVES {
        members.sort_by_cached_key(|member| std::cmp::Reverse(member.samples()));
        members.truncate(MOST_CURVES);
    }
    // The vectors of a pool share their name.
    let label = |member: &Subject<'_>| {
        member.track.row.vector().map_or(member.label.clone(), |vector| vector.module.clone())
    };
    let mut plots = Vec::new();
    let own = format!("{}.mean", total.track.metric().name);
    for figure in [&own, "throughput.overall"].into_iter().filter_map(Figure::named) {
        let over_time = |member: &&Subject<'_>| {
            let sums = member.track.over_time(&figure, timelines?, total.run, total.options)?;
            Some((label(member), vec![sums]))
        };
        let curves = Curves::over_time(
            &figure,
            members.iter().filter_map(over_time).collect(),
            total.options,
        );
        plots.push(match figure.unit() {
            Unit::BitsPerSecond => {
                over_time_plot(&curves, &curves.over_time, "throughput", &scale(&curves))
            }
            _ => {
                let quantity = crate::render::curves::quantity(total.track);
                let mut plot = over_time_plot(&curves, &curves.over_time, quantity, &total.scale);
                plot.y.label = format!("mean {}", total.axis_label());
                plot
            }
        });
    }
    let distributions: Vec<_> =
        members.iter().map(|member| (label(member), member.distribution().1)).collect();
    plots.extend(Distributions::of(total).plots(&distributions));
    let (noun, options) = nouns(total.track.row);
    for plot in &mut plots {
        plot.name += &format!("-by-{noun}");
        plot.title += &format!(", by {noun}");
        if count > MOST_CURVES {
            plot.note += &format!(
                " These are the {MOST_CURVES} busiest of {count}; choose others with {options}."
            );
        }
    }
    plots
}

/// What rows like this one are called, and the options that select them.
pub(super) fn nouns(row: Row<'_>) -> (&'static str, &'static str) {
    match row {
        Row::Vector(_) => ("vector", "--module and --name"),
        Row::Link(_) => ("link", "--link"),
        _ => ("flow", "--src, --dst and --type"),
    }
}

/// One series of a `study` in each configuration.
pub(super) fn of_configurations(curves: &Curves, study: &Replicated) -> Vec<Plot> {
    let (metric, scale) = (curves.figure.series().unwrap_or(curves.figure.metric()), scale(curves));
    let quantity = metric.plot.map_or(metric.name, |(_, name)| name);
    let mut plots = Vec::new();
    let mut add = |mut plot: Plot, number: usize, note: &str| {
        if number > 0 {
            plot.name += &format!("-{}", number + 1);
        }
        plot.note += note;
        plots.push(plot);
    };
    let band = format!(
        " Lines are means over the runs, and bands their {} intervals in each window.",
        confidence(study.confidence)
    );
    for (number, some) in evenly(&curves.over_time).enumerate() {
        let mut plot = over_time_plot(curves, some, quantity, &scale);
        plot.name += "-over-time";
        add(plot, number, &band);
    }
    let distributions = Distributions {
        quantity,
        whole: whole_of(metric),
        axis_label: scale.label(quantity),
        scale: &scale,
        limits: Vec::new(),
        has_warmup_option: study.groups.iter().any(|group| group.warmup.is_some()),
    };
    for (number, some) in evenly(&curves.distributions).enumerate() {
        for mut plot in distributions.plots(some) {
            plot.name = format!("{quantity}-{}", plot.name);
            add(plot, number, " Each curve is of all runs of a configuration together.");
        }
    }
    plots
}

/// Shares curves out among as few plots as can hold them.
fn evenly<T>(curves: &[T]) -> std::slice::Chunks<'_, T> {
    let count = curves.len().max(1);
    curves.chunks(count.div_ceil(count.div_ceil(MOST_CURVES)))
}

fn scale(curves: &Curves) -> Scale {
    let means = curves.over_time.iter().flat_map(|curve| &curve.1).filter_map(|point| point.mean);
    let medians = curves
        .distributions
        .iter()
        .filter_map(|curve| Some(curve.1.iter().find(|point| point.1 >= 0.5)?.0));
    let typical = means.chain(medians).map(f64::abs).reduce(f64::max);
    match curves.figure.series() {
        Some(series) if !series.is_recorded() => Scale::fitting(series.unit, typical),
        Some(_) => Scale::of_recorded(curves.unit.as_deref(), typical),
        None => scale_of(&curves.figure, None, typical),
    }
}

fn over_time_plot(
    curves: &Curves,
    shown: &[(String, Vec<Point>)],
    quantity: &str,
    scale: &Scale,
) -> Plot {
    let time = |place: f64| (curves.first as f64 + place) * curves.width;
    let (mut bands, mut lines) = (Vec::new(), Vec::new());
    for (index, (label, points)) in shown.iter().enumerate().rev() {
        let placed = || (0..).map(|place| time(f64::from(place) + 0.5)).zip(points);
        let band = placed().map(|(x, point)| {
            (x, point.interval.map(|(low, high)| (scale.convert(low), scale.convert(high))))
        });
        bands.push(Layer::new("", PALETTE[index], Shape::Band(band.collect(), 0.2)));
        let line = placed().map(|(x, point)| (x, point.mean.map(|mean| scale.convert(mean))));
        lines.push(Layer::among(label, index, shown.len(), Shape::Line(line.collect())));
    }
    let windows = shown.first().map_or(0, |curve| curve.1.len());
    let tip = |place: usize| {
        let value = |(label, points): &(String, Vec<Point>)| {
            let Point { mean, interval, runs } = points[place];
            let Some((low, high)) = interval else {
                return Some(format!("{label}: {}", scale.append(&scale.bare(Some(mean?)))));
            };
            Some(format!("{label}: {}, {runs} runs", scale.estimate(mean?, low, high)))
        };
        let place = place as f64;
        let span = format!("{} to {} s", rounded(time(place)), rounded(time(place + 1.0)));
        (time(place + 0.5), [span].into_iter().chain(shown.iter().filter_map(value)).collect())
    };
    let is_mean = curves.figure.series().is_some_and(Metric::has_plotted_values);
    let words = if is_mean { format!("mean {quantity}") } else { quantity.into() };
    bands.append(&mut lines);
    Plot {
        name: quantity.into(),
        title: format!("{} over time", capitalised(&words)),
        note: format!("Each point stands for {}.", with_unit(Some(curves.width), Unit::Seconds)),
        x: Axis {
            label: "simulated time (s)".into(),
            kind: AxisKind::Fixed(time(0.0)..time(windows as f64)),
        },
        y: Axis::from_zero(scale.label(&words)),
        layers: bands,
        marks: Vec::new(),
        tips: (0..windows).map(tip).collect(),
    }
}
