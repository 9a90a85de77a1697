//! The pairing of IP packets, which ns-3's traces and captures share.

use std::ops::ControlFlow;
use std::path::Path;

use simtail_parsers::Time;

use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ip::{Sighting, Tracker};
use crate::packets::{Flows, Outcomes, SentPacket};
use crate::pipeline::Observer;
use crate::pipeline::packet_run::{PacketRun, Pairing};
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

/// Whether a trace whose clock goes back from `latest` to `time` starts another run.
pub(super) fn starts_anew(time: Time, latest: Time) -> bool {
    time + time < latest
}

#[derive(Clone)]
pub(super) struct IpPairing {
    tracker: Tracker,
    format: &'static str,
    /// How many files it is merged from; 0 for a single one.
    parts: usize,
    /// The time of the latest line.
    pub(super) latest: Time,
    /// Why some records may have given no sighting.
    pub(super) unread: Option<String>,
}

impl IpPairing {
    pub(super) fn new(format: &'static str, parts: usize, options: &Options) -> Self {
        Self { tracker: Tracker::new(options), format, parts, latest: Time::ZERO, unread: None }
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
        self.tracker.finish()?;
        Ok(self.tracker.in_flight())
    }

    fn empty_reason(&self, wants_links: bool) -> &str {
        if wants_links {
            "no link matches; links are known only from the ASCII lines of point-to-point devices \
             at both ends, so else use --by node"
        } else if self.tracker.span.is_some() {
            "no packet is seen leaving its source, as when only routers are traced; trace the \
             hosts too, or use --by link"
        } else {
            self.unread.as_deref().unwrap_or(
                "it shows no IP packet; for 6LoWPAN, or if no headers are printed, trace at IP \
                 level with EnableAsciiIpv6All or EnableAsciiIpv4All",
            )
        }
    }

    fn label(&self, summary: &mut RunSummary, _: &Options) {
        let mean = |series: &Series| {
            series.describe(&Inference { percentiles: Vec::new(), ..Inference::default() }).mean
        };
        let scale =
            summary.total.as_ref().map(|total| [&total.delay, &total.jitter.differences].map(mean));
        summary.warnings = self.tracker.warnings(scale.unwrap_or_default());
        summary.format = self.format.into();
        summary.layouts = self.tracker.layouts();
        summary.layouts.extend((self.parts > 0).then(|| format!("{} files", self.parts)));
    }
}
