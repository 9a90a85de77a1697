//! Brings what a chunk's events will need into the cache.
//!
//! The events were written on another core, and the state of thousands of flows is in no
//! cache. In loops as short as these, the waits for memory overlap.

use std::hint::black_box;

use super::Tracker;
use crate::packets::ns2::Events;

/// From here on, the state of the flows outgrows a core's cache.
const MANY_FLOWS: usize = 1_000;

impl Tracker {
    pub(crate) fn load_ahead(&self, Events { events, hops, .. }: &Events) {
        black_box(hops.iter().fold(0, |all, hop| all ^ hop.uid));
        black_box(events.iter().fold(0, |all, event| all ^ event.uid ^ event.subject as i64));

        if self.keys.len() >= MANY_FLOWS {
            let sends = events.iter().filter(|event| event.can_be_send());
            let flows: Vec<u32> =
                sends.filter_map(|event| self.numbers.get(&event.key).copied()).collect();
            for flow in flows {
                black_box((self.audit.flows[flow as usize], self.flows.sent_of(flow)));
            }
        }
    }
}
