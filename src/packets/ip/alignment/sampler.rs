//! A bounded sample of each flow at each capture point.
//!
//! Each point keeps the packets with the least fingerprints (Duffield and Grossglauser 2001, and
//! Cohen and Kaplan 2007). So all points keep the same packets, whatever their clocks say.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ip::{Action, Detail, Transport};

use crate::error::Result;
use crate::input::Limits;
use crate::packets::ip::tuple::{IdEvidence, Tuple};
use crate::packets::ip::{FrameCounts, Sighting};

/// The first flows of a point keep many packets, and the others few.
const LARGE_SAMPLES: usize = 64;
const SAMPLE_SIZES: [usize; 2] = [4096, 64];
/// So many of the first and of the last packets are kept too.
const EDGE_PACKETS: usize = 16;
const MOST_STATIONS: usize = 8;

/// The sightings of one fingerprint at one point.
#[derive(Clone, Copy)]
pub(super) struct Sampled {
    pub(super) time: Time,
    /// The first, and the lowest.
    ttls: [u8; 2],
    /// When it was last seen once more in the same way.
    repeated: Option<Time>,
}

#[derive(Clone)]
pub(super) struct FlowSample {
    pub(super) count: u64,
    pub(super) span: [Time; 2],
    pub(super) highest_ttl: u8,
    /// Whether the point says that it sent some, and that it received some.
    pub(super) directions: [bool; 2],
    /// The MAC addresses that send its frames, and those that are to receive them.
    pub(super) stations: [Vec<u64>; 2],
    /// How often the IP id, and the start of a datagram, is lower than in the packet before.
    descents: [u64; 2],
    latest: Option<(u16, [u8; 12])>,
    ids: IdEvidence,
    size: usize,
    least: BTreeMap<u64, Sampled>,
    edges: VecDeque<(u64, Sampled)>,
}

/// What two points have seen of one flow.
#[derive(Default)]
pub(super) struct Overlap {
    /// The times of each packet at both, by their own clocks.
    pub(super) times: Vec<[Time; 2]>,
    /// Above 0 if the first point sees higher TTLs.
    pub(super) ttl_lead: i64,
}

impl FlowSample {
    fn new(time: Time, size: usize) -> Self {
        Self {
            count: 0,
            span: [time; 2],
            highest_ttl: 0,
            directions: [false; 2],
            stations: Default::default(),
            descents: [0; 2],
            latest: None,
            ids: IdEvidence::default(),
            size,
            least: BTreeMap::new(),
            edges: VecDeque::new(),
        }
    }

    fn add(&mut self, seen: &Sighting) {
        let (fingerprint, ttl, time) = (seen.fingerprint(), seen.datagram.ttl, seen.time);
        self.count += 1;
        self.span = [self.span[0].min(time), self.span[1].max(time)];
        self.highest_ttl = self.highest_ttl.max(ttl);
        self.directions[0] |= seen.action == Action::Transmit;
        self.directions[1] |= seen.action == Action::Receive;
        self.ids.add(seen);
        let head = if let Detail::Udp { head, .. } = seen.datagram.detail { head } else { [0; 12] };
        let id = seen.datagram.id.unwrap_or(0) as u16;
        if let Some(before) = self.latest.replace((id, head)) {
            self.descents[0] += u64::from((id.wrapping_sub(before.0) as i16) < 0);
            self.descents[1] += u64::from(head < before.1);
        }
        for (known, station) in self.stations.iter_mut().zip([seen.link.sender, seen.link.receiver])
        {
            if station != 0 && known.len() < MOST_STATIONS && !known.contains(&station) {
                known.push(station);
            }
        }
        let new = Sampled { time, ttls: [ttl; 2], repeated: None };
        let again = |known: &mut Sampled| {
            if ttl == known.ttls[0] && !seen.link.may_repeat {
                known.repeated = Some(time);
            }
            known.ttls[1] = known.ttls[1].min(ttl);
        };
        if fingerprint <= self.threshold() {
            self.least.entry(fingerprint).and_modify(again).or_insert(new);
        }
        match self.edges.iter_mut().find(|edge| edge.0 == fingerprint) {
            Some((_, known)) => again(known),
            None => self.edges.push_back((fingerprint, new)),
        }
        self.trim();
    }

    /// Takes what the same point saw in its next file.
    fn extend(&mut self, later: Self) {
        self.count += later.count;
        self.descents = [0, 1].map(|kind| self.descents[kind] + later.descents[kind]);
        self.span[1] = later.span[1];
        for (fingerprint, new) in later.least {
            let repeat = |known: &mut Sampled| known.repeated = Some(new.time);
            self.least.entry(fingerprint).and_modify(repeat).or_insert(new);
        }
        self.size = self.size.min(later.size);
        self.edges.extend(later.edges);
        self.trim();
    }

    fn trim(&mut self) {
        while self.least.len() > self.size {
            self.least.pop_last();
        }
        while self.edges.len() > 2 * EDGE_PACKETS {
            self.edges.remove(EDGE_PACKETS);
        }
    }

    /// It has every packet with a fingerprint up to this.
    fn threshold(&self) -> u64 {
        let last = self.least.last_key_value().filter(|_| self.least.len() >= self.size);
        last.map_or(u64::MAX, |(&fingerprint, _)| fingerprint)
    }

    /// Whether it is a single packet, of which the point may have seen copies.
    fn is_unique(&self, sampled: &Sampled) -> bool {
        sampled.repeated.is_none_or(|time| self.ids.is_same_packet(0, time - sampled.time))
    }

    /// The packets that no other is like.
    pub(super) fn unique(&self) -> impl Iterator<Item = (u64, &Sampled)> {
        let least = self.least.iter().map(|(&fingerprint, sampled)| (fingerprint, sampled));
        let edges = self.edges.iter().filter(|edge| !self.least.contains_key(&edge.0));
        let all = least.chain(edges.map(|(fingerprint, sampled)| (*fingerprint, sampled)));
        all.filter(|(_, sampled)| self.is_unique(sampled))
    }

    /// Whether it has several packets, and none that can be told from all others.
    pub(super) fn are_alike(&self) -> bool {
        self.count > 1 && self.unique().next().is_none()
    }

    fn find(&self, fingerprint: u64) -> Option<&Sampled> {
        let in_edges = || self.edges.iter().find(|edge| edge.0 == fingerprint).map(|edge| &edge.1);
        self.least.get(&fingerprint).or_else(in_edges)
    }

    pub(super) fn overlap(&self, other: &Self) -> Overlap {
        let mut overlap = Overlap::default();
        let ttl = |sampled: &Sampled| i64::from(sampled.ttls[0]) + i64::from(sampled.ttls[1]);
        for (fingerprint, own) in self.unique() {
            if let Some(theirs) = other.find(fingerprint).filter(|theirs| other.is_unique(theirs)) {
                overlap.times.push([own.time, theirs.time]);
                overlap.ttl_lead += (ttl(own) - ttl(theirs)).signum();
            }
        }
        if overlap.times.is_empty() {
            overlap.ttl_lead = i64::from(self.highest_ttl) - i64::from(other.highest_ttl);
        }
        overlap
    }

    /// Above 0 if its packets count up here, and are out of order at the `other` point.
    pub(super) fn order_lead(&self, other: &Self) -> i64 {
        let lead = |(own, theirs): (u64, u64)| i64::from(own == 0) - i64::from(theirs == 0);
        self.descents.into_iter().zip(other.descents).map(lead).sum()
    }

    /// How many of its packets `within` this time the `other` point has not seen.
    pub(super) fn lacking_at(&self, other: &Self, within: [Time; 2]) -> u64 {
        let comparable = self.least.range(..=other.threshold());
        let is_lacking = |(fingerprint, sampled): &(&u64, &Sampled)| {
            (within[0]..=within[1]).contains(&sampled.time) && other.find(**fingerprint).is_none()
        };
        comparable.filter(is_lacking).count() as u64
    }
}

/// One capture point, in one file or in several that follow each other.
pub(super) struct PointSample {
    pub(super) name: String,
    /// What its files call it. The first is its number.
    pub(super) nodes: Vec<i32>,
    pub(super) span: [Time; 2],
    pub(super) has_missed_frames: bool,
    pub(super) flows: BTreeMap<Tuple, FlowSample>,
}

impl PointSample {
    pub(super) fn extend(&mut self, later: Self) {
        self.nodes.extend(later.nodes);
        self.span[1] = later.span[1];
        self.has_missed_frames |= later.has_missed_frames;
        for (tuple, sample) in later.flows {
            match self.flows.get_mut(&tuple) {
                Some(known) => known.extend(sample),
                None => _ = self.flows.insert(tuple, sample),
            }
        }
    }

    /// A host's own MAC address is in every frame for a single station. If only one is, that shows
    /// the direction of each flow.
    pub(super) fn find_directions(&mut self) {
        let hops = self
            .flows
            .values()
            .filter_map(|own| Some([*own.stations[0].first()?, *own.stations[1].first()?]));
        let mut hops = hops.filter(|&[_, receiver]| receiver >> 40 & 1 == 0);
        let mut common = hops.next().map_or(Vec::new(), Vec::from);
        hops.for_each(|hop| common.retain(|station| hop.contains(station)));
        let [own] = common[..] else { return };
        for flow in self.flows.values_mut().filter(|flow| flow.directions == [false; 2]) {
            flow.directions = flow.stations.each_ref().map(|stations| stations.contains(&own));
        }
    }

    /// The flows that both have seen.
    pub(super) fn shared<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (&'a Tuple, [&'a FlowSample; 2])> {
        self.flows.iter().filter_map(|(tuple, own)| Some((tuple, [own, other.flows.get(tuple)?])))
    }
}

/// Takes the sightings of all captures, in any order of the files.
pub(crate) struct Sampler {
    by_node: HashMap<i32, HashMap<Tuple, FlowSample>>,
    limits: Limits,
}

impl Sampler {
    pub(crate) fn new(limits: Limits) -> Self {
        Self { by_node: HashMap::default(), limits }
    }

    pub(crate) fn add(&mut self, seen: &Sighting) -> Result<()> {
        let datagram = &seen.datagram;
        if !seen.has_header()
            || datagram.transport == Transport::Neighbour
            || datagram.src.is_unspecified()
        {
            return Ok(());
        }
        let flows = self.by_node.entry(seen.node).or_default();
        self.limits.allow_series(flows.len().saturating_sub(1), "flows")?;
        let size = SAMPLE_SIZES[usize::from(flows.len() >= LARGE_SAMPLES)];
        let flow =
            flows.entry(Tuple::of(datagram)).or_insert_with(|| FlowSample::new(seen.time, size));
        flow.add(seen);
        Ok(())
    }

    /// The points that have seen any frame.
    pub(super) fn into_points(mut self, all: &[FrameCounts]) -> Vec<PointSample> {
        let point = |counts: &FrameCounts| {
            Some(PointSample {
                name: counts.name.clone(),
                nodes: vec![counts.node],
                span: counts.span?,
                has_missed_frames: counts.missed() > 0,
                flows: self.by_node.remove(&counts.node).into_iter().flatten().collect(),
            })
        };
        all.iter().filter_map(point).collect()
    }
}
