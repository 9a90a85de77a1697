//! What the packets of each stream have shown, for the [laws](super::laws) and the warnings.

use std::collections::BTreeMap;

use simtail_parsers::Time;
use simtail_parsers::ip::Action;
use simtail_parsers::ip::ns3::Layer;

use super::identity::{Packet, Point};
use super::segments::Doubts;
use super::topology::{Stream, Topology};
use super::{Ends, FrameCounts, Sighting, View, exceeds};
use crate::packets::vanishing::SeenDelays;
use crate::packets::{Flows, Traffic};

const USUAL_TTLS: [u8; 3] = [64, 128, 255];
/// A first TTL so little below a usual one has been counted down, and was not chosen.
const MOST_UNSEEN_HOPS: u8 = 12;

const VIEWS: [(View, &str); 5] = [
    (View::Trace(Layer::Ip), "IP level"),
    (View::Trace(Layer::PointToPoint), "devices"),
    (View::Trace(Layer::Device), "devices"),
    (View::DeviceCapture, "devices"),
    (View::IpCapture, "IP level"),
];

/// What the packets of one stream have shown.
#[derive(Clone, Default)]
pub(super) struct Record {
    /// Set once it has sent.
    pub(super) flow: Option<u32>,
    /// Those that its latest sighting was followed with.
    pub(super) ends: Ends,
    is_seen: bool,
    pub(super) is_capture: bool,
    is_disproved: bool,
    pub(super) sends: u64,
    /// Of those: the ones that the far capture was not there to see.
    pub(super) unwatched: u64,
    /// Of the others: their bytes, and the times of the first and the last.
    pub(super) bytes: u64,
    pub(super) span: Option<[Time; 2]>,
    /// The ones with a time stamp, and whether some stamp is of the moment of its capture.
    pub(super) stamped: u64,
    pub(super) is_captured_at_source: bool,
    /// The ones that were sent while an identical one was on its way.
    twins: u64,
    /// Of those, one may have neither arrived nor a drop. It may have been any of them.
    pub(super) lacks_a_twin: bool,
    /// One was taken for lost when its twin was sent. A duplicate would show that it was not.
    pub(super) has_given_up_twins: bool,
    pub(super) has_duplicates: bool,
    pub(super) retries_without_id: u64,
    /// The ones whose first TTL was already counted down, and the last such TTL.
    pub(super) late_starts: (u64, u8),
    /// The ones that their first point says it received.
    incoming: u64,
    pub(super) negative_delays: u64,
    /// Packets that arrived, though their send was not seen: while it would have been, and else.
    pub(super) unsent_arrivals: u64,
    pub(super) unwatched_arrivals: u64,
    pub(super) segments: Doubts,
    pub(super) is_forwarded_at_an_end: bool,
    /// Wi-Fi splits them on their last hop, and a trace names only the first piece.
    pub(super) has_split_arrivals: bool,
    pub(super) is_overheard: bool,
    pub(super) has_drops: bool,
    pub(super) delays: SeenDelays,
}

impl Record {
    #[inline]
    pub(super) fn count_send(&mut self, time: Time, bytes: u32, start: Point, is_twin: bool) {
        self.bytes += u64::from(bytes);
        self.span = Some([self.span.map_or(time, |span| span[0]), time]);
        self.twins += u64::from(is_twin);
        self.incoming += u64::from(start.action == Action::Receive);
        if USUAL_TTLS.iter().any(|&usual| (usual - MOST_UNSEEN_HOPS..usual).contains(&start.ttl)) {
            self.late_starts = (self.late_starts.0 + 1, start.ttl);
        }
    }

    pub(super) fn count_stamp(&mut self, is_fresh: bool) {
        self.stamped += 1;
        self.is_captured_at_source |= is_fresh;
    }

    #[inline]
    pub(super) fn count_delivery(&mut self, sent: Time, at: Time) {
        self.negative_delays += u64::from(at < sent);
        self.delays.add(sent, at);
    }

    /// Whether it was followed between ends that have been disproved.
    pub(super) fn is_wrong(&self, stream: usize, topology: &Topology) -> bool {
        self.is_disproved || self.is_seen && topology.disproves(stream, self.ends, self.is_capture)
    }

    /// The packets that were sent while both ends were watched.
    pub(super) fn sent(&self) -> u64 {
        self.sends - self.unwatched
    }

    pub(super) fn missing(&self) -> u64 {
        self.sent() - self.delays.count
    }

    pub(super) fn weighs(&self, packets: u64) -> bool {
        exceeds(packets, self.sent())
    }

    /// Even a few delays that are off by the time between two twins can make the tail.
    pub(super) fn has_twins(&self) -> bool {
        self.weighs(10 * self.twins)
    }

    /// Whether its packets have come some way when they are first seen.
    pub(super) fn comes_from_afar(&self) -> bool {
        2 * self.late_starts.0.max(self.incoming) > self.sent()
    }
}

#[derive(Clone, Default)]
pub(super) struct Audit {
    pub(super) streams: Vec<Record>,
    /// By file.
    pub(super) frames: BTreeMap<usize, Vec<FrameCounts>>,
    pub(super) views: Vec<View>,
    pub(super) has_precise_times: bool,
    /// The packets whose send was seen, and the others that it should have been of.
    pub(super) packets: [u64; 2],
}

impl Audit {
    /// Notes that `seen` is followed between these `ends`.
    #[inline]
    pub(super) fn see(&mut self, seen: &Sighting, stream: usize, ends: Ends, topology: &Topology) {
        self.has_precise_times |= !seen.is_rounded;
        if !self.views.contains(&seen.view) {
            self.views.push(seen.view);
        }
        if stream >= self.streams.len() {
            self.streams.resize(topology.streams.len(), Record::default());
        }
        let record = &mut self.streams[stream];
        if record.ends != ends || !record.is_seen {
            record.is_disproved = record.is_wrong(stream, topology);
            (record.ends, record.is_seen, record.is_capture) = (ends, true, seen.view.is_capture());
        }
    }

    /// Nothing more will be seen of `packet`.
    #[inline]
    pub(super) fn count_final(&mut self, packet: &Packet, topology: &Topology) {
        let Some(stream) = packet.stream.map(|stream| stream as usize) else { return };
        let (record, route) = (&mut self.streams[stream], &topology.streams[stream].route);
        if packet.is_sent() {
            self.packets[0] += 1;
            record.lacks_a_twin |= packet.is_later_twin()
                && packet.arrival.is_none()
                && (packet.is_open() || packet.is_unwatched);
        } else if route
            .as_ref()
            .is_none_or(|route| route.arrivals_watched.contains(&packet.last_seen))
        {
            self.packets[1] += 1;
            record.unsent_arrivals += u64::from(packet.arrival.is_some());
        } else {
            record.unwatched_arrivals += u64::from(packet.arrival.is_some());
        }
    }

    pub(super) fn is_disproved(&self, topology: &Topology) -> bool {
        self.streams.iter().enumerate().any(|(stream, record)| record.is_wrong(stream, topology))
    }

    pub(super) fn layouts(&self) -> Vec<String> {
        let seen = VIEWS.iter().filter(|view| self.views.contains(&view.0));
        let mut names = Vec::from_iter(seen.map(|view| view.1.to_string()));
        names.dedup();
        names
    }
}

/// A stream that has sent.
#[derive(Clone, Copy)]
pub(super) struct Sender<'a> {
    pub(super) number: usize,
    pub(super) flow: u32,
    pub(super) record: &'a Record,
    pub(super) stream: &'a Stream,
}

impl Audit {
    pub(super) fn senders<'a>(
        &'a self,
        topology: &'a Topology,
    ) -> impl Iterator<Item = Sender<'a>> + Clone {
        let both = self.streams.iter().zip(&topology.streams).enumerate();
        both.filter_map(|(number, (record, stream))| {
            Some(Sender { number, flow: record.flow?, record, stream })
        })
    }
}

impl Sender<'_> {
    /// Whether it is selected, and counts in the total as data does.
    pub(super) fn is_in_total(&self, flows: &Flows) -> bool {
        let flow = flows.flow(self.flow);
        flow.is_in(&flows.selection)
            && flows.selection.totals(flow.traffic == Traffic::Data, &flow.kind)
    }
}
