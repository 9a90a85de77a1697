//! The runs of any format of packets, from one file or many: pairing, batches, checks and the end.

use std::ops::ControlFlow;

use simtail_parsers::Time;

use super::flow_run::FlowRun;
use super::jobs::Consumer;
use super::session::Session;
use super::{Observer, Unobserved, View};
use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::{Flows, Outcomes, SentPacket};
use crate::selection::Grouping;

/// A batch is of so many records, wherever chunks end. So an observer sees the same batches, and
/// the same gaps with them, for any chunk size.
const BATCH_RECORDS: usize = 1024;
/// A search for gaps looks at every flow, so a batch that needs one has so many records for each.
const RECORDS_PER_FLOW: usize = 8;

/// How a format pairs the sends of one run with their fates.
pub(super) trait Pairing: Clone {
    /// Its flows, and what has happened since the last batch.
    fn outcomes(&mut self) -> (&Flows, &mut Outcomes);

    /// How many deliveries are among those.
    fn deliveries(&self) -> usize;

    /// The times of the first and the last record.
    fn span(&self) -> Option<[Time; 2]>;

    /// Tells the flows what the records so far cannot show.
    fn find_gaps(&mut self) {}

    /// Marks the packets that would have vanished if the run ended here.
    fn judge_vanished(&mut self) {}

    /// Settles all that is open, and returns the packets that are still in flight.
    fn finish(&mut self) -> Result<Vec<SentPacket>>;

    /// Why it has no flow, or no link if those are wanted.
    fn empty_reason(&self, wants_links: bool) -> &str;

    /// Adds the format, its layouts and the warnings to the summary of the finished run.
    fn label(&self, summary: &mut RunSummary, options: &Options);
}

pub(super) struct PacketRun<'a, P> {
    pub(super) session: Session<'a>,
    pub(super) pairing: P,
    /// What each run starts with.
    blank: P,
    metrics: FlowRun,
    /// The records in this batch, and how many it takes.
    records: usize,
    batch_records: usize,
    next_check: u64,
    finished: Vec<RunSummary>,
}

impl<'a, P: Pairing> PacketRun<'a, P> {
    pub(super) fn new(session: Session<'a>, blank: P, observer: &dyn Observer) -> Result<Self> {
        Ok(Self {
            metrics: FlowRun::new(session.options)?,
            session,
            pairing: blank.clone(),
            blank,
            records: 0,
            batch_records: BATCH_RECORDS,
            next_check: observer.next_check(),
            finished: Vec::new(),
        })
    }

    /// Counts a record that the pairing has taken.
    #[inline(always)]
    pub(super) fn count_record(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.records += 1;
        if self.records < self.batch_records { Ok(()) } else { self.flush(observer) }
    }

    /// Lets the observer check, if that is due.
    #[inline(always)]
    pub(super) fn check(&mut self, observer: &mut dyn Observer) -> Result<ControlFlow<()>> {
        if self.samples() < self.next_check {
            return Ok(ControlFlow::Continue(()));
        }
        self.flush(observer)?;
        let flow = observer.check(self)?;
        self.next_check = observer.next_check();
        Ok(flow)
    }

    #[inline(never)]
    fn flush(&mut self, observer: &mut dyn Observer) -> Result<()> {
        if observer.watches_gaps() {
            self.pairing.find_gaps();
            let flows = self.pairing.outcomes().0.count();
            self.batch_records = BATCH_RECORDS.max(RECORDS_PER_FLOW * flows);
        }
        self.records = 0;
        let (flows, outcomes) = self.pairing.outcomes();
        self.metrics.flush(flows, outcomes, observer)
    }

    pub(super) fn is_first_run(&self) -> bool {
        self.finished.is_empty()
    }

    /// Ends the run, since another starts.
    pub(super) fn start_anew(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.session.options.input.limits.allow_series(self.finished.len(), "runs")?;
        self.end_run(observer)
    }

    fn end_run(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let options = self.session.options;
        let pairing = std::mem::replace(&mut self.pairing, self.blank.clone());
        let metrics = std::mem::replace(&mut self.metrics, FlowRun::new(options)?);
        let summary = summarise(pairing, metrics, options, observer)?;
        self.finished.push(self.session.end_run(summary, observer)?);
        self.next_check = observer.next_check();
        Ok(())
    }

    /// Ends the last run, and returns all. Several get numbers, unless they have ids.
    pub(super) fn finish(mut self, observer: &mut dyn Observer) -> Result<Vec<RunSummary>> {
        self.end_run(observer)?;
        if self.finished.len() > 1 {
            for (number, summary) in (1_usize..).zip(&mut self.finished) {
                summary.run.id.get_or_insert_with(|| number.to_string());
            }
        }
        Ok(self.finished)
    }
}

fn summarise(
    mut pairing: impl Pairing,
    mut metrics: FlowRun,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<RunSummary> {
    let (in_flight, span) = (pairing.finish()?, pairing.span());
    let (flows, outcomes) = pairing.outcomes();
    metrics.flush(flows, outcomes, observer)?;
    let has_flows = flows.count() > 0;
    let mut summary = metrics.finish(flows, in_flight, span, options);
    let (has_links, has_nodes) =
        (!summary.network.links.is_empty(), !summary.network.nodes.is_empty());
    summary.empty_reason = match options.grouping() {
        Grouping::Link if !has_links => Some(pairing.empty_reason(true).into()),
        Grouping::Node if !has_nodes => Some("no node matches the selection".into()),
        _ if has_links || has_nodes => None,
        _ if has_flows => summary.empty_reason,
        _ => Some(pairing.empty_reason(false).into()),
    };
    pairing.label(&mut summary, options);
    Ok(summary)
}

impl<'a, P: Pairing> Consumer<'a> for PacketRun<'a, P> {
    fn session(&mut self) -> &mut Session<'a> {
        &mut self.session
    }

    fn catch_up(&mut self, observer: &mut dyn Observer) -> Result<()> {
        if self.records > 0 { self.flush(observer) } else { Ok(()) }
    }
}

impl<P: Pairing> View for PacketRun<'_, P> {
    fn snapshot(&mut self) -> Result<RunSummary> {
        // So that the plots of a followed run show vanished packets too. The end judges anew.
        self.pairing.judge_vanished();
        let (pairing, metrics) = (self.pairing.clone(), self.metrics.fork());
        Ok(self.session.label(summarise(pairing, metrics, self.session.options, &mut Unobserved)?))
    }

    #[inline]
    fn samples(&self) -> u64 {
        self.metrics.deliveries + self.pairing.deliveries() as u64
    }

    fn clock(&self) -> Option<Time> {
        self.pairing.span().map(|[_, last]| last)
    }
}
