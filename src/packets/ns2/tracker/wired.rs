//! Short ways through the tracker for the wired lines that nearly all packets have. They take flat
//! addresses only, and do what the general way would.

use simtail_parsers::ns2::Action;

use super::Tracker;
use crate::error::Result;
use crate::packets::Delivery;
use crate::packets::ns2::event::{Details, Event, MiddleHop};
use crate::packets::ns2::hops::{Finding, link_step};
use crate::packets::ns2::in_flight::Pending;
use crate::packets::ns2::path::Path;

impl Tracker {
    /// A wired line between a packet's ends needs no pairing, and matters only to links and routes.
    #[inline(always)]
    pub(crate) fn middle_hop(&mut self, hop: &MiddleHop) -> Result<()> {
        if !self.receivers.is_idle() {
            return self.any_event(&hop.event(), &Details::default());
        }
        self.receivers.layers.note(&hop.event());
        self.apply_middle_hop(&hop.event())
    }

    #[inline(always)]
    pub(super) fn apply_middle_hop(&mut self, event: &Event) -> Result<()> {
        if self.extras.routing
            && let Some((_, packet)) = self.table.pending_of(event.uid)
        {
            packet.path.extend(event);
        }
        if self.extras.links {
            self.hops.count_place(event, self.limits)?;
            self.outcomes.link_steps.extend(link_step(event));
        }
        Ok(())
    }

    /// It stands apart, so that a pass without hops does not build the finding.
    #[inline(never)]
    pub(super) fn end_hop(&mut self, event: &Event, details: &Details) -> Result<()> {
        match self.plain_end(event) {
            Some(finding) => self.keep_hop(event, details, &finding),
            None => self.any_event(event, details),
        }
    }

    /// Takes the send or the arrival of a packet that nothing else happens to. `None` leaves the
    /// event to the general way.
    #[inline(always)]
    pub(super) fn plain_end(&mut self, event: &Event) -> Option<Finding> {
        if self.expiry.is_due(event.time) {
            return None;
        }
        let finding = match event.action {
            Action::Enqueue if event.key.src.is_node(event.node) => self.plain_send(event),
            Action::Receive if event.key.dst.is_node(event.node) => self.plain_arrival(event),
            _ => None,
        }?;
        self.receivers.layers.note(event);
        Some(finding)
    }

    #[inline(always)]
    fn plain_send(&mut self, event: &Event) -> Option<Finding> {
        if !self.table.is_new(event.uid) || self.table.len() >= self.limits.packets_in_flight {
            return None;
        }
        let flow = *self.numbers.get(&event.key)?;
        let packet = self.count_send(event, flow);
        self.table.insert(Pending::first_seen(event, Some(flow), packet));
        Some(Finding {
            starts: true,
            packet,
            path: Some(Path::starting_at(event.node)),
            ..Finding::default()
        })
    }

    #[inline(always)]
    fn plain_arrival(&mut self, event: &Event) -> Option<Finding> {
        if self.receivers.has_radios() || event.key.dst.is_group(self.addressing.hierarchical) {
            return None;
        }
        let (place, packet) = self.table.pending_of(event.uid)?;
        if packet.key != event.key || packet.lost.is_some() || !packet.reached.is_empty() {
            return None;
        }
        let (flow, counted_as, mut path) = (packet.flow?, packet.counted_as, packet.path);
        let state = &mut self.audit.flows[flow as usize];
        state.receiver = Some(event.node);
        state.delays.add(packet.sent, event.time);
        self.audit.deliveries += 1;
        if let Some(packet) = counted_as {
            self.outcomes.deliveries.push(Delivery { packet, at: event.time });
        } else {
            let early = self.flows.early_arrival(flow, [packet.sent, event.time], packet.size);
            self.outcomes.early_arrivals.extend(early);
        }
        self.table.retire(place, event.uid, flow, counted_as.is_some());
        path.extend(event);
        Some(Finding { arrives: true, packet: counted_as, path: Some(path), ..Finding::default() })
    }
}
