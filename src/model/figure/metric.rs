//! What the table of figures says of each.

use std::fmt;

use super::Best;
use super::by_send::{Deadline, SendCounts};
use crate::metrics::flows::FlowSummary;
use crate::metrics::sum::Sum;
use crate::metrics::vectors::{Sums, VectorKind};
use crate::model::flow::Flow;
use crate::model::row::Row;
use crate::model::sources::{Estimators, Members};
use crate::model::timeline::Quantity;
use crate::packets::{Evidence, Withheld};
use crate::selection::{Extras, Needs};
use crate::stats::{Estimate, Proportion, Share, Spans, Stat};
use crate::units::Unit;

/// Something that is measured: a series such as `delay`, or a single number such as `sent`.
pub(crate) struct Metric {
    pub(crate) name: &'static str,
    /// What it means, in one line.
    pub(crate) help: &'static str,
    /// What to say where flows do not have it, if that is not plain.
    pub(super) if_absent: &'static str,
    pub(crate) unit: Unit,
    /// The least and the greatest value that it can have.
    pub(crate) bounds: [f64; 2],
    /// `None` if neither end is the better one.
    pub(crate) better: Option<Best>,
    /// The costly stages that the pass must add for it.
    pub(crate) needs: Extras,
    /// Which of the usual series it is made from. Each other one can be switched off.
    pub(super) uses: Needs,
    /// What the trace must show for it. Arrivals are asked only of flows and nodes.
    pub(crate) evidence: &'static [Evidence],
    /// Takes it out of a flow, where the trace lacks that evidence.
    pub(in crate::model) clear: fn(&mut Flow, &Absent),
    /// Where its counts stand in a row's JSON. In Rust they are integers, which cannot be absent.
    pub(in crate::model) counts_in_json: &'static [&'static str],
    /// It counts a broadcast packet at each node, and not only at the first.
    pub(super) counts_each_receiver: bool,
    /// It leaves out the start of the run.
    pub(crate) is_steady: bool,
    /// Which window of time a packet counts in.
    pub(super) window: Window,
    /// Its values in a window of so many seconds, if the sums of vectors give them. Such sums
    /// merge, so a pool needs no samples for it.
    pub(super) from_sums: Option<fn(&Sums, f64) -> Sum>,
    /// What plots over time draw of it, and what they call that.
    pub(crate) plot: Option<(Quantity, &'static str)>,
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

/// How it is found in a window of time.
#[derive(Clone, Copy)]
pub(super) enum Window {
    /// From the arrivals and other lines in the window, by the stages of a whole run.
    ByArrival,
    /// From the fates of the packets that were sent in the window.
    BySend(fn(&SendCounts, Deadline) -> Option<f64>),
    /// It is what the nodes have left, and so includes nodes whose first line is yet to come.
    Remaining,
    /// It has none, since what belongs in one is known only long after.
    Never,
}

/// What stands in the place of a withheld figure. Each has the reason as its advice.
pub(in crate::model) struct Absent {
    pub(in crate::model) stat: Stat,
    pub(in crate::model) share: Share,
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

    /// Whether it is a series of levels, which weigh by the time that they hold.
    pub(crate) fn is_level(&self) -> bool {
        self.vectors == Some(VectorKind::Levels)
    }

    /// Whether it is a series whose limits are deadlines alone, and no thresholds.
    pub(crate) fn has_only_deadlines(&self) -> bool {
        self.as_series().is_some_and(|series| series.has_deadlines && !series.has_thresholds)
    }

    /// Whether plots draw its values themselves: their mean over time, and their distribution.
    pub(crate) fn has_plotted_values(&self) -> bool {
        matches!(self.plot, Some((Quantity::Values, _)))
    }

    /// Whether it is a figure of the total that is made from the rows.
    pub(crate) fn needs_rows(&self) -> bool {
        self.uses.each_row
    }

    /// Whether it takes a packet's first arrival for its only one.
    pub(crate) fn counts_first_arrivals(&self) -> bool {
        self.evidence.contains(&Evidence::Arrivals) && !self.counts_each_receiver
    }

    /// Why the trace cannot show it of a row with these gaps, if so.
    pub(crate) fn withheld_by<'a>(&self, gaps: &'a [Withheld]) -> Option<&'a Withheld> {
        Withheld::among(gaps, self.evidence)
    }

    /// Of a series: its description in `row`.
    pub(crate) fn stat<'a>(&self, row: Row<'a>) -> Option<&'a Stat> {
        (self.as_series()?.stat)(row)
    }

    /// Of a series: see [`SeriesMetric::spans`].
    pub(crate) fn spans(&self, members: &Members<'_>) -> Option<Spans> {
        (self.as_series()?.spans)(members)
    }

    /// Of a series: the estimators behind [`Self::stat`], unless that is withheld.
    pub(crate) fn estimators<'a>(
        &self,
        row: Row<'_>,
        members: &Members<'a>,
    ) -> Option<Estimators<'a>> {
        let is_shown = self.withheld_by(row.withheld()).is_none();
        if is_shown { (self.as_series()?.estimators)(members) } else { None }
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
