//! The scalars, statistics and parameters among the lines of a result file.

use simtail_parsers::results::Line;

use crate::error::{Result, counted};
use crate::input::decode;
use crate::metrics::scalars::{Recorded, RecordedStatistic, ScalarSummary};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::known::ResultName;
use crate::metrics::vectors::{Declaration, Role};
use crate::options::Options;
use crate::pipeline::choice::Candidate;
use crate::warning::{Warning, WarningCode};

pub(super) const NAME: &str = "sca";

/// Those of one run.
#[derive(Default)]
pub(super) struct Scalars {
    results: Vec<(Declaration, Recorded)>,
    bins: usize,
}

impl Scalars {
    pub(super) fn is_empty(&self) -> bool {
        self.results.is_empty()
    }

    /// Takes the first line of a result, or one that belongs to the latest.
    pub(super) fn record(&mut self, line: Line<'_>, options: &Options) -> Result<()> {
        let limits = options.input.limits;
        let string = |text: &[u8]| decode(text).into_owned();
        let (module, name, recorded) = match (line, self.results.last_mut()) {
            (Line::Scalar(module, name, value), _) => {
                (module, name, Recorded::Scalar(value.is_finite().then_some(value)))
            }
            (Line::Parameter(module, name, text), _) => {
                (module, name, Recorded::Parameter(string(&text)))
            }
            (Line::Statistic(module, name), _) => {
                (module, name, Recorded::Statistic(RecordedStatistic::default()))
            }
            (Line::Attribute(key, value), Some((declaration, _))) => {
                declaration.attributes.insert(string(&key), string(&value));
                return Ok(());
            }
            (Line::Field(name, value), Some((_, Recorded::Statistic(statistic)))) => {
                statistic.set_field(&name, value);
                return Ok(());
            }
            (Line::Bin(lower_edge, weight), Some((_, Recorded::Statistic(statistic)))) => {
                self.bins += 1;
                statistic.add_bin(lower_edge, weight);
                return limits.allow_series(self.bins / 32, "times 32 histogram bins");
            }
            _ => return Ok(()),
        };
        limits.allow_series(self.results.len(), "scalars, statistics and parameters")?;
        let (id, module, name) = (self.results.len() as u64, string(&module), string(&name));
        self.results.push((Declaration { id, module, name, ..Declaration::default() }, recorded));
        Ok(())
    }

    /// Adds the selected ones to the summary of the run's vectors.
    pub(super) fn report(&self, summary: &mut RunSummary, file: &str, options: &Options) {
        let selection = &options.selection;

        if self.is_empty() {
            if !selection.scalar.is_empty() {
                summary.empty_reason =
                    Some("it holds no scalars; they are in the run's .sca file".into());
            }
            return;
        }
        let run = &summary.run;
        let selected = self.results.iter().filter(|(declaration, recorded)| {
            Candidate { kind: recorded.kind(), declaration, run, file }.is_in(selection)
        });
        summary.scalars = selected
            .map(|(declaration, recorded)| summarise(declaration, recorded, options))
            .collect();
        if summary.span.is_none() && summary.vectors.is_empty() {
            summary.format = NAME.into();
            let results = counted(self.results.len(), "result");
            let names = self.results.iter().map(|(declaration, _)| &*declaration.name);
            summary.empty_reason = Some(selection.no_match(&results, names));
        }
        if !summary.scalars.is_empty() {
            summary.empty_reason = None;
            if !options.span().is_everything() {
                let message = "scalars and statistics are of the whole run, whatever --warmup and \
                               --until say; use the .vec, or set warmup-period in the ini file";
                summary.warnings.push(Warning::new(WarningCode::WholeRun, message));
            }
        }
    }
}

fn summarise(declaration: &Declaration, recorded: &Recorded, options: &Options) -> ScalarSummary {
    let name = ResultName::of(&declaration.name);
    // A histogram of delays holds what the vector of that statistic would.
    let is_of_samples = matches!(
        (recorded, name.recorder),
        (Recorded::Statistic(_), Some("histogram" | "stats" | "psquare"))
    );
    let as_samples =
        is_of_samples.then(|| Declaration { name: name.statistic.into(), ..declaration.clone() });
    let mut spec = as_samples.as_ref().unwrap_or(declaration).spec(options);
    spec.name.clone_from(&declaration.name);
    // --as is not about a statistic's count or maximum.
    if !matches!(spec.role, Role::Delay { .. })
        || name.recorder.is_some_and(|recorder| recorder != "mean") && !is_of_samples
    {
        spec.role = Role::Plain;
    }
    ScalarSummary { spec, recorded: recorded.clone() }
}
