//! `simtail list`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, request};
use super::console::Console;
use crate::error::Result;

use crate::render;
use crate::render::figures::FigureList;
use crate::render::list::Listings;
use crate::request::Request;
use crate::study::Study;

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
    let request = request(&args.files, Study::new([]), &args.analysis)?;
    let runs = console.tell(console.ask(request, Request::list))?;
    if runs.is_empty() {
        Ok(())
    } else {
        console.print(|out| render::write(out, &Listings { runs }, args.output.format))
    }
}
