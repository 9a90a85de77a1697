//! The figures of links and nodes.

use std::collections::BTreeMap;

use serde::Serialize;

use super::describer::{Describer, Throughput};
use crate::metrics::flows::network::{LinkSummary, NodeSummary};
use crate::metrics::meter::RateSummary;
use crate::packets::{Evidence, Withheld};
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
    /// What the trace cannot show of it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub withheld: Vec<Withheld>,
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
    /// Its initial energy minus its last reading, in joules.
    pub energy_used: Option<f64>,
    /// That last reading.
    pub energy_left: Option<f64>,
    /// What `energy_used` went to.
    pub energy_split: Option<EnergySplit>,
    /// What the trace cannot show of it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub withheld: Vec<Withheld>,
}

/// The joules spent in each state of a radio.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EnergySplit {
    /// While listening.
    pub idle: f64,
    /// While asleep.
    pub sleep: f64,
    /// While sending.
    pub send: f64,
    /// While receiving.
    pub receive: f64,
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
        let withheld = members[0].withheld.clone();
        let unpaired = Withheld::among(&withheld, &[Evidence::Visits])
            .map(|withheld| Stat::withheld(&withheld.reason, &self.options.inference));
        let delays = |series: fn(&LinkSummary) -> &Series| {
            unpaired.clone().unwrap_or_else(|| {
                self.delays(&members.iter().map(|link| series(link)).collect::<Vec<_>>())
            })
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
            queue_length: unpaired.clone().unwrap_or_else(|| {
                Level::describe_pool(
                    &lengths,
                    Dependence::Unknown,
                    &self.inference(Unit::Plain, 1.0, false),
                )
            }),
            withheld,
        }
    }
}

pub(super) fn node(members: &[NodeSummary]) -> Node {
    let mut total = Node::default();
    for node in members {
        total.sent += node.sent;
        total.received += node.received;
        total.forwarded += node.forwarded;
        for withheld in &node.withheld {
            if !total.withheld.contains(withheld) {
                total.withheld.push(withheld.clone());
            }
        }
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
    // A sum is known only if it is of every node that has a battery.
    let powered = || members.iter().filter(|node| node.energy_left.or(node.energy_used).is_some());
    let sum = |part: &dyn Fn(&NodeSummary) -> Option<f64>| {
        powered().map(part).reduce(|a, b| Some(a? + b?)).flatten()
    };
    total.energy_used = sum(&|node| node.energy_used);
    total.energy_left = sum(&|node| node.energy_left);
    let [idle, sleep, send, receive] =
        [0, 1, 2, 3].map(|part| sum(&|node| Some(node.energy_split?[part])));
    total.energy_split =
        (|| Some(EnergySplit { idle: idle?, sleep: sleep?, send: send?, receive: receive? }))();
    total
}
