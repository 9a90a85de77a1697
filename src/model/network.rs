//! The figures of links and nodes.

use std::collections::BTreeMap;

use serde::Serialize;

use super::describer::{Describer, Throughput};
use crate::metrics::flows::network::{LinkSummary, NodeSummary};
use crate::metrics::meter::RateSummary;
use crate::stats::{Dependence, Level, Series, Stat};
use crate::units::Unit;

/// One direction of a wired link, or several links together.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Link {
    /// The node at the near end; `None` in a total.
    pub from: Option<i32>,
    /// The node at the far end; `None` in a total.
    pub to: Option<i32>,
    /// Packets offered to its queue.
    pub arrivals: u64,
    /// Packets that reached the far end.
    pub received: u64,
    /// Packets dropped by its queue or error model.
    pub dropped: u64,
    /// Bits that reached the far end, per second.
    pub throughput: Throughput,
    /// From entering the queue to leaving it.
    pub queueing_delay: Stat,
    /// From entering the queue to the far end.
    pub delay: Stat,
    /// The packets waiting, weighted by time.
    pub queue_length: Stat,
}

/// A node, or several together.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Node {
    /// Its id; `None` in a total.
    pub id: Option<i32>,
    /// Packets that started here.
    pub sent: u64,
    /// Arrivals of packets that end here.
    pub received: u64,
    /// Other nodes' packets that it passed on.
    pub forwarded: u64,
    /// Drop lines, whether or not another copy of the packet survived.
    pub dropped: u64,
    /// `dropped` by layer, then by reason.
    pub dropped_by_layer: BTreeMap<String, BTreeMap<String, u64>>,
    /// Its first energy reading minus its last, in joules.
    pub energy_used: Option<f64>,
}

impl Link {
    /// Of the packets that left it: an error model in front of the queue drops some that never
    /// arrive there.
    pub(crate) fn loss(&self) -> Option<f64> {
        let left = self.dropped + self.received;
        (left > 0).then(|| self.dropped as f64 / left as f64)
    }
}

impl Describer<'_> {
    pub(super) fn link(&self, members: &[&LinkSummary], throughput: &RateSummary) -> Link {
        let sum = |count: fn(&LinkSummary) -> u64| members.iter().map(|link| count(link)).sum();
        let delays = |series: fn(&LinkSummary) -> &Series| {
            self.delays(&members.iter().map(|link| series(link)).collect::<Vec<_>>())
        };
        let lengths: Vec<_> = members.iter().map(|link| &link.queue_length).collect();
        Link {
            from: Some(members[0].from),
            to: Some(members[0].to),
            arrivals: sum(|link| link.arrivals),
            received: sum(|link| link.received),
            dropped: sum(|link| link.dropped),
            throughput: self.throughput(throughput),
            queueing_delay: delays(|link| &link.queueing_delay),
            delay: delays(|link| &link.hop_delay),
            queue_length: Level::describe_pool(
                &lengths,
                Dependence::Unknown,
                &self.inference(Unit::Plain, 1.0, false),
            ),
        }
    }
}

pub(super) fn node(members: &[NodeSummary]) -> Node {
    let mut total = Node::default();
    for node in members {
        total.sent += node.sent;
        total.received += node.received;
        total.forwarded += node.forwarded;
        for (layer, reasons) in &node.dropped {
            for (reason, count) in reasons {
                total.dropped += count;
                *total
                    .dropped_by_layer
                    .entry(layer.clone())
                    .or_default()
                    .entry(reason.clone())
                    .or_default() += count;
            }
        }
    }
    total.energy_used = members.iter().filter_map(|node| node.energy_used).reduce(|a, b| a + b);
    total
}
