//! Follows the packets of one ns-2 run from their first line to their last.
//!
//! A packet is a uid within a flow. It is in one of these states:
//!
//! | State | Entered on | Reported as |
//! |---|---|---|
//! | unknown | | |
//! | pending | its first line | a send, if that line is one |
//! | dropped | a drop line, while pending | a loss |
//! | pending again | any other line, since the drop hit only a copy | that loss, undone |
//! | delivered | its first arrival | a delivery; further ones at that node are duplicates |
//! | evicted | going unseen for too long | nothing; a later arrival or drop raises a warning |
//!
//! Invariants:
//!
//! - A packet's send is reported before anything else of it, and at most one loss is in force.
//! - A delivered packet never changes state. A broadcast stays in the table, to meet more nodes.
//! - Events are applied in file order, even those that wait in [`Receivers`].

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ns2::{Action, Layer};

use super::event::{Details, Event, FlowKey, Subject};
use super::flow::Addressing;
use super::hops::{Finding, HopFilter};
use super::in_flight::{Entry, InFlightTable, Pending};
use super::names::{Name, Names};
use super::path::Path;
use super::receivers::Receivers;
use crate::error::{Error, Result, counted};
use crate::input::Limits;
use crate::options::Options;
use crate::packets::{Delivery, ExpiryPolicy, Flows, Loss, Outcomes, SentPacket};
use crate::warning::{Warning, WarningCode};

#[derive(Clone)]
pub(crate) struct Tracker {
    pub(crate) flows: Flows,
    /// What has happened since the caller last emptied it.
    pub(crate) outcomes: Outcomes,
    addressing: Addressing,
    receivers: Receivers,
    table: InFlightTable,
    numbers: HashMap<FlowKey, u32>,
    /// By flow number.
    keys: Vec<FlowKey>,
    states: Vec<FlowState>,
    hops: HopFilter,
    causes: HashMap<(Name, &'static str, bool), u32>,
    now: Time,
    expiry: ExpiryPolicy,
    /// The time, uid and place of the latest packets that a link dropped.
    link_drops: VecDeque<(Time, i64, u32)>,
    limits: Limits,
    keeps_hops: bool,
    late: u64,
    reused: u64,
}

#[derive(Clone, Default)]
struct FlowState {
    /// The highest uid that was evicted.
    evicted: Option<i64>,
    /// The uid, node and time of the latest arrival.
    arrival: Option<(i64, i32, Time)>,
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
            states: Vec::new(),
            hops: HopFilter::default(),
            causes: HashMap::default(),
            now: Time::ZERO,
            expiry: ExpiryPolicy::new(options.max_delay),
            link_drops: VecDeque::new(),
            limits,
            keeps_hops: options.extras().need_hops(),
            late: 0,
            reused: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn event(&mut self, event: &Event, details: &Details) -> Result<()> {
        if event.dotted && !self.addressing.hierarchical {
            self.switch_to_levels();
        }
        match self.receivers.decide(event, details, self.addressing.hierarchical) {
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
        for &uid in uids {
            if let Some(packet) = self.table.pass(uid) {
                set_dropped(packet, None, &mut self.outcomes);
            }
        }
    }

    /// Settles the events that still wait for later lines.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.release(None)
    }

    /// The packets that count and are neither delivered nor dropped, as far as remembered.
    pub(crate) fn in_flight(&self) -> Vec<SentPacket> {
        let open = self
            .table
            .iter()
            .filter(|packet| packet.dropped.is_none() && packet.reached.is_empty());
        open.filter_map(|packet| packet.counted_as).collect()
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let late = format!(
            "{} came after their packet had been unseen for {} s and was let go, so they are not \
             counted; raise --max-delay",
            counted(self.late, "arrival or drop line"),
            self.expiry.max_delay(),
        );
        let reused = format!(
            "{} reused the uid of an earlier packet of the flow and did not count; give each \
             packet its own uid with Agent::allocpkt()",
            counted(self.reused, "send"),
        );
        let warnings = [
            (self.late, WarningCode::LateDelivery, late),
            (self.reused, WarningCode::ReusedUid, reused),
        ];
        warnings
            .into_iter()
            .filter(|found| found.0 > 0)
            .map(|(_, code, text)| Warning::new(code, text))
            .collect()
    }

    #[inline(never)]
    fn release(&mut self, now: Option<Time>) -> Result<()> {
        while let Some(decided) = self.receivers.release(now, self.addressing.hierarchical) {
            self.apply(&decided.event, &decided.details, decided.arrives)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn apply(&mut self, event: &Event, details: &Details, arrives: bool) -> Result<()> {
        let mut finding = Finding::default();
        if event.subject == Subject::Packet {
            self.now = event.time;
            if let Some(oldest) = self.expiry.overdue(self.now, self.table.len()) {
                self.evict(oldest);
            }
            self.follow(event, arrives, &mut finding)?;
        }
        if self.keeps_hops { self.keep_hop(event, details, arrives, &finding) } else { Ok(()) }
    }

    #[inline(always)]
    fn follow(&mut self, event: &Event, arrives: bool, finding: &mut Finding) -> Result<()> {
        let place = match self.table.find(event.uid, &event.key, &self.keys) {
            Entry::Pending(place) => {
                self.reused +=
                    u64::from(event.layer == Layer::Agent && event.action == Action::Send);
                place
            }
            Entry::Delivered { flow, counted } => {
                self.after_delivery(event, arrives, flow, counted);
                return Ok(());
            }
            Entry::Unknown => match self.first_line(event, arrives, finding)? {
                Some(place) => place,
                None => return Ok(()),
            },
        };
        let cause = event.is_loss().then(|| self.cause(event));
        if cause.is_some() {
            self.note_drop(event, place);
        }
        let Some(packet) = self.table.get(place) else { return Ok(()) };
        packet.seen = event.time;
        if packet.reached.is_empty() {
            set_dropped(packet, cause, &mut self.outcomes);
        }
        if self.keeps_hops {
            packet.path.extend(event);
            finding.path = Some(packet.path);
        }
        if arrives {
            self.arrive(event, place, finding);
        }
        Ok(())
    }

    /// Enters a packet in the table, unless nothing can come of it.
    #[inline(always)]
    fn first_line(
        &mut self,
        event: &Event,
        arrives: bool,
        finding: &mut Finding,
    ) -> Result<Option<u32>> {
        let (mut flow, mut counted_as) = (None, None);
        if event.can_be_send() {
            let number = match self.numbers.get(&event.key) {
                Some(&number) => number,
                None => self.add_flow(event)?,
            };
            // Any hop looks like the first under hierarchical addresses.
            if event.dotted && self.was_evicted(number, event.uid) {
                return Ok(None);
            }
            (flow, counted_as) = (Some(number), self.flows.send(number, event.time, event.size));
            self.outcomes.sends.extend(counted_as);
            (finding.starts, finding.packet) = (true, counted_as);
        } else if arrives || event.is_loss() {
            let flow = self.numbers.get(&event.key);
            self.late += u64::from(flow.is_some_and(|&flow| self.was_evicted(flow, event.uid)));
            return Ok(None);
        } else if !event.dotted && (event.layer == Layer::Link || event.key.src_port == 255) {
            // Others are remembered, lest a later hop on a hierarchical link pass for a send.
            return Ok(None);
        }
        if self.table.len() >= self.limits.packets_in_flight {
            return Err(Error::invalid(format!(
                "more than {} packets are in flight; lower --max-delay or raise --max-in-flight",
                self.limits.packets_in_flight
            )));
        }
        Ok(Some(self.table.insert(Pending {
            key: event.key,
            uid: event.uid,
            flow,
            counted_as,
            seen: event.time,
            dropped: None,
            reached: Vec::new(),
            path: Path::starting_at(event.node),
        })))
    }

    fn was_evicted(&self, flow: u32, uid: i64) -> bool {
        self.states[flow as usize].evicted.is_some_and(|highest| uid <= highest)
            || self.table.has_passed(uid)
    }

    #[inline(always)]
    fn arrive(&mut self, event: &Event, place: u32, finding: &mut Finding) {
        let Some(packet) = self.table.get(place) else { return };
        let Some(flow) = packet.flow else { return };
        let (counted_as, first) = (packet.counted_as, packet.reached.is_empty());
        if packet.reached.contains(&event.node) {
            return self.duplicate(event, flow, counted_as.is_some());
        }
        self.states[flow as usize].arrival = Some((event.uid, event.node, event.time));
        if first && let Some(packet) = counted_as {
            self.outcomes.deliveries.push(Delivery { packet, at: event.time });
            finding.packet = counted_as;
        }
        let is_over = !event.key.dst.is_group(self.addressing.hierarchical)
            && self.table.retire(place, event.uid, flow, counted_as.is_some());
        if !is_over && let Some(packet) = self.table.get(place) {
            packet.reached.push(event.node);
        }
    }

    fn after_delivery(&mut self, event: &Event, arrives: bool, flow: u32, counted: bool) {
        let at_receiver =
            self.states[flow as usize].arrival.is_some_and(|(_, node, _)| node == event.node);
        if arrives && at_receiver {
            self.duplicate(event, flow, counted);
        }
        let sent_again =
            event.layer == Layer::Agent || event.action == Action::Enqueue && !event.dotted;
        self.reused += u64::from(sent_again && event.can_be_send());
    }

    fn duplicate(&mut self, event: &Event, flow: u32, counted: bool) {
        let arrival = Some((event.uid, event.node, event.time));
        let earlier = std::mem::replace(&mut self.states[flow as usize].arrival, arrival);
        // An SCTP packet has a line for each of its chunks.
        if counted && (event.key.kind != Name::SCTP || earlier != arrival) {
            self.outcomes.duplicates.extend(self.flows.rows_of(flow, event.time, event.size));
        }
    }

    #[cold]
    fn evict(&mut self, oldest: Time) {
        self.table.evict(oldest, self.now, |packet| note_evicted(&mut self.states, packet));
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
                (packet.uid, packet.seen) == (uid, time) && packet.dropped.is_some()
            };
            if old != place && self.table.get(old).filter(is_over).is_some() {
                self.table.remove(old).inspect(|packet| note_evicted(&mut self.states, packet));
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
        let number = self.flows.add(self.addressing.flow(event.key, event.fid))?;
        self.numbers.insert(event.key, number);
        self.keys.push(event.key);
        self.states.push(FlowState::default());
        Ok(number)
    }

    #[inline(never)]
    fn keep_hop(
        &mut self,
        event: &Event,
        details: &Details,
        arrives: bool,
        finding: &Finding,
    ) -> Result<()> {
        let class =
            self.hops.classify(event, &self.addressing, &self.flows.selection, self.limits)?;
        if let Some(class) = class {
            let cause = event.is_loss().then(|| self.cause(event));
            self.outcomes.hops.push(class.hop(event, details, arrives, cause, finding));
        }
        Ok(())
    }
}

fn note_evicted(states: &mut [FlowState], packet: &Pending) {
    if let Some(flow) = packet.flow {
        let highest = &mut states[flow as usize].evicted;
        *highest = (*highest).max(Some(packet.uid));
    }
}

/// A packet is dropped while its latest line is a drop.
#[inline(always)]
fn set_dropped(packet: &mut Pending, cause: Option<u32>, outcomes: &mut Outcomes) {
    if packet.dropped == cause {
        return;
    }
    let earlier = std::mem::replace(&mut packet.dropped, cause);
    if let Some(packet) = packet.counted_as {
        outcomes.losses.extend(earlier.map(|cause| Loss { packet, cause, undone: true }));
        outcomes.losses.extend(cause.map(|cause| Loss { packet, cause, undone: false }));
    }
}
