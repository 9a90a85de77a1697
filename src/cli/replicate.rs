//! `simtail replicate`.

use super::args::{Study, StudyArgs};
use super::console::{Console, Status};
use crate::error::Result;
use crate::render::study::replications;
use crate::study::{self, Replicated, StudyRuns};

/// Intervals over independent runs, grouped by configuration
///
/// Each run gives one value of each figure, and they give a Student-t interval. OMNeT++ runs group
/// themselves; other files group by --pattern. With `--warmup auto`, one cut for all runs of a
/// group is found from their averaged series.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail replicate [OPTIONS] <FIGURE>... <FILE>...",
    after_help = "\
Examples:
  simtail replicate delay.mean delay.p99 results/*.vec
  simtail replicate value.mean results/*.sca --name endToEndDelay:mean --format csv
  simtail replicate delay.mean loss.ratio *.tr --pattern '{protocol}-{nodes}-s{seed}.tr'
  simtail replicate delay.mean run-*.tr --warmup auto --precision 5%
  simtail replicate delay.p99 long-*.tr --steady
  simtail replicate delay.mean huge-*.tr.gz --slurm"
)]
pub(super) struct Args {
    #[command(flatten)]
    pub(super) study: StudyArgs,
    #[cfg(unix)]
    #[command(flatten)]
    spread: super::run_task::SpreadArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.study.output.quiet;
    let study = args.study.study(false)?;
    #[cfg(unix)]
    let study = args.spread.spread(study, console)?;
    let gathered = gather(&study, console)?;
    let replicated = study::replicate(&gathered, &study.question, &study.options);
    if !conclude(&replicated, console) {
        return Ok(());
    }
    console.print(|out| replications::write(out, &replicated, args.study.output.format))
}

/// Reads the runs, and reports the files that cannot be used.
pub(super) fn gather(study: &Study, console: &mut Console) -> Result<StudyRuns> {
    let bar = console.files_bar();
    let gathered =
        study::gather(&study.files, &study.question, &study.options, &|at| bar.show(at))?;
    drop(bar);
    gathered.errors.iter().for_each(|error| console.fail(error));
    Ok(gathered)
}

/// Gives the warnings and sets the exit status. False if there is nothing to print.
pub(super) fn conclude(replicated: &Replicated, console: &mut Console) -> bool {
    let has_values = replicated.results().any(|result| result.n > 0);
    if has_values {
        replicated.warnings.iter().for_each(|warning| console.warn(&warning.message));
    }
    match replicated.empty_reason() {
        Some(empty_reason) => console.fail(&empty_reason),
        None if replicated.results().all(|result| result.mean.is_none()) => {
            console.raise(Status::NothingToReport);
        }
        None if replicated.falls_short() => console.raise(Status::Unmet),
        None => {}
    }
    has_values
}
