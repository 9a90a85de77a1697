//! `simtail series`.

use std::io::{self, BufWriter, IsTerminal};
use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, optional_figures_and_files, request};
use super::console::Console;
use crate::error::Result;

use crate::render::series::Writer;
use crate::series::Kind;
use crate::study::{NamePattern, Study};

/// Figures over time, single samples, or a distribution, as rows for plotting
///
/// Each window of --every gives a row, or with --by one for each flow, vector, link or node. Rows
/// have a header and are separated by tabs, in s, bit/s and bytes, with NaN for no value.
/// `--format csv` gives commas, and `--format json` an object on each line.
///
/// Several files are runs, grouped as by `replicate`. Each configuration then gets the mean over
/// its runs with an interval in each window, or with --cdf the distribution of all its runs.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail series [OPTIONS] [FIGURE]... [FILE]...",
    after_help = "\
Examples:
  simtail series throughput.overall delay.p99 out.tr --every 500ms
  simtail series loss.ratio out.tr --by flow --format csv > loss.csv
  simtail series queue.length.mean out.tr --link 0-1 --every 0.1
  simtail series delay.mean 'General-#0.vec' --every 10
  simtail series --samples out.tr --type cbr
  simtail series --cdf jitter out.tr
  simtail series throughput.overall *.tr --pattern '{protocol}-s{seed}.tr'"
)]
pub(super) struct Args {
    /// The figures, as for `get`, then the files; `-` or none is standard input
    #[arg(value_name = "FIGURE... FILE")]
    words: Vec<PathBuf>,
    /// A row for each delivered packet or recorded sample, instead of each window
    #[arg(long, conflicts_with_all = ["cdf", "every"])]
    samples: bool,
    /// The cumulative distribution of the delay, or of a named series such as jitter
    #[arg(long)]
    cdf: bool,
    /// Group the files by their names, as in '{protocol}-{nodes}-s{seed}.tr'
    #[arg(long, value_name = "PATTERN")]
    pattern: Option<NamePattern>,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    let (figures, words) = optional_figures_and_files(&args.words)?;
    let study = Study { pattern: args.pattern, ..Study::new(figures) };
    let request = request(&words, study, &args.analysis)?;
    let kind = if args.cdf {
        Kind::Cdf
    } else if args.samples {
        Kind::Samples
    } else {
        Kind::Windows
    };
    let mut writer =
        Writer::new(BufWriter::with_capacity(1 << 16, io::stdout().lock()), args.output.format);
    // A bar would run into rows on the same terminal.
    let answer = if io::stdout().is_terminal() && !args.cdf && request.paths.len() == 1 {
        request.write_series(kind, &mut writer)
    } else {
        console.ask(request, |request| request.write_series(kind, &mut writer))
    };
    writer.finish()?;
    console.tell(answer)
}
