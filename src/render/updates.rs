//! What `--follow` prints off a terminal: the results of `stats`, again and again.

use std::io::{self, Write};

use super::csv::{self, number_cell, write_rows};
use super::{Format, RunsDocument, Style};
use crate::model::Run;

pub(crate) struct Updates {
    style: Style,
    written: u64,
    /// The CSV columns so far. They keep their places, and `update` and `clock` lead them.
    header: Vec<String>,
    header_written: usize,
}

/// An update that can be written more than once.
pub(crate) enum Rendered {
    Text(Vec<u8>),
    Rows(Vec<Vec<String>>),
}

impl Rendered {
    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Rows(rows) => rows.iter().flatten().map(|cell| cell.len() + 1).sum(),
        }
    }
}

impl Updates {
    pub(crate) fn new(style: Style) -> Self {
        Self { style, written: 0, header: vec!["update".into(), "clock".into()], header_written: 0 }
    }

    pub(crate) fn render(&mut self, runs: &[Run]) -> io::Result<Rendered> {
        let mut text = Vec::new();
        match self.style.format {
            Format::Csv => return Ok(Rendered::Rows(self.rows(runs))),
            Format::Json => {
                super::json(&mut text, &RunsDocument { runs, style: self.style }, false)?
            }
            _ => super::runs(&mut text, runs, self.style)?,
        }
        Ok(Rendered::Text(text))
    }

    fn rows(&mut self, runs: &[Run]) -> Vec<Vec<String>> {
        let (columns, rows) = csv::of_runs(runs).into_cells();
        let place = |column: String| {
            self.header.iter().position(|known| *known == column).unwrap_or_else(|| {
                self.header.push(column);
                self.header.len() - 1
            })
        };
        let places: Vec<_> = columns.into_iter().map(place).collect();
        let clock = number_cell(runs.last().and_then(|run| run.end));
        let arrange = |row: Vec<String>| {
            let mut cells = vec![String::new(); self.header.len()];
            cells[1].clone_from(&clock);
            places.iter().zip(row).for_each(|(&place, cell)| cells[place] = cell);
            cells
        };
        rows.into_iter().map(arrange).collect()
    }

    pub(crate) fn write(&mut self, out: &mut dyn Write, update: &mut Rendered) -> io::Result<()> {
        self.written += 1;
        match update {
            Rendered::Text(text) => {
                if self.written > 1 && self.style.format != Format::Json {
                    writeln!(out)?;
                }
                out.write_all(text)
            }
            Rendered::Rows(rows) => {
                rows.iter_mut().for_each(|row| row[0] = self.written.to_string());
                let has_grown = self.header_written < self.header.len();
                self.header_written = self.header.len();
                write_rows(out, has_grown.then_some(&self.header).into_iter().chain(&*rows))
            }
        }
    }
}
