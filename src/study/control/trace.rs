//! Gets at a simulator's trace, wherever it goes.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};

use super::omnetpp::HINT;
use super::process::PAUSE;
use crate::error::{Error, Result};
use crate::files::{extensions, is_other_xml, join, stem_and_kind, usual_extensions};
use crate::input::Trace;
use crate::options::Options;
use crate::own_files::Destination;
use crate::pipeline::formats::{Content, Format};

const POLL: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
/// After a read this small the reader naps, or each of the simulator's writes would wake it.
const SMALL_READ: usize = 16 << 10;
const NAP: Duration = Duration::from_millis(1);
const DEEPEST_FOLDER: usize = 4;
const TELLING_BYTES: u64 = 64 << 10;

/// The reading end of a FIFO. It ends with the simulator, however often that opens it.
pub(super) struct Fifo {
    file: File,
    /// Set once the simulator and all that it started are gone.
    over: Arc<AtomicBool>,
    pub(super) bytes: Arc<AtomicU64>,
    is_slow: bool,
}

impl Fifo {
    /// `None` where the file system has no FIFOs.
    pub(super) fn create(path: &Destination, over: Arc<AtomicBool>) -> Option<Self> {
        make_fifo(path)?;
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let Ok(file) = rustix::fs::open(&**path, flags, Mode::empty()) else {
            path.remove();
            return None;
        };
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(&file, 256 << 10);
        Some(Self { file: file.into(), over, bytes: Arc::default(), is_slow: false })
    }

    pub(super) fn duplicate(&self) -> io::Result<File> {
        self.file.try_clone()
    }

    pub(super) fn has_data(&self) -> bool {
        rustix::io::ioctl_fionread(&self.file).is_ok_and(|waiting| waiting > 0)
    }
}

#[cfg(not(target_vendor = "apple"))]
fn make_fifo(path: &Path) -> Option<()> {
    rustix::fs::mkfifoat(rustix::fs::CWD, path, Mode::RUSR | Mode::WUSR).ok()
}

/// rustix has no `mkfifoat` there.
#[cfg(target_vendor = "apple")]
fn make_fifo(path: &Path) -> Option<()> {
    std::process::Command::new("mkfifo").arg(path).output().ok()?.status.success().then_some(())
}

impl Read for Fifo {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_slow {
            std::thread::sleep(NAP);
        }
        loop {
            // Asked first, so that the last bytes are still read.
            let is_over = self.over.load(Ordering::Acquire) || buffer.is_empty();
            match self.file.read(buffer) {
                Ok(0) if is_over => return Ok(0),
                Ok(0) => std::thread::sleep(PAUSE),
                Ok(count) => {
                    self.bytes.fetch_add(count as u64, Ordering::Relaxed);
                    self.is_slow = count < SMALL_READ.min(buffer.len());
                    return Ok(count);
                }
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                Err(_) if is_over => return Ok(0),
                Err(_) => drop(poll(&mut [PollFd::new(&self.file, PollFlags::IN)], Some(&POLL))),
            }
        }
    }
}

/// The regular files below `folder`, with their sizes. Links are not followed.
pub(super) fn files_in(folder: &Path) -> Vec<(PathBuf, u64)> {
    let (mut files, mut folders) = (Vec::new(), vec![(folder.to_owned(), 0)]);
    while let Some((folder, depth)) = folders.pop() {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            match entry.metadata() {
                Ok(found) if found.is_file() => files.push((entry.path(), found.len())),
                Ok(found) if found.is_dir() && depth < DEEPEST_FOLDER => {
                    folders.push((entry.path(), depth + 1))
                }
                _ => {}
            }
        }
    }
    files.sort();
    files
}

/// The one trace that a simulator has left in `folder` unasked, or else printed to `stdout`.
pub(super) fn discover(
    folder: &Path,
    stdout: &Path,
    is_over: bool,
    options: &Options,
    is_input: impl Fn(&Path) -> bool,
) -> Result<Option<Trace>> {
    let mut files = files_in(folder);
    files.retain(|file| !is_input(&file.0) && !is_other_xml(&file.0));
    let kinds = match (options.selection.scalar.is_empty(), options.input.sinks.is_empty()) {
        (false, _) => extensions(|content| content == Content::Scalars),
        (_, false) => extensions(|content| content == Content::Messages),
        _ if is_over => {
            let [results, _, lesser, tables] = usual_extensions();
            // Logs and notes share the other extensions of tables.
            [&results, &lesser, &tables[..1]].concat()
        }
        _ => extensions(|content| matches!(content, Content::Packets | Content::Vectors)),
    };
    for kind in kinds {
        let is_of_kind = |file: &&(PathBuf, u64)| file.1 > 0 && stem_and_kind(&file.0).1 == kind;
        match &join(files.iter().filter(is_of_kind).map(|file| file.0.clone()).collect())[..] {
            [] => {}
            [only] if is_over || only.parts.is_empty() => return Ok(Some(only.clone())),
            [_] => {
                return Err(Error::invalid(
                    "--steady follows one file; let the simulator trace into one stream",
                ));
            }
            several => {
                let names = several.iter().map(|Trace { path, .. }| {
                    path.strip_prefix(folder).unwrap_or(path).display().to_string()
                });
                return Err(Error::invalid(format!(
                    "it wrote several traces; {HINT}, or else choose with --trace: {}",
                    names.collect::<Vec<_>>().join(", ")
                )));
            }
        }
    }
    let mut head = Vec::new();
    let _ = File::open(stdout).and_then(|file| file.take(TELLING_BYTES).read_to_end(&mut head));
    let is_trace = Format::of_text(&head).is_some()
        || !head.is_empty()
            && (options.input.format.is_some() || options.input.columns.are_named());
    Ok(is_trace.then(|| Trace::of_file(stdout)))
}
