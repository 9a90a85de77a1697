//! Counts a packet's hops.

use simtail_parsers::ns2::{Action, Layer};

use super::event::{Details, Event};

#[derive(Clone, Copy, Debug)]
pub(super) struct Path {
    pub(super) source: i32,
    /// The node where it was last seen.
    holder: i32,
    link_hops: u8,
    radio_hops: u8,
    /// Without the routing agents' lines, the nodes in between are invisible.
    routers_traced: bool,
}

impl Path {
    pub(super) fn starting_at(source: i32) -> Self {
        Self { source, holder: source, link_hops: 0, radio_hops: 0, routers_traced: false }
    }

    pub(super) fn extend(&mut self, event: &Event) {
        self.routers_traced |= event.layer == Layer::Router && !event.action.is_loss();
        let hops = match event.layer {
            Layer::Link if event.action == Action::Receive => &mut self.link_hops,
            // A base station shows itself only by putting the packet on a wire.
            Layer::Link if event.action == Action::Enqueue => &mut self.radio_hops,
            Layer::Router | Layer::Agent if !event.action.is_loss() => &mut self.radio_hops,
            _ => return,
        };
        // A wireless node writes several lines for one visit.
        *hops = hops.saturating_add(u8::from(self.holder != event.node));
        self.holder = event.node;
    }

    /// The hops up to the arrival `event`. ns-2's own count of radio hops comes first, since
    /// it stays with the one copy that arrived.
    pub(super) fn hops(self, event: &Event, details: &Details) -> Option<u32> {
        let known = self.routers_traced || self.radio_hops == 0 && event.layer == Layer::Link;
        let radio_hops = details.radio_hops.or(known.then_some(self.radio_hops.into()))?;
        Some(radio_hops.saturating_add(self.link_hops.into()))
    }
}
