//! What `simtail list` prints: the contents of files, without statistics.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::csv::Sheet;
use super::number::exact;
use super::page::{Page, Table};
use super::{Document, stats};
use crate::metrics::scalars::{Recorded, ScalarSummary};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::Role;
use crate::packets::{Evidence, Traffic, Withheld};
use crate::warning::Warning;

/// The contents of one run.
#[derive(Serialize)]
pub(crate) struct Listing {
    source: String,
    format: String,
    layouts: Vec<String>,
    id: Option<String>,
    attributes: BTreeMap<String, String>,
    iteration_variables: BTreeMap<String, String>,
    start: Option<f64>,
    end: Option<f64>,
    flows: Vec<ListedFlow>,
    vectors: Vec<ListedVector>,
    scalars: Vec<ListedScalar>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    likely_sinks: Vec<ListedSink>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    columns: Vec<ListedColumn>,
    warnings: Vec<Warning>,
}

#[derive(Serialize)]
struct ListedFlow {
    src: String,
    dst: String,
    #[serde(rename = "type")]
    kind: String,
    fid: Option<i32>,
    traffic: &'static str,
    /// `None` if it is withheld.
    sent: Option<u64>,
}

#[derive(Serialize)]
struct ListedVector {
    id: u64,
    module: String,
    name: String,
    unit: Option<String>,
    /// What `--as` would say.
    read_as: &'static str,
    count: u64,
}

#[derive(Serialize)]
struct ListedScalar {
    module: String,
    name: String,
    unit: Option<String>,
    /// As `--filter 'type =~ ...'` names it.
    #[serde(rename = "type")]
    kind: &'static str,
    /// A scalar's number, a parameter's text, or a statistic's mean.
    value: Value,
}

#[derive(Serialize)]
struct ListedSink {
    module: String,
    packets: u64,
}

#[derive(Serialize)]
struct ListedColumn {
    number: usize,
    heading: String,
    numeric: bool,
}

/// Entries of one kind: their columns, how many of those are text, and their rows.
type Entries = (&'static [&'static str], usize, Vec<Vec<String>>);

impl Listing {
    pub(crate) fn of(summary: RunSummary) -> Self {
        let flows = summary.flows.into_iter().map(|flow| ListedFlow {
            traffic: match flow.traffic {
                Some(Traffic::Data) => "data",
                Some(Traffic::Acknowledgements) => "acks",
                Some(Traffic::Routing) => "routing",
                Some(Traffic::Control) => "control",
                None => "mixed",
            },
            sent: Withheld::among(&flow.withheld, &[Evidence::Sends])
                .is_none()
                .then(|| flow.dropped.trials()),
            src: flow.name.src,
            dst: flow.name.dst,
            kind: flow.name.kind,
            fid: flow.name.fid,
        });
        let vectors = summary.vectors.iter().map(|vector| ListedVector {
            id: vector.spec.id,
            module: vector.spec.module.clone(),
            name: vector.spec.name.clone(),
            unit: vector.spec.unit.clone(),
            read_as: match vector.spec.role {
                Role::Delay { .. } => "delay",
                Role::Size { bits: 1.0 } => "bits",
                Role::Size { .. } => "bytes",
                Role::Rate { .. } => "rate",
                Role::Plain if vector.spec.hold.is_some() => "level",
                Role::Plain => "samples",
            },
            count: vector.value.count() + vector.non_finite,
        });
        let scalars =
            summary.scalars.into_iter().map(|ScalarSummary { spec, recorded }| ListedScalar {
                module: spec.module,
                name: spec.name,
                unit: spec.unit,
                kind: recorded.kind(),
                value: match recorded {
                    Recorded::Scalar(value) => value.into(),
                    Recorded::Parameter(text) => text.into(),
                    Recorded::Statistic(statistic) => statistic.mean.into(),
                },
            });
        let sinks = summary.likely_sinks.into_iter();
        let columns = (1..).zip(summary.columns);
        Self {
            scalars: scalars.collect(),
            likely_sinks: sinks.map(|(module, packets)| ListedSink { module, packets }).collect(),
            columns: columns
                .map(|(number, (heading, numeric))| ListedColumn { number, heading, numeric })
                .collect(),
            flows: flows.collect(),
            vectors: vectors.collect(),
            source: summary.source,
            format: summary.format,
            layouts: summary.layouts,
            id: summary.run.id,
            attributes: summary.run.attributes,
            iteration_variables: summary.run.iteration_variables,
            start: summary.span.map(|[start, _]| start),
            end: summary.span.map(|[_, end]| end),
            warnings: summary.warnings,
        }
    }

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
        sheet(&self.runs)
    }

    fn page(&self) -> Page {
        page(&self.runs)
    }
}

fn sheet(runs: &[Listing]) -> Sheet {
    let mut sheet = Sheet::default();
    for run in runs {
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

fn page(runs: &[Listing]) -> Page {
    let mut page = Page::default();
    for run in runs {
        page.heading(&format!(
            "{}: {}",
            run.source,
            stats::origin(&run.format, &run.layouts, run.start.zip(run.end))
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
