//! What became of packets: the batches that the metrics consume.

use simtail_parsers::Time;

use super::hop::Hop;
use super::sent::SentPacket;

/// A packet's first arrival.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Delivery {
    pub(crate) packet: SentPacket,
    pub(crate) at: Time,
}

impl Delivery {
    #[inline]
    pub(crate) fn delay(&self) -> Time {
        self.at - self.packet.sent
    }
}

/// A drop, or the finding that an earlier one only hit a copy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loss {
    pub(crate) packet: SentPacket,
    /// An index into [`Flows::causes`](super::Flows::causes).
    pub(crate) cause: u32,
    pub(crate) undone: bool,
}

/// A stretch of a trace. Each list is in file order; a packet's send is never in a later
/// batch than its fate.
#[derive(Clone, Default)]
pub(crate) struct Outcomes {
    /// How many flows and rows there are so far.
    pub(crate) flows: usize,
    pub(crate) rows: usize,
    pub(crate) sends: Vec<SentPacket>,
    pub(crate) deliveries: Vec<Delivery>,
    pub(crate) losses: Vec<Loss>,
    /// Further arrivals at a node that the packet had reached. Only the rows are meaningful.
    pub(crate) duplicates: Vec<SentPacket>,
    /// Empty unless extra figures were asked for.
    pub(crate) hops: Vec<Hop>,
}

impl Outcomes {
    pub(crate) fn clear(&mut self) {
        self.sends.clear();
        self.deliveries.clear();
        self.losses.clear();
        self.duplicates.clear();
        self.hops.clear();
    }
}
