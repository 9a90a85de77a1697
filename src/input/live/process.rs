//! A simulator that someone else started.

use std::{fmt, io};

#[derive(Clone, Debug)]
pub(crate) struct Process {
    id: i32,
    /// Where the system tells it, this sets the process apart from a later one with its id.
    started: Option<String>,
}

/// The state and start time of a process, where there is a `/proc` like Linux's.
fn status(id: i32) -> Option<(String, String)> {
    let text = std::fs::read(format!("/proc/{id}/stat")).ok()?;
    let text = String::from_utf8_lossy(&text);
    let mut fields = text.rsplit_once(')')?.1.split_whitespace();
    Some((fields.next()?.into(), fields.nth(18)?.into()))
}

impl Process {
    /// The process need not exist any more.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        if cfg!(not(unix)) {
            return Err("processes can be watched only on Unix; use --idle".into());
        }
        // To `kill`, 0 and negative numbers mean whole groups.
        let id = text.parse().ok().filter(|&id| id > 0).ok_or("write a process id, such as $!")?;
        Ok(Self { id, started: status(id).map(|(_, started)| started) })
    }

    /// One that has exited but that its parent has not waited for is not running.
    pub(crate) fn is_running(&self) -> bool {
        match status(self.id) {
            Some((state, started)) => {
                !matches!(&*state, "Z" | "X") && self.started == Some(started)
            }
            None => self.started.is_none() && self.exists(),
        }
    }

    /// Sends SIGTERM, and says whether the process was still there.
    pub(crate) fn terminate(&self) -> io::Result<bool> {
        if !self.is_running() {
            return Ok(false);
        }
        #[cfg(unix)]
        match rustix::process::kill_process(self.pid()?, rustix::process::Signal::TERM) {
            Err(rustix::io::Errno::SRCH) => return Ok(false),
            sent => sent?,
        }
        Ok(true)
    }

    #[cfg(unix)]
    fn pid(&self) -> io::Result<rustix::process::Pid> {
        rustix::process::Pid::from_raw(self.id).ok_or(io::ErrorKind::InvalidInput.into())
    }

    #[cfg(unix)]
    fn exists(&self) -> bool {
        let probe = rustix::process::test_kill_process;
        self.pid().is_ok_and(|pid| probe(pid) != Err(rustix::io::Errno::SRCH))
    }

    #[cfg(not(unix))]
    fn exists(&self) -> bool {
        false
    }
}

impl fmt::Display for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "process {}", self.id)
    }
}
