//! Tables with a row for each series: its distribution, deadline misses and extremes.

use crate::render::number::{ABSENT, Scale, confidence, rounded, with_decimals, with_unit};
use crate::render::page::{Page, Table};
use crate::stats::{Estimate, Share, Stat, Status, Steady};
use crate::units::Unit;

/// A row's name and its series.
pub(super) type Named<'a> = (String, &'a Stat);

/// The heading of a column of intervals.
pub(super) fn interval_heading(level: f64) -> String {
    format!("{} interval", confidence(level))
}

/// An interval, or in two or three words why there is none.
pub(super) fn interval_cell(
    low: Option<f64>,
    high: Option<f64>,
    steady: Option<&Steady>,
    scale: &Scale,
) -> String {
    match (low.zip(high), steady.map(|steady| steady.status)) {
        (Some((low, high)), _) => scale.interval(low, high),
        (_, Some(Status::Constant)) => "constant".into(),
        (_, Some(Status::NotStationary)) => "not stationary".into(),
        _ => "too few data".into(),
    }
}

/// The heading of the column that says how much [`steady_cells`] leave out.
pub(super) const WARMUP: &str = "warm-up cut";

/// The headings that go with [`steady_cells`].
pub(super) fn steady_header(level: f64) -> [String; 2] {
    [format!("steady, {}", interval_heading(level)), WARMUP.into()]
}

/// The warm-up that the steady state of `stat` leaves out; `None` if it has no steady state.
pub(in crate::render) fn warmup(stat: &Stat) -> Option<(String, bool)> {
    let steady = &stat.steady;
    match (steady.warmup_seconds, steady.warmup_samples) {
        _ if !matches!(steady.status, Status::Ok | Status::Constant) => None,
        (Some(seconds), _) => Some((with_unit(Some(seconds), Unit::Seconds), seconds > 0.0)),
        (_, samples) => samples.map(|count| (format!("{count} of {}", stat.count), count > 0)),
    }
}

/// A steady-state `estimate` of `stat` with its interval, and the warm-up if one was cut. The
/// estimate stands in the cell, since the interval is not that of the figure of all data.
pub(super) fn steady_cells(estimate: &Estimate, stat: &Stat, scale: &Scale) -> [String; 2] {
    let Estimate { value, low, high, .. } = *estimate;
    let cell = match (value, low.zip(high), stat.steady.status) {
        _ if stat.count == 0 => ABSENT.into(),
        (Some(value), Some((low, high)), _) => scale.with_interval(value, low, high).join(" "),
        (Some(_), _, Status::Constant) => format!("{} constant", scale.bare(value)),
        // Only sums were recorded, so a longer run would give none either.
        (_, _, Status::NotEnoughData) if stat.count > 1 && stat.stddev.is_none() => ABSENT.into(),
        _ => interval_cell(None, None, Some(&stat.steady), scale),
    };
    [cell, warmup(stat).filter(|warmup| warmup.1).map(|warmup| warmup.0).unwrap_or_default()]
}

/// Likewise of its mean.
pub(super) fn steady_mean(stat: &Stat, scale: &Scale) -> [String; 2] {
    steady_cells(&stat.steady.estimate(), stat, scale)
}

pub(super) fn share_interval(share: &Share) -> String {
    interval_cell(share.low, share.high, None, &Scale::fitting(Unit::Share, None))
}

/// The headings that go with [`distribution_rows`].
pub(super) fn distribution_header(
    title: &str,
    example: &Stat,
    level: f64,
    with_count: bool,
) -> Vec<String> {
    let fixed = [Some(title.into()), with_count.then(|| "count".into()), Some("mean".into())];
    let quantiles = example.quantiles.keys().map(ToString::to_string);
    fixed
        .into_iter()
        .flatten()
        .chain(steady_header(level))
        .chain(quantiles)
        .chain(["max".into()])
        .collect()
}

/// A row for `stat`, and one for its P² quantiles if it has both kinds.
pub(super) fn distribution_rows(
    table: &mut Table,
    (name, stat): &Named<'_>,
    scale: &Scale,
    with_count: bool,
) {
    let count = with_count.then(|| stat.count.to_string());
    let start: Vec<_> = [name.clone()]
        .into_iter()
        .chain(count)
        .chain([scale.bare(stat.mean)])
        .chain(steady_mean(stat, scale))
        .collect();
    let blanks = vec![String::new(); start.len() - 1];
    let values = stat.quantiles.values().chain([&stat.max]).map(|&value| scale.bare(value));
    table.row(start.into_iter().chain(values));
    if let Some(quantiles) = &stat.p2_quantiles {
        let values = quantiles.values().map(|&value| scale.bare(value));
        table.row(["    by P2".into()].into_iter().chain(blanks).chain(values));
    }
}

/// A table of series in one unit, which suits the last of them.
pub(super) fn distribution(
    page: &mut Page,
    title: &str,
    rows: &[Named<'_>],
    unit: Unit,
    level: f64,
) {
    let Some((_, last)) = rows.last() else { return };
    let scale = Scale::fitting(unit, rows.iter().rev().find_map(|(_, stat)| stat.mean));
    let mut table = Table::new(distribution_header(&scale.label(title), last, level, false));
    rows.iter().for_each(|row| distribution_rows(&mut table, row, &scale, false));
    page.table(table.without_empty(WARMUP));
}

/// The headings that go with [`miss_cells`].
pub(super) fn miss_header(title: &str, limit: &str, level: f64) -> Vec<String> {
    [title.into(), limit.into(), "above (%)".into()]
        .into_iter()
        .chain(steady_header(level))
        .collect()
}

/// For each deadline or threshold of a series, the share above it.
pub(super) fn miss_cells((name, stat): &Named<'_>, scale: &Scale) -> Vec<Vec<String>> {
    let share = Scale::fitting(Unit::Share, None);
    let cells = stat.deadlines.iter().map(|miss| {
        let [steady, warmup] = steady_cells(&miss.steady, stat, &share);
        vec![
            name.clone(),
            scale.append(&scale.bare(Some(miss.deadline))),
            share.bare(miss.probability),
            steady,
            warmup,
        ]
    });
    cells.collect()
}

/// The levels to expect in longer runs, for the series that were asked for them.
pub(super) fn extremes(page: &mut Page, title: &str, rows: &[(Named<'_>, Scale)], level: f64) {
    let mut table = Table::new([
        title,
        "once in",
        "level",
        &interval_heading(level),
        "tail",
        "shape",
        "fit (p)",
    ]);
    let mut notes = Vec::new();
    for ((name, stat), scale) in rows {
        let Some(extremes) = &stat.extremes else { continue };
        let number =
            |value: Option<f64>| value.map_or(ABSENT.into(), |value| with_decimals(value, 2));
        let fit = [
            extremes.kind.map_or(ABSENT.into(), |kind| kind.to_string()),
            number(extremes.shape),
            number(extremes.goodness_of_fit),
        ];
        for (index, expected) in extremes.levels.iter().enumerate() {
            let cells = [
                if index == 0 { name.clone() } else { String::new() },
                crate::error::counted(expected.runs, "run"),
                scale.append(&rounded(scale.convert(expected.value))),
                scale.interval(expected.low, expected.high),
            ];
            table.row(cells.into_iter().chain(fit.clone().into_iter().filter(|_| index == 0)));
        }
        if extremes.levels.is_empty() {
            table.row([name, ABSENT, ABSENT, "withheld"]);
        }
        notes.extend(extremes.advice.iter().map(|advice| (name.trim(), advice)));
    }
    page.table(table);
    // The last row is the total, where there is one.
    if let Some((name, advice)) = notes.last() {
        page.note(&format!("{name}: {advice}."));
    }
}
