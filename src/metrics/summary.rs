//! All that a pass over a run leaves: enough to describe it at any percentile and confidence.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use super::flows::FlowSummary;
use super::flows::network::NetworkSummary;
use super::meter::RateSummary;
use super::scalars::ScalarSummary;
use super::vectors::VectorSummary;
use crate::selection::Grouping;
use crate::stats::Weighted;
use crate::warning::Warning;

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
    /// On a real clock: the second since 1970 from which those and all other times count.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) origin: Option<f64>,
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
    /// The joint throughput of the vectors of each name and layer.
    pub(crate) size_pools: BTreeMap<String, RateSummary>,
    /// The file lacks the end of the run, so its vectors stop at different times.
    #[serde(default)]
    pub(crate) is_cut: bool,
    /// Up to when the last value of each level was held.
    #[serde(skip)]
    pub(crate) levels_until: Option<Time>,
    /// Names were chosen, so that `delay` may mean any vector of delays.
    pub(crate) names_chosen: bool,
    pub(crate) warnings: Vec<Warning>,
    /// Why there is nothing to report, if so.
    #[serde(rename = "emptiness")]
    pub(crate) empty_reason: Option<String>,
}

impl RunSummary {
    /// Its first and last second by the clock of its file.
    pub(crate) fn span_as_written(&self) -> [Option<f64>; 2] {
        [0, 1].map(|end| Some(self.origin.unwrap_or(0.0) + self.span?[end]))
    }
}

impl fmt::Debug for RunSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RunSummary")
            .field("source", &self.source)
            .field("id", &self.run.id)
            .finish_non_exhaustive()
    }
}

/// What a file says about its run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RunInfo {
    pub(crate) id: Option<String>,
    pub(crate) attributes: BTreeMap<String, String>,
    pub(crate) iteration_variables: BTreeMap<String, String>,
    /// The entries of the ini file that were in force.
    pub(crate) config: BTreeMap<String, String>,
    /// False in version 1, which kept only those about random numbers and vector buffers.
    #[serde(default)]
    pub(crate) has_whole_config: bool,
}
