//! The pairing of IP packets, which ns-3's traces and captures share.

use std::ops::ControlFlow;

use simtail_parsers::Time;

use super::Runs;
use crate::error::Result;
use crate::input::Trace;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ip::{Sighting, Tracker};
use crate::packets::{Flows, Outcomes, SentPacket};
use crate::pipeline::Observer;
use crate::pipeline::packet_run::{PacketRun, Pairing};
use crate::pipeline::session::Session;
use crate::stats::{Inference, Series};
use crate::warning::{Warning, WarningCode};

pub(super) type IpRun<'a> = PacketRun<'a, IpPairing>;

/// Lets `pass` read its first input into a run. If the end of that disproves a guess that packets
/// were counted on, it reads the `trace` behind it too, with all that is known by then.
pub(super) fn read<'a>(
    trace: Option<Trace>,
    session: Session<'a>,
    blank: IpPairing,
    observer: &mut dyn Observer,
    mut pass: impl FnMut(Option<&Trace>, &mut IpRun<'a>, &mut dyn Observer) -> Result<()>,
) -> Runs {
    let mut run = PacketRun::new(session.clone(), blank.clone(), observer)?;
    pass(None, &mut run, observer)?;
    if trace.is_some()
        && run.is_first_run()
        && !run.session.is_stopped
        && let Some(tracker) = run.pairing.tracker.corrected(&blank.tracker)
        && observer.start_over()
    {
        run = PacketRun::new(session, IpPairing { tracker, ..blank }, observer)?;
        pass(trace.as_ref(), &mut run, observer)?;
    }
    run.finish(observer)
}

/// Whether a trace whose clock goes back from `latest` to `time` starts another run.
pub(super) fn starts_anew(time: Time, latest: Time) -> bool {
    time + time < latest
}

#[derive(Clone)]
pub(super) struct IpPairing {
    pub(super) tracker: Tracker,
    format: &'static str,
    /// How many files it is merged from; 0 for a single one.
    parts: usize,
    /// The time of the latest line.
    pub(super) latest: Time,
    /// Why some frames gave no packet.
    skipped_frames: Option<String>,
}

impl IpPairing {
    pub(super) fn new(tracker: Tracker, format: &'static str, parts: usize) -> Self {
        Self { tracker, format, parts, latest: Time::ZERO, skipped_frames: None }
    }
}

impl PacketRun<'_, IpPairing> {
    #[inline]
    pub(super) fn add(
        &mut self,
        seen: &Sighting,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        self.pairing.tracker.push(seen)?;
        self.count_record(observer)?;
        loop {
            let flow = self.check(observer)?;
            if flow.is_break() || !self.pairing.tracker.step(false)? {
                return Ok(flow);
            }
        }
    }
}

impl Pairing for IpPairing {
    fn outcomes(&mut self) -> (&Flows, &mut Outcomes) {
        (&self.tracker.flows, &mut self.tracker.outcomes)
    }

    #[inline]
    fn deliveries(&self) -> usize {
        self.tracker.outcomes.deliveries.len()
    }

    fn span(&self) -> Option<[Time; 2]> {
        self.tracker.span
    }

    fn find_gaps(&mut self) {
        self.tracker.find_gaps(false);
    }

    fn judge_vanished(&mut self) {
        self.tracker.judge_vanished();
    }

    fn finish(&mut self) -> Result<Vec<SentPacket>> {
        self.skipped_frames = self.tracker.skipped_frames();
        self.tracker.finish()
    }

    fn empty_reason(&self, wants_links: bool) -> &str {
        if wants_links {
            "no link matches; links are known only from the ASCII lines of point-to-point devices \
             at both ends, so else use --by node"
        } else if self.tracker.span.is_some() {
            "no packet is seen leaving its source, as when only routers are traced; trace the \
             hosts too, or use --by link"
        } else {
            self.skipped_frames.as_deref().unwrap_or(if self.format != super::capture::NAME {
                "it shows no IP packet; for 6LoWPAN, or if no headers are printed, trace at IP \
                 level with EnableAsciiIpv6All or EnableAsciiIpv4All"
            } else {
                "it has no frame with an IP packet; see that it was taken on the right interface"
            })
        }
    }

    fn label(&self, summary: &mut RunSummary, _: &Options) {
        let mean = |series: &Series| {
            series.describe(&Inference { percentiles: Vec::new(), ..Inference::default() }).mean
        };
        let scale =
            summary.total.as_ref().map(|total| [&total.delay, &total.jitter.differences].map(mean));
        let skipped = self.skipped_frames.iter().filter(|_| self.tracker.span.is_some());
        summary
            .warnings
            .extend(skipped.map(|message| Warning::new(WarningCode::SkippedFrames, message)));
        summary.warnings.extend(self.tracker.warnings(scale.unwrap_or_default()));
        summary.origin = self.tracker.flows.origin.map(Time::seconds);
        summary.format = self.format.into();
        summary.layouts = self.tracker.layouts();
        summary.layouts.extend((self.parts > 0).then(|| format!("{} files", self.parts)));
    }
}
