//! Enters each packet in a flow once its fate is known.
//!
//! A log does not say where a packet is bound. One that never arrives counts in the flow of its
//! source if that has a single sink, and otherwise in a flow to [`UNKNOWN_SINK`].

use std::collections::BTreeMap;

use simtail_parsers::Time;

use super::modules::{ModuleIndex, Modules};
use crate::error::{Result, counted};
use crate::options::Options;
use crate::packets::flows::Address;
use crate::packets::vanishing::SeenDelays;
use crate::packets::{Cause, Delivery, Flow, Flows, Loss, Outcomes, SentPacket, Traffic};
use crate::selection::{Span, admits};
use crate::warning::{Warning, WarningCode};

const UNKNOWN_SINK: &str = "?";
/// A source that has reached one sink this often, and no other, is taken to have only that one.
const DELIVERIES_TO_SETTLE: u64 = 64;
/// Beyond this many, a source's waiting packets share their times with earlier ones.
const WAITING_KEPT_APART: usize = 1024;

/// The end of a packet that reached no sink.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Dropped(&'static str),
    Vanished,
    InFlight,
}

#[derive(Clone)]
pub(crate) struct FlowAttribution {
    pub(crate) flows: Flows,
    pub(crate) outcomes: Outcomes,
    /// Filled by [`FlowAttribution::close`].
    pub(crate) in_flight: Vec<SentPacket>,
    /// Filled by [`FlowAttribution::close`]: in words, the packets that are in no flow.
    pub(crate) left_out: Option<String>,
    sources: BTreeMap<ModuleIndex, Source>,
    span: Span,
}

#[derive(Clone, Default)]
struct Source {
    flow_to: BTreeMap<ModuleIndex, u32>,
    flow_to_unknown: Option<u32>,
    delays: SeenDelays,
    /// Undelivered packets whose flow is not yet clear: start, fate and how many.
    waiting: Vec<(Time, Fate, u64)>,
    /// Undelivered packets that were entered in the flow to its first sink.
    with_first_sink: u64,
}

impl Source {
    fn is_settled(&self) -> bool {
        self.flow_to.len() > 1 || self.delays.count >= DELIVERIES_TO_SETTLE
    }
}

impl FlowAttribution {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            flows: Flows::new(options),
            outcomes: Outcomes::default(),
            in_flight: Vec::new(),
            left_out: None,
            sources: BTreeMap::new(),
            span: options.span(),
        }
    }

    /// Returns the packet, unless the selection leaves it out.
    pub(super) fn deliver(
        &mut self,
        [from, to]: [ModuleIndex; 2],
        [start, at]: [Time; 2],
        bytes: u32,
        modules: &Modules,
    ) -> Result<Option<SentPacket>> {
        let source = self.sources.entry(from).or_default();
        let flow = match source.flow_to.get(&to) {
            Some(&flow) => flow,
            None => self.flows.add(flow_between(modules.path(from), modules.path(to)))?,
        };
        source.flow_to.insert(to, flow);
        source.delays.add(start, at);
        if source.is_settled() {
            self.enter_waiting(from, modules)?;
        }
        let counted_as = self.flows.send(flow, start, bytes);
        self.outcomes.sends.extend(counted_as);
        self.outcomes.deliveries.extend(counted_as.map(|packet| Delivery { packet, at }));
        self.outcomes.early_arrivals.extend(self.flows.early_arrival(flow, [start, at], bytes));
        Ok(counted_as)
    }

    /// Gives the fate of a packet that still exists at the end, from its source, its start, and
    /// how long it has been unseen.
    pub(super) fn judge(&self) -> impl Fn(ModuleIndex, Time, Time) -> Fate + use<> {
        let delays: BTreeMap<_, _> =
            self.sources.iter().map(|(&from, source)| (from, source.delays)).collect();
        let longest = SeenDelays::longest_of(delays.values());
        move |from, start, unseen| {
            let delays = delays.get(&from).copied().unwrap_or_default();
            if delays.has_vanished(start, unseen, longest) {
                Fate::Vanished
            } else {
                Fate::InFlight
            }
        }
    }

    pub(super) fn lose(
        &mut self,
        from: ModuleIndex,
        start: Time,
        fate: Fate,
        modules: &Modules,
    ) -> Result<()> {
        if !self.span.contains(start) {
            return Ok(());
        }
        let source = self.sources.entry(from).or_default();
        let is_crowded = source.waiting.len() >= WAITING_KEPT_APART;
        match source.waiting.iter_mut().rev().find(|waiting| is_crowded && waiting.1 == fate) {
            Some((.., count)) => *count += 1,
            None => source.waiting.push((start, fate, 1)),
        }
        if source.is_settled() { self.enter_waiting(from, modules) } else { Ok(()) }
    }

    fn enter_waiting(&mut self, from: ModuleIndex, modules: &Modules) -> Result<()> {
        let source = self.sources.entry(from).or_default();
        for (start, fate, count) in source.waiting.drain(..) {
            let flow = match (source.flow_to.first_key_value(), source.flow_to_unknown) {
                (Some((_, &only)), _) if source.flow_to.len() == 1 => {
                    source.with_first_sink += count;
                    only
                }
                (_, Some(unknown)) => unknown,
                (_, None) => {
                    let flow = flow_between(modules.path(from), UNKNOWN_SINK.into());
                    *source.flow_to_unknown.insert(self.flows.add(flow)?)
                }
            };
            for _ in 0..count {
                let Some(packet) = self.flows.send(flow, start, 0) else { break };
                self.outcomes.sends.push(packet);
                let cause = match fate {
                    Fate::Dropped(reason) => Cause::Dropped(self.flows.cause(reason.into())),
                    Fate::Vanished => Cause::Vanished,
                    Fate::InFlight => {
                        self.in_flight.push(packet);
                        continue;
                    }
                };
                self.outcomes.losses.push(Loss { packet, cause, undone: false });
                self.outcomes.final_losses.push(packet);
            }
        }
        Ok(())
    }

    /// Enters the packets that still wait. Returns the doubts about whose losses they are.
    pub(super) fn close(&mut self, modules: &Modules, options: &Options) -> Result<Vec<Warning>> {
        let chosen = &options.selection.src;
        let (mut sources_left_out, mut cut_off, mut left_out) = (Vec::new(), Vec::new(), 0);
        let (mut with_several_sinks, mut misplaced) = (Vec::new(), 0);
        for from in self.sources.keys().copied().collect::<Vec<_>>() {
            let (path, source) = (modules.path(from), &self.sources[&from]);
            if !admits(chosen, &[&path]) {
                continue;
            }
            // Acknowledgements and the like would all count as lost.
            if source.delays.count == 0 && chosen.is_empty() {
                left_out += source.waiting.iter().map(|waiting| waiting.2).sum::<u64>();
                // What a router or a receiver makes is control traffic; a mere source may be cut off.
                cut_off.extend((!modules.has_received(from)).then(|| path.clone()));
                sources_left_out.push(path);
                continue;
            }
            self.enter_waiting(from, modules)?;
            let source = &self.sources[&from];
            if source.flow_to.len() > 1
                && (source.flow_to_unknown.is_some() || source.with_first_sink > 0)
            {
                misplaced += source.with_first_sink;
                with_several_sinks.push(path);
            }
        }
        let mut warnings = Vec::new();
        self.left_out = (left_out > 0).then(|| {
            format!(
                "{} from {}, none of which reached a sink",
                counted(left_out, "packet"),
                some_of(&sources_left_out)
            )
        });
        if !cut_off.is_empty() && self.flows.count() > 0 {
            let message = format!(
                "no packet from {} reaches a sink, so they are left out; add their --sink, or \
                 count them as lost with --src",
                some_of(&cut_off),
            );
            warnings.push(Warning::new(WarningCode::ReachesNoSink, message));
        }
        if !with_several_sinks.is_empty() {
            let early = match misplaced {
                0 => String::new(),
                _ => format!(", but for {misplaced} early ones in the flow to the first sink"),
            };
            let message = format!(
                "packets from {} go to several sinks, and a log does not say where a lost one was \
                 bound: those are in a flow to '{UNKNOWN_SINK}'{early}; take loss from the total \
                 or --by src",
                some_of(&with_several_sinks),
            );
            warnings.push(Warning::new(WarningCode::LossBySource, message));
        }
        Ok(warnings)
    }
}

fn flow_between(source: String, sink: String) -> Flow {
    let [src, dst] = [source, sink].map(Address::of_host);
    Flow {
        src,
        dst,
        kind: "packet".into(),
        fid: None,
        traffic: Traffic::Data,
        is_to_group: false,
        data_from: Some(0),
    }
}

fn some_of(paths: &[String]) -> String {
    match paths.split_at_checked(3) {
        Some((first, others @ [_, ..])) => {
            format!("{} and {} more", first.join(", "), others.len())
        }
        _ => paths.join(", "),
    }
}
