//! Loss and jitter from RTP's own sequence numbers and timestamps (RFC 3550, appendices A.1, A.3
//! and A.8).
//!
//! UDP is RTP once three datagrams have version 2, one source identifier and rising numbers.

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ip::Detail;

use super::Sighting;
use crate::packets::{Reading, ReadingKind, SentPacket};

const CONFIRMING_PACKETS: usize = 3;
const MOST_SOURCES: usize = 32;
/// A longer step is a restart, unless as much time has passed.
const LONGEST_DROPOUT: i64 = 3000;
/// A packet that is later by more is taken for a restart.
const LONGEST_MISORDER: i64 = 128;
/// The clocks that payload types have. Which one a dynamic type has shows only over time.
const RATES: [f64; 10] = [8e3, 11_025.0, 12e3, 16e3, 22_050.0, 24e3, 32e3, 44_100.0, 48e3, 90e3];

/// RFC 3551, tables 4 and 5.
fn static_rate(payload_type: u8) -> Option<f64> {
    Some(match payload_type {
        0 | 3..=5 | 7..=9 | 12 | 13 | 15 | 18 => 8e3,
        6 => 16e3,
        10 | 11 => 44_100.0,
        14 | 25 | 26 | 28 | 31..=34 => 90e3,
        16 => 11_025.0,
        17 => 22_050.0,
        _ => return None,
    })
}

#[derive(Clone)]
struct Source {
    number: u32,
    identifier: u32,
    /// That of its first packet. Others, such as telephone events, keep time in another way.
    payload_type: u8,
    highest: u16,
    /// Which of the numbers up to `highest` have come, that one in the lowest bit.
    received: u128,
    /// How many numbers it has gone through, and the time of its first packet and of its latest.
    expected: i64,
    span: [Time; 2],
    /// The arrival and the timestamp of the latest packet of its type.
    latest: (Time, u32),
    /// How far its clock has run, and in how many seconds.
    ticks: (f64, f64),
    /// For each of the rates.
    jitters: [f64; RATES.len()],
    /// Its readings until it is known to be RTP.
    on_probation: Option<Vec<Option<Reading>>>,
}

impl Source {
    /// How many further numbers a packet shows; `None` for a duplicate.
    fn advance(&mut self, seq: u16, now: Time) -> Option<u32> {
        let mut step = i64::from(seq.wrapping_sub(self.highest) as i16);
        let pace = (self.span[1] - self.span[0]).seconds() / self.expected as f64;
        let is_outage = (now - self.span[1]).seconds() > 0.5 * step as f64 * pace;
        if step <= -LONGEST_MISORDER || step > LONGEST_DROPOUT && !is_outage {
            (step, self.received) = (1, 0);
        }
        self.span[1] = now;
        if step > 0 {
            (self.highest, self.expected) = (seq, self.expected + step);
            self.received = self.received.checked_shl(step as u32).unwrap_or(0) | 1;
            return Some(step as u32);
        }
        let is_new = self.received & 1 << -step == 0;
        self.received |= 1 << -step;
        // One from before the first widens the range.
        let before_first = (1 - step - self.expected).max(0);
        self.expected += before_first;
        is_new.then_some(before_first as u32)
    }

    fn time(&mut self, now: Time, timestamp: u32) {
        let (before, earlier) = std::mem::replace(&mut self.latest, (now, timestamp));
        let (ticks, seconds) =
            (f64::from(timestamp.wrapping_sub(earlier) as i32), (now - before).seconds());
        self.ticks = (self.ticks.0 + ticks, self.ticks.1 + seconds);
        for (jitter, rate) in self.jitters.iter_mut().zip(RATES) {
            *jitter += ((seconds - ticks / rate).abs() - *jitter) / 16.0;
        }
    }

    /// `None` if its clock has none of the usual rates.
    fn jitter(&self) -> Option<f64> {
        let (rate, tolerance) = match static_rate(self.payload_type) {
            Some(rate) => (rate, 0.0),
            None => (self.ticks.0 / self.ticks.1, 0.04),
        };
        let place = RATES.iter().position(|usual| (rate / usual - 1.0).abs() <= tolerance)?;
        Some(self.jitters[place])
    }
}

#[derive(Clone, Default)]
pub(super) struct Rtp {
    /// By stream.
    sources: HashMap<usize, Vec<Source>>,
    count: u32,
    /// UDP from or to these is RTP without a test.
    ports: Vec<u16>,
}

impl Rtp {
    pub(super) fn new(ports: Vec<u16>) -> Self {
        Self { ports, ..Self::default() }
    }

    /// Takes an arrival, which is of `packet` if that is selected.
    pub(super) fn arrive(
        &mut self,
        seen: &Sighting,
        (stream, ports): (usize, [u16; 2]),
        packet: Option<SentPacket>,
        readings: &mut Vec<Reading>,
    ) {
        let Detail::Udp { length: 20.., head, .. } = seen.datagram.detail else { return };
        let (payload_type, at) = (head[1] & 0x7f, seen.time);
        // RTCP shares the port in WebRTC (RFC 5761).
        if head[0] >> 6 != 2 || (64..96).contains(&payload_type) {
            return;
        }
        let long =
            |at: usize| u32::from_be_bytes([head[at], head[at + 1], head[at + 2], head[at + 3]]);
        let (seq, timestamp, identifier) = (long(0) as u16, long(4), long(8));
        let sources = self.sources.entry(stream).or_default();
        // What only looks like RTP seldom counts up in small steps.
        sources.retain(|own| {
            own.on_probation.is_none()
                || own.identifier != identifier
                || (1..=100).contains(&(seq.wrapping_sub(own.highest) as i16).unsigned_abs())
        });
        let (source, expected) = match sources.iter().position(|own| own.identifier == identifier) {
            Some(place) => {
                let source = &mut sources[place];
                if payload_type == source.payload_type {
                    source.time(at, timestamp);
                }
                let Some(expected) = source.advance(seq, at) else { return };
                (source, expected)
            }
            None => {
                if sources.len() >= MOST_SOURCES {
                    sources.remove(
                        sources.iter().position(|own| own.on_probation.is_some()).unwrap_or(0),
                    );
                }
                self.count = self.count.wrapping_add(1);
                let is_named = ports.iter().any(|port| self.ports.contains(port));
                let place = sources.len();
                sources.push(Source {
                    number: self.count,
                    identifier,
                    payload_type,
                    highest: seq,
                    received: 1,
                    expected: 1,
                    span: [at; 2],
                    latest: (at, timestamp),
                    ticks: (0.0, 0.0),
                    jitters: [0.0; RATES.len()],
                    on_probation: (!is_named).then(Vec::new),
                });
                (&mut sources[place], 1)
            }
        };
        let kind = ReadingKind::Rtp { source: source.number, expected, jitter: source.jitter() };
        let reading = packet.map(|packet| Reading { packet, at, kind });
        match &mut source.on_probation {
            Some(held) if held.len() + 1 < CONFIRMING_PACKETS => held.push(reading),
            held => readings.extend(held.take().into_iter().flatten().chain([reading]).flatten()),
        }
    }
}
