//! A run's file, or its many files.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Input, Progress};
use crate::error::Result;

/// What is read as one: a file, or the `parts` of a run, which `path` then only names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trace {
    pub(crate) path: PathBuf,
    pub(crate) parts: Vec<PathBuf>,
}

impl Trace {
    pub(crate) fn of_file(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), parts: Vec::new() }
    }

    /// What gives `input` once more, unless that is a pipe or still grows.
    pub(crate) fn behind(input: &Input) -> Option<Self> {
        let of_parts = (!input.parts.is_empty()).then(|| input.name.clone().into());
        let trace = Self { path: input.path.clone().or(of_parts)?, parts: input.parts.clone() };
        (!input.is_live() && trace.files().iter().all(|file| file.is_file())).then_some(trace)
    }

    /// The files on disk.
    pub(crate) fn files(&self) -> &[PathBuf] {
        if self.parts.is_empty() { std::slice::from_ref(&self.path) } else { &self.parts }
    }

    /// Whether one of them is the file at `path`, by any name.
    pub(crate) fn includes(&self, path: &Path) -> bool {
        // Opening a pipe would wait for its writer.
        let is_same =
            |file: &PathBuf| file.is_file() && same_file::is_same_file(path, file).unwrap_or(false);
        path.is_file() && self.files().iter().any(is_same)
    }

    /// Their stored bytes.
    pub(crate) fn size(&self) -> u64 {
        self.files().iter().filter_map(|file| file.metadata().ok()).map(|found| found.len()).sum()
    }

    pub(crate) fn open(&self) -> Result<Input> {
        if self.parts.is_empty() {
            return Input::open(&self.path);
        }
        let mut input = Input::from_reader(&self.path.display().to_string(), io::empty())?;
        (input.parts, input.progress) =
            (self.parts.clone(), Arc::new(Progress::of(Some(self.size()))));
        Ok(input)
    }
}

/// Opens one of many parts, whose bytes count in `progress`.
pub(crate) fn open_part(path: &Path, progress: &Arc<Progress>) -> Result<Input> {
    if !path.is_file() {
        return Input::open(path);
    }
    let file = Reopened { path: path.into(), offset: 0, progress: progress.clone() };
    let mut input = Input::from_reader(&path.display().to_string(), file)?;
    input.path = Some(path.into());
    Ok(input)
}

/// A file that is open only while it is read, since a run can have more than a process may hold.
struct Reopened {
    path: PathBuf,
    offset: u64,
    progress: Arc<Progress>,
}

impl Read for Reopened {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(self.offset))?;
        let count = file.read(buffer)?;
        self.offset += count as u64;
        self.progress.reach(self.progress.done() + count as u64);
        Ok(count)
    }
}
