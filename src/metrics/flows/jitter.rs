//! Absolute differences between the delays of packets of one flow delivered one after the other.

use std::collections::BTreeMap;
use std::mem::take;

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::jitter::{Differences, JitterSummary, smooth_jitter, weighted_mean};
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{Outcomes, PerRow};
use crate::selection::Needs;
use crate::stats::Series;

#[derive(Clone)]
pub(super) struct Jitter {
    factory: SeriesFactory,
    rows: PerRow<Series>,
    flows: Vec<FlowJitter>,
    /// The flows that have had a difference since the last report.
    busy_flows: Vec<u32>,
    needs: Needs,
    /// For each delivery of a batch; NaN for the first of its flow.
    differences: Vec<f64>,
    scratch: Vec<f64>,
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
            rows: PerRow::default(),
            flows: Vec::new(),
            busy_flows: Vec::new(),
            needs: options.needs,
            differences: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

impl Stage<Outcomes> for Jitter {
    fn consume(&mut self, batch: &Outcomes) {
        self.flows.resize_with(batch.flows, FlowJitter::default);
        self.differences.clear();
        self.differences.extend(batch.deliveries.iter().map(|delivery| {
            let (packet, delay) = (&delivery.packet, delivery.delay());
            let flow = &mut self.flows[packet.flow as usize];
            let Some(difference) = flow.delays.next(delay).map(Time::seconds) else {
                return f64::NAN;
            };
            flow.rfc3550 = smooth_jitter(flow.rfc3550, difference);
            if flow.differences == 0 {
                flow.row = packet.row as usize;
                self.busy_flows.push(packet.flow);
            }
            flow.differences += 1;
            if let Some(total) = packet.total() {
                flow.in_totals[total] += 1;
            }
            difference
        }));
        for (part, indices) in batch.by_row().filter(|part| self.needs.of_row(part.0.row)) {
            let timed = indices.iter().map(|&index| {
                (batch.deliveries[index as usize].packet.sent, self.differences[index as usize])
            });
            let series = self.rows.at(part.row, || self.factory.series(part.row));
            series.extend_from(timed.filter(|timed| !timed.1.is_nan()), &mut self.scratch);
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        let mut members = BTreeMap::<_, Vec<_>>::new();
        self.busy_flows.sort_unstable();
        for number in self.busy_flows.drain(..) {
            let flow = &mut self.flows[number as usize];
            let totals = take(&mut flow.in_totals).into_iter().enumerate();
            for (row, count) in totals.chain([(flow.row, take(&mut flow.differences))]) {
                members.entry(row).or_default().push((flow.rfc3550, count));
            }
        }
        for (row, differences) in self.rows.drain() {
            let rfc3550 = members.remove(&row).and_then(weighted_mean);
            report.row(row).jitter = JitterSummary { differences, rfc3550 };
        }
    }
}
