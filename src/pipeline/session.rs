//! What the readers of all formats share: the line count, damaged lines, and finished runs.

use std::fmt::{Display, Write};

use super::Observer;
use crate::error::{Error, Result, counted};
use crate::input::{Input, decode};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::warning::{Warning, WarningCode};

const SHOWN_LINES: usize = 3;
const SHOWN_CHARACTERS: usize = 60;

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
    /// Its lines are passed on as they come.
    pub(super) is_live: bool,
    damaged: u64,
    examples: String,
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
            is_live: input.is_live(),
            damaged: 0,
            examples: String::new(),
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

    /// Skips a line that looks like a record but is none. `text` starts with that line.
    pub(super) fn skip_damaged(
        &mut self,
        index: u32,
        text: &[u8],
        cause: impl Display,
    ) -> Result<()> {
        let line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let number = self.line_number(index);
        let describe = || {
            let line = decode(line.trim_ascii());
            let start: String = line.chars().take(SHOWN_CHARACTERS).collect();
            let more = if start.len() < line.len() { "..." } else { "" };
            format!("line {number}: {cause} in '{start}{more}'")
        };
        if self.options.strict {
            return Err(Error::invalid(format!(
                "{}; mend the line, or leave out --strict to skip it",
                describe()
            ))
            .about_line(number));
        }
        if self.damaged < SHOWN_LINES as u64 {
            let _ = write!(self.examples, "; {}", describe());
        }
        self.damaged += 1;
        Ok(())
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
        if self.damaged > 0 {
            let lines = counted(self.damaged, "damaged line");
            let message =
                format!("skipped {lines} (--strict makes that an error){}", self.examples);
            summary.warnings.push(Warning::new(WarningCode::MalformedLines, message));
        }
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
        (self.damaged, self.examples, self.warnings) = Default::default();
        observer.run_ended(&summary)?;
        Ok(summary)
    }
}
