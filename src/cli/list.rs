//! `simtail list`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, files};
use super::console::Console;
use crate::error::Result;
use crate::files::Purpose;
use crate::render;
use crate::render::figures::FigureList;
use crate::render::list::{Listing, Listings};
use crate::saved::Summary;

/// What a file holds: layout, runs, flows, vectors, scalars, sinks and columns
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "\
Examples:
  simtail list out.tr
  simtail list 'General-#0.vec' --module '**.app[*]'
  simtail list --figures")]
pub(super) struct Args {
    /// Traces or result files; `-` or none is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// List every figure that simtail gives, with its meaning, in place of a file's contents
    #[arg(long, conflicts_with = "files")]
    figures: bool,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    if args.figures {
        return console.print(|out| render::write(out, &FigureList::new(), args.output.format));
    }
    let mut options = args.analysis.options()?.for_figures([])?;
    options.input.is_listing = true;
    let mut runs = Vec::new();
    for path in files(&args.files, &options, Purpose::Contents)? {
        let summaries = console.summarise(&path, &options).inspect_err(|error| console.fail(error));
        for Summary { state: summary, .. } in summaries.into_iter().flatten() {
            console.warn_of(&summary.source, &summary.warnings);
            summary
                .unlisted_reason(!options.input.sinks.is_empty())
                .inspect(|reason| console.warn(format_args!("{}: {reason}", summary.source)));
            runs.push(Listing::of(summary));
        }
    }
    if runs.is_empty() {
        Ok(())
    } else {
        console.print(|out| render::write(out, &Listings { runs }, args.output.format))
    }
}
