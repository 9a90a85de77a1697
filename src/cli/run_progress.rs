//! Shows a study's progress: on a terminal in one line that changes, and in a log now and then.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::Console;
use crate::error::Result;
use crate::render::printable;
use crate::render::study::control::progress_line;
use crate::study::control::{Progress, ProgressSink};

/// A log gets a line after a tenth of the time so far, within these bounds.
const SHORTEST_SILENCE: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(600);

pub(super) struct ProgressLine<'a> {
    console: &'a Console,
    line: Option<ProgressBar>,
    started: Instant,
    logged: Instant,
}

impl<'a> ProgressLine<'a> {
    pub(super) fn new(console: &'a Console) -> Self {
        let style = ProgressStyle::with_template("{spinner} {wide_msg}").ok();
        let line = style.filter(|_| !console.quiet && io::stderr().is_terminal());
        let line = line.map(|style| ProgressBar::new_spinner().with_style(style));
        Self {
            console,
            line: line.filter(|line| !line.is_hidden()),
            started: Instant::now(),
            logged: Instant::now(),
        }
    }
}

impl ProgressSink for ProgressLine<'_> {
    fn progress(&mut self, progress: &Progress<'_>) {
        let silence = (self.started.elapsed() / 10).clamp(SHORTEST_SILENCE, LONGEST_SILENCE);
        if let Some(line) = &self.line {
            line.set_message(printable(&progress_line(progress)).into_owned());
            line.tick();
        } else if self.logged.elapsed() >= silence {
            self.logged = Instant::now();
            self.note(&progress_line(progress));
        }
    }

    fn note(&mut self, message: &str) {
        match &self.line {
            Some(line) => line.suspend(|| self.console.say(message)),
            None if self.console.quiet => {}
            None => self.console.say(message),
        }
    }
}

impl Drop for ProgressLine<'_> {
    fn drop(&mut self) {
        self.line.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// A flag that Ctrl-C and SIGTERM set. A second one ends the process.
pub(super) fn catch_interrupts() -> Result<Arc<AtomicBool>> {
    let interrupted = Arc::default();
    super::signals::end_on_signals(&interrupted, None).map(|()| interrupted)
}
