//! ns-2's traced TCP variables and queue monitors, each variable as a vector.

use std::ops::ControlFlow;

use foldhash::HashMap;
use simtail_parsers::ns2::variables::{MONITOR_COLUMNS, Owner, parse_line};
use simtail_parsers::{Malformed, Time};

use super::Runs;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::Unread;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::Declaration;
use crate::pipeline::Observer;
use crate::pipeline::driver::{Parser, Reader, drive, parse_lines};
use crate::pipeline::session::Session;
use crate::pipeline::vector_reader::{VectorFile, VectorReader};
use crate::pipeline::vector_run::VectorRun;
use crate::selection::Meaning;

pub(super) const NAME: &str = "ns2-variables";

pub(super) fn is_row(line: &[u8]) -> bool {
    parse_line(line).is_some()
}

pub(super) fn read(input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let options = session.options;
    let mut reader =
        VectorReader { run: VectorRun::new(options)?, session, file: Variables::default() };
    drive(input.into_chunks(&options.input), LineParser, &mut reader, observer)?;
    match options.selection.result_option().filter(|_| reader.run.is_empty()) {
        Some(option) => Err(Error::invalid(format!(
            "{option} is for vectors, and this file holds flows; select with --src, --dst, --type or --fid"
        ))),
        None => Ok(vec![reader.finish_run(observer)?]),
    }
}

struct LineParser;

type Parsed = Vec<(Time, (Owner, String), f64)>;

impl Parser for LineParser {
    type Parsed = Parsed;

    fn parse(&self, text: &[u8], parsed: &mut Parsed, unread: &mut Vec<Unread>) -> u32 {
        parsed.clear();
        parse_lines(text, unread, |_, line| match parse_line(line) {
            Some(read) => {
                let sample =
                    |&(name, value): &(&str, _)| (read.time, (read.owner, name.into()), value);
                parsed.extend(read.values.iter().map(sample));
                Ok(true)
            }
            None if line.first().is_some_and(u8::is_ascii_digit) || line.starts_with(b"time:") => {
                Err(Malformed::new("a TCP variable or a queue monitor's columns"))
            }
            None => Ok(false),
        })
    }
}

/// The index of each variable's vector.
#[derive(Default)]
struct Variables(HashMap<(Owner, String), usize>);

impl VectorFile for Variables {
    fn complete(&self, summary: RunSummary, _: &Session<'_>) -> RunSummary {
        RunSummary { format: NAME.into(), ..summary }
    }
}

/// A TCP variable is logged when it changes, and a monitor's mean covers the time before its
/// line. A monitor's counters are plain samples.
fn declaration(id: usize, (owner, name): &(Owner, String)) -> Declaration {
    let (module, is_level, mode) = match *owner {
        Owner::Queue(from, to) => (
            format!("{from}-{to}"),
            MONITOR_COLUMNS[..2].contains(&&**name),
            "backward-sample-hold",
        ),
        Owner::Agent(address, port) => (format!("{address}.{port}"), true, "sample-hold"),
        _ => Default::default(),
    };
    let attributes = is_level.then(|| ("interpolationmode".into(), mode.into()));
    Declaration {
        id: id as u64,
        module,
        name: name.clone(),
        attributes: attributes.into_iter().collect(),
        meaning: is_level.then_some(Meaning::Level),
    }
}

impl<'a> Reader<'a> for VectorReader<'a, Variables> {
    type Parser = LineParser;

    fn consume(
        &mut self,
        _: &[u8],
        parsed: &Parsed,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        for (time, variable, value) in parsed {
            let vector = match self.file.0.get(variable) {
                Some(&vector) => vector,
                None => {
                    let vector = self.run.declare(declaration(self.file.0.len(), variable))?;
                    *self.file.0.entry(variable.clone()).or_insert(vector)
                }
            };
            self.run.add(vector, &[*time], &[*value], observer)?;
            if self.check(observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.run.flush(observer).map(ControlFlow::Continue)
    }
}
