//! The options that say how to read a file.

use std::io::IsTerminal;
use std::num::NonZero;
use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use simtail_parsers::Format;

use super::one_of;
use crate::error::{Error, Result};
use crate::input::Limits;
use crate::options::Options;

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Input")]
pub(in crate::cli) struct InputArgs {
    /// The format, if it is not to be detected from the content
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&[("ns2", Format::Ns2), ("vec", Format::Vec)]))]
    input_format: Option<Format>,
    /// Make a damaged line an error instead of a warning
    #[arg(long)]
    strict: bool,
    /// How many threads may work at once [default: all cores]
    #[arg(long, value_name = "N", value_parser = up_to(1024))]
    threads: Option<usize>,
    /// Refuse a line of more bytes than this
    #[arg(long, value_name = "BYTES", value_parser = up_to(1 << 31), default_value_t = Limits::default().line_bytes, hide_short_help = true)]
    max_line: usize,
    /// Refuse a run with more flows, vectors, links or nodes than this
    #[arg(long, value_name = "N", value_parser = up_to(1 << 29), default_value_t = Limits::default().series, hide_short_help = true)]
    max_series: usize,
    /// Refuse a run with more packets in flight than this
    #[arg(long, value_name = "N", value_parser = up_to(1 << 29), default_value_t = Limits::default().packets_in_flight, hide_short_help = true)]
    max_in_flight: usize,
    /// The bytes parsed at a time; no result depends on it
    #[arg(long, value_name = "BYTES", value_parser = up_to(1 << 28), hide_short_help = true)]
    chunk_size: Option<usize>,
}

fn up_to(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

impl InputArgs {
    pub(in crate::cli) fn apply(&self, options: &mut Options) -> Result<()> {
        options.strict = self.strict;
        options.threads = self.threads.and_then(NonZero::new).unwrap_or(options.threads);
        let input = &mut options.input;
        input.format = self.input_format;
        input.chunk_bytes = self.chunk_size.unwrap_or(input.chunk_bytes);
        input.limits = Limits {
            line_bytes: self.max_line,
            series: self.max_series,
            packets_in_flight: self.max_in_flight,
        };
        Ok(())
    }
}

/// The files that the words on a command line stand for. No word means standard input.
pub(in crate::cli) fn files(words: &[PathBuf]) -> Result<Vec<PathBuf>> {
    match words {
        [] if std::io::stdin().is_terminal() => {
            Err(Error::invalid("name a trace, as in `simtail out.tr`; `simtail --help` says more"))
        }
        [] => Ok(vec!["-".into()]),
        _ => Ok(words.to_vec()),
    }
}
