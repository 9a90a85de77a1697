//! `simtail report`.

use std::path::{Path, PathBuf};

use super::args::{ComparisonArgs, StudyArgs, optional_figures_and_files, request};
use super::console::Console;
use super::replicate::conclude;
use crate::error::{Error, Result};
use crate::render::Format;
use crate::render::report::{self, ReportFiles};
use crate::request::Contents;

/// One HTML page with plots, which works offline
///
/// A run gets its figures over time, its distribution and a table of its flows or vectors. Several
/// files are a study, grouped as by `replicate`: each figure is plotted against the parameter, with
/// the differences between the configurations, their distributions and their means over time.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail report [OPTIONS] [FIGURE]... <FILE>... -o <OUT.html>",
    mut_arg("format", |format| format.hide(true)),
    mut_arg("words", |words| words.help("For a study the figures, if not the usual ones; then the files")),
    after_help = "\
Examples:
  simtail report out.tr -o out.html
  simtail report out.tr --type cbr --deadline 50ms --svg plots/
  simtail report results/*.vec -o study.html
  simtail report delay.p99 delivery.ratio *.tr --pattern '{protocol}-{nodes}-s{seed}.tr' -o study.html"
)]
pub(super) struct Args {
    /// The page to write; `-` is standard output
    #[arg(short, long, value_name = "OUT.html", required_unless_present = "svg")]
    output: Option<PathBuf>,
    /// Write each plot of the total, or of the study, into this folder as an SVG file
    #[arg(long, value_name = "FOLDER")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
    #[command(flatten)]
    comparison: ComparisonArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.study.output.quiet;
    if args.study.output.format != Format::Table {
        return Err(Error::invalid("a report is HTML; leave out --format"));
    }
    let (figures, words) = optional_figures_and_files(&args.study.words)?;
    let study = args.comparison.apply(args.study.study(figures));
    let request = request(&words, study, &args.study.analysis)?;
    let page = args.output.as_deref().filter(|&path| path != Path::new("-"));
    let files = ReportFiles { page, pictures: args.svg.as_deref() };
    let answer = console.ask(request, |request| request.report(|traces| files.check(traces)));
    let sections = match console.tell(answer)? {
        Some(Contents::Runs(runs)) => {
            let budget = report::BUDGET / runs.len();
            runs.into_iter().map(|run| report::run::section(run, budget)).collect::<Result<_>>()?
        }
        Some(Contents::Study(replicated, compared, curves)) if conclude(&replicated, console) => {
            vec![report::study::section(&replicated, compared.as_deref(), &curves)?]
        }
        _ => return Ok(()),
    };
    let html = report::document(&sections)? + "\n";
    files.write(&sections, &html)?;
    if page.is_none() && args.output.is_some() {
        console.print(|out| out.write_all(html.as_bytes()))?;
    }
    Ok(())
}
