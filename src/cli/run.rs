//! `simtail run`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;

use super::args::{AnalysisArgs, ComparisonArgs, OutputArgs, SlurmArgs, duration};
use super::console::{Console, Status};
use super::run_progress::{ProgressLine, catch_interrupts};
use crate::error::Result;
use crate::model::Figure;
use crate::render::study::control::shortfall;
use crate::render::{self, Format};
use crate::stats::Replications;
use crate::study::Study;
use crate::study::control::{self, Ending, Parameter, Plan, Simulator};

/// Run a simulator until the figures reach --precision (5% if none is given)
///
/// The command is started directly, with no shell. In its arguments {seed} (from 1), {index}
/// (from 0), {trace} (where to write the trace) and {dir} (the run's own folder) are filled in.
/// Each finished run is saved, and the same command resumes.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail run [OPTIONS] <FIGURE>... -- <COMMAND>...",
    after_help = "\
Examples:
  simtail run delay.mean delay.p99 --precision 5% -- ns sim.tcl {seed} {trace}
  simtail run delay.mean --param queue=DropTail,RED -- ns sim.tcl {seed} {queue} {trace}
  simtail run delay.mean --steady --jobs 4 -- ns endless.tcl {seed} {trace}
  simtail run loss.ratio --trace out.tr -- ns writes-out-tr.tcl {seed}
  simtail run delay.p99 --omnetpp -- ./model -c Sweep
  simtail run delay.mean --slurm --sbatch '-p short -t 30' -- ns sim.tcl {seed} {trace}"
)]
pub(super) struct Args {
    /// The figures that must be precise
    #[arg(value_name = "FIGURE", required = true)]
    figures: Vec<Figure>,
    /// The simulator and its arguments
    #[arg(value_name = "COMMAND", required = true, last = true)]
    command: Vec<String>,
    /// The study's folder, with a summary of each finished run
    #[arg(short, long, value_name = "DIR", default_value = "simtail-study")]
    out: PathBuf,
    /// How many runs go on at once [default: all cores; with --slurm, no limit]
    #[arg(short, long, value_name = "N", value_parser = count(1, 100_000))]
    jobs: Option<usize>,
    /// Start --jobs endless runs, pool them as they go, and stop them all at the precision
    #[arg(long, conflicts_with = "min_runs")]
    steady: bool,
    /// The command is an OMNeT++ model: make each of its iterations a configuration, and supply run
    /// numbers, seed sets and result folders
    #[arg(long)]
    omnetpp: bool,
    /// Fill {NAME} with each value in turn, on the same seeds, and compare; may be repeated
    #[arg(long, value_name = "NAME=A,B,...")]
    param: Vec<Parameter>,
    /// The seed of the first run
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(..1 << 63))]
    first_seed: u64,
    /// Make at least so many runs of each configuration
    #[arg(long, value_name = "N", default_value_t = Replications::MIN_RUNS, value_parser = count(2, 1_000_000))]
    min_runs: usize,
    /// End after so many runs of each configuration [default: 1000, or --min-runs if more]
    #[arg(long, value_name = "N", value_parser = count(1, 1_000_000))]
    max_runs: Option<usize>,
    /// End after this much real time, such as 30min
    #[arg(long, value_name = "TIME", value_parser = duration)]
    max_time: Option<Duration>,
    /// Count a run as failed if it takes more real time than this
    #[arg(long, value_name = "TIME", value_parser = duration)]
    timeout: Option<Duration>,
    /// Leave out up to so many failed runs, at the risk of bias
    #[arg(long, value_name = "N", default_value_t = 0)]
    max_failures: usize,
    /// Without {trace}: the file that the simulator writes, or - for its standard output
    /// [default: found in the run's folder]
    #[arg(long, value_name = "FILE")]
    trace: Option<String>,
    /// Make {trace} a file and not a FIFO, for a simulator that seeks in it or reads it back
    #[arg(long)]
    no_fifo: bool,
    /// Keep each trace in its run's folder
    #[arg(long)]
    keep_traces: bool,
    #[command(flatten)]
    slurm: SlurmArgs,
    #[command(flatten)]
    comparison: ComparisonArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

fn count(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

impl Args {
    fn plan(&self, program: &[String]) -> Result<Plan> {
        let study = self
            .comparison
            .apply(Study { steady: self.steady, ..Study::new(self.figures.clone()) });
        let (study, options) = Plan::question(&study, &self.analysis.options()?)?;
        let simulator = Simulator {
            command: self.command.clone(),
            parameters: self.param.clone(),
            first_seed: self.first_seed,
            trace: self.trace.clone(),
            use_fifo: !self.no_fifo,
            keep_traces: self.keep_traces,
            timeout: self.timeout,
            omnetpp: self.omnetpp,
            iterations: Vec::new(),
        };
        let plan = Plan {
            simulator,
            study,
            folder: self.out.clone(),
            jobs: self.jobs.unwrap_or(options.threads.get()),
            options,
            min_runs: self.min_runs,
            max_runs: self.max_runs.unwrap_or(self.min_runs.max(1000)),
            max_failures: self.max_failures,
            max_time: self.max_time,
            slurm: self.slurm.request(self.jobs, program)?,
        };
        plan.prepared()
    }
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    let plan = args.plan(&console.program)?;
    if plan.min_runs < Replications::MIN_RUNS {
        console.warn(format_args!(
            "a study that may stop before {} runs covers less often than its confidence says",
            Replications::MIN_RUNS
        ));
    }
    let outcome = control::run(&plan, &*catch_interrupts()?, &mut ProgressLine::new(console))?;
    for failure in &outcome.failures {
        console.say(format_args!("run {} failed: {}", failure.run, failure.reason));
        failure
            .log
            .iter()
            .for_each(|line| console.say(format_args!("  | {}", line.replace('\t', " "))));
        failure.log_file.iter().for_each(|file| console.say(format_args!("  its log is {file}")));
    }
    let replicated = &outcome.study.replicated;
    replicated.warnings.iter().for_each(|warning| console.warn(&warning.message));
    if let Some(shortfall) = shortfall(&outcome) {
        console.raise(if outcome.ended_by == Ending::Failure {
            Status::Invalid
        } else {
            Status::Unmet
        });
        console.say(shortfall);
    }
    if replicated.groups.is_empty() && args.output.format != Format::Json {
        return Ok(());
    }
    console.print(|out| render::write(out, &outcome, args.output.format))
}
