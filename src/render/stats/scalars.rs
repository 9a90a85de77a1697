//! The tables of scalars, statistics, parameters and weights.

use super::by_name;
use super::flows::per_cent;
use super::series::interval_heading;
use crate::error::counted;
use crate::model::{Run, Vector};
use crate::render::Style;
use crate::render::number::{ABSENT, Scale, rounded};
use crate::render::page::{Page, Table};

pub(super) fn packet_counts(page: &mut Page, run: &Run) {
    let Some(counts) = run
        .packet_counts
        .as_ref()
        .filter(|counts| counts.sent.is_some() && counts.delivered.is_some())
    else {
        return;
    };
    let mut table = Table::new(["Packets", "sent", "delivered", "loss"]);
    let [sent, delivered] =
        [counts.sent, counts.delivered].map(|count| count.unwrap_or(0).to_string());
    table.row(["total".into(), sent, delivered, counts.loss_ratio.map_or(ABSENT.into(), per_cent)]);
    page.table(table);
    page.note(&format!("Here {}.", counts.counted));
    counts
        .withheld
        .iter()
        .for_each(|withheld| page.note(&format!("The loss is withheld: {}.", withheld.reason)));
}

pub(super) fn add(page: &mut Page, run: &Run, style: Style) {
    let percentiles = run.statistics.iter().take(1).flat_map(|row| row.value.quantiles.keys());
    let figures = ["count", "mean"]
        .map(String::from)
        .into_iter()
        .chain(percentiles.map(ToString::to_string))
        .chain(["max".into()]);
    if run.names_chosen {
        let scalars = run.scalars.iter().map(|scalar| {
            let unit = scalar.unit.clone().unwrap_or_default();
            (
                &*scalar.module,
                vec![scalar.name.clone(), scalar.value.map_or(ABSENT.into(), figure), unit],
            )
        });
        by_module(page, Table::new(["Scalars", "value", "unit"]), scalars, "scalar", style);
        let statistics = run.statistics.iter().map(|row| (&*row.module, statistic_cells(row)));
        by_module(
            page,
            Table::new(["Statistics".into()].into_iter().chain(figures)),
            statistics,
            "statistic",
            style,
        );
    } else {
        let scalars = by_name::scalars(run).into_iter().map(|row| {
            let (values, count) = (row.values.iter().copied(), row.values.len() as f64);
            let sum = values.clone().reduce(|a, b| a + b);
            let figures = [
                sum.map(|sum| sum / count),
                values.clone().reduce(f64::min),
                values.reduce(f64::max),
                sum,
            ];
            let figures = figures.map(|value| value.map_or(ABSENT.into(), figure));
            [row.name, row.modules.len().to_string()]
                .into_iter()
                .chain(figures)
                .chain([row.unit.into()])
                .collect()
        });
        by_names(
            page,
            Table::new(["Scalars", "modules", "mean", "min", "max", "sum", "unit"]),
            scalars,
            style,
        );
        let statistics = by_name::statistics(run).into_iter().map(|(row, modules)| {
            let mut cells = statistic_cells(row);
            cells.insert(1, modules.to_string());
            cells
        });
        by_names(
            page,
            Table::new(["Statistics".into(), "modules".into()].into_iter().chain(figures)),
            statistics,
            style,
        );
    }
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

fn statistic_cells(row: &Vector) -> Vec<String> {
    let (stat, scale) = (&row.value, Scale::of_recorded(row.unit_name(), row.value.mean));
    let approximate =
        |&value: &Option<f64>| value.map_or(ABSENT.into(), |_| format!("~{}", scale.bare(value)));
    let start = [scale.label(&row.pool_name()), stat.count.to_string(), scale.bare(stat.mean)];
    start
        .into_iter()
        .chain(stat.quantiles.values().map(approximate))
        .chain([scale.bare(stat.max)])
        .collect()
}

fn by_names(
    page: &mut Page,
    mut table: Table,
    rows: impl ExactSizeIterator<Item = Vec<String>>,
    style: Style,
) {
    let count = rows.len();
    rows.take(style.top).for_each(|cells| table.row(cells));
    page.table(table);
    if count > style.top {
        page.note(&format!("These are the first {} of {count} names; --all shows the rest, and --scalar NAME each module.", style.top));
    }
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
