//! Results as text. Nothing here knows how they were computed.

pub(crate) mod csv;
mod curves;
pub(crate) mod dashboard;
mod explain;
pub(crate) mod figures;
pub(crate) mod list;
pub(crate) mod number;
pub(crate) mod page;
pub(crate) mod plot;
pub(crate) mod report;
pub(crate) mod series;
mod shorten;
mod stats;
pub(crate) mod study;
mod tables;
pub(crate) mod updates;
pub(crate) mod values;

use std::borrow::Cow;
use std::io::{self, Write};

use serde::Serialize;

pub(crate) use explain::explain;
pub use tables::Tables;

use crate::model::{Flow, Row, Run};
use crate::selection::Grouping;
use csv::Sheet;
use page::Page;

/// The version of the JSON documents. Fields are only ever added.
const SCHEMA: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Format {
    #[default]
    Table,
    Json,
    Csv,
    Markdown,
    Latex,
}

/// How much a table shows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    pub(crate) format: Format,
    /// Of more rows than this, only the busiest are shown.
    pub(crate) top: usize,
    pub(crate) confidence: f64,
}

impl Style {
    /// A table shows so many rows, unless more are asked for.
    pub(crate) const TOP: usize = 30;

    fn plain(confidence: f64) -> Self {
        Self { format: Format::Table, top: Self::TOP, confidence }
    }
}

/// A result that can be written in every format. Its JSON is what it serialises to.
pub(crate) trait Document: Serialize {
    fn sheet(&self) -> Sheet;

    fn page(&self) -> Page;
}

pub(crate) fn write(
    out: &mut dyn Write,
    document: &impl Document,
    format: Format,
) -> io::Result<()> {
    match format {
        Format::Json => json(out, document, true),
        Format::Csv => document.sheet().write(out),
        _ => document.page().write(out, format),
    }
}

/// What `simtail stats` prints.
#[derive(Serialize)]
pub(crate) struct RunsDocument<'a> {
    pub(crate) runs: &'a [Run],
    #[serde(skip)]
    pub(crate) style: Style,
}

impl Document for RunsDocument<'_> {
    fn sheet(&self) -> Sheet {
        csv::of_runs(self.runs)
    }

    fn page(&self) -> Page {
        stats::page(self.runs, self.style)
    }
}

pub(crate) fn runs(out: &mut dyn Write, runs: &[Run], style: Style) -> io::Result<()> {
    write(out, &RunsDocument { runs, style }, style.format)
}

/// Writes `document` with its schema number, indented or on one line.
pub(crate) fn json(
    out: &mut dyn Write,
    document: &impl Serialize,
    indented: bool,
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Versioned<'a, D> {
        schema: u32,
        #[serde(flatten)]
        document: &'a D,
    }
    let versioned = Versioned { schema: SCHEMA, document };
    let mut out = io::BufWriter::with_capacity(1 << 16, EscapingJson(out));
    if indented {
        serde_json::to_writer_pretty(&mut out, &versioned)?;
    } else {
        serde_json::to_writer(&mut out, &versioned)?;
    }
    writeln!(out)?;
    out.flush()
}

/// Escapes the control characters that JSON allows as they are: DEL, and those after it.
struct EscapingJson<'a>(&'a mut dyn Write);

impl Write for EscapingJson<'_> {
    /// `serde_json` and `BufWriter` never split a character between two writes.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut start = 0;
        for at in memchr::memchr2_iter(0x7f, 0xc2, bytes) {
            let (code, length) = match bytes[at..] {
                [0x7f, ..] => (0x7f, 1),
                [_, code @ 0x80..=0x9f, ..] => (code, 2),
                _ => continue,
            };
            self.0.write_all(&bytes[start..at])?;
            write!(self.0, "\\u{code:04x}")?;
            start = at + length;
        }
        self.0.write_all(&bytes[start..]).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Text from a trace with its control characters spelt out, so that it cannot steer a terminal.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(steers) {
        return text.into();
    }
    text.chars()
        .map(|c| if steers(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// What a flow or a group of flows is called.
pub(crate) fn flow_label(flow: &Flow, by: Grouping) -> String {
    match by {
        Grouping::Src => format!("from {}", flow.src),
        Grouping::Dst => format!("to {}", flow.dst),
        Grouping::Type => flow.kind.clone(),
        Grouping::Fid => flow.fid.map_or("no fid".into(), |fid| format!("fid {fid}")),
        Grouping::All => "all flows".into(),
        Grouping::Flow | Grouping::Link | Grouping::Node => {
            format!("{} > {} {}", flow.src, flow.dst, flow.kind)
        }
    }
}

/// What a row is called in a plot or a list.
pub(crate) fn row_label(row: Row<'_>, by: Grouping) -> String {
    let label = match row {
        Row::Flow(flow) if flow.covers.is_some() => "total".into(),
        Row::Flow(flow) => flow_label(flow, by),
        Row::Vector(vector) if vector.id.is_none() => {
            format!("{}, all modules", vector.pool_name())
        }
        Row::Vector(vector) => format!("{} {}", vector.name, vector.module).trim_end().into(),
        Row::Link(link) => match link.from.zip(link.to) {
            Some((from, to)) => format!("link {from} > {to}"),
            None => "all links".into(),
        },
        Row::Counts(_) => "total".into(),
        Row::Node(node) => node.id.map_or("all nodes".into(), |id| format!("node {id}")),
    };
    printable(&label).into()
}
