//! From a summary to the figures and intervals that were asked for.

use std::collections::BTreeMap;

use super::lookup::Wanted;
use super::{
    Flow, Jitter, Link, MissedOrLost, Node, Routing, Run, Tcp, Throughput, Total, Vector,
    VectorTotal,
};
use crate::error::Warning;
use crate::metrics::flows::FlowSummary;
use crate::metrics::flows::network::{LinkSummary, NodeSummary};
use crate::metrics::jitter::weighted_mean;
use crate::metrics::meter::RateSummary;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::VectorSummary;
use crate::options::Options;
use crate::packets::Traffic;
use crate::stats::{Caution, Dependence, Inference, Level, Precision, Series, Stat, Status};
use crate::units::{Unit, seconds_per};

/// Fewer rows than this are not worth a thread.
const ROWS_PER_THREAD: usize = 16;

impl Run {
    pub(crate) fn describe(summary: &RunSummary, options: &Options) -> Self {
        let describer = Describer { summary, options };
        let network = &summary.network;
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for vector in summary.vectors.iter().filter(|vector| vector.value.count() > 0) {
            by_name.entry((&vector.spec.name, vector.spec.unit_name())).or_default().push(vector);
        }
        let pools: Vec<_> = by_name.into_values().filter(|members| members.len() > 1).collect();
        // A pool takes as long as all of its members, so it is described beside them.
        let is_worth_a_thread =
            options.threads.get() > 1 && summary.vectors.len() > ROWS_PER_THREAD;
        let (vectors, pools) = std::thread::scope(|scope| {
            let pooled = || describer.each(&pools, |members| describer.vector(members));
            let helper =
                is_worth_a_thread.then(|| std::thread::Builder::new().spawn_scoped(scope, pooled));
            let vectors = describer.each(&summary.vectors, |vector| describer.vector(&[vector]));
            (vectors, helper.and_then(|helper| helper.ok()?.join().ok()).unwrap_or_else(pooled))
        });
        let mut run = Self {
            source: summary.source.clone(),
            format: summary.format.clone(),
            layouts: summary.layouts.clone(),
            id: summary.run.id.clone(),
            attributes: summary.run.attributes.clone(),
            iteration_variables: summary.run.iteration_variables.clone(),
            start: summary.span.map(|[start, _]| start),
            end: summary.span.map(|[_, end]| end),
            flows: describer.each(&summary.flows, |flow| describer.flow(flow)),
            vectors,
            scalars: Vec::new(),
            statistics: Vec::new(),
            parameters: Vec::new(),
            scalar_rows: Vec::new(),
            pools,
            links: describer.each(&network.links, |link| describer.link(&[link], &link.throughput)),
            link_total: (network.link_throughput.as_ref())
                .filter(|_| !network.links.is_empty())
                .map(|all| Link {
                    from: None,
                    to: None,
                    ..describer.link(&Vec::from_iter(&network.links), all)
                }),
            nodes: network
                .nodes
                .iter()
                .map(|one| Node { id: Some(one.id), ..node(std::slice::from_ref(one)) })
                .collect(),
            node_total: (!network.nodes.is_empty()).then(|| node(&network.nodes)),
            total: summary
                .total
                .as_ref()
                .map(|total| Total::Flows(Box::new(describer.total(total)))),
            warnings: summary.warnings.clone(),
            explanation: None,
            by: summary.by,
            names_chosen: summary.names_chosen,
            empty_reason: summary.empty_reason.clone(),
        };
        run.describe_scalars(summary, options);
        run.apply_weights(summary, options);
        if run.holds_values() {
            run.total = Some(Total::Vectors(Box::new(run.vector_total())));
        }
        run.warnings.extend(run.doubts());
        run
    }

    fn vector_total(&self) -> VectorTotal {
        let [values, delays, sizes] =
            [Wanted::Values, Wanted::Delays, Wanted::Sizes].map(|wanted| self.pool(wanted).ok());
        VectorTotal {
            value: values.map(|pool| pool.value.clone()),
            time_average: values.and_then(|pool| pool.time_average),
            delay: delays.and_then(|pool| pool.delay.clone()),
            jitter: delays.and_then(|pool| pool.jitter.clone()),
            throughput: sizes.and_then(|pool| pool.throughput.clone()),
        }
    }

    /// What the estimators found doubtful about the headline, or about their own precision.
    fn doubts(&self) -> Vec<Warning> {
        let headline: Vec<(&str, &Stat)> = match &self.total {
            Some(Total::Flows(total)) => {
                vec![("delay", &total.delay), ("throughput", &total.throughput.windows)]
            }
            Some(Total::Vectors(total)) => {
                let delay = total.delay.as_ref().map(|delay| ("delay", delay));
                delay.or(total.value.as_ref().map(|value| ("value", value))).into_iter().collect()
            }
            None => Vec::new(),
        };
        let mut doubts = Vec::new();
        for (name, stat) in headline {
            // The peaks of a queue look like a heavy tail in a run too short for an interval.
            let applies = |caution: &&Caution| {
                **caution != Caution::HeavyTail || stat.steady.status == Status::Ok
            };
            for caution in stat.steady.cautions.iter().filter(applies) {
                let code = serde_json::to_value(caution).unwrap_or_default();
                doubts.push(Warning::new(
                    code.as_str().unwrap_or("caution"),
                    format!("{name}: {caution}"),
                ));
            }
        }
        let delays = self.flows.iter().map(|flow| &flow.delay);
        let stats = delays
            .chain(self.vectors.iter().map(|vector| &vector.value))
            .chain(self.links.iter().map(|link| &link.delay));
        if let Some(error) = stats.filter_map(|stat| stat.quantile_error).reduce(f64::max) {
            let message = format!(
                "to save memory, the quantiles of some rows are within {:.1} % instead of 0.1 %; select fewer rows for full precision",
                100.0 * error
            );
            doubts.push(Warning::new("reduced_precision", message));
        }
        doubts
    }
}

impl Vector {
    /// One vector, or the pool of several, whose joint throughput is in `summary`.
    pub(crate) fn describe(
        members: &[&VectorSummary],
        summary: &RunSummary,
        options: &Options,
    ) -> Self {
        Describer { summary, options }.vector(members)
    }
}

fn node(members: &[NodeSummary]) -> Node {
    let mut total = Node::default();
    for node in members {
        total.sent += node.sent;
        total.received += node.received;
        total.forwarded += node.forwarded;
        for (layer, reasons) in &node.dropped {
            for (reason, count) in reasons {
                total.dropped += count;
                *total
                    .dropped_by_layer
                    .entry(layer.clone())
                    .or_default()
                    .entry(reason.clone())
                    .or_default() += count;
            }
        }
    }
    total.energy_used = members.iter().filter_map(|node| node.energy_used).reduce(|a, b| a + b);
    total
}

/// Jain, Chiu and Hawe 1984.
fn jain_index(rates: &[f64]) -> Option<f64> {
    let (sum, squares) =
        rates.iter().fold((0.0, 0.0), |(sum, squares), rate| (sum + rate, squares + rate * rate));
    (squares > 0.0).then(|| sum * sum / (rates.len() as f64 * squares))
}

struct Describer<'a> {
    summary: &'a RunSummary,
    options: &'a Options,
}

impl Describer<'_> {
    /// Maps `rows` in order, on several threads if there are many.
    fn each<S: Sync, T: Send>(&self, rows: &[S], describe: impl Fn(&S) -> T + Sync) -> Vec<T> {
        let share = rows.len().div_ceil(self.options.threads.get()).max(ROWS_PER_THREAD);
        let describe_all = |rows: &[S]| rows.iter().map(&describe).collect::<Vec<_>>();
        std::thread::scope(|scope| {
            let (own, others) = rows.split_at(share.min(rows.len()));
            let start = |rows| {
                (rows, std::thread::Builder::new().spawn_scoped(scope, move || describe_all(rows)))
            };
            let helpers: Vec<_> = others.chunks(share).map(start).collect();
            let mut described = describe_all(own);
            for (rows, helper) in helpers {
                described.extend(
                    helper
                        .ok()
                        .and_then(|helper| helper.join().ok())
                        .unwrap_or_else(|| describe_all(rows)),
                );
            }
            described
        })
    }

    /// The inference for a series whose unit is `scale` times `unit`. An absolute precision
    /// applies only where its unit does.
    fn inference(&self, unit: Unit, scale: f64, extremes: bool) -> Inference {
        let asked = &self.options.inference;
        let precision = match (asked.precision, self.options.precision_unit) {
            (Some(Precision::Absolute(width)), own) if own == unit => {
                Some(Precision::Absolute(width / scale))
            }
            (Some(Precision::Absolute(_)), own)
                if own != Unit::Plain || unit == Unit::BitsPerSecond =>
            {
                None
            }
            (precision, _) => precision,
        };
        Inference { precision, extremes: extremes && asked.extremes, ..asked.clone() }
    }

    fn delays(&self, members: &[&Series]) -> Stat {
        Series::describe_pool(
            members,
            Dependence::Unknown,
            &self.inference(Unit::Seconds, 1.0, true),
        )
    }

    fn throughput(&self, rate: &RateSummary) -> Throughput {
        let windows = rate.windows.describe(&self.inference(Unit::BitsPerSecond, 1.0, false));
        Throughput { windows, overall: rate.overall }
    }

    fn flow(&self, flow: &FlowSummary) -> Flow {
        let (sent, dropped) = (flow.dropped.trials(), flow.dropped.marked());
        let plain = self.inference(Unit::Plain, 1.0, false);
        let misses = self.summary.deadlines.iter().zip(&flow.missed_or_lost);
        Flow {
            src: flow.name.src.clone(),
            dst: flow.name.dst.clone(),
            kind: flow.name.kind.clone(),
            fid: flow.name.fid,
            covers: None,
            sent,
            delivered: flow.delivered,
            dropped,
            unresolved: sent.saturating_sub(flow.delivered).saturating_sub(dropped),
            duplicates: flow.duplicates,
            delivered_bytes: flow.delivered_bytes,
            dropped_by_reason: flow.dropped_by_reason.clone(),
            loss: flow.dropped.describe(&plain),
            delivery_ratio: (sent > 0).then(|| flow.delivered as f64 / sent as f64),
            delay: self.delays(&[&flow.delay]),
            jitter: Jitter {
                differences: flow.jitter.differences.describe(&self.inference(
                    Unit::Seconds,
                    1.0,
                    false,
                )),
                rfc3550: flow.jitter.rfc3550,
            },
            throughput: self.throughput(&flow.throughput),
            missed_or_lost: misses
                .map(|(&deadline, misses)| MissedOrLost {
                    deadline,
                    share: misses.describe(&plain),
                })
                .collect(),
            reordered: flow.reordered,
            hops: flow.hops.as_ref().map(|hops| hops.describe(&plain)),
            tcp: flow.tcp.as_ref().map(|tcp| Tcp {
                segments: tcp.segments,
                retransmissions: tcp.retransmissions,
                goodput_bytes: tcp.goodput_bytes,
                goodput: tcp.goodput,
                rtt: self.delays(&[&tcp.round_trips]),
            }),
            fairness: None,
            routing: None,
        }
    }

    fn total(&self, total: &FlowSummary) -> Flow {
        let flows = &self.summary.flows;
        let is_data =
            |flow: &&FlowSummary| flow.traffic.is_none_or(|traffic| traffic == Traffic::Data);
        let rates: Vec<_> = flows
            .iter()
            .filter(is_data)
            .map(|flow| flow.throughput.overall.unwrap_or(0.0))
            .collect();
        Flow {
            covers: Some(self.summary.total_covers.clone()),
            fairness: jain_index(&rates),
            routing: self.summary.network.routing.map(|routing| Routing {
                packets: routing.packets,
                bytes: routing.bytes,
                load: (total.delivered > 0)
                    .then(|| routing.packets as f64 / total.delivered as f64),
            }),
            ..self.flow(total)
        }
    }

    fn link(&self, members: &[&LinkSummary], throughput: &RateSummary) -> Link {
        let sum = |count: fn(&LinkSummary) -> u64| members.iter().map(|link| count(link)).sum();
        let delays = |series: fn(&LinkSummary) -> &Series| {
            self.delays(&members.iter().map(|link| series(link)).collect::<Vec<_>>())
        };
        let lengths: Vec<_> = members.iter().map(|link| &link.queue_length).collect();
        Link {
            from: Some(members[0].from),
            to: Some(members[0].to),
            arrivals: sum(|link| link.arrivals),
            received: sum(|link| link.received),
            dropped: sum(|link| link.dropped),
            throughput: self.throughput(throughput),
            queueing_delay: delays(|link| &link.queueing_delay),
            delay: delays(|link| &link.hop_delay),
            queue_length: Level::describe_pool(
                &lengths,
                Dependence::Unknown,
                &self.inference(Unit::Plain, 1.0, false),
            ),
        }
    }

    /// One vector, or the pool of several with one name and unit.
    fn vector(&self, members: &[&VectorSummary]) -> Vector {
        let (spec, alone) = (&members[0].spec, members.len() == 1);
        let seconds = spec.unit_name().and_then(seconds_per);
        let inference = |extremes| match seconds {
            Some(seconds) => self.inference(Unit::Seconds, seconds, extremes),
            None => self.inference(Unit::Plain, 1.0, extremes),
        };
        let values: Vec<_> = members.iter().map(|vector| &vector.value).collect();
        let value = Series::describe_pool(&values, Dependence::Unknown, &inference(true));
        let levels: Option<Vec<_>> = members.iter().map(|vector| vector.level.as_ref()).collect();
        let level = levels
            .map(|levels| Level::describe_pool(&levels, Dependence::Unknown, &inference(false)));
        let jitters: Option<Vec<_>> = members.iter().map(|vector| vector.jitter.as_ref()).collect();
        let jitter = jitters.zip(seconds).map(|(jitters, seconds)| {
            let differences: Vec<_> = jitters.iter().map(|jitter| &jitter.differences).collect();
            let rfc3550 = jitters
                .iter()
                .filter_map(|jitter| Some((jitter.rfc3550? * seconds, jitter.differences.count())));
            Jitter {
                differences: Series::describe_pool(
                    &differences,
                    Dependence::Unknown,
                    &inference(false),
                )
                .scaled(seconds),
                rfc3550: weighted_mean(rfc3550),
            }
        });
        let rate = if alone {
            members[0].throughput.as_ref()
        } else {
            self.summary.size_pools.get(&spec.name)
        };
        Vector {
            id: alone.then_some(spec.id),
            module: if alone { spec.module.clone() } else { "*".into() },
            name: spec.name.clone(),
            unit: members.iter().find_map(|vector| vector.spec.unit.clone()),
            non_finite: members.iter().map(|vector| vector.non_finite).sum(),
            delay: seconds
                .filter(|_| jitter.is_some())
                .map(|seconds| value.clone().scaled(seconds)),
            value,
            time_average: level.as_ref().and_then(|level| level.mean),
            level,
            jitter,
            throughput: rate.map(|rate| self.throughput(rate)),
            approximate: false,
            weighted: None,
            role: spec.role,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jains_index_is_the_share_of_users_served_equally() {
        assert_eq!(jain_index(&[3.0, 3.0, 0.0, 0.0]), Some(0.5));
        assert_eq!(jain_index(&[0.0]), None);
    }
}
