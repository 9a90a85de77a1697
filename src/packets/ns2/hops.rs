//! Turns ns-2's lines into [`Hop`]s.

use std::hint::select_unpredictable;

use foldhash::{HashMap, HashSet};
use simtail_parsers::ns2::{Action, Layer};

use super::event::{Details, Event, FlowKey, Subject};
use super::flow::Addressing;
use super::path::Path;
use crate::error::Result;
use crate::input::Limits;
use crate::packets::{Hop, HopDrop, LinkAction, LinkStep, Segment, SentPacket, Traffic};
use crate::selection::Selection;

const RECENT_PLACES: usize = 1 << 10;

/// What the pairing found out about a line.
#[derive(Default)]
pub(super) struct Finding {
    pub(super) starts: bool,
    pub(super) arrives: bool,
    pub(super) packet: Option<SentPacket>,
    pub(super) path: Option<Path>,
}

/// What all lines of a flow share.
#[derive(Clone, Copy)]
pub(super) struct FlowClass {
    pub(super) traffic: Traffic,
    pub(super) selected: bool,
    /// As in [`Segment`].
    directions: [u32; 2],
}

/// Sorts out which lines are hops, and of what flow.
#[derive(Clone, Default)]
pub(super) struct HopFilter {
    classes: HashMap<FlowKey, FlowClass>,
    directions: HashMap<FlowKey, u32>,
    places: HashSet<(i32, i32)>,
    /// Some of `places`, which spares most lines a hash.
    recent_places: Vec<Option<(i32, i32)>>,
    /// Whether any of `classes` is routing traffic.
    pub(super) has_routing: bool,
    /// The previous packet line, if it was a drop.
    previous_drop: Option<Event>,
}

impl HopFilter {
    /// Holds the links and nodes to their limit.
    #[inline(always)]
    pub(super) fn count_place(&mut self, event: &Event, limits: Limits) -> Result<()> {
        let (place, recent) = (
            (event.node, event.peer),
            (event.node as usize).wrapping_mul(101).wrapping_add(event.peer as usize)
                % RECENT_PLACES,
        );
        if self.recent_places.get(recent) != Some(&Some(place)) {
            self.add_place(place, recent, limits)?;
        }
        Ok(())
    }

    /// RED can log one drop as both `e` and `d`.
    #[inline(always)]
    pub(super) fn repeats_drop(&mut self, event: &Event) -> bool {
        if event.subject != Subject::Packet {
            return false;
        }
        if !event.action.is_loss() {
            self.previous_drop = None;
            return false;
        }
        let place =
            |event: &Event| (event.uid, event.time, event.node, event.peer, event.layer, event.key);
        let previous = self.previous_drop.replace(*event);
        previous.is_some_and(|previous| {
            event.action != previous.action && place(event) == place(&previous)
        })
    }

    #[inline(never)]
    fn add_place(&mut self, place: (i32, i32), recent: usize, limits: Limits) -> Result<()> {
        if !self.places.contains(&place) {
            limits.allow_series(self.places.len(), "links and nodes")?;
            self.places.insert(place);
        }
        self.recent_places.resize(RECENT_PLACES, None);
        self.recent_places[recent] = Some(place);
        Ok(())
    }

    #[inline]
    pub(super) fn classify(
        &mut self,
        event: &Event,
        addressing: &Addressing,
        selection: &Selection,
        limits: Limits,
    ) -> Result<FlowClass> {
        if event.subject != Subject::Packet {
            let selected = selection.flow_option().is_none();
            return Ok(FlowClass { traffic: Traffic::Routing, selected, directions: [0; 2] });
        }
        match self.classes.get(&event.key) {
            Some(&class) => Ok(class),
            None => self.add_class(event, addressing, selection, limits),
        }
    }

    #[cold]
    fn add_class(
        &mut self,
        event: &Event,
        addressing: &Addressing,
        selection: &Selection,
        limits: Limits,
    ) -> Result<FlowClass> {
        limits.allow_series(self.classes.len(), "flows")?;
        let (flow, direction) = (addressing.flow(event, false), event.key.direction());
        let directions = [direction, direction.reversed()].map(|direction| {
            let next = self.directions.len() as u32;
            *self.directions.entry(direction).or_insert(next)
        });
        self.has_routing |= flow.traffic == Traffic::Routing;
        let class =
            FlowClass { traffic: flow.traffic, selected: flow.is_in(selection), directions };
        Ok(*self.classes.entry(event.key).or_insert(class))
    }
}

impl FlowClass {
    /// `cause` is set if the line is a loss.
    #[inline]
    pub(super) fn hop(
        self,
        event: &Event,
        details: &Details,
        cause: Option<u32>,
        finding: &Finding,
    ) -> Hop {
        let at_source = match finding.path {
            Some(path) => path.source == event.node,
            None => !event.dotted && event.key.src.is_node(event.node),
        };
        Hop {
            time: event.time,
            node: event.node,
            bytes: event.size,
            traffic: self.traffic,
            selected: self.selected,
            starts: finding.starts,
            arrives: finding.arrives && event.subject == Subject::Packet,
            transmits: transmits(event),
            forwards: transmits(event) && event.action != Action::Send && !at_source,
            packet: finding.packet,
            path_length: finding
                .path
                .filter(|_| finding.arrives)
                .and_then(|path| path.hops(event, details)),
            drop: cause.map(|cause| HopDrop { layer: event.layer.name(), cause }),
            segment: details.segment.map(|header| Segment {
                directions: self.directions,
                seq: header.seq,
                ack: header.ack,
                header_bytes: header.header_bytes,
                real: None,
            }),
            message: details.message,
            energy: details.energy,
        }
    }
}

/// Whether the network layer hands a packet on with this line.
#[inline]
pub(super) fn transmits(event: &Event) -> bool {
    event.subject == Subject::Packet
        && matches!(
            (event.layer, event.action),
            (Layer::Router, Action::Send | Action::Forward) | (Layer::Link, Action::Enqueue)
        )
}

#[inline(always)]
pub(super) fn link_step(event: &Event) -> Option<LinkStep> {
    // Tables and choices, because the letters of successive lines defeat branch prediction.
    let action = match event.action {
        Action::Enqueue => Some(LinkAction::Enqueue),
        Action::Dequeue => Some(LinkAction::Dequeue),
        Action::Receive => Some(LinkAction::Receive),
        Action::Drop | Action::Error => Some(LinkAction::Drop),
        _ => None,
    };
    let action = action.filter(|_| event.layer == Layer::Link)?;
    let (outward, inward) = ((event.node, event.peer), (event.peer, event.node));
    let ends = select_unpredictable(action == LinkAction::Receive, inward, outward);
    Some(LinkStep { time: event.time, uid: event.uid, ends, bytes: event.size, action })
}
