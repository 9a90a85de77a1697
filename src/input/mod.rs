//! Files and pipes as chunks of whole lines. Nothing here knows what a line means.

mod borrowed;
mod chunks;
mod compression;
pub(crate) mod convert;
mod encoding;
pub(crate) mod live;
mod open;
mod progress;
mod trace;
mod zero_bytes;

use simtail_parsers::Malformed;
use simtail_parsers::columns::Hints;
use simtail_parsers::omnetpp::Pattern;

pub(crate) use borrowed::with_borrowed;
pub(crate) use chunks::{Chunk, Chunks, Ending};
pub(crate) use open::{Input, Pace};
pub(crate) use progress::Progress;
pub(crate) use simtail_parsers::text as decode;
pub(crate) use trace::{Trace, open_part};
pub(crate) use zero_bytes::{has_zero_block, zero_block_found};

/// A line that gave its parser nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unread {
    /// Where it starts in its chunk.
    pub(crate) offset: usize,
    /// What it lacks, if it looks like a record.
    pub(crate) cause: Option<Malformed>,
}

impl Unread {
    pub(crate) fn damaged(offset: usize, cause: Malformed) -> Self {
        Self { offset, cause: Some(cause) }
    }

    pub(crate) fn with_zeros(offset: usize) -> Self {
        Self::damaged(offset, Malformed::new("text"))
    }

    /// A line such as a comment, which may also be a record of another format.
    pub(crate) fn other(offset: usize) -> Self {
        Self { offset, cause: None }
    }
}

/// How to read a file.
#[derive(Clone, Debug)]
pub(crate) struct InputOptions {
    /// The name of a format, which overrides detection.
    pub(crate) format: Option<&'static str>,
    pub(crate) chunk_bytes: usize,
    pub(crate) limits: Limits,
    pub(crate) columns: ColumnOptions,
    /// The modules of an event log at which packets count as delivered.
    pub(crate) sinks: Vec<Pattern>,
    /// In an event log, a delay starts at the first send and not at the creation.
    pub(crate) delay_from_send: bool,
    /// All files are parts of one run.
    pub(crate) merge: bool,
    pub(crate) captures: CaptureOptions,
    /// Only the contents are wanted, so a choice that is left open is no error.
    pub(crate) is_listing: bool,
}

/// What overrules the guesses about captures.
#[derive(Clone, Debug, Default)]
pub(crate) struct CaptureOptions {
    pub(crate) same_clock: bool,
    pub(crate) same_span: bool,
    pub(crate) rtp_ports: Vec<u16>,
    /// A single capture gives all that it can, asked for or not.
    pub(crate) shows_all: bool,
}

/// How to read plain columns. Each column is given by its name or its number from 1.
#[derive(Clone, Debug, Default)]
pub(crate) struct ColumnOptions {
    pub(crate) value: Option<String>,
    pub(crate) time: Option<String>,
    pub(crate) weight: Option<String>,
    pub(crate) hints: Hints,
}

impl ColumnOptions {
    pub(crate) fn are_named(&self) -> bool {
        self.value.is_some() || self.time.is_some() || self.weight.is_some()
    }
}

impl Default for InputOptions {
    fn default() -> Self {
        // A chunk and what is parsed from it should fit a core's own cache.
        Self {
            format: None,
            chunk_bytes: 128 << 10,
            limits: Limits::default(),
            columns: ColumnOptions::default(),
            sinks: Vec::new(),
            delay_from_send: false,
            is_listing: false,
            merge: false,
            captures: CaptureOptions::default(),
        }
    }
}

/// Bounds far above real use, which keep a hostile or broken file from taking all memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) line_bytes: usize,
    /// Flows, vectors, links or nodes in one run.
    pub(crate) series: usize,
    pub(crate) packets_in_flight: usize,
    /// Of the parentheses and `NOT`s in a filter.
    pub(crate) filter_depth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            line_bytes: 16 << 20,
            series: 500_000,
            packets_in_flight: 4_000_000,
            filter_depth: 100,
        }
    }
}

impl Limits {
    /// Refuses another of `what`, such as "flows", when there are `count` already.
    pub(crate) fn allow_series(self, count: usize, what: &str) -> crate::error::Result<()> {
        if count < self.series {
            return Ok(());
        }
        Err(crate::Error::invalid(format!("more than {count} {what}; raise --max-series")))
    }
}
