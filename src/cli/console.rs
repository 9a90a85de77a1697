//! Results to standard output, everything else to standard error, and the exit status.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::files_bar::FilesBar;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::input::{Input, Progress};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::pipeline::{Observer, View};
use crate::render::printable;
use crate::study;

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

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Done => 0,
            Status::Unmet => 1,
            Status::Invalid => 2,
            Status::NothingToReport => 3,
        })
    }
}

#[derive(Default)]
pub(super) struct Console {
    /// No warnings and no progress.
    pub(super) quiet: bool,
    status: Status,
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
        warnings.iter().for_each(|warning| self.warn(format_args!("{place}: {}", warning.message)));
    }

    /// Reports an error that need not end the command.
    pub(super) fn fail(&mut self, error: &Error) {
        self.raise(match error.kind() {
            ErrorKind::OutputClosed => return,
            ErrorKind::NothingToReport => Status::NothingToReport,
            ErrorKind::Invalid => Status::Invalid,
        });
        self.say(error);
    }

    /// Lets `write` write results, and flushes them.
    pub(super) fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        write(&mut out).and_then(|()| out.flush()).map_err(Error::of_output)
    }

    /// Reads one file, with a progress bar if that takes a while.
    pub(super) fn summarise(&self, path: &Path, options: &Options) -> Result<Vec<RunSummary>> {
        let input = Input::open(path)?;
        let mut bar = self.progress_bar(&input);
        let runs = study::load(input, options, &mut bar)?;
        drop(bar);
        let inherited = runs.first().and_then(|run| run.inheritance(options));
        inherited.inspect(|note| self.warn(format_args!("{}: {note}", path.display())));
        Ok(runs.into_iter().map(|run| run.summary).collect())
    }

    pub(super) fn files_bar(&self) -> FilesBar {
        FilesBar::new(self.bar_due())
    }

    fn bar_due(&self) -> Option<Instant> {
        (!self.quiet && io::stderr().is_terminal()).then(|| Instant::now() + BAR_DELAY)
    }

    pub(super) fn progress_bar(&self, input: &Input) -> ReadingBar {
        let due = self.bar_due();
        ReadingBar {
            name: printable(&input.name).into(),
            progress: input.progress.clone(),
            due,
            bar: None,
        }
    }
}

/// A quick file gets no bar.
const BAR_DELAY: Duration = Duration::from_millis(300);

/// Shows how much of an input has been read, and vanishes when dropped.
pub(super) struct ReadingBar {
    name: String,
    progress: Arc<Progress>,
    due: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Observer for ReadingBar {
    fn tick(&mut self, _: &mut dyn View) -> Result<ControlFlow<()>> {
        if self.due.is_some_and(|due| Instant::now() >= due) {
            let bar = self.bar.get_or_insert_with(|| {
                let (bar, template) = match self.progress.total {
                    Some(total) => (
                        ProgressBar::new(total),
                        "{msg} {wide_bar} {bytes} of {total_bytes}, {eta} left",
                    ),
                    None => (ProgressBar::no_length(), "{msg} {bytes} at {bytes_per_sec}"),
                };
                let style = ProgressStyle::with_template(template)
                    .unwrap_or_else(|_| ProgressStyle::default_bar());
                bar.with_style(style).with_message(self.name.clone())
            });
            bar.set_position(self.progress.done());
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl Drop for ReadingBar {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
