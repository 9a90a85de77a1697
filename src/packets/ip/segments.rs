//! Pairs the TCP segments of real captures by their bytes.
//!
//! A sender's card splits what the capture saw as one segment (TSO), and a receiver's joins
//! segments before the capture sees them (GRO). So the sender's segments are cut to their size on
//! the wire, and every other sighting is turned into sightings of those that it covers.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use simtail_parsers::Time;
use simtail_parsers::ip::{Datagram, Detail, Transport};

use super::alignment::Route;
use super::identity::Point;
use super::topology::Stream;
use super::{Ends, Sighting, seconds};

/// So many segments are remembered at least, and at most.
const REMEMBERED: [usize; 2] = [1 << 14, 1 << 20];
/// So many sightings of one stream wait for their send, which a drifting clock may put later.
const MOST_EARLY: usize = 256;
const LONGEST_DRIFT: Time = Time::from_picos(Time::SECOND.picos() / 10);

/// One transmission of a range of bytes.
#[derive(Clone)]
struct Sent {
    end: i64,
    time: Time,
    point: Point,
    datagram: Datagram,
    /// The id of the segment that it was cut from, which some cards leave in each piece.
    first_id: Option<u32>,
    connection: u32,
    /// Some of its bytes were sent twice.
    is_repeated: bool,
    /// How many of its bytes have passed each other point.
    passed: Vec<(Point, i64)>,
}

/// The stream, the position of the first byte, and a serial number.
type Key = (usize, i64, u64);

#[derive(Clone, Default)]
struct Direction {
    /// The latest sequence number, and its position: the same, counted on past 32 bits.
    latest: Option<(u32, i64)>,
    /// How many SYNs it has had, and up to where the bytes since the last are acknowledged.
    connection: u32,
    acknowledged: Option<i64>,
    longest_segment: i64,
    longest_delay: Time,
    /// The serial of the latest segment that each node has seen.
    latest_seen: Vec<(i32, u64)>,
    early: VecDeque<Sighting>,
    route: Option<Arc<Route>>,
    has_ids: bool,
    doubts: Doubts,
}

/// The segments of a stream that seem lost, and may not be.
#[derive(Clone, Copy, Default)]
pub(super) struct Doubts {
    /// They were sent once and acknowledged, so the receiver's capture missed them.
    pub(super) missed: u64,
    /// Part of them arrived, so they were several on the wire.
    pub(super) split: u64,
}

#[derive(Clone, Default)]
pub(super) struct Segments {
    sent: BTreeMap<Key, Sent>,
    order: VecDeque<Key>,
    /// By stream.
    directions: Vec<Direction>,
    serial: u64,
}

impl Direction {
    fn position(&self, seq: u32) -> i64 {
        self.latest.map_or(0, |(latest, at)| at + i64::from(seq.wrapping_sub(latest) as i32))
    }
}

impl Sent {
    fn bytes_at(&self, node: i32) -> i64 {
        self.passed.iter().filter(|own| own.0.node == node).map(|own| own.1).max().unwrap_or(0)
    }
}

fn timestamp(datagram: &Datagram) -> u32 {
    if let Detail::Tcp { timestamp, .. } = datagram.detail { timestamp } else { 0 }
}

/// The id of the segment that a card makes so many after the first of `datagram`.
fn later_id(datagram: &Datagram, index: u32) -> Option<u32> {
    datagram.id.map(|id| id.wrapping_add(index) & 0xffff)
}

impl Segments {
    /// Adds to `wire` what `seen`, of the stream with this `number`, stands for.
    pub(super) fn translate(
        &mut self,
        seen: &Sighting,
        (number, stream): (usize, &Stream),
        ends: Ends,
        wire: &mut Vec<Sighting>,
    ) {
        let Transport::Tcp { seq, ack, is_syn, header_bytes, .. } = seen.datagram.transport else {
            return wire.push(*seen);
        };
        let count = self.directions.len().max(number.max(stream.reverse.unwrap_or(0)) + 1);
        self.directions.resize(count, Direction::default());
        if let Some((ack, reverse)) = ack.zip(stream.reverse) {
            let reverse = &mut self.directions[reverse];
            // Later ones may be of retransmissions that were not captured.
            if reverse.route.as_ref().is_none_or(|route| seen.time <= *route.arrivals_watched.end())
            {
                reverse.acknowledged = reverse.acknowledged.max(Some(reverse.position(ack)));
            }
        }
        let own = &mut self.directions[number];
        let start = own.position(seq);
        let is_at_source = ends.is_alone || ends.start == Some(seen.node);
        if is_at_source || own.latest.is_none() {
            own.latest = Some((seq, start));
        }
        own.has_ids = stream.ids.vary();
        if own.route.is_none() {
            own.route.clone_from(&stream.route);
        }
        if is_syn {
            (own.connection, own.acknowledged) = (own.connection + 1, None);
        }
        let payload = seen.datagram.data_bytes.saturating_sub(header_bytes.into());
        if payload == 0 || is_syn || seen.datagram.is_fragment() && is_at_source {
            return wire.push(*seen);
        }
        if is_at_source && !self.is_copy(seen, number, start) {
            let size = stream.segment_size.of(&seen.datagram, header_bytes);
            self.send(seen, number, start..start + i64::from(payload), size, wire);
            for early in std::mem::take(&mut self.directions[number].early) {
                if seen.time - early.time < LONGEST_DRIFT {
                    self.pass(&early, number, wire);
                } else {
                    wire.push(early);
                }
            }
        } else {
            self.pass(seen, number, wire);
        }
    }

    /// The transmissions that hold the byte at `position`.
    fn holding(&self, stream: usize, position: i64) -> impl Iterator<Item = (&Key, &Sent)> {
        let earliest = position - self.directions[stream].longest_segment;
        let candidates = self.sent.range((stream, earliest, 0)..(stream, position + 1, 0));
        candidates.filter(move |(_, sent)| sent.end > position)
    }

    /// Whether the source shows a transmission once more, as a bridge or a Wi-Fi retry does.
    fn is_copy(&self, seen: &Sighting, stream: usize, start: i64) -> bool {
        let has_ids = self.directions[stream].has_ids;
        self.holding(stream, start).any(|(_, sent)| {
            seen.time - sent.time < seconds(1)
                && (seen.link.may_repeat
                    || sent.point != Point::of(seen)
                    || has_ids && sent.datagram.id == seen.datagram.id)
        })
    }

    fn send(
        &mut self,
        seen: &Sighting,
        stream: usize,
        bytes: std::ops::Range<i64>,
        size: Option<u32>,
        wire: &mut Vec<Sighting>,
    ) {
        let size = size.map_or(bytes.end - bytes.start, i64::from).max(1);
        for (index, start) in (0..).zip(bytes.clone().step_by(size as usize)) {
            let (end, mut datagram) = (bytes.end.min(start + size), seen.datagram);
            self.serial += 1;
            (datagram.id, datagram.content) = (later_id(&datagram, index), self.serial);
            datagram.data_bytes -= (bytes.end - bytes.start - (end - start)) as u32;
            if let Transport::Tcp { seq, .. } = &mut datagram.transport {
                *seq = seq.wrapping_add((start - bytes.start) as u32);
            }
            if let Detail::Tcp { is_fin, .. } = &mut datagram.detail {
                *is_fin &= end == bytes.end;
            }
            let own = &mut self.directions[stream];
            own.longest_segment = own.longest_segment.max(end - start);
            let near = (stream, start - own.longest_segment, 0)..(stream, end, 0);
            let mut is_repeated = false;
            for (_, earlier) in self.sent.range_mut(near).filter(|(_, sent)| sent.end > start) {
                (earlier.is_repeated, is_repeated) = (true, true);
            }
            let (time, point, connection) = (seen.time, Point::of(seen), own.connection);
            let sent = Sent {
                end,
                time,
                point,
                datagram,
                first_id: seen.datagram.id,
                connection,
                is_repeated,
                passed: vec![],
            };
            self.sent.insert((stream, start, self.serial), sent);
            self.order.push_back((stream, start, self.serial));
            wire.push(Sighting { datagram, ..*seen });
        }
        while self.order.len() > REMEMBERED[0]
            && let Some((&oldest, sent)) =
                self.order.front().and_then(|key| self.sent.get_key_value(key))
        {
            let longest = self.directions[oldest.0].longest_delay;
            if self.order.len() < REMEMBERED[1]
                && seen.time - sent.time < longest + longest + seconds(1)
            {
                break;
            }
            self.forget_oldest();
        }
    }

    /// Finds the transmissions that `seen` holds, away from their source.
    fn pass(&mut self, seen: &Sighting, stream: usize, wire: &mut Vec<Sighting>) {
        let Transport::Tcp { seq, header_bytes, .. } = seen.datagram.transport else { return };
        let (mut position, point) = (self.directions[stream].position(seq), Point::of(seen));
        let end = position + i64::from(seen.datagram.data_bytes) - i64::from(header_bytes);
        let route = self.directions[stream].route.as_ref();
        let is_sender_gone = route.is_some_and(|route| seen.time > *route.arrivals_watched.end());
        let is_told_apart = timestamp(&seen.datagram) != 0 || self.directions[stream].has_ids;
        for index in 0.. {
            let own = &self.directions[stream];
            let latest =
                own.latest_seen.iter().find(|own| own.0 == seen.node).map_or(0, |own| own.1);
            // The id and the timestamp tell a retransmission from the first try. Without them it is
            // the oldest one that can still be on its way.
            let likeness = |(&key, sent): (&Key, &Sent)| {
                let (_, start, serial) = key;
                let has_id = later_id(&seen.datagram, index) == sent.datagram.id
                    || seen.datagram.id == sent.first_id;
                let has_timestamp = timestamp(&seen.datagram) == timestamp(&sent.datagram);
                let is_new = sent.bytes_at(seen.node) < sent.end - start;
                let is_due = serial >= latest
                    && seen.time - sent.time <= own.longest_delay + own.longest_delay;
                // Else it is a retransmission whose send was not captured.
                let may_be_it = is_due
                    || has_timestamp && (has_id || index > 0) && (is_told_apart || !is_sender_gone);
                may_be_it.then_some((
                    has_id,
                    has_timestamp,
                    is_new,
                    is_due,
                    if is_due { !serial } else { serial },
                    key,
                ))
            };
            let Some((.., key)) = self.holding(stream, position).filter_map(likeness).max() else {
                return self.keep_early(seen, stream, index == 0, wire);
            };
            let (Some(sent), own) = (self.sent.get_mut(&key), &mut self.directions[stream]) else {
                return;
            };
            let known = sent.passed.iter().position(|own| own.0 == point).unwrap_or_else(|| {
                sent.passed.push((point, 0));
                sent.passed.len() - 1
            });
            // The first fragment of a segment stands for it, and the pairing waits for the others.
            let is_fragment = seen.datagram.is_fragment();
            sent.passed[known].1 +=
                if is_fragment { sent.end } else { sent.end.min(end) } - position;
            if sent.passed[known].1 >= sent.end - key.1 {
                let mut datagram = if is_fragment { seen.datagram } else { sent.datagram };
                (datagram.ttl, datagram.content) = (seen.datagram.ttl, key.2);
                wire.push(Sighting { datagram, ..*seen });
                own.longest_delay = own.longest_delay.max(seen.time - sent.time);
                own.latest_seen.retain(|own| own.0 != seen.node);
                own.latest_seen.push((seen.node, latest.max(key.2)));
            }
            position = sent.end;
            if position >= end {
                return;
            }
        }
    }

    /// Keeps a sighting whose send is unknown. In the end it counts as it is.
    fn keep_early(
        &mut self,
        seen: &Sighting,
        stream: usize,
        is_whole: bool,
        wire: &mut Vec<Sighting>,
    ) {
        let early = &mut self.directions[stream].early;
        if !is_whole || seen.datagram.is_fragment() {
            return wire.push(*seen);
        }
        early.push_back(*seen);
        if early.len() > MOST_EARLY {
            wire.extend(early.pop_front());
        }
    }

    fn forget_oldest(&mut self) -> Option<()> {
        let key = self.order.pop_front()?;
        let (sent, own) = (self.sent.remove(&key)?, &mut self.directions[key.0]);
        let route = own.route.as_ref().filter(|route| route.sends_watched.contains(&sent.time));
        let arrived =
            route.and_then(|route| route.ends.end).map_or(i64::MAX, |end| sent.bytes_at(end));
        if arrived < sent.end - key.1 {
            let is_acknowledged =
                sent.connection == own.connection && own.acknowledged >= Some(sent.end);
            own.doubts.split += u64::from(arrived > 0);
            own.doubts.missed += u64::from(is_acknowledged && !sent.is_repeated);
        }
        Some(())
    }

    /// Ends the run. Returns the sightings whose send never came, and the doubts of each stream.
    pub(super) fn finish(mut self) -> Vec<(VecDeque<Sighting>, Doubts)> {
        while self.forget_oldest().is_some() {}
        self.directions.into_iter().map(|own| (own.early, own.doubts)).collect()
    }
}
