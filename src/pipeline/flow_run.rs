//! One run's packets on their way through the stages, whatever format they come from.

use std::cmp::Ordering;

use simtail_parsers::Time;

use super::Observer;
use super::stages::Stages;
use crate::error::{Error, Result, counted};
use crate::metrics::flows::network::NetworkSummary;
use crate::metrics::flows::{self, FlowReport, FlowSummary, Withholding};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::{Flows, OTHER_TOTAL, Outcomes, SentPacket, Traffic};

/// Outcomes go to the stages once there are so many for each row, which then is taken up only once.
const PER_ROW: usize = 32;
const BATCH: std::ops::RangeInclusive<usize> = 2048..=1 << 18;

pub(super) struct FlowRun {
    waiting: Outcomes,
    stages: Stages<Outcomes>,
    /// The deliveries that were flushed.
    pub(super) deliveries: u64,
}

impl FlowRun {
    /// Refuses the options that are for vectors.
    pub(super) fn check(options: &Options) -> Result<()> {
        if let Some(option) = options.selection.result_option().or(options.meaning.map(|_| "--as"))
        {
            return Err(Error::invalid(format!(
                "{option} is for vectors, and this file holds flows; select with --src, --dst, --type or --fid"
            )));
        }
        Ok(())
    }

    pub(super) fn new(options: &Options) -> Result<Self> {
        Self::check(options)?;
        Ok(Self {
            stages: Stages::new(flows::stages(options), options.threads.get()),
            deliveries: 0,
            waiting: Outcomes::default(),
        })
    }

    /// Passes `outcomes` on and empties it.
    pub(super) fn flush(
        &mut self,
        flows: &Flows,
        outcomes: &mut Outcomes,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        (outcomes.flows, outcomes.rows) = (flows.count(), flows.rows());
        self.deliveries += outcomes.deliveries.len() as u64;
        observer.outcomes(flows, outcomes)?;
        self.waiting.append(outcomes);
        if !outcomes.hops.is_empty() || !outcomes.link_steps.is_empty() {
            // They are large and belong to no row, so they gain nothing by waiting.
            self.stages.feed(outcomes);
        }
        if self.waiting.fates() >= (PER_ROW * flows.rows()).clamp(*BATCH.start(), *BATCH.end()) {
            self.feed();
        }
        Ok(())
    }

    fn feed(&mut self) {
        let sizes = (self.waiting.flows, self.waiting.rows);
        self.waiting.sort_by_row();
        self.stages.feed(&mut self.waiting);
        (self.waiting.flows, self.waiting.rows) = sizes;
    }

    pub(super) fn fork(&mut self) -> Self {
        self.feed();
        Self {
            stages: self.stages.fork(),
            deliveries: self.deliveries,
            waiting: self.waiting.clone(),
        }
    }

    /// The summary of all that was flushed. `span` is the time of the first and last line.
    pub(super) fn finish(
        mut self,
        flows: &Flows,
        in_flight: Vec<SentPacket>,
        span: Option<[Time; 2]>,
        options: &Options,
    ) -> RunSummary {
        let mut report = FlowReport {
            rows: (0..flows.rows()).map(|row| FlowSummary::named(flows.row_name(row))).collect(),
            network: NetworkSummary::default(),
            causes: flows.causes().to_vec(),
            in_flight,
            end: span.map_or(Time::ZERO, |[_, last]| last),
        };
        self.feed();
        self.stages.report(&mut report);
        Withholding::of(flows).apply(&mut report);
        let mut rows = report.rows;
        rows.iter_mut()
            .zip(flows.sent_to_groups())
            .for_each(|(row, sent)| row.sent_to_groups = sent);
        let mut mixed = vec![false; rows.len()];
        for (flow, row) in flows.selected() {
            mixed[row] |= *rows[row].traffic.get_or_insert(flow.traffic) != flow.traffic;
        }
        rows.iter_mut().zip(mixed).filter(|row| row.1).for_each(|(row, _)| row.traffic = None);

        let named = rows.split_off(OTHER_TOTAL + 1);
        let (total, has_no_data) =
            (rows.swap_remove(flows.total_row()), flows.total_row() == OTHER_TOTAL);
        RunSummary {
            span: span.map(|span| span.map(Time::seconds)),
            network: report.network,
            ..Self::summary(flows, named, total, has_no_data, options)
        }
    }

    /// The summary of a run with these rows.
    pub(super) fn summary(
        flows: &Flows,
        mut named: Vec<FlowSummary>,
        total: FlowSummary,
        has_no_data: bool,
        options: &Options,
    ) -> RunSummary {
        named.retain(|row| row.dropped.trials() > 0);
        named.sort_by(|a, b| {
            let (a, b) = (&a.name, &b.name);
            natural(&a.src, &b.src)
                .then_with(|| natural(&a.dst, &b.dst))
                .then((&a.kind, a.fid).cmp(&(&b.kind, b.fid)))
        });
        RunSummary {
            by: options.grouping(),
            deadlines: options.deadlines.iter().map(|deadline| deadline.seconds()).collect(),
            total: (!named.is_empty()).then_some(total),
            total_covers: total_covers(flows, has_no_data),
            empty_reason: (named.is_empty() && flows.count() > 0).then(|| {
                format!(
                    "none of its {} has a packet in the selection; `simtail list` shows them",
                    counted(flows.count(), "flow")
                )
            }),
            flows: named,
            ..RunSummary::default()
        }
    }
}

fn total_covers(flows: &Flows, has_no_data: bool) -> String {
    let has = |&traffic: &Traffic| flows.selected().any(|(flow, _)| flow.traffic == traffic);
    let overhead =
        [Traffic::Acknowledgements, Traffic::Routing, Traffic::Control].into_iter().filter(has);
    let others = match &overhead.filter_map(Traffic::overhead_name).collect::<Vec<_>>()[..] {
        [] => return "all selected packets".into(),
        [only] => (*only).into(),
        [first @ .., last] => format!("{} and {last}", first.join(", ")),
    };
    if flows.totals_everything() || has_no_data {
        format!("all selected packets, {others} included")
    } else {
        format!("data packets, without {others}")
    }
}

/// Orders names so that `2.0` comes before `10.0`, and `host[2]` before `host[10]`.
fn natural(a: &str, b: &str) -> Ordering {
    fn pieces(text: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let pieces = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        pieces.map(|piece| (if piece[0].is_ascii_digit() { piece.len() } else { 0 }, piece))
    }
    pieces(a).cmp(pieces(b))
}
