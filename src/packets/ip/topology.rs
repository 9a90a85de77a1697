//! Where each flow starts and ends. No file says which node has an address.
//!
//! On one clock, an address belongs to the node where its packets are first seen leaving at their
//! highest TTL. One that never sends belongs to the farthest node that takes its packets in and
//! passes none on. Captures with clocks of their own have their ends from the [`Alignment`].
//!
//! Any later sighting may revise a guess. So this runs ahead of the pairing, which waits until what
//! it needs has stood for a while.

use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ip::ns3::Layer;
use simtail_parsers::ip::{Action, Transport};

use super::alignment::{Alignment, Route};
use super::links::Links;
use super::tuple::{IdEvidence, SegmentSize, Tuple};
use super::{Ends, Sighting, View, seconds};
use crate::error::Result;
use crate::input::Limits;

/// A guess must stand for so many sightings, and on a live input for at most this time.
pub(super) const LOOK_AHEAD: u64 = 1 << 15;
const LIVE_LOOK_AHEAD: Time = seconds(2);

/// A moment of the input: how many sightings there had been, and the time of the latest.
type Moment = (u64, Time);

/// What is known of one five-tuple.
#[derive(Clone)]
pub(super) struct Stream {
    pub(super) tuple: Tuple,
    pub(super) pair: usize,
    pub(super) hosts: [usize; 2],
    pub(super) reverse: Option<usize>,
    pub(super) ids: IdEvidence,
    pub(super) segment_size: SegmentSize,
    pub(super) route: Option<Arc<Route>>,
    since: Moment,
}

impl Stream {
    /// See [`Route::is_background`].
    #[inline]
    pub(super) fn is_background(&self) -> bool {
        self.route.as_ref().is_some_and(|route| route.is_background)
    }
}

#[derive(Clone)]
struct Host {
    is_multicast: bool,
    /// What speaks for it being a subnet's broadcast address.
    broadcast: BroadcastEvidence,
    /// The node that sends from it, and the pair that showed this.
    sender: Option<(i32, usize)>,
    /// While there is none: the nodes that its packets pass.
    visited: HashMap<i32, Visit>,
    sink: Option<i32>,
    /// Its packets had reached their owner before that was known to be one.
    was_overlooked: bool,
    changed: Option<Moment>,
}

/// No file shows netmasks.
#[derive(Clone, Copy, Default, PartialEq)]
struct BroadcastEvidence {
    /// It ends in 255, and its sender can be in its subnet.
    looks_so: bool,
    /// What the MAC addresses of its frames say.
    is_to_group: Option<bool>,
    is_forwarded: bool,
    /// Two nodes have received its packets at the same distance.
    has_several_receivers: bool,
}

#[derive(Clone, Copy, Default)]
struct Visit {
    highest_ttl: u8,
    /// The lowest TTL of the packets that the node took in, and when that first came.
    nearest: Option<(u8, Time)>,
    passes_on: bool,
}

#[derive(Clone)]
pub(super) struct Topology {
    pub(super) streams: Vec<Stream>,
    stream_numbers: HashMap<Tuple, usize>,
    /// A pair is the packets of one protocol from one address to another, which share their IP ids.
    pair_numbers: HashMap<Tuple, usize>,
    highest_ttls: Vec<u8>,
    hosts: Vec<Host>,
    host_numbers: HashMap<IpAddr, usize>,
    /// The node where each MAC address is first seen sending; `None` if that is in a reception.
    stations: HashMap<u64, Option<i32>>,
    /// Only if links are wanted; with when the latest device appeared.
    links: Option<(Links, Moment)>,
    pub(super) alignment: Option<Arc<Alignment>>,
    first_node: Option<i32>,
    pub(super) has_several_nodes: bool,
    now: Moment,
    is_live: bool,
    /// It has seen the whole run before.
    is_final: bool,
    limits: Limits,
}

impl Topology {
    pub(super) fn new(wants_links: bool, is_live: bool, limits: Limits) -> Self {
        Self {
            streams: Vec::new(),
            stream_numbers: HashMap::default(),
            pair_numbers: HashMap::default(),
            highest_ttls: Vec::new(),
            hosts: Vec::new(),
            host_numbers: HashMap::default(),
            stations: HashMap::default(),
            links: wants_links.then(Default::default),
            alignment: None,
            first_node: None,
            has_several_nodes: false,
            now: Moment::default(),
            is_live,
            is_final: false,
            limits,
        }
    }

    /// What it knows, for a second pass over the same run.
    pub(super) fn for_good(&self) -> Self {
        Self { is_final: true, ..self.clone() }
    }

    fn host(&mut self, address: IpAddr) -> usize {
        *self.host_numbers.entry(address).or_insert_with(|| {
            self.hosts.push(Host {
                is_multicast: address.is_multicast(),
                broadcast: BroadcastEvidence::default(),
                sender: None,
                visited: HashMap::default(),
                sink: None,
                was_overlooked: false,
                changed: None,
            });
            self.hosts.len() - 1
        })
    }

    #[cold]
    fn add_stream(&mut self, tuple: Tuple) -> Result<usize> {
        self.limits.allow_series(self.streams.len(), "flows")?;
        let (number, pairs) = (self.streams.len(), self.pair_numbers.len());
        let pair = *self.pair_numbers.entry(Tuple { ports: None, ..tuple }).or_insert(pairs);
        self.highest_ttls.resize(self.pair_numbers.len(), 0);
        let hosts = tuple.addresses().map(|address| self.host(address));
        if let [IpAddr::V4(src), IpAddr::V4(dst)] = tuple.addresses() {
            let host_bits = dst.to_bits().trailing_ones();
            let is_local = (src.to_bits() ^ dst.to_bits()).checked_shr(host_bits).unwrap_or(0) == 0;
            self.hosts[hosts[1]].broadcast.looks_so |= host_bits >= 8 && is_local;
        }
        let reverse = self.stream_numbers.get(&tuple.reversed()).copied();
        let mut segment_size = SegmentSize::default();
        if let Some(reverse) = reverse {
            self.streams[reverse].reverse = Some(number);
            segment_size = self.streams[reverse].segment_size;
        }
        let route = self.alignment.as_ref().and_then(|alignment| alignment.route(&tuple));
        let (ids, since) = (IdEvidence::default(), self.now);
        self.streams.push(Stream { tuple, pair, hosts, reverse, ids, segment_size, route, since });
        self.stream_numbers.insert(tuple, number);
        // A host that pings itself has requests and replies in one stream.
        if tuple == tuple.reversed() {
            self.streams[number].reverse = Some(number);
        }
        Ok(number)
    }

    /// Learns from `seen`, and returns the number of its stream.
    #[inline]
    pub(super) fn learn(&mut self, seen: &Sighting) -> Result<usize> {
        let (datagram, node, tuple) = (&seen.datagram, seen.node, Tuple::of(&seen.datagram));
        self.now = (self.now.0 + 1, seen.time);
        let number = match self.stream_numbers.get(&tuple) {
            Some(&number) => number,
            None => self.add_stream(tuple)?,
        };
        if self.is_final {
            return Ok(number);
        }
        self.has_several_nodes |= *self.first_node.get_or_insert(node) != node;
        let stream = &mut self.streams[number];
        let (pair, [src, dst], reverse) = (stream.pair, stream.hosts, stream.reverse);
        if seen.view.is_capture() {
            stream.ids.add(seen);
            stream.segment_size.add(datagram);
            if let (Transport::Tcp { is_syn: true, .. }, Some(reverse)) =
                (datagram.transport, reverse)
            {
                self.streams[reverse].segment_size.add(datagram);
            }
        }
        if seen.link.sender != 0
            && seen.action != Action::Drop
            && self.stations.len() < self.limits.series
        {
            let owner = (seen.action != Action::Receive).then_some(node);
            self.stations.entry(seen.link.sender).or_insert(owner);
        }
        let highest_ttl = self.highest_ttls[pair];
        let is_new = datagram.ttl > highest_ttl;
        // A drop may be of a packet that was coming in.
        let is_leaving = seen.action != Action::Receive
            && (seen.action != Action::Drop || is_new && !seen.view.is_below_ip());
        let source = &mut self.hosts[src];
        let is_nearer = |(own, shown_by): (i32, usize)| {
            is_new && shown_by == pair && own != node && seen.view.is_capture()
        };
        if is_leaving && datagram.ttl >= highest_ttl && source.sender.is_none_or(is_nearer) {
            let visit = std::mem::take(&mut source.visited).remove(&node);
            source.was_overlooked |= visit.is_some() && source.sink != Some(node);
            source.sender = Some((node, pair));
            source.changed = seen.view.is_capture().then_some(self.now);
        }
        self.highest_ttls[pair] = highest_ttl.max(datagram.ttl);
        let Host { sender, is_multicast, .. } = self.hosts[dst];
        if sender.is_none() && !is_multicast && datagram.transport != Transport::Neighbour {
            self.visit(seen, [src, dst], datagram.ttl < highest_ttl)?;
        }
        if let Some((links, changed)) = &mut self.links
            && seen.view == View::Trace(Layer::PointToPoint)
            && links.learn(seen, number, self.limits)?
        {
            *changed = self.now;
        }
        Ok(number)
    }

    fn visit(&mut self, seen: &Sighting, [src, dst]: [usize; 2], is_forwarded: bool) -> Result<()> {
        let ttl = seen.datagram.ttl;
        let is_source = self.sender(src) == Some(seen.node);
        let (may_take_in, may_be_own) = (self.takes_in(seen) && !is_source, self.is_own(seen));
        let is_routed =
            seen.action == Action::Drop && !seen.view.is_below_ip() && !seen.datagram.is_fragment();
        let passes_on = seen.action < Action::Pass || is_routed;
        let host = &mut self.hosts[dst];
        let before = (host.sink, host.broadcast);
        host.broadcast.is_forwarded |= is_forwarded;
        if seen.link.receiver != 0 {
            *host.broadcast.is_to_group.get_or_insert(false) |= seen.link.is_to_group();
        }
        self.limits.allow_series(host.visited.len(), "nodes")?;
        let visit = host.visited.entry(seen.node).or_default();
        // A router without a capture has its MAC address first seen at its neighbour, too.
        let takes_in = may_take_in && !(may_be_own && ttl < visit.highest_ttl);
        visit.highest_ttl = visit.highest_ttl.max(ttl);
        let is_nearer = takes_in && visit.nearest.is_none_or(|(nearest, _)| ttl < nearest);
        if is_nearer || passes_on && !visit.passes_on {
            visit.passes_on |= passes_on;
            visit.nearest = if is_nearer { Some((ttl, seen.time)) } else { visit.nearest };
            let nearest = |visit: &Visit| visit.nearest.map(|(ttl, _)| ttl);
            let equals = host.visited.values().filter(|visit| nearest(visit) == Some(ttl));
            host.broadcast.has_several_receivers |= is_nearer && equals.count() > 1;
            let ends = host.visited.iter().filter(|(_, visit)| !visit.passes_on);
            let ranked = ends.filter_map(|(&node, visit)| {
                visit.nearest.map(|(ttl, since)| (u8::MAX - ttl, since, node))
            });
            host.sink = ranked.max().map(|farthest| farthest.2);
        }
        if (host.sink, host.broadcast) != before {
            host.changed = Some(self.now);
        }
        Ok(())
    }

    /// Whether the guesses that bear on `seen` have stood long enough to be relied on.
    #[inline]
    pub(super) fn is_settled(&self, seen: &Sighting, stream: usize) -> bool {
        let has_stood = |(count, time): Moment| {
            self.now.0 - count >= LOOK_AHEAD || self.is_live && self.now.1 - time > LIVE_LOOK_AHEAD
        };
        let Stream { hosts, since, .. } = self.streams[stream];
        self.is_final
            || hosts.iter().all(|&host| self.hosts[host].changed.is_none_or(has_stood))
                && (!seen.view.is_capture() || has_stood(since))
                && (self.links.as_ref()).is_none_or(|(links, changed)| {
                    has_stood(*changed) || links.peer(seen).is_some()
                })
    }

    /// `is_capture` if a capture shows the stream.
    #[inline]
    pub(super) fn ends(&self, stream: usize, is_capture: bool) -> Ends {
        let Stream { hosts: [src, dst], ref route, .. } = self.streams[stream];
        let is_group = self.is_group(dst);
        match route {
            Some(route) => Ends { is_group: is_group && route.ends.end.is_some(), ..route.ends },
            None if is_capture && !self.has_several_nodes => {
                Ends { is_group, is_alone: true, ..Ends::default() }
            }
            // The later fragments of a packet have no ports, and so no route.
            None if self.alignment.is_some() => Ends::default(),
            None => {
                let end = if is_group { None } else { self.sender(dst).or(self.hosts[dst].sink) };
                Ends { start: self.sender(src), end, is_group, is_alone: false }
            }
        }
    }

    /// Whether what was counted of `stream` between these `ends` may be wrong, as is now known.
    pub(super) fn disproves(&self, stream: usize, ends: Ends, is_capture: bool) -> bool {
        let known = self.ends(stream, is_capture);
        let was_overlooked = self.hosts[self.streams[stream].hosts[1]].was_overlooked;
        (ends.is_group, ends.is_alone) != (known.is_group, known.is_alone)
            || ends.start.is_some() && ends.start != known.start
            || (ends.end.is_some() || was_overlooked) && ends.end != known.end
    }

    #[inline]
    fn sender(&self, host: usize) -> Option<i32> {
        self.hosts[host].sender.map(|sender| sender.0)
    }

    pub(super) fn peer(&self, seen: &Sighting) -> Option<i32> {
        self.links.as_ref()?.0.peer(seen)
    }

    #[inline]
    pub(super) fn is_group(&self, host: usize) -> bool {
        let Host { is_multicast, sender, broadcast, .. } = &self.hosts[host];
        // Only ad hoc networks forward a broadcast, and there it spreads.
        let seems_so =
            broadcast.looks_so && (!broadcast.is_forwarded || broadcast.has_several_receivers);
        *is_multicast || sender.is_none() && broadcast.is_to_group.unwrap_or(seems_so)
    }

    #[inline]
    fn station(&self, address: u64) -> Option<i32> {
        if address == 0 { None } else { *self.stations.get(&address)? }
    }

    /// Whether this may be a reception, and not a frame that the node only overhears.
    #[inline]
    pub(super) fn takes_in(&self, seen: &Sighting) -> bool {
        matches!(seen.action, Action::Receive | Action::Pass)
            && self.station(seen.link.receiver).is_none_or(|node| node == seen.node)
    }

    /// Whether the frame's sender is this node, or one that no other node has shown to be.
    #[inline]
    pub(super) fn is_own(&self, seen: &Sighting) -> bool {
        self.station(seen.link.sender) == Some(seen.node)
    }
}
