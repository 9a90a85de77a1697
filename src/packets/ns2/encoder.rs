//! Turns the lines of a chunk into events, on any thread.

use std::cell::RefCell;
use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use simtail_parsers::ns2::{self, Action, Detail, Layer, Layout, Line, Packet};
use simtail_parsers::{Malformed, Time};

use super::event::{Details, Event, FlowKey, MiddleHop, Subject};
use super::names::{Name, Names};
use super::types::{ROUTING_PORT, traffic_of};
use crate::input::Unread;
use crate::options::Options;
use crate::packets::{Energy, Traffic};
use crate::selection::Extras;

/// What one chunk holds, each list in file order.
#[derive(Default)]
pub(crate) struct Events {
    pub(crate) events: Vec<Event>,
    pub(crate) details: Vec<Details>,
    /// The uids of wired packets seen on a middle hop.
    pub(crate) transits: Vec<i64>,
    /// Those lines in more detail, if links or routes are wanted.
    pub(crate) hops: Vec<MiddleHop>,
    pub(crate) unread: Vec<Unread>,
    pub(crate) wireless_nam: bool,
    pub(crate) lines: u32,
}

/// What an analysis needs of the lines.
#[derive(Clone, Copy)]
pub(crate) struct Encoding {
    extras: Extras,
    /// Middle hops are wanted, but not their flows.
    shortens_hops: bool,
}

impl Encoding {
    pub(crate) fn of(options: &Options) -> Self {
        let extras = options.extras();
        let needs_flows = extras.nodes || extras.links && options.selection.flow_option().is_some();
        Self { extras, shortens_hops: extras.need_every_line() && !needs_flows }
    }
}

impl Events {
    /// Replaces the contents with those of `text`.
    pub(crate) fn read(&mut self, text: &[u8], names: &Names, encoding: Encoding) {
        let Encoding { extras, shortens_hops } = encoding;
        self.events.clear();
        self.details.clear();
        self.transits.clear();
        self.hops.clear();
        self.unread.clear();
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
        let mut encoder = Encoder {
            out: self,
            names,
            extras,
            shortens_hops,
            start,
            latest_transit: None,
            routing_kinds: HashMap::default(),
        };
        SCANNER.with_borrow_mut(|scanner| scanner.scan(text, detail, &mut encoder));
    }
}

/// Of one packet in so many, the coordinates of the agents' nodes are looked at.
const POSITION_SAMPLING: i64 = 16;

struct Encoder<'e> {
    out: &'e mut Events,
    names: &'e Names,
    extras: Extras,
    shortens_hops: bool,
    /// The address of the chunk's first byte.
    start: usize,
    /// Its uid, unless an event has come since.
    latest_transit: Option<i64>,
    /// Whether each type so far is routing traffic on any port.
    routing_kinds: HashMap<Name, bool>,
}

impl<'a> ns2::Visitor<'a> for Encoder<'_> {
    #[inline(always)]
    fn visit(&mut self, text: &'a [u8], line: Result<Line<'a>, Malformed>) {
        let encoded = match line {
            Ok(Line::Transit { uid, .. }) => {
                self.transit(uid);
                Ok(())
            }
            Ok(Line::Packet(packet)) => self.packet(&packet),
            Ok(Line::Frame(_)) if !self.extras.nodes => Ok(()),
            Ok(other) => self.other(text, other),
            Err(cause) => Err(cause),
        };
        if let Err(cause) = encoded {
            let offset = text.as_ptr().addr() - self.start;
            self.out.unread.push(Unread::damaged(offset, cause));
        }
        self.out.lines += 1;
    }
}

impl Encoder<'_> {
    #[inline(always)]
    fn transit(&mut self, uid: i64) {
        // A packet's lines at one node follow each other, and one of them says it all.
        self.out.transits.push(uid);
        let is_repeat = self.latest_transit.replace(uid) == Some(uid);
        self.out.transits.truncate(self.out.transits.len() - usize::from(is_repeat));
    }

    /// Each hop of such a packet counts in the cost of routing.
    #[inline(always)]
    fn may_be_routing(&mut self, packet: &Packet<'_>) -> Result<bool, Malformed> {
        let kind = self.names.name(packet.kind)?;
        let is_routing = match self.routing_kinds.get(&kind) {
            Some(&known) => known,
            None => self.add_kind(kind),
        };
        Ok(is_routing || [packet.src.port, packet.dst.port].contains(&ROUTING_PORT))
    }

    #[cold]
    fn add_kind(&mut self, kind: Name) -> bool {
        let is_routing = traffic_of(&self.names.text(kind), [0; 2]) == Traffic::Routing;
        *self.routing_kinds.entry(kind).or_insert(is_routing)
    }

    #[inline(always)]
    fn packet(&mut self, packet: &Packet<'_>) -> Result<(), Malformed> {
        if self.shortens_hops
            && packet.is_transit()
            && !(self.extras.routing && self.may_be_routing(packet)?)
        {
            let Packet { time, uid, size, node, peer, layout, action, .. } = *packet;
            self.out.hops.push(MiddleHop {
                time,
                uid,
                size,
                node,
                peer,
                line: self.out.lines,
                layout,
                action,
            });
            self.transit(uid);
            return Ok(());
        }
        let key = FlowKey {
            src: self.names.host(&packet.src)?,
            dst: self.names.host(&packet.dst)?,
            src_port: packet.src.port,
            dst_port: packet.dst.port,
            kind: self.names.name(packet.kind)?,
        };
        let has_details = self.extras.tcp && is_tcp(packet)
            || self.extras.nodes
            || self.extras.routing && packet.layer != Layer::Link;
        let details = if has_details { self.add_details(*packet) } else { u32::MAX };
        let event = Event {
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

        self.keep(Details {
            segment: if tcp && is_tcp(&packet) && at_ends { packet.segment() } else { None },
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
            // Lines of energy can be half of a trace.
            Line::Other if !text.starts_with(b"N ") => {
                self.out.unread.push(Unread::other(text.as_ptr().addr() - self.start));
                return Ok(());
            }
            _ => return Ok(()),
        };
        self.push(event, energy);
        Ok(())
    }

    #[inline(always)]
    fn event(&self, subject: Subject, time: Time, node: i32) -> Event {
        Event {
            line: self.out.lines,
            transits_before: self.out.transits.len() as u32,
            hops_before: self.out.hops.len() as u32,
            ..Event::bare(subject, time, node)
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

#[inline(always)]
fn is_tcp(packet: &Packet<'_>) -> bool {
    matches!(packet.kind, b"tcp" | b"ack")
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
