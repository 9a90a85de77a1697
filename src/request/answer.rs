//! A result, with all that is to be said beside it.

use crate::error::{Error, ErrorKind, Result};
use crate::model::{Figure, Run};
use crate::warning::{Warning, WarningCode};

/// What a [`Request`](crate::Request) gives.
#[derive(Debug)]
#[non_exhaustive]
#[must_use]
pub struct Answer<T> {
    /// The result of the files that could be used.
    pub result: Result<T>,
    /// The doubts about it. Each starts with the name of the run that it is about.
    pub warnings: Vec<Warning>,
    /// Why files or runs are left out of it, or were not saved.
    pub failures: Vec<Error>,
}

/// The warnings and failures so far.
#[derive(Default)]
pub(crate) struct Remarks {
    pub(crate) warnings: Vec<Warning>,
    pub(crate) failures: Vec<Error>,
}

impl<T> Answer<T> {
    pub(crate) fn of(work: impl FnOnce(&mut Remarks) -> Result<T>) -> Self {
        let mut remarks = Remarks::default();
        let result = work(&mut remarks);
        Self { result, warnings: remarks.warnings, failures: remarks.failures }
    }

    /// The result and the warnings, if nothing failed.
    ///
    /// # Errors
    /// The first of the failures, or else the error of the result.
    pub fn into_result(self) -> Result<(T, Vec<Warning>)> {
        match self.failures.into_iter().next() {
            Some(failure) => Err(failure),
            None => Ok((self.result?, self.warnings)),
        }
    }
}

impl Answer<()> {
    /// Whoever has broken off the rows needs no error to say so.
    pub(crate) fn unless_closed(self) -> Self {
        match &self.result {
            Err(error) if error.kind() == ErrorKind::OutputClosed => {
                Self { result: Ok(()), ..self }
            }
            _ => self,
        }
    }
}

impl From<Vec<Run>> for Answer<Vec<Run>> {
    /// The runs with their warnings. They have failed if none has anything to report.
    fn from(runs: Vec<Run>) -> Self {
        Self::of(|remarks| {
            remarks.add_runs(&runs, &[]);
            Ok(runs)
        })
    }
}

impl Remarks {
    /// `place` is what the warnings are about, if they do not say.
    pub(crate) fn warn_of(&mut self, place: &str, warnings: impl IntoIterator<Item = Warning>) {
        self.warnings.extend(warnings.into_iter().map(|warning| warning.at(place)));
    }

    /// Adds all that is to be said of whole `runs`, and of these `figures` of them.
    pub(crate) fn add_runs<'a>(
        &mut self,
        runs: impl IntoIterator<Item = &'a Run>,
        figures: &[Figure],
    ) {
        let runs = Vec::from_iter(runs);
        let are_all_empty = runs.iter().all(|run| run.empty_reason.is_some());
        for file in runs.chunk_by(|a, b| a.source == b.source) {
            for run in file {
                let mut further = run.warnings_about(figures);
                further.retain(|warning| !run.warnings.contains(warning));
                let title = run.title(file.len() > 1);
                self.warn_of(&title, run.warnings.iter().cloned().chain(further));
                match run.empty_reason() {
                    Some(reason) if are_all_empty => self.failures.push(reason),
                    Some(reason) => {
                        self.warnings.push(Warning::new(WarningCode::EmptyRun, reason.with_flags()))
                    }
                    None => {}
                }
            }
        }
    }
}
