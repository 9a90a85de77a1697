//! When to evict packets that nothing is heard of.

use simtail_parsers::Time;

const USUAL_MAX_DELAY: Time = Time::from_picos(60_000_000_000_000);
/// Without `--max-delay`, so many packets may stay pending for any time: a routing agent can
/// hold a few for minutes.
const KEPT_ANYWAY: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(crate) struct ExpiryPolicy {
    max_delay: Option<Time>,
    next_sweep: Time,
}

impl ExpiryPolicy {
    pub(crate) fn new(max_delay: Option<Time>) -> Self {
        Self { max_delay, next_sweep: Time::ZERO }
    }

    pub(crate) fn max_delay(&self) -> Time {
        self.max_delay.unwrap_or(USUAL_MAX_DELAY)
    }

    /// Without `--max-delay`: how long a packet that a link dropped may still turn up.
    pub(super) fn for_link_drops(&self) -> Option<Time> {
        self.max_delay.is_none().then_some(Time::from_picos(10 * Time::SECOND.picos()))
    }

    #[inline(always)]
    pub(super) fn is_due(&self, now: Time) -> bool {
        now >= self.next_sweep
    }

    /// Eight times in a `max_delay`: the time before which `pending` packets are to be evicted.
    #[inline]
    pub(crate) fn overdue(&mut self, now: Time, pending: usize) -> Option<Time> {
        if !self.is_due(now) {
            return None;
        }
        self.next_sweep = now + Time::from_picos(self.max_delay().picos() / 8 + 1);
        (self.max_delay.is_some() || pending > KEPT_ANYWAY).then(|| now - self.max_delay())
    }
}
