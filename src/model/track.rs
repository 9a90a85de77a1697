//! The only way from the estimators and timelines of a row to a plot or a distribution. It
//! hands out nothing that is withheld.

use std::borrow::Cow;
use std::sync::Arc;

use super::sources::{Estimators, Members, Sources};
use super::{Figure, Metric, Row, Run, Vector};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Role, VectorKind};
use crate::model::timeline::{Quantity, RowKey, Timeline, Timelines, WindowSums};
use crate::options::Options;
use crate::packets::Traffic;
use crate::selection::Grouping;
use crate::stats::{BatchMeans, Level, Series, Stat};

/// What a run was described from. Whoever holds it can read it only through a [`Track`].
#[derive(Clone, Debug)]
pub(crate) struct Basis(Arc<RunSummary>);

impl From<RunSummary> for Basis {
    fn from(summary: RunSummary) -> Self {
        Self(Arc::new(summary))
    }
}

pub(crate) struct Track<'a> {
    pub(crate) row: Row<'a>,
    pub(crate) key: RowKey,
    members: Members<'a>,
}

impl<'a> Track<'a> {
    /// `None` for a row without samples.
    pub(crate) fn of(row: Row<'a>, sources: &Sources<'a>) -> Option<Self> {
        Some(Self { row, key: row.key()?, members: sources.members(row)? })
    }

    /// The rows of a run. The first is its headline.
    pub(crate) fn all(run: &'a Run, Basis(summary): &'a Basis) -> Vec<Self> {
        let rows: Vec<_> = match run.by {
            Grouping::Link => run.link_total.iter().chain(&run.links).map(Row::Link).collect(),
            _ if run.vectors.is_empty() => {
                run.flow_total().into_iter().chain(&run.flows).map(Row::Flow).collect()
            }
            _ => vectors_in_order(run).map(Row::Vector).collect(),
        };
        let sources = Sources::of(summary);
        rows.into_iter().filter_map(|row| Self::of(row, &sources)).collect()
    }

    /// Whether it stands for several flows, vectors or links.
    pub(crate) fn is_total(&self) -> bool {
        matches!(self.key, RowKey::Total | RowKey::Pool(..))
    }

    /// Whether it is a flow of ACKs, routing or control packets.
    pub(crate) fn is_overhead(&self) -> bool {
        self.members
            .flow
            .and_then(|flow| flow.traffic)
            .is_some_and(|traffic| traffic != Traffic::Data)
    }

    /// What the row is chiefly about. Its values are in [`Track::unit`].
    pub(crate) fn metric(&self) -> &'static Metric {
        match self.row {
            Row::Vector(vector) if vector.level.is_some() => Metric::LEVEL,
            Row::Vector(_) => Metric::VALUE,
            _ => Metric::DELAY,
        }
    }

    pub(crate) fn stat(&self) -> Option<&'a Stat> {
        self.metric().stat(self.row)
    }

    pub(crate) fn unit(&self) -> Option<&'a str> {
        if let Row::Vector(vector) = self.row { vector.unit_name() } else { Some("s") }
    }

    /// How many seconds a unit of its values is, if they are delays.
    pub(crate) fn seconds(&self) -> Option<f64> {
        self.row.vector().map_or(Some(1.0), |vector| vector.role.seconds())
    }

    pub(crate) fn throughput(&self) -> Option<f64> {
        self.row.throughput()?.overall
    }

    pub(crate) fn has_throughput(&self) -> bool {
        self.members.rate.is_some() && self.shows(Metric::THROUGHPUT)
    }

    /// False if the trace cannot show `metric` of this row.
    fn shows(&self, metric: &Metric) -> bool {
        metric.withheld_by(self.row.withheld()).is_none()
    }

    /// Its course over time. A row whose arrivals are not known has none.
    pub(crate) fn timeline<'t>(&self, timelines: &'t Timelines) -> Option<Cow<'t, Timeline>> {
        let mut line = Cow::Borrowed(timelines.get(&self.key)?);
        if !self.row.withheld().is_empty() {
            for metric in
                Metric::all().filter(|metric| !metric.is_recorded() && !self.shows(metric))
            {
                match metric.plot {
                    Some((Quantity::Throughput, _)) => return None,
                    Some((quantity, _)) => line.to_mut().erase(quantity),
                    None => {}
                }
            }
        }
        Some(line)
    }

    /// In [`Track::unit`].
    pub(crate) fn jitter(&self) -> Option<f64> {
        Some(self.row.jitter()?.differences.mean? / self.seconds()?)
    }

    pub(crate) fn loss(&self) -> Option<f64> {
        match self.row {
            Row::Flow(flow) => flow.loss.ratio,
            Row::Link(link) => link.loss(),
            _ => None,
        }
    }

    /// Values in rising order, in the unit of `metric`'s figures, each with the share up to it.
    pub(crate) fn distribution(&self, metric: &Metric) -> Vec<(f64, f64)> {
        let mut points = match metric.estimators(self.row, &self.members) {
            Some(Estimators::Samples(members)) => Series::distribution_of_pool(&members),
            Some(Estimators::Levels(members)) => Level::distribution_of_pool(&members),
            _ => Vec::new(),
        };
        if let (Some(VectorKind::Delays), Some(seconds)) = (metric.vectors, self.seconds()) {
            points.iter_mut().for_each(|point| point.0 *= seconds);
        }
        // Of equal values only the last has the share up to and including them.
        points.dedup_by(|later, kept| (later.0 == kept.0).then(|| *kept = *later).is_some());
        points
    }

    /// The mean of `figure`'s series over time, if `timelines` have that.
    pub(crate) fn over_time(
        &self,
        figure: &Figure,
        timelines: &Timelines,
        run: &Run,
        options: &Options,
    ) -> Option<WindowSums> {
        let metric = figure.series().unwrap_or(figure.metric());
        let (quantity, _) = metric.plot?;
        let factor = match quantity {
            Quantity::Values if metric == self.metric() => 1.0,
            Quantity::Values if !metric.is_recorded() && !self.metric().is_level() => {
                self.seconds()?
            }
            Quantity::Throughput if self.has_throughput() => 1.0,
            Quantity::Loss => 1.0,
            _ => return None,
        };
        let start = run.selected_start(options).unwrap_or(f64::NEG_INFINITY);
        let line = self.shows(metric).then(|| self.timeline(timelines))??;
        line.sums(quantity, factor, &(start..run.selected_end(options)?))
    }

    /// A pool's members each have their own batches, so it has none.
    pub(crate) fn batch_means(&self) -> Option<BatchMeans> {
        match self.metric().estimators(self.row, &self.members)? {
            Estimators::Samples(members) if members.len() == 1 => Some(members[0].batch_means()),
            Estimators::Levels(members) if members.len() == 1 => Some(members[0].batch_means()),
            _ => None,
        }
    }
}

/// Each name's pool comes before its members, and end-to-end delays before the rest.
fn vectors_in_order(run: &Run) -> impl Iterator<Item = &Vector> {
    let mut groups = run.vectors_by_name();
    groups.sort_by_cached_key(|(members, _)| match members[0].role {
        Role::Delay { end_to_end: true, .. } => 0,
        Role::Delay { .. } => 1,
        Role::Size { .. } | Role::Rate { .. } => 2,
        Role::Plain => 3,
    });
    groups.into_iter().flat_map(|(members, pool)| pool.into_iter().chain(members))
}
