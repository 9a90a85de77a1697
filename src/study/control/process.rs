//! A simulator and all that it starts, which cannot outlive simtail.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::error::Error;

/// Its input closes however simtail ends, even by `kill -9`. It then kills its own group.
const GUARD: &str = "trap '' HUP INT TERM; read -r line; kill -s KILL 0";
/// How long a simulator has to heed SIGTERM.
const GRACE: Duration = Duration::from_secs(1);
pub(super) const NO_PROGRAM: &str = "there is no program";
pub(super) const PAUSE: Duration = Duration::from_millis(5);

/// Dropping it ends every process in it.
pub(super) struct ProcessGroup {
    /// Leads the group. Until it is waited for, no other group can get the same id.
    guard: Child,
    simulator: Option<Child>,
}

impl ProcessGroup {
    /// `command` is consumed, so that simtail keeps none of the files given to it open.
    pub(super) fn start(mut command: Command) -> io::Result<Self> {
        let mut guard = Command::new("/bin/sh");
        guard.args(["-c", GUARD]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut group = Self { guard: guard.process_group(0).spawn()?, simulator: None };
        let id = Pid::from_child(&group.guard).as_raw_nonzero().get();
        group.simulator = Some(command.process_group(id).spawn()?);
        Ok(group)
    }

    /// How the simulator ended, if it has.
    pub(super) fn status(&mut self) -> Option<ExitStatus> {
        self.simulator.as_mut()?.try_wait().ok()?
    }

    fn signal(&self, signal: Signal) {
        let _ = kill_process_group(Pid::from_child(&self.guard), signal);
    }
}

pub(super) fn cannot_start(program: &str, error: &io::Error) -> Error {
    Error::invalid(match error.kind() {
        io::ErrorKind::NotFound => format!(
            "{NO_PROGRAM} '{program}'; no shell is used, so name the program and each argument by itself"
        ),
        _ => format!("cannot start '{program}': {error}"),
    })
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        if self.simulator.is_some() && self.status().is_none() {
            self.signal(Signal::TERM);
            let asked = Instant::now();
            while self.status().is_none() && asked.elapsed() < GRACE {
                std::thread::sleep(PAUSE);
            }
        }
        self.signal(Signal::KILL);
        // The simulator itself may have left the group.
        for child in self.simulator.iter_mut().chain([&mut self.guard]) {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
