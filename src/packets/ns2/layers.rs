//! Which layers of the wireless nodes are traced, and so which lines end a packet's way.

use simtail_parsers::ns2::{Action, Layer};

use super::event::Event;

/// A bit for each layer that has lines. Drops do not count: ns-2 writes most of them anyway.
#[derive(Clone, Copy, Default)]
pub(super) struct TracedLayers(u8);

impl TracedLayers {
    #[inline(always)]
    pub(super) fn note(&mut self, event: &Event) {
        self.0 |= u8::from(!event.action.is_loss()) << event.layer as u8;
    }

    #[inline(always)]
    pub(super) fn has(self, layer: Layer) -> bool {
        self.0 & 1 << layer as u8 != 0
    }

    /// Whether a packet arrives with a wireless line. Without AGT lines, it does with a reception
    /// at its destination: at MAC, or else at RTR, which only some routing agents write there.
    #[inline(always)]
    pub(super) fn is_arrival(self, event: &Event, hierarchical: bool) -> bool {
        if event.action != Action::Receive || self.has(Layer::Agent) {
            return event.action == Action::Receive && event.layer == Layer::Agent;
        }
        let (key, node) = (&event.key, event.node);
        event.layer == if self.has(Layer::Mac) { Layer::Mac } else { Layer::Router }
            && !hierarchical
            && (key.dst.is_node(node) || key.dst.is_group(false) && !key.src.is_node(node))
    }
}
