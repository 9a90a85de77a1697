//! A file or pipe that is still being written, as a plain `Read` that waits for more.

mod pipe;
mod process;
mod tail;

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub(crate) use process::Process;

use super::Input;
use super::open::Pace;
use crate::error::{Error, Result};

/// A busy writer is looked after at once, and a silent one five times a second.
const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);
const SIGNATURE_BYTES: usize = 16;

/// A source to follow. Clones share their state, so any thread can watch or end it.
#[derive(Clone)]
pub(crate) struct Live(Arc<Shared>);

struct Shared {
    path: PathBuf,
    endings: Endings,
    activity: Mutex<Activity>,
    restart: Mutex<Option<Restart>>,
}

/// When to stop waiting. What was written until then is still read.
#[derive(Default)]
pub(crate) struct Endings {
    pub(crate) requested: Arc<AtomicBool>,
    /// When this process is gone.
    pub(crate) writer: Option<Process>,
    /// When nothing has come for so long.
    pub(crate) idle: Option<Duration>,
}

/// What the source has been doing since it was last opened.
#[derive(Clone, Debug)]
pub(crate) struct Activity {
    pub(crate) exists: bool,
    /// Its writer has to wait whenever the reader does.
    pub(crate) is_pipe: bool,
    pub(crate) bytes: u64,
    /// When the latest bytes were read, or else when the waiting began.
    pub(crate) latest: Instant,
    /// When the reader last had to wait for the writer.
    pub(crate) caught_up: Option<Instant>,
    /// The first few bytes.
    pub(crate) signature: Vec<u8>,
}

/// Why what was read is no longer the start of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Restart {
    Truncated,
    Replaced,
    Overwritten,
}

impl fmt::Display for Restart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Truncated => "truncated",
            Self::Replaced => "replaced",
            Self::Overwritten => "overwritten",
        })
    }
}

impl Activity {
    fn none() -> Self {
        let latest = Instant::now();
        Self {
            exists: false,
            is_pipe: false,
            bytes: 0,
            latest,
            caught_up: None,
            signature: Vec::new(),
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Live {
    /// `-` is standard input.
    pub(crate) fn new(path: &Path, endings: Endings) -> Self {
        let (activity, restart) = (Mutex::new(Activity::none()), Mutex::default());
        Self(Arc::new(Shared { path: path.into(), endings, activity, restart }))
    }

    pub(crate) fn name(&self) -> String {
        self.path().map_or("standard input".into(), |path| path.display().to_string())
    }

    /// Waits for the source and its first bytes, and reads it from the start.
    ///
    /// The input also ends when a rerun takes the file: ask [`Live::take_restart`] before using
    /// a result or an error.
    pub(crate) fn open(&self) -> Result<Input> {
        *lock(&self.0.activity) = Activity::none();
        let name = self.name();
        let failed = |error| Error::of_opening(&name, error);
        let file = self.wait_for_file().map_err(failed)?;
        lock(&self.0.activity).exists = true;
        let mut input = if file.metadata().is_ok_and(|metadata| metadata.is_file()) {
            Input::from_reader(&name, tail::Tail::new(file, self.clone()).map_err(failed)?)
        } else {
            lock(&self.0.activity).is_pipe = true;
            Input::from_reader(&name, pipe::Pipe::new(file, self.clone()))
        }?;
        input.pace = Pace::Followed;
        Ok(input)
    }

    /// Why the latest input ended, if it is to be opened afresh.
    pub(crate) fn take_restart(&self) -> Option<Restart> {
        lock(&self.0.restart).take()
    }

    pub(crate) fn activity(&self) -> Activity {
        lock(&self.0.activity).clone()
    }

    /// Makes the input end after what has been written so far.
    pub(crate) fn end(&self) {
        self.0.endings.requested.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_told_to_end(&self) -> bool {
        self.0.endings.requested.load(Ordering::Relaxed)
    }

    fn path(&self) -> Option<&Path> {
        Some(&*self.0.path).filter(|&path| path != Path::new("-"))
    }

    fn wait_for_file(&self) -> io::Result<File> {
        let Some(path) = self.path() else { return pipe::standard_input() };
        loop {
            // Asked first, so that a file made just before the end is still found.
            let is_over = self.is_told_to_end() || self.has_waited_enough();
            match pipe::open_without_waiting(path) {
                Err(error) if error.kind() == ErrorKind::NotFound && !is_over => {
                    std::thread::sleep(self.pause());
                }
                opened => return opened,
            }
        }
    }

    fn has_waited_enough(&self) -> bool {
        let Endings { writer, idle, .. } = &self.0.endings;
        idle.is_some_and(|idle| lock(&self.0.activity).latest.elapsed() >= idle)
            || writer.as_ref().is_some_and(|writer| !writer.is_running())
    }

    /// Notes that there is nothing to read, and says when to look again.
    fn pause(&self) -> Duration {
        let mut activity = lock(&self.0.activity);
        activity.caught_up = Some(Instant::now());
        (activity.latest.elapsed() / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)
    }

    fn note(&self, bytes: &[u8]) {
        let mut activity = lock(&self.0.activity);
        activity.bytes += bytes.len() as u64;
        activity.latest = Instant::now();
        let room = SIGNATURE_BYTES - activity.signature.len();
        activity.signature.extend(bytes.iter().take(room));
    }
}
