//! The answers that may take several runs together: series, replications and comparisons.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::{Answer, Remarks, Request};
use crate::error::{Error, Result};
use crate::files::Purpose;
use crate::input::Trace;
use crate::options::Options;
use crate::series::{self, Kind, Row, Sink};
use crate::study::{self, Compared, Replicated, Study, StudyRuns};

/// Has others read the traces, and gives their summaries in their place.
pub(crate) type Spread<'a> =
    Box<dyn FnOnce(&[Trace], &mut Study, &Options) -> Result<Vec<Result<PathBuf>>> + 'a>;

impl Request {
    /// Hands `on_row` the rows of [`series_of_runs`](crate::series_of_runs).
    pub fn series(&self, kind: Kind, on_row: impl FnMut(Row<'_>) -> ControlFlow<()>) -> Answer<()> {
        self.write_series(kind, &mut { on_row }).unless_closed()
    }

    pub(crate) fn write_series(&self, kind: Kind, sink: &mut dyn Sink) -> Answer<()> {
        Answer::of(|remarks| {
            let Self { paths, study, options, .. } = self;
            let traces =
                study.select(paths, &study.prepare(options, false)?.1, Purpose::Figures)?;
            let Remarks { warnings, failures } = remarks;
            if let ([trace], None) = (&traces[..], &study.pattern) {
                return series::write(
                    self.source(trace),
                    kind,
                    &study.figures,
                    options,
                    sink,
                    warnings,
                );
            }
            let gather =
                &mut |study: &_, options: &_| self.gather(&traces, study, options, failures);
            study::write_series(kind, study, options, gather, sink, warnings)
        })
    }

    /// As [`replicate`](crate::replicate), which fails if any file cannot be used.
    pub fn replicate(&self) -> Answer<Replicated> {
        self.replicate_with(None)
    }

    pub(crate) fn replicate_with(&self, spread: Option<Spread<'_>>) -> Answer<Replicated> {
        Answer::of(|remarks| {
            let (runs, study, options) = self.study_runs(false, spread, remarks)?;
            let replicated = study::replicate(&runs, &study, &options);
            remarks.add_study(&replicated);
            Ok(replicated)
        })
    }

    /// As [`compare`](crate::compare), which fails if any file cannot be used.
    pub fn compare(&self) -> Answer<Compared> {
        self.compare_with(None)
    }

    pub(crate) fn compare_with(&self, spread: Option<Spread<'_>>) -> Answer<Compared> {
        Answer::of(|remarks| {
            let (runs, study, options) = self.study_runs(true, spread, remarks)?;
            // The files that failed are why there is nothing to compare.
            if let Some(failure) = remarks.failures.pop_if(|_| runs.groups.len() < 2) {
                return Err(failure);
            }
            let compared = study::compare(&runs, &study, &options)?;
            remarks.add_study(&compared.replicated);
            Ok(compared)
        })
    }

    fn study_runs(
        &self,
        to_compare: bool,
        spread: Option<Spread<'_>>,
        remarks: &mut Remarks,
    ) -> Result<(StudyRuns, Study, Options)> {
        if self.paths.is_empty() || self.study.figures.is_empty() {
            return Err(Error::invalid("a study needs at least one file and one figure"));
        }
        let (mut study, options) = self.study.prepare(&self.options, to_compare)?;
        let mut traces = study.select(&self.paths, &options, Purpose::Study)?;
        if let Some(spread) = spread {
            for summary in spread(&std::mem::take(&mut traces), &mut study, &options)? {
                match summary {
                    Ok(path) => traces.push(Trace::of_file(path)),
                    Err(error) => remarks.failures.push(error),
                }
            }
        }
        Ok((self.gather(&traces, &study, &options, &mut remarks.failures)?, study, options))
    }

    pub(super) fn gather(
        &self,
        traces: &[Trace],
        study: &Study,
        options: &Options,
        failures: &mut Vec<Error>,
    ) -> Result<StudyRuns> {
        let runs = study::gather(traces, study, options, &*self.on_progress)?;
        failures.extend_from_slice(&runs.errors);
        Ok(runs)
    }
}

impl Remarks {
    pub(super) fn add_study(&mut self, study: &Replicated) {
        if study.has_values() {
            self.warnings.extend_from_slice(&study.warnings);
        }
        self.failures.extend(study.empty_reason());
    }
}
