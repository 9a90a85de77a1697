//! First arrival minus send, in order of delivery.

use super::FlowReport;
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::Outcomes;
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Delay {
    factory: SeriesFactory,
    rows: Vec<Series>,
}

impl Delay {
    pub(super) fn new(options: &Options) -> Self {
        let deadlines = options.deadlines.iter().map(|deadline| deadline.seconds()).collect();
        Self { factory: SeriesFactory::new(options.tracking(deadlines)), rows: Vec::new() }
    }
}

impl Stage<Outcomes> for Delay {
    fn consume(&mut self, batch: &Outcomes) {
        grow(&mut self.rows, batch.rows, |row| self.factory.series(row));
        for delivery in &batch.deliveries {
            let (packet, delay) = (&delivery.packet, delivery.delay().seconds());
            packet.each_row(|row, _| self.rows[row].push_at(packet.sent, delay));
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, delays) in report.rows.iter_mut().zip(self.rows.drain(..)) {
            row.delay = delays;
        }
    }
}
