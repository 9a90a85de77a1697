//! The table of figures, for `simtail list --figures` and for the help.

use serde::Serialize;

use super::Document;
use super::csv::Sheet;
use super::page::{Page, Table};
use crate::model::{Best, ENDINGS, Figure, Metric};
use crate::selection::Extras;

#[derive(Serialize)]
pub(crate) struct FigureList {
    figures: Vec<Listed>,
    endings: Vec<Ending>,
}

#[derive(Serialize)]
struct Listed {
    name: &'static str,
    unit: &'static str,
    least: Option<f64>,
    greatest: Option<f64>,
    better: Option<Best>,
    /// What `--with` calls its stage, if it is not always computed.
    with: Option<&'static str>,
    /// Those that it takes; a series needs one.
    endings: Vec<&'static str>,
    meaning: &'static str,
}

#[derive(Serialize)]
struct Ending {
    name: &'static str,
    meaning: &'static str,
}

impl FigureList {
    pub(crate) fn new() -> Self {
        let listed = |metric: &'static Metric| {
            let [least, greatest] = metric.bounds.map(|bound| bound.is_finite().then_some(bound));
            let endings = ENDINGS.iter().map(|ending| ending.0).chain(["low", "high"]);
            let takes =
                |ending: &&str| Figure::named(&format!("{}.{ending}", metric.name)).is_some();
            Listed {
                name: metric.name,
                unit: metric.unit.base_name(),
                least,
                greatest,
                better: metric.better,
                with: Extras::NAMES
                    .iter()
                    .find(|extra| extra.1 == metric.needs)
                    .map(|extra| extra.0),
                endings: endings.filter(takes).collect(),
                meaning: metric.help,
            }
        };
        let endings = ENDINGS.map(|(name, meaning)| Ending { name, meaning }).into();
        Self { figures: Metric::all().map(listed).collect(), endings }
    }
}

impl Document for FigureList {
    fn sheet(&self) -> Sheet {
        let mut sheet = Sheet::default();
        for figure in &self.figures {
            sheet.start_row();
            sheet.text("name", figure.name);
            sheet.text("unit", figure.unit);
            sheet.number("least", figure.least);
            sheet.number("greatest", figure.greatest);
            sheet.text("better", &super::study::word(figure.better));
            sheet.text("with", figure.with.unwrap_or_default());
            sheet.text("endings", &figure.endings.join(" "));
            sheet.text("meaning", figure.meaning);
        }
        sheet
    }

    fn page(&self) -> Page {
        let of_kind = |is_series| {
            let metrics = Metric::all().filter(|metric| metric.is_series() == is_series);
            metrics
                .map(|metric| match metric.unit.base_name() {
                    "" => [metric.name.into(), metric.help.into()],
                    unit => [metric.name.into(), format!("{} ({unit})", metric.help)],
                })
                .collect::<Vec<[String; 2]>>()
        };
        let endings = ENDINGS.map(|(name, meaning)| [format!(".{name}"), meaning.into()]).into();
        let mut page = Page::default();
        for (heading, rows) in
            [("series", of_kind(true)), ("ending", endings), ("number", of_kind(false))]
        {
            let mut table = Table::new([heading, "meaning"]).text_columns(2);
            rows.into_iter().for_each(|row| table.row(row));
            page.table(table);
        }
        page
    }
}

/// The names alone, in a few lines.
pub(crate) fn overview() -> String {
    let names = |is_series| {
        let metrics = Metric::all().filter(|metric| metric.is_series() == is_series);
        Vec::from_iter(metrics.map(|metric| metric.name)).join(" ")
    };
    let endings = ENDINGS.map(|ending| format!(".{}", ending.0)).join(" ");
    format!(
        "Figures (`simtail list --figures` says what they mean):\n  Series: {}\n  Their endings: {endings}\n  Numbers: {}",
        names(true),
        names(false)
    )
}
