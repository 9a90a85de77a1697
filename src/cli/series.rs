//! `simtail series`.

use std::io::{self, BufWriter, IsTerminal};
use std::path::{Path, PathBuf};

use super::args::{AnalysisArgs, OutputArgs, files_for, optional_figures_and_files};
use super::console::Console;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::model::{Figure, Quantity, Run, Single};
use crate::options::Options;
use crate::pipeline::{self, Beside, Observer};
use crate::render::series::Writer;
use crate::selection::Grouping;
use crate::series::{self, SampleRows, Sink, WindowRows};
use crate::stats::Estimator;
use crate::study::saved;

/// Figures over time, single samples, or a distribution, as rows for plotting
///
/// Each window of --every gives a row, or with --by one for each flow, vector, link or node. Rows
/// have a header and are separated by tabs, in s, bit/s and bytes, with NaN for no value.
/// `--format csv` gives commas, and `--format json` an object on each line.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail series [OPTIONS] [FIGURE]... [FILE]",
    after_help = "\
Examples:
  simtail series throughput.overall delay.p99 out.tr --every 500ms
  simtail series loss.ratio out.tr --by flow --format csv > loss.csv
  simtail series queue.length.mean out.tr --link 0-1 --every 0.1
  simtail series delay.mean 'General-#0.vec' --every 10
  simtail series --samples out.tr --type cbr
  simtail series --cdf jitter out.tr"
)]
pub(super) struct Args {
    /// The figures, as for `get`, then the file; `-` or none is standard input
    #[arg(value_name = "FIGURE... FILE")]
    words: Vec<PathBuf>,
    /// A row for each delivered packet or recorded sample, instead of each window
    #[arg(long, conflicts_with_all = ["cdf", "every"])]
    samples: bool,
    /// The cumulative distribution of the delay, or of a named series such as jitter
    #[arg(long)]
    cdf: bool,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    let (figures, words) = optional_figures_and_files(&args.words)?;
    let mut options = args.analysis.options(&figures)?;
    let [path] = &files_for(&words, &options, true)?[..] else {
        return Err(Error::invalid("`series` takes one file, after the figures"));
    };
    if options.input.columns.weight.is_some() {
        return Err(Error::invalid(
            "`series` cannot weigh samples; leave out --weight, or use `get`",
        ));
    }
    if args.cdf && options.estimator == Estimator::P2 {
        return Err(Error::invalid("P2 keeps no distribution; leave out --estimator p2"));
    }
    if figures.is_empty() {
        WindowRows::usual_figures(options.by)
            .iter()
            .for_each(|figure| figure.require(&mut options));
    }
    let is_fairness = |figure: &Figure| figure.quantity() == Quantity::Single(Single::Fairness);
    let needs_rows = args.analysis.selection.by.is_some()
        || args.samples
        || args.cdf
        || figures.iter().any(is_fairness);
    if options.by == Grouping::Flow && !needs_rows {
        // The total is the same, and no window has to go through thousands of flows.
        options.by = Grouping::All;
    }
    let out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut writer = Writer::new(out, args.output.format);
    let runs = args.write(path, &figures, &options, &mut writer, console);
    let rows = writer.rows;
    let runs = writer.finish().and(runs)?;
    for run in &runs {
        console.warn_of(&run.title(runs.len() > 1), &run.warnings);
    }
    let empty_reason =
        empty_reason(&runs, &figures, args.analysis.selection.by.is_some() || args.samples);
    match empty_reason.filter(|_| rows == 0 || !args.samples) {
        None if rows == 0 => {
            Err(Error::nothing("it has no samples over time of what was asked for")
                .at(path.display()))
        }
        empty_reason => empty_reason.map_or(Ok(()), Err),
    }
}

/// Why a column is empty throughout: no run knows its figure.
fn empty_reason(runs: &[Run], figures: &[Figure], has_rows: bool) -> Option<Error> {
    if runs.iter().all(|run| run.empty_reason().is_some()) {
        return runs.first()?.empty_reason();
    }
    if runs.iter().all(|run| run.vectors.is_empty() && !run.scalars.is_empty()) {
        let reason = "scalars have no course over time; name the run's .vec";
        return Some(Error::nothing(reason).at(&runs[0].source));
    }
    let in_run = |run: &Run, figure| {
        let mut rows = if has_rows { run.rows(figure) } else { Vec::new() };
        let first = rows.pop().map_or_else(|| run.pooled(figure), Ok);
        let error = first.and_then(|row| row.estimate(figure)).err()?;
        rows.iter().all(|row| row.estimate(figure).is_err()).then(|| error.at(&run.source))
    };
    figures.iter().find_map(|figure| {
        runs.iter().map(|run| in_run(run, figure)).collect::<Option<Vec<_>>>()?.pop()
    })
}

impl Args {
    /// Returns the whole runs, with the warnings that bear on the rows.
    fn write(
        &self,
        path: &Path,
        figures: &[Figure],
        options: &Options,
        sink: &mut dyn Sink,
        console: &Console,
    ) -> Result<Vec<Run>> {
        let (by, mut warnings) = (self.analysis.selection.by, Vec::new());
        let summaries = if self.cdf {
            console.summarise(path, options)?
        } else if self.samples {
            read(path, options, &mut SampleRows::new(figures, options, sink)?, console)?
        } else {
            let mut windows = WindowRows::new(figures, by, options, sink)?;
            let summaries = read(path, options, &mut windows, console)?;
            warnings = windows.warnings;
            summaries
        };
        let mut describe = |summary: &RunSummary| {
            // Doubts about the intervals of the whole run are left out.
            let own = summary.warnings.iter().cloned().chain(warnings.drain(..));
            Run { warnings: own.collect(), ..Run::describe(summary, options) }
        };
        let runs: Vec<_> = summaries.iter().map(&mut describe).collect();
        if self.cdf {
            let pairs: Vec<_> = summaries.iter().zip(&runs).collect();
            series::distributions(&pairs, figures, by, sink)
                .map_err(|error| error.at(path.display()))?;
        }
        Ok(runs)
    }
}

fn read(
    path: &Path,
    options: &Options,
    rows: &mut dyn Observer,
    console: &Console,
) -> Result<Vec<RunSummary>> {
    let mut input = Input::open(path)?.promptly();
    if saved::starts(&mut input).map_err(|error| error.at(&input.name))? {
        let reason = "a saved summary has no samples over time; use --cdf, or name the trace";
        return Err(Error::invalid(reason).at(&input.name));
    }
    // A bar would run into rows on the same terminal.
    if io::stdout().is_terminal() {
        return pipeline::summarise(input, options, rows);
    }
    let mut bar = console.progress_bar(&input);
    pipeline::summarise(input, options, &mut Beside(rows, &mut bar))
}
