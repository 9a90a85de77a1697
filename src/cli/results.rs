//! How `stats` shows its runs, whether they were followed or not.

use super::console::{Console, Status};
use crate::error::{ErrorKind, Result};
use crate::model::{Check, Figure, Run};
use crate::options::Options;
use crate::render::number::with_unit;
use crate::render::updates::Updates;
use crate::render::{self, Format, Style};
use crate::request::Answer;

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

impl ResultArgs {
    /// Those that are checked.
    pub(super) fn figures(&self) -> Vec<Figure> {
        self.check.iter().map(|check| check.figure.clone()).collect()
    }
}

pub(super) struct Results<'a> {
    pub(super) args: &'a ResultArgs,
    pub(super) confidence: f64,
    pub(super) format: Format,
}

impl Results<'_> {
    pub(super) fn explain(&self, run: &mut Run, options: &Options) {
        run.explanation = self.args.explain.then(|| render::explain(run, options));
    }

    pub(super) fn style(&self) -> Style {
        let top = if self.args.all { usize::MAX } else { self.args.top };
        Style { format: self.format, top, confidence: self.confidence }
    }

    /// Prints the runs, as the last of `updates` if there were any. Then gives the warnings, applies
    /// the checks, sets the exit status, and returns the runs.
    pub(super) fn finish(
        &self,
        answer: Answer<Vec<Run>>,
        updates: Option<&mut Updates>,
        console: &mut Console,
    ) -> Result<Vec<Run>> {
        let runs = answer.result.as_deref().unwrap_or_default();
        if runs.iter().all(|run| run.empty_reason.is_some()) {
            return console.tell(answer);
        }
        let printed = self.print(runs, updates, console);
        let runs = console.tell(answer)?;
        for file in runs.chunk_by(|a, b| a.source == b.source) {
            for run in file {
                let title = run.title(file.len() > 1);
                self.args.check.iter().for_each(|check| apply(check, run, &title, console));
            }
        }
        printed.unwrap_or_else(|error| console.fail(&error));
        Ok(runs)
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
            Err(error) if error.kind() == ErrorKind::NothingToReport => error.with_flags(),
            Err(error) => return console.fail(&error.at(title)),
        };
        console.raise(Status::Unmet);
        console.say(format_args!("{title}{row}: check '{check}' failed: {reason}"));
    }
}
