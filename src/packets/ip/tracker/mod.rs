//! Follows each packet from its send to its fate.
//!
//! A sighting first teaches the [`Topology`], and then waits until that is settled. A packet is
//!
//! - *sent* at its first sighting at its flow's start that is no reception;
//! - *delivered* once its flow's end, or for a group any other node, has taken all of it in;
//! - *dropped* if it has a `d` line and is not delivered;
//! - *open* until then, and at the end either in flight or vanished.
//!
//! One that is not open is remembered for a while, so that a retry is no new packet.

mod lookup;

use std::collections::VecDeque;
use std::sync::Arc;

use simtail_parsers::Time;
use simtail_parsers::ip::ns3::Layer;
use simtail_parsers::ip::{Action, Detail, Transport};

use super::alignment::Route;
use super::audit::Audit;
use super::exchanges::{Exchanges, Role};
use super::flow::{TCP, flow, is_data};
use super::hops::{Finding, Hops};
use super::identity::{Packet, Packets, Point};
use super::rtp::Rtp;
use super::segments::Segments;
use super::topology::{LOOK_AHEAD, Topology};
use super::{Alignment, Ends, FrameCounts, Sighting, View, seconds, warnings};
use crate::error::Result;
use crate::options::Options;
use crate::packets::vanishing::SeenDelays;
use crate::packets::{
    Cause, DATA_TOTAL, Delivery, ExpiryPolicy, Flow, Flows, Loss, Outcomes, Reception, SentPacket,
    Traffic,
};
use crate::warning::Warning;

/// A time stamp older than this is none.
const OLDEST_STAMP: Time = seconds(600);

#[derive(Clone)]
pub(crate) struct Tracker {
    pub(crate) flows: Flows,
    pub(crate) outcomes: Outcomes,
    topology: Topology,
    waiting: VecDeque<(Sighting, usize)>,
    packets: Packets,
    /// How many packets each pair has sent.
    sent_of_pairs: Vec<u64>,
    audit: Audit,
    /// Only for real captures, with what it makes of a sighting.
    segments: Option<(Segments, Vec<Sighting>)>,
    hops: Option<Hops>,
    exchanges: Option<Exchanges>,
    rtp: Option<Rtp>,
    expiry: ExpiryPolicy,
    most_in_flight: usize,
    /// The times of the first and the last sighting that was followed.
    pub(crate) span: Option<[Time; 2]>,
}

impl Tracker {
    pub(crate) fn new(options: &Options, is_live: bool) -> Self {
        let extras = options.extras();
        Self {
            flows: Flows::new(options),
            outcomes: Outcomes::default(),
            topology: Topology::new(extras.links, is_live, options.input.limits),
            waiting: VecDeque::new(),
            packets: Packets::default(),
            sent_of_pairs: Vec::new(),
            audit: Audit::default(),
            segments: None,
            hops: extras.need_hops().then(Hops::default),
            exchanges: extras.rtt.then(Exchanges::default),
            rtp: extras.rtp.then(|| Rtp::new(options.input.captures.rtp_ports.clone())),
            expiry: ExpiryPolicy::new(options.max_delay),
            most_in_flight: options.input.limits.packets_in_flight,
            span: None,
        }
    }

    /// The same for the files of so many nodes, of which some may have seen nothing.
    pub(crate) fn of_nodes(mut self, count: usize) -> Self {
        self.topology.has_several_nodes = count > 1;
        self
    }

    /// The same for real captures, whose times count from `origin`.
    pub(crate) fn on_real_clocks(
        mut self,
        origin: Time,
        alignment: Option<Arc<Alignment>>,
    ) -> Self {
        (self.flows.origin, self.topology.alignment) = (Some(origin), alignment);
        Self { segments: Some(Default::default()), ..self }
    }

    /// If a guess that it counted on has been disproved: `blank`, knowing all that this has learnt.
    pub(crate) fn corrected(&self, blank: &Self) -> Option<Self> {
        let is_disproved = self.audit.is_disproved(&self.topology);
        is_disproved.then(|| Self { topology: self.topology.for_good(), ..blank.clone() })
    }

    /// Takes the next sighting, and follows it if nothing has to wait.
    #[inline]
    pub(crate) fn push(&mut self, seen: &Sighting) -> Result<()> {
        if seen.datagram.src.is_unspecified() {
            return Ok(());
        }
        let stream = self.topology.learn(seen)?;
        if seen.datagram.transport == Transport::Neighbour {
            Ok(())
        } else if self.waiting.is_empty() && self.topology.is_settled(seen, stream) {
            self.take(seen, stream)
        } else {
            self.waiting.push_back((*seen, stream));
            Ok(())
        }
    }

    /// Follows the oldest sighting that waits, if it can be or `must` be. Says whether it did.
    #[inline]
    pub(crate) fn step(&mut self, must: bool) -> Result<bool> {
        let Some(&(seen, stream)) = self.waiting.front() else { return Ok(false) };
        let is_full = self.waiting.len() as u64 >= 2 * LOOK_AHEAD;
        if !(must || is_full || self.topology.is_settled(&seen, stream)) {
            return Ok(false);
        }
        self.waiting.pop_front();
        self.take(&seen, stream).map(|()| true)
    }

    #[inline]
    fn take(&mut self, seen: &Sighting, stream: usize) -> Result<()> {
        let ends = self.topology.ends(stream, seen.view.is_capture());
        self.audit.see(seen, stream, ends, &self.topology);
        // Dequeues are read only for the figures of hops, so they must change no other.
        if seen.action != Action::Dequeue {
            let [first, last] = self.span.unwrap_or([seen.time; 2]);
            self.span = Some([first, last.max(seen.time)]);
        }
        match &mut self.segments {
            Some((segments, wire)) if seen.datagram.protocol == TCP => {
                let mut wire = std::mem::take(wire);
                segments.translate(seen, (stream, &self.topology.streams[stream]), ends, &mut wire);
                wire.drain(..).try_for_each(|seen| self.follow(&seen, stream, ends))?;
                self.segments.iter_mut().for_each(|own| std::mem::swap(&mut own.1, &mut wire));
                Ok(())
            }
            _ => self.follow(seen, stream, ends),
        }
    }

    fn follow(&mut self, seen: &Sighting, stream: usize, ends: Ends) -> Result<()> {
        // The first of several real captures may be of what comes in at a router.
        let may_leave = seen.action != Action::Receive || self.topology.alignment.is_some();
        let can_start = |ends: Ends| ends.is_alone || may_leave && ends.start == Some(seen.node);
        let place = self.place(seen, stream, can_start(ends))?;
        let (datagram, packet) = (&seen.datagram, &mut self.packets.all[place]);
        // A later fragment goes the way of the first.
        let (stream, ends) = match packet.stream {
            Some(own) if own as usize != stream => {
                (own as usize, self.topology.ends(own as usize, seen.view.is_capture()))
            }
            _ => (stream, ends),
        };
        let holder = packet.holder;
        let mut finding = Finding {
            serial: packet.serial,
            stream,
            holder: holder.map(|own| own.0),
            ..Finding::default()
        };
        if seen.action != Action::Dequeue {
            (packet.last_seen, packet.last_point) = (seen.time, Some(Point::of(seen)));
        }
        let data_bytes = match datagram.detail {
            Detail::Udp { length, .. } if datagram.has_more => length.into(),
            _ => datagram.offset + datagram.data_bytes,
        };
        packet.bytes = packet.bytes.max(datagram.header_bytes + data_bytes);
        let is_headless = packet.stream.is_none();
        if packet.start.is_none() && (can_start(ends) || is_headless && ends == Ends::default()) {
            packet.start = Some((seen.time, Point::of(seen)));
        }
        if seen.action <= Action::Pass {
            let is_forwarded = packet.start.is_none_or(|start| datagram.ttl < start.1.ttl);
            let mut is_new = holder.is_none_or(|(_, ttl)| datagram.ttl < ttl);
            // Several nodes pass on a packet for a group, each at the same distance.
            if ends.is_group && is_forwarded && seen.action != Action::Pass {
                let forwarders = &mut packet.rare().forwarders;
                is_new = !forwarders.contains(&seen.node);
                forwarders.extend(is_new.then_some(seen.node));
            }
            if is_new {
                finding.transmits = packet.start.is_some() || seen.action != Action::Pass;
                finding.forwards = finding.transmits && is_forwarded;
                packet.holder = Some((seen.node, datagram.ttl));
            }
        }
        if self.exchanges.is_some() && seen.has_header() {
            packet.role = Role::of(seen);
        }
        if !packet.is_sent() && packet.start.is_some() && seen.has_header() {
            finding.starts = true;
            self.send(place, seen, stream, ends)?;
        }

        let packet = &mut self.packets.all[place];
        let is_at_source = packet.start.is_some_and(|start| start.1.node == seen.node);
        let is_at_end = match ends.is_group {
            true => !is_at_source,
            false => ends.end == Some(seen.node) && (!is_at_source || !may_leave),
        };
        let takes_in = || match &self.topology.streams[stream].route {
            Some(route) => !route.relays.contains(&seen.link.receiver),
            None => self.topology.takes_in(seen),
        };
        if is_headless && seen.action != Action::Drop {
            packet.completes(seen);
        } else if (ends.is_alone || is_at_end && takes_in()) && packet.completes(seen) {
            finding.arrives = self.arrive(place, seen, stream, ends);
        } else if seen.action == Action::Drop {
            let is_incoming = finding.holder.is_some_and(|node| node != seen.node)
                && packet.holder.is_some_and(|holder| holder.1 == datagram.ttl);
            let cause = self.flows.cause(drop_reason(seen, is_incoming).into());
            finding.drop = Some((cause, is_incoming));
            if packet.arrival.is_none() {
                self.set_loss(place, Some(Cause::Dropped(cause)));
            }
        }

        let packet = &self.packets.all[place];
        let record = &mut self.audit.streams[stream];
        // A lower TTL on arrival only shows that the routers before have no capture.
        let has_arrived = is_at_end && packet.arrival.is_some() && !finding.arrives;
        record.is_forwarded_at_an_end |= seen.action == Action::Pass
            && finding.forwards
            && !(ends.is_group || ends.is_alone)
            && (is_at_source || has_arrived);
        record.has_split_arrivals |=
            is_at_end && seen.link.is_incomplete && !seen.view.is_capture();
        finding.flow = record.flow.filter(|_| packet.is_sent());
        finding.packet = packet.counted_whole();
        if let Some(hops) = &mut self.hops {
            let start = packet.start.filter(|_| !ends.is_alone);
            finding.path_length =
                start.map(|start| u32::from(start.1.ttl.saturating_sub(datagram.ttl)) + 1);
            hops.add(seen, &finding, &self.topology, &self.flows, &mut self.outcomes);
        }
        let must_close = !packet.is_closed && (!packet.is_open() || is_headless);
        if finding.starts || finding.arrives {
            self.read_payload(place, seen, &finding, ends);
        }
        let is_final = finding.arrives
            && !ends.is_group
            && datagram.id.is_some()
            && seen.view == View::Trace(Layer::PointToPoint);
        if must_close && let Some(oldest) = self.packets.close(place, is_final) {
            self.forget(oldest);
        }
        if seen.action != Action::Dequeue
            && let Some(oldest) = self.expiry.overdue(seen.time, self.packets.remembered())
        {
            for place in self.packets.such(|packet| packet.is_open() && packet.last_seen < oldest) {
                self.forget(place);
            }
        }
        Ok(())
    }

    #[cold]
    fn add_flow(&mut self, number: usize) -> Result<u32> {
        let stream = &self.topology.streams[number];
        let (tuple, is_to_group) = (stream.tuple, self.topology.is_group(stream.hosts[1]));
        let mut own = flow(tuple.addresses(), tuple.protocol, tuple.ports, is_to_group);
        if stream.is_background() {
            own = Flow { traffic: Traffic::Background, data_from: None, ..own };
        }
        self.sent_of_pairs.resize(self.sent_of_pairs.len().max(stream.pair + 1), 0);
        Ok(*self.audit.streams[number].flow.insert(self.flows.add(own)?))
    }

    fn send(&mut self, place: usize, seen: &Sighting, number: usize, ends: Ends) -> Result<()> {
        let flow = self.audit.streams[number].flow.map_or_else(|| self.add_flow(number), Ok)?;
        let (packet, stream) = (&mut self.packets.all[place], &self.topology.streams[number]);
        let (record, route) = (&mut self.audit.streams[number], stream.route.as_deref());
        let Some((mut sent, start)) = packet.start else { return Ok(()) };
        (record.sends, self.sent_of_pairs[stream.pair]) =
            (record.sends + 1, self.sent_of_pairs[stream.pair] + 1);
        packet.ranks = [record.sends, self.sent_of_pairs[stream.pair]];
        if route.is_some_and(|route| !route.sends_watched.contains(&sent)) {
            packet.is_unwatched = true;
            record.unwatched += 1;
            return Ok(());
        }
        if let Transport::Udp { stamp: Some(nanos @ 1..), .. } = seen.datagram.transport
            && ends.is_alone
            && self.flows.origin.is_none()
        {
            // A capture's time may be cut to microseconds.
            let (stamp, slack) =
                (Time::from_picos(1000 * i128::from(nanos)), Time::from_picos(1_000_000));
            if (Time::ZERO..OLDEST_STAMP).contains(&(sent + slack - stamp)) {
                record.count_stamp(sent - stamp <= slack);
                sent = stamp.min(sent);
            }
        }
        record.count_send(sent, packet.bytes, start, packet.is_later_twin());
        packet.is_data = is_data(&seen.datagram) && !stream.is_background();
        packet.counted = match packet.is_data {
            true => self.flows.send_data(flow, sent, packet.bytes),
            false => self.flows.send(flow, sent, packet.bytes),
        };
        self.outcomes.sends.extend(packet.counted);
        // Lines may be out of order.
        match (packet.arrival, packet.loss.take()) {
            (Some((at, _)), _) => self.deliver(place, number, at),
            (None, None) => {}
            (None, loss) => self.set_loss(place, loss),
        }
        Ok(())
    }

    /// Says whether the packet is new to this node.
    fn arrive(&mut self, place: usize, seen: &Sighting, stream: usize, ends: Ends) -> bool {
        let (packet, point) = (&mut self.packets.all[place], Point::of(seen));
        let (is_first, is_group) = (packet.arrival.is_none(), ends.is_group && !ends.is_alone);
        let is_new = is_first || is_group && !packet.rare().receivers.contains(&seen.node);
        let (_, first) = *packet.arrival.get_or_insert((seen.time, point));
        let counted = packet.counted_whole();
        if is_new && is_group {
            packet.rare().receivers.push(seen.node);
            let reception = |packet| Reception { packet, at: seen.time, node: seen.node, is_first };
            self.outcomes.receptions.extend(counted.map(reception));
        }
        // A router's capture shows a packet twice, and so do the traces of two layers.
        let is_again = !(is_new || seen.link.may_repeat || ends.is_alone)
            && point.view == first.view
            && match is_group {
                true => !self.topology.is_own(seen),
                false => (point.node, point.device) == (first.node, first.device),
            };
        self.outcomes.duplicates.extend(counted.filter(|_| is_again));
        self.audit.streams[stream].has_duplicates |= is_again;
        if is_first {
            self.audit.streams[stream].is_overheard |= !is_group
                && seen.action == Action::Pass
                && self.flows.origin.is_none()
                && self.topology.is_own(seen);
            self.deliver(place, stream, seen.time);
        }
        is_new
    }

    fn deliver(&mut self, place: usize, stream: usize, at: Time) {
        self.set_loss(place, None);
        let (packet, record) = (&self.packets.all[place], &mut self.audit.streams[stream]);
        let (Some(flow), Some((sent, _))) = (record.flow, packet.start) else { return };
        if !packet.is_sent() || packet.is_unwatched {
            return;
        }
        record.count_delivery(sent, at);
        // It may be a further twin, which was sent after the sender's capture had stopped.
        let is_late =
            |route: &Arc<Route>| !route.has_alike_packets && at > *route.arrivals_watched.end();
        record.lacks_a_twin |= packet.is_later_twin()
            && self.topology.streams[stream].route.as_ref().is_some_and(is_late);
        self.outcomes
            .deliveries
            .extend(packet.counted_whole().map(|packet| Delivery { packet, at }));
        if packet.counted.is_none()
            && let Some(mut early) = self.flows.early_arrival(flow, [sent, at], packet.bytes)
        {
            early.packet.total =
                if packet.is_data { Some(DATA_TOTAL as u8) } else { early.packet.total };
            self.outcomes.early_arrivals.push(early);
        }
    }

    /// Hands a packet that starts or arrives to what reads its payload.
    #[inline]
    fn read_payload(&mut self, place: usize, seen: &Sighting, finding: &Finding, ends: Ends) {
        let (stream, readings) =
            (&self.topology.streams[finding.stream], &mut self.outcomes.readings);
        if let Some(exchanges) = self.exchanges.as_mut().filter(|_| !ends.is_group) {
            let Packet { role, start, .. } = self.packets.all[place];
            if let Some((sent, _)) = start.filter(|_| finding.starts) {
                let total = (!stream.is_background()).then_some(DATA_TOTAL as u8);
                let request = finding.packet.map(|packet| SentPacket { total, ..packet });
                exchanges.send(role, (finding.stream, stream), (sent, request), readings);
            }
            // The reply of a host without a capture is seen only where the request was.
            let has_one_point =
                seen.view.is_capture() && ends.end.is_none_or(|end| ends.start == Some(end));
            if finding.arrives || has_one_point && !ends.is_alone {
                exchanges.arrive(role, stream, seen.time, has_one_point, readings);
            }
        }
        if let (Some(rtp), Some(ports), true) = (&mut self.rtp, stream.tuple.ports, finding.arrives)
            && self.packets.all[place].arrival.is_some_and(|first| first.1.node == seen.node)
        {
            rtp.arrive(seen, (finding.stream, ports), finding.packet, readings);
        }
    }

    fn set_loss(&mut self, place: usize, cause: Option<Cause>) {
        let packet = &mut self.packets.all[place];
        let earlier = std::mem::replace(&mut packet.loss, cause);
        if let (Some(stream), Some(Cause::Dropped(_))) = (packet.stream, cause) {
            self.audit.streams[stream as usize].has_drops = true;
        }
        let Some(packet) = packet.counted.filter(|_| earlier != cause) else { return };
        self.outcomes.losses.extend(earlier.map(|cause| Loss { packet, cause, undone: true }));
        self.outcomes.losses.extend(cause.map(|cause| Loss { packet, cause, undone: false }));
    }

    /// Nothing more will be seen of this packet.
    fn note_final(&mut self, place: usize) {
        let packet = &self.packets.all[place];
        self.audit.count_final(packet, &self.topology);
        self.outcomes.final_losses.extend(packet.counted.filter(|_| packet.loss.is_some()));
    }

    fn forget(&mut self, place: usize) {
        if self.packets.all[place].is_open() {
            self.set_loss(place, Some(Cause::Vanished));
        }
        self.note_final(place);
        self.packets.remove(place);
    }

    /// Tells the open packets that have vanished from those in flight, as if the run ended here.
    pub(crate) fn judge_vanished(&mut self) {
        let Some([_, now]) = self.span else { return };
        let longest =
            SeenDelays::longest_of(self.audit.streams.iter().map(|record| &record.delays));
        for place in self.packets.such(|packet| packet.is_open() && packet.is_sent()) {
            let packet = &self.packets.all[place];
            let Some((stream, (sent, _))) = packet.stream.zip(packet.start) else { continue };
            let delays = &self.audit.streams[stream as usize].delays;
            let has_vanished = delays.has_vanished(sent, now - packet.last_seen, longest);
            self.set_loss(place, has_vanished.then_some(Cause::Vanished));
        }
    }

    /// Takes what the capture points of the file with this `index` have counted so far.
    pub(crate) fn count_frames(&mut self, index: usize, counts: Vec<FrameCounts>) {
        self.audit.frames.insert(index, counts);
    }

    /// Notes in `flows` what the files have not shown so far.
    pub(crate) fn find_gaps(&mut self, is_over: bool) {
        self.flows.gaps =
            self.audit.gaps(&self.flows, &self.topology, self.exchanges.as_ref(), is_over);
    }

    /// Settles all that is open, and returns the packets that are still in flight.
    pub(crate) fn finish(&mut self) -> Result<Vec<SentPacket>> {
        while self.step(true)? {}
        let ended = self.segments.take().map(|(segments, _)| segments.finish());
        for (stream, (unmatched, doubts)) in ended.into_iter().flatten().enumerate() {
            let Some(record) = self.audit.streams.get_mut(stream) else { break };
            record.segments = doubts;
            let ends = record.ends;
            unmatched.iter().try_for_each(|seen| self.follow(seen, stream, ends))?;
        }
        if let Some((exchanges, [_, end])) = self.exchanges.as_mut().zip(self.span) {
            exchanges.finish(end, &mut self.outcomes.readings);
        }
        self.judge_vanished();
        self.packets.such(|_| true).into_iter().for_each(|place| self.note_final(place));
        self.find_gaps(true);
        let in_flight = self.packets.such(|packet| packet.is_open() && packet.loss.is_none());
        Ok(in_flight.into_iter().filter_map(|place| self.packets.all[place].counted).collect())
    }

    /// `scale` is the mean delay and the mean jitter of the total.
    pub(crate) fn warnings(&self, scale: [Option<f64>; 2]) -> Vec<Warning> {
        let end = self.span.map_or(Time::ZERO, |span| span[1]);
        warnings::of_run(&self.audit, &self.flows, &self.topology, end, scale)
    }

    pub(crate) fn layouts(&self) -> Vec<String> {
        self.audit.layouts()
    }

    /// Why some frames gave no packet, if that could matter.
    pub(crate) fn skipped_frames(&self) -> Option<String> {
        FrameCounts::left_out(&self.audit.frames.values().flatten().cloned().collect::<Vec<_>>())
    }
}

fn drop_reason(seen: &Sighting, is_incoming: bool) -> &'static str {
    match seen.view {
        View::Trace(Layer::Ip) => "IP",
        View::Trace(Layer::Arp) => "ARP",
        _ if is_incoming => "error",
        _ => "queue",
    }
}
