//! What the table of figures says of each.

use std::fmt;

use super::Best;
use crate::metrics::flows::FlowSummary;
use crate::metrics::vectors::VectorKind;
use crate::model::row::Row;
use crate::model::sources::{Estimators, Members};
use crate::packets::Evidence;
use crate::selection::Extras;
use crate::stats::{Estimate, Proportion, Spans, Stat};
use crate::units::Unit;

/// Something that is measured: a series such as `delay`, or a single number such as `sent`.
pub(crate) struct Metric {
    pub(crate) name: &'static str,
    /// What it means, in one line.
    pub(crate) help: &'static str,
    pub(crate) unit: Unit,
    /// The least and the greatest value that it can have.
    pub(crate) bounds: [f64; 2],
    /// `None` if neither end is the better one.
    pub(crate) better: Option<Best>,
    /// What the pass must compute for it.
    pub(crate) needs: Extras,
    /// What the trace must show for it. Arrivals are asked only of flows and nodes.
    pub(crate) evidence: &'static [Evidence],
    /// It is a figure of the total, made from the rows.
    pub(crate) needs_rows: bool,
    /// The vectors that give it, if any do.
    pub(crate) vectors: Option<VectorKind>,
    /// In a file of results, the applications' counts of packets give it.
    pub(crate) from_counts: bool,
    /// Whether `stats --format csv` has a column of its name.
    pub(crate) in_csv: bool,
    /// The release that brought that column. Later ones stand further right.
    pub(crate) release: u8,
    pub(super) kind: Kind,
}

/// How it is read from a row. The outer `None` means that such a row does not have it.
pub(super) enum Kind {
    Series(SeriesMetric),
    /// One number for the whole of a series; it may be an estimate of its mean.
    Whole {
        series: &'static Metric,
        is_mean: bool,
        read: fn(Row<'_>) -> Option<f64>,
    },
    Count(fn(Row<'_>) -> Option<u64>),
    Number(fn(Row<'_>) -> Option<Option<f64>>),
    /// A share of the packets sent, with an interval. The index is that of the deadline.
    Share {
        per_deadline: bool,
        estimate: fn(Row<'_>, usize) -> Option<Estimate>,
        trials: fn(&FlowSummary, usize) -> Option<&Proportion>,
    },
}

/// A metric that takes endings such as `.mean` and `.p99`.
pub(super) struct SeriesMetric {
    pub(super) stat: for<'a> fn(Row<'a>) -> Option<&'a Stat>,
    /// What `stat` was described from.
    pub(super) estimators: for<'a> fn(&Members<'a>) -> Option<Estimators<'a>>,
    /// The same data in spans of time, where those give its steady mean.
    pub(super) spans: fn(&Members<'_>) -> Option<Spans>,
    /// Whether it takes `.miss`, `.above` and `.extreme`.
    pub(super) has_deadlines: bool,
    pub(super) has_thresholds: bool,
    pub(super) has_extremes: bool,
}

impl Metric {
    pub(super) fn as_series(&self) -> Option<&SeriesMetric> {
        if let Kind::Series(series) = &self.kind { Some(series) } else { None }
    }

    pub(crate) fn is_series(&self) -> bool {
        self.as_series().is_some()
    }

    /// Whether it is a series in whatever unit its vector was recorded in.
    pub(crate) fn is_recorded(&self) -> bool {
        self.is_series() && matches!(self.vectors, Some(VectorKind::Values | VectorKind::Levels))
    }

    /// Whether it takes a packet's first arrival for its only one.
    pub(crate) fn counts_first_arrivals(&self) -> bool {
        self.evidence.contains(&Evidence::Arrivals) && self.name != "receptions"
    }

    /// Of a series: its description in `row`.
    pub(crate) fn stat<'a>(&self, row: Row<'a>) -> Option<&'a Stat> {
        (self.as_series()?.stat)(row)
    }

    /// Of a series: see [`SeriesMetric::spans`].
    pub(crate) fn spans(&self, members: &Members<'_>) -> Option<Spans> {
        (self.as_series()?.spans)(members)
    }

    /// Of a series: the estimators behind [`Self::stat`].
    pub(crate) fn estimators<'a>(&self, members: &Members<'a>) -> Option<Estimators<'a>> {
        (self.as_series()?.estimators)(members)
    }
}

impl PartialEq for Metric {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Debug for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
