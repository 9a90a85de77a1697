//! What `simtail list` prints.

use serde::Serialize;
use serde_json::Value;

use super::csv::Sheet;
use super::number::exact;
use super::page::{Page, Table};
use super::{Document, stats};
use crate::model::Listing;

/// Entries of one kind: their columns, how many of those are text, and their rows.
type Entries = (&'static [&'static str], usize, Vec<Vec<String>>);

impl Listing {
    fn tables(&self) -> [Entries; 5] {
        let flows = self.flows.iter().map(|flow| {
            let fid = flow.fid.map(|fid| fid.to_string()).unwrap_or_default();
            vec![
                flow.src.clone(),
                flow.dst.clone(),
                flow.kind.clone(),
                flow.traffic.into(),
                fid,
                flow.sent.map(|sent| sent.to_string()).unwrap_or_default(),
            ]
        });
        let vectors = self.vectors.iter().map(|vector| {
            let unit = vector.unit.clone().unwrap_or_default();
            vec![
                vector.module.clone(),
                vector.name.clone(),
                unit,
                vector.read_as.into(),
                vector.id.to_string(),
                vector.count.to_string(),
            ]
        });
        let scalars = self.scalars.iter().map(|scalar| {
            let value = match &scalar.value {
                Value::String(text) => text.clone(),
                number => number.as_f64().map(exact).unwrap_or_default(),
            };
            let unit = scalar.unit.clone().unwrap_or_default();
            vec![scalar.module.clone(), scalar.name.clone(), unit, scalar.kind.into(), value]
        });
        let sinks = self
            .likely_sinks
            .iter()
            .map(|sink| vec![sink.module.clone(), sink.packets.to_string()]);
        let columns = self.columns.iter().map(|column| {
            let holds = if column.numeric { "numbers" } else { "text" };
            vec![column.number.to_string(), column.heading.clone(), holds.into()]
        });
        [
            (&["column", "heading", "holds"], 3, columns.collect()),
            (&["src", "dst", "type", "traffic", "fid", "sent"], 4, flows.collect()),
            (&["module", "name", "unit", "read_as", "id", "count"], 4, vectors.collect()),
            (&["module", "name", "unit", "type", "value"], 4, scalars.collect()),
            (&["likely_sink", "packets"], 1, sinks.collect()),
        ]
    }
}

#[derive(Serialize)]
pub(crate) struct Listings {
    pub(crate) runs: Vec<Listing>,
}

impl Document for Listings {
    fn sheet(&self) -> Sheet {
        let mut sheet = Sheet::default();
        for run in &self.runs {
            for (columns, _, rows) in run.tables() {
                for row in rows {
                    sheet.start_row();
                    sheet.text("source", &run.source);
                    sheet.text("run", run.id.as_deref().unwrap_or_default());
                    columns.iter().zip(row).for_each(|(column, cell)| sheet.text(column, &cell));
                }
            }
        }
        sheet
    }

    fn page(&self) -> Page {
        let mut page = Page::default();
        for run in &self.runs {
            page.heading(&format!(
                "{}: {}",
                run.source,
                stats::origin(&run.format, &run.layouts, run.span)
            ));
            let labels = ["configname", "iterationvars", "repetition", "seedset"].into_iter();
            let known = labels.filter_map(|key| {
                run.attributes
                    .get(key)
                    .filter(|value| !value.is_empty())
                    .map(|value| format!("{key} {value}"))
            });
            let facts: Vec<_> = run.id.iter().map(|id| format!("run {id}")).chain(known).collect();
            if !facts.is_empty() {
                page.note(&facts.join("; "));
            }
            for (columns, text_columns, rows) in run.tables() {
                let mut table = Table::new(columns.iter().copied()).text_columns(text_columns);
                rows.into_iter().for_each(|row| table.row(row));
                page.table(table);
            }
        }
        page
    }
}
