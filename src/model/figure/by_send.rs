//! What became of the packets that were sent in a window, which is known only later.

use simtail_parsers::Time;

#[derive(Clone, Default)]
pub(crate) struct SendCounts {
    pub(crate) sent: u64,
    pub(crate) dropped: u64,
    pub(crate) vanished: u64,
    pub(super) delivered: u64,
    /// For each deadline, the packets that met it.
    in_time: Vec<u64>,
}

/// The deadline that a figure is about.
#[derive(Clone, Copy, Default)]
pub(super) struct Deadline {
    pub(super) index: usize,
    /// The run ended so soon that an unresolved packet could still have met it.
    pub(super) is_open: bool,
}

impl SendCounts {
    pub(crate) fn deliver(&mut self, delay: Time, deadlines: &[Time]) {
        self.delivered += 1;
        self.in_time.resize(deadlines.len(), 0);
        for (count, &deadline) in self.in_time.iter_mut().zip(deadlines) {
            *count += u64::from(delay <= deadline);
        }
    }

    pub(crate) fn unresolved(&self) -> u64 {
        self.sent.saturating_sub(self.delivered + self.dropped)
    }

    pub(super) fn lost(&self) -> u64 {
        self.dropped + self.vanished
    }

    /// `count` as a share of the packets sent.
    pub(super) fn share(&self, count: u64) -> Option<f64> {
        (self.sent > 0).then(|| count as f64 / self.sent as f64)
    }

    pub(super) fn missed_or_lost(&self, deadline: Deadline) -> Option<f64> {
        if deadline.is_open && self.unresolved() != self.vanished {
            return None;
        }
        let in_time = self.in_time.get(deadline.index).copied().unwrap_or(0);
        self.share(self.sent.saturating_sub(in_time))
    }
}
