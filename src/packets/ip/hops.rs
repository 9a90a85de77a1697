//! Turns sightings into [`Hop`]s.

use std::net::IpAddr;

use foldhash::HashMap;
use simtail_parsers::ip::{Action, Transport};
use simtail_parsers::ns2::RoutingMessage;

use super::Sighting;
use super::topology::Topology;
use crate::packets::{
    Flows, Hop, HopDrop, LinkAction, LinkStep, Outcomes, Segment, SentPacket, Traffic,
};

const PPP_HEADER_BYTES: u32 = 2;

/// What the pairing found out about a sighting.
#[derive(Default)]
pub(super) struct Finding {
    pub(super) serial: u64,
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

/// One direction of a connection.
#[derive(Clone, Copy)]
struct Direction {
    number: u32,
    /// The latest sequence number, and how far that is from the SYN's.
    latest: Option<(u32, i64)>,
}

#[derive(Clone, Default)]
pub(super) struct Hops {
    directions: HashMap<[(IpAddr, u16); 2], Direction>,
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
                .then(|| self.segment(seen, peer.is_some() && finding.packet.is_none()))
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

    /// `counts_ppp` if the size that the TCP stage sees has that header in it.
    fn segment(&mut self, seen: &Sighting, counts_ppp: bool) -> Option<Segment> {
        let datagram = &seen.datagram;
        let Transport::Tcp { ports, seq, ack, is_syn, header_bytes } = datagram.transport else {
            return None;
        };
        let ends = [(datagram.src, ports[0]), (datagram.dst, ports[1])];
        let mut direction = |ends| {
            let fresh = Direction { number: self.directions.len() as u32, latest: None };
            *self.directions.entry(ends).or_insert(fresh)
        };
        let (own, opposite) = (direction(ends), direction([ends[1], ends[0]]));
        let relative = |(latest, offset): (u32, i64), number: u32| {
            offset + i64::from(number.wrapping_sub(latest) as i32)
        };
        let position = own.latest.map_or(i64::from(!is_syn), |latest| relative(latest, seq));
        self.directions.insert(ends, Direction { latest: Some((seq, position)), ..own });
        Some(Segment {
            directions: [own.number, opposite.number],
            seq: position,
            ack: opposite.latest.zip(ack).map(|(latest, ack)| relative(latest, ack)),
            header_bytes: Some(
                datagram.header_bytes
                    + u32::from(header_bytes)
                    + PPP_HEADER_BYTES * u32::from(counts_ppp),
            ),
            is_real: true,
        })
    }
}
