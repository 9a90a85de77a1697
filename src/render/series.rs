//! What `simtail series` prints: a header and rows, with no comment to skip.

use std::fmt::Write as _;
use std::io::Write;

use super::Format;
use super::csv::text_cell;
use super::number::{ABSENT, exact};
use super::page::{Page, Table};
use crate::error::{Error, Result};
use crate::series::{Cell, Row, Sink};

/// Markdown and LaTeX tables are laid out in memory.
const MOST_TABLE_ROWS: u64 = 10_000;

pub(crate) struct Writer<W> {
    out: W,
    format: Format,

    rows: u64,
    line: String,
    table: Option<Table>,
}

/// Quotes what gnuplot would split at, R would take for a comment, or anything for a separator.
fn quoted(text: String, is_tabbed: bool) -> String {
    let is_special = |c: char| c == '"' || if is_tabbed { " #'".contains(c) } else { c == ',' };
    if text.contains(is_special) || is_tabbed && text.is_empty() {
        return format!("\"{}\"", text.replace('"', "\"\""));
    }
    text
}

impl<W: Write> Writer<W> {
    pub(crate) fn new(out: W, format: Format) -> Self {
        Self { out, format, rows: 0, line: String::new(), table: None }
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        let mut page = Page::default();
        self.table.take().into_iter().for_each(|table| page.table(table));
        page.write(&mut self.out, self.format).map_err(Error::of_output)?;
        self.flush()
    }

    fn push(line: &mut String, cell: Cell<'_>, format: Format) {
        match (cell, format) {
            (Cell::Time(time), _) => _ = write!(line, "{time}"),
            (Cell::Number(Some(number)), _) if number.is_finite() => line.push_str(&exact(number)),
            (Cell::Number(_), Format::Table) => line.push_str("NaN"),
            (Cell::Number(_), Format::Json) => line.push_str("null"),
            (Cell::Number(_), Format::Csv) => {}
            (Cell::Number(_), _) => line.push_str(ABSENT),
            (Cell::Text(text), Format::Table | Format::Csv) => {
                line.push_str(&quoted(text_cell(text), format == Format::Table));
            }
            (Cell::Text(text), Format::Json) => {
                _ = write!(line, "{}", serde_json::Value::from(text))
            }
            (Cell::Text(text), _) => line.push_str(text),
        }
    }

    fn push_separated<'c>(
        line: &mut String,
        cells: impl Iterator<Item = Cell<'c>>,
        format: Format,
    ) {
        for cell in cells {
            Self::push(line, cell, format);
            line.push(if format == Format::Csv { ',' } else { '\t' });
        }
        line.pop();
        line.push('\n');
    }
}

impl<W: Write> Sink for Writer<W> {
    fn row(&mut self, Row { columns, cells }: Row<'_>) -> Result<()> {
        let cells = cells.iter().copied();
        let (line, format) = (&mut self.line, self.format);
        line.clear();
        self.rows += 1;
        match format {
            Format::Table | Format::Csv => {
                if self.rows == 1 {
                    let names = columns.iter().map(|name| Cell::Text(name));
                    Self::push_separated(line, names, format);
                }
                Self::push_separated(line, cells, format);
            }
            Format::Json => {
                for (name, cell) in columns.iter().zip(cells) {
                    line.push(if line.is_empty() { '{' } else { ',' });
                    Self::push(line, Cell::Text(name), format);
                    line.push(':');
                    Self::push(line, cell, format);
                }
                line.push_str("}\n");
            }
            _ if self.rows > MOST_TABLE_ROWS => {
                self.table = None;
                return Err(Error::invalid(format!(
                    "more than {MOST_TABLE_ROWS} rows are too many for a document; raise --every, or use --format csv"
                )));
            }
            _ => {
                let table = self.table.get_or_insert_with(|| Table::new(columns).text_columns(0));
                table.row(cells.map(|cell| {
                    Self::push(line, cell, format);
                    std::mem::take(line)
                }));
            }
        }
        self.out.write_all(line.as_bytes()).map_err(Error::of_output)
    }

    fn flush(&mut self) -> Result<()> {
        self.out.flush().map_err(Error::of_output)
    }
}
