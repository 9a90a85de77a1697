//! All that a pass over a run leaves: enough to describe it at any percentile and confidence.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::scalars::ScalarSummary;
use super::vectors::VectorSpec;
use crate::error::Warning;
use crate::packets::{RowName, Traffic};
use crate::selection::Grouping;
use crate::stats::{Level, Proportion, Series, Tracking, Weighted};

/// One run of one file.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RunSummary {
    pub(crate) source: String,
    /// As `--input-format` names it.
    pub(crate) format: String,
    /// The variants of the format that occur, in words.
    pub(crate) layouts: Vec<String>,
    pub(crate) run: RunInfo,
    /// The first and last simulated second in the run, selected or not.
    pub(crate) span: Option<[f64; 2]>,
    pub(crate) by: Grouping,
    /// The deadlines in seconds that `FlowSummary::missed_or_lost` is for.
    pub(crate) deadlines: Vec<f64>,
    pub(crate) flows: Vec<FlowSummary>,
    pub(crate) total: Option<FlowSummary>,
    /// What the total covers, in words.
    pub(crate) total_covers: String,
    pub(crate) network: NetworkSummary,
    pub(crate) vectors: Vec<VectorSummary>,
    pub(crate) scalars: Vec<ScalarSummary>,
    /// Of plain columns with `--weight`: the samples of their one vector, with their weights.
    pub(crate) weights: Option<Weighted>,
    /// Of plain columns: each heading, and whether numbers stand below it.
    pub(crate) columns: Vec<(String, bool)>,
    /// Of an event log: the modules where packets end, and how many do.
    pub(crate) likely_sinks: Vec<(String, u64)>,
    /// The joint throughput of the size vectors of each name.
    pub(crate) size_pools: BTreeMap<String, RateSummary>,
    /// `--name` was given, so that `delay` may mean any vector of delays.
    pub(crate) names_chosen: bool,
    pub(crate) warnings: Vec<Warning>,
    /// Why there is nothing to report, if so.
    #[serde(rename = "emptiness")]
    pub(crate) empty_reason: Option<String>,
}

/// What a file says about its run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RunInfo {
    pub(crate) id: Option<String>,
    pub(crate) attributes: BTreeMap<String, String>,
    pub(crate) iteration_variables: BTreeMap<String, String>,
    /// The ini entries about random numbers and vector buffers.
    pub(crate) config: BTreeMap<String, String>,
}

/// A series that no stage has filled.
fn no_values() -> Series {
    static TRACKING: LazyLock<Arc<Tracking>> = LazyLock::new(Arc::default);
    Series::new(&TRACKING)
}

/// A flow, a group of flows or their total. Times are in seconds.
#[derive(Clone, Serialize, Deserialize)]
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
    /// The same trials for each deadline, marked unless the packet came in time or still can.
    pub(crate) missed_or_lost: Vec<Proportion>,
    pub(crate) delay: Series,
    pub(crate) jitter: JitterSummary,
    pub(crate) throughput: RateSummary,
    pub(crate) reordered: Option<u64>,
    pub(crate) hops: Option<Series>,
    pub(crate) tcp: Option<TcpSummary>,
}

impl FlowSummary {
    pub(crate) fn named(name: RowName) -> Self {
        Self {
            name,
            traffic: None,
            delivered: 0,
            delivered_bytes: 0,
            duplicates: 0,
            dropped: Proportion::default(),
            dropped_by_reason: BTreeMap::new(),
            missed_or_lost: Vec::new(),
            delay: no_values(),
            jitter: JitterSummary { differences: no_values(), rfc3550: None },
            throughput: RateSummary { windows: no_values(), overall: None, bits: 0.0 },
            reordered: None,
            hops: None,
            tcp: None,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct JitterSummary {
    /// The absolute differences between successive delays.
    pub(crate) differences: Series,
    pub(crate) rfc3550: Option<f64>,
}

/// In bit/s.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RateSummary {
    pub(crate) windows: Series,
    pub(crate) overall: Option<f64>,
    /// All that were counted. A saved summary does without.
    #[serde(skip)]
    pub(crate) bits: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TcpSummary {
    pub(crate) segments: u64,
    pub(crate) retransmissions: u64,
    pub(crate) goodput_bytes: u64,
    pub(crate) goodput: Option<f64>,
    pub(crate) round_trips: Series,
}

/// The figures that belong to no flow. Each is there only if it was asked for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct NetworkSummary {
    pub(crate) links: Vec<LinkSummary>,
    /// What all links carry together.
    pub(crate) link_throughput: Option<RateSummary>,
    pub(crate) nodes: Vec<NodeSummary>,
    pub(crate) routing: Option<RoutingSummary>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LinkSummary {
    pub(crate) from: i32,
    pub(crate) to: i32,
    pub(crate) arrivals: u64,
    pub(crate) received: u64,
    pub(crate) dropped: u64,
    pub(crate) throughput: RateSummary,
    pub(crate) queueing_delay: Series,
    pub(crate) hop_delay: Series,
    pub(crate) queue_length: Level,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct NodeSummary {
    pub(crate) id: i32,
    pub(crate) sent: u64,
    pub(crate) received: u64,
    pub(crate) forwarded: u64,
    /// By layer, then by reason.
    pub(crate) dropped: BTreeMap<String, BTreeMap<String, u64>>,
    pub(crate) energy_used: Option<f64>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct RoutingSummary {
    pub(crate) packets: u64,
    pub(crate) bytes: u64,
}

/// A vector, with all series in its recorded unit except `throughput`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct VectorSummary {
    pub(crate) spec: Arc<VectorSpec>,
    /// NaN and infinite values, which are left out.
    pub(crate) non_finite: u64,
    pub(crate) value: Series,
    pub(crate) level: Option<Level>,
    pub(crate) jitter: Option<JitterSummary>,
    pub(crate) throughput: Option<RateSummary>,
}

impl VectorSummary {
    pub(crate) fn of(spec: Arc<VectorSpec>) -> Self {
        Self {
            spec,
            non_finite: 0,
            value: no_values(),
            level: None,
            jitter: None,
            throughput: None,
        }
    }
}

/// The mean of `(value, weight)` pairs: how the RFC 3550 jitters of several flows pool.
pub(crate) fn weighted_mean(pairs: impl IntoIterator<Item = (f64, u64)>) -> Option<f64> {
    let (mut mean, mut total) = (0.0, 0);
    for (value, weight) in pairs.into_iter().filter(|pair| pair.1 > 0) {
        total += weight;
        mean += (value - mean) * (weight as f64 / total as f64);
    }
    (total > 0).then_some(mean)
}
