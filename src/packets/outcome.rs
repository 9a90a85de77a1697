//! What became of packets: the batches that the metrics consume.

use simtail_parsers::Time;

use super::event::{Details, Event};
use super::flows::Traffic;

/// A packet that counts, and the rows that it counts in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SentPacket {
    pub(crate) sent: Time,
    pub(crate) flow: u32,
    pub(crate) bytes: u32,
    /// The row of its flow or group.
    pub(crate) row: u32,
    /// The row of the total that it is part of, if any.
    pub(super) total: Option<u8>,
    /// How many packets of `row`, and of `total`, were sent before it.
    pub(crate) rank: u64,
    pub(super) total_rank: u64,
}

impl SentPacket {
    /// The row of the total that it is part of, if any.
    pub(crate) fn total(&self) -> Option<usize> {
        self.total.map(usize::from)
    }

    /// Calls `visit` with each row that it counts in, and its rank there.
    #[inline(always)]
    pub(crate) fn each_row(&self, mut visit: impl FnMut(usize, u64)) {
        visit(self.row as usize, self.rank);
        if let Some(total) = self.total() {
            visit(total, self.total_rank);
        }
    }
}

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

/// A drop, or the news that an earlier one only hit a copy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loss {
    pub(crate) packet: SentPacket,
    /// An index into [`Flows::causes`](super::Flows::causes).
    pub(crate) cause: u32,
    pub(crate) undone: bool,
}

/// An ns-2 line with what the pairing found out about it, for the figures of links, nodes,
/// routing and TCP.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) event: Event,
    pub(crate) details: Details,
    pub(crate) traffic: Traffic,
    /// The flow options admit it. The steps of other flows matter as TCP's way back.
    pub(crate) selected: bool,
    /// It is the packet's send.
    pub(crate) starts: bool,
    /// It happens at the packet's source.
    pub(crate) at_source: bool,
    /// The packet reaches its destination.
    pub(crate) arrives: bool,
    /// Set on the send and on the first arrival of a packet that counts.
    pub(crate) packet: Option<SentPacket>,
    /// The hops made, on a first arrival, if the trace shows them.
    pub(crate) hops: Option<u32>,
    /// Set on a loss: an index into [`Flows::causes`](super::Flows::causes).
    pub(crate) cause: Option<u32>,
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
    pub(crate) steps: Vec<Step>,
}

impl Outcomes {
    pub(crate) fn clear(&mut self) {
        self.sends.clear();
        self.deliveries.clear();
        self.losses.clear();
        self.duplicates.clear();
        self.steps.clear();
    }
}
