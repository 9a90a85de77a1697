//! Both ends of `--slurm` for existing traces, and `simtail task`, which each Slurm task runs.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use clap::Parser;

use super::args::{SlurmArgs, Study};
use super::console::Console;
use super::run_progress::{ProgressLine, catch_interrupts};
use super::{Cli, Command};
use crate::error::{Error, Result};
use crate::pipeline;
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
    let never = &AtomicBool::new(false);
    match Cli::try_parse_from(task.arguments()).map_err(Error::invalid)?.command {
        Some(Command::Run(args)) => {
            let plan = args.plan()?;
            task.run(Some(&plan), &plan.options, &*catch_interrupts()?)
        }
        Some(Command::Replicate(args)) => task.run(None, &args.study.study(false)?.options, never),
        Some(Command::Compare(args)) => task.run(None, &args.study.study(true)?.options, never),
        _ => Err(Error::invalid("it names no command that has tasks").at(args.array.display())),
    }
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
    /// With `--slurm`, has the cluster read the study's files, and puts their summaries in their place.
    pub(super) fn spread(&self, mut study: Study, console: &mut Console) -> Result<Study> {
        let Some(request) = self.slurm.request(None)? else { return Ok(study) };
        if study.question.auto_warmup {
            return Err(Error::invalid("--slurm reads each trace once, so give --warmup a time"));
        }
        pipeline::check(&study.options)?;
        let interrupted = catch_interrupts()?;
        let summaries = slurm::summarise(
            &study.files,
            &study.options,
            &request,
            &self.out,
            &interrupted,
            &mut ProgressLine::new(console),
        )?;
        let usable = summaries
            .into_iter()
            .filter_map(|summary| summary.inspect_err(|error| console.fail(error)).ok());
        study.files = usable.collect();
        study.question.under_trace_names = true;
        Ok(study)
    }
}
