//! Both ends of `--slurm` for existing traces, and `simtail task`, which each Slurm task runs.

use std::path::PathBuf;
use std::sync::Arc;

use super::args::SlurmArgs;
use super::console::Console;
use super::run_progress::{ProgressLine, catch_interrupts};
use crate::error::Result;
use crate::request::Spread;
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
    /// With `--slurm`, how to have the cluster read the traces.
    pub(super) fn on_cluster<'a>(&'a self, console: &'a Console) -> Result<Option<Spread<'a>>> {
        let Some(request) = self.slurm.request(None, &console.program)? else { return Ok(None) };
        Ok(Some(Box::new(move |traces, study, options| {
            let (interrupted, line) = (catch_interrupts()?, &mut ProgressLine::new(console));
            slurm::summarise(traces, study, options, &request, &self.out, &interrupted, line)
        })))
    }
}
