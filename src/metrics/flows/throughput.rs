//! Delivered bits, at their size when sent, from a row's first send to its last delivery.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::meter::Meter;
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::Outcomes;

#[derive(Clone)]
pub(super) struct Throughput {
    factory: SeriesFactory,
    every: Time,
    rows: Vec<Meter>,
}

impl Throughput {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            every: options.every,
            rows: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Throughput {
    fn consume(&mut self, batch: &Outcomes) {
        grow(&mut self.rows, batch.rows, |row| Meter::new(self.every, self.factory.series(row)));
        for packet in &batch.sends {
            packet.each_row(|row, _| self.rows[row].open(packet.sent));
        }
        for delivery in &batch.deliveries {
            let bits = 8.0 * f64::from(delivery.packet.bytes);
            delivery.packet.each_row(|row, _| self.rows[row].add(delivery.at, bits));
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, meter) in report.rows.iter_mut().zip(self.rows.drain(..)) {
            row.throughput = meter.finish();
        }
    }
}
