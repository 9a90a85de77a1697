//! From a summary to the figures and intervals that were asked for.

use simtail_parsers::Time;

use super::describer::Describer;
use super::network::node;
use super::{Link, Node, PacketCounts, Run, Total, VectorTotal};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::VectorKind;
use crate::options::Options;

impl Run {
    pub(crate) fn describe(summary: &RunSummary, options: &Options) -> Self {
        let describer = Describer { summary, options };
        let network = &summary.network;
        let (vectors, pools) = describer.vectors();
        let [start, end] = summary.span_as_written();
        let mut run = Self {
            source: summary.source.clone(),
            format: summary.format.clone(),
            layouts: summary.layouts.clone(),
            id: summary.run.id.clone(),
            attributes: summary.run.attributes.clone(),
            iteration_variables: summary.run.iteration_variables.clone(),
            start,
            end,
            span: summary.span,
            origin: summary.origin.and_then(Time::from_seconds),
            flows: describer.each(&summary.flows, |flow| describer.flow(flow)),
            vectors,
            packet_counts: PacketCounts::of(summary, options),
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

            by: summary.by,
            asked_by: options.by,
            extras: options.extras(),
            names_chosen: summary.names_chosen,
            empty_reason: summary.empty_reason.clone(),
            explanation: None,
            // The steps below fill these in.
            scalars: Vec::new(),
            statistics: Vec::new(),
            parameters: Vec::new(),
            scalar_rows: Vec::new(),
            statistic_rows: Vec::new(),
            statistic_pools: Vec::new(),
            by_statistic: false,
        };
        run.describe_scalars(summary, options);
        run.describe_statistics(summary, options);
        run.apply_weights(summary, options);
        if run.holds_values() {
            run.total = Some(Total::Vectors(Box::new(run.vector_total())));
        }
        run.add_doubts(summary);
        run
    }

    fn vector_total(&self) -> VectorTotal {
        let [values, delays, sizes] = [VectorKind::Values, VectorKind::Delays, VectorKind::Sizes]
            .map(|wanted| self.pool(wanted).ok());
        VectorTotal {
            value: values.map(|pool| pool.value.clone()),
            time_average: values.and_then(|pool| pool.time_average),
            delay: delays.and_then(|pool| pool.delay.clone()),
            jitter: delays.and_then(|pool| pool.jitter.clone()),
            throughput: sizes.and_then(|pool| pool.throughput.clone()),
        }
    }
}
