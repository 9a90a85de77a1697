//! The results. They serialise to the JSON that the command prints.
//!
//! Times are in seconds, rates in bit/s and sizes in bytes. A figure that does not exist is
//! `None`.

mod check;
mod choice;
mod counts;
mod describe;
mod describer;
mod doubts;
mod figure;
mod flow;
mod listing;
mod lookup;
mod network;
mod recorded;
mod row;
mod scalars;
mod sources;
mod statistics;
mod target;
pub(crate) mod timeline;
mod track;
mod values;
mod vector;
mod weighted;
mod withheld;

use std::collections::BTreeMap;

use serde::Serialize;
use simtail_parsers::Time;

pub(crate) use check::Check;
pub use counts::PacketCounts;
pub use describer::{Jitter, Throughput};
pub use figure::{Best, Figure};
pub(crate) use figure::{ENDINGS, Metric, SendCounts, Statistic};
pub use flow::{Flow, MissedOrLost, Receiver, Routing, Rtp, Tcp, Unanswered};
pub(crate) use listing::Listing;
pub use network::{EnergySplit, Link, Node};
pub(crate) use row::Row;
pub use scalars::{Parameter, Scalar};
pub(crate) use sources::{Estimators, Sources};
pub(crate) use target::{Target, TargetEstimate};
pub(crate) use track::{Basis, Track};
pub use values::RowValues;
pub use vector::{Vector, VectorTotal};

use crate::error::Error;
pub(crate) use crate::metrics::vectors::{Role, known};
use crate::options::Options;
pub use crate::packets::Withheld;
use crate::selection::{Extras, Grouping, since_origin};
use crate::warning::Warning;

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
    /// The first time in the file, selected or not. In a real capture it counts from 1970.
    pub start: Option<f64>,
    /// The last time in the file, likewise.
    pub end: Option<f64>,
    /// The two as headings and plots count them: on a real clock, from its `origin`.
    #[serde(skip)]
    pub(crate) span: Option<[f64; 2]>,
    #[serde(skip)]
    pub(crate) origin: Option<Time>,
    /// The selected flows, or their groups.
    #[serde(serialize_with = "withheld::all")]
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
    /// For each statistic and module, what its scalars such as `:mean` and `:max` say together.
    #[serde(skip)]
    pub(crate) statistic_rows: Vec<Vector>,
    /// Their pools.
    #[serde(skip)]
    pub(crate) statistic_pools: Vec<Vector>,
    /// The scalars were chosen by their statistics, and not by their whole names.
    #[serde(skip)]
    pub(crate) by_statistic: bool,
    /// The packets that the applications counted, if the results have such counts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packet_counts: Option<PacketCounts>,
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
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "withheld::all")]
    pub nodes: Vec<Node>,
    /// Those nodes together.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "withheld::optional")]
    pub node_total: Option<Node>,
    /// The flows or vectors together.
    pub total: Option<Total>,
    /// Doubts about the results.
    pub warnings: Vec<Warning>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) explanation: Option<String>,
    #[serde(skip)]
    pub(crate) by: Grouping,
    /// Set if figures are wanted of each row, and not of their total.
    #[serde(skip)]
    pub(crate) asked_by: Option<Grouping>,
    /// The costly figures that the pass was asked for.
    #[serde(skip)]
    pub(crate) extras: Extras,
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

    /// The last second of its [`span`](Self::span).
    pub(crate) fn last_second(&self) -> Option<f64> {
        self.span.map(|[_, last]| last)
    }

    /// The second of its span at which `--warmup` ends.
    pub(crate) fn selected_start(&self, options: &Options) -> Option<f64> {
        Some(since_origin(options.warmup?, self.origin).seconds())
    }

    /// The second of its span up to which it is selected.
    pub(crate) fn selected_end(&self, options: &Options) -> Option<f64> {
        let until = options.until.map(|until| since_origin(until, self.origin).seconds());
        Some(until.into_iter().fold(self.last_second()?, f64::min))
    }

    /// Why there is nothing to report, if so.
    pub fn empty_reason(&self) -> Option<Error> {
        self.empty_reason.as_ref().map(|reason| Error::nothing(reason).in_file(&self.source))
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
    Flows(#[serde(serialize_with = "withheld::one")] Box<Flow>),
    /// The vectors of one name for each metric.
    Vectors(Box<VectorTotal>),
}
