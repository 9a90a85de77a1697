//! `simtail get`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, figures_and_files, request};
use super::console::Console;
use crate::error::Result;
use crate::render::{figures, values};
use crate::request::Request;
use crate::study::Study;

const EXAMPLES: &str = "\
Examples:
  simtail get delay.p99 out.tr
  simtail get delay.steady.mean delay.steady.low delay.steady.high out.tr --type cbr
  simtail get throughput.overall loss.ratio out.tr --by flow
  simtail get level.mean 'General-#0.vec' --name queueLength";

/// Bare numbers in s, bit/s and bytes, for scripts
///
/// The figures of the selected flows or vectors together go on one line, separated by tabs.
/// With --by, each row gets a line that starts with its name.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail get [OPTIONS] <FIGURE>... [FILE]...",
    after_help = format!("{}\n\n{EXAMPLES}", figures::overview())
)]
pub(super) struct Args {
    /// The figures, then the file; `-` or none is standard input
    #[arg(value_name = "FIGURE... FILE", required = true)]
    words: Vec<PathBuf>,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    let (figures, words) = figures_and_files(&args.words)?;
    let request = request(&words, Study::new(figures.clone()), &args.analysis)?;
    let lines = console.tell(console.ask(request, Request::values))?;
    // A line without values keeps the others in their places, but is nothing to print by itself.
    if lines.iter().flat_map(|line| &line.values).all(Option::is_none) {
        return Ok(());
    }
    console.print(|out| values::write(out, &figures, &lines, args.output.format))
}
