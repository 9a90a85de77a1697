//! Reads as little of an input as it takes to tell its format.

use memchr::{memchr_iter, memchr2, memrchr};
use simtail_parsers::columns::{Layout, LayoutError, Separator};
use simtail_parsers::foreign_kind;
use simtail_parsers::omnetpp::index::Fingerprint;

use super::{Content, FORMATS, Format};
use crate::error::{Error, Result};
use crate::input::{Input, InputOptions};

/// How far into a file a telling line is looked for.
const LONGEST_HEAD: usize = 8 << 20;
/// So much text without a telling line may be taken for columns.
pub(super) const COLUMNS_HEAD: usize = 256 << 10;
const LONGEST_HEADER: usize = 4 << 10;
/// A live file cannot wait for that much.
const LIVE_ROWS: usize = 3;
/// A trace of packets may open with the variables of its agents.
const LIVE_ROWS_OF_FORMAT: usize = 32;

pub(super) fn recognise(input: &mut Input, options: &InputOptions) -> Result<&'static Format> {
    let (mut searched, mut is_over) = (0, false);
    loop {
        let head = input.head();
        let is_binary = head.contains(&0);
        // An archive can hold the lines of a trace.
        if let Some(kind) = is_binary.then(|| foreign_kind(head)).flatten() {
            return Err(foreign(kind));
        }
        // It has the header of a `.vec`, after a line that is blank until the run ends.
        if Fingerprint::parse(head).is_some()
            || head.starts_with(&[b' '; 64])
                && head[64..].trim_ascii_start().starts_with(b"version")
        {
            return Err(Error::invalid(
                "it is the index (.vci) of a vector file; name the .vec beside it",
            ));
        }
        if let Some(format) = Format::of_start(head).or_else(|| Format::of_text(&head[searched..]))
        {
            return Ok(format);
        }
        searched = memrchr(b'\n', head).map_or(0, |newline| newline + 1);
        let is_last = is_over || is_binary || head.len() >= LONGEST_HEAD;
        if is_last || head.len() >= COLUMNS_HEAD || input.is_live() {
            if let Some(kind) = foreign_kind(head).filter(|_| is_last || !input.is_live()) {
                return Err(foreign(kind));
            }
            let lines = if is_over { head } else { &head[..searched] };
            if let Some(format) = Format::of_rows(lines) {
                if is_last || memchr_iter(b'\n', lines).count() >= LIVE_ROWS_OF_FORMAT {
                    return Ok(format);
                }
                is_over = !read_more_lines(input)?;
                continue;
            }
            let is_table = match Layout::detect(lines, options.columns.hints) {
                Err(LayoutError::NoTable) => false,
                _ if is_last || head.len() >= COLUMNS_HEAD => true,
                layout => layout
                    .is_ok_and(|layout| has_rows_enough(&layout, lines) && is_no_prose(&layout)),
            };
            let tables = FORMATS.iter().find(|format| format.content == Content::Table);
            if let Some(format) =
                tables.filter(|_| is_table && !head[..searched.min(512)].contains(&0))
            {
                return Ok(format);
            }
        }
        if is_last {
            return Err(unknown(input, is_binary, options));
        }
        is_over = !read_more_lines(input)?;
    }
}

/// Lengthens the head by a line or more, so that a long one is not examined again and again.
fn read_more_lines(input: &mut Input) -> Result<bool> {
    loop {
        let known = input.head().len();
        if !input.read_more()? {
            return Ok(false);
        }
        let head = input.head();
        if head.len() >= LONGEST_HEAD || memchr2(b'\n', 0, &head[known..]).is_some() {
            return Ok(true);
        }
    }
}

pub(super) fn has_rows_enough(layout: &Layout, lines: &[u8]) -> bool {
    memchr_iter(b'\n', lines).count() >= layout.preamble_lines + LIVE_ROWS
}

/// A simulator may print `Node 1 created`, `Node 2 created` before its trace.
fn is_no_prose(layout: &Layout) -> bool {
    layout.separator != Separator::Blanks
        || layout.columns.iter().all(|column| column.is_numeric)
        || layout.columns.iter().all(|column| !column.heading.is_empty())
}

fn unknown(input: &Input, is_binary: bool, options: &InputOptions) -> Error {
    let head = input.head();
    let longest = head.split(|&byte| byte == b'\n').map(<[u8]>::len).max().unwrap_or(0);
    Error::invalid(match head.trim_ascii() {
        _ if input.is_cut_short() => {
            "the compressed data stops before its first record; get a fresh copy"
        }
        [] => "it is empty; check that the simulation ran and closed its trace",
        _ if is_binary => "it is a binary file, not a trace",
        text if !text.iter().any(u8::is_ascii_digit) && text.len() < LONGEST_HEADER => {
            "it holds no number, so it is either no trace or a table without rows; if it is a trace, name the format with --input-format"
        }
        _ if longest > options.limits.line_bytes.min(LONGEST_HEAD / 2) => {
            "it has a line too long for any trace; if that is no mistake, give --input-format and raise --max-line"
        }
        _ => {
            "it is no ns-2 or ns-3 trace, no OMNeT++ result file and no table of numbers; if it is, name the format with --input-format"
        }
    })
}

pub(super) fn foreign(kind: &str) -> Error {
    let remedy = match kind {
        _ if kind.ends_with("archive") => "unpack it first",
        "a Tcl script" => "run it with `ns` and give simtail the file of `$ns trace-all`",
        _ if kind.contains("OMNeT++") => "give simtail the files in the results folder",
        "a spreadsheet workbook" => "save the sheet as CSV",
        "a Git LFS pointer" => "fetch the file itself with `git lfs pull`",
        "UTF-32 text" => "save it as UTF-8",
        _ => "simtail reads ns-2 and ns-3 traces, captures, OMNeT++ results and columns of numbers",
    };
    Error::invalid(format!("it is {kind}, which simtail does not read; {remedy}"))
}
