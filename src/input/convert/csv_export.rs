//! What `opp_scavetool export -F CSV-R` writes.
//!
//! A row holds all times of a vector and then all its values, its attributes come after it, and
//! the rows of several runs are mixed. So the samples wait in a temporary file until the end.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use csv_core::ReadFieldResult;
use foldhash::HashMap;
use simtail_parsers::omnetpp::csv_export::Header;
use simtail_parsers::omnetpp::parse_value;
use simtail_parsers::{Time, text};
use tempfile::SpooledTempFile;

use super::{PageReader, Pages, invalid, temporary_file_error, write_line};
use crate::input::Limits;

const PIECE_SIZE: usize = 64 << 10;
const KEPT_IN_MEMORY: usize = 4 << 20;
/// No number is spelt with more bytes.
const LONGEST_NUMBER: usize = 1024;

/// Reads all of `source`, which starts with `header`. The limit on lines applies to each cell
/// but the samples.
pub(crate) fn csv_export_as_text<R: Read>(
    source: R,
    header: &Header,
    limits: Limits,
) -> io::Result<impl Read + Send + use<R>> {
    let mut rows = Rows {
        source: BufReader::with_capacity(PIECE_SIZE, source),
        csv: csv_core::ReaderBuilder::new().delimiter(header.separator).build(),
        spool: BufWriter::new(SpooledTempFile::new(KEPT_IN_MEMORY)),
        piece: vec![0; PIECE_SIZE],
        spooled: 0,
        last_byte: 0,
        max_cell: limits.line_bytes,
    };
    let mut row = Row { header, line: 0, cells: Vec::new(), times: 0..0, values: 0..0 };
    let mut runs: Vec<Run> = Vec::new();
    let mut run_named = HashMap::default();
    while rows.read(&mut row)? {
        if row.cell("type").eq_ignore_ascii_case(b"type") || row.cell("type").is_empty() {
            continue;
        }
        if row.cells.len() < header.columns.len() {
            let cause = "the row has fewer cells than the header; export the file again";
            return Err(invalid(format!("line {}: {cause}", row.line)));
        }
        let position = *run_named.entry(row.cell("run").to_vec()).or_insert(runs.len());
        let allow = |count, what| {
            limits
                .allow_series(count, what)
                .map_err(|error| invalid(format!("line {}: {}", row.line, error.with_flags())))
        };
        if position == runs.len() {
            allow(position, "runs")?;
            runs.push(Run::default());
            write_line(&mut runs[position].settings, "version 3\nrun", &[row.cell("run")]);
        }
        if !row.cell("module").is_empty() && row.cell("attrname").is_empty() {
            allow(runs[position].count, "results")?;
            runs[position].count += 1;
        }
        runs[position].add(&row)?;
    }
    let spool =
        rows.spool.into_inner().map_err(|error| temporary_file_error(error.into_error()))?;
    Ok(PageReader::new(Export { runs: runs.into(), spool }))
}

struct Rows<R> {
    source: BufReader<R>,
    csv: csv_core::Reader,
    spool: BufWriter<SpooledTempFile>,
    piece: Vec<u8>,
    spooled: u64,
    last_byte: u8,
    max_cell: usize,
}

struct Row<'a> {
    header: &'a Header,
    line: u64,
    cells: Vec<Vec<u8>>,
    /// Where the two long cells are in the spool.
    times: Range<u64>,
    values: Range<u64>,
}

impl<R: Read> Rows<R> {
    fn read(&mut self, row: &mut Row<'_>) -> io::Result<bool> {
        row.line = self.csv.line();
        row.cells.clear();
        let (mut cell, mut start) = (Vec::new(), self.spooled);
        loop {
            let column = row.header.columns.get(row.cells.len()).map(String::as_str);
            let input = self.source.fill_buf().map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => invalid(format!("{error}; export the file again")),
                _ => error,
            })?;
            let (result, read, written) = self.csv.read_field(input, &mut self.piece);
            let is_at_end = input.is_empty();
            self.last_byte = input[..read].last().copied().unwrap_or(self.last_byte);
            self.source.consume(read);
            if let Some("vectime" | "vecvalue") = column {
                self.spool.write_all(&self.piece[..written]).map_err(temporary_file_error)?;
                self.spooled += written as u64;
            } else {
                cell.extend_from_slice(&self.piece[..written]);
            }
            if cell.len() > self.max_cell {
                let (line, limit) = (row.line, self.max_cell);
                return Err(invalid(format!(
                    "line {line}: a cell is longer than {limit} bytes; --max-line raises the limit"
                )));
            }
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::End => return Ok(false),
                // A number that was cut still reads as a number.
                ReadFieldResult::Field { .. }
                    if is_at_end && matches!(self.last_byte, b'0'..=b'9' | b'.') =>
                {
                    let cause = "the last row has no newline and may have been cut; end the line, or export the file again";
                    return Err(invalid(format!("line {}: {cause}", row.line)));
                }
                ReadFieldResult::Field { record_end } => {
                    match column {
                        Some("vectime") => row.times = start..self.spooled,
                        Some("vecvalue") => row.values = start..self.spooled,
                        _ => {}
                    }
                    start = self.spooled;
                    if column.is_some() {
                        row.cells.push(std::mem::take(&mut cell));
                    }
                    if record_end {
                        return Ok(true);
                    }
                }
            }
        }
    }
}

impl Row<'_> {
    fn cell(&self, name: &str) -> &[u8] {
        let position = self.header.columns.iter().position(|column| column == name);
        position.and_then(|position| self.cells.get(position)).map_or(&[], |cell| cell.trim_ascii())
    }

    /// The numbers in a cell, as they are spelt.
    fn numbers(&self, name: &str) -> io::Result<Vec<&[u8]>> {
        let words = self.cell(name).split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        let checked =
            |word| parse_value(word).map(|_| word).ok_or_else(|| not_a_number(self.line, word));
        words.map(checked).collect()
    }

    /// An empty cell is NaN, which is how pandas saves it.
    fn number(&self, name: &str) -> io::Result<&[u8]> {
        match self.numbers(name)?[..] {
            [] => Ok(b"nan"),
            [number] => Ok(number),
            _ => Err(not_a_number(self.line, self.cell(name))),
        }
    }
}

fn not_a_number(line: u64, word: &[u8]) -> io::Error {
    let word: String = text(word).chars().take(40).collect();
    invalid(format!("line {line}: `{word}` is not a number; export the file again"))
}

#[derive(Default)]
struct Run {
    settings: Vec<u8>,
    results: Vec<u8>,
    /// How many results there are.
    count: usize,
    vectors: VecDeque<Vector>,
}

impl Run {
    fn add(&mut self, row: &Row<'_>) -> io::Result<()> {
        let (module, name) = (row.cell("module"), row.cell("name"));
        let pair = [row.cell("attrname"), row.cell("attrvalue")];
        let results = &mut self.results;
        match &row.cell("type").to_ascii_lowercase()[..] {
            b"runattr" => write_line(&mut self.settings, "attr", &pair),
            b"itervar" => write_line(&mut self.settings, "itervar", &pair),
            b"config" => write_line(&mut self.settings, "config", &pair),
            // Before release 6, `param` was an entry of the ini file.
            b"param" if module.is_empty() => write_line(&mut self.settings, "param", &pair),
            b"param" => write_line(results, "par", &[module, name, row.cell("value")]),
            b"attr" => write_line(results, "attr", &pair),
            b"scalar" => write_line(results, "scalar", &[module, name, row.number("value")?]),
            b"statistic" | b"histogram" => write_statistic(results, row)?,
            b"vector" => {
                let id = self.vectors.len().to_string();
                write_line(results, "vector", &[id.as_bytes(), module, name, b"TV"]);
                let [times, values] = [&row.times, &row.values].map(Words::new);
                self.vectors.push_back(Vector { id, line: row.line, times, values });
            }
            other => {
                let (line, kind) = (row.line, text(other));
                return Err(invalid(format!("line {line}: `{kind}` is not a type of CSV-R row")));
            }
        }
        Ok(())
    }
}

fn write_statistic(page: &mut Vec<u8>, row: &Row<'_>) -> io::Result<()> {
    write_line(page, "statistic", &[row.cell("module"), row.cell("name")]);
    for field in ["count", "mean", "stddev", "min", "max"] {
        write_line(page, "field", &[field.as_bytes(), row.number(field)?]);
    }
    let weights = row.cell("sumweights");
    if !weights.is_empty() && parse_value(weights) != parse_value(row.cell("count")) {
        write_line(page, "field", &[b"weights", row.number("sumweights")?]);
    }
    let (mut edges, mut heights) = (row.numbers("binedges")?, row.numbers("binvalues")?);
    // Early releases list the two outer bins with the others.
    if edges.len() == heights.len() + 1 {
        let outer = |name| if row.cell(name).is_empty() { Ok(&b"0"[..]) } else { row.number(name) };
        edges.insert(0, b"-inf");
        heights.insert(0, outer("underflows")?);
        heights.push(outer("overflows")?);
    }
    if edges.len() != heights.len() {
        return Err(invalid(format!("line {}: the bins do not match their edges", row.line)));
    }
    for (edge, height) in edges.into_iter().zip(heights) {
        write_line(page, "bin", &[edge, height]);
    }
    Ok(())
}

struct Vector {
    id: String,
    line: u64,
    times: Words,
    values: Words,
}

/// The blank-separated words in a stretch of the spool.
struct Words {
    unread: Range<u64>,
    buffer: Vec<u8>,
    position: usize,
}

impl Words {
    fn new(stretch: &Range<u64>) -> Self {
        Self { unread: stretch.clone(), buffer: Vec::new(), position: 0 }
    }

    fn next(&mut self, spool: &mut SpooledTempFile) -> io::Result<Option<&[u8]>> {
        loop {
            let rest = self.buffer[self.position..].trim_ascii_start();
            self.position = self.buffer.len() - rest.len();
            if rest.len() > LONGEST_NUMBER || self.unread.is_empty() {
                let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
                self.position += length;
                return Ok(
                    (length > 0).then(|| &self.buffer[self.position - length..self.position])
                );
            }
            self.buffer.drain(..std::mem::take(&mut self.position));
            let length = (self.unread.end - self.unread.start).min(PIECE_SIZE as u64);
            spool.seek(SeekFrom::Start(self.unread.start))?;
            spool.take(length).read_to_end(&mut self.buffer)?;
            self.unread.start += length;
        }
    }
}

struct Export {
    runs: VecDeque<Run>,
    spool: SpooledTempFile,
}

impl Pages for Export {
    fn write_next(&mut self, page: &mut Vec<u8>) -> io::Result<bool> {
        let Some(run) = self.runs.front_mut() else { return Ok(false) };
        page.append(&mut run.settings);
        page.append(&mut run.results);
        let Some(Vector { id, line, times, values }) = run.vectors.front_mut() else {
            self.runs.pop_front();
            return Ok(true);
        };
        match (times.next(&mut self.spool)?, values.next(&mut self.spool)?) {
            (None, None) => drop(run.vectors.pop_front()),
            (Some(time), Some(_)) if Time::parse(time).is_none() => {
                return Err(not_a_number(*line, time));
            }
            (Some(_), Some(value)) if parse_value(value).is_none() => {
                return Err(not_a_number(*line, value));
            }
            (Some(time), Some(value)) => {
                for part in [id.as_bytes(), b"\t", time, b"\t", value, b"\n"] {
                    page.extend_from_slice(part);
                }
            }
            _ => {
                let cause = "the vector has not as many values as times; export the file again";
                return Err(invalid(format!("line {line}: {cause}")));
            }
        }
        Ok(true)
    }
}
