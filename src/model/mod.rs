//! The results. They serialise to the JSON that the command prints.
//!
//! Times are in seconds, rates in bit/s and sizes in bytes. A figure that does not exist is
//! `None`.

mod check;
mod describe;
mod figure;
mod lookup;
mod scalars;
mod target;
mod track;
mod weighted;

use std::collections::BTreeMap;

use serde::Serialize;

pub(crate) use check::Check;
pub(crate) use figure::{Figure, Metric, Quantity, Single, Statistic};
pub(crate) use lookup::{Row, limit_place};
pub use scalars::{Parameter, Scalar};
pub(crate) use target::{Target, TargetEstimate};
pub(crate) use track::Track;

use crate::error::{Error, Warning};
use crate::metrics::vectors::Role;
use crate::selection::Grouping;
use crate::stats::{Share, Stat, WeightedStat};

/// One simulation run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The file that it was read from.
    pub source: String,
    /// The file's format, such as `ns2` or `vec`.
    pub format: String,
    /// The variants of the format that occur in it.
    pub layouts: Vec<String>,
    /// OMNeT++'s run id, or the run's number if an ns-2 file holds several.
    pub id: Option<String>,
    /// OMNeT++'s run attributes.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub attributes: BTreeMap<String, String>,
    /// OMNeT++'s iteration variables.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub iteration_variables: BTreeMap<String, String>,
    /// The first simulated time in the file, selected or not.
    pub start: Option<f64>,
    /// The last simulated time in the file, selected or not.
    pub end: Option<f64>,
    /// The selected flows, or their groups.
    pub flows: Vec<Flow>,
    /// The selected vectors.
    pub vectors: Vec<Vector>,
    /// The selected scalars.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scalars: Vec<Scalar>,
    /// The selected statistics and histograms, as the simulator summed them up.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub statistics: Vec<Vector>,
    /// The selected parameters.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<Parameter>,
    /// The chosen scalars and parameters, each as a series of one value.
    #[serde(skip)]
    pub(crate) scalar_rows: Vec<Vector>,
    /// For each name that several vectors, statistics or chosen scalars share, those together.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pools: Vec<Vector>,
    /// The wired links, if asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<Link>,
    /// Those links together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link_total: Option<Link>,
    /// The nodes, if asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<Node>,
    /// Those nodes together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node_total: Option<Node>,
    /// The flows or vectors together.
    pub total: Option<Total>,
    /// Doubts about the results.
    pub warnings: Vec<Warning>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) explanation: Option<String>,
    #[serde(skip)]
    pub(crate) by: Grouping,
    #[serde(skip)]
    pub(crate) names_chosen: bool,
    #[serde(skip)]
    pub(crate) empty_reason: Option<String>,
}

impl Run {
    /// The file's name, with the run's id if the file holds several.
    pub(crate) fn title(&self, one_of_several: bool) -> String {
        match &self.id {
            Some(id) if one_of_several => format!("{}, run {id}", self.source),
            _ => self.source.clone(),
        }
    }

    /// Why there is nothing to report, if so.
    pub(crate) fn empty_reason(&self) -> Option<Error> {
        self.empty_reason.as_ref().map(|reason| Error::nothing(reason).at(&self.source))
    }

    /// Whether the rows asked for are flows, and not links or nodes.
    pub(crate) fn shows_flows(&self) -> bool {
        !matches!(self.by, Grouping::Link | Grouping::Node)
    }

    /// The total of the flows, if the run has any.
    pub fn flow_total(&self) -> Option<&Flow> {
        match &self.total {
            Some(Total::Flows(total)) => Some(total),
            _ => None,
        }
    }
}

/// What a run's rows add up to.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Total {
    /// The data packets of all flows; [`Flow::covers`] says which exactly.
    Flows(Box<Flow>),
    /// The vectors of one name for each metric.
    Vectors(Box<VectorTotal>),
}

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
    /// Further arrivals of delivered packets.
    pub duplicates: u64,
    /// The size, when sent, of the delivered packets.
    pub delivered_bytes: u64,
    /// `dropped`, split by the reason on the last line.
    pub dropped_by_reason: BTreeMap<String, u64>,
    /// `dropped / sent`.
    pub loss: Share,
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
    /// TCP's own figures, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tcp: Option<Tcp>,
    /// In a total: Jain's index of the overall throughputs of the data flows or groups.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fairness: Option<f64>,
    /// In a total: the routing traffic of the whole network, if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routing: Option<Routing>,
}

/// The variation of a delay.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Jitter {
    /// The absolute differences between successive delays.
    #[serde(flatten)]
    pub differences: Stat,
    /// RFC 3550's estimate at the end; of several flows, its mean weighted by their samples.
    pub rfc3550: Option<f64>,
}

/// A rate of delivered bits.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Throughput {
    /// The rates in whole windows, empty ones included.
    #[serde(flatten)]
    pub windows: Stat,
    /// All delivered bits over the time from the first send to the last delivery.
    pub overall: Option<f64>,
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
    /// Their bits over the time from the first send to the last of them.
    pub goodput: Option<f64>,
    /// From a segment's only send to the ACK that first covers it.
    pub rtt: Stat,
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
}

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

/// A recorded series, or all of one name together.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Vector {
    /// Its id in the file; `None` in a pool.
    pub id: Option<u64>,
    /// The module that recorded it; `*` in a pool.
    pub module: String,
    /// Its name.
    pub name: String,
    /// The unit of `value`, `time_average` and `level`.
    pub unit: Option<String>,
    /// How many values were NaN or infinite, and so left out.
    pub non_finite: u64,
    /// The samples, each counting once.
    pub value: Stat,
    /// Of a level: its mean over time.
    pub time_average: Option<f64>,
    /// Of a level: the samples, each counting as long as it held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<Stat>,
    /// Of a vector of delays: `value` in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay: Option<Stat>,
    /// Of a vector of delays: their variation, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jitter: Option<Jitter>,
    /// Of a vector of packet sizes: their rate from the first sample to the last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throughput: Option<Throughput>,
    /// Whether the quantiles and misses are only read off a histogram's bins.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub approximate: bool,
    /// Of samples with weights: both estimators of importance sampling, in the recorded unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weighted: Option<Box<WeightedStat>>,
    #[serde(skip)]
    pub(crate) role: Role,
}

/// For each metric, the vectors of the one name that gives it; `None` if no or several names do.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VectorTotal {
    /// The samples.
    pub value: Option<Stat>,
    /// Their mean over time, if they are levels.
    pub time_average: Option<f64>,
    /// The end-to-end delays.
    pub delay: Option<Stat>,
    /// Their variation.
    pub jitter: Option<Jitter>,
    /// The rate from packet sizes.
    pub throughput: Option<Throughput>,
}
