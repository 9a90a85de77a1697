//! What happens to packets on their way, for the figures of links, nodes, routing and TCP.

use simtail_parsers::Time;
use simtail_parsers::ns2::RoutingMessage;

use super::sent::{SentPacket, Traffic};

/// One observation at a node: of a packet, of a frame that carries none, or of its energy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hop {
    pub(crate) time: Time,
    pub(crate) node: i32,
    /// The size here, with the headers of this hop.
    pub(crate) bytes: u32,
    pub(crate) traffic: Traffic,
    /// The flow options admit it. The hops of other flows matter as TCP's way back.
    pub(crate) selected: bool,
    /// It is the packet's send.
    pub(crate) starts: bool,
    /// The packet reaches its destination.
    pub(crate) arrives: bool,
    /// The network layer hands the packet on, at its source or later.
    pub(crate) transmits: bool,
    /// The node passes on a packet of another node.
    pub(crate) forwards: bool,
    /// Set on the send and on the first arrival of a packet that counts.
    pub(crate) packet: Option<SentPacket>,
    /// On a first arrival: the hops made, if the trace shows them.
    pub(crate) path_length: Option<u32>,
    pub(crate) drop: Option<HopDrop>,
    pub(crate) segment: Option<Segment>,
    pub(crate) message: Option<RoutingMessage>,
    pub(crate) energy: Option<Energy>,
}

/// A reading of a node's battery.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Energy {
    /// In joules.
    pub(crate) left: f64,
    /// The millijoules spent so far while idle, asleep, sending and receiving.
    pub(crate) split: Option<[u32; 4]>,
}

/// A selected packet's step on one direction of a wired link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkStep {
    pub(crate) time: Time,
    /// Tells apart the packets that are on one link at once.
    pub(crate) uid: i64,
    pub(crate) bytes: u32,
    /// The near and the far node.
    pub(crate) ends: (i32, i32),
    pub(crate) action: LinkAction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkAction {
    Enqueue,
    Dequeue,
    Receive,
    Drop,
}

/// The loss of one copy of a packet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HopDrop {
    pub(crate) layer: &'static str,
    /// An index into [`Flows::causes`](super::Flows::causes).
    pub(crate) cause: u32,
}

/// What is seen of a TCP header.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    /// Numbers for this direction of the connection, and for the other.
    pub(crate) directions: [u32; 2],
    pub(crate) seq: i64,
    pub(crate) ack: Option<i64>,
    pub(crate) header_bytes: Option<u32>,
    /// Set for real TCP, whose numbers count bytes from its SYN, and whose goodput is its payload.
    pub(crate) real: Option<RealSegment>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RealSegment {
    /// It is the SYN of a new connection, perhaps on the ports of an earlier one.
    pub(crate) opens: bool,
    /// The FIN and RST flags.
    pub(crate) closes: bool,
    pub(crate) resets: bool,
    /// It comes late since others passed it on the way, and not since it was sent again.
    pub(crate) is_overtaken: bool,
    /// A single capture point stands for both ends.
    pub(crate) is_alone: bool,
}
