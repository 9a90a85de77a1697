//! An ASCII trace of ns-3: lines to sightings, and a new run where the clock starts again.

use std::ops::ControlFlow;

use memchr::memchr3_iter;
use simtail_parsers::Time;
use simtail_parsers::ip::ns3;

use super::Runs;
use super::ip_run::{self, IpPairing, starts_anew};
use super::part_names::places;
use crate::error::Result;
use crate::input::{Input, Trace, Unread};
use crate::options::Options;
use crate::packets::ip::{Sighting, Tracker};
use crate::pipeline::Observer;
use crate::pipeline::driver::{Parser, Reader, drive};
use crate::pipeline::packet_run::PacketRun;
use crate::pipeline::session::Session;
use crate::warning::WarningCode;

pub(super) const NAME: &str = "ns3";

pub(super) fn read(input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let (options, place) =
        (session.options, places(&[&input.name], |_| false)[0].unwrap_or_default());
    let blank = IpPairing::new(Tracker::new(options, session.is_live), NAME, 0);
    let (trace, mut first) = (Trace::behind(&input), Some(input));
    ip_run::read(trace, session, blank, observer, |again, run, observer| {
        let Some(input) = again.map(Trace::open).transpose()?.or(first.take()) else {
            return Ok(());
        };
        drive(input.into_chunks(&options.input), LineParser::new(place, options), run, observer)
    })
}

pub(super) struct LineParser {
    lines: ns3::Parser,
    /// The node and the device of lines without a context.
    place: (i32, u32),
    /// Only the figures of hops need the `-` lines, which are a third of a wired trace.
    wants_dequeues: bool,
}

/// The sightings of a chunk, each with the index of its line.
pub(super) type Lines = Vec<(u32, Sighting)>;

impl LineParser {
    pub(super) fn new(place: (i32, u32), options: &Options) -> Self {
        Self { lines: ns3::Parser::default(), place, wants_dequeues: options.extras().need_hops() }
    }
}

impl Parser for LineParser {
    type Parsed = Lines;
    const FINDS_ZEROS: bool = true;

    fn parse(&self, text: &[u8], parsed: &mut Lines, unread: &mut Vec<Unread>) -> u32 {
        parsed.clear();
        let known_unread = unread.len();
        let (mut index, mut start, mut has_zeros) = (0, 0, false);
        for end in memchr3_iter(b'\n', b'\t', 0, text) {
            if text[end] == b'\t' {
                let blanks: Vec<_> =
                    text.iter().map(|&byte| if byte == b'\t' { b' ' } else { byte }).collect();
                unread.truncate(known_unread);
                return self.parse(&blanks, parsed, unread);
            }
            if text[end] == 0 {
                has_zeros = true;
                continue;
            }
            let known = parsed.len();
            let take = |event: &_, datagram| {
                parsed.push((index, Sighting::of_line(event, datagram, self.place)))
            };
            let line = &text[start..end];
            if std::mem::take(&mut has_zeros) {
                unread.push(Unread::with_zeros(start));
            } else if self.wants_dequeues || !line.starts_with(b"- ") {
                match self.lines.line(line, take) {
                    Ok(()) if parsed.len() > known => {}
                    Ok(()) => unread.push(Unread::other(start)),
                    Err(cause) => {
                        parsed.truncate(known);
                        unread.push(Unread::damaged(start, cause));
                    }
                }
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
        _: &[u8],
        parsed: &Lines,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        for (line, seen) in parsed {
            if seen.time < self.pairing.latest {
                self.step_back(*line, seen.time, observer)?;
            }
            self.pairing.latest = seen.time;
            let flow = self.add(seen, observer);
            if flow.map_err(|error| error.in_line(self.session.line_number(*line)))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }

        Ok(ControlFlow::Continue(()))
    }
}
