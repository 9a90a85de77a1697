//! `simtail replicate`.

use super::args::{StudyArgs, request};
use super::console::{Console, Status};
use crate::error::Result;
use crate::render;
use crate::request::{Answer, Request, Spread};
use crate::study::{Replicated, Study};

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
    /// What `ask` makes of the runs, which are read here or on the cluster. `complete` adds to the
    /// study what only one command has.
    pub(super) fn ask<T>(
        &self,
        complete: impl FnOnce(Study) -> Study,
        ask: impl FnOnce(&Request, Option<Spread<'_>>) -> Answer<T>,
        console: &mut Console,
    ) -> Result<T> {
        console.quiet = self.study.output.quiet;
        let (figures, words) = self.study.figures_and_runs()?;
        let request = request(&words, complete(self.study.study(figures)), &self.study.analysis)?;
        #[cfg(unix)]
        let spread = self.spread.on_cluster(console)?;
        #[cfg(not(unix))]
        let spread = None;
        let answer = console.ask(request, |request| ask(request, spread));
        console.tell(answer)
    }
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    let replicated = args.runs.ask(|study| study, Request::replicate_with, console)?;
    if !conclude(&replicated, console) {
        return Ok(());
    }
    console.print(|out| render::write(out, &replicated, args.runs.study.output.format))
}

/// Sets the exit status. False if there is nothing to print.
pub(super) fn conclude(replicated: &Replicated, console: &mut Console) -> bool {
    if replicated.results().all(|result| result.mean.is_none()) {
        console.raise(Status::NothingToReport);
    } else if replicated.falls_short() {
        console.raise(Status::Unmet);
    }
    replicated.has_values()
}
