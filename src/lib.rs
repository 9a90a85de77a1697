//! Delay, jitter, throughput and loss from ns-2 and OMNeT++ traces, in one pass and constant
//! memory, with confidence intervals that allow for correlation.
//!
//! [`analyse`] reads a trace and gives a [`Run`](model::Run) for each run in it. The estimators
//! in [`stats`] work without a trace, and the crate `simtail-parsers` reads single lines.
//!
//! ```
//! let trace = "+ 1 0 1 cbr 500 ------- 0 0.0 1.0 0 0\n\
//!              r 1.25 0 1 cbr 500 ------- 0 0.0 1.0 0 0\n";
//! let runs = simtail::analyse(trace.as_bytes(), &simtail::Options::default())?;
//! assert_eq!(runs[0].flows[0].delay.mean, Some(0.25));
//! # Ok::<(), simtail::Error>(())
//! ```

#[doc(hidden)]
pub mod cli;
mod error;
mod input;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod metrics;
pub mod model;
mod options;
mod packets;
mod pipeline;
mod render;
mod selection;
mod series;
pub mod stats;
mod study;
mod units;

use std::io::Read;
use std::path::Path;

pub use error::{Error, ErrorKind, Warning};
pub use options::Options;
pub use simtail_parsers::Time;

/// Analyses the trace that `reader` gives, in any format and compression that simtail reads.
///
/// # Errors
/// If the input cannot be read or is in no known format, or if no run has anything to report.
pub fn analyse(
    reader: impl Read + Send + 'static,
    options: &Options,
) -> Result<Vec<model::Run>, Error> {
    describe(input::Input::from_reader("input", reader)?, options)
}

/// Like [`analyse`], and faster on an uncompressed file, which several threads then read.
///
/// # Errors
/// As for [`analyse`].
pub fn analyse_file(path: impl AsRef<Path>, options: &Options) -> Result<Vec<model::Run>, Error> {
    describe(input::Input::open(path.as_ref())?, options)
}

fn describe(input: input::Input, options: &Options) -> Result<Vec<model::Run>, Error> {
    let summaries = pipeline::summarise(input, options, &mut pipeline::Unobserved)?;
    let runs: Vec<_> =
        summaries.iter().map(|summary| model::Run::describe(summary, options)).collect();
    match runs
        .iter()
        .map(model::Run::empty_reason)
        .collect::<Option<Vec<_>>>()
        .and_then(|mut empty_reasons| empty_reasons.pop())
    {
        Some(empty_reason) => Err(empty_reason),
        None => Ok(runs),
    }
}
