//! `simtail stats`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, files};
use super::console::Console;
use super::follow::{self, FollowArgs};
use super::results::{ResultArgs, Results};
use crate::error::{Error, Result};
use crate::files::{Purpose, each_file};
use crate::input::Trace;
use crate::model::Target;
use crate::options::Options;
use crate::saved::Saver;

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
    let (checks, stop_when) = (&args.results.check, &args.follow.stop_when);
    let figures = checks.iter().map(|check| &check.figure).chain(stop_when);
    let options = &args.analysis.options()?.for_figures(figures)?;
    let results = Results { args: &args.results, options, format: args.output.format };
    let saver = |paths| Saver::new(args.save.as_deref(), args.hdr_log.as_deref(), paths);
    if args.follow.is_used() {
        let target = Target::of(stop_when, options)?;
        let paths = files(&args.files, &Options::default(), Purpose::Contents)?;
        let [path] = &paths.iter().flat_map(Trace::files).collect::<Vec<_>>()[..] else {
            return Err(Error::invalid("--follow and --stop-when take one file; name only one"));
        };
        return follow::run(
            &args.follow,
            path,
            target.as_ref(),
            &saver(&paths)?,
            &results,
            console,
        );
    }
    let paths = files(
        &args.files,
        options,
        if checks.is_empty() { Purpose::Contents } else { Purpose::Figures },
    )?;
    let (saver, bar) = (saver(&paths)?, console.files_bar());
    let read = each_file(
        &Vec::from_iter(&paths),
        options,
        &|at| bar.show(at),
        |index, input, options, progress| {
            let (summaries, unsaved) = saver.load(index, input, options, progress)?;
            let runs: Vec<_> = summaries.iter().map(|summary| results.describe(summary)).collect();
            Ok((runs, summaries.first().and_then(|first| first.inherited.clone()), unsaved))
        },
    );
    drop(bar);
    let mut runs = Vec::new();
    for (read, path) in read.into_iter().zip(&paths) {
        match read {
            Ok((described, inherited, unsaved)) => {
                console.warn_of(&path.path.display().to_string(), inherited.as_slice());
                unsaved.inspect(|error| console.fail(error));
                runs.extend(described);
            }
            Err(error) => console.fail(&error),
        }
    }
    results.finish(&runs, None, console)
}
