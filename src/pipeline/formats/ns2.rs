//! ns-2 traces: events to the tracker, and a new run where the clock starts again.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ns2::{Action, Layout};

use crate::error::Result;
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ns2::{
    Damaged, Details, Encoding, Event, Events, MiddleHop, Names, Subject, Tracker,
};
use crate::pipeline::driver::{Parser, Reader, drive};
use crate::pipeline::flow_run::FlowRun;
use crate::pipeline::session::Session;
use crate::pipeline::{Observer, Unobserved, View};
use crate::selection::Grouping;
use crate::warning::{Warning, WarningCode};

pub(super) const NAME: &str = "ns2";
/// Lines of different precision step back by less than this.
const ROUNDING: Time = Time::from_picos(200_000_000);
const MOVING_NODES: &str = "its nodes move, and one run shows only the topologies that it went \
    through, so its intervals may be far too narrow; make runs with other seeds and movements, and use \
    `simtail replicate`";

pub(super) fn read(
    input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    let names = Arc::new(Names::default());
    let parser = EventParser { names: names.clone(), encoding: Encoding::of(session.options) };
    let run = Run::new(session.options, &names)?;
    let mut reader = TraceReader { session, names, run, finished: Vec::new() };
    drive(input.into_chunks(&reader.session.options.input), parser, &mut reader, observer)?;
    reader.end_run(observer)?;
    let mut runs = reader.finished;
    if runs.len() > 1 {
        for (index, summary) in runs.iter_mut().enumerate() {
            summary.run.id = Some((index + 1).to_string());
        }
    }
    Ok(runs)
}

struct EventParser {
    names: Arc<Names>,
    encoding: Encoding,
}

impl Parser for EventParser {
    type Parsed = Events;

    fn parse(&self, text: &[u8], parsed: &mut Events) -> u32 {
        parsed.read(text, &self.names, self.encoding);
        parsed.lines
    }
}

struct TraceReader<'a> {
    session: Session<'a>,
    names: Arc<Names>,
    run: Run,
    finished: Vec<RunSummary>,
}

struct Run {
    tracker: Tracker,
    metrics: FlowRun,
    seen: Seen,
}

/// What the lines of a run have shown, selected or not.
#[derive(Clone, Default)]
struct Seen {
    first: Option<Time>,
    last: Time,
    highest_uid: i64,
    /// A bit for each of [`LAYOUTS`].
    layouts: u8,
    wireless_nam: bool,
    /// Where each node was first seen, until one is known to move.
    positions: HashMap<i32, i64>,
    nodes_move: bool,
    /// The last packet's event, and the last middle hop, of the chunks so far.
    latest: (Option<Event>, Option<MiddleHop>),
}

const LAYOUTS: [Layout; 6] = [
    Layout::Wired,
    Layout::WiredTagged,
    Layout::Nam,
    Layout::WirelessOld,
    Layout::WirelessNew,
    Layout::WirelessTagged,
];

impl Seen {
    /// Whether a line that goes back in time opens another run: time or uids begin again.
    fn starts_anew(&self, event: &Event) -> bool {
        let can_be_first = matches!(
            event.action,
            Action::Enqueue | Action::Hop | Action::Drop | Action::Send | Action::Forward
        );
        can_be_first && (Some(event.time) <= self.first || event.uid <= self.highest_uid / 2)
    }

    #[inline(always)]
    fn steps_back(&self, time: Time) -> bool {
        time + ROUNDING < self.last
    }

    #[inline(always)]
    fn note(&mut self, event: &Event) {
        self.first.get_or_insert(event.time);
        self.last = event.time;
        self.highest_uid = self.highest_uid.max(event.uid);
        self.layouts |= 1 << event.layout as u8;
    }

    fn has(&self, layout: Layout) -> bool {
        self.layouts & 1 << layout as u8 != 0
    }

    fn has_links(&self) -> bool {
        LAYOUTS[..3].iter().any(|&layout| self.has(layout))
    }

    /// Why there is no flow.
    fn no_flow_reason(&self) -> &'static str {
        if self.wireless_nam {
            "it is a wireless nam file, which names no addresses; analyse the file of `$ns trace-all` instead, with `$ns node-config -agentTrace ON`"
        } else if self.has_links() {
            "no packet is seen leaving its source, as when only some links are traced; use `$ns trace-all`, or --by link for the links that are there"
        } else if self.layouts != 0 {
            "it has only routing traffic, or packets that no line shows an agent sending: either the traffic did not start before the run ended, or the agents are not traced; check the start times, and set `$ns node-config -agentTrace ON` before creating the nodes"
        } else {
            "it shows no packet being sent; check that the traffic starts, and that the script calls `$ns trace-all` and, for wireless nodes, `$ns node-config -agentTrace ON`"
        }
    }
}

impl Run {
    fn new(options: &Options, names: &Arc<Names>) -> Result<Self> {
        let tracker = Tracker::new(options, names.clone());
        Ok(Self { tracker, metrics: FlowRun::new(options)?, seen: Seen::default() })
    }

    /// Takes a line that is about the network, and about no packet.
    fn note(&mut self, event: &Event) {
        let seen = &mut self.seen;
        match event.subject {
            Subject::LinkDown => self.tracker.note_link_failure(),
            Subject::Position if !seen.nodes_move => {
                seen.nodes_move =
                    *seen.positions.entry(event.node).or_insert(event.uid) != event.uid
            }
            _ => seen.nodes_move = true,
        }
    }

    fn flush(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.tracker.find_gaps(false);
        self.metrics.flush(&self.tracker.flows, &mut self.tracker.outcomes, observer)
    }

    fn finish(self, options: &Options, observer: &mut dyn Observer) -> Result<RunSummary> {
        let Self { mut tracker, mut metrics, seen } = self;
        tracker.finish(seen.last)?;
        metrics.flush(&tracker.flows, &mut tracker.outcomes, observer)?;
        let span = seen.first.map(|first| [first, seen.last]);
        let mut summary = metrics.finish(&tracker.flows, tracker.in_flight(), span, options);
        summary.format = NAME.into();
        summary.layouts = LAYOUTS
            .into_iter()
            .filter(|&layout| seen.has(layout))
            .map(|layout| layout.name().into())
            .collect();
        summary.warnings = tracker.warnings();
        if seen.nodes_move {
            summary.warnings.push(Warning::new(WarningCode::MovingNodes, MOVING_NODES));
        }
        let (no_links, no_nodes) =
            (summary.network.links.is_empty(), summary.network.nodes.is_empty());
        let empty_reason = match options.grouping() {
            Grouping::Link if no_links && seen.has_links() => Some("no link matches the selection"),
            Grouping::Link if no_links => {
                Some("it has no wired link; use --by node for a wireless trace")
            }
            Grouping::Node if no_nodes => Some("no node matches the selection"),
            _ if !no_links || !no_nodes => None,
            _ if tracker.flows.count() == 0 => Some(seen.no_flow_reason()),
            _ => return Ok(summary),
        };
        summary.empty_reason = empty_reason.map(Into::into);
        Ok(summary)
    }
}

/// How far a chunk is consumed.
struct Position<'c> {
    text: &'c [u8],
    parsed: &'c Events,
    /// Those that are left.
    damaged: &'c [Damaged],
    transits: usize,
    hops: usize,
    previous_hop: Option<&'c MiddleHop>,
    next_check: u64,
}

impl TraceReader<'_> {
    fn end_run(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let options = self.session.options;
        let run = std::mem::replace(&mut self.run, Run::new(options, &self.names)?);
        let summary = run.finish(options, observer)?;
        self.finished.push(self.session.end_run(summary, observer)?);
        Ok(())
    }

    #[cold]
    fn step_back(
        &mut self,
        event: &Event,
        chunk: &mut Position<'_>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        self.skip_damaged(chunk, event.line)?;
        if self.run.seen.starts_anew(event) {
            self.session.options.input.limits.allow_series(self.finished.len(), "runs")?;
            self.end_run(observer)?;
            self.run.tracker.lines_before = self.session.lines;
            chunk.next_check = observer.next_check();
            return Ok(());
        }
        let message = format!(
            "line {}: time goes back from {} s to {} s, so delays and throughput may be wrong; sort the trace by time",
            self.session.line_number(event.line),
            self.run.seen.last,
            event.time
        );
        self.session.warn(WarningCode::TimeOrder, message);
        Ok(())
    }

    /// Skips the damaged lines before the one with index `line`.
    fn skip_damaged(&mut self, chunk: &mut Position<'_>, line: u32) -> Result<()> {
        while let Some((damaged, later)) =
            chunk.damaged.split_first().filter(|(first, _)| first.line < line)
        {
            self.session.skip_damaged(
                damaged.line,
                &chunk.text[damaged.offset..],
                damaged.cause,
            )?;
            chunk.damaged = later;
        }
        Ok(())
    }

    /// Takes the lines between two events.
    #[inline(always)]
    fn pass_until(
        &mut self,
        transits: usize,
        hops: usize,
        chunk: &mut Position<'_>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        self.run.tracker.transits(&chunk.parsed.transits[chunk.transits..transits]);
        chunk.transits = transits;
        if hops > chunk.hops { self.middle_hops(hops, chunk, observer) } else { Ok(()) }
    }

    #[inline(never)]
    fn middle_hops(
        &mut self,
        end: usize,
        chunk: &mut Position<'_>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        for hop in &chunk.parsed.hops[std::mem::replace(&mut chunk.hops, end)..end] {
            if chunk.previous_hop.replace(hop).is_some_and(|previous| hop.repeats(previous)) {
                continue;
            }
            if self.run.seen.steps_back(hop.time) {
                self.step_back(&hop.event(), chunk, observer)?;
            }
            self.run.seen.note(&hop.event());
            if let Err(error) = self.run.tracker.middle_hop(hop) {
                return Err(error.in_line(self.session.line_number(hop.event().line)));
            }
        }
        Ok(())
    }
}

impl<'a> Reader<'a> for TraceReader<'a> {
    type Parser = EventParser;

    fn session(&mut self) -> &mut Session<'a> {
        &mut self.session
    }

    fn consume(
        &mut self,
        text: &[u8],
        parsed: &Events,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        let no_details = Details::default();
        let (latest, latest_hop) = self.run.seen.latest;
        let mut previous = latest.as_ref();
        let chunk = &mut Position {
            text,
            parsed,
            damaged: &parsed.damaged,
            transits: 0,
            hops: 0,
            previous_hop: latest_hop.as_ref(),
            next_check: observer.next_check(),
        };
        self.run.tracker.lines_before = self.session.lines;
        self.run.tracker.load_ahead(parsed);
        for event in &parsed.events {
            self.pass_until(
                event.transits_before as usize,
                event.hops_before as usize,
                chunk,
                observer,
            )?;
            if matches!(event.subject, Subject::LinkDown | Subject::Movement | Subject::Position) {
                self.run.note(event);
                continue;
            }
            if event.subject == Subject::Packet {
                if previous.replace(event).is_some_and(|previous| event.repeats(previous)) {
                    continue;
                }
                if self.run.seen.steps_back(event.time) {
                    self.step_back(event, chunk, observer)?;
                }
                self.run.seen.note(event);
            }
            let details = parsed.details.get(event.details as usize).unwrap_or(&no_details);
            if let Err(error) = self.run.tracker.event(event, details) {
                return Err(error.in_line(self.session.line_number(event.line)));
            }
            if self.samples() >= chunk.next_check {
                self.skip_damaged(chunk, event.line)?;
                self.run.flush(observer)?;
                if observer.check(self)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
                chunk.next_check = observer.next_check();
            }
        }
        self.pass_until(parsed.transits.len(), parsed.hops.len(), chunk, observer)?;
        self.run.seen.wireless_nam |= parsed.wireless_nam;
        self.run.seen.latest = (previous.copied(), chunk.previous_hop.copied());
        self.skip_damaged(chunk, u32::MAX)?;
        self.run.flush(observer)?;
        Ok(ControlFlow::Continue(()))
    }
}

impl View for TraceReader<'_> {
    fn snapshot(&mut self) -> Result<RunSummary> {
        let Run { tracker, metrics, seen } = &mut self.run;
        // So that the plots of a followed run show vanished packets too. The end judges anew.
        tracker.judge_vanished(seen.last);
        let copy = Run { tracker: tracker.clone(), metrics: metrics.fork(), seen: seen.clone() };
        Ok(self.session.label(copy.finish(self.session.options, &mut Unobserved)?))
    }

    #[inline]
    fn samples(&self) -> u64 {
        self.run.metrics.deliveries(&self.run.tracker.outcomes)
    }

    fn clock(&self) -> Option<Time> {
        self.run.seen.first.map(|_| self.run.seen.last)
    }
}
