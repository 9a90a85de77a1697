//! The contents of a run, without statistics.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::Metric;
use crate::metrics::scalars::{Recorded, ScalarSummary};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::Role;
use crate::options::Options;
use crate::packets::Traffic;
use crate::warning::{Warning, WarningCode};

/// The contents of one run.
#[derive(Serialize)]
pub(crate) struct Listing {
    pub(crate) source: String,
    pub(crate) format: String,
    pub(crate) layouts: Vec<String>,
    pub(crate) id: Option<String>,
    pub(crate) attributes: BTreeMap<String, String>,
    pub(crate) iteration_variables: BTreeMap<String, String>,
    pub(crate) start: Option<f64>,
    pub(crate) end: Option<f64>,
    /// The two as headings count them.
    #[serde(skip)]
    pub(crate) span: Option<[f64; 2]>,
    pub(crate) flows: Vec<ListedFlow>,
    pub(crate) vectors: Vec<ListedVector>,
    pub(crate) scalars: Vec<ListedScalar>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) likely_sinks: Vec<ListedSink>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) columns: Vec<ListedColumn>,
    pub(crate) warnings: Vec<Warning>,
    /// Why it has nothing that the options select, if so.
    #[serde(skip)]
    pub(crate) empty_reason: Option<Warning>,
}

#[derive(Serialize)]
pub(crate) struct ListedFlow {
    pub(crate) src: String,
    pub(crate) dst: String,
    #[serde(rename = "type")]
    pub(crate) kind: String,
    pub(crate) fid: Option<i32>,
    pub(crate) traffic: &'static str,
    /// `None` if it is withheld.
    pub(crate) sent: Option<u64>,
}

#[derive(Serialize)]
pub(crate) struct ListedVector {
    pub(crate) id: u64,
    pub(crate) module: String,
    pub(crate) name: String,
    pub(crate) unit: Option<String>,
    /// What `--as` would say.
    pub(crate) read_as: &'static str,
    pub(crate) count: u64,
}

#[derive(Serialize)]
pub(crate) struct ListedScalar {
    pub(crate) module: String,
    pub(crate) name: String,
    pub(crate) unit: Option<String>,
    /// As `--filter 'type =~ ...'` names it.
    #[serde(rename = "type")]
    pub(crate) kind: &'static str,
    /// A scalar's number, a parameter's text, or a statistic's mean.
    pub(crate) value: Value,
}

#[derive(Serialize)]
pub(crate) struct ListedSink {
    pub(crate) module: String,
    pub(crate) packets: u64,
}

#[derive(Serialize)]
pub(crate) struct ListedColumn {
    pub(crate) number: usize,
    pub(crate) heading: String,
    pub(crate) numeric: bool,
}

impl Listing {
    pub(crate) fn of(summary: RunSummary, options: &Options) -> Self {
        let [start, end] = summary.span_as_written();
        // Without --sink, the likely sinks are what was asked for.
        let lists_sinks = options.input.sinks.is_empty() && !summary.likely_sinks.is_empty();
        let empty_reason = if lists_sinks { None } else { summary.empty_reason };
        let flows = summary.flows.into_iter().map(|flow| ListedFlow {
            traffic: match flow.traffic {
                Some(Traffic::Data) => "data",
                Some(Traffic::Acknowledgements) => "acks",
                Some(Traffic::Routing) => "routing",
                Some(Traffic::Control) => "control",
                Some(Traffic::Tunnel) => "tunnel",
                Some(Traffic::Background) => "background",
                None => "mixed",
            },
            sent: Metric::SENT.withheld_by(&flow.withheld).is_none().then(|| flow.dropped.trials()),
            src: flow.name.src,
            dst: flow.name.dst,
            kind: flow.name.kind,
            fid: flow.name.fid,
        });
        let vectors = summary.vectors.iter().map(|vector| ListedVector {
            id: vector.spec.id,
            module: vector.spec.module.clone(),
            name: vector.spec.name.clone(),
            unit: vector.spec.unit.clone(),
            read_as: match vector.spec.role {
                Role::Delay { .. } => "delay",
                Role::Size { bits: 1.0 } => "bits",
                Role::Size { .. } => "bytes",
                Role::Rate { .. } => "rate",
                Role::Plain if vector.spec.hold.is_some() => "level",
                Role::Plain => "samples",
            },
            count: vector.value.count() + vector.non_finite,
        });
        let scalars =
            summary.scalars.into_iter().map(|ScalarSummary { spec, recorded }| ListedScalar {
                module: spec.module,
                name: spec.name,
                unit: spec.unit,
                kind: recorded.kind(),
                value: match recorded {
                    Recorded::Scalar(value) => value.into(),
                    Recorded::Parameter(text) => text.into(),
                    Recorded::Statistic(statistic) => statistic.mean.into(),
                },
            });
        let sinks = summary.likely_sinks.into_iter();
        let columns = (1..).zip(summary.columns);
        Self {
            scalars: scalars.collect(),
            likely_sinks: sinks.map(|(module, packets)| ListedSink { module, packets }).collect(),
            columns: columns
                .map(|(number, (heading, numeric))| ListedColumn { number, heading, numeric })
                .collect(),
            flows: flows.collect(),
            vectors: vectors.collect(),
            source: summary.source,
            format: summary.format,
            layouts: summary.layouts,
            id: summary.run.id,
            attributes: summary.run.attributes,
            iteration_variables: summary.run.iteration_variables,
            start,
            end,
            span: summary.span,
            warnings: summary.warnings,
            empty_reason: empty_reason.map(|reason| Warning::new(WarningCode::EmptyRun, reason)),
        }
    }
}
