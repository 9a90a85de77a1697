//! The cost of routing, and the length of the routes. Each hop of a routing packet counts as a
//! transmission (Broch et al. 1998; Das, Perkins and Royer 2000).

use super::RoutingSummary;
use crate::metrics::flows::FlowReport;
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{Outcomes, PerRow, Traffic};
use crate::selection::Span;
use crate::stats::Series;

#[derive(Clone)]
pub(crate) struct Routing {
    sent: RoutingSummary,
    by_message: [u64; 4],
    /// The protocol's lines say what its packets are for.
    names_messages: bool,
    hops: PerRow<Series>,
    factory: SeriesFactory,
    span: Span,
}

impl Routing {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            sent: RoutingSummary::default(),
            by_message: [0; 4],
            names_messages: false,
            hops: PerRow::default(),
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            span: options.span(),
        }
    }
}

impl Stage<Outcomes> for Routing {
    fn consume(&mut self, batch: &Outcomes) {
        for hop in &batch.hops {
            if hop.transmits && hop.traffic == Traffic::Routing && self.span.contains(hop.time) {
                self.sent.packets += 1;
                self.sent.bytes += u64::from(hop.bytes);
                if let Some(count) =
                    hop.message.and_then(|message| self.by_message.get_mut(message as usize))
                {
                    *count += 1;
                }
            }
            if let (Some(packet), Some(hops)) = (hop.packet, hop.path_length) {
                packet.each_row(|row, _| {
                    self.hops.at(row, || self.factory.series(row)).push_at(packet.sent, hops.into())
                });
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        let (sent, by_message) =
            (std::mem::take(&mut self.sent), std::mem::take(&mut self.by_message));
        let named: u64 = by_message.iter().sum();
        self.names_messages |= named > 0;
        let is_known = self.names_messages || sent.packets == 0;
        report.network.routing =
            Some(RoutingSummary { by_message: is_known.then_some(by_message), ..sent });
        report
            .rows
            .iter_mut()
            .for_each(|(row, summary)| summary.hops = Some(self.factory.series(row)));
        self.hops.drain().for_each(|(row, hops)| report.row(row).hops = Some(hops));
    }
}
