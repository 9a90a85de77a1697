//! Which sightings are of one packet.
//!
//! A packet is known by its five-tuple, its IP id and its content. A sender that shows all three
//! again has either copied the packet, as a retry does, or sent a *twin*. Twins are taken to pass
//! each point in the order in which they were sent. Later fragments, which have no ports, find
//! their packet by its addresses and id.

use std::collections::VecDeque;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ip::Action;

use super::exchanges::Role;
use super::{Sighting, View, seconds};
use crate::packets::{Cause, SentPacket};

/// So many packets that are not open are remembered: half of the ids there are, but few of those
/// that a point-to-point link delivered, since it repeats none.
const MOST_CLOSED: [usize; 2] = [1 << 15, 1 << 9];
/// Linux gives up the fragments of a packet after this time.
const REASSEMBLY_TIME: Time = seconds(30);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Key {
    /// The number of the stream. In the key of fragments, that of the pair.
    stream: u32,
    /// How many twins came before.
    number: u32,
    fingerprint: u64,
}

impl Key {
    #[inline]
    pub(super) fn of(seen: &Sighting, stream: usize) -> Self {
        Self { stream: stream as u32, number: 0, fingerprint: seen.fingerprint() }
    }

    pub(super) fn of_fragments(seen: &Sighting, pair: usize) -> Self {
        let id = seen.datagram.id.unwrap_or(0).into();
        Self { stream: pair as u32, number: u32::MAX, fingerprint: id }
    }
}

/// A place on a packet's way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Point {
    pub(super) node: i32,
    pub(super) device: u32,
    pub(super) ttl: u8,
    pub(super) action: Action,
    pub(super) view: View,
    /// The low bits of the frame's sender, which an access point changes.
    station: u16,
}

impl Point {
    #[inline]
    pub(super) fn of(seen: &Sighting) -> Self {
        let Sighting { node, device, view, .. } = *seen;
        // At its source, a drop takes the place of the step that the packet was about to make.
        let action = match seen.action {
            Action::Drop if view.is_below_ip() => Action::Enqueue,
            Action::Drop => Action::Transmit,
            action => action,
        };
        Self {
            node,
            device,
            ttl: seen.datagram.ttl,
            action,
            view,
            station: seen.link.sender as u16,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Packet {
    /// Tells it from every other. It is 0 in a place that is free.
    pub(super) serial: u64,
    key: Key,
    /// Set once its ports are seen.
    pub(super) stream: Option<u32>,
    /// When and where it was sent.
    pub(super) start: Option<(Time, Point)>,
    /// How many packets its stream, and its pair, had sent with it. 0 until its send is counted.
    pub(super) ranks: [u64; 2],
    /// Set if it is selected.
    pub(super) counted: Option<SentPacket>,
    pub(super) last_seen: Time,
    pub(super) last_point: Option<Point>,
    /// The node that last sent it on, and at what TTL.
    pub(super) holder: Option<(i32, u8)>,
    pub(super) bytes: u32,
    /// Its first arrival.
    pub(super) arrival: Option<(Time, Point)>,
    pub(super) loss: Option<Cause>,
    pub(super) is_closed: bool,
    /// It is data, whatever else its flow carries.
    pub(super) is_data: bool,
    /// It was sent while the far capture was not running.
    pub(super) is_unwatched: bool,
    pub(super) role: Role,
    rare: Option<Box<Rare>>,
}

/// What only fragments and the packets for groups have.
#[derive(Clone, Default)]
pub(super) struct Rare {
    pub(super) receivers: Vec<i32>,
    pub(super) forwarders: Vec<i32>,
    /// The fragments that nodes hold: the node, the first byte, the end, and whether more follow.
    pieces: Vec<(i32, u32, u32, bool)>,
    key_of_fragments: Option<Key>,
}

impl Packet {
    /// As it was counted, with the bytes of all the fragments seen since.
    #[inline]
    pub(super) fn counted_whole(&self) -> Option<SentPacket> {
        self.counted.map(|counted| SentPacket { bytes: self.bytes, ..counted })
    }

    pub(super) fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    #[inline]
    pub(super) fn is_sent(&self) -> bool {
        self.ranks[0] > 0
    }

    /// Whether an identical packet may have been on its way when it was sent.
    #[inline]
    pub(super) fn is_later_twin(&self) -> bool {
        self.key.number > 0
    }

    /// Whether it was sent, and is neither delivered nor dropped.
    pub(super) fn is_open(&self) -> bool {
        self.start.is_some()
            && self.arrival.is_none()
            && !self.is_unwatched
            && !matches!(self.loss, Some(Cause::Dropped(_)))
    }

    /// Whether the node has all of the packet with this sighting, or has it once more.
    #[inline]
    pub(super) fn completes(&mut self, seen: &Sighting) -> bool {
        let datagram = &seen.datagram;
        if seen.link.is_incomplete || !datagram.is_fragment() {
            return !seen.link.is_incomplete;
        }
        let pieces = &mut self.rare().pieces;
        let piece =
            (seen.node, datagram.offset, datagram.offset + datagram.data_bytes, datagram.has_more);
        if let Err(place) = pieces.binary_search(&piece) {
            pieces.insert(place, piece);
        }
        let mut covered = 0;
        let mut own = pieces.iter().filter(|own| own.0 == seen.node);
        let is_whole = own.any(|&(_, start, end, has_more)| {
            let joins = start <= covered;
            covered = if joins { covered.max(end) } else { covered };
            joins && !has_more
        });
        pieces.retain(|own| !is_whole || own.0 != seen.node);
        is_whole
    }
}

/// Identical packets that have been under way at once.
#[derive(Clone)]
struct Twins {
    start: Point,
    /// How far the first had come when the second was sent.
    first_reached: Point,
    sent: u32,
    remembered: u32,
    /// How many have passed each other point.
    passed: Vec<(Point, u32)>,
}

impl Twins {
    /// The number of the twin that `seen` is of. One that `is_dropped` passes no further point.
    fn number(&mut self, seen: &Sighting, is_dropped: impl Fn(u32) -> bool) -> u32 {
        let mut point = Point::of(seen);
        if point == self.start {
            self.sent += u32::from(!seen.link.may_repeat && self.sent < u32::MAX - 1);
            return self.sent - 1;
        }
        let has_left = |other: &Point| other.node != point.node && other.ttl == point.ttl;
        if seen.action == Action::Drop
            && seen.view.is_below_ip()
            && (has_left(&self.start) || self.passed.iter().any(|own| has_left(&own.0)))
        {
            point.action = Action::Receive;
        }
        let known = self.passed.iter().position(|own| own.0 == point).unwrap_or_else(|| {
            let progress = |point: Point| (u8::MAX - point.ttl, point.action);
            let is_behind =
                point == self.first_reached || progress(point) < progress(self.first_reached);
            self.passed.push((point, is_behind.into()));
            self.passed.len() - 1
        });
        let passed = &mut self.passed[known].1;
        while *passed < self.sent && is_dropped(*passed) {
            *passed += 1;
        }
        *passed = self.sent.min(*passed + 1);
        *passed - 1
    }
}

/// The packets that are open, and those that were until lately.
#[derive(Clone, Default)]
pub(super) struct Packets {
    places: HashMap<Key, usize>,
    pub(super) all: Vec<Packet>,
    free: Vec<usize>,
    /// The places and serials of those that are not open, the oldest first.
    closed: [VecDeque<(usize, u64)>; 2],
    /// By the key of the first.
    twins: HashMap<Key, Twins>,
    serial: u64,
}

impl Packets {
    pub(super) fn remembered(&self) -> usize {
        self.all.len() - self.free.len()
    }

    /// It may be a little too low.
    pub(super) fn in_flight(&self) -> usize {
        self.remembered().saturating_sub(self.closed.iter().map(VecDeque::len).sum())
    }

    /// The key of the twin that `seen` is of, if the packet with this `key` has twins.
    #[inline]
    pub(super) fn among_twins(&mut self, key: Key, seen: &Sighting) -> Option<Key> {
        let Self { twins, places, all, .. } = self;
        let twins = if twins.is_empty() { return None } else { twins.get_mut(&key)? };
        let is_dropped = |number| {
            let place = places.get(&Key { number, ..key });
            place.is_some_and(|&place| matches!(all[place].loss, Some(Cause::Dropped(_))))
        };
        Some(Key { number: twins.number(seen, is_dropped), ..key })
    }

    /// Gives the packet in this `place` its first twin, and returns the key of that.
    pub(super) fn add_twin(&mut self, place: usize, start: Point) -> Key {
        let Packet { key, last_point, .. } = self.all[place];
        let first_reached = last_point.unwrap_or(start);
        self.twins
            .insert(key, Twins { start, first_reached, sent: 2, remembered: 1, passed: vec![] });
        Key { number: 1, ..key }
    }

    #[inline]
    pub(super) fn get(&self, key: Key) -> Option<usize> {
        self.places.get(&key).copied()
    }

    /// The packet that a fragment with this `key` belongs to, if that is still being sent.
    pub(super) fn of_fragment(&self, key: Key, now: Time) -> Option<usize> {
        self.get(key).filter(|&place| now - self.all[place].last_seen <= REASSEMBLY_TIME)
    }

    #[inline]
    pub(super) fn add(&mut self, key: Key) -> usize {
        self.serial += 1;
        let place = self.free.pop().unwrap_or_else(|| {
            self.all.push(Packet::default());
            self.all.len() - 1
        });
        self.all[place] = Packet { serial: self.serial, key, ..Packet::default() };
        self.places.insert(key, place);
        self.twins_of(key).into_iter().for_each(|twins| twins.remembered += 1);
        place
    }

    #[inline]
    fn twins_of(&mut self, key: Key) -> Option<&mut Twins> {
        let has_none = self.twins.is_empty() || key.number == u32::MAX;
        if has_none { None } else { self.twins.get_mut(&Key { number: 0, ..key }) }
    }

    /// Leads the later fragments to the packet in this `place`, with those that have come before.
    pub(super) fn join_fragments(&mut self, place: usize, key: Key, seen: &Sighting) {
        let earlier = self.of_fragment(key, seen.time);
        if let Some(earlier) = earlier.filter(|&earlier| self.all[earlier].stream.is_none()) {
            let mut pieces = self.remove(earlier);
            let packet = &mut self.all[place];
            packet.rare().pieces.append(&mut pieces.rare().pieces);
            packet.rare().pieces.sort_unstable();
            packet.bytes = packet.bytes.max(pieces.bytes);
            packet.start = packet.start.or(pieces.start.filter(|start| start.1.node == seen.node));
        }
        self.all[place].rare().key_of_fragments = Some(key);
        self.places.insert(key, place);
    }

    #[inline]
    pub(super) fn remove(&mut self, place: usize) -> Packet {
        let packet = std::mem::take(&mut self.all[place]);
        let of_fragments = packet.rare.as_ref().and_then(|rare| rare.key_of_fragments);
        // A later packet may have taken over the key of fragments.
        for key in [packet.key].into_iter().chain(of_fragments) {
            if key.number != u32::MAX || self.get(key) == Some(place) {
                self.places.remove(&key);
            }
        }
        if let Some(twins) = self.twins_of(packet.key) {
            twins.remembered -= 1;
            if twins.remembered == 0 {
                self.twins.remove(&Key { number: 0, ..packet.key });
            }
        }
        self.free.push(place);
        packet
    }

    /// Notes that a packet is not open, and perhaps that no copy of it can come. Returns the place
    /// of one that it is then time to forget.
    #[inline]
    pub(super) fn close(&mut self, place: usize, is_final: bool) -> Option<usize> {
        self.all[place].is_closed = true;
        let closed = &mut self.closed[usize::from(is_final)];
        closed.push_back((place, self.all[place].serial));
        if closed.len() <= MOST_CLOSED[usize::from(is_final)] {
            return None;
        }
        let (place, serial) = closed.pop_front()?;
        let packet = Some(&mut self.all[place]).filter(|packet| packet.serial == serial)?;
        // It was first seen on its way, and its send came later.
        packet.is_closed = !packet.is_open();
        packet.is_closed.then_some(place)
    }

    /// The places of those of which `is_wanted` holds, in the order of their first sightings.
    pub(super) fn such(&self, is_wanted: impl Fn(&Packet) -> bool) -> Vec<usize> {
        let is_wanted = |&place: &usize| self.all[place].serial > 0 && is_wanted(&self.all[place]);
        let mut places = Vec::from_iter((0..self.all.len()).filter(is_wanted));
        places.sort_unstable_by_key(|&place| self.all[place].serial);
        places
    }
}
