//! `simtail get`.

use std::path::PathBuf;

use super::args::{AnalysisArgs, OutputArgs, figures_and_files, files_for};
use super::console::Console;
use crate::error::{Error, Result};
use crate::model::{Figure, Row, Run};
use crate::render::values::{self, ValueRow};
use crate::selection::Grouping;

/// Bare numbers in s, bit/s and bytes, for scripts
///
/// The figures of the selected flows or vectors together go on one line, separated by tabs.
/// With --by, each row gets a line that starts with its name.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail get [OPTIONS] <FIGURE>... [FILE]...",
    after_help = "\
Figures:
  delay, jitter, throughput, value, level, hops, tcp.rtt, link.delay, link.throughput,
  queue.delay and queue.length each take .count .mean .stddev .min .max .p99 (any percentile),
  .steady.mean and .steady.p99; the last two take .low and .high for their interval.
  sent delivered dropped unresolved duplicates delivered_bytes loss.ratio delivery.ratio
  jitter.rfc3550 throughput.overall delay.miss@50ms delay.miss_or_lost@50ms level.above@10
  delay.extreme.10 fairness reordered reordering.ratio routing.packets routing.bytes routing.load
  tcp.goodput tcp.retransmissions link.dropped node.forwarded energy.used

Examples:
  simtail get delay.p99 out.tr
  simtail get delay.steady.mean delay.steady.low delay.steady.high out.tr --type cbr
  simtail get throughput.overall loss.ratio out.tr --by flow
  simtail get level.mean 'General-#0.vec' --name queueLength"
)]
pub(super) struct Args {
    /// The figures, then the file; `-` or none is standard input
    #[arg(value_name = "FIGURE... FILE", required = true)]
    words: Vec<PathBuf>,
    #[command(flatten)]
    analysis: AnalysisArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.output.quiet;
    let (figures, words) = figures_and_files(&args.words)?;
    let options = args.analysis.options(&figures)?;
    let by = args.analysis.selection.by;
    let mut lines = Vec::new();
    for path in files_for(&words, &options, true)? {
        let summaries = console.summarise(&path, &options).unwrap_or_else(|error| {
            console.fail(&error);
            lines.push(ValueRow::absent(&path.display().to_string(), figures.len()));
            Vec::new()
        });
        for summary in &summaries {
            let run = Run::describe(summary, &options);
            let title = run.title(summaries.len() > 1);
            console.warn_of(&title, &run.warnings);
            console.warn_of(&title, run.approximation(&figures).as_slice());
            if by.is_none() {
                figures
                    .iter()
                    .find_map(|figure| run.doubt_about(figure))
                    .inspect(|doubt| console.warn(doubt));
            }
            let found = match by {
                Some(by) => each_row(&run, &figures, by),
                None => pooled(&run, &figures),
            };
            lines.extend(found.unwrap_or_else(|error| {
                console.fail(&error.at(&title));
                vec![ValueRow::absent(&run.source, figures.len())]
            }));
        }
    }
    // A line without values keeps the others in their places, but is nothing to print by itself.
    if lines.iter().flat_map(|line| &line.values).all(Option::is_none) {
        return Ok(());
    }
    console.print(|out| values::write(out, &figures, &lines, args.output.format))
}

fn pooled(run: &Run, figures: &[Figure]) -> Result<Vec<ValueRow>> {
    let values = figures.iter().map(|figure| run.value(figure).map(Some)).collect::<Result<_>>()?;
    Ok(vec![ValueRow { source: run.source.clone(), run: run.id.clone(), keys: Vec::new(), values }])
}

fn each_row(run: &Run, figures: &[Figure], by: Grouping) -> Result<Vec<ValueRow>> {
    let mut rows = run.rows(&figures[0]);
    if let Some(Row::Vector(_)) = rows.first() {
        // Delays and packet sizes are in different vectors.
        let others = figures[1..].iter().flat_map(|figure| run.rows(figure));
        rows.extend(others);
        let id = |row: &Row<'_>| {
            if let Row::Vector(vector) = row {
                (vector.id, vector.name.clone())
            } else {
                Default::default()
            }
        };
        rows.sort_by_key(id);
        rows.dedup_by_key(|row| id(row));
    }
    for figure in figures {
        if rows.iter().all(|row| row.value(figure).is_err()) {
            let first = rows.first().map_or_else(|| run.value(figure), |row| row.value(figure));
            return Err(first
                .err()
                .unwrap_or_else(|| Error::nothing(format!("no row has {figure}"))));
        }
    }
    let line = |row: &Row<'_>| ValueRow {
        source: run.source.clone(),
        run: run.id.clone(),
        keys: row.keys_by(by),
        values: figures.iter().map(|figure| row.value(figure).ok()).collect(),
    };
    Ok(rows.iter().map(line).collect())
}
