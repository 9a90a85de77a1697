//! An ASCII trace of ns-3: lines to sightings, and a new run where the clock starts again.

use std::ops::ControlFlow;

use memchr::memchr2_iter;
use simtail_parsers::ip::ns3;
use simtail_parsers::{Malformed, Time};

use super::ip_run::{IpRun, place_of};
use crate::error::Result;
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ip::Sighting;
use crate::pipeline::driver::{Parser, Reader, drive};
use crate::pipeline::session::Session;
use crate::pipeline::{Observer, View};
use crate::warning::WarningCode;

pub(super) const NAME: &str = "ns3";

pub(super) fn read(
    input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    let parser = LineParser::new(place_of(&input.name).unwrap_or_default(), session.options);
    let chunks = input.into_chunks(&session.options.input);
    let mut reader =
        TraceReader { run: IpRun::new(session, NAME)?, latest: Time::ZERO, finished: Vec::new() };
    drive(chunks, parser, &mut reader, observer)?;
    let mut runs = reader.finished;
    runs.push(reader.run.end(observer)?);
    let count = runs.len();
    for (number, summary) in (1..).zip(&mut runs).filter(|_| count > 1) {
        summary.run.id = Some(format!("{number}"));
    }
    Ok(runs)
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

struct TraceReader<'a> {
    run: IpRun<'a>,
    latest: Time,
    finished: Vec<RunSummary>,
}

impl TraceReader<'_> {
    #[cold]
    fn step_back(&mut self, line: u32, time: Time, observer: &mut dyn Observer) -> Result<()> {
        if time + time < self.latest {
            self.run.session.options.input.limits.allow_series(self.finished.len(), "runs")?;
            self.finished.push(self.run.end(observer)?);
        } else {
            let message = format!(
                "line {}: time goes back from {} s to {time} s, so delays and throughput may be wrong; sort the trace by \
                 time, or give its parts to --merge",
                self.run.session.line_number(line),
                self.latest
            );
            self.run.session.warn(WarningCode::TimeOrder, message);
        }
        Ok(())
    }
}

impl<'a> Reader<'a> for TraceReader<'a> {
    type Parser = LineParser;

    fn session(&mut self) -> &mut Session<'a> {
        &mut self.run.session
    }

    fn consume(
        &mut self,
        text: &[u8],
        parsed: &Lines,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        let (mut damaged, mut next_check) =
            (parsed.damaged.iter().peekable(), observer.next_check());
        let mut skip_before = |line: u32, session: &mut Session<'_>| {
            std::iter::from_fn(|| damaged.next_if(|own| own.0 < line)).try_for_each(
                |&(index, offset, cause)| session.skip_damaged(index, &text[offset..], cause),
            )
        };
        for (line, seen) in &parsed.sightings {
            skip_before(*line, &mut self.run.session)?;
            if seen.time < self.latest {
                self.step_back(*line, seen.time, observer)?;
                next_check = observer.next_check();
            }
            self.latest = seen.time;
            let flow = self.run.add(seen, &mut next_check, observer);
            if flow.map_err(|error| error.in_line(self.run.session.line_number(*line)))?.is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        skip_before(u32::MAX, &mut self.run.session)?;
        self.run.flush(observer).map(ControlFlow::Continue)
    }
}

impl View for TraceReader<'_> {
    fn snapshot(&mut self) -> Result<RunSummary> {
        self.run.snapshot()
    }

    fn samples(&self) -> u64 {
        self.run.samples()
    }

    fn clock(&self) -> Option<Time> {
        self.run.clock()
    }
}
