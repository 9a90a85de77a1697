//! Saved summaries, as `docs/summary-format.md` describes them.

mod narrow;
mod options;

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) use options::SavedOptions;

use super::{AtomicFile, Summary};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;

pub(crate) const EXTENSION: &str = "simtail";
/// The first line is this and the version.
pub(crate) const SIGNATURE: &str = "simtail summary ";
const VERSION: u32 = 1;
const COMPRESSION_LEVEL: i32 = 9;
/// Keeps a hostile file from taking all memory.
const LONGEST_JSON: u64 = 2 << 30;

#[derive(Serialize, Deserialize)]
struct Document<R> {
    written_by: String,
    runs: Vec<R>,
}

#[derive(Serialize, Deserialize)]
struct SavedRun<O, S> {
    trace: String,
    options: O,
    summary: S,
}

/// Whether `input` is a saved summary. It reads no further than the first byte that differs.
pub(crate) fn starts(input: &mut Input) -> Result<bool> {
    while SIGNATURE.as_bytes().starts_with(input.head()) && input.read_more()? {}
    Ok(input.head().starts_with(SIGNATURE.as_bytes()))
}

/// Writes `runs` to `path`, atomically.
pub(crate) fn write<'a>(path: &Path, runs: impl IntoIterator<Item = &'a Summary>) -> Result<()> {
    let runs = runs.into_iter().map(|run| SavedRun {
        trace: run.original.as_ref().unwrap_or(&run.summary.source).clone(),
        options: &run.saved_options,
        summary: &run.summary,
    });
    let written_by = concat!("simtail ", env!("CARGO_PKG_VERSION")).into();
    let bytes = encode(&Document { written_by, runs: runs.collect() })
        .map_err(|error| Error::invalid(format!("cannot write it: {error}")).at(path.display()))?;
    // The trace may be deleted next, so the summary must be known to open.
    decode(&bytes[..]).map_err(|error| {
        Error::invalid(format!(
            "not saved, since it would not open again ({error}); keep the trace"
        ))
        .at(path.display())
    })?;
    AtomicFile::replace(path, &bytes)
}

fn encode(document: &impl Serialize) -> io::Result<Vec<u8>> {
    let first_line = format!("{SIGNATURE}{VERSION}\n").into_bytes();
    let mut encoder = zstd::Encoder::new(first_line, COMPRESSION_LEVEL)?;
    encoder.include_checksum(true)?;
    let mut buffered = io::BufWriter::new(&mut encoder);
    serde_json::to_writer(&mut buffered, document)?;
    buffered.flush()?;
    drop(buffered);
    encoder.finish()
}

fn decode(reader: impl Read) -> Result<Vec<SavedRun<SavedOptions, RunSummary>>> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::invalid(format!(
            "this saved summary is damaged ({cause}); copy it again, or save it anew from the trace"
        ))
    };
    let (mut reader, mut line) = (BufReader::new(reader), Vec::new());
    (&mut reader).take(32).read_until(b'\n', &mut line).map_err(|error| damaged(&error))?;
    let version = std::str::from_utf8(&line)
        .ok()
        .and_then(|line| line.strip_prefix(SIGNATURE)?.strip_suffix('\n')?.parse::<u32>().ok());
    match version {
        Some(VERSION) => {}
        Some(newer) if newer > VERSION => {
            return Err(Error::invalid(format!(
                "this summary has version {newer}, and this simtail reads up to {VERSION}; use a newer simtail"
            )));
        }
        _ => return Err(damaged(&"its first line names no version")),
    }
    let mut json = Vec::new();
    zstd::Decoder::with_buffer(reader)
        .and_then(|decoder| decoder.take(LONGEST_JSON).read_to_end(&mut json))
        .map_err(|error| damaged(&error))?;
    let document: Document<_> = serde_json::from_slice(&json).map_err(|error| damaged(&error))?;
    if document.runs.is_empty() { Err(damaged(&"it holds no run")) } else { Ok(document.runs) }
}

/// The runs of a saved summary as `options` ask for them, or why it cannot know.
pub(super) fn serve(input: Input, options: &Options) -> Result<Vec<Summary>> {
    let name = input.name.clone();
    let serve_one = |run: SavedRun<SavedOptions, RunSummary>| {
        let (mut summary, saved) = (run.summary, run.options);
        let saved_options = saved.serving(options)?;
        narrow::apply(&mut summary, &saved, &saved_options, options)?;
        summary.source.clone_from(&name);
        Ok(Summary { summary, saved_options, original: Some(run.trace) })
    };
    decode(input.into_reader())?.into_iter().map(serve_one).collect()
}
