use crate::Time;

/// What one line of a trace says.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Line<'a> {
    /// Something happened to a packet that has IP addresses.
    Packet(Packet<'a>),
    /// A wired packet is on its way: neither sent, delivered nor dropped by this line.
    /// Stands for `Packet` under [`Detail::EndToEnd`](super::Detail::EndToEnd).
    #[non_exhaustive]
    Transit {
        /// The packet's id.
        uid: i64,
    },
    /// Something happened to a radio frame without IP addresses: ARP, RTS, CTS, a MAC ACK.
    Frame(Frame<'a>),
    /// The energy that a node has left.
    #[non_exhaustive]
    Energy {
        /// When it was logged.
        time: Time,
        /// The node's id.
        node: i32,
        /// What is left.
        joules: f64,
    },
    /// A packet line of a wireless nam file, which names no addresses.
    WirelessNam,
    /// Anything else: movement, routing logs, traced variables, a script's own output.
    Other,
}

/// A line about a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// How the line is written.
    pub layout: Layout,
    /// What happened.
    pub action: Action,
    /// When it happened.
    pub time: Time,
    /// Where it happened. On a link: the far end for a reception, otherwise the near end.
    pub node: i32,
    /// The other end of the link; on a wireless line, `node` again.
    pub peer: i32,
    /// The layer that wrote the line.
    pub layer: Layer,
    /// Why a wireless packet was dropped. Empty where the layout has no such column.
    pub reason: &'a [u8],
    /// The packet type, such as `cbr`.
    pub kind: &'a [u8],
    /// The size in bytes.
    pub size: u32,
    /// The flow id, which the old wireless layout lacks.
    pub fid: Option<i32>,
    /// The sender.
    pub src: Endpoint<'a>,
    /// The addressee.
    pub dst: Endpoint<'a>,
    /// The packet's id. Copies share it, and 0 also marks many routing packets.
    pub uid: i64,
    /// The whole line, for what is read only on request.
    pub(super) text: &'a [u8],
}

/// A line about a radio frame without IP addresses.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// What happened.
    pub action: Action,
    /// When it happened.
    pub time: Time,
    /// Where it happened.
    pub node: i32,
    /// The layer that wrote the line.
    pub layer: Layer,
    /// Why it was dropped.
    pub reason: &'a [u8],
}

/// An address and a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Endpoint<'a> {
    /// The address.
    pub host: Host<'a>,
    /// The port; 255 is wireless routing.
    pub port: i32,
    /// An address of three levels as ns-2 packs it by default, in 10, 11 and 11 bits, if it fits those.
    pub packed: Option<u32>,
}

impl<'a> Endpoint<'a> {
    #[inline(always)]
    pub(super) fn flat(host: i32, port: i32) -> Self {
        Self { host: Host::Flat(host), port, packed: None }
    }

    /// `text` spells these `levels`.
    #[inline(always)]
    pub(super) fn of_levels(text: &'a [u8], levels: [i32; 3], port: i32) -> Self {
        let [domain, cluster, node] = levels.map(|level| level as u32);
        let fits = (domain >> 10 | (cluster | node) >> 11) == 0;
        Self {
            host: Host::Levels(text),
            port,
            packed: fits.then_some(domain << 22 | cluster << 11 | node),
        }
    }
}

/// An address as the trace spells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Host<'a> {
    /// One number: a node id, a group, or a hierarchical address packed into 31 bits.
    Flat(i32),
    /// A hierarchical address such as `1.0.2`.
    Levels(&'a [u8]),
}

/// The ways in which ns-2 writes a packet line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Wired, LAN and satellite columns, with or without TCP header or SCTP columns.
    Wired,
    /// Wired, after `use-taggedtrace`.
    WiredTagged,
    /// Wired, from `namtrace-all`.
    Nam,
    /// The default wireless layout.
    WirelessOld,
    /// Wireless, after `use-newtrace`.
    WirelessNew,
    /// Wireless, after `use-taggedtrace`.
    WirelessTagged,
}

impl Layout {
    /// A few words for people.
    pub fn name(self) -> &'static str {
        match self {
            Self::Wired => "wired",
            Self::WiredTagged => "tagged wired",
            Self::Nam => "nam",
            Self::WirelessOld => "old wireless",
            Self::WirelessNew => "new wireless",
            Self::WirelessTagged => "tagged wireless",
        }
    }
}

/// What happened to a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// It entered a link's queue (`+`).
    Enqueue,
    /// It left a link's queue (`-`).
    Dequeue,
    /// It was handed to a LAN or to the wire (`h`).
    Hop,
    /// It collided on a LAN, which is no loss (`c`).
    Collision,
    /// A wireless layer sent it.
    Send,
    /// A wireless node forwarded it.
    Forward,
    /// It reached a node or a wireless layer.
    Receive,
    /// It was dropped.
    Drop,
    /// It was lost to a satellite error model, or dropped early by RED (`e`).
    Error,
}

impl Action {
    #[inline(always)]
    pub(super) fn on_link(letter: u8) -> Option<Self> {
        const ACTIONS: [Option<Action>; 256] = {
            use Action::{Collision, Dequeue, Drop, Enqueue, Error, Hop, Receive};
            by_letter(b"+-hcrde", [Enqueue, Dequeue, Hop, Collision, Receive, Drop, Error])
        };
        ACTIONS[usize::from(letter)]
    }

    #[inline(always)]
    pub(super) fn on_radio(letter: u8) -> Option<Self> {
        const ACTIONS: [Option<Action>; 256] = {
            use Action::{Drop, Forward, Receive, Send};
            by_letter(b"s+fhrdD", [Send, Send, Forward, Forward, Receive, Drop, Drop])
        };
        ACTIONS[usize::from(letter)]
    }

    /// Whether the packet, or this copy of it, was lost.
    #[inline(always)]
    pub fn is_loss(self) -> bool {
        matches!(self, Self::Drop | Self::Error)
    }

    /// Whether, on a link at its source, this can be a packet's first line.
    #[inline(always)]
    pub fn can_start_on_link(self) -> bool {
        matches!(self, Self::Enqueue | Self::Hop | Self::Drop)
    }
}

/// A table, because the letters of successive lines defeat branch prediction.
const fn by_letter<T: Copy, const N: usize>(
    letters: &[u8; N],
    meanings: [T; N],
) -> [Option<T>; 256] {
    let (mut table, mut index) = ([None; 256], 0);
    while index < N {
        table[letters[index] as usize] = Some(meanings[index]);
        index += 1;
    }
    table
}

/// The part of the network that wrote a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// A wired, LAN or satellite link.
    Link,
    /// `AGT`: the transport agent.
    Agent,
    /// `RTR`: the routing agent.
    Router,
    /// `IFQ`: the interface queue.
    Queue,
    /// `MAC`.
    Mac,
    /// `PHY`.
    Physical,
    /// A wireless layer added by an extension of ns-2.
    Other,
}

impl Layer {
    #[inline(always)]
    pub(super) fn named(name: &[u8]) -> Self {
        const NAMES: [Option<(Layer, [u8; 2])>; 256] = {
            use Layer::{Agent, Mac, Physical, Queue, Router};
            by_letter(
                b"ARIMP",
                [
                    (Agent, *b"GT"),
                    (Router, *b"TR"),
                    (Queue, *b"FQ"),
                    (Mac, *b"AC"),
                    (Physical, *b"HY"),
                ],
            )
        };
        let &[first, second, third] = name else { return Self::Other };
        NAMES[usize::from(first)]
            .filter(|named| named.1 == [second, third])
            .map_or(Self::Other, |named| named.0)
    }

    /// The name that wireless lines give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Link => "link",
            Self::Agent => "AGT",
            Self::Router => "RTR",
            Self::Queue => "IFQ",
            Self::Mac => "MAC",
            Self::Physical => "PHY",
            Self::Other => "other",
        }
    }
}

/// The columns of a packet line that do not depend on the medium.
pub(super) struct Header<'a> {
    pub(super) kind: &'a [u8],
    pub(super) size: u32,
    pub(super) fid: Option<i32>,
    pub(super) src: Endpoint<'a>,
    pub(super) dst: Endpoint<'a>,
    pub(super) uid: i64,
}

impl<'a> Header<'a> {
    /// The line of a packet on the link `from`, `to`.
    #[inline(always)]
    pub(super) fn on_link(
        self,
        layout: Layout,
        action: Action,
        time: Time,
        [from, to]: [i32; 2],
        text: &'a [u8],
    ) -> Packet<'a> {
        let (node, peer) = if action == Action::Receive { (to, from) } else { (from, to) };
        let frame = Frame { action, time, node, layer: Layer::Link, reason: b"" };
        Packet { peer, ..self.in_frame(layout, frame, text) }
    }

    /// The line of a packet that travels in `frame`.
    #[inline(always)]
    pub(super) fn in_frame(self, layout: Layout, frame: Frame<'a>, text: &'a [u8]) -> Packet<'a> {
        let Self { kind, size, fid, src, dst, uid } = self;
        let Frame { action, time, node, layer, reason } = frame;
        let peer = node;
        Packet {
            layout,
            action,
            time,
            node,
            peer,
            layer,
            reason,
            kind,
            size,
            fid,
            src,
            dst,
            uid,
            text,
        }
    }
}
