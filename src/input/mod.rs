//! Files and pipes as chunks of whole lines. Nothing here knows what a line means.

mod chunks;
mod compression;
pub(crate) mod live;
mod open;

use simtail_parsers::Format;

pub(crate) use chunks::{Chunk, Chunks, Ending};
pub(crate) use open::{Input, Progress};

/// How to read a file.
#[derive(Clone, Debug)]
pub(crate) struct InputOptions {
    /// Overrides detection.
    pub(crate) format: Option<Format>,
    pub(crate) chunk_bytes: usize,
    pub(crate) limits: Limits,
}

impl Default for InputOptions {
    fn default() -> Self {
        // A chunk and what is parsed from it should fit a core's own cache.
        Self { format: None, chunk_bytes: 128 << 10, limits: Limits::default() }
    }
}

/// Bounds far above real use, which keep a hostile or broken file from taking all memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) line_bytes: usize,
    /// Flows, vectors, links or nodes in one run.
    pub(crate) series: usize,
    pub(crate) packets_in_flight: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { line_bytes: 16 << 20, series: 500_000, packets_in_flight: 4_000_000 }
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

/// A name as text: UTF-8 if it is that, otherwise Latin-1.
pub(crate) fn decode(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    std::str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Into::into)
}
