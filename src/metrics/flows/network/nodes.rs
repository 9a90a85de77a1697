//! What each node sends, receives, forwards, drops and spends.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::NodeSummary;
use super::energy::{Battery, Neighbours};
use crate::metrics::Stage;
use crate::metrics::flows::FlowReport;
use crate::options::Options;
use crate::packets::{Hop, HopDrop, Outcomes};
use crate::selection::Span;

#[derive(Clone)]
pub(crate) struct Nodes {
    nodes: HashMap<i32, Node>,
    /// Of all nodes, since those that are not wanted show the common initial energy.
    batteries: HashMap<i32, Battery>,
    wanted: Vec<i32>,
    span: Span,
}

#[derive(Clone, Default)]
struct Node {
    sent: u64,
    received: u64,
    forwarded: u64,
    /// By layer and cause.
    dropped: BTreeMap<(&'static str, u32), u64>,
}

impl Nodes {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            nodes: HashMap::default(),
            batteries: HashMap::default(),
            wanted: options.selection.node.clone(),
            span: options.span(),
        }
    }
}

impl Node {
    fn count(&mut self, hop: &Hop) {
        if let Some(HopDrop { layer, cause }) = hop.drop {
            *self.dropped.entry((layer, cause)).or_default() += 1;
        }
        self.sent += u64::from(hop.starts);
        self.received += u64::from(hop.arrives);
        self.forwarded += u64::from(hop.forwards);
    }
}

impl Stage<Outcomes> for Nodes {
    fn consume(&mut self, batch: &Outcomes) {
        for hop in &batch.hops {
            let id = hop.node;
            if let Some(energy) = hop.energy {
                self.batteries.entry(id).or_default().add(hop.time, energy, self.span);
            }
            if !self.span.contains(hop.time)
                || !(self.wanted.is_empty() || self.wanted.contains(&id))
            {
                continue;
            }
            let node = self.nodes.entry(id).or_default();

            if hop.selected {
                node.count(hop);
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        let neighbours = Neighbours::of(self.batteries.values());
        for (&id, node) in &mut self.nodes {
            let Node { sent, received, forwarded, dropped } = std::mem::take(node);
            let mut node = NodeSummary { id, sent, received, forwarded, ..NodeSummary::default() };
            if let Some(battery) = self.batteries.get_mut(&id) {
                battery.report(&mut node, neighbours, self.span);
            }
            for ((layer, cause), count) in dropped {
                let reasons = node.dropped.entry(layer.into()).or_default();
                reasons.insert(report.causes[cause as usize].clone(), count);
            }
            report.network.nodes.push(node);
        }
        report.network.nodes.sort_by_cached_key(|node| node.id);
    }
}
