//! Retransmissions, goodput, round-trip times and completion times of TCP.
//!
//! ns-2's one-way TCP numbers segments, and its ACKs name the last one received in order.
//! FullTcp numbers bytes, and its ACKs name the next one, in a column that not every layout has.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashSet;
use simtail_parsers::Time;

use super::transfer::{self, Progress, Transfer};
use super::{TcpSummary, TransferSummary};
use crate::metrics::flows::FlowReport;
use crate::metrics::meter::rate;
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{Hop, Outcomes, PerRow, Segment, SentPacket, Traffic};
use crate::selection::Span;
use crate::stats::Series;

const USUAL_HEADER: u32 = 40;
/// Far above any window. It bounds the state of a connection that a trace shows only in part.
const MOST_OUTSTANDING: usize = 1 << 16;

#[derive(Clone)]
pub(crate) struct Tcp {
    /// By the number of a connection's direction.
    streams: Vec<Option<Stream>>,
    rows: Rows,
    /// The flows that have sent a segment with data.
    data_flows: HashSet<u32>,
    /// Only if completion times are wanted; with the flows of the transfers that have none.
    transfers: Option<(PerRow<TransferSummary>, Vec<u32>)>,
}

#[derive(Clone)]
struct Rows {
    rows: PerRow<Row>,
    factory: SeriesFactory,
    span: Span,
    /// How many reports there have been.
    reports: u64,
}

impl Rows {
    /// The `bytes` that came after this `report`, unless there has been another since.
    fn unreported(&self, (report, bytes): (u64, u64)) -> u64 {
        if report == self.reports { bytes } else { 0 }
    }

    /// Calls `change` with each row that `packet` counts in.
    #[inline]
    fn each(&mut self, packet: &SentPacket, change: impl Fn(&mut Row)) {
        let blank = |row| Row { round_trips: self.factory.series(row), ..Row::default() };
        packet.each_row(|row, _| change(self.rows.at(row, || blank(row))));
    }
}

#[derive(Clone, Default)]
struct Row {
    segments: u64,
    retransmissions: u64,
    goodput_bytes: u64,
    timely_bytes: u64,
    first_send: Option<Time>,
    /// The last progress, or the send of the last segment that was lost.
    end: Option<Time>,
    round_trips: Series,
}

#[derive(Clone, Default)]
struct Stream {
    numbers_bytes: bool,
    is_real: bool,
    /// The highest sequence number sent, and the one that the receiver waits for.
    highest: Option<i64>,
    expected: Option<i64>,
    /// Segments received ahead of `expected`.
    early: BTreeMap<i64, Arrival>,
    /// Segments sent once and not acknowledged, with their sequence numbers.
    timed: VecDeque<(i64, SentPacket)>,
    /// Its first segment that counts, which names the rows for those that were sent before.
    first_counted: Option<SentPacket>,
    /// Until there is one: their bytes since the report with this number.
    early_bytes: (u64, u64),
    /// The number of the other direction.
    opposite: usize,
    /// Where the bytes end that were sent, and the highest number that an ACK has covered.
    sent_end: i64,
    acknowledged: Option<i64>,
    transfer: Transfer,
}

#[derive(Clone, Copy)]
struct Arrival {
    payload: u32,
    size: u32,
    packet: Option<SentPacket>,
}

impl Stream {
    fn send(&mut self, hop: &Hop, segment: Segment, payload: u32, rows: &mut Rows) {
        let (seq, packet, real) = (segment.seq, hop.packet, segment.real.unwrap_or_default());
        // Only FullTcp skips numbers.
        self.numbers_bytes |= self.highest.is_some_and(|highest| seq.saturating_sub(highest) > 1);
        let again = self.highest.is_some_and(|highest| seq <= highest) && !real.is_overtaken;
        self.sent_end = self.sent_end.max(seq.saturating_add(payload.into()));
        if real.opens || !self.is_real {
            self.transfer.start.get_or_insert(hop.time);
        }
        if payload > 0 {
            self.transfer.bytes += u64::from(payload);
            self.transfer.first_data =
                self.transfer.first_data.or(packet.map(|packet| (packet, seq)));
        }
        // What passed a single point may have been lost behind it.
        if again && real.is_alone && self.acknowledged < Some(seq) {
            self.transfer.end = Some(hop.time);
        }
        self.highest = self.highest.max(Some(seq));
        self.expected.get_or_insert(seq);
        if again {
            // Karn and Partridge 1987: no ACK that a retransmission may have caused is a sample.
            self.timed.retain(|&(timed, _)| timed < seq);
        }
        let Some(packet) = packet else { return };
        if !again && !real.is_overtaken && self.timed.len() < MOST_OUTSTANDING {
            self.timed.push_back((seq, packet));
        }
        let is_first = self.first_counted.is_none();
        self.first_counted.get_or_insert(packet);
        let early_bytes = if is_first { rows.unreported(self.early_bytes) } else { 0 };
        rows.each(&packet, |row| {
            row.segments += 1;
            row.retransmissions += u64::from(again);
            row.timely_bytes += early_bytes;
            row.first_send.get_or_insert(packet.sent);
        });
    }

    /// Hands the application what is now in order, as ns-2's TCPSink counts it.
    fn arrive(&mut self, seq: i64, arrival: Arrival, now: Time, rows: &mut Rows) {
        let Some(expected) = self.expected.as_mut().filter(|expected| {
            seq >= **expected || self.is_real && seq + i64::from(arrival.payload) > **expected
        }) else {
            return;
        };
        let mut in_order = (seq <= *expected && self.early.is_empty()).then_some((seq, arrival));
        if in_order.is_none() {
            self.early.entry(seq).or_insert(arrival);
        }
        let overfull = self.early.len() > MOST_OUTSTANDING;
        while let Some((seq, Arrival { payload, size, packet })) = in_order.take().or_else(|| {
            let next =
                self.early.first_entry().filter(|next| overfull || *next.key() <= *expected)?;
            Some(next.remove_entry())
        }) {
            let length = if self.numbers_bytes { payload.max(1) } else { 1 };
            let before = *expected;
            *expected = seq.saturating_add(length.into()).max(*expected);
            let fresh = u64::from(payload).min(expected.abs_diff(before));
            if payload > 0 && *expected > before {
                self.transfer.end = Some(now);
            }
            let bytes = if self.is_real { fresh } else { size.into() };
            let timely = if rows.span.contains(now) { bytes } else { 0 };
            match (packet, self.first_counted) {
                (Some(packet), _) => rows.each(&packet, |row| {
                    row.goodput_bytes += bytes;
                    row.timely_bytes += timely;
                    row.end = row.end.max(Some(now));
                }),
                (None, _) if timely == 0 => {}
                (None, Some(counted)) => rows.each(&counted, |row| row.timely_bytes += timely),
                (None, None) => {
                    self.early_bytes = (rows.reports, rows.unreported(self.early_bytes) + timely);
                }
            }
        }
    }

    /// Takes the bytes before `next` for received, though the capture may have missed some.
    fn fill_holes(&mut self, next: i64, now: Time, rows: &mut Rows) {
        let limit = next.min(self.sent_end);
        while let Some(from) =
            self.expected.map(|expected| expected.max(1)).filter(|&from| from < limit)
        {
            let until =
                self.early.keys().next().map_or(limit, |&early| early.clamp(from + 1, limit));
            let counted = self
                .transfer
                .first_data
                .filter(|&(_, first)| first <= from && rows.span.contains(now));
            let payload = (until - from).min(u32::MAX.into()) as u32;
            self.expected = Some(from);
            self.early.remove(&from);
            self.arrive(
                from,
                Arrival { payload, size: payload, packet: counted.map(|own| own.0) },
                now,
                rows,
            );
        }
    }

    fn progress(&self) -> Progress {
        let has_arrived = match self.is_real {
            true => self.transfer.bytes == 0 || self.expected >= Some(self.sent_end),
            false => self.transfer.bytes == 0 || self.expected > self.highest,
        };
        // Not every layout of ns-2 shows what an ACK covers.
        let is_idle =
            !self.is_real && (self.acknowledged.is_none() || self.acknowledged >= self.highest);
        Progress { transfer: self.transfer, has_arrived, is_idle }
    }

    /// Times the latest segment that an ACK covers for the first time.
    fn acknowledge(&mut self, ack: Segment, now: Time, rows: &mut Rows) {
        let covered = if self.numbers_bytes {
            ack.ack.map(|next| next.saturating_sub(1))
        } else {
            Some(ack.seq)
        };
        let Some(covered) = covered else { return };
        self.acknowledged = self.acknowledged.max(Some(covered));
        let count = self.timed.partition_point(|&(seq, _)| seq <= covered);
        if let Some((_, packet)) = self.timed.drain(..count).next_back() {
            let round_trip = (now - packet.sent).seconds();
            rows.each(&packet, |row| row.round_trips.push_at(packet.sent, round_trip));
        }
    }
}

impl Tcp {
    pub(crate) fn new(options: &Options) -> Self {
        let factory = SeriesFactory::new(options.tracking(Vec::new()));
        let rows = Rows { rows: PerRow::default(), factory, span: options.span(), reports: 0 };
        let transfers = options.extras().fct.then(Default::default);
        Self { streams: Vec::new(), rows, data_flows: HashSet::default(), transfers }
    }

    /// Forgets the connection that has this direction, and counts its transfer.
    fn end_connection(&mut self, direction: usize) {
        let Some(stream) = self.streams[direction].take() else { return };
        let opposite = self.streams[stream.opposite].take().unwrap_or_default();
        let Some(((rows, unfinished), (packet, start, end))) = self
            .transfers
            .as_mut()
            .zip(transfer::outcome([stream.progress(), opposite.progress()]))
        else {
            return;
        };
        if start.is_some_and(|start| !self.rows.span.contains(start)) {
            return;
        }
        unfinished.extend(start.and(end).is_none().then_some(packet.flow));
        packet.each_row(|row, _| {
            let row = rows.at(row, || TransferSummary {
                completion_times: self.rows.factory.series(row),
                unfinished: 0,
            });
            match start.zip(end) {
                Some((start, end)) => row.completion_times.push_at(start, (end - start).seconds()),
                None => row.unfinished += 1,
            }
        });
    }

    fn follow(&mut self, hop: &Hop, segment: Segment) {
        let [direction, opposite] = segment.directions.map(|number| number as usize);
        self.streams.resize(self.streams.len().max(direction.max(opposite) + 1), None);
        let typed_ack = hop.traffic == Traffic::Acknowledgements;
        // A radio's routing agent may have added to the size.
        let size = hop.packet.map_or(hop.bytes, |packet| packet.bytes);
        let payload = size.saturating_sub(
            segment.header_bytes.filter(|&bytes| bytes > 0).unwrap_or(USUAL_HEADER),
        );
        let real = segment.real.unwrap_or_default();
        if real.opens
            && hop.starts
            && self.streams[direction].as_ref().is_some_and(|own| own.highest.is_some())
        {
            self.end_connection(direction);
        }
        let stream = self.streams[direction].get_or_insert_default();
        stream.opposite = opposite;
        if hop.starts && (real.closes || real.resets) {
            let had_fin = stream.transfer.closed.is_some_and(|(_, is_fin)| is_fin);
            stream.transfer.closed = Some((hop.time, had_fin || real.closes));
        }
        // A one-way sender's only empty segment is its SYN; a sink's SACK blocks fit 40 bytes.
        let carries_data =
            if typed_ack { payload > USUAL_HEADER } else { payload > 0 || segment.seq == 0 };
        let shows_full_tcp = carries_data == typed_ack;
        stream.numbers_bytes |= shows_full_tcp || segment.real.is_some();
        stream.is_real = segment.real.is_some();
        if carries_data && hop.starts {
            if let (None, Some(packet)) = (stream.first_counted, hop.packet) {
                self.data_flows.insert(packet.flow);
            }
            stream.send(hop, segment, payload, &mut self.rows);
        } else if carries_data {
            let arrival = Arrival { payload, size, packet: hop.packet };
            stream.arrive(segment.seq, arrival, hop.time, &mut self.rows);
        }
        if let Some(opposite) = self.streams[opposite].as_mut().filter(|_| opposite != direction) {
            opposite.numbers_bytes |= shows_full_tcp;
            opposite.opposite = direction;
            if let Some(next) = segment.ack.filter(|_| opposite.is_real) {
                opposite.fill_holes(next, hop.time, &mut self.rows);
            }
            if hop.arrives && (typed_ack || opposite.numbers_bytes) {
                opposite.acknowledge(segment, hop.time, &mut self.rows);
            }
        }
    }
}

impl Stage<Outcomes> for Tcp {
    fn consume(&mut self, batch: &Outcomes) {
        for hop in batch.hops.iter().filter(|hop| hop.starts || hop.arrives) {
            if let Some(segment) = hop.segment {
                self.follow(hop, segment);
            }
        }
        for packet in &batch.final_losses {
            if self.data_flows.contains(&packet.flow) {
                self.rows.each(packet, |row| row.end = row.end.max(Some(packet.sent)));
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        self.rows.reports += 1;
        if self.transfers.is_some() {
            (0..self.streams.len()).for_each(|direction| self.end_connection(direction));
        }
        if let Some((rows, unfinished)) = &mut self.transfers {
            rows.drain().for_each(|(row, own)| report.row(row).transfers = Some(Box::new(own)));
            report.unfinished.append(unfinished);
        }
        for (number, row) in self.rows.rows.drain() {
            report.row(number).tcp = Some(TcpSummary {
                timely_bytes: row.timely_bytes,
                segments: row.segments,
                retransmissions: row.retransmissions,
                goodput_bytes: row.goodput_bytes,
                goodput: rate(8.0 * row.goodput_bytes as f64, row.first_send, row.end),
                round_trips: row.round_trips,
            });
        }
    }
}
