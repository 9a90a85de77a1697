//! Delivered bits, at their size when sent.
//!
//! A row's time runs from its first send to its last delivery, or to the send of its last lost
//! packet if that is later. So a flow that dies goes on at a rate of 0 for as long as it sends.
//!
//! The overall rate is of the selected packets. A window has all that arrives in it within the
//! selected time, so that neither `--warmup` nor `--until` leaves a dent.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::meter::{Meter, RateSummary, rate};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{Outcomes, PerRow};
use crate::selection::Needs;

#[derive(Clone)]
pub(super) struct Throughput {
    factory: SeriesFactory,
    every: Time,
    until: Option<Time>,
    rows: PerRow<Row>,
    needs: Needs,
    arrivals: Vec<(Time, u32)>,
}

#[derive(Clone)]
struct Row {
    windows: Meter,
    start: Option<Time>,
    end: Option<Time>,
    bytes: u64,
}

impl Throughput {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            every: options.every,
            until: options.until,
            rows: PerRow::default(),
            needs: options.needs,
            arrivals: Vec::new(),
        }
    }

    /// `None` if its series are not wanted.
    fn row(&mut self, row: usize) -> Option<&mut Row> {
        let blank = || Row {
            windows: Meter::new(self.every, self.factory.series(row)),
            start: None,
            end: None,
            bytes: 0,
        };
        if self.needs.of_row(row) { Some(self.rows.at(row, blank)) } else { None }
    }

    /// Fills the windows from a batch that reaches across an end of the selected time.
    #[cold]
    fn add_in_order(&mut self, batch: &Outcomes) {
        let sending = batch.by_row().filter(|(part, _)| part.sends > 0);
        let mut steps = Vec::from_iter(sending.map(|(part, _)| (part.first_send, part.row, None)));
        for arrival in batch.deliveries.iter().chain(&batch.early_arrivals) {
            if self.until.is_none_or(|until| arrival.at < until) {
                let bits = Some(8.0 * f64::from(arrival.packet.bytes));
                arrival.packet.each_row(|row, _| steps.push((arrival.at, row, bits)));
            }
        }
        steps.sort_by_key(|&(time, ..)| time);
        for (time, row, bits) in steps {
            let Some(Row { windows, .. }) = self.row(row) else { continue };
            windows.open(time);
            bits.inspect(|&bits| windows.add(time, bits));
        }
    }
}

impl Stage<Outcomes> for Throughput {
    fn consume(&mut self, batch: &Outcomes) {
        let last = batch.deliveries.last().map(|delivery| delivery.at);
        let is_within =
            batch.early_arrivals.is_empty() && self.until.is_none_or(|until| last < Some(until));
        if !is_within {
            self.add_in_order(batch);
        }
        let mut arrivals = std::mem::take(&mut self.arrivals);
        for (part, indices) in batch.by_row() {
            let Some(row) = self.row(part.row) else { continue };
            if part.sends > 0 {
                row.windows.open(part.first_send);
                row.windows.open(part.earliest_send);
                row.start = row.start.into_iter().chain([part.earliest_send]).min();
            }
            row.bytes += part.delivered_bytes;
            row.end = row.end.max(indices.last().map(|&last| batch.deliveries[last as usize].at));
            let unmetered = if is_within { indices } else { &[] };
            for indices in unmetered.chunks(64) {
                // In a loop of their own, the scattered reads overlap.
                let deliveries = indices.iter().map(|&index| &batch.deliveries[index as usize]);
                arrivals.clear();
                arrivals.extend(deliveries.map(|delivery| (delivery.at, delivery.packet.bytes)));
                arrivals
                    .iter()
                    .for_each(|&(at, bytes)| row.windows.add(at, 8.0 * f64::from(bytes)));
            }
        }
        self.arrivals = arrivals;
        for packet in &batch.final_losses {
            packet.each_row(|row, _| {
                self.row(row).into_iter().for_each(|row| row.end = row.end.max(Some(packet.sent)));
            });
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (number, Row { mut windows, start, end, bytes }) in self.rows.drain() {
            if let Some(end) = end {
                windows.reach(self.until.map_or(end, |until| until.min(end)));
            }
            let overall = rate(8.0 * bytes as f64, start, end);
            report.row(number).throughput = RateSummary { overall, ..windows.finish() };
        }
    }
}
