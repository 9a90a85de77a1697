//! Results to standard output, everything else to standard error, and the exit status.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::progress::FilesBar;
use crate::error::{Error, ErrorKind, Result};
use crate::render::printable;
use crate::request::{Answer, Request};

/// The outcomes of a command; a later one outweighs an earlier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    #[default]
    Done,
    /// A check failed, or the precision was not reached.
    Unmet,
    NothingToReport,
    Invalid,
}

impl From<Status> for u8 {
    fn from(status: Status) -> Self {
        match status {
            Status::Done => 0,
            Status::Unmet => 1,
            Status::Invalid => 2,
            Status::NothingToReport => 3,
        }
    }
}

#[derive(Default)]
pub(super) struct Console {
    /// No warnings and no progress.
    pub(super) quiet: bool,
    status: Status,
    /// The words that start simtail again, if it is not the current executable.
    pub(super) program: Vec<String>,
}

impl Console {
    pub(super) fn status(&self) -> Status {
        self.status
    }

    pub(super) fn raise(&mut self, status: Status) {
        self.status = self.status.max(status);
    }

    /// Says something even under `--quiet`.
    pub(super) fn say(&self, message: impl Display) {
        let _ = writeln!(io::stderr(), "simtail: {}", printable(&message.to_string()));
    }

    pub(super) fn warn(&self, message: impl Display) {
        if !self.quiet {
            self.say(format_args!("warning: {message}"));
        }
    }

    /// Reports an error that need not end the command.
    pub(super) fn fail(&mut self, error: &Error) {
        self.raise(match error.kind() {
            ErrorKind::OutputClosed => return,
            ErrorKind::NothingToReport => Status::NothingToReport,
            ErrorKind::Invalid | ErrorKind::Cancelled => Status::Invalid,
        });
        self.say(error.with_flags());
    }

    /// Lets `write` write results, and flushes them.
    pub(super) fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        write(&mut out).and_then(|()| out.flush()).map_err(Error::of_output)
    }

    /// What `ask` answers to `request`, with a progress bar if that takes a while.
    pub(super) fn ask<T>(&self, mut request: Request, ask: impl FnOnce(&Request) -> T) -> T {
        if !self.quiet && io::stderr().is_terminal() {
            let bar = FilesBar::new(Instant::now() + BAR_DELAY);
            request.on_progress = Arc::new(move |at| bar.show(at));
        }
        ask(&request)
    }

    /// Gives the warnings and failures of `answer`, and returns its result.
    pub(super) fn tell<T>(&mut self, answer: Answer<T>) -> Result<T> {
        answer.warnings.iter().for_each(|warning| self.warn(&warning.message));
        answer.failures.iter().for_each(|failure| self.fail(failure));
        answer.result
    }
}

/// A quick file gets no bar.
const BAR_DELAY: Duration = Duration::from_millis(300);
