//! `simtail stats`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, files_for};
use super::console::{Console, Status};
use super::follow::{self, FollowArgs};
use super::save::SaveArgs;
use crate::error::{ErrorKind, Result};
use crate::metrics::summary::RunSummary;
use crate::model::{Check, Row, Run};
use crate::options::Options;
use crate::render::number::with_unit;
use crate::render::{self, Format, Style};
use crate::study::{Summary, each_file};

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
    pub(super) files: Vec<PathBuf>,
    /// Exit with 1 unless this holds of the total, or with --by of each row: 'delay.p99 < 50ms'
    #[arg(long, value_name = "CONDITION")]
    pub(super) check: Vec<Check>,
    /// Add a paragraph on the method, fit for a paper
    #[arg(long)]
    explain: bool,
    /// Show only so many of the busiest rows of a table
    #[arg(long, value_name = "N", default_value_t = 30)]
    top: usize,
    /// Show all rows
    #[arg(long, conflicts_with = "top")]
    all: bool,
    #[command(flatten)]
    pub(super) save: SaveArgs,
    #[command(flatten)]
    pub(super) follow: FollowArgs,
    #[command(flatten)]
    pub(super) analysis: AnalysisArgs,
    #[command(flatten)]
    pub(super) output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    if args.follow.is_used() {
        return follow::run(&args, console);
    }
    let options = args.analysis.options(args.check.iter().map(|check| &check.figure))?;
    let mut runs = Vec::new();
    let paths = files_for(&args.files, &options, !args.check.is_empty())?;
    let (saver, bar) = (args.save.saver(&paths)?, console.files_bar());
    let results =
        each_file(&paths, &options, &|at| bar.show(at), |index, input, options, meter| {
            let (loaded, unsaved) = saver.load(index, input, options, meter)?;
            let describe =
                |run: &Summary| args.describe(&run.summary, &run.saved_options.with_times(options));
            let inherited = loaded.first().and_then(|run| run.inheritance(options));
            Ok((loaded.iter().map(describe).collect::<Vec<_>>(), inherited, unsaved))
        });
    drop(bar);
    for (result, path) in results.into_iter().zip(&paths) {
        match result {
            Ok((described, inherited, unsaved)) => {
                inherited.inspect(|note| console.warn(format_args!("{}: {note}", path.display())));
                unsaved.inspect(|error| console.fail(error));
                runs.extend(described);
            }
            Err(error) => console.fail(&error),
        }
    }
    let printed = if runs.iter().any(|run| run.empty_reason().is_none()) {
        args.print(&runs, &options, console)
    } else {
        Ok(())
    };
    args.conclude(&runs, console);
    printed
}

impl Args {
    pub(super) fn describe(&self, summary: &RunSummary, options: &Options) -> Run {
        let mut run = Run::describe(summary, options);
        run.explanation = self.explain.then(|| render::explain(&run, options));
        run
    }

    pub(super) fn style(&self, options: &Options) -> Style {
        let top = if self.all { usize::MAX } else { self.top };
        Style { format: self.output.format, top, confidence: options.inference.confidence }
    }

    pub(super) fn print(&self, runs: &[Run], options: &Options, console: &Console) -> Result<()> {
        let style = self.style(options);
        if style.format == Format::Csv {
            runs.iter()
                .filter_map(|run| run.explanation.as_ref())
                .for_each(|text| console.say(text));
        }
        console.print(|out| render::runs(out, runs, style))
    }

    /// Gives the warnings, applies the checks, and sets the exit status.
    pub(super) fn conclude(&self, runs: &[Run], console: &mut Console) {
        let all_empty = runs.iter().all(|run| run.empty_reason().is_some());
        for (index, run) in runs.iter().enumerate() {
            let neighbours = [index.wrapping_sub(1), index + 1].map(|place| runs.get(place));
            let title =
                run.title(neighbours.into_iter().flatten().any(|other| other.source == run.source));
            console.warn_of(&title, &run.warnings);
            match run.empty_reason() {
                Some(empty_reason) if all_empty => console.fail(&empty_reason),
                empty_reason => {
                    empty_reason.inspect(|empty_reason| console.warn(empty_reason));
                    self.check.iter().for_each(|check| self.apply(check, run, &title, console));
                }
            }
        }
    }

    fn apply(&self, check: &Check, run: &Run, title: &str, console: &mut Console) {
        let each_row = self
            .analysis
            .selection
            .by
            .map(|_| run.rows(&check.figure))
            .filter(|rows| !rows.is_empty());
        let label = |row: Row<'_>| {
            row.keys().into_iter().map(|(name, key)| format!(", {name} {key}")).collect::<String>()
        };
        let outcomes = match each_row {
            Some(rows) => rows.into_iter().map(|row| (label(row), check.apply(row))).collect(),
            None => {
                vec![(String::new(), run.pooled(&check.figure).and_then(|row| check.apply(row)))]
            }
        };
        for (row, outcome) in outcomes {
            let reason = match outcome {
                Ok((_, true)) => continue,
                Ok((value, false)) => {
                    format!("it is {}", with_unit(Some(value), check.figure.unit()))
                }
                Err(error) if error.kind() == ErrorKind::NothingToReport => error.to_string(),
                Err(error) => return console.fail(&error.at(title)),
            };
            console.raise(Status::Unmet);
            console.say(format_args!("{title}{row}: check '{check}' failed: {reason}"));
        }
    }
}
