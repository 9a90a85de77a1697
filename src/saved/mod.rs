//! Saved summaries, as `docs/summary-format.md` describes them.

mod hdr_log;
mod narrow;
mod options;
mod origin;
mod saver;
mod summary;

use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use options::SavedOptions;
pub(crate) use saver::Saver;
pub use summary::Summary;

use crate::error::{Error, Result};
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::own_files::Destination;
use crate::pipeline::{self, Observer};
use crate::warning::{Warning, WarningCode};

pub(crate) const EXTENSION: &str = "simtail";
/// The first line is this and the version.
pub(crate) const SIGNATURE: &str = "simtail summary ";
pub(crate) const VERSION: u32 = 2;
const COMPRESSION_LEVEL: i32 = 9;
/// Keeps a hostile file from taking all memory.
const LONGEST_JSON: u64 = 2 << 30;

#[derive(Serialize, Deserialize)]
struct Document<R> {
    written_by: String,
    /// The way from the summary's folder to its trace, if it was named after that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    origin: Option<String>,
    runs: Vec<R>,
}

#[derive(Serialize, Deserialize)]
struct SavedRun<O, S> {
    trace: String,
    options: O,
    summary: S,
}

/// Whether `input` is a saved summary.
pub(crate) fn starts(input: &mut Input) -> Result<bool> {
    input.starts_with(SIGNATURE.as_bytes())
}

/// Reads a trace, or a saved summary in its place. `observer` sees nothing of the latter.
pub(crate) fn load(
    mut input: Input,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Vec<Summary>> {
    let name = input.name.clone();
    if starts(&mut input).map_err(|error| error.in_file(&name))? {
        return serve(input, options).map_err(|error| error.in_file(name));
    }
    Ok(Summary::of_runs(pipeline::summarise(input, options, observer)?, options))
}

/// `path`, if a summary may be written there. `writer` is what an error calls whoever wants to.
pub(crate) fn destination(path: &Path, writer: &str) -> Result<Destination> {
    Destination::check(path, writer, |start| start.starts_with(SIGNATURE.as_bytes()))
}

pub(crate) fn write<'a>(
    file: &Destination,
    runs: impl IntoIterator<Item = &'a Summary>,
) -> Result<()> {
    write_with_origin(file, runs, None)
}

fn write_with_origin<'a>(
    file: &Destination,
    runs: impl IntoIterator<Item = &'a Summary>,
    origin: Option<String>,
) -> Result<()> {
    let path = &**file;
    let runs = runs.into_iter().map(|run| SavedRun {
        trace: run.original.as_ref().unwrap_or(&run.state.source).clone(),
        options: &run.saved_options,
        summary: &run.state,
    });
    let written_by = concat!("simtail ", env!("CARGO_PKG_VERSION")).into();
    let bytes = encode(&Document { written_by, origin, runs: runs.collect() })
        .map_err(|error| Error::of_io("cannot write it", error).in_file(path))?;
    // The trace may be deleted next, so the summary must be known to open.
    decode(&bytes[..]).map_err(|error| {
        Error::invalid(format!(
            "not saved, since it would not open again ({}); keep the trace",
            error.with_flags()
        ))
        .in_file(path)
    })?;
    file.write(&bytes)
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

fn decode(reader: impl Read) -> Result<Document<SavedRun<SavedOptions, RunSummary>>> {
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
        // The fields that later versions add stay empty.
        Some(1..=VERSION) => {}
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
    let mut document: Document<SavedRun<_, _>> =
        serde_json::from_slice(&json).map_err(|error| damaged(&error))?;
    if version == Some(1) {
        for run in &mut document.runs {
            separate_layers(&mut run.summary);
            doubt_levels(run);
        }
    }
    if document.runs.is_empty() { Err(damaged(&"it holds no run")) } else { Ok(document) }
}

/// Version 1 pooled the throughput of a name over all layers. That holds only where it has one.
fn separate_layers(summary: &mut RunSummary) {
    for (name, pool) in std::mem::take(&mut summary.size_pools) {
        let members =
            summary.vectors.iter().filter(|vector| vector.spec.name == name && vector.has_data());
        let names: BTreeSet<_> = members.map(|vector| vector.spec.pool_name()).collect();
        if names.len() == 1 {
            summary.size_pools.extend(names.into_iter().zip([pool]));
        }
    }
}

/// Version 1 held a level only to its own last sample, unless it was given an end.
fn doubt_levels(run: &mut SavedRun<SavedOptions, RunSummary>) {
    let has_levels = run.summary.vectors.iter().any(|vector| vector.level.is_some());
    if has_levels && run.options.values("until").is_empty() {
        let message = "this summary is of version 1, which holds each level only to its own last sample, and so gives \
                       idle ones too little weight; save it anew from the trace";
        run.summary.warnings.push(Warning::new(WarningCode::UnfinishedRun, message));
    }
}

/// The runs of a saved summary as `options` ask for them, or why it cannot know.
fn serve(input: Input, options: &Options) -> Result<Vec<Summary>> {
    let name = input.name.clone();
    let serve_one = |run: SavedRun<SavedOptions, RunSummary>| {
        let (mut summary, saved) = (run.summary, run.options);
        let saved_options = saved.serving(options)?;
        narrow::apply(&mut summary, &saved, &saved_options, options)?;
        summary.source.clone_from(&name);
        let beyond = saved_options.beyond(&SavedOptions::of(options));
        let inherited = (!beyond.is_empty()).then(|| {
            Warning::new(
                WarningCode::SavedOptions,
                format!("it was saved with {beyond}, which holds here"),
            )
        });
        let options = Arc::new(saved_options.with_times(options));
        let (original, is_narrowed) = (Some(run.trace), saved_options != saved);
        Ok(Summary { state: summary, options, saved_options, original, is_narrowed, inherited })
    };
    decode(input.into_reader())?.runs.into_iter().map(serve_one).collect()
}
