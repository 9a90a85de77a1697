//! Finds the value of a figure in a run.

use std::collections::{BTreeMap, BTreeSet};

use super::figure::{Figure, Limit, Metric, Part, Quantity, Single, Statistic};
use super::{Flow, Link, Node, Run, Throughput, Vector};
use crate::error::{Error, Result};
use crate::metrics::vectors::Role;
use crate::selection::Grouping;
use crate::stats::{Estimate, Share, Stat, Status};
use crate::units::time_in;

const LISTED_CANDIDATES: usize = 12;

/// Something that figures are read from.
#[derive(Clone, Copy)]
pub(crate) enum Row<'a> {
    Flow(&'a Flow),
    Vector(&'a Vector),
    Link(&'a Link),
    Node(&'a Node),
}

/// The kind of vector that a figure is about.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Values,
    Levels,
    Delays,
    Sizes,
}

impl Wanted {
    fn of(figure: &Figure) -> Option<Self> {
        match figure.quantity {
            Quantity::Of(Metric::Value, _) | Quantity::Single(Single::NonFinite) => {
                Some(Self::Values)
            }
            Quantity::Of(Metric::Level, _) => Some(Self::Levels),
            Quantity::Of(Metric::Delay | Metric::Jitter, _) => Some(Self::Delays),
            Quantity::Of(Metric::Throughput, _) => Some(Self::Sizes),
            _ => None,
        }
    }

    /// What it is called, and how to get one.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Values => ("values", "`simtail list` shows what there is"),
            Self::Levels => ("levels", "name one with --name NAME --as level"),
            Self::Delays => ("end-to-end delays", "name one with --name NAME --as delay"),
            Self::Sizes => ("packet sizes", "name one with --name NAME --as bytes"),
        }
    }
}

impl Run {
    /// The figure of the selected flows, vectors, links or nodes together.
    pub(crate) fn value(&self, figure: &Figure) -> Result<f64> {
        self.pooled(figure)?.value(figure)
    }

    /// The row that pools what `figure` is about.
    pub(crate) fn pooled(&self, figure: &Figure) -> Result<Row<'_>> {
        let extras = figure.extras();
        let absent = |what| {
            Error::nothing(format!("{figure}: {}", self.empty_reason.as_deref().unwrap_or(what)))
        };
        if extras.links || self.by == Grouping::Link && !extras.nodes {
            self.link_total.as_ref().map(Row::Link).ok_or_else(|| absent("no wired link matches"))
        } else if extras.nodes || self.by == Grouping::Node {
            self.node_total.as_ref().map(Row::Node).ok_or_else(|| absent("no node matches"))
        } else if !self.holds_values() || self.empty_reason.is_some() {
            let no_flow = "there is no end-to-end flow";
            self.flow_total().map(Row::Flow).ok_or_else(|| absent(no_flow))
        } else {
            let wanted = Wanted::of(figure)
                .ok_or_else(|| absent("it needs packets, and this file holds vectors"))?;
            self.pool(wanted).map(Row::Vector).map_err(|error| error.at(figure))
        }
    }

    /// A row for each flow, group, vector, link or node that `figure` is about.
    pub(crate) fn rows(&self, figure: &Figure) -> Vec<Row<'_>> {
        match self.by {
            Grouping::Link => self.links.iter().map(Row::Link).collect(),
            Grouping::Node => self.nodes.iter().map(Row::Node).collect(),
            Grouping::All if self.holds_values() => self.pooled(figure).into_iter().collect(),
            _ => {
                let vectors =
                    Wanted::of(figure).into_iter().flat_map(|wanted| self.candidates(wanted));
                self.flows.iter().map(Row::Flow).chain(vectors.map(Row::Vector)).collect()
            }
        }
    }

    fn candidates(&self, wanted: Wanted) -> impl Iterator<Item = &Vector> {
        self.vectors.iter().chain(&self.statistics).chain(&self.scalar_rows).filter(move |vector| {
            vector.value.count > 0
                && match (wanted, vector.role) {
                    (Wanted::Values, _) | (Wanted::Sizes, Role::Size { .. }) => true,
                    (Wanted::Levels, _) => vector.level.is_some(),
                    (Wanted::Delays, Role::Delay { end_to_end, .. }) => {
                        end_to_end || self.names_chosen
                    }
                    _ => false,
                }
        })
    }

    /// The vectors of the one name that is of the wanted kind, together.
    pub(super) fn pool(&self, wanted: Wanted) -> Result<&Vector> {
        if let Some(empty_reason) = self.no_scalar_reason().filter(|_| wanted == Wanted::Values) {
            return Err(empty_reason);
        }
        let (kind, remedy) = wanted.words();
        let candidates: Vec<_> = self.candidates(wanted).collect();
        let names: BTreeSet<_> = candidates.iter().map(|vector| vector.name.as_str()).collect();
        let same_name = |pool: &&Vector| names.contains(pool.name.as_str());
        let pool = self.pools.iter().find(same_name);
        match (&candidates[..], names.len()) {
            ([], _) => {
                let all =
                    self.candidates(Wanted::Values).map(|vector| vector.name.as_str()).collect();
                Err(Error::nothing(format!(
                    "no vector is known to hold {kind}; {remedy}. There are: {}",
                    listed(&all)
                )))
            }
            ([only], _) => Ok(only),
            (_, 1) => pool
                .filter(|pool| {
                    pool.value.count
                        == candidates.iter().map(|vector| vector.value.count).sum::<u64>()
                })
                .ok_or_else(|| {
                    Error::invalid(format!(
                        "the vectors named {} differ in unit or kind; choose with --module",
                        listed(&names)
                    ))
                }),
            _ => Err(Error::invalid(format!(
                "vectors of several names hold {kind}; choose with --name: {}",
                listed(&names)
            ))),
        }
    }

    /// A doubt about pooling for `figure`: INET records a packet's size in each layer it passes.
    pub(crate) fn doubt_about(&self, figure: &Figure) -> Option<String> {
        let mut layers = BTreeMap::new();
        for vector in
            self.candidates(Wanted::Sizes).filter(|_| Wanted::of(figure) == Some(Wanted::Sizes))
        {
            let path: Vec<_> = vector.module.split('.').collect();
            let [_, host, .., module] = path[..] else { continue };
            let layer = module.split('[').next();
            let (first_layer, first) = *layers.entry(host).or_insert((layer, &vector.module));
            if first_layer != layer {
                return Some(format!(
                    "{figure} adds up {first} and {}, which may see the same packets; choose one layer with --module",
                    vector.module
                ));
            }
        }
        None
    }

    /// For each name, its one vector or its pool; in the order of first declaration.
    pub(crate) fn vectors_by_name(&self) -> Vec<(Vec<&Vector>, Option<&Vector>)> {
        let mut places = foldhash::HashMap::default();
        let mut groups: Vec<(Vec<&Vector>, Option<&Vector>)> = Vec::new();
        for vector in self.vectors.iter().filter(|vector| vector.value.count > 0) {
            let place = *places.entry((&vector.name, vector.unit_name())).or_insert(groups.len());
            if place == groups.len() {
                groups.push((Vec::new(), None));
            }
            groups[place].0.push(vector);
        }
        for pool in &self.pools {
            if let Some(&place) = places.get(&(&pool.name, pool.unit_name())) {
                groups[place].1 = Some(pool);
            }
        }
        groups
    }
}

pub(super) fn listed(names: &BTreeSet<&str>) -> String {
    let shown: Vec<_> =
        names.iter().take(LISTED_CANDIDATES).map(|name| format!("'{name}'")).collect();
    let more = names.len() - shown.len();
    shown.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}

impl Vector {
    /// The recorded unit, or the one that its name implies.
    pub(crate) fn unit_name(&self) -> Option<&str> {
        self.unit.as_deref().or(matches!(self.role, Role::Delay { .. }).then_some("s"))
    }
}

fn bare(value: Option<f64>) -> Estimate {
    Estimate { value, ..Estimate::default() }
}

fn of_share(share: &Share) -> Estimate {
    Estimate { value: share.ratio, low: share.low, high: share.high, advice: share.advice.clone() }
}

fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

impl<'a> Row<'a> {
    /// The names and values of the columns that say which row this is.
    pub(crate) fn keys(self) -> Vec<(&'static str, String)> {
        let id = |id: Option<i32>| id.map_or("*".into(), |id| id.to_string());
        match self {
            Self::Flow(flow) => vec![
                ("src", flow.src.clone()),
                ("dst", flow.dst.clone()),
                ("type", flow.kind.clone()),
                ("fid", id(flow.fid)),
            ],
            Self::Vector(vector) => {
                vec![("module", vector.module.clone()), ("name", vector.name.clone())]
            }
            Self::Link(link) => vec![("from", id(link.from)), ("to", id(link.to))],
            Self::Node(node) => vec![("node", id(node.id))],
        }
    }

    /// Those of its keys that tell rows apart under `by`.
    pub(crate) fn keys_by(self, by: Grouping) -> Vec<(&'static str, String)> {
        let wanted: &[&str] = match by {
            Grouping::Src => &["src"],
            Grouping::Dst => &["dst"],
            Grouping::Type => &["type"],
            Grouping::Fid => &["fid"],
            Grouping::All => &[],
            _ => &["src", "dst", "type", "module", "name", "from", "to", "node"],
        };
        self.keys().into_iter().filter(|(name, _)| wanted.contains(name)).collect()
    }

    /// The figure's value, or why it has none.
    pub(crate) fn value(self, figure: &Figure) -> Result<f64> {
        let estimate = self.estimate(figure)?;
        let value = match figure.part {
            Part::Value => estimate.value,
            Part::Low => estimate.low,
            Part::High => estimate.high,
        };
        value.ok_or_else(|| match estimate.advice {
            Some(advice) => Error::nothing(format!("{figure} is withheld: {advice}")),
            None => Error::nothing(format!("{figure} has no value: there are too few samples")),
        })
    }

    /// The figure with its interval, where it has one.
    pub(crate) fn estimate(self, figure: &Figure) -> Result<Estimate> {
        let estimate = match figure.quantity {
            Quantity::Of(metric, statistic) => self.statistic(metric, statistic, figure)?,
            Quantity::Single(Single::MissedOrLost) => match self {
                Self::Flow(flow) => {
                    let deadlines = flow.missed_or_lost.iter().map(|miss| miss.deadline);
                    Some(of_share(&flow.missed_or_lost[limit_place(figure, "s", deadlines)?].share))
                }
                _ => None,
            },
            Quantity::Single(single) => self.single(single),
        };
        let kind = match self {
            Self::Flow(_) => "these flows",
            Self::Vector(_) => "this vector",
            Self::Link(_) => "a link",
            Self::Node(_) => "a node",
        };
        estimate.ok_or_else(|| Error::nothing(format!("{figure} is not known of {kind}")))
    }

    fn throughput(self) -> Option<&'a Throughput> {
        match self {
            Self::Flow(flow) => Some(&flow.throughput),
            Self::Vector(vector) => vector.throughput.as_ref(),
            Self::Link(link) => Some(&link.throughput),
            Self::Node(_) => None,
        }
    }

    pub(crate) fn stat(self, metric: Metric) -> Option<&'a Stat> {
        match (self, metric) {
            (_, Metric::Throughput) | (Self::Link(_), Metric::LinkThroughput) => {
                self.throughput().map(|rate| &rate.windows)
            }
            (Self::Flow(flow), Metric::Delay) => Some(&flow.delay),
            (Self::Flow(flow), Metric::Jitter) => Some(&flow.jitter.differences),
            (Self::Flow(flow), Metric::Hops) => flow.hops.as_ref(),
            (Self::Flow(flow), Metric::RoundTrip) => flow.tcp.as_ref().map(|tcp| &tcp.rtt),
            (Self::Vector(vector), Metric::Value) => Some(&vector.value),
            (Self::Vector(vector), Metric::Level) => vector.level.as_ref(),
            (Self::Vector(vector), Metric::Delay) => vector.delay.as_ref(),
            (Self::Vector(vector), Metric::Jitter) => {
                vector.jitter.as_ref().map(|jitter| &jitter.differences)
            }
            (Self::Link(link), Metric::Delay | Metric::LinkDelay) => Some(&link.delay),
            (Self::Link(link), Metric::QueueDelay) => Some(&link.queueing_delay),
            (Self::Link(link), Metric::QueueLength) => Some(&link.queue_length),
            _ => None,
        }
    }

    fn statistic(
        self,
        metric: Metric,
        statistic: Statistic,
        figure: &Figure,
    ) -> Result<Option<Estimate>> {
        let Some(stat) = self.stat(metric) else { return Ok(None) };
        let steady = &stat.steady;
        // A constant has no interval, but is known exactly.
        let in_steady_state = |estimate: Estimate| Estimate {
            value: estimate
                .value
                .filter(|_| matches!(steady.status, Status::Ok | Status::Constant)),
            advice: estimate.advice.or_else(|| steady.advice.clone()),
            ..estimate
        };
        let miss = || {
            let unit = match (self, metric) {
                (Self::Vector(vector), Metric::Value) => vector.unit_name().unwrap_or("?"),
                _ => "s",
            };
            limit_place(figure, unit, stat.deadlines.iter().map(|miss| miss.deadline))
                .map(|place| &stat.deadlines[place])
        };
        Ok(Some(match statistic {
            Statistic::Count => bare(Some(stat.count as f64)),
            Statistic::Mean => bare(stat.mean),
            Statistic::Stddev => bare(stat.stddev),
            Statistic::Min => bare(stat.min),
            Statistic::Max => bare(stat.max),
            Statistic::Quantile(p) => bare(stat.quantiles.get(&p).copied().flatten()),
            Statistic::Miss | Statistic::SteadyMiss if stat.count == 0 => bare(None),
            Statistic::Miss => bare(miss()?.probability),
            Statistic::SteadyMean => in_steady_state(Estimate {
                value: steady.mean,
                low: steady.low,
                high: steady.high,
                advice: None,
            }),
            Statistic::SteadyQuantile(p) => {
                in_steady_state(steady.quantiles.get(&p).cloned().unwrap_or_default())
            }
            Statistic::SteadyMiss => in_steady_state(miss()?.steady.clone()),
            Statistic::WarmupSamples => {
                in_steady_state(bare(steady.warmup_samples.map(|count| count as f64)))
            }
            Statistic::Extreme(runs) => {
                let extremes = stat.extremes.clone().unwrap_or_default();
                let level = extremes.levels.iter().find(|level| level.runs == runs);
                let [value, low, high] = [0, 1, 2]
                    .map(|part| level.map(|level| [level.value, level.low, level.high][part]));
                Estimate { value, low, high, advice: extremes.advice }
            }
            Statistic::Overall => bare(self.throughput().and_then(|rate| rate.overall)),
            Statistic::Rfc3550 => bare(match self {
                Self::Flow(flow) => flow.jitter.rfc3550,
                Self::Vector(vector) => vector.jitter.as_ref().and_then(|jitter| jitter.rfc3550),
                _ => None,
            }),
        }))
    }

    fn single(self, single: Single) -> Option<Estimate> {
        use Single::*;
        let count = match (self, single) {
            (Self::Flow(flow), LossRatio) => return Some(of_share(&flow.loss)),
            (Self::Flow(flow), DeliveryRatio) => return Some(bare(flow.delivery_ratio)),
            (Self::Flow(flow), ReorderingRatio) => {
                return Some(bare(ratio(flow.reordered?, flow.delivered)));
            }
            (Self::Flow(flow), Fairness) => return Some(bare(Some(flow.fairness?))),
            (Self::Flow(flow), RoutingLoad) => return Some(bare(flow.routing.as_ref()?.load)),
            (Self::Flow(flow), Goodput) => return Some(bare(flow.tcp.as_ref()?.goodput)),
            // An error model in front of the queue drops packets that never arrive at it.
            (Self::Link(link), LossRatio) => {
                return Some(bare(ratio(link.dropped, link.dropped + link.received)));
            }
            (Self::Node(node), EnergyUsed) => return Some(bare(Some(node.energy_used?))),
            (Self::Flow(flow), Sent) => flow.sent,
            (Self::Flow(flow), Delivered) => flow.delivered,
            (Self::Flow(flow), Dropped) => flow.dropped,
            (Self::Flow(flow), Unresolved) => flow.unresolved,
            (Self::Flow(flow), Duplicates) => flow.duplicates,
            (Self::Flow(flow), DeliveredBytes) => flow.delivered_bytes,
            (Self::Flow(flow), Reordered) => flow.reordered?,
            (Self::Flow(flow), RoutingPackets) => flow.routing.as_ref()?.packets,
            (Self::Flow(flow), RoutingBytes) => flow.routing.as_ref()?.bytes,
            (Self::Flow(flow), Segments) => flow.tcp.as_ref()?.segments,
            (Self::Flow(flow), Retransmissions) => flow.tcp.as_ref()?.retransmissions,
            (Self::Flow(flow), GoodputBytes) => flow.tcp.as_ref()?.goodput_bytes,
            (Self::Vector(vector), NonFinite) => vector.non_finite,
            (Self::Link(link), LinkArrivals | Sent) => link.arrivals,
            (Self::Link(link), LinkReceived | Delivered) => link.received,
            (Self::Link(link), LinkDropped | Dropped) => link.dropped,
            (Self::Node(node), NodeSent | Sent) => node.sent,
            (Self::Node(node), NodeReceived | Delivered) => node.received,
            (Self::Node(node), NodeForwarded) => node.forwarded,
            (Self::Node(node), NodeDropped | Dropped) => node.dropped,
            _ => return None,
        };
        Some(bare(Some(count as f64)))
    }
}

/// Which of the counted `limits`, given in `unit`, the figure means.
pub(crate) fn limit_place(
    figure: &Figure,
    unit: &str,
    mut limits: impl ExactSizeIterator<Item = f64>,
) -> Result<usize> {
    let wanted = match figure.limit {
        Some(Limit::Deadline(deadline)) => time_in(deadline, unit),
        Some(Limit::Threshold(threshold)) => Some(threshold),
        None if limits.len() == 1 => return Ok(0),
        None => {
            return Err(Error::invalid(format!(
                "{figure} needs one --deadline or --threshold, or one of its own, as in delay.miss@50ms or level.above@10"
            )));
        }
    };
    // A change of unit may have cost the last bit.
    let place = wanted
        .and_then(|wanted| limits.position(|limit| (limit - wanted).abs() <= 1e-14 * wanted.abs()));
    place.ok_or_else(|| Error::invalid(format!("{figure} was not counted: a deadline needs values that are times, and is fixed when a trace is read")))
}
