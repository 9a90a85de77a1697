//! The cost of routing, and the length of the routes. Each hop of a routing packet counts as a
//! transmission (Broch et al. 1998; Das, Perkins and Royer 2000).

use super::RoutingSummary;
use crate::metrics::flows::FlowReport;
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::{Outcomes, Traffic};
use crate::selection::Span;
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Routing {
    sent: RoutingSummary,
    /// Without lines from routing agents or links, the count would be a false 0.
    visible: bool,
    hops: Vec<Series>,
    factory: SeriesFactory,
    span: Span,
}

impl Routing {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            sent: RoutingSummary::default(),
            visible: false,
            hops: Vec::new(),
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            span: options.span(),
        }
    }
}

impl Stage<Outcomes> for Routing {
    fn consume(&mut self, batch: &Outcomes) {
        grow(&mut self.hops, batch.rows, |row| self.factory.series(row));
        for hop in &batch.hops {
            self.visible |= hop.is_routed;
            if hop.transmits && hop.traffic == Traffic::Routing && self.span.contains(hop.time) {
                self.sent.packets += 1;
                self.sent.bytes += u64::from(hop.bytes);
            }
            if let (Some(packet), Some(hops)) = (hop.packet, hop.path_length) {
                packet.each_row(|row, _| self.hops[row].push_at(packet.sent, hops.into()));
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        report.network.routing = self.visible.then_some(std::mem::take(&mut self.sent));
        for (row, hops) in report.rows.iter_mut().zip(self.hops.drain(..)) {
            row.hops = Some(hops);
        }
    }
}
