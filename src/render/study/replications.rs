//! Each configuration's figures with their intervals.

use super::{base_unit, scale_of};
use crate::error::counted;
use crate::render::Document;
use crate::render::csv::Sheet;
use crate::render::number::{self, ABSENT, Scale, with_decimals, with_unit};
use crate::render::page::{Page, Table};
use crate::stats::Precision;
use crate::study::{FigureResult, GroupResult, Replicated};
use crate::units::Unit;

impl Document for Replicated {
    fn sheet(&self) -> Sheet {
        let mut sheet =
            Sheet::with_later_columns(COLUMNS[13..].iter().map(|name| (name.to_string(), 2)));
        for group in &self.groups {
            for result in &group.figures {
                sheet.start_row();
                row(&mut sheet, group, result, self.confidence);
            }
        }
        sheet
    }

    fn page(&self) -> Page {
        let mut page = Page::default();
        add_to(&mut page, self);
        page
    }
}

/// The unit that suits the figure with this index in all groups.
pub(crate) fn scale(study: &Replicated, index: usize) -> Option<Scale> {
    let results = || study.groups.iter().filter_map(|group| group.figures.get(index));
    let typical = results().filter_map(|result| result.mean).map(f64::abs).reduce(f64::max);
    let recorded = results().find_map(|result| result.unit.as_deref());
    Some(scale_of(&results().next()?.figure, recorded, typical))
}

/// Adds the table of all groups, and the notes on it.
pub(crate) fn add_to(page: &mut Page, study: &Replicated) {
    let has_need = study.results().any(|result| result.need.is_some());
    let has_warmup = study.groups.iter().any(|group| group.warmup.is_some());
    let interval = format!("{} interval", number::confidence(study.confidence));
    let header = ["configuration", "figure", "runs", "mean", &interval, "half-width"];
    let has_skew = study.results().any(|result| result.skew_adjusted.is_some());
    let optional = [
        has_skew.then_some("skew-adjusted"),
        has_warmup.then_some("warm-up"),
        has_need.then_some("more runs"),
    ];
    let mut table =
        Table::new(header.into_iter().chain(optional.into_iter().flatten())).text_columns(2);
    let mut notes = Vec::new();
    for (index, scale) in (0..).map_while(|index| Some((index, scale(study, index)?))) {
        for group in &study.groups {
            let result = &group.figures[index];
            let [mean, interval] = scale.cells(result.mean, result.low, result.high);
            let runs = match result.missing.len() {
                0 => result.n.to_string(),
                _ => format!("{} of {}", result.n, group.runs.len()),
            };
            let name = match result.meaning {
                Some(_) => format!("mean of {}", result.figure),
                None => result.figure.to_string(),
            };
            let cells = [
                group.label.clone(),
                scale.label(&name),
                runs.clone(),
                mean,
                interval,
                half_width(result),
            ];
            let skewed = result.skew_adjusted.clone().unwrap_or_default();
            let optional = [
                has_skew.then(|| scale.cells(skewed.value, skewed.low, skewed.high)[1].clone()),
                has_warmup.then(|| with_unit(group.warmup, Unit::Seconds)),
                has_need.then(|| more_runs(result)),
            ];
            table.row(cells.into_iter().chain(optional.into_iter().flatten()));
            if let Some(pooled) = &result.pooled {
                let [value, interval] = scale.cells(pooled.value, pooled.low, pooled.high);
                table.row([
                    group.label.clone(),
                    scale.label(&format!("{} of all runs", result.figure)),
                    runs,
                    value,
                    interval,
                ]);
            }
        }
        let first = &study.groups[0].figures[index];
        notes.extend(first.meaning.map(|meaning| format!("{} is {meaning}.", first.figure)));
    }
    page.table(table);
    page.gap();
    page.note(if study.steady {
        "Steady-state intervals from the pooled batch means of the runs, each without its warm-up."
    } else {
        "Student-t intervals from one value of each run."
    });
    if has_skew {
        page.note("With skewed values, the skew-adjusted interval holds the mean more often.");
    }
    if study.results().any(|result| result.pooled.is_some()) {
        page.note("A percentile of all runs is that of their values together; its interval takes each run as a cluster.");
    }
    notes.iter().chain(&need_note(study)).for_each(|note| page.note(note));
}

/// The half-width as a share of the mean.
pub(crate) fn half_width(result: &FigureResult) -> String {
    let share = || Some(100.0 * result.half_width? / result.mean?.abs());
    match share().filter(|share| share.is_finite()) {
        Some(share) => format!("\u{b1}{} %", with_decimals(share, 1)),
        None => ABSENT.into(),
    }
}

fn more_runs(result: &FigureResult) -> String {
    let more = result.need.as_ref().and_then(|need| need.more_runs);
    more.map_or(ABSENT.into(), |more| more.to_string())
}

fn need_note(study: &Replicated) -> Option<String> {
    let needs = || study.results().filter_map(|result| Some((result, result.need.as_ref()?)));
    let (first, need) = needs().next()?;
    let precision = match need.precision {
        Precision::Relative(share) => number::confidence(share),
        absolute => {
            let width = absolute.half_width(0.0);
            let scale = scale_of(&first.figure, first.unit.as_deref(), Some(width));
            scale.append(&number::exact((scale.convert(width) * 1e9).round() / 1e9))
        }
    };
    let most =
        needs().map(|(_, need)| need.more_runs).try_fold(0, |most, more| Some(more?.max(most)));
    let each = if study.groups.len() > 1 { " of the neediest configuration" } else { "" };
    Some(match most {
        _ if !study.falls_short() => format!("The precision of \u{b1}{precision} is reached."),
        Some(more) => format!(
            "The precision of \u{b1}{precision} takes about {}{each}.",
            counted(more.max(1), "more run")
        ),
        None => format!(
            "The precision of \u{b1}{precision} is not reached. How many runs it takes is unknown \
             without an interval, or for a mean of 0."
        ),
    })
}

const COLUMNS: [&str; 18] = [
    "label",
    "figure",
    "unit",
    "n",
    "mean",
    "low",
    "high",
    "stddev",
    "confidence",
    "missing",
    "warmup",
    "runs_needed",
    "more_runs",
    "skew_adjusted.low",
    "skew_adjusted.high",
    "pooled.value",
    "pooled.low",
    "pooled.high",
];

fn row(sheet: &mut Sheet, group: &GroupResult, result: &FigureResult, confidence: f64) {
    sheet.text("label", &group.label);
    for (name, value) in group.parameters.iter().chain(&group.row) {
        let suffix = if COLUMNS.contains(&name.as_str()) { "_parameter" } else { "" };
        sheet.text(&format!("{name}{suffix}"), value);
    }
    sheet.text("figure", &result.figure.to_string());
    sheet.text("unit", base_unit(&result.figure, result.unit.as_deref()));
    let count = |count: Option<u64>| count.map(|count| count as f64);
    let need = result.need.as_ref();
    let [skewed, pooled] =
        [&result.skew_adjusted, &result.pooled].map(|own| own.clone().unwrap_or_default());
    let numbers = [
        Some(result.n as f64),
        result.mean,
        result.low,
        result.high,
        result.stddev,
        Some(confidence),
        Some(result.missing.len() as f64),
        group.warmup,
        count(need.and_then(|need| need.runs_needed)),
        count(need.and_then(|need| need.more_runs)),
        skewed.low,
        skewed.high,
        pooled.value,
        pooled.low,
        pooled.high,
    ];
    COLUMNS[3..].iter().zip(numbers).for_each(|(column, number)| sheet.number(column, number));
}
