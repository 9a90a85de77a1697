//! What `opp_scavetool export -F CSV-R` writes: a row for each result and each attribute.

use std::io::{self, Read};

use simtail_parsers::omnetpp::csv_export::Header;
use simtail_parsers::text;

use super::cells::Cells;
use super::export::{Column, Export, Statistic, fault, number};
use super::{invalid, write_line};
use crate::input::Limits;

/// So many rows in a row may be a title or a total from a spreadsheet. More are another format.
const MOST_NOTES: usize = 4;

/// Reads all of `source`, which starts with `header`. The limit on lines applies to each cell
/// but the samples.
pub(crate) fn csv_export_as_text<R: Read>(
    source: R,
    header: &Header,
    limits: Limits,
) -> io::Result<impl Read + Send + use<R>> {
    let (mut cells, mut export) =
        (Cells::new(source, [header.separator, b'"'], limits.line_bytes), Export::new(limits));
    // The rows without a type since the last with one.
    let mut notes = None;
    loop {
        let (mut row, mut samples) =
            (Row { header, cells: Vec::new() }, [Column::default(), Column::default()]);
        while row.cells.is_empty() || !cells.is_row_over {
            let (column, mut cell) = (header.columns.get(row.cells.len()), Vec::new());
            let found = match column.map(String::as_str) {
                Some("vectime") => {
                    cells.stream(&mut |piece| export.append(&mut samples[0], piece))?
                }
                Some("vecvalue") => {
                    cells.stream(&mut |piece| export.append(&mut samples[1], piece))?
                }
                _ => cells.read(&mut cell)?,
            };
            if !found {
                return Ok(export.into_text());
            }
            row.cells.extend(column.map(|_| cell));
        }
        if !row.cell("type").is_empty() {
            notes = Some(0);
        } else if let Some(count) = &mut notes {
            *count += usize::from(row.cells.iter().any(|cell| !cell.trim_ascii().is_empty()));
            if *count > MOST_NOTES {
                let line = cells.line;
                return Err(invalid(format!(
                    "line {line} and those before it are no rows of this CSV-R export; give each \
                     format a file of its own"
                )));
            }
        }
        row.add_to(&mut export, samples, cells.line)?;
    }
}

struct Row<'a> {
    header: &'a Header,
    cells: Vec<Vec<u8>>,
}

impl Row<'_> {
    fn cell(&self, name: &str) -> &[u8] {
        let position = self.header.columns.iter().position(|column| column == name);
        position.and_then(|position| self.cells.get(position)).map_or(&[], Vec::as_slice)
    }

    fn add_to(&self, export: &mut Export, samples: [Column; 2], line: u64) -> io::Result<()> {
        let kind = self.cell("type").to_ascii_lowercase();
        if matches!(&kind[..], b"type" | b"") {
            return Ok(());
        }
        if self.cells.len() < self.header.columns.len() {
            return Err(fault(line, "the row has fewer cells than the header"));
        }
        let (run, _) = export.place(self.cell("run"), line)?;
        let [module, name, value] = ["module", "name", "value"].map(|column| self.cell(column));
        let pair = [self.cell("attrname"), self.cell("attrvalue")];
        match &kind[..] {
            b"runattr" => write_line(&mut export.run(run).settings, "attr", &pair),
            b"itervar" => write_line(&mut export.run(run).settings, "itervar", &pair),
            b"config" => write_line(&mut export.run(run).settings, "config", &pair),
            // Before release 6, `param` was an entry of the ini file.
            b"param" if module.is_empty() => {
                write_line(&mut export.run(run).settings, "param", &pair)
            }
            b"param" => export.result(run, "par", &[module, name, value], line)?,
            b"attr" => write_line(&mut export.run(run).results, "attr", &pair),
            b"scalar" => {
                export.result(run, "scalar", &[module, name, number(line, value)?], line)?
            }
            b"statistic" | b"histogram" => {
                let fields =
                    self.header.columns.iter().cloned().zip(self.cells.iter().cloned()).collect();
                let [edges, heights] =
                    ["binedges", "binvalues"].map(|column| self.cell(column).into());
                export.statistic(
                    run,
                    [module, name],
                    &Statistic { fields, edges, heights },
                    line,
                )?;
            }
            b"vector" => export.vector(run, [module, name], samples, line)?,
            other => {
                return Err(fault(
                    line,
                    format_args!("`{}` is not a type of CSV-R row", text(other)),
                ));
            }
        }
        Ok(())
    }
}
