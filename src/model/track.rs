//! A row together with the estimators behind it, for plots and distributions.

use foldhash::HashMap;

use super::{Metric, Row, Run, Vector};
use crate::metrics::flows::FlowSummary;
use crate::metrics::flows::network::LinkSummary;
use crate::metrics::meter::RateSummary;
use crate::metrics::summary::RunSummary;
use crate::metrics::timeline::RowKey;
use crate::metrics::vectors::{Role, VectorSummary};
use crate::selection::Grouping;
use crate::stats::{BatchMeans, Level, Series, Stat};

pub(crate) struct Track<'a> {
    pub(crate) row: Row<'a>,
    pub(crate) key: RowKey,
    members: Members<'a>,
    rate: Option<&'a RateSummary>,
}

enum Members<'a> {
    Flow(&'a FlowSummary),
    Vectors(Vec<&'a VectorSummary>),
    Links(Vec<&'a LinkSummary>),
}

enum Estimators<'a> {
    Samples(Vec<&'a Series>),
    Levels(Vec<&'a Level>),
}

impl<'a> Track<'a> {
    /// The rows of a run that was described from `summary`. The first is its headline.
    pub(crate) fn all(run: &'a Run, summary: &'a RunSummary) -> Vec<Self> {
        match run.by {
            Grouping::Link => Self::links(run, summary),
            _ if run.vectors.is_empty() => Self::flows(run, summary),
            _ => Self::vectors(run, summary),
        }
    }

    fn flows(run: &'a Run, summary: &'a RunSummary) -> Vec<Self> {
        let total = run.flow_total().zip(summary.total.as_ref());
        let flows = total.into_iter().chain(run.flows.iter().zip(&summary.flows));
        let track = |(flow, own): (&'a super::Flow, &'a FlowSummary)| Self {
            row: Row::Flow(flow),
            key: if flow.covers.is_some() { RowKey::Total } else { RowKey::Flow(own.name.clone()) },
            members: Members::Flow(own),
            rate: Some(&own.throughput),
        };
        flows.map(track).collect()
    }

    pub(crate) fn links(run: &'a Run, summary: &'a RunSummary) -> Vec<Self> {
        let network = &summary.network;
        let total = run.link_total.iter().map(|total| Self {
            row: Row::Link(total),
            key: RowKey::Total,
            members: Members::Links(network.links.iter().collect()),
            rate: network.link_throughput.as_ref(),
        });
        let each = run.links.iter().zip(&network.links).map(|(link, own)| Self {
            row: Row::Link(link),
            key: RowKey::Link(own.from, own.to),
            members: Members::Links(vec![own]),
            rate: Some(&own.throughput),
        });
        total.chain(each).collect()
    }

    /// Each name's pool comes before its members, and end-to-end delays before the rest.
    fn vectors(run: &'a Run, summary: &'a RunSummary) -> Vec<Self> {
        let by_id: HashMap<_, _> =
            summary.vectors.iter().map(|vector| (Some(vector.spec.id), vector)).collect();
        let mut groups = run.vectors_by_name();
        groups.sort_by_key(|(members, _)| match members[0].role {
            Role::Delay { end_to_end: true, .. } => 0,
            Role::Delay { .. } => 1,
            Role::Size { .. } => 2,
            Role::Plain => 3,
        });
        let mut tracks = Vec::new();
        for (members, pool) in groups {
            let own = |vector: &Vector| by_id.get(&vector.id).copied();
            let all: Vec<_> = members.iter().filter_map(|member| own(member)).collect();
            tracks.extend(pool.zip(all.first()).map(|(pool, first)| Self {
                row: Row::Vector(pool),
                key: RowKey::pool_of(&first.spec),
                members: Members::Vectors(all.clone()),
                rate: summary.size_pools.get(&pool.name),
            }));
            tracks.extend(members.into_iter().zip(all).map(|(vector, own)| Self {
                row: Row::Vector(vector),
                key: RowKey::Vector(own.spec.id),
                // The estimators know nothing of `--weight`.
                members: Members::Vectors(Vec::from_iter(summary.weights.is_none().then_some(own))),
                rate: own.throughput.as_ref(),
            }));
        }
        tracks
    }

    /// Whether it stands for several flows, vectors or links.
    pub(crate) fn is_total(&self) -> bool {
        matches!(self.key, RowKey::Total | RowKey::Pool(..))
    }

    /// What the row is chiefly about. Its values are in [`Track::unit`].
    pub(crate) fn metric(&self) -> Metric {
        match self.row {
            Row::Vector(vector) if vector.level.is_some() => Metric::Level,
            Row::Vector(_) => Metric::Value,
            _ => Metric::Delay,
        }
    }

    pub(crate) fn stat(&self) -> Option<&'a Stat> {
        self.row.stat(self.metric())
    }

    pub(crate) fn unit(&self) -> Option<&'a str> {
        if let Row::Vector(vector) = self.row { vector.unit_name() } else { Some("s") }
    }

    /// How many seconds a unit of its values is, if they are delays.
    pub(crate) fn seconds(&self) -> Option<f64> {
        match self.row {
            Row::Vector(Vector { role: Role::Delay { seconds, .. }, .. }) => Some(*seconds),
            Row::Vector(_) => None,
            _ => Some(1.0),
        }
    }

    pub(crate) fn throughput(&self) -> Option<f64> {
        self.row.stat(Metric::Throughput).and(self.rate)?.overall
    }

    pub(crate) fn has_throughput(&self) -> bool {
        self.rate.is_some()
    }

    /// In [`Track::unit`].
    pub(crate) fn jitter(&self) -> Option<f64> {
        Some(self.row.stat(Metric::Jitter)?.mean? / self.seconds()?)
    }

    pub(crate) fn loss(&self) -> Option<f64> {
        match self.row {
            Row::Flow(flow) => flow.loss.ratio,
            Row::Link(link) if link.dropped + link.received > 0 => {
                Some(link.dropped as f64 / (link.dropped + link.received) as f64)
            }
            _ => None,
        }
    }

    /// Values in rising order, in the unit of `metric`'s figures, each with the share up to it.
    pub(crate) fn distribution(&self, metric: Metric) -> Vec<(f64, f64)> {
        let mut points = match self.estimators(metric) {
            Estimators::Samples(members) if !members.is_empty() => {
                Series::distribution_of_pool(&members)
            }
            Estimators::Levels(members) if !members.is_empty() => {
                Level::distribution_of_pool(&members)
            }
            _ => Vec::new(),
        };
        if let (Metric::Delay | Metric::Jitter, Some(seconds)) = (metric, self.seconds()) {
            points.iter_mut().for_each(|point| point.0 *= seconds);
        }
        // Of equal values only the last has the share up to and including them.
        points.dedup_by(|later, kept| (later.0 == kept.0).then(|| *kept = *later).is_some());
        points
    }

    /// A pool's members each have their own batches, so it has none.
    pub(crate) fn batch_means(&self) -> Option<BatchMeans> {
        match self.estimators(self.metric()) {
            Estimators::Samples(members) if members.len() == 1 => Some(members[0].batch_means()),
            Estimators::Levels(members) if members.len() == 1 => Some(members[0].batch_means()),
            _ => None,
        }
    }

    fn estimators(&self, metric: Metric) -> Estimators<'a> {
        use Estimators::{Levels, Samples};
        let one = |series: Option<&'a Series>| Samples(series.into_iter().collect());
        match (&self.members, metric) {
            (_, Metric::Throughput) | (Members::Links(_), Metric::LinkThroughput) => {
                one(self.rate.map(|rate| &rate.windows))
            }
            (Members::Flow(flow), Metric::Delay) => one(Some(&flow.delay)),
            (Members::Flow(flow), Metric::Jitter) => one(Some(&flow.jitter.differences)),
            (Members::Flow(flow), Metric::Hops) => one(flow.hops.as_ref()),
            (Members::Flow(flow), Metric::RoundTrip) => {
                one(flow.tcp.as_ref().map(|tcp| &tcp.round_trips))
            }
            (Members::Vectors(vectors), Metric::Value | Metric::Delay) => {
                Samples(vectors.iter().map(|vector| &vector.value).collect())
            }
            (Members::Vectors(vectors), Metric::Jitter) => {
                let jitters = vectors.iter().filter_map(|vector| vector.jitter.as_ref());
                Samples(jitters.map(|jitter| &jitter.differences).collect())
            }
            (Members::Vectors(vectors), Metric::Level) => {
                Levels(vectors.iter().filter_map(|vector| vector.level.as_ref()).collect())
            }
            (Members::Links(links), Metric::Delay | Metric::LinkDelay) => {
                Samples(links.iter().map(|link| &link.hop_delay).collect())
            }
            (Members::Links(links), Metric::QueueDelay) => {
                Samples(links.iter().map(|link| &link.queueing_delay).collect())
            }
            (Members::Links(links), Metric::QueueLength) => {
                Levels(links.iter().map(|link| &link.queue_length).collect())
            }
            _ => one(None),
        }
    }
}
