//! `simtail stats`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, request};
use super::console::Console;
use super::follow::{self, FollowArgs};
use super::results::{ResultArgs, Results};
use crate::error::Result;
use crate::render::Format;
use crate::study::Study;

/// Figures for each flow or vector, and their total
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "\
Examples:
  simtail stats out.tr
  simtail stats out.tr --type cbr --warmup 10 --deadline 50ms
  simtail stats out.tr --by link
  simtail stats out.tr --save out.simtail
  simtail stats 'General-#0.vec' --name endToEndDelay --explain
  simtail stats --follow out.tr --stop-when delay.steady.mean --precision 5%
  zstdcat out.tr.zst | simtail stats --format json
  simtail stats out.tr --check 'delay.p99 < 50ms' --check 'loss.ratio <= 1%'")]
pub(super) struct Args {
    /// Traces or result files, compressed or not; `-` or none is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    results: ResultArgs,
    /// Write a small summary that stands in for the trace; into a folder, one for each file
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Write the delays as an HdrHistogram interval log, in ns, with an interval for each --every
    #[arg(long, value_name = "FILE")]
    hdr_log: Option<PathBuf>,
    #[command(flatten)]
    follow: FollowArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    let study = Study::new(args.results.figures());
    let mut request = request(&args.files, study, &args.analysis)?;
    (request.save, request.hdr_log) = (args.save, args.hdr_log);
    // The columns of CSV must stay where they were, also those that come from a summary.
    request.options.input.captures.shows_all =
        args.output.format != Format::Csv && request.save.is_none();
    let confidence = request.options.inference.confidence;
    let results = Results { args: &args.results, confidence, format: args.output.format };
    if args.follow.is_used() {
        return follow::run(&args.follow, &request, &results, console);
    }
    request.check_one_summary_each()?;
    let explain = |run: &mut _, options: &_| results.explain(run, options);
    let answer = console.ask(request, |request| request.runs_with(explain));
    results.finish(answer, None, console).map(drop)
}
