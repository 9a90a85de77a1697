//! `simtail compare`.

use super::args::ComparisonArgs;
use super::console::{Console, Status};
use super::replicate::{RunsArgs, conclude};
use crate::error::Result;
use crate::render;
use crate::request::Request;
use crate::study::Verdict;

/// Differences between configurations, with intervals and a verdict
///
/// Runs that share their seeds are paired; others get Welch's interval, and single long runs are
/// compared by their batch means. With more than two configurations the intervals hold jointly.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail compare [OPTIONS] <FIGURE>... <FILE>...",
    after_help = "\
Examples:
  simtail compare delay.mean results/*.vec
  simtail compare delay.p99 delivery.ratio *.tr --pattern '{protocol}-s{seed}.tr' --baseline aodv
  simtail compare delay.mean before.tr after.tr
  simtail compare value.mean results/*.sca --name endToEndDelay:mean --format latex"
)]
pub(super) struct Args {
    #[command(flatten)]
    runs: RunsArgs,
    #[command(flatten)]
    comparison: ComparisonArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    let compared =
        args.runs.ask(|study| args.comparison.apply(study), Request::compare_with, console)?;
    if !conclude(&compared.replicated, console) {
        return Ok(());
    }
    if compared.comparisons.iter().all(|one| one.verdict == Verdict::Unknown) {
        console.raise(Status::NothingToReport);
        let reason = compared.comparisons.iter().find_map(|one| one.advice.as_deref());
        console.say(format_args!(
            "no difference has an interval: {}",
            reason.unwrap_or("the configurations share no row")
        ));
    }
    console.print(|out| render::write(out, &compared, args.runs.study.output.format))
}
