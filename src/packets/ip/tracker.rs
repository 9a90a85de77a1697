//! Follows each packet from its send to its fate.
//!
//! A sighting first teaches the [`Topology`], and then waits until that is settled. A packet is
//!
//! - *sent* at its first sighting at its source's node that is no reception;
//! - *delivered* once its destination's node, or for a group any other node, has taken all of it in;
//! - *dropped* if it has a `d` line and is not delivered;
//! - *open* until then, and at the end either in flight or vanished.
//!
//! One that is not open is remembered for a while, so that a retry is no new packet.

use std::collections::VecDeque;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ip::ns3::Layer;
use simtail_parsers::ip::{Action, Transport};

use super::audit::{Audit, FlowRecord};
use super::flow::{flow, is_data, ports};
use super::hops::{Finding, Hops};
use super::identity::{Key, Twins};
use super::topology::Topology;
use super::{Sighting, View};
use crate::error::{Error, Result};
use crate::options::Options;
use crate::packets::vanishing::SeenDelays;
use crate::packets::{
    Cause, DATA_TOTAL, Delivery, ExpiryPolicy, Flows, Loss, Outcomes, Reception, SentPacket,
};
use crate::warning::Warning;

/// So many sightings wait at most.
const MOST_WAITING: usize = 1 << 17;
/// So many packets that are not open are remembered: half of the ids there are, but few of those that
/// a point-to-point link delivered, since it repeats none.
const MOST_CLOSED: [usize; 2] = [1 << 15, 1 << 9];
/// A time stamp older than this is none.
const OLDEST_STAMP: Time = Time::from_picos(600 * Time::SECOND.picos());

#[derive(Clone, Default)]
struct Packet {
    /// Tells it from another with the same key.
    serial: u64,
    /// Its id, counted on past 65,535.
    unwrapped: i64,
    content: Option<u64>,
    /// When, where and at what TTL it was sent.
    start: Option<(Time, i32, u8)>,
    /// Set once its ports are seen too.
    flow: Option<u32>,
    /// Set if it is selected.
    counted: Option<SentPacket>,
    last_seen: Time,
    /// The node that last sent it on, and at what TTL.
    holder: Option<(i32, u8)>,
    bytes: u32,
    /// Its first arrival, and the place of that.
    arrival: Option<(Time, (i32, u32, View))>,
    loss: Option<Cause>,
    is_closed: bool,
    /// It is data, whatever else its flow carries.
    is_data: bool,
    /// The nodes of a group that have it.
    receivers: Vec<i32>,
    /// The fragments that nodes hold: the node, the first byte, the end, and whether more follow.
    pieces: Vec<(i32, u32, u32, bool)>,
}

#[derive(Clone)]
pub(crate) struct Tracker {
    pub(crate) flows: Flows,
    pub(crate) outcomes: Outcomes,
    topology: Topology,
    waiting: VecDeque<(Sighting, usize)>,
    /// The place of each packet in `packets`, and the places that are free.
    places: HashMap<Key, usize>,
    packets: Vec<Packet>,
    free: Vec<usize>,
    closed: [VecDeque<(Key, u64)>; 2],
    twins: Twins,
    /// For each pair, its highest unwrapped id.
    highest_ids: Vec<Option<i64>>,
    flow_numbers: HashMap<(u32, Option<[u16; 2]>), u32>,
    serial: u64,
    audit: Audit,
    hops: Option<Hops>,
    expiry: ExpiryPolicy,
    most_in_flight: usize,
    /// The times of the first and the last sighting that was followed.
    pub(crate) span: Option<[Time; 2]>,
}

impl Tracker {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            flows: Flows::new(options),
            outcomes: Outcomes::default(),
            topology: Topology::new(options.extras().links, options.input.limits),
            waiting: VecDeque::new(),
            places: HashMap::default(),
            packets: Vec::new(),
            free: Vec::new(),
            closed: Default::default(),
            twins: Twins::default(),
            highest_ids: Vec::new(),
            flow_numbers: HashMap::default(),
            serial: 0,
            audit: Audit::default(),
            hops: options.extras().need_hops().then(Hops::default),
            expiry: ExpiryPolicy::new(options.max_delay),
            most_in_flight: options.input.limits.packets_in_flight,
            span: None,
        }
    }

    /// Takes the next sighting, and follows it if nothing has to wait.
    #[inline]
    pub(crate) fn push(&mut self, seen: &Sighting) -> Result<()> {
        if seen.datagram.src.is_unspecified() {
            return Ok(());
        }
        let pair = self.topology.learn(seen)?;
        if seen.datagram.transport == Transport::Neighbour {
            Ok(())
        } else if self.waiting.is_empty() && self.topology.is_settled(seen, pair) {
            self.follow(seen, pair)
        } else {
            self.waiting.push_back((*seen, pair));
            Ok(())
        }
    }

    /// Follows the oldest sighting that waits, if it can be or `must` be. Says whether it did.
    #[inline]
    pub(crate) fn step(&mut self, must: bool) -> Result<bool> {
        let must = must || self.waiting.len() >= MOST_WAITING;
        let Some(&(seen, pair)) = self
            .waiting
            .front()
            .filter(|(seen, pair)| must || self.topology.is_settled(seen, *pair))
        else {
            return Ok(false);
        };
        self.waiting.pop_front();
        self.follow(&seen, pair).map(|()| true)
    }

    fn follow(&mut self, seen: &Sighting, pair: usize) -> Result<()> {
        // Dequeues are read only for the figures of hops, so they must change no other.
        let moves_clock = seen.action != Action::Dequeue;
        if moves_clock {
            self.span = Some(
                self.span.map_or([seen.time; 2], |[first, last]| [first, last.max(seen.time)]),
            );
        }
        self.audit.see(seen);
        let (datagram, [src, dst]) = (&seen.datagram, self.topology.pairs[pair].hosts);
        // A single capture point stands for both ends.
        let is_alone = seen.view.is_capture() && !self.topology.has_several_nodes;
        let can_start = is_alone
            || seen.action != Action::Receive && self.topology.sender(src) == Some(seen.node);
        let (places, packets) = (&self.places, &self.packets);
        let is_dropped = |key| {
            places
                .get(&key)
                .is_some_and(|&place| matches!(packets[place].loss, Some(Cause::Dropped(_))))
        };
        let key = self.twins.key(seen, pair, is_dropped);
        let place = self.place(key, seen, can_start)?;

        let packet = &mut self.packets[place];
        let mut finding = Finding {
            serial: packet.serial,
            holder: packet.holder.map(|holder| holder.0),
            ..Finding::default()
        };
        if moves_clock {
            packet.last_seen = seen.time;
        }
        packet.bytes =
            packet.bytes.max(datagram.header_bytes + datagram.offset + datagram.data_bytes);
        if can_start && packet.start.is_none() {
            packet.start = Some((seen.time, seen.node, datagram.ttl));
        }
        if seen.action <= Action::Pass && packet.holder.is_none_or(|(_, ttl)| datagram.ttl < ttl) {
            finding.transmits = packet.start.is_some() || seen.action != Action::Pass;
            finding.forwards =
                finding.transmits && packet.start.is_none_or(|start| datagram.ttl < start.2);
            packet.holder = Some((seen.node, datagram.ttl));
        }
        if packet.flow.is_none()
            && packet.start.is_some()
            && datagram.transport != Transport::Unseen
        {
            finding.starts = true;
            self.send(place, key, seen, is_alone)?;
        }
        let is_group = self.topology.is_group(dst);
        let is_at_source = self.packets[place].start.is_some_and(|start| start.1 == seen.node);
        let is_at_end = match is_group {
            true => !is_at_source,
            false => {
                self.topology.owner(dst) == Some(seen.node)
                    && (!is_at_source || seen.action == Action::Receive)
            }
        };
        if (is_alone || is_at_end && self.topology.takes_in(seen))
            && self.packets[place].completes(seen)
        {
            finding.arrives = self.arrive(place, seen, is_group && !is_alone, is_alone);
        } else if seen.action == Action::Drop {
            let is_incoming = finding.holder.is_some_and(|node| node != seen.node)
                && self.packets[place].holder.is_some_and(|holder| holder.1 == datagram.ttl);
            let cause = self.flows.cause(drop_reason(seen, is_incoming).into());
            finding.drop = Some((cause, is_incoming));
            self.set_loss(
                place,
                Some(Cause::Dropped(cause)).filter(|_| self.packets[place].arrival.is_none()),
            );
        }
        let packet = &mut self.packets[place];
        if let Some(flow) = packet.flow.filter(|_| {
            // A lower TTL on arrival only shows that the routers before have no capture.
            let has_arrived = is_at_end && packet.arrival.is_some() && !finding.arrives;
            seen.action == Action::Pass
                && finding.forwards
                && !is_group
                && (is_at_source || has_arrived)
        }) {
            self.audit.flows[flow as usize].is_forwarded_at_an_end |= !is_alone;
        }
        if let Some(hops) = &mut self.hops {
            finding.packet =
                packet.counted.map(|counted| SentPacket { bytes: packet.bytes, ..counted });
            finding.path_length = packet
                .start
                .filter(|_| !is_alone)
                .map(|start| u32::from(start.2.saturating_sub(datagram.ttl)) + 1);
            finding.flow = packet.flow;
            hops.add(seen, &finding, &self.topology, &self.flows, &mut self.outcomes);
        }
        if !packet.is_closed
            && (packet.arrival.is_some() || packet.start.is_none() || seen.action == Action::Drop)
        {
            let is_final = finding.arrives
                && !is_group
                && key.content.is_none()
                && seen.view == View::Trace(Layer::PointToPoint);
            self.close(key, place, usize::from(is_final));
        }
        if moves_clock {
            self.evict(seen.time);
        }
        Ok(())
    }

    /// The place of the packet with this `key`, which is a new one if the key has come round again.
    #[inline]
    fn place(&mut self, key: Key, seen: &Sighting, can_start: bool) -> Result<usize> {
        let content = (seen.datagram.offset == 0).then_some(seen.datagram.content);
        let mut unwrapped = 0;
        if can_start && key.content.is_none() && seen.datagram.src.is_ipv4() {
            self.highest_ids.resize(self.topology.pairs.len(), None);
            let highest = self.highest_ids[key.pair as usize].get_or_insert(key.number.into());
            unwrapped =
                *highest + i64::from((key.number as u16).wrapping_sub(*highest as u16) as i16);
            *highest = unwrapped.max(*highest);
        }
        if let Some(&place) = self.places.get(&key) {
            let known = &mut self.packets[place];
            let differs = known.content.zip(content).is_some_and(|(a, b)| a != b)
                || known.start.is_some() && known.unwrapped != unwrapped;
            if !can_start || !differs {
                known.content = known.content.or(content);
                known.unwrapped = if can_start { unwrapped } else { known.unwrapped };
                return Ok(place);
            }
            self.forget(key, place);
        }
        if self.places.len().saturating_sub(self.closed.iter().map(VecDeque::len).sum())
            >= self.most_in_flight
        {
            return Err(Error::invalid(format!(
                "more than {} packets are in flight; lower --max-delay, or raise --max-in-flight",
                self.most_in_flight
            )));
        }
        self.serial += 1;
        let place = self.free.pop().unwrap_or_else(|| {
            self.packets.push(Packet::default());
            self.packets.len() - 1
        });
        self.packets[place] =
            Packet { serial: self.serial, unwrapped, content, ..Packet::default() };
        self.places.insert(key, place);
        Ok(place)
    }

    fn send(&mut self, place: usize, key: Key, seen: &Sighting, is_alone: bool) -> Result<()> {
        let (datagram, [_, dst]) = (&seen.datagram, self.topology.pairs[key.pair as usize].hosts);
        let number = match self.flow_numbers.get(&(key.pair, ports(datagram))) {
            Some(&number) => number,
            None => {
                let own = flow(
                    [datagram.src, datagram.dst],
                    datagram.protocol,
                    ports(datagram),
                    self.topology.is_group(dst),
                );
                let number = self.flows.add(own)?;
                self.audit.flows.push(FlowRecord::of(key.pair as usize, datagram.protocol));
                *self.flow_numbers.entry((key.pair, ports(datagram))).or_insert(number)
            }
        };
        let earlier = self
            .places
            .get(&Key { number: key.number.wrapping_sub(1), ..key })
            .filter(|_| key.content.is_some());
        let has_open_twin = earlier.is_some_and(|&place| !self.packets[place].is_closed);
        let packet = &mut self.packets[place];
        let Some((mut sent, _, ttl)) = packet.start else { return Ok(()) };
        let record = &mut self.audit.flows[number as usize];
        record.count_send(ttl, is_alone, has_open_twin);
        if let Transport::Udp { stamp: Some(nanos @ 1..), .. } = datagram.transport
            && is_alone
        {
            // A capture's time may be cut to microseconds.
            let (stamp, slack) =
                (Time::from_picos(1000 * i128::from(nanos)), Time::from_picos(1_000_000));
            if (Time::ZERO..OLDEST_STAMP).contains(&(sent + slack - stamp)) {
                record.count_stamp(sent - stamp <= slack);
                sent = stamp.min(sent);
            }
        }
        packet.flow = Some(number);
        packet.is_data = is_data(datagram);
        packet.counted = match packet.is_data {
            true => self.flows.send_data(number, sent, packet.bytes),
            false => self.flows.send(number, sent, packet.bytes),
        };
        self.outcomes.sends.extend(packet.counted);
        if let Some((at, _)) = packet.arrival {
            self.deliver(place, at);
        }
        Ok(())
    }

    /// Says whether the packet is new to this node.
    fn arrive(&mut self, place: usize, seen: &Sighting, is_group: bool, is_alone: bool) -> bool {
        let (packet, point) = (&mut self.packets[place], (seen.node, seen.device, seen.view));
        let is_first = packet.arrival.is_none();
        let is_new = is_first || is_group && !packet.receivers.contains(&seen.node);
        let (_, first_point) = *packet.arrival.get_or_insert((seen.time, point));
        let counted = packet.counted.map(|counted| SentPacket { bytes: packet.bytes, ..counted });
        if is_new && is_group {
            packet.receivers.push(seen.node);
            let reception = |packet| Reception { packet, at: seen.time, node: seen.node, is_first };
            self.outcomes.receptions.extend(counted.map(reception));
        }
        // A router's capture shows a packet twice, and so do the traces of two layers.
        let is_again = !seen.link.may_repeat
            && !is_alone
            && (point == first_point || is_group && point.2 == first_point.2);
        self.outcomes.duplicates.extend(counted.filter(|_| !is_new && is_again));
        if is_first {
            self.deliver(place, seen.time);
        }
        is_new
    }

    fn deliver(&mut self, place: usize, at: Time) {
        self.set_loss(place, None);
        let packet = &self.packets[place];
        let Some((flow, (sent, ..))) = packet.flow.zip(packet.start) else { return };
        self.audit.flows[flow as usize].count_delivery(sent, at);
        let delivery =
            |counted| Delivery { packet: SentPacket { bytes: packet.bytes, ..counted }, at };
        self.outcomes.deliveries.extend(packet.counted.map(delivery));
        if packet.counted.is_none()
            && let Some(mut early) = self.flows.early_arrival(flow, [sent, at], packet.bytes)
        {
            early.packet.total =
                if packet.is_data { Some(DATA_TOTAL as u8) } else { early.packet.total };
            self.outcomes.early_arrivals.push(early);
        }
    }

    fn set_loss(&mut self, place: usize, cause: Option<Cause>) {
        let packet = &mut self.packets[place];
        let earlier = std::mem::replace(&mut packet.loss, cause);
        if let Some(flow) = packet.flow.filter(|_| matches!(cause, Some(Cause::Dropped(_)))) {
            self.audit.flows[flow as usize].has_drops = true;
        }
        let Some(packet) = packet.counted.filter(|_| earlier != cause) else { return };
        self.outcomes.losses.extend(earlier.map(|cause| Loss { packet, cause, undone: true }));
        self.outcomes.losses.extend(cause.map(|cause| Loss { packet, cause, undone: false }));
    }

    /// Nothing more will be seen of this packet.
    fn note_final(&mut self, place: usize) {
        let packet = &self.packets[place];
        self.audit.count_forgotten(packet.start.is_some());
        if packet.loss.is_some() {
            self.outcomes.final_losses.extend(packet.counted);
        }
    }

    fn forget(&mut self, key: Key, place: usize) {
        let packet = &self.packets[place];
        if packet.arrival.is_none() && packet.loss.is_none() {
            self.set_loss(place, Some(Cause::Vanished));
        }
        self.note_final(place);
        self.places.remove(&key);
        self.twins.release(key);
        self.free.push(place);
    }

    #[inline]
    fn close(&mut self, key: Key, place: usize, queue: usize) {
        self.packets[place].is_closed = true;
        self.closed[queue].push_back((key, self.packets[place].serial));
        if self.closed[queue].len() > MOST_CLOSED[queue]
            && let Some((key, serial)) = self.closed[queue].pop_front()
            && let Some(&place) =
                self.places.get(&key).filter(|&&place| self.packets[place].serial == serial)
        {
            let packet = &mut self.packets[place];
            // It was first seen on its way, and its send came later.
            packet.is_closed =
                packet.start.is_none() || packet.arrival.is_some() || packet.loss.is_some();
            if packet.is_closed {
                self.forget(key, place);
            }
        }
    }

    #[inline]
    fn evict(&mut self, now: Time) {
        if let Some(oldest) = self.expiry.overdue(now, self.places.len()) {
            for (key, place) in self.open() {
                if self.packets[place].last_seen < oldest {
                    self.forget(key, place);
                }
            }
        }
    }

    /// The packets that were sent, and neither delivered nor dropped, in the order of their first sightings.
    fn open(&self) -> Vec<(Key, usize)> {
        let is_open = |packet: &Packet| {
            packet.start.is_some()
                && packet.arrival.is_none()
                && !matches!(packet.loss, Some(Cause::Dropped(_)))
        };
        let places = self.places.iter().map(|(&key, &place)| (key, place));
        let mut open: Vec<_> = places.filter(|&(_, place)| is_open(&self.packets[place])).collect();
        open.sort_by_cached_key(|&(_, place)| self.packets[place].serial);
        open
    }

    /// Tells the open packets that have vanished from those in flight, as if the run ended here.
    pub(crate) fn judge_vanished(&mut self) {
        let Some([_, now]) = self.span else { return };
        let longest = SeenDelays::longest_of(self.audit.flows.iter().map(|record| &record.delays));
        self.audit.flows.iter_mut().for_each(|record| record.has_open_packets = false);
        for (_, place) in self.open() {
            let packet = &self.packets[place];
            let Some((flow, (sent, ..))) = packet.flow.zip(packet.start) else { continue };
            let record = &mut self.audit.flows[flow as usize];
            record.has_open_packets = true;
            let has_vanished = record.delays.has_vanished(sent, now - packet.last_seen, longest);
            self.set_loss(place, has_vanished.then_some(Cause::Vanished));
        }
    }

    /// Notes in `flows` what the files have not shown so far.
    pub(crate) fn find_gaps(&mut self, is_over: bool) {
        self.flows.gaps = self.audit.gaps(&self.topology, is_over);
    }

    pub(crate) fn finish(&mut self) -> Result<()> {
        while self.step(true)? {}
        self.judge_vanished();
        for place in Vec::from_iter(self.places.values().copied()) {
            self.note_final(place);
        }
        self.find_gaps(true);
        Ok(())
    }

    pub(crate) fn in_flight(&self) -> Vec<SentPacket> {
        let open = self.open().into_iter().map(|(_, place)| &self.packets[place]);
        open.filter(|packet| packet.loss.is_none()).filter_map(|packet| packet.counted).collect()
    }

    /// `scale` is the mean delay and the mean jitter of the total.
    pub(crate) fn warnings(&self, scale: [Option<f64>; 2]) -> Vec<Warning> {
        self.audit.warnings(
            &self.flows,
            &self.topology,
            self.span.map_or(Time::ZERO, |span| span[1]),
            scale,
        )
    }

    pub(crate) fn layouts(&self) -> Vec<String> {
        self.audit.layouts()
    }
}

impl Packet {
    /// Whether the node has all of the packet with this sighting, or has it once more.
    #[inline]
    fn completes(&mut self, seen: &Sighting) -> bool {
        let datagram = &seen.datagram;
        if !datagram.is_fragment() {
            return true;
        }
        let piece =
            (seen.node, datagram.offset, datagram.offset + datagram.data_bytes, datagram.has_more);
        if let Err(place) = self.pieces.binary_search(&piece) {
            self.pieces.insert(place, piece);
        }
        let mut covered = 0;
        let is_whole = self.pieces.iter().filter(|own| own.0 == seen.node).any(
            |&(_, start, end, has_more)| {
                let joins = start <= covered;
                covered = if joins { covered.max(end) } else { covered };
                joins && !has_more
            },
        );
        self.pieces.retain(|own| !is_whole || own.0 != seen.node);
        is_whole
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
