//! Follows the packets of one ns-2 run from their first line to their last.
//!
//! A packet is a uid within a flow, and stays that packet if its addresses are rewritten on the
//! way. It is in one of these states:
//!
//! | State | Entered on | Reported as |
//! |---|---|---|
//! | unknown | | |
//! | pending | its first line | a send, if that line is one |
//! | dropped | a drop line, while pending | a loss |
//! | pending again | any other line, since the drop hit only a copy | that loss, undone |
//! | vanished | being judged so; any line or a later judgement can undo that | a loss |
//! | delivered | its first arrival | a delivery; further ones at that node are duplicates |
//! | evicted | going unseen for too long | vanished, unless dropped; a later arrival or drop raises a warning |
//!
//! Invariants:
//!
//! - A packet's send is reported before anything else of it, and at most one loss is in force.
//! - A delivered packet never changes state. A broadcast stays in the table, to meet more nodes.
//! - Events are applied in file order, even those that wait in [`Receivers`].

mod load_ahead;
mod wired;

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ns2::{Action, Layer};

use super::audit::{self, Audit, FlowState};
use super::event::{Details, Event, FlowKey, Subject};
use super::flow::Addressing;
use super::hops::{Finding, HopFilter, link_step, transmits};
use super::in_flight::{Entry, InFlightTable, Pending};
use super::names::{Name, Names};
use super::receivers::Receivers;
use super::types;
use crate::error::{Error, Result};
use crate::input::Limits;
use crate::options::Options;
use crate::packets::vanishing::SeenDelays;
use crate::packets::{
    Cause, Delivery, ExpiryPolicy, Flows, Loss, Outcomes, Reception, SentPacket, Traffic,
};
use crate::selection::Extras;
use crate::warning::Warning;

/// What IP in IP adds to a packet's size, once or twice.
const TUNNEL_HEADERS: [u32; 2] = [20, 40];

#[derive(Clone)]
pub(crate) struct Tracker {
    pub(crate) flows: Flows,
    /// What has happened since the caller last emptied it.
    pub(crate) outcomes: Outcomes,
    /// The lines before the chunk that the events are from.
    pub(crate) lines_before: u64,
    addressing: Addressing,
    receivers: Receivers,
    table: InFlightTable,
    numbers: HashMap<FlowKey, u32>,
    /// By flow number.
    keys: Vec<FlowKey>,
    audit: Audit,
    hops: HopFilter,
    causes: HashMap<(Name, &'static str, bool), u32>,
    expiry: ExpiryPolicy,
    /// The time, uid and place of the latest packets that a link dropped.
    link_drops: VecDeque<(Time, i64, u32)>,
    limits: Limits,
    extras: Extras,
    keeps_hops: bool,
    selects_all: bool,
}

impl Tracker {
    pub(crate) fn new(options: &Options, names: Arc<Names>) -> Self {
        let limits = options.input.limits;
        Self {
            flows: Flows::new(options),
            outcomes: Outcomes::default(),
            addressing: Addressing::new(names, &options.selection),
            receivers: Receivers::default(),
            table: InFlightTable::default(),
            numbers: HashMap::default(),
            keys: Vec::new(),
            audit: Audit::default(),
            lines_before: 0,
            hops: HopFilter::default(),
            causes: HashMap::default(),
            expiry: ExpiryPolicy::new(options.max_delay),
            link_drops: VecDeque::new(),
            limits,
            keeps_hops: options.extras().need_hops(),
            selects_all: options.selection.flow_option().is_none(),
            extras: options.extras(),
        }
    }

    #[inline(always)]
    pub(crate) fn event(&mut self, event: &Event, details: &Details) -> Result<()> {
        if event.layer != Layer::Link || event.dotted || !self.receivers.is_idle() {
            self.any_event(event, details)
        } else if self.keeps_hops {
            self.end_hop(event, details)
        } else if self.plain_end(event).is_some() {
            Ok(())
        } else {
            self.any_event(event, details)
        }
    }

    #[inline(never)]
    fn any_event(&mut self, event: &Event, details: &Details) -> Result<()> {
        if event.dotted && !self.addressing.hierarchical {
            self.switch_to_levels();
        }
        match self.receivers.decide(event, details, self.lines_before, self.addressing.hierarchical)
        {
            Some(arrives) => self.apply(event, details, arrives),
            None => self.release(Some(event.time)),
        }
    }

    #[cold]
    fn switch_to_levels(&mut self) {
        self.addressing.hierarchical = true;
        self.flows.respell(|flow| self.addressing.ends(self.keys[flow]));
    }

    /// Packets were seen on middle hops, so they are neither lost nor overdue.
    #[inline(always)]
    pub(crate) fn transits(&mut self, uids: &[i64]) {
        self.table.pass(uids, |packet| set_lost(packet, None, &mut self.outcomes, &mut self.audit));
    }

    pub(crate) fn note_link_failure(&mut self) {
        self.audit.note_link_failure();
    }

    /// Settles all that is open, since the run ends at `end`.
    pub(crate) fn finish(&mut self, end: Time) -> Result<()> {
        self.release(None)?;
        self.judge_vanished(end);
        let lost = self.table.iter().filter(|packet| packet.lost.is_some());
        self.outcomes.final_losses.extend(lost.filter_map(|packet| packet.counted_as));
        self.find_gaps();
        Ok(())
    }

    /// Marks the packets that would have vanished if the run ended at `end`, and no others.
    pub(crate) fn judge_vanished(&mut self, end: Time) {
        let longest = SeenDelays::longest_of(self.audit.flows.iter().map(|flow| &flow.delays));
        for packet in self.table.iter_mut().filter(|packet| packet.reached.is_empty()) {
            let (Some(flow), None | Some(Cause::Vanished)) = (packet.flow, packet.lost) else {
                continue;
            };
            // The times of a wired packet's middle hops are not read.
            let unseen = end - if packet.by_radio { packet.seen } else { packet.sent };
            let has_vanished =
                self.audit.flows[flow as usize].delays.has_vanished(packet.sent, unseen, longest);
            set_lost(
                packet,
                has_vanished.then_some(Cause::Vanished),
                &mut self.outcomes,
                &mut self.audit,
            );
        }
    }

    /// Tells `flows` what the trace cannot show.
    pub(crate) fn find_gaps(&mut self) {
        self.flows.gaps =
            self.audit.gaps(&self.keys, &self.receivers, self.addressing.hierarchical);
        self.flows.gaps.extend(audit::routing_gaps(&self.receivers, self.extras));
    }

    /// The packets that count and are neither delivered nor lost.
    pub(crate) fn in_flight(&self) -> Vec<SentPacket> {
        let open =
            self.table.iter().filter(|packet| packet.lost.is_none() && packet.reached.is_empty());
        open.filter_map(|packet| packet.counted_as).collect()
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        self.audit.warnings(&self.addressing, &self.receivers, self.expiry.max_delay())
    }

    #[inline(never)]
    fn release(&mut self, now: Option<Time>) -> Result<()> {
        let lines_before = self.lines_before;
        while let Some(decided) = self.receivers.release(now, self.addressing.hierarchical) {
            self.lines_before = decided.lines_before;
            self.apply(&decided.event, &decided.details, decided.arrives)?;
        }
        self.lines_before = lines_before;
        Ok(())
    }

    #[inline(always)]
    fn apply(&mut self, event: &Event, details: &Details, arrives: bool) -> Result<()> {
        if event.subject == Subject::MiddleHop {
            return self.apply_middle_hop(event);
        }
        let mut finding = Finding { arrives, ..Finding::default() };
        if event.subject == Subject::Packet {
            if let Some(oldest) = self.expiry.overdue(event.time, self.table.len()) {
                self.evict(oldest, event.time);
            }
            self.follow(event, &mut finding)?;
        }
        if self.keeps_hops { self.keep_hop(event, details, &finding) } else { Ok(()) }
    }

    #[inline(always)]
    fn follow(&mut self, event: &Event, finding: &mut Finding) -> Result<()> {
        let entry = match self.table.find(event.uid, &event.key, &self.keys) {
            Entry::Unknown => match self.table.holder(event.uid, &self.keys) {
                Some((entry, &key)) if key.kind == event.key.kind => {
                    self.readdressed(event, entry, key, finding)
                }
                _ => Entry::Unknown,
            },
            entry => entry,
        };
        let place = match entry {
            Entry::Pending(place) => place,
            Entry::Delivered { flow, counted } => {
                self.after_delivery(event, finding.arrives, flow, counted);
                return Ok(());
            }
            Entry::Unknown => match self.first_line(event, finding)? {
                Some(place) => place,
                None => return Ok(()),
            },
        };
        let cause = event.is_loss().then(|| Cause::Dropped(self.cause(event)));
        if cause.is_some() {
            self.note_drop(event, place);
        }
        let Some(packet) = self.table.get(place) else { return Ok(()) };
        let is_underway = packet.reached.is_empty();
        packet.seen = event.time;
        packet.by_radio |= event.layer != Layer::Link;
        if is_underway {
            set_lost(packet, cause, &mut self.outcomes, &mut self.audit);
        }
        if self.extras.routing || self.extras.nodes {
            packet.path.extend(event);
            finding.path = Some(packet.path);
        }
        match packet.flow {
            Some(flow) if finding.arrives => self.arrive(event, place, flow, finding),
            Some(_) if cause.is_some() => self.audit.drops += 1,
            // A wired packet that is underway may be back at its source in a routing loop.
            Some(flow) if !finding.starts && (event.layer == Layer::Agent || !is_underway) => {
                self.note_reuse(event, flow)
            }
            None if finding.arrives || cause.is_some() => self.stray(event),
            _ => {}
        }
        Ok(())
    }

    /// Gives `entry` if `event` is about that packet, which has its uid and type but this other `key`.
    #[inline(never)]
    fn readdressed(
        &mut self,
        event: &Event,
        entry: Entry,
        key: FlowKey,
        finding: &mut Finding,
    ) -> Entry {
        if event.can_be_send() {
            // An agent may send a copy elsewhere, or send the packet back. Those are new packets.
            let Entry::Pending(place) = entry else { return Entry::Unknown };
            let is_new_flow = !self.numbers.contains_key(&event.key);
            let enters_tunnel = self.table.get(place).is_some_and(|packet| {
                let is_wrapped = TUNNEL_HEADERS.contains(&event.size.wrapping_sub(packet.size));
                is_new_flow && is_wrapped
                    || event.dotted && event.node != packet.path.source && event.key.dst != key.src
            });
            return if event.layer == Layer::Link && enters_tunnel {
                entry
            } else {
                Entry::Unknown
            };
        }
        let ends_tunnel = key.src != event.key.src && key.dst != event.key.dst;
        finding.arrives &= !ends_tunnel || !event.dotted && key.dst.is_node(event.node);
        entry
    }

    /// Enters a packet in the table, unless nothing can come of it.
    #[inline(always)]
    fn first_line(&mut self, event: &Event, finding: &mut Finding) -> Result<Option<u32>> {
        let mut flow = None;
        let below_agent = !self.receivers.layers.has(Layer::Agent)
            && event.layer != Layer::Link
            && self.starts_below_agent(event);
        if below_agent || event.can_be_send() {
            let number = match self.numbers.get(&event.key) {
                Some(&number) => number,
                None => self.add_flow(event)?,
            };
            // There, a later line looks just like the first.
            if (event.dotted || below_agent) && self.was_evicted(number, event.uid) {
                return Ok(None);
            }
            flow = Some(number);
            (finding.starts, finding.packet) = (true, self.count_send(event, number));
        } else if finding.arrives || event.is_loss() {
            match self.numbers.get(&event.key) {
                Some(&flow) if self.was_evicted(flow, event.uid) => {
                    self.audit.flows[flow as usize].arrived_late |= finding.arrives;
                    self.audit.late.add(event, self.lines_before);
                }
                _ => self.stray(event),
            }
            return Ok(None);
        } else if !event.dotted
            && (event.layer == Layer::Link || event.key.src_port == types::ROUTING_PORT)
        {
            // Others are remembered, lest a later hop on a hierarchical link pass for a send.
            return Ok(None);
        }
        if self.table.len() >= self.limits.packets_in_flight {
            return Err(Error::invalid(format!(
                "more than {} packets are in flight; lower --max-delay or raise --max-in-flight",
                self.limits.packets_in_flight
            )));
        }
        Ok(Some(self.table.insert(Pending::first_seen(event, flow, finding.packet))))
    }

    #[inline(always)]
    fn count_send(&mut self, event: &Event, flow: u32) -> Option<SentPacket> {
        let state = &mut self.audit.flows[flow as usize];
        (state.sent, state.latest_uid) = (state.sent + 1, event.uid);
        let packet = self.flows.send(flow, event.time, event.size)?;
        self.outcomes.sends.push(packet);
        Some(packet)
    }

    /// Without AGT lines, a wireless packet's send is its first line at the source.
    #[inline(never)]
    fn starts_below_agent(&mut self, event: &Event) -> bool {
        let starts = !self.addressing.hierarchical
            && event.key.src.is_node(event.node)
            && self.audit.is_payload(&event.key, &self.addressing.names);
        self.audit.starts_below_agent |= starts;
        starts
    }

    fn was_evicted(&self, flow: u32, uid: i64) -> bool {
        let state = &self.audit.flows[flow as usize];
        state.evicted.is_some_and(|highest| uid <= highest)
            || uid <= state.latest_uid && self.table.has_passed(uid)
    }

    #[inline(always)]
    fn arrive(&mut self, event: &Event, place: u32, flow: u32, finding: &mut Finding) {
        let Some(packet) = self.table.get(place) else { return };
        let (counted_as, is_first) = (packet.counted_as, packet.reached.is_empty());
        if packet.reached.contains(&event.node) {
            return self.duplicate(event, flow, counted_as.is_some());
        }
        let state = &mut self.audit.flows[flow as usize];
        state.receiver = Some(event.node);
        if is_first {
            state.delays.add(packet.sent, event.time);
            self.audit.deliveries += 1;
            if counted_as.is_none() {
                let early = self.flows.early_arrival(flow, [packet.sent, event.time], packet.size);
                self.outcomes.early_arrivals.extend(early);
            }
        }
        let (FlowKey { src, dst, .. }, source) = (packet.key, packet.path.source);
        // Some protocols broadcast at MAC under a unicast address, and every agent gets the packet.
        let is_overheard = event.layer == Layer::Agent
            && !event.key.dst.is_node(event.node)
            && src.is_node(source)
            && !dst.has_domain()
            && !self.addressing.hierarchical;
        let is_to_group = is_overheard || dst.is_group(self.addressing.hierarchical);
        if let Some(mut packet) = counted_as {
            if event.layer == Layer::Mac {
                // A line of MAC's own send includes its header.
                packet.bytes = packet.bytes.min(event.size);
            }
            if is_first {
                self.outcomes.deliveries.push(Delivery { packet, at: event.time });
                finding.packet = counted_as;
            }
            if is_to_group {
                self.outcomes.receptions.push(Reception {
                    packet,
                    at: event.time,
                    node: event.node,
                    is_first,
                });
            }
        }
        let is_over =
            !is_to_group && self.table.retire(place, event.uid, flow, counted_as.is_some());
        if !is_over && let Some(packet) = self.table.get(place) {
            packet.reached.push(event.node);
        }
    }

    fn after_delivery(&mut self, event: &Event, arrives: bool, flow: u32, counted: bool) {
        if !arrives {
            self.note_reuse(event, flow);
        } else if self.audit.flows[flow as usize].receiver == Some(event.node) {
            self.duplicate(event, flow, counted);
        } else {
            self.stray(event);
        }
    }

    fn duplicate(&mut self, event: &Event, flow: u32, counted: bool) {
        if counted {
            self.outcomes.duplicates.extend(self.flows.rows_of(flow, event.time, event.size));
        }
    }

    /// Counts a line of a known packet that sends it again. Another node's agent only floods it on.
    #[inline]
    fn note_reuse(&mut self, event: &Event, flow: u32) {
        let state = &mut self.audit.flows[flow as usize];
        let sends = matches!(
            (event.layer, event.action),
            (Layer::Agent, Action::Send) | (Layer::Link, Action::Enqueue)
        );
        if sends && event.node == state.source {
            state.reused += 1;
            self.audit.reused.add(event, self.lines_before);
        }
    }

    fn stray(&mut self, event: &Event) {
        self.audit.stray(event, self.lines_before, &self.addressing.names);
    }

    #[cold]
    fn evict(&mut self, oldest: Time, now: Time) {
        self.table
            .evict(oldest, now, |packet| note_evicted(packet, &mut self.outcomes, &mut self.audit));
    }

    /// A wired unicast packet has no other copy, so its drop need not be remembered for long.
    #[inline(never)]
    fn note_drop(&mut self, event: &Event, place: u32) {
        self.table.note_drop(event.uid, place);
        let is_only_copy =
            event.layer == Layer::Link && !event.key.dst.is_group(self.addressing.hierarchical);
        let Some(memory) = self.expiry.for_link_drops().filter(|_| is_only_copy) else { return };
        while let Some(&(time, uid, old)) =
            self.link_drops.front().filter(|drop| drop.0 + memory < event.time)
        {
            self.link_drops.pop_front();
            let is_over = |packet: &&mut Pending| {
                (packet.uid, packet.seen) == (uid, time)
                    && matches!(packet.lost, Some(Cause::Dropped(_)))
            };
            if old != place
                && self.table.get(old).filter(is_over).is_some()
                && let Some(packet) = self.table.remove(old)
            {
                note_evicted(packet, &mut self.outcomes, &mut self.audit);
            }
        }
        self.link_drops.push_back((event.time, event.uid, place));
    }

    fn cause(&mut self, event: &Event) -> u32 {
        let key = (event.reason, event.layer.name(), event.action == Action::Error);
        *self
            .causes
            .entry(key)
            .or_insert_with(|| self.flows.cause(event.cause(&self.addressing.names)))
    }

    #[cold]
    fn add_flow(&mut self, event: &Event) -> Result<u32> {
        let flow = self.addressing.flow(event, self.numbers.contains_key(&event.key.reversed()));
        // Whoever names its type has asked for the tunnel as it is.
        let is_tunnel =
            types::is_tunnel(&flow.kind) && !self.flows.selection.names_type(&flow.kind);
        self.addressing.has_adverts |= flow.kind == "udp" && flow.traffic == Traffic::Control;
        let number = self.flows.add(flow)?;
        self.audit.tunnels.extend(is_tunnel.then_some(number));
        self.numbers.insert(event.key, number);
        self.keys.push(event.key);
        self.audit.flows.push(FlowState { source: event.node, ..FlowState::default() });
        Ok(number)
    }

    #[inline(never)]
    fn keep_hop(&mut self, event: &Event, details: &Details, finding: &Finding) -> Result<()> {
        let Extras { links, nodes, routing, tcp, .. } = self.extras;
        if links || nodes {
            self.hops.count_place(event, self.limits)?;
        }
        if self.hops.repeats_drop(event) {
            return Ok(());
        }
        let selection = &self.flows.selection;
        if links
            && let Some(step) = link_step(event)
            && (self.selects_all
                || self.hops.classify(event, &self.addressing, selection, self.limits)?.selected)
        {
            self.outcomes.link_steps.push(step);
        }
        let has_segment = tcp && details.segment.is_some();
        let is_at_end =
            finding.starts && has_segment || finding.arrives && (has_segment || routing);
        if nodes || is_at_end || routing && transmits(event) {
            let class = self.hops.classify(event, &self.addressing, selection, self.limits)?;
            if nodes || is_at_end || class.traffic == Traffic::Routing {
                let cause = event.is_loss().then(|| self.cause(event));
                self.outcomes.hops.push(class.hop(event, details, cause, finding));
            }
        }
        Ok(())
    }
}

fn note_evicted(mut packet: Pending, outcomes: &mut Outcomes, audit: &mut Audit) {
    let Some(flow) = packet.flow else { return };
    let highest = &mut audit.flows[flow as usize].evicted;
    *highest = (*highest).max(Some(packet.uid));
    if packet.lost.is_none() && packet.reached.is_empty() {
        set_lost(&mut packet, Some(Cause::Vanished), outcomes, audit);
    }
    if packet.lost.is_some() {
        outcomes.final_losses.extend(packet.counted_as);
    }
}

#[inline(always)]
fn set_lost(
    packet: &mut Pending,
    cause: Option<Cause>,
    outcomes: &mut Outcomes,
    audit: &mut Audit,
) {
    if packet.lost == cause {
        return;
    }
    let earlier = std::mem::replace(&mut packet.lost, cause);
    if let Some(flow) = packet.flow {
        let vanished = &mut audit.flows[flow as usize].vanished;
        *vanished += u64::from(cause == Some(Cause::Vanished));
        *vanished -= u64::from(earlier == Some(Cause::Vanished));
    }
    if let Some(packet) = packet.counted_as {
        outcomes.losses.extend(earlier.map(|cause| Loss { packet, cause, undone: true }));
        outcomes.losses.extend(cause.map(|cause| Loss { packet, cause, undone: false }));
    }
}
