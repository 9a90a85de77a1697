//! The cumulative distribution of a metric, with a row for each step.

use foldhash::HashMap;

use super::{Cell, Output, Sink, named};
use crate::error::{Error, Result};
use crate::metrics::summary::RunSummary;
use crate::model::{Figure, Metric, Row, Run, Track};
use crate::selection::Grouping;
use crate::units::Unit;

/// Tells rows apart even where their names are equal.
fn address(row: Row<'_>) -> usize {
    match row {
        Row::Flow(flow) => std::ptr::from_ref(flow).addr(),
        Row::Vector(vector) => std::ptr::from_ref(vector).addr(),
        Row::Link(link) => std::ptr::from_ref(link).addr(),
        Row::Node(node) => std::ptr::from_ref(node).addr(),
    }
}

/// Writes the distribution of each figure's metric. Without figures it is that of the delay, or of
/// each vector.
pub(crate) fn distributions(
    runs: &[(&RunSummary, &Run)],
    figures: &[Figure],
    mut by: Option<Grouping>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut out = Output::new(sink);
    for &(summary, run) in runs {
        let is_each_vector = figures.is_empty() && !run.vectors.is_empty();
        let usual = named(if is_each_vector { "value.mean" } else { "delay.mean" });
        by = by.or(is_each_vector.then_some(Grouping::Flow));
        let tracks = Track::all(run, summary).into_iter().chain(Track::links(run, summary));
        let tracks: HashMap<_, _> = tracks.map(|track| (address(track.row), track)).collect();
        let mut metrics = Vec::new();
        for figure in if figures.is_empty() { &usual } else { figures } {
            let metric = figure.metric().ok_or_else(|| {
                Error::invalid(format!(
                    "{figure} has no distribution; name a series such as delay or jitter"
                ))
            })?;
            if run.empty_reason().is_some() || metrics.contains(&metric) {
                continue;
            }
            metrics.push(metric);
            let rows = if by.is_some() { run.rows(figure) } else { vec![run.pooled(figure)?] };
            for track in rows.into_iter().filter_map(|row| tracks.get(&address(row))) {
                write(track, if is_each_vector { track.metric() } else { metric }, by, &mut out)?;
            }
        }
        out.run += 1;
    }
    Ok(())
}

fn write(
    track: &Track<'_>,
    metric: Metric,
    by: Option<Grouping>,
    out: &mut Output<'_>,
) -> Result<()> {
    let (name, unit) = metric.name_and_unit();
    let unit = match (metric, unit) {
        (Metric::Value | Metric::Level, _) => track.unit().unwrap_or_default(),
        (_, Unit::Plain) => "",
        (_, unit) => unit.readable(1.0).0,
    };
    let mut keys = vec![("metric", name.into()), ("unit", unit.into())];
    keys.extend(by.into_iter().flat_map(|by| track.row.keys_by(by)));
    track.distribution(metric).into_iter().try_for_each(|(value, share)| {
        let cells = [value, share, 1.0 - share].map(|number| Cell::Number(Some(number)));
        out.row(["value", "cdf", "tail"], cells, &keys)
    })
}
