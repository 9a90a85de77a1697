//! One run's packets on their way through the stages, whatever format they come from.

use std::cmp::Ordering;

use simtail_parsers::Time;

use super::Observer;
use super::stages::Stages;
use crate::error::{Error, Result, counted};

use crate::metrics::flows::{self, FlowReport, FlowSummary};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::{Flows, OTHER_TOTAL, Outcomes, SentPacket, Traffic, Withheld, total_covers};
use crate::warning::{Warning, WarningCode};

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
                "{option} is for vectors, and this file holds flows; select with --src, --dst, \
                 --type or --fid"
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
        let (causes, end) = (flows.causes().to_vec(), span.map_or(Time::ZERO, |[_, last]| last));
        let mut report = FlowReport { causes, in_flight, end, ..FlowReport::default() };
        self.feed();
        self.stages.report(&mut report);
        let FlowReport { mut rows, mut network, unfinished, .. } = report;

        // These reasons go before those that a stage found.
        let mut withholding = flows.withholding();
        let add = |own: &mut Vec<_>, more: &[Withheld]| drop(own.splice(..0, more.to_vec()));
        network.links.iter_mut().for_each(|link| add(&mut link.withheld, &withholding.links));
        network.nodes.iter_mut().for_each(|node| add(&mut node.withheld, &withholding.nodes));
        let (traffic, sent_to_groups) = (flows.traffic(), flows.sent_to_groups());
        let (mut named, mut total) = (Vec::with_capacity(flows.rows()), FlowSummary::default());
        for (row, summary) in rows.drain() {
            let summary = FlowSummary {
                name: flows.row_name(row),
                traffic: traffic[row],
                sent_to_groups: sent_to_groups[row],
                withheld: withholding.rows.get_mut(row).map(std::mem::take).unwrap_or_default(),
                ..summary
            };
            if row > OTHER_TOTAL {
                named.push(summary);
            } else if row == flows.total_row() {
                total = summary;
            }
        }
        let span = span.map(|span| span.map(Time::seconds));
        let warnings = Vec::from_iter(unfinished_transfers(flows, &unfinished));
        RunSummary { span, network, warnings, ..Self::summary(flows, named, total, options) }
    }

    /// The summary of a run with these rows.
    pub(super) fn summary(
        flows: &Flows,
        mut named: Vec<FlowSummary>,
        total: FlowSummary,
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
            total_covers: total_covers(flows.selected().map(|(flow, _)| {
                (flow.traffic, options.selection.totals(flow.traffic == Traffic::Data, &flow.kind))
            })),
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

/// Names the first few of the flows with these `numbers`.
fn unfinished_transfers(flows: &Flows, numbers: &[u32]) -> Option<Warning> {
    let name = |&number: &u32| {
        format!("{} > {}", flows.flow(number).src.with_port, flows.flow(number).dst.with_port)
    };
    let names = Vec::from_iter(numbers.iter().take(3).map(name)).join(", ");
    let message = format!(
        "fct leaves out {} that the file does not show from start to end ({names}{}), and those \
         are often the slowest; let the run go on until all have finished, or see `get \
         tcp.unfinished --by flow`",
        counted(numbers.len(), "TCP transfer"),
        if numbers.len() > 3 { " and others" } else { "" }
    );
    (!numbers.is_empty()).then(|| Warning::new(WarningCode::UnfinishedTransfers, message))
}

/// Orders names so that `2.0` comes before `10.0`, and `host[2]` before `host[10]`.
fn natural(a: &str, b: &str) -> Ordering {
    fn pieces(text: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let pieces = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        pieces.map(|piece| (if piece[0].is_ascii_digit() { piece.len() } else { 0 }, piece))
    }
    pieces(a).cmp(pieces(b))
}
