//! `simtail replicate`.

use std::path::PathBuf;

use super::args::{StudyArgs, files};
use super::console::{Console, Status};
use crate::error::Result;
use crate::files::Purpose;
use crate::options::Options;
use crate::render;
use crate::study::{self, Replicated, Study, StudyRuns};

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
    runs: RunsArgs,
}

// The runs that `replicate` and `compare` read. A doc comment would become their help.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct RunsArgs {
    #[command(flatten)]
    pub(super) study: StudyArgs,
    #[cfg(unix)]
    #[command(flatten)]
    spread: super::run_task::SpreadArgs,
}

impl RunsArgs {
    /// Reads the runs, here or on the cluster, and reports the files that cannot be used.
    pub(super) fn gather(
        &self,
        study: &Study,
        words: &[PathBuf],
        to_compare: bool,
        console: &mut Console,
    ) -> Result<(StudyRuns, Study, Options)> {
        console.quiet = self.study.output.quiet;
        #[cfg_attr(not(unix), allow(unused_mut))]
        let (mut study, options) = study.prepare(&self.study.analysis.options()?, to_compare)?;
        let paths = files(words, &options, Purpose::Study)?;
        #[cfg(unix)]
        let paths = self.spread.spread(paths, &mut study, &options, console)?;
        Ok((console.gather(&paths, &study, &options)?, study, options))
    }
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    let (figures, words) = args.runs.study.figures_and_runs()?;
    let (gathered, study, options) =
        args.runs.gather(&args.runs.study.study(figures), &words, false, console)?;
    let replicated = study::replicate(&gathered, &study, &options);
    if !conclude(&replicated, console) {
        return Ok(());
    }
    console.print(|out| render::write(out, &replicated, args.runs.study.output.format))
}

/// Gives the warnings and sets the exit status. False if there is nothing to print.
pub(super) fn conclude(replicated: &Replicated, console: &mut Console) -> bool {
    let has_values = replicated.has_values();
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
