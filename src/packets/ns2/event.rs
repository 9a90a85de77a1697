//! The lines of an ns-2 chunk as compact events that borrow nothing.

use simtail_parsers::Time;
use simtail_parsers::ns2::{Action, Layer, Layout, RoutingMessage, Segment};

use super::names::{Host, Name, Names};
use crate::packets::Energy;

/// Wired lines are rounded to this, and those of a nam file are not.
const LINK_PRECISION: Time = Time::from_picos(1_000_000);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct FlowKey {
    pub(crate) src: Host,
    pub(crate) dst: Host,
    pub(crate) src_port: i32,
    pub(crate) dst_port: i32,
    pub(crate) kind: Name,
}

impl FlowKey {
    /// The two ends without the packet type.
    pub(crate) fn direction(self) -> Self {
        Self { kind: Name::default(), ..self }
    }

    pub(crate) fn reversed(self) -> Self {
        Self {
            src: self.dst,
            dst: self.src,
            src_port: self.dst_port,
            dst_port: self.src_port,
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    Packet,
    /// A radio frame without addresses. Its event has no key, uid or size.
    Frame,
    /// A node's energy, which is in the [`Details`].
    Energy,
    /// A link fails. The event says no more.
    LinkDown,
    /// A node sets off.
    Movement,
    /// Where a node is: the uid is a hash of its coordinates.
    Position,
    /// A [`MiddleHop`]. Its event has no key.
    MiddleHop,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub(crate) time: Time,
    pub(crate) key: FlowKey,
    pub(crate) uid: i64,
    pub(crate) reason: Name,
    pub(crate) fid: Option<i32>,
    pub(crate) size: u32,
    /// The sequence number, read only where uid 0 may not tell the packets on a link apart.
    pub(crate) seq: i32,
    pub(crate) node: i32,
    pub(crate) peer: i32,
    /// The line's index in its chunk.
    pub(crate) line: u32,
    /// How many of the chunk's transits, and of its middle hops, come before it.
    pub(crate) transits_before: u32,
    pub(crate) hops_before: u32,
    pub(crate) subject: Subject,
    pub(crate) layout: Layout,
    pub(crate) action: Action,
    pub(crate) layer: Layer,
    /// The addresses are written with levels, so they are no node ids.
    pub(crate) dotted: bool,
    /// Its place among the chunk's details, if it has any.
    pub(crate) details: u32,
}

impl Event {
    /// An event that says no more than this.
    #[inline(always)]
    pub(super) fn bare(subject: Subject, time: Time, node: i32) -> Self {
        Self {
            time,
            key: FlowKey::default(),
            uid: 0,
            reason: Name::default(),
            fid: None,
            size: 0,
            seq: 0,
            node,
            peer: node,
            line: 0,
            transits_before: 0,
            hops_before: 0,
            subject,
            layout: Layout::WirelessOld,
            action: Action::Receive,
            layer: Layer::Physical,
            dotted: false,
            details: u32::MAX,
        }
    }
    /// Whether this can be the line on which a packet leaves its source.
    #[inline]
    pub(crate) fn can_be_send(&self) -> bool {
        match self.layer {
            Layer::Link => {
                self.action.can_start_on_link() && (self.dotted || self.key.src.is_node(self.node))
            }
            layer => layer == Layer::Agent && self.action == Action::Send,
        }
    }

    /// Whether it says again what the `previous` line did. That happens where two traces of a link
    /// go to one file, and for each chunk of an SCTP packet.
    #[inline(always)]
    pub(crate) fn repeats(&self, previous: &Self) -> bool {
        let step =
            |event: &Self| (event.layer, event.node, event.peer, event.seq, event.size, event.key);
        (self.uid, self.action, self.layer) == (previous.uid, previous.action, Layer::Link)
            && is_one_moment(self.time, previous.time)
            && step(self) == step(previous)
    }

    /// Whether it is a loss. Packets that are still queued at the end get `END` drops.
    #[inline]
    pub(crate) fn is_loss(&self) -> bool {
        self.action.is_loss() && self.reason != Name::END
    }

    /// A word for why it was lost: the trace's own where it has one.
    pub(crate) fn cause(&self, names: &Names) -> String {
        match self.action {
            Action::Error => "error".into(),
            _ if self.reason == Name::default() || self.reason == Name::NO_REASON => {
                self.layer.name().into()
            }
            _ => names.text(self.reason),
        }
    }
}

#[inline(always)]
fn is_one_moment(a: Time, b: Time) -> bool {
    a.max(b) <= a.min(b) + LINK_PRECISION
}

/// What links and routes need of a wired line between the ends of its packet. Most lines are such.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MiddleHop {
    pub(crate) time: Time,
    pub(super) uid: i64,
    pub(super) size: u32,
    pub(super) node: i32,
    pub(super) peer: i32,
    pub(super) line: u32,
    pub(super) layout: Layout,
    pub(super) action: Action,
}

impl MiddleHop {
    #[inline(always)]
    pub(crate) fn event(&self) -> Event {
        let Self { time, uid, size, node, peer, line, layout, action } = *self;
        let bare = Event::bare(Subject::MiddleHop, time, node);
        Event { uid, size, peer, line, layout, action, layer: Layer::Link, ..bare }
    }

    /// As [`Event::repeats`].
    #[inline(always)]
    pub(crate) fn repeats(&self, previous: &Self) -> bool {
        // Successive lines share some of these at random, so one branch costs less than four.
        (self.uid == previous.uid)
            & (self.action == previous.action)
            & (self.node == previous.node)
            & (self.peer == previous.peer)
            && self.size == previous.size
            && is_one_moment(self.time, previous.time)
    }
}

/// The columns that only extra figures need.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Details {
    pub(crate) segment: Option<Segment>,
    pub(crate) energy: Option<Energy>,
    pub(crate) message: Option<RoutingMessage>,
    pub(crate) radio_hops: Option<u32>,
}
