//! Runs a pass on a thread of its own, so that Python keeps the GIL and its signals.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use simtail::{ErrorKind, Options};

/// How often Python's signal handlers get their turn.
const POLL: Duration = Duration::from_millis(50);

/// The exception for an error of the library.
pub(crate) fn exception(error: simtail::Error) -> PyErr {
    let class =
        if error.kind() == ErrorKind::NothingToReport { "NothingToReport" } else { "Error" };
    let details = (error.to_string(), error.path().map(|path| path.as_os_str()), error.line());
    Python::attach(|py| {
        let made =
            py.import("simtail._errors").and_then(|errors| errors.call_method1(class, details));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}

/// Dropping it cancels the pass. Its thread is not joined, since it may be waiting for a pipe.
pub(crate) struct Pass<T> {
    results: Mutex<Receiver<Result<T, simtail::Error>>>,
    cancel: Arc<AtomicBool>,
}

impl<T: Send + 'static> Pass<T> {
    /// `work` may send early results before it returns its last.
    pub(crate) fn start(
        mut options: Options,
        work: impl FnOnce(Options, &SyncSender<Result<T, simtail::Error>>) -> Result<T, simtail::Error>
        + Send
        + 'static,
    ) -> PyResult<Self> {
        let ((sender, results), cancel) = (sync_channel(0), Arc::<AtomicBool>::default());
        options.cancel = Some(cancel.clone());
        std::thread::Builder::new()
            .name("simtail".into())
            .spawn(move || _ = sender.send(work(options, &sender)))?;
        Ok(Self { results: Mutex::new(results), cancel })
    }

    /// Waits for the next result, or for Ctrl-C.
    pub(crate) fn next(&self, py: Python<'_>) -> PyResult<T> {
        loop {
            let receive = || {
                self.results.lock().map_or(Err(RecvTimeoutError::Disconnected), |results| {
                    results.recv_timeout(POLL)
                })
            };
            match py.detach(receive) {
                Ok(result) => return result.map_err(exception),
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err(
                        "the pass failed, which is a fault in simtail; please report it with the call",
                    ));
                }
            }
        }
    }
}

impl<T> Drop for Pass<T> {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}
