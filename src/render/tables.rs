//! The command's tables, for a program.

use std::fmt;

use super::page::Page;
use super::{Document, Format, Style, csv, report, stats};
use crate::error::Result;
use crate::model::Run;
use crate::series::Row;
use crate::stats::{Inference, Stat};
use crate::study::{Compared, Replicated};

/// A result as the command shows it. It displays as plain text.
///
/// ```
/// let options = simtail::Options::default();
/// let runs = simtail::analyse_file("fixtures/ns2/dumbbell.tr.gz", &options)?;
/// let tables = simtail::Tables::of_runs(&runs, &options.inference);
/// assert!(tables.to_string().contains("2.0 > 3.0 cbr"));
///
/// let mut sent = Vec::new();
/// tables.rows(|row| sent.push(row.get("sent").and_then(|cell| cell.number())));
/// assert_eq!(sent[0], Some(252.0));
/// # Ok::<(), simtail::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Tables<'a>(Shown<'a>);

/// Those that do not know their confidence level come with it.
#[derive(Clone, Copy, Debug)]
enum Shown<'a> {
    Runs(&'a [Run], f64),
    Stat(&'a Stat, f64),
    Replicated(&'a Replicated),
    Compared(&'a Compared),
}

impl<'a> Tables<'a> {
    /// Of `runs`, which were described with `inference`.
    pub fn of_runs(runs: &'a [Run], inference: &Inference) -> Self {
        Self(Shown::Runs(runs, inference.confidence))
    }

    /// Of a series or a level, which was described with `inference`.
    pub fn of_stat(stat: &'a Stat, inference: &Inference) -> Self {
        Self(Shown::Stat(stat, inference.confidence))
    }

    /// Of the result of [`replicate`](crate::replicate).
    pub fn of_replicated(study: &'a Replicated) -> Self {
        Self(Shown::Replicated(study))
    }

    /// Of the result of [`compare`](crate::compare).
    pub fn of_compared(study: &'a Compared) -> Self {
        Self(Shown::Compared(study))
    }

    /// The same tables and notes as a piece of HTML.
    ///
    /// # Errors
    /// Only through a fault in simtail.
    pub fn html(&self) -> Result<String> {
        report::tables::html(&self.page())
    }

    /// Hands `on_row` the rows of `--format csv`, with numbers as numbers.
    pub fn rows(&self, mut on_row: impl FnMut(Row<'_>)) {
        let sheet = match self.0 {
            Shown::Runs(runs, _) => csv::of_runs(runs),
            Shown::Stat(stat, _) => csv::of_stat(stat),
            Shown::Replicated(study) => study.sheet(),
            Shown::Compared(study) => study.sheet(),
        };
        sheet.each_row(&mut on_row);
    }

    fn page(&self) -> Page {
        match self.0 {
            Shown::Runs(runs, confidence) => stats::page(runs, Style::plain(confidence)),
            Shown::Stat(stat, confidence) => stats::page_of_stat(stat, confidence),
            Shown::Replicated(study) => study.page(),
            Shown::Compared(study) => study.page(),
        }
    }
}

impl fmt::Display for Tables<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.page().write(&mut text, Format::Table).map_err(|_| fmt::Error)?;
        f.write_str(&String::from_utf8_lossy(&text))
    }
}
