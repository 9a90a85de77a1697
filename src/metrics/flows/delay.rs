//! First arrival minus send, in order of delivery.

use super::FlowReport;
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::Outcomes;
use crate::selection::Needs;
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Delay {
    factory: SeriesFactory,
    rows: Vec<Series>,
    needs: Needs,
    /// For each delivery of a batch. Reads in the order of the rows then stay in the cache.
    delays: Vec<f64>,
    scratch: Vec<f64>,
}

impl Delay {
    pub(super) fn new(options: &Options) -> Self {
        let deadlines = options.deadlines.iter().map(|deadline| deadline.seconds()).collect();
        Self {
            factory: SeriesFactory::new(options.tracking(deadlines)),
            rows: Vec::new(),
            needs: options.needs,
            delays: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Delay {
    fn consume(&mut self, batch: &Outcomes) {
        grow(&mut self.rows, batch.rows, |row| self.factory.series(row));
        self.delays.clear();
        self.delays.extend(batch.deliveries.iter().map(|delivery| delivery.delay().seconds()));
        for (part, indices) in batch.by_row().filter(|part| self.needs.of_row(part.0.row)) {
            let delays = indices.iter().map(|&index| {
                (batch.deliveries[index as usize].packet.sent, self.delays[index as usize])
            });
            self.rows[part.row].extend_from(delays, &mut self.scratch);
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, delays) in report.rows.iter_mut().zip(self.rows.drain(..)) {
            row.delay = delays;
        }
    }
}
