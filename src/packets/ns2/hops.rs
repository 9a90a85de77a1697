//! Turns ns-2's lines into [`Hop`]s.

use foldhash::{HashMap, HashSet};
use simtail_parsers::ns2::{Action, Layer};

use super::event::{Details, Event, FlowKey, Subject};
use super::flow::Addressing;

use super::path::Path;
use crate::error::Result;
use crate::input::Limits;
use crate::packets::{Hop, HopDrop, LinkAction, LinkEvent, Segment, SentPacket, Traffic};
use crate::selection::Selection;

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
    traffic: Traffic,
    selected: bool,
    /// As in [`Segment`].
    directions: [u32; 2],
}

/// Sorts out which lines are hops, and of what flow.
#[derive(Clone, Default)]
pub(super) struct HopFilter {
    classes: HashMap<FlowKey, FlowClass>,
    directions: HashMap<FlowKey, u32>,
    places: HashSet<(i32, i32)>,
    previous: Option<Event>,
}

impl HopFilter {
    /// `None` if the line only repeats the previous one.
    pub(super) fn classify(
        &mut self,
        event: &Event,
        addressing: &Addressing,
        selection: &Selection,
        limits: Limits,
    ) -> Result<Option<FlowClass>> {
        if self.places.insert((event.node, event.peer)) {
            limits.allow_series(self.places.len() - 1, "links and nodes")?;
        }
        if event.subject != Subject::Packet {
            let selected = selection.flow_option().is_none();
            return Ok(Some(FlowClass { traffic: Traffic::Routing, selected, directions: [0; 2] }));
        }
        if self.previous.replace(*event).is_some_and(|previous| repeats_drop(event, &previous)) {
            return Ok(None);
        }
        if let Some(&class) = self.classes.get(&event.key) {
            return Ok(Some(class));
        }
        limits.allow_series(self.classes.len(), "flows")?;
        let (flow, direction) = (addressing.flow(event, false), event.key.direction());
        let directions = [direction, direction.reversed()].map(|direction| {
            let next = self.directions.len() as u32;
            *self.directions.entry(direction).or_insert(next)
        });
        let class =
            FlowClass { traffic: flow.traffic, selected: flow.is_in(selection), directions };
        Ok(Some(*self.classes.entry(event.key).or_insert(class)))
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
        let is_packet = event.subject == Subject::Packet;
        let passes_on = is_packet
            && matches!(
                (event.layer, event.action),
                (Layer::Router, Action::Forward) | (Layer::Link, Action::Enqueue)
            );
        let is_routers_own =
            is_packet && (event.layer, event.action) == (Layer::Router, Action::Send);
        let at_source = match finding.path {
            Some(path) => path.source == event.node,
            None => !event.dotted && event.key.src.is_node(event.node),
        };
        Hop {
            time: event.time,
            node: event.node,
            uid: event.uid,
            bytes: event.size,
            traffic: self.traffic,
            selected: self.selected,
            starts: finding.starts,
            arrives: finding.arrives && is_packet,
            transmits: passes_on || is_routers_own,
            forwards: passes_on && !at_source,
            packet: finding.packet,
            path_length: finding
                .path
                .filter(|_| finding.arrives)
                .and_then(|path| path.hops(event, details)),
            link: link_event(event),
            drop: cause.map(|cause| HopDrop { layer: event.layer.name(), cause }),
            segment: details.segment.map(|header| Segment {
                directions: self.directions,
                seq: header.seq,
                ack: header.ack,
                header_bytes: header.header_bytes,
                is_real: false,
            }),
            message: details.message,
            energy: details.energy,
        }
    }
}

fn link_event(event: &Event) -> Option<LinkEvent> {
    let (outward, inward) = ((event.node, event.peer), (event.peer, event.node));
    let (ends, action) = match event.action {
        _ if event.layer != Layer::Link => return None,
        Action::Enqueue => (outward, LinkAction::Enqueue),
        Action::Dequeue => (outward, LinkAction::Dequeue),
        Action::Receive => (inward, LinkAction::Receive),
        Action::Drop | Action::Error => (outward, LinkAction::Drop),
        _ => return None,
    };
    Some(LinkEvent { ends, action })
}

/// RED can log one drop as both `e` and `d`.
fn repeats_drop(event: &Event, previous: &Event) -> bool {
    let place =
        |event: &Event| (event.uid, event.time, event.node, event.peer, event.layer, event.key);
    let both_losses = event.action.is_loss() && previous.action.is_loss();
    both_losses && event.action != previous.action && place(event) == place(previous)
}
