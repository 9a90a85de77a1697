//! What each node sends, receives, forwards, drops and spends.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::NodeSummary;
use crate::metrics::Stage;
use crate::metrics::flows::FlowReport;
use crate::options::Options;
use crate::order::Order;
use crate::packets::{Hop, HopDrop, Outcomes};
use crate::selection::Span;

#[derive(Clone)]
pub(super) struct Nodes {
    nodes: HashMap<i32, Node>,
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
    /// The first and the latest reading.
    energy: Option<(f64, f64)>,
}

impl Nodes {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            nodes: HashMap::default(),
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
            if !self.span.contains(hop.time)
                || !(self.wanted.is_empty() || self.wanted.contains(&id))
            {
                continue;
            }
            let node = self.nodes.entry(id).or_default();
            if let Some(joules) = hop.energy {
                node.energy = Some((node.energy.map_or(joules, |(first, _)| first), joules));
            }
            if hop.selected {
                node.count(hop);
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (&id, node) in &mut self.nodes {
            let next =
                Node { energy: node.energy.map(|(_, last)| (last, last)), ..Node::default() };
            let Node { sent, received, forwarded, dropped, energy } = std::mem::replace(node, next);
            let energy_used =
                energy.map(|(first, last)| first - last).filter(|used| used.is_finite());
            let mut node = NodeSummary {
                id,
                sent,
                received,
                forwarded,
                energy_used,
                dropped: BTreeMap::new(),
            };
            for ((layer, cause), count) in dropped {
                let reasons = node.dropped.entry(layer.into()).or_default();
                reasons.insert(report.causes[cause as usize].clone(), count);
            }
            report.network.nodes.push(node);
        }
        report.network.nodes.order_by_key(|node| node.id);
    }
}
