//! An ASCII trace of ns-3: lines to sightings, and a new run where the clock starts again.

use std::ops::ControlFlow;

use memchr::memchr2_iter;
use simtail_parsers::ip::ns3;
use simtail_parsers::{Malformed, Time};

use super::ip_run::{IpPairing, place_of, starts_anew};
use crate::error::Result;
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ip::Sighting;
use crate::pipeline::Observer;
use crate::pipeline::driver::{Parser, Reader, drive};
use crate::pipeline::packet_run::PacketRun;
use crate::pipeline::session::Session;
use crate::warning::WarningCode;

pub(super) const NAME: &str = "ns3";

pub(super) fn read(
    input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    let parser = LineParser::new(place_of(&input.name).unwrap_or_default(), session.options);
    let chunks = input.into_chunks(&session.options.input);
    let blank = IpPairing::new(NAME, 0, session.options);
    let mut run = PacketRun::new(session, blank, observer)?;
    drive(chunks, parser, &mut run, observer)?;
    run.finish(observer)
}

pub(super) struct LineParser {
    lines: ns3::Parser,
    /// The node and the device of lines without a context.
    place: (i32, u32),
    /// Only the figures of hops need the `-` lines, which are a third of a wired trace.
    wants_dequeues: bool,
}

/// What a chunk holds. Each item has the index of its line.
#[derive(Default)]
pub(super) struct Lines {
    pub(super) sightings: Vec<(u32, Sighting)>,
    /// Also the offset of the line, and what it lacks.
    pub(super) damaged: Vec<(u32, usize, Malformed)>,
}

impl LineParser {
    pub(super) fn new(place: (i32, u32), options: &Options) -> Self {
        Self { lines: ns3::Parser::default(), place, wants_dequeues: options.extras().need_hops() }
    }
}

impl Parser for LineParser {
    type Parsed = Lines;

    fn parse(&self, text: &[u8], parsed: &mut Lines) -> u32 {
        parsed.sightings.clear();
        parsed.damaged.clear();
        let (mut index, mut start) = (0, 0);
        for end in memchr2_iter(b'\n', b'\t', text) {
            if text[end] == b'\t' {
                let blanks: Vec<_> =
                    text.iter().map(|&byte| if byte == b'\t' { b' ' } else { byte }).collect();
                return self.parse(&blanks, parsed);
            }
            let (known, sightings) = (parsed.sightings.len(), &mut parsed.sightings);
            let take = |event: &_, datagram| {
                sightings.push((index, Sighting::of_line(event, datagram, self.place)))
            };
            let line = &text[start..end];
            if (self.wants_dequeues || !line.starts_with(b"- "))
                && let Err(cause) = self.lines.line(line, take)
            {
                parsed.sightings.truncate(known);
                parsed.damaged.push((index, start, cause));
            }
            (index, start) = (index + 1, end + 1);
        }
        index
    }
}

impl PacketRun<'_, IpPairing> {
    #[cold]
    fn step_back(&mut self, line: u32, time: Time, observer: &mut dyn Observer) -> Result<()> {
        let latest = self.pairing.latest;
        if starts_anew(time, latest) {
            return self.start_anew(observer);
        }
        let message = format!(
            "line {}: time goes back from {latest} s to {time} s, so delays and throughput may be \
             wrong; sort the trace by time, or give its parts to --merge",
            self.session.line_number(line),
        );
        self.session.warn(WarningCode::TimeOrder, message);
        Ok(())
    }
}

impl<'a> Reader<'a> for PacketRun<'a, IpPairing> {
    type Parser = LineParser;

    fn consume(
        &mut self,
        text: &[u8],
        parsed: &Lines,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        let mut damaged = parsed.damaged.iter().peekable();
        let mut skip_before = |line: u32, session: &mut Session<'_>| {
            std::iter::from_fn(|| damaged.next_if(|own| own.0 < line)).try_for_each(
                |&(index, offset, cause)| session.skip_damaged(index, &text[offset..], cause),
            )
        };
        for (line, seen) in &parsed.sightings {
            skip_before(*line, &mut self.session)?;
            if seen.time < self.pairing.latest {
                self.step_back(*line, seen.time, observer)?;
            }
            self.pairing.latest = seen.time;
            let flow = self.add(seen, observer);
            if flow.map_err(|error| error.in_line(self.session.line_number(*line)))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        skip_before(u32::MAX, &mut self.session)?;
        Ok(ControlFlow::Continue(()))
    }
}
