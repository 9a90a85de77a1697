//! `simtail list`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, files_for};
use super::console::Console;
use crate::error::Result;
use crate::render::list::{self, Listing};

/// What a file holds: layout, runs, flows, vectors, scalars, sinks and columns
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "\
Examples:
  simtail list out.tr
  simtail list 'General-#0.vec' --module '**.app[*]'")]
pub(super) struct Args {
    /// Traces or result files; `-` or none is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    let mut options = args.analysis.options([])?;
    options.input.is_listing = true;
    let mut runs = Vec::new();
    for path in files_for(&args.files, &options, false)? {
        let summaries = console.summarise(&path, &options).inspect_err(|error| console.fail(error));
        for summary in summaries.into_iter().flatten() {
            console.warn_of(&summary.source, &summary.warnings);
            summary
                .empty_reason
                .iter()
                .filter(|_| summary.likely_sinks.is_empty() || !options.input.sinks.is_empty())
                .for_each(|reason| console.warn(format_args!("{}: {reason}", summary.source)));
            runs.push(Listing::of(summary));
        }
    }
    if runs.is_empty() {
        Ok(())
    } else {
        console.print(|out| list::write(out, &runs, args.output.format))
    }
}
