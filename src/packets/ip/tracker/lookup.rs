//! Finds the packet that a sighting is of, or starts a new one.

use simtail_parsers::Time;

use super::Tracker;
use crate::error::{Error, Result};
use crate::packets::ip::Sighting;
use crate::packets::ip::flow::TCP;
use crate::packets::ip::identity::{Key, Point};

/// After so many packets of a pair, an id that ns-3 shows again has come round.
const ID_CYCLE: u64 = 1 << 14;
/// After so many deliveries in a real capture, a packet that takes twice as long as any is given up
/// for its twin. A simulation can number its packets instead.
const KNOWN_DELAYS: u64 = 3;
const LEAST_TIMEOUT: Time = Time::from_picos(Time::SECOND.picos() / 10);
/// Clocks that are aligned put an arrival before its send by less.
const LONGEST_SWAP: Time = Time::from_picos(Time::SECOND.picos() / 1000);

/// What a second sighting of a packet at its start is.
enum Repetition {
    /// The same packet, at another layer or in a retry.
    Copy,
    /// A new packet, after the fate of the other is settled.
    Successor,
    /// A new packet, while the other may be on its way.
    Twin,
}

impl Tracker {
    /// The place of the packet that `seen` is of, which may be a new one.
    #[inline]
    pub(super) fn place(
        &mut self,
        seen: &Sighting,
        stream: usize,
        can_start: bool,
    ) -> Result<usize> {
        let of_fragments = || Key::of_fragments(seen, self.topology.streams[stream].pair);
        if !seen.has_header() {
            let key = of_fragments();
            return self.packets.of_fragment(key, seen.time).map_or_else(|| self.add(key), Ok);
        }
        let of_fragments = seen.datagram.has_more.then(of_fragments);
        let mut key = Key::of(seen, stream);
        let twin = self.packets.among_twins(key, seen);
        key = twin.unwrap_or(key);
        let mut known = self.packets.get(key);
        if let Some(place) = known.filter(|_| can_start && twin.is_none()) {
            match self.repetition(place, seen, stream) {
                Repetition::Copy => {}
                Repetition::Successor => {
                    self.forget(place);
                    known = None;
                }
                Repetition::Twin => {
                    (key, known) = (self.packets.add_twin(place, Point::of(seen)), None)
                }
            }
        }
        let place = known.map_or_else(|| self.add(key), Ok)?;
        self.packets.all[place].stream = Some(stream as u32);
        of_fragments.inspect(|&key| self.packets.join_fragments(place, key, seen));
        Ok(place)
    }

    /// What it means that a flow's start shows the packet in this `place` once more.
    #[inline]
    fn repetition(&mut self, place: usize, seen: &Sighting, number: usize) -> Repetition {
        let (packet, stream) = (&self.packets.all[place], &self.topology.streams[number]);
        let Some((sent, start)) = packet.start.filter(|_| packet.is_sent()) else {
            // What arrived before this point was watching was sent before, too.
            let is_earlier =
                stream.route.as_ref().zip(packet.arrival).is_some_and(|(route, (at, _))| {
                    at < *route.arrivals_watched.start() && seen.time - at > LONGEST_SWAP
                });
            return if is_earlier { Repetition::Successor } else { Repetition::Copy };
        };
        let (record, unseen) = (&mut self.audit.streams[number], seen.time - packet.last_seen);
        let has_come_round = self.sent_of_pairs[stream.pair] - packet.ranks[1] >= ID_CYCLE;
        if start != Point::of(seen) {
            return Repetition::Copy;
        } else if has_come_round {
            return Repetition::Successor;
        }
        let is_copy = match seen.datagram.id {
            None => false,
            Some(_) if seen.view.is_capture() => {
                stream.ids.is_same_packet(record.sends - packet.ranks[0], seen.time - sent)
            }
            Some(_) => true,
        };
        if is_copy || seen.link.may_repeat {
            record.retries_without_id += u64::from(seen.datagram.id.is_none());
            return Repetition::Copy;
        }
        let is_on_its_way = packet.is_open() || packet.is_unwatched && packet.arrival.is_none();
        let is_overdue = record.delays.is_overdue(unseen);
        let is_over = match is_on_its_way {
            // TCP repeats a SYN or a FIN only after a timeout.
            true if stream.tuple.protocol == TCP => {
                is_overdue && (unseen > LEAST_TIMEOUT || record.delays.is_overtaken(sent))
            }
            true => {
                is_overdue
                    && (self.flows.origin.is_some() && record.delays.count >= KNOWN_DELAYS
                        || record.delays.is_overtaken(sent))
            }
            false => is_overdue || !record.ends.is_group,
        };
        record.has_given_up_twins |= is_over && is_on_its_way;
        if is_over || record.ends.is_alone { Repetition::Successor } else { Repetition::Twin }
    }

    #[inline]
    fn add(&mut self, key: Key) -> Result<usize> {
        if self.packets.in_flight() >= self.most_in_flight {
            return Err(Error::invalid(format!(
                "more than {} packets are in flight; lower --max-delay, or raise --max-in-flight",
                self.most_in_flight
            )));
        }
        Ok(self.packets.add(key))
    }
}
