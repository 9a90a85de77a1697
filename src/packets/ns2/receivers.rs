//! Decides whether a reception is an arrival.
//!
//! A flat address is its node's id. A hierarchical address or a group names no node, so there a
//! reception on a link counts if the node does not pass the packet on. That takes a look at the
//! lines that follow, and until then all events wait here, which keeps them in file order.
//!
//! A unicast address is one node, and a node has one address. So a packet that dies at a router
//! does not arrive there, if that router ever forwards for the address or sends from another.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
use simtail_parsers::Time;
use simtail_parsers::ns2::{Action, Layer};

use super::event::{Details, Event, Subject};
use super::layers::TracedLayers;
use super::names::Host;

/// A wired node passes a packet on at once. Satellite times are rounded to 0.1 ms.
const FORWARDING: Time = Time::from_picos(200_000_000);
/// A base station may hold packets, with no line, until its route to a mobile node is found.
const ROUTE_DISCOVERY: Time = Time::from_picos(300_000_000_000_000);
const MOST_WAITING: usize = 1 << 17;
const RECENT_RADIOS: usize = 1 << 10;

/// An event, and whether its packet arrives with it.
#[derive(Clone, Copy)]
pub(super) struct Decided {
    pub(super) event: Event,
    pub(super) details: Details,
    pub(super) arrives: bool,
    /// The lines before its chunk.
    pub(super) lines_before: u64,
}

#[derive(Clone, Default)]
pub(super) struct Receivers {
    pub(super) layers: TracedLayers,
    /// Nodes with wireless lines: on those only the agent's line is an arrival.
    radios: HashSet<i32>,
    /// The node that sends from a hierarchical address, or whose agent receives for it.
    owners: HashMap<Host, i32>,
    /// The nodes that send from a hierarchical address.
    senders: HashSet<i32>,
    /// The addresses without an owner, each with a node that has passed on packets for it.
    routers: HashSet<(Host, i32)>,
    /// The node where packets for an address without an owner have ended before.
    presumed: HashMap<Host, i32>,
    /// Such an address whose packets end at two nodes, so that one of them is no receiver.
    pub(super) unclear: Option<(Host, [i32; 2])>,
    /// `arrives` is false once a later line has shown the packet moving on.
    waiting: VecDeque<Decided>,
    /// How many events have left `waiting`.
    released: u64,
    /// The number of the latest undecided reception of a uid at a node.
    undecided: HashMap<(i64, i32), u64>,
    /// Some of `radios`, by their low bits, which spares most lines a hash.
    recent_radios: Vec<Option<i32>>,
}

impl Receivers {
    /// Takes note of an event. Says whether its packet arrives with it, unless it has to wait.
    #[inline(always)]
    pub(super) fn decide(
        &mut self,
        event: &Event,
        details: &Details,
        lines_before: u64,
        hierarchical: bool,
    ) -> Option<bool> {
        if event.subject != Subject::Energy {
            self.layers.note(event);
        }
        if event.subject == Subject::Packet && (event.layer != Layer::Link || event.dotted) {
            self.note_owners(event, hierarchical);
        }
        let verdict = self.verdict(event, hierarchical);
        if verdict.is_some() && self.waiting.is_empty() {
            return verdict;
        }
        let decided = Decided { event: *event, details: *details, arrives: true, lines_before };
        self.hold(decided, verdict.is_none(), hierarchical);
        None
    }

    #[inline]
    fn note_owners(&mut self, event: &Event, hierarchical: bool) {
        let recent = event.node as usize % RECENT_RADIOS;
        if event.layer != Layer::Link && self.recent_radios.get(recent) != Some(&Some(event.node)) {
            self.recent_radios.resize(RECENT_RADIOS, None);
            self.recent_radios[recent] = Some(event.node);
            self.radios.insert(event.node);
        }
        if event.can_be_send() {
            self.owners.entry(event.key.src).or_insert_with(|| {
                self.senders.insert(event.node);
                event.node
            });
        } else if event.layer == Layer::Agent
            && !event.key.dst.is_group(hierarchical)
            && event.action == Action::Receive
        {
            self.owners.insert(event.key.dst, event.node);
        }
    }

    /// Whether no event waits.
    #[inline(always)]
    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Whether some line has shown which node has this address.
    pub(super) fn knows(&self, address: Host) -> bool {
        self.owners.contains_key(&address)
    }

    pub(super) fn has_radios(&self) -> bool {
        !self.radios.is_empty()
    }

    /// What can be said without looking ahead.
    #[inline(always)]
    fn verdict(&self, event: &Event, hierarchical: bool) -> Option<bool> {
        if event.layer != Layer::Link {
            return Some(self.layers.is_arrival(event, hierarchical));
        }
        if event.action != Action::Receive {
            return Some(false);
        }
        let dst = event.key.dst;
        if !self.radios.is_empty() && self.radios.contains(&event.node) {
            Some(false)
        } else if dst.is_group(hierarchical) {
            None
        } else if event.dotted {
            let is_other =
                || self.senders.contains(&event.node) || self.routers.contains(&(dst, event.node));
            self.owners
                .get(&dst)
                .map(|&owner| owner == event.node)
                .or_else(|| is_other().then_some(false))
        } else {
            Some(dst.is_node(event.node))
        }
    }

    fn hold(&mut self, decided: Decided, undecided: bool, hierarchical: bool) {
        let event = &decided.event;
        if undecided {
            self.undecided
                .insert((event.uid, event.node), self.released + self.waiting.len() as u64);
        } else if event.action != Action::Receive
            && let Some(number) = self.undecided.get(&(event.uid, event.node))
            && let Some(reception) = self.waiting.get_mut((number - self.released) as usize)
            // A tunnel changes the addresses.
&& (reception.event.key == event.key || event.uid != 0 && reception.event.key.kind == event.key.kind && reception.event.key.src != event.key.dst)
        {
            reception.arrives = false;
            let dst = reception.event.key.dst;
            if !dst.is_group(hierarchical) {
                self.routers.insert((dst, event.node));
            }
        }
        self.waiting.push_back(decided);
    }

    /// The oldest waiting event, if it can be judged by `now`. Without `now` the trace is over.
    pub(super) fn release(&mut self, now: Option<Time>, hierarchical: bool) -> Option<Decided> {
        let mut decided = *self.waiting.front()?;
        let Event { time, key, uid, node, .. } = decided.event;
        match self.verdict(&decided.event, hierarchical) {
            Some(arrives) => decided.arrives = arrives,
            None if !decided.arrives => {}
            None => {
                let usual =
                    key.dst.is_group(hierarchical) || self.presumed.get(&key.dst) == Some(&node);
                let longest_wait = if usual { FORWARDING } else { ROUTE_DISCOVERY };
                if now.is_some_and(|now| now - time <= longest_wait)
                    && self.waiting.len() < MOST_WAITING
                {
                    return None;
                }
                decided.arrives = key.dst.is_group(hierarchical) || self.presume(key.dst, node);
            }
        }
        if self.undecided.get(&(uid, node)) == Some(&self.released) {
            self.undecided.remove(&(uid, node));
        }
        self.waiting.pop_front();
        self.released += 1;
        Some(decided)
    }

    /// Takes `node` for the owner of `address`, unless another still may be.
    fn presume(&mut self, address: Host, node: i32) -> bool {
        let earlier = *self.presumed.entry(address).or_insert(node);
        if earlier == node {
            return true;
        }
        self.unclear.get_or_insert((address, [earlier, node]));
        let was_router = self.routers.contains(&(address, earlier));
        if was_router {
            self.presumed.insert(address, node);
        }
        was_router
    }
}
