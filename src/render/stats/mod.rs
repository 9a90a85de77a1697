//! The tables of `simtail stats`.

mod by_name;
mod flows;
mod long_run;
mod network;
mod scalars;
mod series;
mod vectors;

pub(super) use series::warmup;

use super::Style;
use super::number::{ABSENT, Scale, exact, with_unit};
use super::page::{Page, Table};
use crate::error::counted;
use crate::model::{Figure, Row, Run};
use crate::pipeline::formats::Format;
use crate::stats::Stat;
use crate::units::Unit;

pub(super) fn page(runs: &[Run], style: Style) -> Page {
    let mut page = Page::default();
    for run in runs.iter().filter(|run| run.empty_reason.is_none()) {
        let several = run.id.is_some()
            && runs.iter().filter(|other| other.source == run.source).nth(1).is_some();
        page.heading(&format!(
            "{}: {}",
            run.title(several),
            origin(&run.format, &run.layouts, run.span)
        ));
        if run.by.shows_flows() {
            flows::add(&mut page, run, style);
        }
        network::add(&mut page, run, style);
        scalars::packet_counts(&mut page, run);
        vectors::add(&mut page, run, style);
        scalars::add(&mut page, run, style);
        if let Some(explanation) = &run.explanation {
            page.gap();
            page.note(explanation);
        }
    }
    page
}

/// The tables of one series of values, in a unit that is not known.
pub(super) fn page_of_stat(stat: &Stat, confidence: f64) -> Page {
    let (mut page, scale) = (Page::default(), Scale::fitting(Unit::Plain, None));
    let row = ("values".to_string(), stat);
    let mut table = Table::new(series::distribution_header("Series", stat, confidence, true));
    series::distribution_rows(&mut table, &row, &scale, true);
    page.table(table.without_empty(series::WARMUP));
    let mut misses = Table::new(series::miss_header("Series", "threshold", confidence));
    series::miss_cells(&row, &scale).into_iter().for_each(|cells| misses.row(cells));
    page.table(misses.without_empty(series::WARMUP));
    let mut long_run = long_run::LongRun::new("Steady state", confidence);
    long_run.stat("value", stat, &scale, true);
    long_run.add_to(&mut page);
    series::extremes(&mut page, "Extremes", &[(row, scale)], confidence);
    page
}

/// The figure of this name in `row`, unless it is absent or withheld.
fn figure(row: Row<'_>, name: &str) -> Option<f64> {
    Figure::named(name)?.value_in(row).ok()
}

/// The cells of the counts with these names.
fn counts<const N: usize>(row: Row<'_>, names: [&str; N]) -> [String; N] {
    names.map(|name| figure(row, name).map_or(ABSENT.into(), exact))
}

/// A run's format and span of simulated time, in words.
pub(super) fn origin(format: &str, layouts: &[String], span: Option<[f64; 2]>) -> String {
    let mut text = Format::named(format).map_or(format, |format| format.title).to_string();
    if !layouts.is_empty() {
        text += &format!(" ({})", layouts.join(", "));
    }
    if let Some(span) = span {
        let [start, end] = span.map(|time| with_unit(Some(time), Unit::Seconds));
        text += &format!(", from {start} to {end}");
    }
    text
}

/// The `top` busiest of `rows`, in their order, and a note on the others if there are any.
fn busiest<'a, T>(
    rows: impl IntoIterator<Item = &'a T>,
    top: usize,
    noun: &str,
    load: impl Fn(&T) -> u64,
) -> (Vec<&'a T>, Option<String>) {
    let mut ranked: Vec<_> = rows.into_iter().enumerate().collect();
    let count = ranked.len();
    ranked.sort_by_cached_key(|(_, row)| std::cmp::Reverse(load(row)));
    ranked.truncate(top);
    ranked.sort_by_cached_key(|&(place, _)| place);
    let note =
        format!("These are the {top} busiest of {}; --all shows the rest.", counted(count, noun));
    (ranked.into_iter().map(|(_, row)| row).collect(), (count > top).then_some(note))
}
