//! Absolute differences between the delays of packets of one flow delivered one after the other.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::jitter::{Differences, JitterSummary, smooth_jitter, weighted_mean};
use crate::metrics::{SeriesFactory, Stage, grow};
use crate::options::Options;
use crate::packets::Outcomes;
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Jitter {
    factory: SeriesFactory,
    rows: Vec<Series>,
    flows: Vec<FlowJitter>,
}

#[derive(Clone, Default)]
struct FlowJitter {
    delays: Differences<Time>,
    rfc3550: f64,
    row: usize,
    differences: u64,
    /// How many of them went into each of the two totals.
    in_totals: [u64; 2],
}

impl Jitter {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            factory: SeriesFactory::new(options.tracking(Vec::new())),
            rows: Vec::new(),
            flows: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Jitter {
    fn consume(&mut self, batch: &Outcomes) {
        grow(&mut self.rows, batch.rows, |row| self.factory.series(row));
        self.flows.resize_with(batch.flows, FlowJitter::default);
        for delivery in &batch.deliveries {
            let (packet, delay) = (&delivery.packet, delivery.delay());
            let flow = &mut self.flows[packet.flow as usize];
            let Some(difference) = flow.delays.next(delay).map(Time::seconds) else { continue };
            flow.rfc3550 = smooth_jitter(flow.rfc3550, difference);
            flow.row = packet.row as usize;
            flow.differences += 1;
            if let Some(total) = packet.total() {
                flow.in_totals[total] += 1;
            }
            packet.each_row(|row, _| self.rows[row].push_at(packet.sent, difference));
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        let mut members = vec![Vec::new(); self.rows.len()];
        for flow in &self.flows {
            let totals = flow.in_totals.into_iter().enumerate();
            for (row, count) in totals.chain([(flow.row, flow.differences)]) {
                members[row].push((flow.rfc3550, count));
            }
        }
        for ((row, differences), members) in
            report.rows.iter_mut().zip(self.rows.drain(..)).zip(members)
        {
            row.jitter = JitterSummary { differences, rfc3550: weighted_mean(members) };
        }
    }
}
