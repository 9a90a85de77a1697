//! What the readers of `opp_scavetool`'s exports share.
//!
//! An export holds all times of a vector and then all its values, or several vectors side by
//! side, and it mixes its runs. So the samples wait in a temporary file until the end.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;

use foldhash::HashMap;
use simtail_parsers::omnetpp::parse_value;
use simtail_parsers::{Time, text};

use super::{PageReader, Pages, invalid, write_line};
use crate::input::Limits;
use crate::spool::Spool;

/// A column is written once it has so many bytes, and read in pieces of at most the second size.
const WRITE_SIZE: usize = 4 << 10;
const READ_SIZE: u64 = 64 << 10;
/// No number is spelt with more bytes.
const LONGEST_NUMBER: usize = 1024;

/// An error in this line of an export.
pub(super) fn fault(line: u64, cause: impl std::fmt::Display) -> io::Error {
    invalid(format!("line {line}: {cause}; export the file again"))
}

pub(super) fn not_a_number(line: u64, word: &[u8]) -> io::Error {
    let word: String = text(word).chars().take(40).collect();
    fault(line, format_args!("`{word}` is not a number"))
}

pub(super) fn too_long(line: u64, limit: usize) -> io::Error {
    invalid(format!(
        "line {line}: a cell is longer than {limit} bytes; --max-line raises the limit"
    ))
}

/// `word` as it is spelt, if it is a number. An empty one is NaN, which is how pandas saves it.
pub(super) fn number(line: u64, word: &[u8]) -> io::Result<&[u8]> {
    match word {
        [] => Ok(b"nan"),
        _ => parse_value(word).map(|_| word).ok_or_else(|| not_a_number(line, word)),
    }
}

/// The runs of an export, as far as it is read.
pub(super) struct Export {
    runs: VecDeque<Run>,
    places: HashMap<Vec<u8>, usize>,
    spool: Spool,
    limits: Limits,
}

#[derive(Default)]
pub(super) struct Run {
    /// Its header, and its results without their samples, as lines of a result file.
    pub(super) settings: Vec<u8>,
    pub(super) results: Vec<u8>,
    count: usize,
    vectors: VecDeque<Vector>,
}

struct Vector {
    id: String,
    line: u64,
    /// The times and the values.
    columns: [Column; 2],
}

/// Blank-separated numbers: first those in the spool, and then those in the buffer.
#[derive(Default)]
pub(super) struct Column {
    spooled: VecDeque<Range<u64>>,
    buffer: Vec<u8>,
    position: usize,
}

/// The fields of a statistic, each as it is spelt, and its bins.
#[derive(Default)]
pub(super) struct Statistic {
    pub(super) fields: HashMap<String, Vec<u8>>,
    /// Blank-separated.
    pub(super) edges: Vec<u8>,
    pub(super) heights: Vec<u8>,
}

impl Export {
    pub(super) fn new(limits: Limits) -> Self {
        Self { runs: VecDeque::new(), places: HashMap::default(), spool: Spool::default(), limits }
    }

    pub(super) fn allow(&self, count: usize, what: &str, line: u64) -> io::Result<()> {
        self.limits
            .allow_series(count, what)
            .map_err(|error| invalid(format!("line {line}: {}", error.with_flags())))
    }

    /// The place of the run with this id, and whether it is new.
    pub(super) fn place(&mut self, id: &[u8], line: u64) -> io::Result<(usize, bool)> {
        if let Some(&place) = self.places.get(id) {
            return Ok((place, false));
        }
        let (place, mut run) = (self.runs.len(), Run::default());
        self.allow(place, "runs", line)?;
        write_line(&mut run.settings, "version 3\nrun", &[id]);
        self.runs.push_back(run);
        self.places.insert(id.into(), place);
        Ok((place, true))
    }

    pub(super) fn run(&mut self, place: usize) -> &mut Run {
        &mut self.runs[place]
    }

    /// Starts a result with the line of `keyword` and `tokens`.
    pub(super) fn result(
        &mut self,
        run: usize,
        keyword: &str,
        tokens: &[&[u8]],
        line: u64,
    ) -> io::Result<()> {
        self.allow(self.runs[run].count, "results", line)?;
        self.runs[run].count += 1;
        write_line(&mut self.runs[run].results, keyword, tokens);
        Ok(())
    }

    pub(super) fn statistic(
        &mut self,
        run: usize,
        names: [&[u8]; 2],
        statistic: &Statistic,
        line: u64,
    ) -> io::Result<()> {
        self.result(run, "statistic", &names, line)?;
        let page = &mut self.runs[run].results;
        let field = |name: &str| statistic.fields.get(name).map_or(&[][..], Vec::as_slice);
        for name in ["count", "mean", "stddev", "min", "max"] {
            write_line(page, "field", &[name.as_bytes(), number(line, field(name))?]);
        }
        let weights = [field("sumweights"), field("weights")].concat();
        if !weights.is_empty() && parse_value(&weights) != parse_value(field("count")) {
            write_line(page, "field", &[b"weights", number(line, &weights)?]);
        }
        let [mut edges, mut heights] = [&statistic.edges, &statistic.heights].map(|list| {
            Vec::from_iter(list.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()))
        });
        // Early releases list the two outer bins with the others.
        if edges.len() == heights.len() + 1 {
            let outer = |name| Some(field(name)).filter(|cell| !cell.is_empty()).unwrap_or(b"0");
            edges.insert(0, b"-inf");
            heights.insert(0, outer("underflows"));
            heights.push(outer("overflows"));
        }
        if edges.len() != heights.len() {
            return Err(fault(line, "the bins do not match their edges"));
        }
        for (edge, height) in edges.into_iter().zip(heights) {
            write_line(page, "bin", &[number(line, edge)?, number(line, height)?]);
        }
        Ok(())
    }

    /// Adds the vector with this module and name, whose times and values are the `columns`.
    pub(super) fn vector(
        &mut self,
        run: usize,
        [module, name]: [&[u8]; 2],
        mut columns: [Column; 2],
        line: u64,
    ) -> io::Result<()> {
        let id = self.runs[run].vectors.len().to_string();
        self.result(run, "vector", &[id.as_bytes(), module, name, b"TV"], line)?;
        for column in &mut columns {
            column.store(&mut self.spool)?;
            column.buffer = Vec::new();
        }
        self.runs[run].vectors.push_back(Vector { id, line, columns });
        Ok(())
    }

    /// Appends some text to `column`.
    pub(super) fn append(&mut self, column: &mut Column, text: &[u8]) -> io::Result<()> {
        column.buffer.extend_from_slice(text);
        if column.buffer.len() < WRITE_SIZE { Ok(()) } else { column.store(&mut self.spool) }
    }

    /// Appends a whole number.
    pub(super) fn push(&mut self, column: &mut Column, word: &[u8], line: u64) -> io::Result<()> {
        if word.iter().any(u8::is_ascii_whitespace) {
            return Err(not_a_number(line, word));
        }
        column.buffer.push(b' ');
        self.append(column, if word.is_empty() { b"nan" } else { word })
    }

    pub(super) fn into_text(self) -> impl Read + Send {
        PageReader::new(self)
    }
}

impl Column {
    /// Moves what it has in its buffer to `spool`.
    fn store(&mut self, spool: &mut Spool) -> io::Result<()> {
        let written = spool.append(&self.buffer)?;
        self.buffer.clear();
        match self.spooled.back_mut() {
            Some(last) if last.end == written.start => last.end = written.end,
            _ => self.spooled.push_back(written),
        }
        Ok(())
    }

    fn next(&mut self, spool: &mut Spool) -> io::Result<Option<&[u8]>> {
        loop {
            let rest = self.buffer[self.position..].trim_ascii_start();
            self.position = self.buffer.len() - rest.len();
            let Some(unread) = self.spooled.front_mut().filter(|_| rest.len() <= LONGEST_NUMBER)
            else {
                let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
                self.position += length;
                return Ok(
                    (length > 0).then(|| &self.buffer[self.position - length..self.position])
                );
            };
            self.buffer.drain(..std::mem::take(&mut self.position));
            let length = (unread.end - unread.start).min(READ_SIZE);
            let known = self.buffer.len();
            self.buffer.resize(known + length as usize, 0);
            spool.read(unread.start, &mut self.buffer[known..])?;
            unread.start += length;
            if unread.is_empty() {
                self.spooled.pop_front();
            }
        }
    }
}

impl Pages for Export {
    fn write_next(&mut self, page: &mut Vec<u8>) -> io::Result<bool> {
        let Some(run) = self.runs.front_mut() else { return Ok(false) };
        page.append(&mut run.settings);
        page.append(&mut run.results);
        let Some(Vector { id, line, columns: [times, values] }) = run.vectors.front_mut() else {
            self.runs.pop_front();
            return Ok(true);
        };
        match (times.next(&mut self.spool)?, values.next(&mut self.spool)?) {
            (None, None) => drop(run.vectors.pop_front()),
            (Some(time), Some(_)) if Time::parse(time).is_none() => {
                return Err(not_a_number(*line, time));
            }
            (Some(time), Some(value)) => {
                for part in [id.as_bytes(), b"\t", time, b"\t", number(*line, value)?, b"\n"] {
                    page.extend_from_slice(part);
                }
            }
            _ => return Err(fault(*line, "the vector has not as many values as times")),
        }
        Ok(true)
    }
}
