//! One run of IP packets on its way through the pairing and the stages.

use std::ops::ControlFlow;
use std::path::Path;

use simtail_parsers::Time;

use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ip::{Sighting, Tracker};
use crate::pipeline::flow_run::FlowRun;
use crate::pipeline::session::Session;
use crate::pipeline::{Observer, Unobserved, View};
use crate::selection::Grouping;
use crate::stats::{Inference, Series};

/// Reads `PREFIX-NODE-DEVICE`, or `PREFIX-nNODE-iINTERFACE`, which is at IP level.
pub(crate) fn split_name(stem: &str) -> Option<(&str, (i32, u32), bool)> {
    let (rest, device) = stem.rsplit_once('-')?;
    let (prefix, node) = rest.rsplit_once('-')?;
    let of_ip = node.strip_prefix('n').zip(device.strip_prefix('i'));
    let (node, device) = of_ip.unwrap_or((node, device));
    Some((prefix, (node.parse().ok()?, device.parse().ok()?), of_ip.is_some()))
}

/// The node and the device that a file's `name` gives.
pub(super) fn place_of(name: &str) -> Option<(i32, u32)> {
    let name = Path::new(name).file_name()?.to_str()?;
    name.rmatch_indices('.').find_map(|(dot, _)| Some(split_name(&name[..dot])?.1))
}

pub(super) struct IpRun<'a> {
    pub(super) session: Session<'a>,
    pub(super) format: &'static str,
    /// What is to be said of its files, beside what the sightings show.
    pub(super) layouts: Vec<String>,
    /// Why some records may have given no sighting.
    pub(super) unread: Option<String>,
    tracker: Tracker,
    metrics: FlowRun,
}

impl<'a> IpRun<'a> {
    pub(super) fn new(session: Session<'a>, format: &'static str) -> Result<Self> {
        let (tracker, metrics) = (Tracker::new(session.options), FlowRun::new(session.options)?);
        Ok(Self { session, format, layouts: Vec::new(), unread: None, tracker, metrics })
    }

    /// `next_check` is the observer's, and is kept up to date.
    #[inline]
    pub(super) fn add(
        &mut self,
        seen: &Sighting,
        next_check: &mut u64,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        self.tracker.push(seen)?;
        loop {
            if self.samples() >= *next_check {
                self.flush(observer)?;
                if observer.check(self)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
                *next_check = observer.next_check();
            }
            if !self.tracker.step(false)? {
                return Ok(ControlFlow::Continue(()));
            }
        }
    }

    pub(super) fn flush(&mut self, observer: &mut dyn Observer) -> Result<()> {
        // Only those who watch the run need its gaps before the end.
        if self.tracker.flows.count() <= 1000 {
            self.tracker.find_gaps(false);
        }
        self.metrics.flush(&self.tracker.flows, &mut self.tracker.outcomes, observer)
    }

    /// Ends the run, and starts another.
    pub(super) fn end(&mut self, observer: &mut dyn Observer) -> Result<RunSummary> {
        let options = self.session.options;
        let tracker = std::mem::replace(&mut self.tracker, Tracker::new(options));
        let metrics = std::mem::replace(&mut self.metrics, FlowRun::new(options)?);
        let summary = self.summary(tracker, metrics, options, observer)?;
        self.session.end_run(summary, observer)
    }

    fn summary(
        &self,
        mut tracker: Tracker,
        mut metrics: FlowRun,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<RunSummary> {
        tracker.finish()?;
        metrics.flush(&tracker.flows, &mut tracker.outcomes, observer)?;
        let mut summary =
            metrics.finish(&tracker.flows, tracker.in_flight(), tracker.span, options);
        let mean = |series: &Series| {
            series.describe(&Inference { percentiles: Vec::new(), ..Inference::default() }).mean
        };
        let scale =
            summary.total.as_ref().map(|total| [&total.delay, &total.jitter.differences].map(mean));
        summary.warnings = tracker.warnings(scale.unwrap_or_default());
        summary.format = self.format.into();
        summary.layouts = [tracker.layouts(), self.layouts.clone()].concat();
        let (no_links, no_nodes) =
            (summary.network.links.is_empty(), summary.network.nodes.is_empty());
        summary.empty_reason = match options.grouping() {
            Grouping::Link if no_links => Some("no link matches; links are known only from the ASCII lines of point-to-point devices at both ends, so else use --by node".into()),
            Grouping::Node if no_nodes => Some("no node matches the selection".into()),
            _ if !no_links || !no_nodes => None,
            _ if tracker.flows.count() > 0 => summary.empty_reason,
            _ if tracker.span.is_some() => Some("no packet is seen leaving its source, as when only routers are traced; trace the hosts too, or use --by link".into()),
            _ => self.unread.clone().or(Some("it shows no IP packet; for 6LoWPAN, or if no headers are printed, trace at IP level with EnableAsciiIpv6All or EnableAsciiIpv4All".into())),
        };
        Ok(summary)
    }
}

impl View for IpRun<'_> {
    fn snapshot(&mut self) -> Result<RunSummary> {
        // So that the plots of a followed run show vanished packets too. The end judges anew.
        self.tracker.judge_vanished();
        let (tracker, metrics) = (self.tracker.clone(), self.metrics.fork());
        Ok(self.session.label(self.summary(
            tracker,
            metrics,
            self.session.options,
            &mut Unobserved,
        )?))
    }

    #[inline]
    fn samples(&self) -> u64 {
        self.metrics.deliveries(&self.tracker.outcomes)
    }

    fn clock(&self) -> Option<Time> {
        self.tracker.span.map(|[_, last]| last)
    }
}
