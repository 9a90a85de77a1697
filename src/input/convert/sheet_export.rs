//! What `opp_scavetool export -F CSV-S` writes: one table, or several under titles.

use std::io::{self, Read};

use simtail_parsers::omnetpp::parse_value;
use simtail_parsers::omnetpp::sheet_export::Label;
use simtail_parsers::text;

use super::cells::Cells;
use super::export::{Column, Export, Statistic, fault, number, too_long};
use super::write_line;
use crate::input::Limits;

/// Reads all of `source`, which has this separator and quote.
pub(crate) fn sheet_export_as_text<R: Read>(
    source: R,
    dialect: [u8; 2],
    limits: Limits,
) -> io::Result<impl Read + Send + use<R>> {
    let cells = Cells::new(source, dialect, limits.line_bytes);
    let mut sheet = Sheet { cells, export: Export::new(limits), limits, holds_parameters: false };
    let (mut table, mut first, mut has_begun) = (Table::None, Vec::new(), false);
    while sheet.cells.read(&mut first)? {
        let is_title = first.starts_with(b"****");
        if is_title
            || first.eq_ignore_ascii_case(b"run")
            || first == b"t"
            || first.ends_with(b")") && Label::parse(&text(&first)).is_some()
        {
            sheet.close(table)?;
            let header = sheet.rest_of_row(first.clone(), usize::MAX)?;
            if is_title {
                sheet.holds_parameters = first.starts_with(b"**** PARAM");
            }
            table = if is_title { Table::None } else { sheet.open(header)? };
            has_begun |= !matches!(table, Table::None);
        } else if !has_begun {
            // A title that someone has put above the export.
            sheet.rest_of_row(Vec::new(), usize::MAX)?;
        } else {
            sheet.row(&mut table, &first)?;
        }
    }
    sheet.close(table)?;
    Ok(sheet.export.into_text())
}

struct Sheet<R> {
    cells: Cells<R>,
    export: Export,
    limits: Limits,
    holds_parameters: bool,
}

enum Table {
    None,
    /// Each row starts with its run. A vector or histogram waits for its second row.
    Results {
        header: Vec<String>,
        waiting: Option<Waiting>,
    },
    /// A vector in each pair of columns, or if `is_joined` in each column after that of the times.
    Vectors {
        vectors: Vec<Vector>,
        is_joined: bool,
    },
}

struct Waiting {
    cells: Vec<Vec<u8>>,
    times: Column,
    edges: Vec<u8>,
}

struct Vector {
    run: usize,
    names: [String; 2],
    columns: [Column; 2],
    line: u64,
}

impl<R: Read> Sheet<R> {
    /// `first` and the cells after it, but no more than `count`.
    fn rest_of_row(&mut self, first: Vec<u8>, count: usize) -> io::Result<Vec<Vec<u8>>> {
        let (mut row, mut cell, mut bytes) = (vec![first], Vec::new(), 0);
        while row.len() < count && self.cells.read_in_row(&mut cell)? {
            self.export.allow(row.len() / 2, "results", self.cells.line)?;
            bytes += cell.len();
            if bytes > self.limits.line_bytes {
                return Err(too_long(self.cells.line, self.limits.line_bytes));
            }
            row.push(cell.clone());
        }
        Ok(row)
    }

    /// The place of a run. Its id is `CONFIG-NUMBER-DATE-TIME-PROCESS`, unless the user set another.
    fn run(
        &mut self,
        id: &[u8],
        attributes: &[(&str, &[u8])],
        variables: &[(&str, &[u8])],
    ) -> io::Result<usize> {
        let (run, is_new) = self.export.place(id, self.cells.line)?;
        if is_new {
            let config =
                id.rsplitn(5, |&byte| byte == b'-').nth(4).map(|name| ("configname", name));
            for (keyword, pairs) in
                [("attr", config.as_slice()), ("attr", attributes), ("itervar", variables)]
            {
                for (key, value) in pairs.iter().filter(|pair| !pair.1.is_empty()) {
                    write_line(
                        &mut self.export.run(run).settings,
                        keyword,
                        &[key.as_bytes(), value],
                    );
                }
            }
        }
        Ok(run)
    }

    fn open(&mut self, header: Vec<Vec<u8>>) -> io::Result<Table> {
        let header: Vec<String> = header.iter().map(|cell| text(cell).into_owned()).collect();
        if header[0].eq_ignore_ascii_case("run") {
            if !header.iter().any(|title| title.eq_ignore_ascii_case("repetition")) {
                return Ok(Table::None);
            }
            let length =
                header.iter().rposition(|cell| !cell.is_empty() && cell != "data...").unwrap_or(0);
            return Ok(Table::Results { header: header[..=length].into(), waiting: None });
        }
        let (is_joined, line) = (header[0] == "t", self.cells.line);
        let titles = header.iter().skip(is_joined.into()).step_by(if is_joined { 1 } else { 2 });
        let mut vectors = Vec::new();
        for title in titles.take_while(|title| !title.is_empty()) {
            let label = Label::parse(title)
                .ok_or_else(|| fault(line, "a column's title names no vector and run"))?;
            let assignments = label.variables.trim_start_matches('$').split(", $");
            let variables: Vec<_> = assignments
                .filter_map(|pair| pair.split_once('='))
                .map(|(name, value)| (name, value.as_bytes()))
                .collect();
            let run = self.run(
                label.run.as_bytes(),
                &[("repetition", label.repetition.as_bytes())],
                &variables,
            )?;
            vectors.push(Vector {
                run,
                names: [label.module, label.name].map(Into::into),
                columns: Default::default(),
                line,
            });
        }
        Ok(Table::Vectors { vectors, is_joined })
    }

    fn close(&mut self, table: Table) -> io::Result<()> {
        match table {
            Table::Results { waiting: Some(_), .. } => {
                Err(fault(self.cells.line, "a result lacks its second row"))
            }
            Table::Vectors { vectors, .. } => {
                vectors.into_iter().try_for_each(|Vector { run, names, columns, line }| {
                    self.export.vector(run, names.each_ref().map(String::as_bytes), columns, line)
                })
            }
            _ => Ok(()),
        }
    }

    fn row(&mut self, table: &mut Table, first: &[u8]) -> io::Result<()> {
        match table {
            Table::Vectors { vectors, is_joined } => self.samples(vectors, *is_joined, first)?,
            Table::Results { header, waiting } if !first.is_empty() => {
                self.result(header, waiting, first)?
            }
            _ if first.is_empty() => {}
            _ => return Err(fault(self.cells.line, "the row has no header above it")),
        }
        let mut cell = Vec::new();
        while self.cells.read_in_row(&mut cell)? {
            if !cell.is_empty() {
                return Err(fault(self.cells.line, "the row has more cells than its header"));
            }
        }
        Ok(())
    }

    fn samples(&mut self, vectors: &mut [Vector], is_joined: bool, first: &[u8]) -> io::Result<()> {
        let (mut time, mut value, line) = (first.to_vec(), Vec::new(), self.cells.line);
        for (index, Vector { columns: [times, values], .. }) in vectors.iter_mut().enumerate() {
            if !is_joined && index > 0 && !self.cells.read_in_row(&mut time)? {
                break;
            }
            if !self.cells.read_in_row(&mut value)? {
                return if is_joined || time.is_empty() {
                    Ok(())
                } else {
                    Err(fault(line, "a time has no value"))
                };
            }
            if !value.is_empty() || !is_joined && !time.is_empty() {
                // Once the columns are apart, a fault could not be given its line.
                self.export.push(times, number(line, &time)?, line)?;
                self.export.push(values, number(line, &value)?, line)?;
            }
        }
        Ok(())
    }

    fn result(
        &mut self,
        header: &[String],
        waiting: &mut Option<Waiting>,
        first: &[u8],
    ) -> io::Result<()> {
        let (row, line) = (self.rest_of_row(first.into(), header.len())?, self.cells.line);
        let repetition = header.iter().position(|title| title.eq_ignore_ascii_case("repetition"));
        let Some(repetition) = repetition.filter(|_| row.len() == header.len()) else {
            return Err(fault(line, "the row has fewer cells than its header"));
        };
        let pairs: Vec<_> =
            header.iter().map(String::as_str).zip(row.iter().map(Vec::as_slice)).collect();
        let run = self.run(first, &[("repetition", pairs[repetition].1)], &pairs[1..repetition])?;
        let own = &pairs[repetition + 1..];
        let cell = |title: &str| {
            own.iter().find(|pair| pair.0.eq_ignore_ascii_case(title)).map(|pair| pair.1)
        };
        let (Some(module), Some(name)) = (cell("module"), cell("name")) else {
            for &(title, value) in own.iter().skip(1).filter(|pair| !pair.1.is_empty()) {
                let [module, name] =
                    ["module", "name"].map(|key| cell(key).unwrap_or(title.as_bytes()));
                self.export.result(run, "scalar", &[module, name, number(line, value)?], line)?;
            }
            return Ok(());
        };
        if let Some(value) = cell("value") {
            // A table of parameters alone has the header of one of scalars.
            let is_text = self.holds_parameters
                || parse_value(value).is_none() && !value.first().is_some_and(u8::is_ascii_digit);
            let is_quantity = !is_text
                && value.last().is_some_and(u8::is_ascii_alphabetic)
                && parse_value(value).is_none();
            return match is_text || is_quantity {
                true => self.export.result(run, "par", &[module, name, value], line),
                false => {
                    self.export.result(run, "scalar", &[module, name, number(line, value)?], line)
                }
            };
        }
        let statistic = |cells: &[Vec<u8>], edges, heights| {
            let fields =
                header.iter().cloned().zip(cells.iter().cloned()).skip(repetition + 1).collect();
            Statistic { fields, edges, heights }
        };
        if cell("rowtype").is_none() {
            return self.export.statistic(
                run,
                [module, name],
                &statistic(&row, Vec::new(), Vec::new()),
                line,
            );
        }
        let (mut column, mut bins, mut datum) = (Column::default(), Vec::new(), Vec::new());
        while self.cells.read_in_row(&mut datum)? {
            match cell("count") {
                _ if datum.is_empty() => {}
                None => self.export.push(&mut column, &datum, line)?,
                Some(_) if bins.len() > self.limits.line_bytes => {
                    return Err(too_long(line, self.limits.line_bytes));
                }
                Some(_) => bins.extend(datum.iter().chain(b" ")),
            }
        }
        let is_second =
            cell("rowtype").is_some_and(|kind| text(kind).to_lowercase().contains("value"));
        match waiting.take() {
            None if !is_second => {
                *waiting = Some(Waiting { cells: row.clone(), times: column, edges: bins })
            }
            Some(Waiting { cells, times, edges })
                if is_second
                    && cells.iter().zip(&row).take(repetition + 3).all(|(a, b)| a == b) =>
            {
                match cell("count") {
                    None => self.export.vector(run, [module, name], [times, column], line)?,
                    Some(_) => self.export.statistic(
                        run,
                        [module, name],
                        &statistic(&cells, edges, bins),
                        line,
                    )?,
                }
            }
            _ => return Err(fault(line, "a result lacks one of its two rows")),
        }
        Ok(())
    }
}
