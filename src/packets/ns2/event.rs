//! The lines of an ns-2 chunk as compact events that borrow nothing.

use std::cell::RefCell;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use simtail_parsers::ns2::{
    self, Action, Detail, Layer, Layout, Line, Packet, RoutingMessage, Segment,
};
use simtail_parsers::{Malformed, Time};

use super::names::{Host, Name, Names};
use super::types::ROUTING_PORT;
use crate::packets::Energy;
use crate::selection::Extras;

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
    /// How many of the chunk's transits come before it.
    pub(crate) transits_before: u32,
    pub(crate) subject: Subject,
    pub(crate) layout: Layout,
    pub(crate) action: Action,
    pub(crate) layer: Layer,
    /// The addresses are written with levels, so they are no node ids.
    pub(crate) dotted: bool,
    /// It is a wired line between the ends of its packet, and no figure of nodes is wanted.
    pub(crate) is_middle: bool,
    /// Its place among the chunk's details, if it has any.
    pub(crate) details: u32,
}

impl Event {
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
            && self.time.max(previous.time) <= self.time.min(previous.time) + LINK_PRECISION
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

/// The columns that only [`Extras`] need.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Details {
    pub(crate) segment: Option<Segment>,
    pub(crate) energy: Option<Energy>,
    pub(crate) message: Option<RoutingMessage>,
    pub(crate) radio_hops: Option<u32>,
}

/// A line that looks like a record but is none.
#[derive(Clone, Debug)]
pub(crate) struct Damaged {
    pub(crate) line: u32,
    pub(crate) offset: usize,
    pub(crate) cause: Malformed,
}

/// What one chunk holds, each list in file order.
#[derive(Default)]
pub(crate) struct Events {
    pub(crate) events: Vec<Event>,

    pub(crate) details: Vec<Details>,
    /// The uids of wired packets seen on a middle hop.
    pub(crate) transits: Vec<i64>,
    pub(crate) damaged: Vec<Damaged>,
    pub(crate) wireless_nam: bool,
    pub(crate) lines: u32,
}

impl Events {
    /// Replaces the contents with those of `text`.
    pub(crate) fn read(&mut self, text: &[u8], names: &Names, extras: Extras) {
        self.events.clear();
        self.details.clear();
        self.transits.clear();
        self.damaged.clear();
        (self.wireless_nam, self.lines) = (false, 0);
        let detail = match extras {
            Extras { links: true, .. } | Extras { nodes: true, .. } => Detail::Full,
            Extras { routing: true, .. } => Detail::Hops,
            _ => Detail::EndToEnd,
        };
        let start = text.as_ptr().addr();
        thread_local! {
            /// What it remembers stays in one core's cache, though chunks change threads.
            static SCANNER: RefCell<ns2::Scanner> = RefCell::default();
        }
        let mut encoder = Encoder { out: self, names, extras, start, latest_transit: None };
        SCANNER.with_borrow_mut(|scanner| scanner.scan(text, detail, &mut encoder));
    }
}

/// Of one packet in so many, the coordinates of the agents' nodes are looked at.
const POSITION_SAMPLING: i64 = 16;

struct Encoder<'e> {
    out: &'e mut Events,
    names: &'e Names,
    extras: Extras,
    /// The address of the chunk's first byte.
    start: usize,
    /// Its uid, unless an event has come since.
    latest_transit: Option<i64>,
}

impl<'a> ns2::Visitor<'a> for Encoder<'_> {
    #[inline(always)]
    fn visit(&mut self, text: &'a [u8], line: Result<Line<'a>, Malformed>) {
        let encoded = match line {
            Ok(Line::Transit { uid, .. }) => {
                // A packet's lines at one node follow each other, and one of them says it all.
                self.out.transits.push(uid);
                let is_repeat = self.latest_transit.replace(uid) == Some(uid);
                self.out.transits.truncate(self.out.transits.len() - usize::from(is_repeat));
                Ok(())
            }
            Ok(Line::Packet(packet)) => self.packet(&packet),
            Ok(Line::Frame(_)) if !self.extras.nodes => Ok(()),
            Ok(other) => self.other(text, other),
            Err(cause) => Err(cause),
        };
        if let Err(cause) = encoded {
            let offset = text.as_ptr().addr() - self.start;
            self.out.damaged.push(Damaged { line: self.out.lines, offset, cause });
        }
        self.out.lines += 1;
    }
}

impl Encoder<'_> {
    #[inline(always)]
    fn packet(&mut self, packet: &Packet<'_>) -> Result<(), Malformed> {
        let key = FlowKey {
            src: self.names.host(&packet.src)?,
            dst: self.names.host(&packet.dst)?,
            src_port: packet.src.port,
            dst_port: packet.dst.port,
            kind: self.names.name(packet.kind)?,
        };
        let is_middle = self.extras.need_every_line() && !self.extras.nodes && packet.is_transit();
        let has_details = !is_middle
            && (self.extras.tcp
                || self.extras.nodes
                || self.extras.routing && packet.layer != Layer::Link);
        let details = if has_details { self.add_details(*packet) } else { u32::MAX };
        let event = Event {
            is_middle,
            details,
            key,
            uid: packet.uid,
            reason: self.names.name(packet.reason)?,
            fid: packet.fid,
            size: packet.size,
            seq: if packet.uid == 0 && packet.layer == Layer::Link { seq_of(*packet) } else { 0 },
            peer: packet.peer,
            layout: packet.layout,
            action: packet.action,
            layer: packet.layer,
            dotted: matches!(packet.src.host, ns2::Host::Levels(_)),
            ..self.event(Subject::Packet, packet.time, packet.node)
        };
        self.out.events.push(event);
        self.latest_transit = None;
        if packet.layer == Layer::Agent && packet.uid % POSITION_SAMPLING == 0 {
            self.add_position(*packet);
        }
        Ok(())
    }

    #[inline(never)]
    fn add_position(&mut self, packet: Packet<'_>) {
        if let Some(position) = packet.position() {
            let uid = FixedState::default().hash_one(position) as i64;
            self.push(
                Event { uid, ..self.event(Subject::Position, packet.time, packet.node) },
                None,
            );
        }
    }

    fn push(&mut self, event: Event, energy: Option<Energy>) {
        let details =
            energy.map_or(u32::MAX, |_| self.keep(Details { energy, ..Details::default() }));
        self.out.events.push(Event { details, ..event });
    }

    fn keep(&mut self, details: Details) -> u32 {
        self.out.details.push(details);
        self.out.details.len() as u32 - 1
    }

    #[inline(never)]
    fn add_details(&mut self, packet: Packet<'_>) -> u32 {
        let Extras { tcp, nodes, routing, .. } = self.extras;
        let at_ends = matches!(packet.layer, Layer::Link | Layer::Agent);
        let is_routers_own = packet.layer == Layer::Router
            && packet.src.port == ROUTING_PORT
            && matches!(packet.action, Action::Send | Action::Forward);
        let is_tcp = matches!(packet.kind, b"tcp" | b"ack");
        self.keep(Details {
            segment: if tcp && is_tcp && at_ends { packet.segment() } else { None },
            energy: if nodes { energy_of(&packet) } else { None },
            message: if routing && is_routers_own { packet.routing_message() } else { None },
            radio_hops: if routing && packet.layer == Layer::Agent {
                packet.radio_hops()
            } else {
                None
            },
        })
    }

    fn other(&mut self, text: &[u8], line: Line<'_>) -> Result<(), Malformed> {
        self.out.wireless_nam |= line == Line::WirelessNam;
        let (event, energy) = match line {
            Line::Frame(frame) => {
                let (action, layer) = (frame.action, frame.layer);
                let event = self.event(Subject::Frame, frame.time, frame.node);
                (Event { action, layer, reason: self.names.name(frame.reason)?, ..event }, None)
            }
            Line::Energy { time, node, joules, .. } if self.extras.nodes => (
                self.event(Subject::Energy, time, node),
                Some(Energy { left: joules, split: None }),
            ),
            Line::Other
                if text.starts_with(b"v ")
                    && memchr::memmem::find(text, b"link-down").is_some() =>
            {
                (self.event(Subject::LinkDown, Time::ZERO, 0), None)
            }
            Line::Other if starts_a_move(text) => {
                (self.event(Subject::Movement, Time::ZERO, 0), None)
            }
            _ => return Ok(()),
        };
        self.push(event, energy);
        Ok(())
    }

    #[inline(always)]
    fn event(&self, subject: Subject, time: Time, node: i32) -> Event {
        Event {
            time,
            key: FlowKey::default(),
            uid: 0,
            reason: Name::default(),
            fid: None,
            size: 0,
            seq: 0,
            node,
            peer: node,
            line: self.out.lines,
            transits_before: self.out.transits.len() as u32,
            subject,
            layout: Layout::WirelessOld,
            action: Action::Receive,
            layer: Layer::Physical,
            dotted: false,
            is_middle: false,
            details: u32::MAX,
        }
    }
}

/// Whether this is `M TIME NODE (X, Y, Z), (X, Y), SPEED` with a speed, and somewhere to go.
fn starts_a_move(text: &[u8]) -> bool {
    let Some(rest) = text.trim_ascii().strip_prefix(b"M") else { return false };
    let words = rest.split(|byte| b"(),".contains(byte) || byte.is_ascii_whitespace());
    let numbers: Vec<f64> =
        words.filter_map(|word| std::str::from_utf8(word).ok()?.parse().ok()).take(9).collect();
    matches!(numbers[..], [_, _, x, y, _, to_x, to_y, speed] if speed > 0.0 && (x, y) != (to_x, to_y))
}

#[cold]
fn seq_of(packet: Packet<'_>) -> i32 {
    packet.segment().map_or(0, |segment| segment.seq as i32)
}

fn energy_of(packet: &Packet<'_>) -> Option<Energy> {
    let millijoules = |joules: f64| (joules * 1e3).round() as u32;
    let left = packet.energy()?;
    let has_split = packet.layout == Layout::WirelessOld;
    let split = has_split.then(|| packet.energy_split()).flatten();
    Some(Energy { left, split: split.map(|split| split.map(millijoules)) })
}
