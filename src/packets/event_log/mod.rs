//! Follows packets through an OMNeT++ event log.
//!
//! A packet is a message with all its copies, a *tree*, that travels as the innermost payload
//! of something sent. It is delivered when it arrives at a sink, and dropped when the last copy
//! is deleted before that.

mod attribution;
mod modules;

use foldhash::HashMap;
use simtail_parsers::omnetpp::elog::{Entry, Message};
use simtail_parsers::{Time, text};

use super::{ExpiryPolicy, SentPacket};
use crate::error::{Error, Result, counted};
use crate::options::Options;
use crate::warning::{Warning, WarningCode};
use attribution::{Fate, FlowAttribution};
use modules::{ModuleIndex, Modules};

/// From this release on, every message has an entry for its creation.
const RECORDS_CREATION: i64 = 0x500;
const DEEPEST_CALL: usize = 4096;

#[derive(Clone)]
pub(crate) struct EventLog<'a> {
    pub(crate) attribution: FlowAttribution,
    /// Some message has left its module.
    pub(crate) has_packets: bool,
    options: &'a Options,
    modules: Modules,
    /// Boxed, as up to half of a table is empty.
    trees: HashMap<i64, Box<Tree>>,
    messages: HashMap<i64, Instance>,
    /// The first and the latest event's time.
    span: Option<[Time; 2]>,
    now: Time,
    event: Option<i64>,
    /// The module of the event, then those that it has called.
    context: Vec<Option<ModuleIndex>>,
    sending: Option<Sending>,
    expiry: ExpiryPolicy,
    records_creation: bool,
    is_over: bool,
    anomalies: Anomalies,
}

#[derive(Clone)]
struct Tree {
    start: Time,
    seen: Time,
    /// Unknown for a message made while the network is set up, until it is sent.
    source: Option<ModuleIndex>,
    copies: u32,
    is_packet: bool,
    /// What it is dropped for, if no more is heard of it.
    drop_reason: &'static str,
    /// The sinks that it has reached.
    arrivals: Vec<(ModuleIndex, Option<SentPacket>)>,
}

/// One message of a tree.
#[derive(Clone, Copy)]
struct Instance {
    tree: i64,
    /// Set while it is on its way to another module.
    transfer: Option<Transfer>,
}

#[derive(Clone, Copy)]
struct Transfer {
    payload: i64,
    bytes: u32,
    is_update: bool,
    is_damaged: bool,
}

#[derive(Clone, Copy)]
struct Sending {
    message: i64,
    transfer: Transfer,
    has_left: bool,
}

#[derive(Clone, Default)]
struct Anomalies {
    unrecorded_events: u64,
    arrivals_of_unknown_start: u64,
    damaged_deliveries: u64,
    has_evicted: bool,
}

impl<'a> EventLog<'a> {
    pub(crate) fn new(options: &'a Options) -> Self {
        Self {
            attribution: FlowAttribution::new(options),
            has_packets: false,
            options,
            modules: Modules::new(options.input.sinks.clone(), options.input.limits),
            trees: HashMap::default(),
            messages: HashMap::default(),
            span: None,
            now: Time::ZERO,
            event: None,
            context: Vec::new(),
            sending: None,
            expiry: ExpiryPolicy::new(options.max_delay),
            records_creation: false,
            is_over: false,
            anomalies: Anomalies::default(),
        }
    }

    pub(crate) fn span(&self) -> Option<[Time; 2]> {
        self.span
    }

    /// The paths of the modules where packets end, with how many do.
    pub(crate) fn likely_sinks(&self) -> Vec<(String, u64)> {
        self.modules.likely_sinks()
    }

    /// Whether an event of this number can only belong to another run.
    pub(crate) fn is_past(&self, number: i64) -> bool {
        self.event.is_some_and(|latest| number == 0 && (latest > 0 || self.is_over))
    }

    /// A line was unreadable, so the hops that follow may be of another message.
    pub(crate) fn abandon_send(&mut self) {
        self.sending = None;
    }

    pub(crate) fn entry(&mut self, entry: &Entry<'_>) -> Result<()> {
        match *entry {
            // Taking the network down deletes the packets in flight, which are not lost.
            _ if self.is_over => {}
            Entry::End => self.is_over = true,
            Entry::Begin { release, .. } => self.records_creation |= release >= RECORDS_CREATION,
            Entry::Module { id, parent, ref name, .. } => {
                self.modules.declare(id, parent, &text(name))?
            }
            Entry::Event { number, time, module, message, .. } => {
                self.advance(number, time)?;
                let module = self.modules.index(module)?;
                self.context.clear();
                self.context.push((message >= 0).then_some(module));
                self.arrive(message, module)?;
            }
            Entry::Call(module) if self.context.len() < DEEPEST_CALL => {
                self.context.push(Some(self.modules.index(module)?));
            }
            Entry::Return if self.context.len() > 1 => _ = self.context.pop(),
            Entry::Create(message) => {
                self.records_creation = true;
                self.add_tree(message.tree);
                self.add(message)?;
            }
            Entry::Copy(message) => self.add(message)?,
            Entry::Send { message, payload, bits, is_update, .. } => {
                self.send(message, payload)?;
                let bytes = u32::try_from(bits.div_ceil(8))
                    .map_err(|_| Error::invalid("a packet is larger than 4 GiB"))?;
                let transfer =
                    Transfer { payload: payload.tree, bytes, is_update, is_damaged: false };
                self.sending = Some(Sending { message: message.id, transfer, has_left: false });
            }
            Entry::Hop { from, discarded, .. } => self.hop(from, discarded)?,
            Entry::Sent { bit_error, .. } => self.end_send(bit_error),
            Entry::Delete(id) => {
                let deleted = self.messages.remove(&id);
                deleted.map_or(Ok(()), |instance| self.release(instance.tree))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn advance(&mut self, number: i64, time: Time) -> Result<()> {
        if time < self.now {
            let now = self.now;
            return Err(Error::invalid(format!(
                "time goes back from {now} s to {time} s; an event log must be in its original order"
            )));
        }
        let expected = self.event.replace(number).map_or(number, |latest| latest.saturating_add(1));
        let skipped = u64::try_from(number.saturating_sub(expected)).unwrap_or(0);
        self.anomalies.unrecorded_events = self.anomalies.unrecorded_events.saturating_add(skipped);
        self.span = Some([self.span.map_or(time, |[first, _]| first), time]);
        (self.now, self.sending) = (time, None);
        let overdue = self.expiry.overdue(time, self.messages.len());
        let Some(overdue) = overdue else { return Ok(()) };
        let stale = self.take_trees(|tree| tree.seen < overdue);
        self.anomalies.has_evicted |= !stale.is_empty();
        stale.iter().try_for_each(|(_, tree)| self.settle(tree, Fate::Vanished))
    }

    fn add_tree(&mut self, tree: i64) {
        let (now, source) = (self.now, self.context.last().copied().flatten());
        self.trees.entry(tree).or_insert_with(|| {
            Box::new(Tree {
                start: now,
                seen: now,
                source,
                copies: 0,
                is_packet: false,
                drop_reason: "deleted",
                arrivals: Vec::new(),
            })
        });
    }

    fn add(&mut self, message: Message) -> Result<()> {
        let limit = self.options.input.limits.packets_in_flight;
        if self.messages.len() >= limit {
            return Err(Error::invalid(format!(
                "more than {limit} messages exist at once; lower --max-delay or raise --max-in-flight"
            )));
        }
        if let Some(tree) = self.trees.get_mut(&message.tree) {
            (tree.copies, tree.seen) = (tree.copies + 1, self.now);
        }
        // The copies that Qtenv keeps for its own display borrow the id of the next real message.
        let replaced =
            self.messages.insert(message.id, Instance { tree: message.tree, transfer: None });
        replaced.map_or(Ok(()), |phantom| self.release(phantom.tree))
    }

    fn send(&mut self, message: Message, payload: Message) -> Result<()> {
        for part in [message, payload] {
            if !self.messages.contains_key(&part.id) {
                if !self.records_creation {
                    self.add_tree(part.tree);
                }
                self.add(part)?;
            }
            if let Some(tree) = self.trees.get_mut(&part.tree) {
                tree.seen = self.now;
            }
        }
        self.messages.entry(message.id).and_modify(|instance| instance.transfer = None);
        Ok(())
    }

    fn hop(&mut self, from: i64, discarded: bool) -> Result<()> {
        let Some(sending) = &mut self.sending else { return Ok(()) };
        self.has_packets = true;
        let is_first_hop = !std::mem::replace(&mut sending.has_left, true);
        self.messages
            .entry(sending.message)
            .and_modify(|sent| sent.transfer = Some(sending.transfer));
        let from = self.modules.index(from)?;
        let mut tree = self.trees.get_mut(&sending.transfer.payload);
        if is_first_hop && tree.as_mut().is_none_or(|tree| *tree.source.get_or_insert(from) != from)
        {
            self.modules.forward(from);
        }
        if let Some(tree) = tree {
            if !std::mem::replace(&mut tree.is_packet, true) && self.options.input.delay_from_send {
                tree.start = self.now;
            }
            tree.drop_reason = if discarded { "channel" } else { "deleted" };
        }
        Ok(())
    }

    fn end_send(&mut self, bit_error: bool) {
        let Some(Sending { message, transfer, .. }) = self.sending.take().filter(|_| bit_error)
        else {
            return;
        };
        if let Some(Instance { transfer: Some(transfer), .. }) = self.messages.get_mut(&message) {
            transfer.is_damaged = true;
        }
        self.trees.entry(transfer.payload).and_modify(|tree| tree.drop_reason = "bit error");
    }

    fn arrive(&mut self, message: i64, module: ModuleIndex) -> Result<()> {
        let transfer =
            self.messages.get_mut(&message).and_then(|instance| instance.transfer.take());
        let Some(transfer) = transfer else { return Ok(()) };
        let is_sink = self.modules.receive(module);
        let Some(tree) = self.trees.get_mut(&transfer.payload) else {
            self.anomalies.arrivals_of_unknown_start += u64::from(is_sink);
            return Ok(());
        };
        tree.seen = self.now;
        let Some(source) = tree.source.filter(|_| is_sink) else { return Ok(()) };
        match tree.arrivals.iter().find(|arrival| arrival.0 == module) {
            Some(&(_, counted_as)) => self
                .attribution
                .outcomes
                .duplicates
                .extend(counted_as.filter(|_| !transfer.is_update)),
            None => {
                let times = [tree.start, self.now];
                let counted_as = self.attribution.deliver(
                    [source, module],
                    times,
                    transfer.bytes,
                    &self.modules,
                )?;
                self.anomalies.damaged_deliveries +=
                    u64::from(transfer.is_damaged && counted_as.is_some());
                tree.arrivals.push((module, counted_as));
            }
        }
        Ok(())
    }

    /// One copy of a tree is gone.
    fn release(&mut self, id: i64) -> Result<()> {
        let Some(tree) = self.trees.get_mut(&id) else { return Ok(()) };
        tree.copies = tree.copies.saturating_sub(1);
        if tree.copies > 0 {
            return Ok(());
        }
        self.trees
            .remove(&id)
            .map_or(Ok(()), |tree| self.settle(&tree, Fate::Dropped(tree.drop_reason)))
    }

    fn settle(&mut self, tree: &Tree, fate: Fate) -> Result<()> {
        match tree.source.filter(|_| tree.is_packet && tree.arrivals.is_empty()) {
            Some(source) => self.attribution.lose(source, tree.start, fate, &self.modules),
            None => Ok(()),
        }
    }

    fn take_trees(&mut self, is_stale: impl Fn(&Tree) -> bool) -> Vec<(i64, Box<Tree>)> {
        let mut stale: Vec<_> = self.trees.extract_if(|_, tree| is_stale(tree)).collect();
        stale.sort_by_cached_key(|&(id, _)| id);
        // A message on its way stays, so that its arrival is noticed.
        self.messages.retain(|_, message| {
            message.transfer.is_some() || self.trees.contains_key(&message.tree)
        });
        stale
    }

    /// Enters the packets that still exist, and returns the doubts about the run.
    pub(crate) fn finish(&mut self) -> Result<Vec<Warning>> {
        let fate_of = self.attribution.judge();
        for (_, tree) in self.take_trees(|_| true) {
            let Some(source) = tree.source else { continue };
            self.settle(&tree, fate_of(source, tree.start, self.now - tree.seen))?;
        }
        let mut warnings = self.attribution.close(&self.modules, self.options)?;
        warnings.extend(self.anomalies.warnings());
        Ok(warnings)
    }
}

impl Anomalies {
    fn warnings(&self) -> impl Iterator<Item = Warning> {
        let unknown_start = if self.has_evicted {
            (
                WarningCode::LateDelivery,
                "arrived after being let go, and count as lost; raise --max-delay",
            )
        } else {
            (
                WarningCode::UnknownStart,
                "arrived whose creation is not in the log, and are left out; record from the start",
            )
        };
        let gaps = "are not in the log, so packets may be missed; record all modules and all times";
        let damage = "reached a sink with bit errors, and count as delivered";
        [
            (self.arrivals_of_unknown_start, "packet", unknown_start),
            (self.unrecorded_events, "event", (WarningCode::PartialLog, gaps)),
            (self.damaged_deliveries, "packet", (WarningCode::BitErrors, damage)),
        ]
        .into_iter()
        .filter(|&(count, ..)| count > 0)
        .map(|(count, noun, (code, text))| {
            Warning::new(code, format!("{} {text}", counted(count, noun)))
        })
    }
}
