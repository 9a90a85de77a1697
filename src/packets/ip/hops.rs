//! Turns sightings into [`Hop`]s.

use std::collections::VecDeque;

use simtail_parsers::Time;
use simtail_parsers::ip::{Action, Detail, Transport};
use simtail_parsers::ns2::RoutingMessage;

use super::Sighting;
use super::topology::Topology;
use crate::packets::{
    Flows, Hop, HopDrop, LinkAction, LinkStep, Outcomes, RealSegment, Segment, SentPacket, Traffic,
};

const PPP_HEADER_BYTES: u32 = 2;
const MOST_HOLES: usize = 256;
/// Where nothing else tells, a segment that fills a hole this soon was overtaken, as in Wireshark.
const REORDERING_TIME: Time = Time::from_picos(3 * Time::SECOND.picos() / 1000);

/// What the pairing found out about a sighting.
#[derive(Default)]
pub(super) struct Finding {
    pub(super) serial: u64,
    pub(super) stream: usize,
    pub(super) flow: Option<u32>,
    pub(super) packet: Option<SentPacket>,
    /// The node that had sent the packet on before.
    pub(super) holder: Option<i32>,
    pub(super) starts: bool,
    pub(super) arrives: bool,
    pub(super) transmits: bool,
    pub(super) forwards: bool,
    pub(super) path_length: Option<u32>,
    /// Its cause, and whether the packet was coming in.
    pub(super) drop: Option<(u32, bool)>,
}

/// Bytes that the first point of a connection has not seen, and the segment that passed them.
#[derive(Clone, Copy)]
struct Hole {
    bytes: [i64; 2],
    since: Time,
    id: Option<u32>,
    timestamp: u32,
}

/// One direction of a connection.
#[derive(Clone, Default)]
struct Direction {
    /// The latest sequence number, and how far that is from the SYN's.
    latest: Option<(u32, i64)>,
    first_seq: Option<u32>,
    /// Where the bytes end that were sent, and whether a FIN or RST has ended them.
    end: i64,
    is_closed: bool,
    holes: VecDeque<Hole>,
}

impl Direction {
    fn position(&self, number: u32) -> Option<i64> {
        self.latest.map(|(latest, offset)| offset + i64::from(number.wrapping_sub(latest) as i32))
    }

    /// Takes the send of these `bytes`, and says whether later ones overtook them on the way here.
    /// If they were lost and sent again, they have a later IP id or timestamp.
    fn is_overtaken(&mut self, seen: &Sighting, bytes: [i64; 2], has_ids: bool) -> bool {
        let id = seen.datagram.id.filter(|_| has_ids);
        let timestamp =
            if let Detail::Tcp { timestamp, .. } = seen.datagram.detail { timestamp } else { 0 };
        if bytes[0] > self.end && self.end > 0 {
            self.holes.push_back(Hole {
                bytes: [self.end, bytes[0]],
                since: seen.time,
                id,
                timestamp,
            });
            self.holes.drain(..self.holes.len().saturating_sub(MOST_HOLES));
        }
        self.end = self.end.max(bytes[1]);
        let fits = |hole: &Hole| (hole.bytes[0]..hole.bytes[1]).contains(&bytes[0]);
        let Some(hole) =
            self.holes.iter().position(fits).and_then(|place| self.holes.remove(place))
        else {
            return false;
        };
        let rests = [[hole.bytes[0], bytes[0]], [bytes[1], hole.bytes[1]]];
        self.holes.extend(
            rests.into_iter().filter(|rest| rest[0] < rest[1]).map(|bytes| Hole { bytes, ..hole }),
        );
        match id.zip(hole.id) {
            Some((own, later)) => (own.wrapping_sub(later) as i16) < 0,
            None if timestamp != 0 => timestamp.wrapping_sub(hole.timestamp) as i32 <= 0,
            None => seen.time - hole.since < REORDERING_TIME,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Hops {
    /// By stream.
    directions: Vec<Direction>,
    /// By flow.
    is_selected: Vec<bool>,
}

impl Hops {
    pub(super) fn add(
        &mut self,
        seen: &Sighting,
        finding: &Finding,
        topology: &Topology,
        flows: &Flows,
        outcomes: &mut Outcomes,
    ) {
        let (datagram, known) =
            (&seen.datagram, self.is_selected.len() as u32..flows.count() as u32);
        self.is_selected.extend(known.map(|number| flows.flow(number).is_in(&flows.selection)));
        let flow = finding.flow.map(|number| flows.flow(number));
        let peer = topology.peer(seen);
        let bytes =
            datagram.header_bytes + datagram.data_bytes + peer.map_or(0, |_| PPP_HEADER_BYTES);
        let link = |action, is_incoming| {
            peer.map(|peer| LinkStep {
                time: seen.time,
                uid: (finding.serial << 13 | u64::from(datagram.offset / 8)) as i64,
                bytes,
                ends: if is_incoming { (peer, seen.node) } else { (seen.node, peer) },
                action,
            })
        };
        let message = match datagram.transport {
            Transport::Udp { message: Some(RoutingMessage::Reply), .. }
                if flow.is_some_and(|flow| flow.is_to_group) =>
            {
                Some(RoutingMessage::Hello)
            }
            Transport::Udp { message, .. } => message,
            _ => None,
        };
        let is_routing = flow.is_some_and(|flow| flow.traffic == Traffic::Routing);
        let hop = Hop {
            time: seen.time,
            node: seen.node,
            bytes,
            traffic: if is_routing { Traffic::Routing } else { Traffic::Data },
            selected: finding.flow.map_or(flows.selection.flow_option().is_none(), |number| {
                self.is_selected[number as usize]
            }),
            starts: finding.starts,
            arrives: finding.arrives && !finding.starts,
            transmits: finding.transmits,
            forwards: finding.forwards,
            packet: finding.packet.filter(|_| finding.starts || finding.arrives),
            path_length: finding.path_length.filter(|_| finding.arrives),
            drop: finding.drop.map(|(cause, _)| HopDrop {
                layer: if seen.view.is_below_ip() { "device" } else { "IP" },
                cause,
            }),
            segment: (finding.starts || finding.arrives)
                .then(|| self.segment(seen, finding, topology))
                .flatten(),
            message,
            energy: None,
        };
        let step = match (seen.action, finding.drop) {
            (Action::Enqueue, _) => link(LinkAction::Enqueue, false),
            (Action::Dequeue, _) => link(LinkAction::Dequeue, false),
            (Action::Receive, _) => link(LinkAction::Receive, true),
            (_, drop) => drop.and_then(|(_, is_incoming)| link(LinkAction::Drop, is_incoming)),
        };
        // A full queue drops a packet without a `+` line.
        let unwritten = link(LinkAction::Enqueue, false)
            .filter(|_| finding.drop.is_some_and(|(_, is_incoming)| !is_incoming));
        outcomes.link_steps.extend(unwritten.into_iter().chain(step).filter(|_| hop.selected));
        outcomes.hops.push(hop);
        if finding.starts && finding.arrives {
            outcomes.hops.push(Hop {
                starts: false,
                arrives: true,
                transmits: false,
                forwards: false,
                drop: None,
                ..hop
            });
        }
    }

    fn segment(
        &mut self,
        seen: &Sighting,
        finding: &Finding,
        topology: &Topology,
    ) -> Option<Segment> {
        let datagram = &seen.datagram;
        let (
            Transport::Tcp { seq, ack, is_syn, header_bytes, .. },
            Detail::Tcp { is_fin, is_reset, .. },
        ) = (datagram.transport, datagram.detail)
        else {
            return None;
        };
        let (number, stream) = (finding.stream, &topology.streams[finding.stream]);
        let reverse = stream.reverse.unwrap_or(number);
        self.directions
            .resize(self.directions.len().max(number.max(reverse) + 1), Direction::default());
        let ack = ack
            .filter(|_| reverse != number)
            .and_then(|ack| self.directions[reverse].position(ack));
        let own = &mut self.directions[number];
        // ns-3 starts every connection at 0.
        let opens = is_syn
            && finding.starts
            && (own.first_seq != Some(seq) || own.is_closed || own.end > 1);
        if opens {
            *own = Direction { first_seq: Some(seq), ..Direction::default() };
        }
        let position = own.position(seq).unwrap_or(i64::from(!is_syn));
        if finding.starts || own.latest.is_none() {
            own.latest = Some((seq, position));
        }
        own.is_closed |= is_fin || is_reset;
        let length = datagram.data_bytes.saturating_sub(header_bytes.into()) + u32::from(is_syn);
        let has_ids = seen.view.is_capture() && stream.ids.count_up();
        let is_overtaken = finding.starts
            && length > 0
            && own.is_overtaken(seen, [position, position + i64::from(length)], has_ids);
        // The size that the TCP stage sees of a packet that does not count has PPP's header in it.
        let counts_ppp = finding.packet.is_none() && topology.peer(seen).is_some();
        Some(Segment {
            directions: [number, reverse].map(|number| number as u32),
            seq: position,
            ack,
            header_bytes: Some(
                datagram.header_bytes
                    + u32::from(header_bytes)
                    + PPP_HEADER_BYTES * u32::from(counts_ppp),
            ),
            real: Some(RealSegment {
                opens,
                closes: is_fin,
                resets: is_reset,
                is_overtaken,
                is_alone: finding.starts && finding.arrives,
            }),
        })
    }
}
