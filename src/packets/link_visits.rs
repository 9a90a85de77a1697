//! Pairs the lines of a packet on one link, from its queue to the far end.

use foldhash::HashMap;
use simtail_parsers::Time;

use super::{ExpiryPolicy, LinkAction, LinkStep};

/// A packet's stay on a link.
#[derive(Clone, Copy)]
pub(crate) struct Visit {
    pub(crate) entered: Time,
    pub(crate) queued: bool,
}

#[derive(Clone)]
pub(crate) struct LinkVisits {
    /// By the link's number and the uid.
    visits: HashMap<(usize, i64), Visit>,
    expiry: ExpiryPolicy,
}

impl LinkVisits {
    pub(crate) fn new(max_delay: Option<Time>) -> Self {
        Self { visits: HashMap::default(), expiry: ExpiryPolicy::new(max_delay) }
    }

    /// The visit as it was before this step, if the step ends it or its time in the queue.
    #[inline]
    pub(crate) fn step(&mut self, link: usize, step: &LinkStep) -> Option<Visit> {
        let key = (link, step.uid);
        match step.action {
            LinkAction::Enqueue => {
                self.visits.insert(key, Visit { entered: step.time, queued: true });
                None
            }
            LinkAction::Dequeue => {
                let visit = self.visits.get_mut(&key).filter(|visit| visit.queued)?;
                Some(std::mem::replace(visit, Visit { queued: false, ..*visit }))
            }
            LinkAction::Receive | LinkAction::Drop => self.visits.remove(&key),
        }
    }

    /// Evicts packets that left a link without a line: to a LAN, or to a private drop target.
    /// `on_queued` gets the link of each that was still in its queue.
    #[inline]
    pub(crate) fn evict(&mut self, now: Time, mut on_queued: impl FnMut(usize)) {
        let Some(oldest) = self.expiry.overdue(now, self.visits.len()) else { return };
        self.visits.retain(|&(link, _), visit| {
            if visit.entered < oldest && visit.queued {
                on_queued(link);
            }
            visit.entered >= oldest
        });
    }
}
