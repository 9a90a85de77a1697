//! The options that say how to read a file.

use std::io::IsTerminal;
use std::num::NonZero;
use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use simtail_parsers::Format;
use simtail_parsers::columns::{DecimalMark, Separator};
use simtail_parsers::omnetpp::{Filter, FilterError, Pattern};

use super::one_of;
use super::selection::pattern;
use crate::error::{Error, Result};
use crate::input::Limits;
use crate::input::folder::{TABLES, result_files};
use crate::options::Options;

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Input")]
pub(in crate::cli) struct InputArgs {
    /// The format, if it is not to be detected from the content
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&[
        ("ns2", Format::Ns2), ("vec", Format::Vec), ("sca", Format::Vec),
        ("elog", Format::EventLog), ("csv-r", Format::CsvExport), ("columns", Format::Columns),
    ]))]
    input_format: Option<Format>,
    /// Scalars, statistics or parameters of this name; `value` then means them
    #[arg(long, value_name = "PATTERN", value_parser = pattern, help_heading = "Selection")]
    scalar: Vec<Pattern>,
    /// Vectors and scalars by an opp_scavetool expression: 'module =~ *.sink AND NOT queue*'
    #[arg(long, value_name = "EXPRESSION", help_heading = "Selection")]
    filter: Option<String>,
    /// In an event log: the modules at which a packet is delivered; may be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern, value_delimiter = ',')]
    sink: Vec<Pattern>,
    /// In an event log: when a packet's delay starts
    #[arg(long, value_name = "MOMENT", default_value = "creation", action = clap::ArgAction::Set, value_parser = one_of(&[("creation", false), ("send", true)]))]
    delay_from: bool,
    /// In plain columns: the one with the values, by name or number
    #[arg(long, value_name = "COL")]
    value: Option<String>,
    /// In plain columns: the one with the times
    #[arg(long, value_name = "COL")]
    time: Option<String>,
    /// In plain columns: the one with the likelihood ratios of importance sampling
    #[arg(long, value_name = "COL")]
    weight: Option<String>,
    /// In plain columns: what stands between cells, if that is in doubt
    #[arg(long, value_name = "MARK", value_parser = one_of(&[
        ("blanks", Separator::Blanks), ("tab", Separator::Tab), ("comma", Separator::Comma),
        ("semicolon", Separator::Semicolon), ("bar", Separator::Bar),
    ]))]
    separator: Option<Separator>,
    /// In plain columns: the decimal mark, if that is in doubt
    #[arg(long, value_name = "MARK", value_parser = one_of(&[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)]))]
    decimal: Option<DecimalMark>,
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
    #[arg(long, value_name = "N", value_parser = up_to(1 << 28), default_value_t = Limits::default().series, hide_short_help = true)]
    max_series: usize,
    /// Refuse a run with more packets in flight than this
    #[arg(long, value_name = "N", value_parser = up_to(1 << 28), default_value_t = Limits::default().packets_in_flight, hide_short_help = true)]
    max_in_flight: usize,
    /// Refuse a --filter whose parentheses and NOTs nest deeper than this
    #[arg(long, value_name = "N", value_parser = up_to(500), default_value_t = 100, hide_short_help = true)]
    max_filter_depth: usize,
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
        input.sinks.clone_from(&self.sink);
        input.delay_from_send = self.delay_from;
        let columns = &mut input.columns;
        columns.value.clone_from(&self.value);
        columns.time.clone_from(&self.time);
        columns.weight.clone_from(&self.weight);
        (columns.hints.separator, columns.hints.decimal_mark) = (self.separator, self.decimal);
        options.selection.scalar.clone_from(&self.scalar);
        options.selection.filter =
            self.filter.as_deref().map(|text| self.read_filter(text)).transpose()?;
        Ok(())
    }

    fn read_filter(&self, text: &str) -> Result<Filter> {
        let depth = self.max_filter_depth;
        Filter::new(text, depth).map_err(|error| match error {
            FilterError::TooDeep => Error::invalid(format!(
                "--filter is nested more than {depth} deep; simplify it, or raise --max-filter-depth"
            )),
            other => Error::invalid(other).at("--filter"),
        })
    }
}

/// The files that the words on a command line stand for. No word means standard input.
pub(in crate::cli) fn files(words: &[PathBuf]) -> Result<Vec<PathBuf>> {
    expand(words, &[])
}

/// Like [`files`], but from a folder only the kind of file that the options are about. A figure
/// needs each run once, so `for_figures` it is always one kind.
pub(in crate::cli) fn files_for(
    words: &[PathBuf],
    options: &Options,
    for_figures: bool,
) -> Result<Vec<PathBuf>> {
    let selection = &options.selection;
    let is_recorder = |name: &Pattern| {
        name.to_string()
            .split_once(':')
            .is_some_and(|(_, recorder)| !recorder.starts_with(['v', '*']))
    };
    let preferred: &[&[&str]] = if !options.input.sinks.is_empty() {
        &[&["elog"]]
    } else if options.input.columns.are_named() {
        &[&TABLES]
    } else if !selection.scalar.is_empty() || selection.name.iter().any(is_recorder) {
        &[&["sca"]]
    } else if selection.flow_option().is_some() {
        &[&["tr"]]
    } else if for_figures {
        &[&["tr", "vec"], &["sca"]]
    } else if selection.result_option().is_some() {
        &[&["vec", "sca"]]
    } else {
        &[]
    };
    expand(words, preferred)
}

fn expand(words: &[PathBuf], preferred: &[&[&str]]) -> Result<Vec<PathBuf>> {
    match words {
        [] if std::io::stdin().is_terminal() => {
            Err(Error::invalid("name a trace, as in `simtail out.tr`; `simtail --help` says more"))
        }
        [] => Ok(vec!["-".into()]),
        _ => {
            let files_of = |word: &PathBuf| {
                if word.is_dir() { result_files(word, preferred) } else { Ok(vec![word.clone()]) }
            };
            Ok(words.iter().map(files_of).collect::<Result<Vec<_>>>()?.concat())
        }
    }
}
