//! The cumulative distribution of a metric, with a row for each step.

use super::Cell;
use super::output::{Output, Whose};
use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::model::{Figure, Metric, Run, Sources, Track};
use crate::selection::Grouping;

/// Writes the distribution of each figure's metric. Without figures it is that of the delay, or of
/// each vector.
pub(crate) fn distributions(
    runs: &[(&RunSummary, &Run)],
    figures: &[Figure],
    mut by: Option<Grouping>,
    out: &mut Output<'_>,
) -> Result<()> {
    for &(summary, run) in runs {
        let is_each_vector = figures.is_empty() && !run.vectors.is_empty();
        let usual = Figure::several(if is_each_vector { "value.mean" } else { "delay.mean" });
        by = by.or(is_each_vector.then_some(Grouping::Flow));
        let sources = Sources::of(summary);
        let mut metrics = Vec::new();
        for figure in if figures.is_empty() { &usual } else { figures } {
            let Some(metric) = figure.series() else { continue };
            if run.empty_reason().is_some() || metrics.contains(&metric) {
                continue;
            }
            metrics.push(metric);
            let rows = if by.is_some() { run.rows(figure) } else { vec![run.pooled(figure)?] };
            for track in rows.into_iter().filter_map(|row| Track::of(row, &sources)) {
                write(&track, if is_each_vector { track.metric() } else { metric }, by, out)?;
            }
        }
        out.end_run(summary)?;
    }
    Ok(())
}

fn write(
    track: &Track<'_>,
    metric: &Metric,
    by: Option<Grouping>,
    out: &mut Output<'_>,
) -> Result<()> {
    let unit = match metric.is_recorded() {
        true => track.unit().unwrap_or_default(),
        false => metric.unit.base_name(),
    };
    let mut keys = vec![("metric", metric.name.into()), ("unit", unit.into())];
    keys.extend(by.into_iter().flat_map(|by| track.row.keys_by(by)));
    let subject = out.subject(Whose::Checked, keys);
    track.distribution(metric).into_iter().try_for_each(|(value, share)| {
        let cells = [value, share, 1.0 - share].map(|number| Cell::Number(Some(number)));
        out.row(
            subject,
            ["value", "cdf", "tail"].into_iter().map(|name| (name.into(), None)),
            cells,
        )
    })
}
