//! What the readers of all formats share: the line count, skipped lines, and finished runs.

use std::fmt::Display;

use super::Observer;
use super::skipped::{OwnFormat, Skipped};
use crate::error::Result;
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::warning::{Warning, WarningCode};

#[derive(Clone)]
pub(super) struct Session<'a> {
    pub(super) options: &'a Options,
    /// The lines before the chunk in hand.
    pub(super) lines: u64,
    /// For the current run.
    pub(super) warnings: Vec<Warning>,
    pub(super) source: String,
    /// The input stopped before the end of its run, or was not read to there.
    pub(super) is_cut: bool,
    /// The observer wanted no more of it.
    pub(super) is_stopped: bool,
    /// Its lines are passed on as they come.
    pub(super) is_live: bool,
    pub(super) format: OwnFormat,
    skipped: Skipped,
}

impl<'a> Session<'a> {
    pub(super) fn new(input: &Input, options: &'a Options) -> Self {
        let source = input.name.clone();
        Self {
            options,
            lines: 0,
            warnings: Vec::new(),
            source,
            is_cut: false,
            is_stopped: false,
            is_live: input.is_live(),
            format: OwnFormat::default(),
            skipped: Skipped::default(),
        }
    }

    /// The same session under options that its format has filled in.
    pub(super) fn with_options(self, options: &'a Options) -> Self {
        Self { options, ..self }
    }

    /// The number in the file of the chunk's line with this index.
    pub(super) fn line_number(&self, index: u32) -> u64 {
        self.lines + u64::from(index) + 1
    }

    /// Leaves out the chunk's `line` with this index, which is damaged if there is a `cause`.
    pub(super) fn skip(
        &mut self,
        index: u32,
        line: &[u8],
        cause: Option<impl Display>,
    ) -> Result<()> {
        self.skipped.add(self.line_number(index), line, cause, self.format, self.options.strict)
    }

    /// Adds a warning, unless the run has one with this code.
    pub(super) fn warn(&mut self, code: WarningCode, message: impl Into<String>) {
        if self.warnings.iter().all(|warning| !warning.is(code)) {
            self.warnings.push(Warning::new(code, message));
        }
    }

    /// Gives `summary` its source, and the warnings so far.
    pub(super) fn label(&self, mut summary: RunSummary) -> RunSummary {
        summary.source.clone_from(&self.source);
        summary
            .warnings
            .extend(self.skipped.warnings().map(|(code, message)| Warning::new(code, message)));
        summary.warnings.extend(self.warnings.iter().cloned());
        summary
    }

    /// Labels the summary of a run that is over, and starts the next run without its warnings.
    pub(super) fn end_run(
        &mut self,
        summary: RunSummary,
        observer: &mut dyn Observer,
    ) -> Result<RunSummary> {
        let summary = self.label(summary);
        (self.skipped, self.warnings) = Default::default();
        observer.run_ended(&summary)?;
        Ok(summary)
    }
}
