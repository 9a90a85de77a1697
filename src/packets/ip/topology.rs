//! Which node has which address, and which is at the far end of a link. No file says either.
//!
//! An address belongs to the node where its packets are first seen leaving at their highest TTL. One
//! that never sends belongs to the farthest node that takes its packets in and passes none on. That
//! shows late, so this runs ahead of the pairing, which waits while what it needs is unsettled.

use std::net::IpAddr;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ip::ns3::Layer;
use simtail_parsers::ip::{Action, Transport};

use super::{Sighting, View};
use crate::error::Result;
use crate::input::Limits;

/// How long a finding must stand. Real clocks may differ by far more than any delay.
const SETTLING: [Time; 2] =
    [Time::from_picos(2 * Time::SECOND.picos()), Time::from_picos(60 * Time::SECOND.picos())];
/// Bounds the search for the far end of a link.
const MOST_PROBES: usize = 4096;

/// A node, and one of its devices.
type Device = (i32, u32);

/// The packets of one protocol from one address to another.
#[derive(Clone)]
pub(super) struct Pair {
    pub(super) hosts: [usize; 2],
    highest_ttl: u8,
}

#[derive(Clone)]
pub(super) struct Host {
    pub(super) address: IpAddr,
    /// The node that sends from it, and the pair that showed this.
    sender: Option<(i32, usize)>,
    /// While there is none: the nodes that its packets pass.
    visited: HashMap<i32, Visit>,
    sink: Option<i32>,
    /// When `sink`, or a `sender` that clocks may have misplaced, last changed.
    changed: Option<Time>,
}

#[derive(Clone, Copy)]
struct Visit {
    /// The lowest TTL of the packets that the node took in, and when that first came.
    nearest: Option<(u8, Time)>,
    passes_on: bool,
}

#[derive(Clone)]
pub(super) struct Topology {
    pub(super) hosts: Vec<Host>,
    pub(super) pairs: Vec<Pair>,
    host_numbers: HashMap<IpAddr, usize>,
    /// By the addresses as numbers, which hash much faster.
    pair_numbers: HashMap<(u128, u128, u8), usize>,
    /// The node of each MAC address; `None` if that is not traced.
    stations: HashMap<u64, Option<i32>>,
    /// The far node of each point-to-point device, or since when it is sought. Only if links are wanted.
    peers: Option<HashMap<Device, Result<i32, Time>>>,
    /// Packets that have left devices whose far end is sought.
    probes: HashMap<(usize, Option<u32>, u64, u8), Device>,
    /// The first node that was seen, and when.
    first: Option<(i32, Time)>,
    pub(super) has_several_nodes: bool,
    now: Time,
    limits: Limits,
}

impl Topology {
    pub(super) fn new(wants_links: bool, limits: Limits) -> Self {
        Self {
            hosts: Vec::new(),
            pairs: Vec::new(),
            host_numbers: HashMap::default(),
            pair_numbers: HashMap::default(),
            stations: HashMap::default(),
            peers: wants_links.then(HashMap::default),
            probes: HashMap::default(),
            first: None,
            has_several_nodes: false,
            now: Time::ZERO,
            limits,
        }
    }

    fn host(&mut self, address: IpAddr) -> usize {
        *self.host_numbers.entry(address).or_insert_with(|| {
            self.hosts.push(Host {
                address,
                sender: None,
                visited: HashMap::default(),
                sink: None,
                changed: None,
            });
            self.hosts.len() - 1
        })
    }

    /// Learns from `seen`, and returns the number of its pair.
    #[inline]
    pub(super) fn learn(&mut self, seen: &Sighting) -> Result<usize> {
        let (datagram, node) = (&seen.datagram, seen.node);
        self.now = seen.time;
        self.has_several_nodes |= self.first.get_or_insert((node, seen.time)).0 != node;
        let bits = |address| match address {
            IpAddr::V4(own) => own.to_ipv6_mapped().to_bits(),
            IpAddr::V6(own) => own.to_bits(),
        };
        let key = (bits(datagram.src), bits(datagram.dst), datagram.protocol);
        let number = match self.pair_numbers.get(&key) {
            Some(&number) => number,
            None => {
                self.limits.allow_series(self.pairs.len(), "flows")?;
                let hosts = [self.host(datagram.src), self.host(datagram.dst)];
                self.pairs.push(Pair { hosts, highest_ttl: 0 });
                *self.pair_numbers.entry(key).or_insert(self.pairs.len() - 1)
            }
        };
        if seen.link.sender != 0
            && seen.action != Action::Drop
            && self.stations.len() < self.limits.series
        {
            self.stations
                .entry(seen.link.sender)
                .or_insert((seen.action != Action::Receive).then_some(node));
        }
        let Pair { hosts: [src, dst], highest_ttl } = self.pairs[number];
        let is_new = datagram.ttl > highest_ttl;
        // A drop may be of a packet that was coming in.
        let is_leaving = seen.action != Action::Receive
            && (seen.action != Action::Drop || is_new && !seen.view.is_below_ip());
        let source = &mut self.hosts[src];
        let is_nearer = |(own, pair): (i32, usize)| {
            is_new && pair == number && own != node && seen.view.is_capture()
        };
        if is_leaving && datagram.ttl >= highest_ttl && source.sender.is_none_or(is_nearer) {
            source.sender = Some((node, number));
            source.visited = HashMap::default();
            source.changed = seen.is_of_real_clock().then_some(seen.time);
        }
        self.pairs[number].highest_ttl = highest_ttl.max(datagram.ttl);
        if self.hosts[dst].sender.is_none()
            && datagram.transport != Transport::Neighbour
            && !self.is_group(dst)
        {
            self.visit(seen, [src, dst])?;
        }
        if self.peers.is_some() && seen.view == View::Trace(Layer::PointToPoint) {
            self.probe(seen, number)?;
        }
        Ok(number)
    }

    fn visit(&mut self, seen: &Sighting, [src, dst]: [usize; 2]) -> Result<()> {
        let is_source = self.sender(src) == Some(seen.node);
        let takes_in = self.takes_in(seen) && !is_source;
        let is_routed =
            seen.action == Action::Drop && !seen.view.is_below_ip() && !seen.datagram.is_fragment();
        let passes_on = seen.action < Action::Pass || is_routed;
        let host = &mut self.hosts[dst];
        self.limits.allow_series(host.visited.len(), "nodes")?;
        let visit =
            host.visited.entry(seen.node).or_insert(Visit { nearest: None, passes_on: false });
        let is_nearer = takes_in && visit.nearest.is_none_or(|(ttl, _)| seen.datagram.ttl < ttl);
        if !is_nearer && (visit.passes_on || !passes_on) {
            return Ok(());
        }
        visit.passes_on |= passes_on;
        visit.nearest =
            if is_nearer { Some((seen.datagram.ttl, seen.time)) } else { visit.nearest };
        let ends = host.visited.iter().filter(|(_, visit)| !visit.passes_on);
        let ranked = ends.filter_map(|(&node, visit)| {
            visit.nearest.map(|(ttl, since)| (u8::MAX - ttl, since, node))
        });
        let sink = ranked.max().map(|farthest| farthest.2);
        if sink != host.sink {
            (host.sink, host.changed) = (sink, Some(seen.time));
        }
        Ok(())
    }

    /// The far end of a link is where a packet that left it comes in.
    fn probe(&mut self, seen: &Sighting, pair: usize) -> Result<()> {
        let Some(peers) = &mut self.peers else { return Ok(()) };
        self.limits.allow_series(peers.len(), "links")?;
        let place = (seen.node, seen.device);
        if peers.entry(place).or_insert(Err(seen.time)).is_ok() {
            return Ok(());
        }
        let key = (pair, seen.datagram.id, seen.datagram.content, seen.datagram.ttl);
        if seen.action == Action::Dequeue && self.probes.len() < MOST_PROBES {
            self.probes.insert(key, place);
        } else if seen.action == Action::Receive
            && let Some(far) = self.probes.remove(&key)
        {
            peers.extend([(place, Ok(far.0)), (far, Ok(seen.node))]);
            self.probes.retain(|_, from| *from != far && *from != place);
        }
        Ok(())
    }

    /// Whether what is known bears on `seen` for good.
    #[inline]
    pub(super) fn is_settled(&self, seen: &Sighting, pair: usize) -> bool {
        let has_stood =
            |since: Time| self.now - since > SETTLING[usize::from(seen.is_of_real_clock())];
        let link = self.peers.as_ref().and_then(|peers| peers.get(&(seen.node, seen.device)));
        self.pairs[pair].hosts.iter().all(|&host| self.hosts[host].changed.is_none_or(has_stood))
            && link.is_none_or(|peer| peer.err().is_none_or(has_stood))
            && (self.has_several_nodes
                || !seen.view.is_capture()
                || self.first.is_none_or(|first| has_stood(first.1)))
    }

    #[inline]
    pub(super) fn sender(&self, host: usize) -> Option<i32> {
        self.hosts[host].sender.map(|sender| sender.0)
    }

    #[inline]
    pub(super) fn owner(&self, host: usize) -> Option<i32> {
        self.sender(host).or(self.hosts[host].sink)
    }

    pub(super) fn peer(&self, seen: &Sighting) -> Option<i32> {
        self.peers.as_ref()?.get(&(seen.node, seen.device))?.ok()
    }

    /// No file shows netmasks, so a subnet's broadcast address is a guess.
    #[inline]
    pub(super) fn is_group(&self, host: usize) -> bool {
        let Host { address, sender, .. } = &self.hosts[host];
        address.is_multicast()
            || sender.is_none() && matches!(address, IpAddr::V4(own) if own.octets()[3] == 255)
    }

    /// Whether this may be a reception: neither the node's own frame nor one that it overhears.
    #[inline]
    pub(super) fn takes_in(&self, seen: &Sighting) -> bool {
        let station =
            |address: u64| (address != 0).then(|| *self.stations.get(&address)?).flatten();
        matches!(seen.action, Action::Receive | Action::Pass)
            && station(seen.link.sender) != Some(seen.node)
            && station(seen.link.receiver).is_none_or(|node| node == seen.node)
    }
}
