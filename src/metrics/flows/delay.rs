//! First arrival minus send, in order of delivery.

use super::FlowReport;
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{Outcomes, PerRow};
use crate::selection::Needs;
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Delay {
    factory: SeriesFactory,
    rows: PerRow<Series>,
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
            rows: PerRow::default(),
            needs: options.needs,
            delays: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Delay {
    fn consume(&mut self, batch: &Outcomes) {
        self.delays.clear();
        self.delays.extend(batch.deliveries.iter().map(|delivery| delivery.delay().seconds()));
        for (part, indices) in batch.by_row().filter(|part| self.needs.of_row(part.0.row)) {
            let delays = indices.iter().map(|&index| {
                (batch.deliveries[index as usize].packet.sent, self.delays[index as usize])
            });
            let series = self.rows.at(part.row, || self.factory.series(part.row));
            series.extend_from(delays, &mut self.scratch);
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        self.rows.drain().for_each(|(row, delays)| report.row(row).delay = delays);
    }
}
