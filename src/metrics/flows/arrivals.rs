//! The sizes of delivered packets, and the gaps between the arrivals of each flow.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::{Delivery, Outcomes};
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Arrivals {
    factory: SeriesFactory,
    rows: Vec<[Series; 2]>,
    /// By flow.
    latest: Vec<Option<Time>>,
}

impl Arrivals {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            rows: Vec::new(),
            latest: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Arrivals {
    fn consume(&mut self, batch: &Outcomes) {
        grow(&mut self.rows, batch.rows, |row| [(); 2].map(|()| self.factory.series(row)));
        self.latest.resize(batch.flows, None);
        for &Delivery { packet, at } in &batch.deliveries {
            let before = self.latest[packet.flow as usize].replace(at);
            packet.each_row(|row, _| {
                let [sizes, gaps] = &mut self.rows[row];
                sizes.push_at(at, packet.bytes.into());
                before.into_iter().for_each(|before| gaps.push_at(at, (at - before).seconds()));
            });
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, series) in report.rows.iter_mut().zip(self.rows.drain(..)) {
            row.arrivals = Some(Box::new(series));
        }
    }
}
