//! What each node sends, receives, forwards, drops and spends.

use std::collections::BTreeMap;

use foldhash::HashMap;
use simtail_parsers::ns2::{Action, Layer};

use crate::metrics::Stage;
use crate::metrics::flows::FlowReport;
use crate::metrics::summary::NodeSummary;
use crate::options::Options;
use crate::packets::{Outcomes, Step, Subject};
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
    fn count(&mut self, step: &Step) {
        let event = &step.event;
        if let Some(cause) = step.cause {
            *self.dropped.entry((event.layer.name(), cause)).or_default() += 1;
        }
        if event.subject == Subject::Packet {
            let passes_on = match event.layer {
                Layer::Link => event.action == Action::Enqueue,
                layer => layer == Layer::Router && event.action == Action::Forward,
            };
            self.sent += u64::from(step.starts);
            self.received += u64::from(step.arrives);
            self.forwarded += u64::from(passes_on && !step.at_source);
        }
    }
}

impl Stage<Outcomes> for Nodes {
    fn consume(&mut self, batch: &Outcomes) {
        for step in &batch.steps {
            let id = step.event.node;
            if !self.span.contains(step.event.time)
                || !(self.wanted.is_empty() || self.wanted.contains(&id))
            {
                continue;
            }
            let node = self.nodes.entry(id).or_default();
            if let Some(joules) = step.details.energy {
                node.energy = Some((node.energy.map_or(joules, |(first, _)| first), joules));
            }
            if step.selected {
                node.count(step);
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
        report.network.nodes.sort_by_key(|node| node.id);
    }
}
