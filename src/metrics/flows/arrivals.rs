//! The sizes of delivered packets, and the gaps between the arrivals of each flow.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{Delivery, Outcomes, PerRow};
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Arrivals {
    factory: SeriesFactory,
    rows: PerRow<[Series; 2]>,
    /// By flow.
    latest: Vec<Option<Time>>,
}

impl Arrivals {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            rows: PerRow::default(),
            latest: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Arrivals {
    fn consume(&mut self, batch: &Outcomes) {
        self.latest.resize(batch.flows, None);
        for &Delivery { packet, at } in &batch.deliveries {
            let before = self.latest[packet.flow as usize].replace(at);
            packet.each_row(|row, _| {
                let [sizes, gaps] = self.rows.at(row, || self.factory.several(row));
                sizes.push_at(at, packet.bytes.into());
                before.into_iter().for_each(|before| gaps.push_at(at, (at - before).seconds()));
            });
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, summary) in report.rows.iter_mut() {
            summary.arrivals = Some(Box::new(self.factory.several(row)));
        }
        self.rows
            .drain()
            .for_each(|(row, series)| report.row(row).arrivals = Some(Box::new(series)));
    }
}
