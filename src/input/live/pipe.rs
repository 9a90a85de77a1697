//! Follows a pipe or FIFO. Outside Unix, a silent pipe is waited for until it closes.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::time::Duration;

use super::Live;

pub(super) struct Pipe {
    file: File,
    live: Live,
    /// What is left of the bytes that were in the pipe when the end came.
    left: Option<u64>,
}

impl Pipe {
    pub(super) fn new(file: File, live: Live) -> Self {
        crate::input::open::widen_pipe(&file);
        Self { file, live, left: None }
    }

    /// False if the end came first.
    fn wait(&self) -> io::Result<bool> {
        let mut pause = Duration::ZERO;
        while !self.live.is_told_to_end() {
            if is_readable(&self.file, pause)? {
                return Ok(true);
            }
            if self.live.has_waited_enough() {
                break;
            }
            pause = self.live.pause();
        }
        Ok(false)
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.left.is_none() && !self.wait()? {
                self.left = Some(waiting_bytes(&self.file));
            }
            match (&self.file).take(self.left.unwrap_or(u64::MAX)).read(buffer) {
                Ok(count) => {
                    self.left = self.left.map(|left| left - count as u64);
                    self.live.note(&buffer[..count]);
                    return Ok(count);
                }
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                // Another reader took the bytes.
                Err(_) => self.left = self.left.map(|_| 0),
            }
        }
    }
}

/// A plain open of a FIFO would wait for its writer, beyond the reach of Ctrl-C.
#[cfg(unix)]
pub(super) fn open_without_waiting(path: &Path) -> io::Result<File> {
    use rustix::fs::{Mode, OFlags, open};
    Ok(open(path, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?.into())
}

#[cfg(unix)]
pub(super) fn standard_input() -> io::Result<File> {
    Ok(std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned()?.into())
}

#[cfg(unix)]
fn is_readable(file: &File, pause: Duration) -> io::Result<bool> {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    let pause = Timespec::try_from(pause).map_err(io::Error::other)?;
    match poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&pause)) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

#[cfg(unix)]
fn waiting_bytes(file: &File) -> u64 {
    rustix::io::ioctl_fionread(file).unwrap_or(0)
}

#[cfg(windows)]
pub(super) fn open_without_waiting(path: &Path) -> io::Result<File> {
    File::open(path)
}

#[cfg(windows)]
pub(super) fn standard_input() -> io::Result<File> {
    Ok(std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned()?.into())
}

#[cfg(windows)]
fn is_readable(_: &File, _: Duration) -> io::Result<bool> {
    Ok(true)
}

#[cfg(windows)]
fn waiting_bytes(_: &File) -> u64 {
    0
}
