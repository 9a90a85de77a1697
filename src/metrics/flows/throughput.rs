//! Delivered bits, at their size when sent, from a row's first send to its last delivery.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::meter::Meter;
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::Outcomes;
use crate::selection::Needs;

#[derive(Clone)]
pub(super) struct Throughput {
    factory: SeriesFactory,
    every: Time,
    rows: Vec<Meter>,
    needs: Needs,
    arrivals: Vec<(Time, u32)>,
}

impl Throughput {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            every: options.every,
            rows: Vec::new(),
            needs: options.needs,
            arrivals: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Throughput {
    fn consume(&mut self, batch: &Outcomes) {
        grow(&mut self.rows, batch.rows, |row| Meter::new(self.every, self.factory.series(row)));
        for (part, indices) in batch.by_row().filter(|part| self.needs.of_row(part.0.row)) {
            let meter = &mut self.rows[part.row];
            if part.sends > 0 {
                meter.open(part.first_send);
                meter.open(part.earliest_send);
            }
            for indices in indices.chunks(64) {
                // In a loop of their own, the scattered reads overlap.
                let deliveries = indices.iter().map(|&index| &batch.deliveries[index as usize]);
                self.arrivals.clear();
                self.arrivals
                    .extend(deliveries.map(|delivery| (delivery.at, delivery.packet.bytes)));
                self.arrivals.iter().for_each(|&(at, bytes)| meter.add(at, 8.0 * f64::from(bytes)));
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, meter) in report.rows.iter_mut().zip(self.rows.drain(..)) {
            row.throughput = meter.finish();
        }
    }
}
