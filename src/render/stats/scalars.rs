//! The tables of scalars, statistics, parameters and weights.

use super::series::interval_heading;
use crate::error::counted;
use crate::model::Run;
use crate::render::Style;
use crate::render::number::{ABSENT, Scale, rounded};
use crate::render::page::{Page, Table};

pub(super) fn add(page: &mut Page, run: &Run, style: Style) {
    let scalars = run.scalars.iter().map(|scalar| {
        let unit = scalar.unit.clone().unwrap_or_default();
        (
            &*scalar.module,
            vec![scalar.name.clone(), scalar.value.map_or(ABSENT.into(), figure), unit],
        )
    });
    by_module(page, Table::new(["Scalars", "value", "unit"]), scalars, "scalar", style);

    let percentiles = run.statistics.iter().take(1).flat_map(|row| row.value.quantiles.keys());
    let header = ["Statistics", "count", "mean"].map(String::from).into_iter();
    let header = header.chain(percentiles.map(ToString::to_string)).chain(["max".into()]);
    let statistics = run.statistics.iter().map(|row| {
        let (stat, scale) = (&row.value, Scale::of_recorded(row.unit_name(), row.value.mean));
        let approximate = |&value: &Option<f64>| {
            value.map_or(ABSENT.into(), |_| format!("~{}", scale.bare(value)))
        };
        let start = [scale.label(&row.name), stat.count.to_string(), scale.bare(stat.mean)];
        let cells = start.into_iter().chain(stat.quantiles.values().map(approximate));
        (&*row.module, cells.chain([scale.bare(stat.max)]).collect())
    });
    by_module(page, Table::new(header), statistics, "statistic", style);
    if run.statistics.iter().any(|row| row.approximate) {
        page.note("~ is approximate: read off the histogram's bins.");
    }

    if run.names_chosen || run.scalars.is_empty() && run.statistics.is_empty() {
        let parameters = run
            .parameters
            .iter()
            .map(|one| (&*one.module, vec![one.name.clone(), one.value.clone()]));
        by_module(
            page,
            Table::new(["Parameters", "value"]).text_columns(2),
            parameters,
            "parameter",
            style,
        );
    } else if !run.parameters.is_empty() {
        let parameters = counted(run.parameters.len(), "parameter");
        page.note(&format!("Not shown: {parameters}; `simtail list` has them."));
    }
    weights(page, run, style);
}

/// A count keeps all its digits.
fn figure(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e15 { value.to_string() } else { rounded(value) }
}

fn by_module<'a>(
    page: &mut Page,
    mut table: Table,
    rows: impl ExactSizeIterator<Item = (&'a str, Vec<String>)>,
    noun: &str,
    style: Style,
) {
    let (count, mut latest) = (rows.len(), None);
    for (module, mut cells) in rows.take(style.top) {
        if latest.replace(module) != Some(module) {
            table.group(module);
        }
        cells[0].insert_str(0, "  ");
        table.row(cells);
    }
    page.table(table);
    if count > style.top {
        let (top, all) = (style.top, counted(count, noun));
        page.note(&format!(
            "These are the first {top} of {all}; --all shows the rest, --scalar chooses."
        ));
    }
}

fn weights(page: &mut Page, run: &Run, style: Style) {
    for weighted in run.vectors.iter().filter_map(|vector| vector.weighted.as_ref()) {
        let [effective, mean] = [weighted.effective_samples, weighted.mean_weight]
            .map(|value| value.map_or(ABSENT.into(), rounded));
        page.gap();
        page.note(&format!(
            "The mean, the misses and each {} are weighted. Effective sample size: {effective} of {}; \
             mean weight: {mean}. Percentiles are not estimated.",
            interval_heading(style.confidence),
            weighted.count,
        ));
    }
}
