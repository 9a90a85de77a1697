//! Results to standard output, everything else to standard error, and the exit status.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use super::progress::FilesBar;
use crate::error::{Error, ErrorKind, Result};
use crate::files::ReadProgress;
use crate::input::Trace;
use crate::options::Options;
use crate::render::printable;
use crate::saved::Summary;
use crate::source::Source;
use crate::study::{self, Study, StudyRuns};
use crate::warning::Warning;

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

    pub(super) fn warn_of(&self, place: &str, warnings: &[Warning]) {
        let colon = if place.is_empty() { "" } else { ": " };
        warnings
            .iter()
            .for_each(|warning| self.warn(format_args!("{place}{colon}{}", warning.message)));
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

    /// One file, with a progress bar if reading it takes a while.
    pub(super) fn source(&self, trace: &Trace) -> Source<'static> {
        let path = &trace.path;
        let name =
            if path == Path::new("-") { "standard input".into() } else { path.to_string_lossy() };
        let bar = FilesBar::new(self.bar_due(), format!("{} ", printable(&name)));
        Source::of(trace.clone()).on_progress(move |bytes_done, bytes| {
            bar.show(ReadProgress {
                files_done: 0,
                files: 1,
                bytes_done,
                bytes: bytes.unwrap_or(0),
            });
            ControlFlow::Continue(())
        })
    }

    /// Reads one file, and says which options of a saved summary hold.
    pub(super) fn summarise(&self, trace: &Trace, options: &Options) -> Result<Vec<Summary>> {
        let summaries = crate::summarise(self.source(trace), options)?;
        let inherited = summaries.first().and_then(|first| first.inherited.clone());
        self.warn_of(&trace.path.display().to_string(), inherited.as_slice());
        Ok(summaries)
    }

    /// Reads the runs of a study, and reports the files that cannot be used.
    pub(super) fn gather(
        &mut self,
        paths: &[Trace],
        study: &Study,
        options: &Options,
    ) -> Result<StudyRuns> {
        let bar = self.files_bar();
        let gathered = study::gather(paths, study, options, &|at| bar.show(at))?;
        drop(bar);
        gathered.errors.iter().for_each(|error| self.fail(error));
        Ok(gathered)
    }

    pub(super) fn files_bar(&self) -> FilesBar {
        FilesBar::new(self.bar_due(), String::new())
    }

    fn bar_due(&self) -> Option<Instant> {
        (!self.quiet && io::stderr().is_terminal()).then(|| Instant::now() + BAR_DELAY)
    }
}

/// A quick file gets no bar.
const BAR_DELAY: Duration = Duration::from_millis(300);
