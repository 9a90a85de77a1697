//! Finds the estimators that a row was described from.

use foldhash::HashMap;

use super::row::Row;
use crate::metrics::flows::FlowSummary;
use crate::metrics::flows::network::LinkSummary;
use crate::metrics::meter::RateSummary;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::VectorSummary;
use crate::model::timeline::RowKey;
use crate::stats::{Level, Proportion, Series};

/// The summaries of a row's members.
#[derive(Clone)]
pub(crate) struct Members<'a> {
    pub(super) flow: Option<&'a FlowSummary>,
    pub(super) vectors: Vec<&'a VectorSummary>,
    pub(super) links: Vec<&'a LinkSummary>,
    /// Their joint throughput.
    pub(super) rate: Option<&'a RateSummary>,
}

/// What one figure of a row is made from. Several series may be correlated.
pub(crate) enum Estimators<'a> {
    Samples(Vec<&'a Series>),
    Levels(Vec<&'a Level>),
    Trials(&'a Proportion),
}

impl<'a> Estimators<'a> {
    /// `None` if there is none.
    pub(super) fn samples(series: impl IntoIterator<Item = &'a Series>) -> Option<Self> {
        Some(Vec::from_iter(series)).filter(|all| !all.is_empty()).map(Self::Samples)
    }

    /// `None` if there is none.
    pub(super) fn levels(levels: impl IntoIterator<Item = &'a Level>) -> Option<Self> {
        Some(Vec::from_iter(levels)).filter(|all| !all.is_empty()).map(Self::Levels)
    }
}

/// The members of every row of one run.
pub(crate) struct Sources<'a> {
    summary: &'a RunSummary,
    by_key: HashMap<RowKey, Members<'a>>,
}

const NONE: Members<'_> =
    Members { flow: None, vectors: Vec::new(), links: Vec::new(), rate: None };

impl<'a> Sources<'a> {
    pub(crate) fn of(summary: &'a RunSummary) -> Self {
        let mut by_key = HashMap::default();
        let flows = summary.flows.iter().map(|flow| (RowKey::Flow(flow.name.clone()), flow));
        for (key, flow) in flows.chain(summary.total.iter().map(|total| (RowKey::Total, total))) {
            by_key.insert(key, Members { flow: Some(flow), rate: Some(&flow.throughput), ..NONE });
        }
        for link in &summary.network.links {
            let members = Members { links: vec![link], rate: Some(&link.throughput), ..NONE };
            by_key.insert(RowKey::Link(link.from, link.to), members);
        }
        for vector in summary.vectors.iter().filter(|vector| vector.has_data()) {
            // The estimators know nothing of `--weight`.
            let vectors = Vec::from_iter(summary.weights.is_none().then_some(vector));
            let members = Members { vectors, rate: vector.throughput.as_ref(), ..NONE };
            by_key.insert(RowKey::Vector(vector.spec.id), members);
            let rate = summary.size_pools.get(&vector.spec.pool_name());
            let pool =
                by_key.entry(RowKey::pool_of(&vector.spec)).or_insert(Members { rate, ..NONE });
            pool.vectors.push(vector);
        }
        Self { summary, by_key }
    }

    /// `None` for a row without samples.
    pub(crate) fn members(&self, row: Row<'_>) -> Option<Members<'a>> {
        let network = &self.summary.network;
        match (row, row.key()?) {
            (Row::Link(_), RowKey::Total) => Some(Members {
                links: network.links.iter().collect(),
                rate: network.link_throughput.as_ref(),
                ..NONE
            }),
            (_, key) => self.by_key.get(&key).cloned(),
        }
    }
}
