//! The stages of a whole run, made to report once for each window. An idle row costs nothing.

use simtail_parsers::Time;

use super::plan::Plan;
use crate::metrics::Stage;
use crate::metrics::flows::{self, FlowReport, FlowSummary};
use crate::metrics::summary::RunSummary;
use crate::packets::{DATA_TOTAL, Flows, InOrder, OTHER_TOTAL, Outcomes, PerRow, Traffic};

pub(super) struct WindowStages {
    stages: Vec<Box<dyn Stage<Outcomes>>>,
    /// The part of a batch that falls in one window.
    part: Outcomes,
    report: FlowReport,
    /// The bytes that arrived within the selected time, less those of the selected packets.
    other_bytes: PerRow<i64>,
    until: Option<Time>,
    /// Whether each flow or group is wanted, and not only the total.
    needs_rows: bool,
    /// By row, if a figure of the total is made from the rows.
    traffic: Vec<Option<Traffic>>,
}

impl WindowStages {
    pub(super) fn new(plan: &Plan) -> Self {
        let mut options = plan.options.clone().only_for(&plan.figures);
        // A window's throughput follows from its bytes, and its misses from the counts by send.
        (options.needs.throughput, options.needs.late_or_lost) = (false, false);
        // Completion times end every connection at a report.
        options.with.tcp |= std::mem::take(&mut options.with.fct);
        Self {
            stages: flows::stages(&options),
            part: Outcomes::default(),
            report: FlowReport::default(),
            other_bytes: PerRow::default(),
            until: options.until,
            needs_rows: options.needs.each_row,
            traffic: Vec::new(),
        }
    }

    /// Takes the flows that come with a batch.
    pub(super) fn learn(&mut self, flows: &Flows, plan: &Plan) {
        (self.part.flows, self.part.rows) = (flows.count(), flows.rows());
        self.report.causes.extend_from_slice(&flows.causes()[self.report.causes.len()..]);
        if plan.figures.iter().any(|figure| figure.metric().needs_rows()) {
            self.traffic = flows.traffic();
        }
    }

    /// Takes from `batch` what happens before `end`.
    pub(super) fn take_before(&mut self, end: Time, batch: &mut InOrder<'_>) {
        batch.move_before(end, &mut self.part);
        let late = self.until.into_iter().flat_map(|until| {
            self.part.deliveries.iter().filter(move |delivery| delivery.at >= until)
        });
        let early = self.part.early_arrivals.iter().map(|arrival| (arrival, 1));
        for (arrival, sign) in early.chain(late.map(|arrival| (arrival, -1))) {
            let bytes = sign * i64::from(arrival.packet.bytes);
            arrival.packet.each_row(|row, _| *self.other_bytes.at(row, || 0) += bytes);
        }
        self.part.sort_by_row();
        self.stages.iter_mut().for_each(|stage| stage.consume(&self.part));
        self.part.clear();
    }

    /// What they have had in `window`, which lasts until `end`: a summary without a total, the
    /// number of each of its rows, and the two totals, each with whether it has had a packet.
    pub(super) fn summarise(
        &mut self,
        window: i128,
        end: Time,
        plan: &Plan,
    ) -> (RunSummary, Vec<usize>, [(FlowSummary, bool); 2]) {
        let (report, by) = (&mut self.report, plan.options.grouping());
        report.end = end;
        // Even in an empty window the totals have their counts.
        for row in [DATA_TOTAL, OTHER_TOTAL]
            .into_iter()
            .chain(self.other_bytes.iter_mut().map(|(row, _)| row))
        {
            report.row(row);
        }
        self.stages.iter_mut().for_each(|stage| stage.report(report));
        let mut network = std::mem::take(&mut report.network);
        let links = network.links.iter_mut().map(|link| &mut link.throughput);
        for rate in links.chain(&mut network.link_throughput) {
            *rate = plan.rate(window, rate.bits);
        }

        let mut summary = RunSummary { by, network, ..RunSummary::default() };
        let (mut numbers, mut totals) = (Vec::new(), <[(FlowSummary, bool); 2]>::default());
        let mut rows = Vec::from_iter(report.rows.drain());
        rows.sort_by_cached_key(|&(number, _)| number);
        for (number, mut row) in rows {
            if number > OTHER_TOTAL && !self.needs_rows {
                break;
            }
            let bytes = row.delivered_bytes as f64 + *self.other_bytes.at(number, || 0) as f64;
            row.throughput = plan.rate(window, 8.0 * bytes);
            if let Some(tcp) = &mut row.tcp {
                tcp.goodput = plan.rate(window, 8.0 * tcp.timely_bytes as f64).overall;
            }
            let packets = row.dropped.trials() + row.receptions.unwrap_or(0) + row.duplicates;
            let has_extras = row.tcp.is_some() || row.exchanges.is_some();
            let is_busy = by.shows_flows() && (packets > 0 || bytes > 0.0 || has_extras);
            if number <= OTHER_TOTAL {
                totals[number] = (row, is_busy);
            } else if is_busy {
                row.traffic = self.traffic.get(number).copied().flatten();
                summary.flows.push(row);
                numbers.push(number);
            }
        }
        self.other_bytes.drain().for_each(drop);
        (summary, numbers, totals)
    }
}
