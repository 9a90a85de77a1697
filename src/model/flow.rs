//! The figures of a flow, and how they follow from its summary.

use std::collections::BTreeMap;

use serde::Serialize;

use super::describer::{Describer, Jitter, Throughput};
use super::recorded::recorded_stat;
use crate::metrics::flows::network::RoutingSummary;
use crate::metrics::flows::{FlowSummary, RecordedFlow};
use crate::metrics::scalars::{Binned, RecordedStatistic};
use crate::packets::{NEGLIGIBLE, Traffic, Withheld};
use crate::stats::{Proportion, Share, Stat};
use crate::units::Unit;

/// The packets of one type from one port to another, or a group of such flows.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Flow {
    /// The sender's address and port, or its module; `*` where a group's flows may differ.
    pub src: String,
    /// The addressee, likewise.
    pub dst: String,
    /// The packet type, likewise.
    #[serde(rename = "type")]
    pub kind: String,
    /// ns-2's flow id.
    pub fid: Option<i32>,
    /// In a total: the packets that it covers, in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub covers: Option<String>,
    /// Packets sent: `delivered + dropped + unresolved`.
    pub sent: u64,
    /// Packets that arrived at least once.
    pub delivered: u64,
    /// Packets that never arrived, and whose last line is a drop.
    pub dropped: u64,
    /// Packets in flight at the end, or lost without a line.
    pub unresolved: u64,
    /// Of those: the ones that had been unseen too long to be in flight.
    pub vanished: Option<u64>,
    /// `dropped + vanished`.
    pub lost: Option<u64>,
    /// Arrivals, counted once for each packet and receiving node.
    pub receptions: Option<u64>,
    /// Of one sender's broadcast or multicast packets: what each node got.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub receivers: Vec<Receiver>,
    /// Broadcast and multicast packets weigh in it.
    #[serde(skip)]
    pub(crate) has_groups: bool,
    /// Further arrivals of delivered packets.
    pub duplicates: u64,
    /// The size, when sent, of the delivered packets.
    pub delivered_bytes: u64,
    /// `dropped`, split by the reason on the last line.
    pub dropped_by_reason: BTreeMap<String, u64>,
    /// `lost / sent`.
    pub loss: Share,
    /// `dropped / sent`.
    pub drop: Share,
    /// `delivered / sent`.
    pub delivery_ratio: Option<f64>,
    /// First arrival minus send.
    pub delay: Stat,
    /// How the delay varies.
    pub jitter: Jitter,
    /// Delivered bits per second.
    pub throughput: Throughput,
    /// For each deadline, the share of sent packets that were late or lost.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missed_or_lost: Vec<MissedOrLost>,
    /// Packets that arrived after one that was sent later, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reordered: Option<u64>,
    /// The hops of delivered packets, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hops: Option<Stat>,
    /// The bytes of the delivered packets, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<Box<Stat>>,
    /// The time between two arrivals of one flow, likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interarrival: Option<Box<Stat>>,
    /// Whether the quantiles and misses are only read off a histogram's bins.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub approximate: bool,
    /// The simulator summed it up itself, so there are no packets.
    #[serde(skip)]
    pub(crate) is_recorded: bool,
    /// TCP's own figures, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tcp: Option<Tcp>,
    /// The completion times of the finished TCP transfers, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fct: Option<Box<Stat>>,
    /// From a request to its reply, if asked for: of ping, DNS, UDP echo and TCP's handshake.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtt: Option<Box<Stat>>,
    /// The requests without a reply, likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unanswered: Option<Unanswered>,
    /// What RTP's headers show, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtp: Option<Rtp>,
    /// In a total: Jain's index of the overall throughputs of the data flows or groups.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fairness: Option<f64>,
    /// In a total: the routing traffic of the whole network, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routing: Option<Routing>,
    /// What the trace cannot show of it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub withheld: Vec<Withheld>,
}

/// A node that got broadcast or multicast packets.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Receiver {
    /// Its id.
    pub node: i32,
    /// How many it got.
    pub received: u64,
    /// Their share of those that were sent.
    pub share: f64,
}

/// How often a deadline is missed if lost packets count as misses.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MissedOrLost {
    /// The deadline.
    pub deadline: f64,
    /// The share of the packets sent.
    #[serde(flatten)]
    pub share: Share,
}

/// What TCP makes of its packets.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tcp {
    /// Data segments sent, SYNs and retransmissions included.
    pub segments: u64,
    /// Those whose sequence number had been sent before.
    pub retransmissions: u64,
    /// The size, with headers, of the distinct segments received in order.
    pub goodput_bytes: u64,
    /// Their bits over the time from the first send to the last of them, or to the send of the
    /// last lost segment if that is later.
    pub goodput: Option<f64>,
    /// From a segment's only send to the ACK that first covers it.
    pub rtt: Stat,
    /// The transfers that [`Flow::fct`] leaves out, since they are not seen from start to end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unfinished: Option<u64>,
}

/// The requests that have had their reply, or time enough for one.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Unanswered {
    /// How many there are.
    pub requests: u64,
    /// The share of them without a reply.
    pub ratio: f64,
}

/// What the sequence numbers and timestamps of RTP show where its packets arrive.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rtp {
    /// The sequence numbers from the first that came to the highest.
    pub expected: u64,
    /// The share of them that did not come.
    pub loss_ratio: Option<f64>,
    /// RFC 3550's estimate at the end. `None` if the rate of the timestamps is not known.
    pub jitter: Option<f64>,
}

/// The traffic of the routing protocol.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Routing {
    /// Transmissions of routing packets, one for each hop.
    pub packets: u64,
    /// Their size.
    pub bytes: u64,
    /// Those transmissions per delivered data packet.
    pub load: Option<f64>,
    /// Of `packets`: the route requests. This and the next three are known of AODV, AOMDV and DSR.
    pub requests: Option<u64>,
    /// The route replies.
    pub replies: Option<u64>,
    /// The route errors.
    pub errors: Option<u64>,
    /// The hellos.
    pub hellos: Option<u64>,
}

impl Describer<'_> {
    pub(super) fn flow(&self, flow: &FlowSummary) -> Flow {
        self.unchecked_flow(flow).without_withheld(&self.options.inference)
    }

    fn unchecked_flow(&self, flow: &FlowSummary) -> Flow {
        let mut described = self.flow_as_traced(flow);
        if let Some(recorded) = &flow.recorded {
            self.apply_recorded(&mut described, recorded);
        }
        described
    }

    /// Gives `flow` the figures that FlowMonitor recorded, none of which has an interval.
    fn apply_recorded(&self, flow: &mut Flow, recorded: &RecordedFlow) {
        const NO_PACKETS: &str =
            "FlowMonitor keeps no packets; `simtail replicate` gives intervals over runs";
        let describe = |members: &[RecordedStatistic], limits: Vec<f64>| {
            let members = Vec::from_iter(members);
            let (mut stat, is_binned) =
                recorded_stat(&members, limits, NO_PACKETS, &self.options.inference);
            // Bins of 1 ms say nothing about delays of microseconds.
            if let Some(binned) = Binned::of(&members) {
                for quantile in stat.quantiles.values_mut() {
                    quantile.take_if(|value| binned.is_coarse_at(*value));
                }
                for miss in
                    stat.deadlines.iter_mut().filter(|miss| binned.is_coarse_at(miss.deadline))
                {
                    miss.probability = None;
                }
            }
            let range = [stat.min.take(), stat.max.take()];
            (stat, range, is_binned)
        };
        let (delay, [min, max], is_binned) =
            describe(&recorded.delay, self.options.limits_in(Some("s")));
        (flow.delay, flow.approximate) = (delay, is_binned);
        if recorded.has_range {
            (flow.delay.min, flow.delay.max) = (if recorded.lacks_least { None } else { min }, max);
        }
        flow.jitter.differences = describe(&recorded.jitter, Vec::new()).0;
        flow.throughput.windows = Stat::withheld(NO_PACKETS, &self.options.inference);
        let share = |ratio| Share { ratio, advice: Some(NO_PACKETS.into()), ..Share::default() };
        flow.loss = Share { steady: Some(Box::new(share(None))), ..share(flow.loss.ratio) };
        (flow.drop, flow.is_recorded) = (share(flow.drop.ratio), true);
    }

    fn flow_as_traced(&self, flow: &FlowSummary) -> Flow {
        let further_receptions = flow.receptions.unwrap_or(0).saturating_sub(flow.delivered);
        let lost = flow.lost.as_ref().map(Proportion::marked);
        // Where several nodes send, none can get its own packets, and so they have no common share.
        let receivers =
            flow.receivers.iter().filter(|_| flow.name.src != "*" && flow.sent_to_groups > 0);
        let (sent, dropped) = (flow.dropped.trials(), flow.dropped.marked());
        let plain = self.inference(Unit::Plain, 1.0, false);
        let delay = self.delays(&[&flow.delay]);
        let loss = flow.losses().describe_losses(&delay, &plain);
        let drop = if lost > Some(dropped) {
            flow.dropped.describe_losses(&delay, &plain)
        } else {
            loss.clone()
        };
        let misses = self.summary.deadlines.iter().zip(&flow.missed_or_lost);
        Flow {
            src: flow.name.src.clone(),
            dst: flow.name.dst.clone(),
            kind: flow.name.kind.clone(),
            fid: flow.name.fid,
            covers: None,
            sent,
            delivered: flow.delivered,
            dropped,
            unresolved: sent.saturating_sub(flow.delivered).saturating_sub(dropped),
            vanished: lost.map(|lost| lost.saturating_sub(dropped)),
            lost,
            receptions: flow.receptions,
            receivers: receivers
                .map(|(&node, &received)| Receiver {
                    node,
                    received,
                    share: received as f64 / flow.sent_to_groups as f64,
                })
                .collect(),
            has_groups: flow.sent_to_groups.max(further_receptions) as f64
                > NEGLIGIBLE * sent as f64,
            duplicates: flow.duplicates,
            delivered_bytes: flow.delivered_bytes,
            dropped_by_reason: flow.dropped_by_reason.clone(),
            loss,
            drop: Share { steady: None, ..drop },
            delivery_ratio: (sent > 0).then(|| flow.delivered as f64 / sent as f64),
            delay,
            jitter: Jitter {
                differences: flow.jitter.differences.describe(&self.inference(
                    Unit::Seconds,
                    1.0,
                    false,
                )),
                rfc3550: flow.jitter.rfc3550,
            },
            throughput: self.throughput(&flow.throughput),
            missed_or_lost: misses
                .map(|(&deadline, misses)| MissedOrLost {
                    deadline,
                    share: misses.describe(&plain),
                })
                .collect(),
            reordered: flow.reordered,
            size: flow.arrivals.as_ref().map(|own| Box::new(own[0].describe(&plain))),
            interarrival: flow
                .arrivals
                .as_ref()
                .map(|own| Box::new(own[1].describe(&self.inference(Unit::Seconds, 1.0, false)))),
            approximate: false,
            is_recorded: false,
            hops: flow.hops.as_ref().map(|hops| hops.describe(&plain)),
            tcp: flow.tcp.as_ref().map(|tcp| Tcp {
                segments: tcp.segments,
                retransmissions: tcp.retransmissions,
                goodput_bytes: tcp.goodput_bytes,
                goodput: tcp.goodput,
                rtt: self.delays(&[&tcp.round_trips]),
                unfinished: flow.transfers.as_ref().map(|own| own.unfinished),
            }),
            fct: flow.transfers.as_ref().map(|own| Box::new(self.delays(&[&own.completion_times]))),
            rtt: flow.exchanges.as_ref().map(|own| Box::new(self.delays(&[&own.round_trips]))),
            unanswered: flow.exchanges.as_ref().map(|own| Unanswered {
                requests: own.requests,
                ratio: own.unanswered as f64 / own.requests.max(1) as f64,
            }),
            rtp: flow.rtp.map(|own| Rtp {
                expected: own.expected,
                loss_ratio: (own.expected > 0).then(|| {
                    own.expected.saturating_sub(own.received) as f64 / own.expected as f64
                }),
                jitter: own.jitter,
            }),
            fairness: None,
            routing: None,
            withheld: flow.withheld.clone(),
        }
    }

    pub(super) fn total(&self, total: &FlowSummary) -> Flow {
        let flows = &self.summary.flows;
        let is_data =
            |flow: &&FlowSummary| flow.traffic.is_none_or(|traffic| traffic == Traffic::Data);
        let rates: Vec<_> = flows
            .iter()
            .filter(is_data)
            .map(|flow| flow.throughput.overall.unwrap_or(0.0))
            .collect();
        let routing = self.summary.network.routing;
        let mut described = Flow {
            covers: Some(self.summary.total_covers.clone()),
            fairness: jain_index(&rates),
            routing: routing.map(|routing| {
                let RoutingSummary { packets, bytes, by_message } = routing;
                let [requests, replies, errors, hellos] =
                    by_message.map_or([None; 4], |counts| counts.map(Some));
                let load = (total.delivered > 0).then(|| packets as f64 / total.delivered as f64);
                Routing { packets, bytes, load, requests, replies, errors, hellos }
            }),
            ..self.unchecked_flow(total)
        }
        .without_withheld(&self.options.inference);
        // Version 1 did not count the messages.
        if described.routing.is_some() && total.lost.is_some() {
            described.withheld.extend(routing.and_then(RoutingSummary::withheld));
        }
        described
    }
}

/// Jain, Chiu and Hawe 1984.
fn jain_index(rates: &[f64]) -> Option<f64> {
    let (sum, squares) =
        rates.iter().fold((0.0, 0.0), |(sum, squares), rate| (sum + rate, squares + rate * rate));
    (squares > 0.0).then(|| sum * sum / (rates.len() as f64 * squares))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jains_index_is_the_share_of_users_served_equally() {
        assert_eq!(jain_index(&[3.0, 3.0, 0.0, 0.0]), Some(0.5));
        assert_eq!(jain_index(&[0.0]), None);
    }
}
