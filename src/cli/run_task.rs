//! Both ends of `--slurm` for existing traces, and `simtail task`, which each Slurm task runs.

use std::path::PathBuf;
use std::sync::Arc;

use super::args::SlurmArgs;
use super::console::Console;
use super::run_progress::{ProgressLine, catch_interrupts};
use crate::error::Result;
use crate::input::Trace;
use crate::options::Options;
use crate::study::Study;
use crate::study::control::slurm::{self, Task};

/// One task of a job array that --slurm has submitted
#[derive(clap::Args)]
#[command(hide = true)]
pub(super) struct Args {
    /// The array's file in the study's folder
    array: PathBuf,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let task = Task::enter(&args.array)?;
    let stop = if task.simulates() { catch_interrupts()? } else { Arc::default() };
    task.run(&stop)
}

#[derive(Clone, clap::Args)]
#[group(skip)]
pub(super) struct SpreadArgs {
    #[command(flatten)]
    slurm: SlurmArgs,
    /// With --slurm: the shared folder for the summaries
    #[arg(
        short,
        long,
        value_name = "DIR",
        default_value = "simtail-summaries",
        requires = "slurm",
        help_heading = "Cluster"
    )]
    out: PathBuf,
}

impl SpreadArgs {
    /// With `--slurm`, has the cluster read `files`, and gives their summaries in their place.
    pub(super) fn spread(
        &self,
        files: Vec<Trace>,
        study: &mut Study,
        options: &Options,
        console: &mut Console,
    ) -> Result<Vec<Trace>> {
        let Some(request) = self.slurm.request(None, &console.program)? else { return Ok(files) };
        let interrupted = catch_interrupts()?;
        let summaries = slurm::summarise(
            &files,
            study,
            options,
            &request,
            &self.out,
            &interrupted,
            &mut ProgressLine::new(console),
        )?;
        Ok(summaries
            .into_iter()
            .filter_map(|summary| summary.inspect_err(|error| console.fail(error)).ok())
            .map(Trace::of_file)
            .collect())
    }
}
