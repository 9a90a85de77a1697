//! How `stats` shows its runs, whether they were followed or not.

use super::console::{Console, Status};
use crate::error::{ErrorKind, Result};
use crate::model::{Check, Run};
use crate::options::Options;
use crate::render::number::with_unit;
use crate::render::updates::Updates;
use crate::render::{self, Format, Style};
use crate::saved::Summary;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct ResultArgs {
    /// Exit with 1 unless this holds of the total, or with --by of each row: 'delay.p99 < 50ms'
    #[arg(long, value_name = "CONDITION")]
    pub(super) check: Vec<Check>,
    /// Add a paragraph on the method, fit for a paper
    #[arg(long)]
    explain: bool,
    /// Show only so many of the busiest rows of a table
    #[arg(long, value_name = "N", default_value_t = Style::TOP)]
    top: usize,
    /// Show all rows
    #[arg(long, conflicts_with = "top")]
    all: bool,
}

pub(super) struct Results<'a> {
    pub(super) args: &'a ResultArgs,
    pub(super) options: &'a Options,
    pub(super) format: Format,
}

impl Results<'_> {
    pub(super) fn describe(&self, summary: &Summary) -> Run {
        let mut run = summary.run();
        self.explain(&mut run, &summary.options);
        run
    }

    pub(super) fn explain(&self, run: &mut Run, options: &Options) {
        run.explanation = self.args.explain.then(|| render::explain(run, options));
    }

    pub(super) fn style(&self) -> Style {
        let top = if self.args.all { usize::MAX } else { self.args.top };
        Style { format: self.format, top, confidence: self.options.inference.confidence }
    }

    /// Prints `runs`, as the last of `updates` if there were any. Then gives the warnings, applies
    /// the checks, and sets the exit status.
    pub(super) fn finish(
        &self,
        runs: &[Run],
        updates: Option<&mut Updates>,
        console: &mut Console,
    ) -> Result<()> {
        let all_empty = runs.iter().all(|run| run.empty_reason.is_some());
        let printed = if all_empty { Ok(()) } else { self.print(runs, updates, console) };
        for (index, run) in runs.iter().enumerate() {
            let neighbours = [index.wrapping_sub(1), index + 1].map(|place| runs.get(place));
            let title =
                run.title(neighbours.into_iter().flatten().any(|other| other.source == run.source));
            console.warn_of(&title, &run.warnings);
            let figures: Vec<_> =
                self.args.check.iter().map(|check| check.figure.clone()).collect();
            let mut of_checks = run.warnings_about(&figures);
            of_checks.retain(|warning| !run.warnings.contains(warning));
            console.warn_of(&title, &of_checks);
            match run.empty_reason() {
                Some(reason) if all_empty => console.fail(&reason),
                reason => {
                    reason.inspect(|reason| console.warn(reason.with_flags()));
                    self.args.check.iter().for_each(|check| apply(check, run, &title, console));
                }
            }
        }
        printed
    }

    fn print(&self, runs: &[Run], updates: Option<&mut Updates>, console: &Console) -> Result<()> {
        if self.format == Format::Csv {
            runs.iter()
                .filter_map(|run| run.explanation.as_ref())
                .for_each(|text| console.say(text));
        }
        console.print(|out| match updates {
            Some(updates) => {
                updates.render(runs).and_then(|mut last| updates.write(out, &mut last))
            }
            None => render::runs(out, runs, self.style()),
        })
    }
}

fn apply(check: &Check, run: &Run, title: &str, console: &mut Console) {
    for (row, value) in check.failures(run) {
        let reason = match value {
            Ok(value) => format!("it is {}", with_unit(Some(value), check.figure.unit())),
            Err(error) if error.kind() == ErrorKind::NothingToReport => error.with_flags().into(),
            Err(error) => return console.fail(&error.at(title)),
        };
        console.raise(Status::Unmet);
        console.say(format_args!("{title}{row}: check '{check}' failed: {reason}"));
    }
}
