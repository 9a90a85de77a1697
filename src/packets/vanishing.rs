//! Tells the packets that were lost without a line from those that may still be in flight.
//!
//! In a flow that keeps its order, a packet has vanished once a later one has arrived. Otherwise it
//! must have gone unseen for more than twice the delay that it can be expected to have at most.
//! That is the longest delay of its flow, or of any flow while its own has few. Once a later packet
//! of the flow has arrived, it is the delay of the latest such packet, or the longest of one that
//! was overtaken likewise: a slow start-up says nothing then.

use simtail_parsers::Time;

/// With fewer deliveries, a flow's order and longest delay are no guide.
const ENOUGH_DELIVERIES: u64 = 30;
/// The delay to expect where nothing has arrived.
const WITHOUT_DELIVERIES: Time = Time::SECOND;

/// What the deliveries of one flow say about its delays.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SeenDelays {
    pub(super) count: u64,
    longest: Time,
    longest_overtaken: Time,
    /// The send time and the delay of the delivered packet that was sent last.
    latest: (Time, Time),
}

impl SeenDelays {
    #[inline(always)]
    pub(super) fn add(&mut self, sent: Time, at: Time) {
        let delay = at - sent;
        self.count += 1;
        self.longest = self.longest.max(delay);
        if sent < self.latest.0 {
            self.longest_overtaken = self.longest_overtaken.max(delay);
        } else {
            self.latest = (sent, delay);
        }
    }

    /// The longest delay in any of the `flows`.
    pub(super) fn longest_of<'a>(flows: impl Iterator<Item = &'a Self>) -> Time {
        let delivering = flows.filter(|flow| flow.count > 0);
        delivering.map(|flow| flow.longest).max().unwrap_or(WITHOUT_DELIVERIES)
    }

    pub(super) fn is_reordered(&self) -> bool {
        self.longest_overtaken > Time::ZERO
    }

    /// Whether a packet has arrived that was sent after this time.
    pub(super) fn is_overtaken(&self, sent: Time) -> bool {
        sent < self.latest.0
    }

    /// Whether no packet of the flow has taken even half as long.
    pub(super) fn is_overdue(&self, unseen: Time) -> bool {
        unseen > self.longest + self.longest
    }

    /// Whether a packet of this flow that was `sent`, and has been `unseen` so long, is lost.
    pub(super) fn has_vanished(&self, sent: Time, unseen: Time, longest_of_all: Time) -> bool {
        let keeps_order = self.count >= ENOUGH_DELIVERIES && self.longest_overtaken == Time::ZERO;
        let expected = if sent < self.latest.0 && keeps_order {
            return true;
        } else if sent < self.latest.0 {
            self.latest.1.max(self.longest_overtaken)
        } else if self.count >= ENOUGH_DELIVERIES {
            self.longest
        } else {
            longest_of_all
        };
        unseen > expected + expected
    }
}
