//! The metrics of packets: which stages there are, and what they leave of each row.

mod arrivals;
mod deadline;
mod delay;
mod jitter;
mod loss;
pub(crate) mod network;
mod readings;
mod reordering;
mod throughput;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use super::jitter::JitterSummary;
use super::meter::RateSummary;
use super::scalars::RecordedStatistic;
use super::{Batch, Stage};
use crate::options::Options;
use crate::packets::{Outcomes, PerRow, RowName, SentPacket, Traffic, Withheld};

use crate::stats::{Proportion, Series};
use network::{NetworkSummary, TcpSummary, TransferSummary};
use readings::{ExchangeSummary, RtpSummary};

/// A flow, a group of flows or their total. Times are in seconds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct FlowSummary {
    pub(crate) name: RowName,
    /// `None` if its flows differ in that.
    pub(crate) traffic: Option<Traffic>,
    pub(crate) delivered: u64,
    pub(crate) delivered_bytes: u64,
    pub(crate) duplicates: u64,
    /// A trial for each packet sent, marked if it was dropped.
    pub(crate) dropped: Proportion,
    pub(crate) dropped_by_reason: BTreeMap<String, u64>,
    /// The same trials, marked if it was dropped or vanished. Version 1 has neither this nor the
    /// next.
    pub(crate) lost: Option<Proportion>,
    pub(crate) receptions: Option<u64>,
    /// The packets sent to a broadcast or multicast address, and how many of them each node got.
    #[serde(default)]
    pub(crate) sent_to_groups: u64,
    #[serde(default)]
    pub(crate) receivers: BTreeMap<i32, u64>,
    /// The same trials for each deadline, marked unless the packet came in time or still can.
    pub(crate) missed_or_lost: Vec<Proportion>,
    pub(crate) delay: Series,
    pub(crate) jitter: JitterSummary,
    pub(crate) throughput: RateSummary,
    pub(crate) reordered: Option<u64>,
    pub(crate) hops: Option<Series>,
    pub(crate) tcp: Option<TcpSummary>,
    /// The sizes of the delivered packets, and the seconds between their arrivals.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) arrivals: Option<Box<[Series; 2]>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) transfers: Option<Box<TransferSummary>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) exchanges: Option<Box<ExchangeSummary>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rtp: Option<RtpSummary>,
    /// Set if the simulator summed the flow up itself. The series are then empty, and the trials in
    /// no order.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) recorded: Option<Box<RecordedFlow>>,
    #[serde(default)]
    pub(crate) withheld: Vec<Withheld>,
}

/// The statistics of each flow of a row.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RecordedFlow {
    pub(crate) delay: Vec<RecordedStatistic>,
    pub(crate) jitter: Vec<RecordedStatistic>,
    /// The least and greatest delay are known, and are not just the edges of bins.
    pub(crate) has_range: bool,
    /// But not the least.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) lacks_least: bool,
}

impl FlowSummary {
    pub(crate) fn named(name: RowName) -> Self {
        Self { name, ..Self::default() }
    }

    /// The trials behind `loss.ratio`.
    pub(crate) fn losses(&self) -> &Proportion {
        self.lost.as_ref().unwrap_or(&self.dropped)
    }
}

/// What the stages fill in, and what they need to know for it.
#[derive(Default)]
pub(crate) struct FlowReport {
    /// Without their names.
    pub(crate) rows: PerRow<FlowSummary>,
    pub(crate) network: NetworkSummary,
    /// The names of the causes of loss.
    pub(crate) causes: Vec<String>,
    /// The packets whose fate is open.
    pub(crate) in_flight: Vec<SentPacket>,
    /// The flows of the TCP transfers that are not seen whole.
    pub(crate) unfinished: Vec<u32>,
    /// The time of the last line.
    pub(crate) end: Time,
}

impl FlowReport {
    pub(crate) fn row(&mut self, row: usize) -> &mut FlowSummary {
        let lost = || Some(Proportion::default());
        self.rows.at(row, || FlowSummary {
            lost: lost(),
            receptions: Some(0),
            ..Default::default()
        })
    }
}

impl Batch for Outcomes {
    type Report = FlowReport;

    fn clear(&mut self) {
        Outcomes::clear(self);
    }
}

/// The stages that `options` ask for, the costliest first. The last three add to the rows that the
/// others have reported.
pub(crate) fn stages(options: &Options) -> Vec<Box<dyn Stage<Outcomes>>> {
    type Make = fn(&Options) -> Box<dyn Stage<Outcomes>>;
    let (needs, extras) = (options.needs, options.extras());
    let all: [(bool, Make); _] = [
        (needs.delay, |options| Box::new(delay::Delay::new(options))),
        (needs.jitter, |options| Box::new(jitter::Jitter::new(options))),
        (needs.throughput, |options| Box::new(throughput::Throughput::new(options))),
        (true, |_| Box::new(loss::Loss::default())),
        (needs.late_or_lost && !options.deadlines.is_empty(), |options| {
            Box::new(deadline::Deadlines::new(options))
        }),
        (extras.links, |options| Box::new(network::Links::new(options))),
        (extras.nodes, |options| Box::new(network::Nodes::new(options))),
        (extras.tcp, |options| Box::new(network::Tcp::new(options))),
        (extras.rtt || extras.rtp, |options| Box::new(readings::Readings::new(options))),
        (extras.routing, |options| Box::new(network::Routing::new(options))),
        (extras.arrivals, |options| Box::new(arrivals::Arrivals::new(options))),
        (extras.reordering, |_| Box::new(reordering::Reordering::default())),
    ];
    all.into_iter().filter(|&(is_wanted, _)| is_wanted).map(|(_, make)| make(options)).collect()
}
