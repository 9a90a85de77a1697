//! Round trips from a request to its reply: ping, DNS, UDP echo and TCP's handshake.
//!
//! UDP is an echo once a datagram comes back with the payload of one that went out. Identical
//! requests are taken to be answered in order, unless the oldest is long overdue.

use std::collections::btree_map::Range;
use std::collections::{BTreeMap, VecDeque};

use simtail_parsers::Time;
use simtail_parsers::ip::{Detail, Transport};

use super::topology::Stream;
use super::{Sighting, seconds};
use crate::packets::vanishing::SeenDelays;
use crate::packets::{Reading, ReadingKind, SentPacket};

const DNS_PORT: u16 = 53;
const ECHO_PORT: u16 = 7;
/// UDP that has had no echo of so many datagrams has none.
const TRIED_DATAGRAMS: u64 = 256;
const LONGEST_WAIT: Time = seconds(60);
const MOST_WAITING: usize = 1 << 18;

/// What a packet may be in an exchange, with what its partner must repeat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    None,
    Request(u32),
    Reply(u32),
    /// A datagram, which may be either.
    Echo(u32),
    /// With its own sequence number, which the handshake's last segment acknowledges.
    SynAck(u32, u32),
    /// Any later segment, and whether it is empty.
    Ack(u32, bool),
}

impl Role {
    pub(super) fn of(seen: &Sighting) -> Self {
        match (seen.datagram.transport, seen.datagram.detail) {
            (_, Detail::Echo { is_reply: false, number, .. }) => Self::Request(number),
            (_, Detail::Echo { number, .. }) => Self::Reply(number),
            (Transport::Udp { ports, .. }, Detail::Udp { head, length, .. }) => {
                let [high, low, flags, _, 0, 1, ..] = head else {
                    return Self::echo(seen, ports, head, length);
                };
                let number = u16::from_be_bytes([high, low]).into();
                match flags & 0x80 {
                    0 if ports[1] == DNS_PORT => Self::Request(number),
                    0x80 if ports[0] == DNS_PORT => Self::Reply(number),
                    _ => Self::echo(seen, ports, head, length),
                }
            }
            (
                Transport::Tcp { seq, ack, is_syn, header_bytes, .. },
                Detail::Tcp { is_reset, .. },
            ) => {
                let next = seq.wrapping_add(1);
                match ack {
                    None if is_syn => Self::Request(next),
                    Some(ack) if is_syn => Self::SynAck(ack, next),
                    Some(ack) if is_reset => Self::Reply(ack),
                    Some(ack) => {
                        Self::Ack(ack, seen.datagram.data_bytes == u32::from(header_bytes))
                    }
                    None => Self::None,
                }
            }
            _ => Self::None,
        }
    }

    fn echo(seen: &Sighting, ports: [u16; 2], head: [u8; 12], length: u16) -> Self {
        let content = seen.datagram.content;
        let start = (content ^ content >> 32) as u32 ^ u32::from(length);
        let hash = head
            .iter()
            .fold(start, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(16_777_619));
        if ports[0] == ports[1] { Self::None } else { Self::Echo(hash) }
    }
}

#[derive(Clone, Copy)]
struct Request {
    time: Time,
    packet: Option<SentPacket>,
    /// It is a request even if nothing answers it.
    is_certain: bool,
    /// Of a handshake whose last segment is awaited: how long the SYN-ACK took.
    first_leg: Option<Time>,
}

/// What the requests of one stream have shown.
#[derive(Clone, Copy, Default)]
pub(super) struct Asker {
    requests: u64,
    answers: u64,
    /// The datagrams of the other direction that answer nothing.
    strays: u64,
    is_echo: bool,
    /// The answers that came while an identical request was waiting too.
    unclear: u64,
    is_missing_answers: bool,
    /// Its latest request, until a segment with an ACK follows.
    latest: Option<Key>,
    round_trips: SeenDelays,
    pub(super) is_selected: bool,
}

impl Asker {
    /// Whether some round trips may be from the wrong request.
    pub(super) fn is_unclear(&self) -> bool {
        self.unclear > 0 && self.is_missing_answers
    }

    /// Whether it was taken for an echo, and most of what comes back is none.
    pub(super) fn is_no_echo(&self) -> bool {
        self.is_echo && self.answers > 0 && self.strays > self.answers / 10
    }

    pub(super) fn has_answers(&self) -> bool {
        self.answers > 0
    }
}

/// The stream of the requests, what the reply repeats, and a serial number.
type Key = (usize, u32, u64);

#[derive(Clone, Default)]
pub(super) struct Exchanges {
    /// By stream.
    pub(super) askers: Vec<Asker>,
    waiting: BTreeMap<Key, Request>,
    order: VecDeque<(Time, Key)>,
    serial: u64,
    handshakes: usize,
}

impl Exchanges {
    fn asker(&mut self, stream: usize) -> &mut Asker {
        self.askers.resize(self.askers.len().max(stream + 1), Asker::default());
        &mut self.askers[stream]
    }

    /// The waiting requests that one reply could answer, the oldest first.
    fn identical(&self, stream: usize, number: u32) -> Range<'_, Key, Request> {
        self.waiting.range((stream, number, 0)..=(stream, number, u64::MAX))
    }

    fn oldest(&self, stream: usize, number: u32) -> Option<Key> {
        self.identical(stream, number).next().map(|own| *own.0)
    }

    fn wait(&mut self, stream: usize, number: u32, request: Request) {
        self.serial += 1;
        self.waiting.insert((stream, number, self.serial), request);
        self.order.push_back((request.time, (stream, number, self.serial)));
        self.handshakes += usize::from(request.first_leg.is_some());
    }

    /// Takes the send of a packet, which is `packet` if it is selected.
    pub(super) fn send(
        &mut self,
        role: Role,
        (number, stream): (usize, &Stream),
        (time, packet): (Time, Option<SentPacket>),
        readings: &mut Vec<Reading>,
    ) {
        while let Some(&(since, key)) = self.order.front()
            && (time - since > LONGEST_WAIT || self.order.len() > MOST_WAITING)
        {
            self.order.pop_front();
            self.give_up(key, time, readings);
        }
        let key = match role {
            Role::Request(key) => {
                // Its reply would pass for that of the repeated request.
                self.oldest(number, key).inspect(|&earlier| self.give_up(earlier, time, readings));
                key
            }
            Role::Echo(key) => {
                let is_reply =
                    stream.reverse.is_some_and(|reverse| self.asker(reverse).requests > 0);
                let own = self.asker(number);
                if own.requests == 0 && is_reply || own.requests >= TRIED_DATAGRAMS && !own.is_echo
                {
                    return;
                }
                own.is_echo |= stream.tuple.ports.is_some_and(|ports| ports[1] == ECHO_PORT);
                key
            }
            Role::Ack(key, is_empty) => {
                // A connection that goes on has had its SYN answered, if only out of sight.
                self.asker(number)
                    .latest
                    .take()
                    .inspect(|&syn| self.settle(syn, time, None, readings));
                if self.handshakes > 0 {
                    self.complete_handshake(number, key, is_empty, time, readings);
                }
                return;
            }
            _ => return,
        };
        let own = self.asker(number);
        own.requests += 1;
        own.is_selected |= packet.is_some();
        self.wait(
            number,
            key,
            Request { time, packet, is_certain: !matches!(role, Role::Echo(_)), first_leg: None },
        );
        self.askers[number].latest = Some((number, key, self.serial));
    }

    /// Takes the arrival of a packet. `is_alone` if the point that sees it may lie anywhere.
    pub(super) fn arrive(
        &mut self,
        role: Role,
        stream: &Stream,
        at: Time,
        is_alone: bool,
        readings: &mut Vec<Reading>,
    ) {
        let (Some(asker), Role::Reply(number) | Role::Echo(number) | Role::SynAck(number, _)) =
            (stream.reverse, role)
        else {
            return;
        };
        let is_echo = matches!(role, Role::Echo(_));
        let own = *self.asker(asker);
        let is_due = |(_, request): &(_, &Request)| {
            own.answers == 0 || !own.round_trips.is_overdue(at - request.time)
        };
        let mut due =
            self.identical(asker, number).skip_while(|request| !is_due(request)).map(|own| *own.0);
        let Some(key) = due.next().or_else(|| self.oldest(asker, number)) else {
            self.askers[asker].strays += u64::from(is_echo);
            // A SYN-ACK that is sent again leaves open which one the last segment answers.
            if let Role::SynAck(_, next) = role {
                self.oldest(asker, next)
                    .inspect(|&handshake| self.settle(handshake, at, None, readings));
            }
            return;
        };
        self.askers[asker].unclear += u64::from(due.next().is_some());
        while let Some(overdue) = self.oldest(asker, number).filter(|&oldest| oldest != key) {
            self.give_up(overdue, at, readings);
        }
        let Some(&request) = self.waiting.get(&key) else { return };
        let own = &mut self.askers[asker];
        (own.answers, own.is_echo) = (own.answers + 1, own.is_echo || is_echo);
        own.round_trips.add(request.time, at);
        match role {
            Role::SynAck(_, next) if is_alone => {
                self.waiting.remove(&key);
                self.wait(
                    asker,
                    next,
                    Request { time: at, first_leg: Some(at - request.time), ..request },
                );
            }
            _ => self.settle(key, at, Some(at - request.time), readings),
        }
    }

    /// At the server a handshake's round trip is its second leg, and at the client its first.
    fn complete_handshake(
        &mut self,
        stream: usize,
        number: u32,
        is_empty: bool,
        at: Time,
        readings: &mut Vec<Reading>,
    ) {
        let Some(key) = self.oldest(stream, number) else { return };
        let Some(&Request { time, first_leg: Some(first_leg), .. }) = self.waiting.get(&key) else {
            return;
        };
        // Data may come long after an ACK that was lost.
        let round_trip = (is_empty || at - time <= first_leg).then_some(first_leg.max(at - time));
        self.settle(key, at, round_trip, readings);
    }

    fn settle(
        &mut self,
        key: Key,
        at: Time,
        round_trip: Option<Time>,
        readings: &mut Vec<Reading>,
    ) {
        let Some(Request { packet, first_leg, .. }) = self.waiting.remove(&key) else { return };
        self.handshakes -= usize::from(first_leg.is_some());
        readings.extend(packet.map(|packet| Reading {
            packet,
            at,
            kind: ReadingKind::Answer(round_trip),
        }));
    }

    fn give_up(&mut self, key: Key, at: Time, readings: &mut Vec<Reading>) {
        match self.waiting.get(&key) {
            Some(Request { first_leg: Some(_), .. }) => self.settle(key, at, None, readings),
            Some(&Request { packet, is_certain, .. }) => {
                self.waiting.remove(&key);
                let own = &mut self.askers[key.0];
                own.is_missing_answers = true;
                let packet = packet.filter(|_| is_certain || own.is_echo);
                readings.extend(packet.map(|packet| Reading {
                    packet,
                    at,
                    kind: ReadingKind::NoAnswer,
                }));
            }
            None => {}
        }
    }

    /// Ends the run. A request whose reply may still be on its way counts as neither.
    pub(super) fn finish(&mut self, end: Time, readings: &mut Vec<Reading>) {
        for (since, key) in std::mem::take(&mut self.order) {
            let own = &self.askers[key.0].round_trips;
            let has_vanished =
                own.has_vanished(since, end - since, SeenDelays::longest_of([own].into_iter()));
            let is_answered =
                self.waiting.get(&key).is_some_and(|request| request.first_leg.is_some());
            if is_answered || has_vanished {
                self.give_up(key, end, readings);
            }
        }
    }
}
