//! How far an input has been read.

use std::sync::atomic::{AtomicU64, Ordering};

/// How much of the stored, perhaps compressed, bytes has been read.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub(crate) total: Option<u64>,
    done: AtomicU64,
}

impl Progress {
    pub(super) fn of(total: Option<u64>) -> Self {
        Self { total, ..Self::default() }
    }

    pub(crate) fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }

    pub(super) fn reach(&self, offset: u64) {
        self.done.fetch_max(offset, Ordering::Relaxed);
    }
}
