//! What the thread that reads and the one that presents both hold.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::history::History;
use crate::input::live::{Live, Restart};

use crate::model::{Basis, Run};

/// Only one update is ever asked for, so the rest are restarts, which may be dropped.
const MOST_MESSAGES: usize = 16;

pub(super) enum Message {
    Update(Update),
    Restarted(Restart),
}

pub(super) struct Update {
    /// The finished runs of the file, and then the current one.
    pub(super) runs: Vec<Run>,
    /// The current one, if there is a dashboard to plot it.
    pub(super) latest: Option<Basis>,
    /// Whether the simulator holds back the samples of its vectors.
    pub(super) buffers_vectors: bool,
    pub(super) samples: u64,
    /// What it took to make.
    pub(super) cost: Duration,
}

pub(super) struct SharedState {
    pub(super) live: Live,
    /// The presenter is ready for an update.
    pub(super) is_wanted: AtomicBool,
    /// Nobody is left to see a result.
    pub(super) is_abandoned: AtomicBool,
    /// Only for a dashboard. Never held while writing to the terminal.
    history: Option<Mutex<History>>,
    messages: Mutex<Option<Sender<Message>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SharedState {
    pub(super) fn new(live: Live, history: Option<History>) -> (Self, Receiver<Message>) {
        let (sender, messages) = bounded(MOST_MESSAGES);
        let history = history.map(Mutex::new);
        let (is_wanted, is_abandoned) = Default::default();
        (
            Self { live, is_wanted, is_abandoned, history, messages: Mutex::new(Some(sender)) },
            messages,
        )
    }

    pub(super) fn history(&self) -> Option<MutexGuard<'_, History>> {
        self.history.as_ref().map(lock)
    }

    /// Never waits. False if there is no room.
    pub(super) fn offer(&self, message: Message) -> bool {
        lock(&self.messages).as_ref().is_some_and(|sender| sender.try_send(message).is_ok())
    }

    /// Ends the reading at once, since nobody is left to see a result.
    pub(super) fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
        self.live.end();
    }

    /// The reading is over.
    pub(super) fn close(&self) {
        self.live.end();
        lock(&self.messages).take();
    }
}
