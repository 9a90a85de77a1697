//! Why a run gave no result, and what it printed last.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

const SHOWN_LINES: usize = 10;
const SHOWN_BYTES: u64 = 2000;

/// A run that gave no result.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub(crate) run: String,
    pub(crate) reason: String,
    /// The last lines that it printed.
    pub(crate) log: Vec<String>,
    /// Where the rest is, if that is kept.
    pub(crate) log_file: Option<String>,
    /// A signal from outside ended it, so the same run may well succeed.
    #[serde(skip)]
    pub(super) was_killed: bool,
    /// The study cannot go on, whatever `--max-failures` allows.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_fatal: bool,
}

impl Failure {
    pub(super) fn new(run: &str, reason: impl Into<String>) -> Self {
        Self { run: run.into(), reason: reason.into(), ..Self::default() }
    }

    /// An error if it is fatal.
    pub(super) fn check(&self) -> Result<()> {
        if self.is_fatal {
            Err(Error::invalid(&self.reason).at(format!("run {}", self.run)))
        } else {
            Ok(())
        }
    }

    pub(super) fn of_error(run: &str, error: Error) -> Self {
        Self::new(run, error.with_flags())
    }

    /// Adds the end of what the run printed.
    pub(super) fn with_logs(self, stdout: &Path, log: &Path) -> Self {
        let printed = last_lines(stdout);
        let mut failure = self.with_log(log);
        let room = SHOWN_LINES - failure.log.len();
        failure.log.splice(..0, printed[printed.len().saturating_sub(room)..].iter().cloned());
        failure
    }

    pub(super) fn with_log(self, log: &Path) -> Self {
        Self {
            log: last_lines(log),
            log_file: log.is_file().then(|| log.display().to_string()),
            ..self
        }
    }
}

fn last_lines(path: &Path) -> Vec<String> {
    let mut end = Vec::new();
    let _ = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(SHOWN_BYTES)))?;
        file.take(SHOWN_BYTES).read_to_end(&mut end)
    });
    let text = String::from_utf8_lossy(&end);
    let lines: Vec<_> =
        text.lines().filter(|line| !line.trim().is_empty()).map(String::from).collect();
    lines[lines.len().saturating_sub(SHOWN_LINES)..].into()
}
