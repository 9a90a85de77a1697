//! The cost of routing, and the length of the routes. Each hop of a routing packet counts as a
//! transmission (Broch et al. 1998; Das, Perkins and Royer 2000).

use simtail_parsers::ns2::{Action, Layer};

use crate::metrics::flows::FlowReport;
use crate::metrics::summary::RoutingSummary;
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::{Outcomes, Subject, Traffic};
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
        for step in batch.steps.iter().filter(|step| step.event.subject == Subject::Packet) {
            let event = &step.event;
            let transmits = matches!(
                (event.layer, event.action),
                (Layer::Router, Action::Send | Action::Forward) | (Layer::Link, Action::Enqueue)
            );
            self.visible |= matches!(event.layer, Layer::Router | Layer::Link);
            if transmits && step.traffic == Traffic::Routing && self.span.contains(event.time) {
                self.sent.packets += 1;
                self.sent.bytes += u64::from(event.size);
            }
            if let (Some(packet), Some(hops)) = (step.packet, step.hops) {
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
