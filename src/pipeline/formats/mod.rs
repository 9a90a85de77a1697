//! The table of formats, and a reader for each.

mod capture;
mod columns;
mod converted;
mod elog;
mod first_look;
mod flow_monitor;
#[cfg(all(test, feature = "cli"))]
mod fuzz;
mod index;
mod ip_run;
mod merge;
mod ns2;
mod ns2_variables;
mod ns3;
mod part;
mod part_names;
mod recognise;
mod sca;
mod sorter;
mod vec;

use simtail_parsers::Format as Grammar;
use simtail_parsers::omnetpp::sheet_export;

pub(crate) use capture::CaptureHead;
pub(crate) use flow_monitor::starts_flow_monitor;
pub(crate) use part_names::part_names;

use super::observer::Observer;
use super::session::Session;
use super::skipped::OwnFormat;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::convert::{SQLITE_SIGNATURE, starts_json_export};
use crate::metrics::summary::RunSummary;

const HEADER_LINES: usize = 5;
const ROWS_TRIED: usize = 2_000;

/// What a reader gives: at least one run.
type Runs = Result<Vec<RunSummary>>;

/// A kind of file that simtail reads.
pub(crate) struct Format {
    /// As `--input-format` and results name it.
    pub(crate) name: &'static str,
    /// As headings name it.
    pub(crate) title: &'static str,
    pub(crate) content: Content,
    /// How its files end, without compression. They choose among the files of a folder; the
    /// format of a file is told by its content alone.
    pub(crate) extensions: &'static [&'static str],
    /// Likewise, of files that count only where there is no better one.
    pub(crate) lesser_extensions: &'static [&'static str],
    framing: Framing,
    read: fn(Input, Session<'_>, &mut dyn Observer) -> Runs,
}

/// What the files of a format hold, and so which options apply to them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// Packets between ports.
    Packets,
    /// Messages between modules, among which the user names the sinks.
    Messages,
    Vectors,
    Scalars,
    /// Numbers that no simulator has described.
    Table,
}

/// How a file divides into records, and how its format is detected.
enum Framing {
    /// Text. The first line of which this holds decides for the format.
    Lines(fn(&[u8]) -> bool),
    /// A table with such a header among its first lines. `--value` reads it as plain columns.
    Header(fn(&[u8]) -> bool),
    /// Text that starts so.
    Opening(fn(&[u8]) -> bool),
    /// Text in which no line decides for another format, and nearly all are such rows.
    Rows(fn(&[u8]) -> bool),
    /// Binary records after one of these signatures. The reader divides them.
    Records(&'static [&'static [u8]]),
}

/// Where a line tells several formats, the first holds.
pub(crate) const FORMATS: &[Format] = &[
    Format {
        name: ns3::NAME,
        title: "ns-3 trace",
        content: Content::Packets,
        extensions: &[],
        lesser_extensions: &[],
        framing: Framing::Lines(simtail_parsers::ip::ns3::is_event),
        read: ns3::read,
    },
    Format {
        name: flow_monitor::NAME,
        title: "FlowMonitor report",
        content: Content::Packets,
        extensions: &[],
        lesser_extensions: &["flowmon", "xml"],
        framing: Framing::Opening(starts_flow_monitor),
        read: flow_monitor::read,
    },
    Format {
        name: capture::NAME,
        title: "packet capture",
        content: Content::Packets,
        extensions: &[],
        lesser_extensions: &["pcap", "pcapng"],
        framing: Framing::Records(capture::SIGNATURES),
        read: merge::read,
    },
    Format {
        name: ns2::NAME,
        title: "ns-2 trace",
        content: Content::Packets,
        extensions: &["tr"],
        lesser_extensions: &["nam"],
        framing: Framing::Lines(|line| Grammar::Ns2.is_told_by(line)),
        read: |input, session, observer| match session.options.selection.result_option() {
            // Scripts often trace their variables into the file of the packets.
            Some(_) => ns2_variables::read(input, session, observer),
            None => ns2::read(input, session, observer),
        },
    },
    Format {
        name: ns2_variables::NAME,
        title: "ns-2 variables",
        content: Content::Vectors,
        extensions: &[],
        lesser_extensions: &[],
        framing: Framing::Rows(ns2_variables::is_row),
        read: ns2_variables::read,
    },
    Format {
        name: vec::NAME,
        title: "OMNeT++ vectors",
        content: Content::Vectors,
        extensions: &["vec"],
        lesser_extensions: &[],
        framing: Framing::Lines(|line| Grammar::Vec.is_told_by(line)),
        read: index::read,
    },
    Format {
        name: sca::NAME,
        title: "OMNeT++ scalars",
        content: Content::Scalars,
        extensions: &["sca"],
        lesser_extensions: &[],
        // It has the syntax and the reader of vectors.
        framing: Framing::Lines(|_| false),
        read: index::read,
    },
    Format {
        name: elog::NAME,
        title: "OMNeT++ event log",
        content: Content::Messages,
        extensions: &["elog"],
        lesser_extensions: &[],
        framing: Framing::Lines(|line| Grammar::EventLog.is_told_by(line)),
        read: elog::read,
    },
    Format {
        name: "csv-r",
        title: "a CSV-R export",
        content: Content::Vectors,
        extensions: &[],
        lesser_extensions: &[],
        framing: Framing::Lines(|line| Grammar::CsvExport.is_told_by(line)),
        read: converted::read_csv_export,
    },
    Format {
        name: "csv-s",
        title: "a CSV-S export",
        content: Content::Vectors,
        extensions: &[],
        lesser_extensions: &[],
        framing: Framing::Header(|line| sheet_export::dialect(line).is_some()),
        read: converted::read_sheet_export,
    },
    Format {
        name: "json",
        title: "a JSON export",
        content: Content::Vectors,
        extensions: &[],
        lesser_extensions: &[],
        framing: Framing::Opening(starts_json_export),
        read: converted::read_json_export,
    },
    Format {
        name: "sqlite",
        title: "an SQLite file",
        content: Content::Vectors,
        extensions: &[],
        lesser_extensions: &[],
        framing: Framing::Records(&[SQLITE_SIGNATURE]),
        read: converted::read_sqlite,
    },
    Format {
        name: columns::NAME,
        title: "columns",
        content: Content::Table,
        extensions: &["csv", "tsv", "dat", "txt", "out", "trace"],
        lesser_extensions: &[],
        // No single line tells a table, so `recognise` tries it last.
        framing: Framing::Lines(|_| false),
        read: columns::read,
    },
];

impl Format {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        FORMATS.iter().find(|format| format.name == name)
    }

    /// Whether the format of this name holds such `content`.
    pub(crate) fn holds(name: &str, content: Content) -> bool {
        Self::named(name).is_some_and(|format| format.content == content)
    }

    /// The formats that detection can miss, and that can therefore be named.
    pub(crate) fn of_lines() -> impl Iterator<Item = &'static Self> {
        FORMATS.iter().filter(|format| !matches!(format.framing, Framing::Records(_)))
    }

    /// The format that the first telling line of `head` has.
    pub(crate) fn of_text(head: &[u8]) -> Option<&'static Self> {
        let lines = head.split_inclusive(|&byte| byte == b'\n');
        lines.filter(|line| line.ends_with(b"\n")).find_map(|line| {
            FORMATS
                .iter()
                .find(|format| matches!(format.framing, Framing::Lines(tells) if tells(line)))
        })
    }

    /// See [`OwnFormat::of_line`].
    fn name_of_line(line: &[u8], is_damaged: bool) -> Option<&'static str> {
        let told = FORMATS.iter().find(|format| match format.framing {
            Framing::Lines(tells) | Framing::Header(tells) | Framing::Opening(tells) => tells(line),
            Framing::Records(signatures) => signatures.iter().any(|start| line.starts_with(start)),
            Framing::Rows(_) => false,
        });
        let name = match told {
            Some(format) => format.name,
            None if is_damaged => return None,
            // Scripts often trace their variables into the file of the packets.
            None if ns2_variables::is_row(line) => ns2::NAME,
            // A JSON export opens with a line that is only a brace.
            None if line.trim_ascii() == b"\"attributes\": {" => "json",
            None if is_row_of_numbers(line) => columns::NAME,
            None => return None,
        };
        Some(name)
    }

    /// The format that the very start of `head` shows.
    fn of_start(head: &[u8]) -> Option<&'static Self> {
        let lines = || head.split_inclusive(|&byte| byte == b'\n').take(HEADER_LINES);
        FORMATS.iter().find(|format| match format.framing {
            Framing::Header(is_header) => lines().any(is_header),
            Framing::Opening(starts) => starts(head),
            _ => false,
        })
    }

    /// The format whose rows nine in ten of these lines are.
    fn of_rows(text: &[u8]) -> Option<&'static Self> {
        let lines = || {
            text.split(|&byte| byte == b'\n')
                .filter(|line| !line.trim_ascii().is_empty())
                .take(ROWS_TRIED)
        };
        FORMATS.iter().find(|format| {
            let Framing::Rows(is_row) = format.framing else { return false };
            10 * lines().filter(|line| is_row(line)).count() > 9 * lines().count()
        })
    }

    fn of_signature(input: &mut Input) -> Result<Option<&'static Self>> {
        for format in FORMATS {
            let Framing::Records(signatures) = format.framing else { continue };
            for signature in signatures {
                if input.starts_with(signature)? {
                    return Ok(Some(format));
                }
            }
        }
        Ok(None)
    }
}

fn is_row_of_numbers(line: &[u8]) -> bool {
    let cells = line.split(|byte| b",; \t\r\n".contains(byte)).filter(|cell| !cell.is_empty());
    let is_number = |cell| str::from_utf8(cell).is_ok_and(|cell| cell.parse::<f64>().is_ok());
    cells.clone().all(is_number) && cells.count() > 1
}

pub(super) fn read(
    mut input: Input,
    mut session: Session<'_>,
    observer: &mut dyn Observer,
) -> Runs {
    let options = &session.options.input;
    // Of text, only ns-3's is merged.
    session.format = OwnFormat { name: ns3::NAME, of_line: Format::name_of_line };
    if !input.parts.is_empty() {
        return merge::read(input, session, observer);
    }
    if let Some(format) = Format::of_signature(&mut input)? {
        return (format.read)(input, session, observer);
    }
    let named = options.format.or(options.columns.are_named().then_some(columns::NAME));
    let format = match named.and_then(Format::named) {
        Some(format) => format,
        None => recognise::recognise(&mut input, options)?,
    };
    if format.content != Content::Messages && !options.sinks.is_empty() {
        return Err(Error::invalid("--sink is for event logs (.elog), and this file is none"));
    }
    session.format.name = format.name;
    (format.read)(input, session, observer)
}
