//! What `simtail get` prints.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::csv::{Sheet, text_cell};
use super::number::{ABSENT, exact};
use super::page::{Page, Table};
use super::{Format, printable};
use crate::model::{Figure, RowValues};

impl RowValues {
    fn cells(&self, text: fn(&str) -> String) -> impl Iterator<Item = String> {
        let keys = self.keys.iter().map(move |(_, key)| text(key));
        keys.chain(self.values.iter().map(|value| value.map_or(ABSENT.into(), exact)))
    }
}

pub(crate) fn write(
    out: &mut dyn Write,
    figures: &[Figure],
    rows: &[RowValues],
    format: Format,
) -> io::Result<()> {
    let names = || figures.iter().map(ToString::to_string);
    match format {
        Format::Table => rows.iter().try_for_each(|row| {
            writeln!(out, "{}", row.cells(text_cell).collect::<Vec<_>>().join("\t"))
        }),
        Format::Json => {
            let object = |row: &RowValues| {
                let figures: Map<_, _> =
                    names().zip(row.values.iter().map(|&value| json!(value))).collect();
                let fixed = [
                    ("source", json!(row.source)),
                    ("run", json!(row.run)),
                    ("figures", figures.into()),
                ];
                let keys = row.keys.iter().map(|(name, key)| (*name, json!(key)));
                Value::from_iter(fixed.into_iter().chain(keys))
            };
            super::json(out, &json!({ "rows": Value::from_iter(rows.iter().map(object)) }), true)
        }
        Format::Csv => {
            let mut sheet = Sheet::default();
            for row in rows {
                sheet.start_row();
                sheet.text("source", &row.source);
                sheet.text("run", row.run.as_deref().unwrap_or_default());
                row.keys.iter().for_each(|(name, key)| sheet.text(name, key));
                names().zip(&row.values).for_each(|(name, &value)| sheet.number(&name, value));
            }
            sheet.write(out)
        }
        Format::Markdown | Format::Latex => {
            let keys = rows.first().map_or(&[][..], |row| &row.keys);
            let header = ["source".into()]
                .into_iter()
                .chain(keys.iter().map(|(name, _)| name.to_string()))
                .chain(names());
            let mut table = Table::new(header).text_columns(1 + keys.len());
            for row in rows {
                let cells = row.cells(|key| printable(key).into_owned());
                table.row([row.source.clone()].into_iter().chain(cells));
            }
            let mut page = Page::default();
            page.table(table);
            page.write(out, format)
        }
    }
}
