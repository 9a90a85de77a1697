//! ns-2 traces: events to the tracker, and a new run where the clock starts again.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::ns2::{Action, Layout};

use super::Runs;
use crate::error::Result;
use crate::input::Input;
use crate::input::Unread;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ns2::{Details, Encoding, Event, Events, MiddleHop, Names, Subject, Tracker};
use crate::packets::{Flows, Outcomes, SentPacket};
use crate::pipeline::Observer;
use crate::pipeline::driver::{Parser, Reader, drive};
use crate::pipeline::packet_run::{PacketRun, Pairing};
use crate::pipeline::session::Session;
use crate::warning::{Warning, WarningCode};

pub(super) const NAME: &str = "ns2";
/// Lines of different precision step back by less than this.
const ROUNDING: Time = Time::from_picos(200_000_000);
const MOVING_NODES: &str = "its nodes move, and one run shows only the topologies that it went \
    through, so its intervals may be far too narrow; make runs with other seeds and movements, \
    and use `simtail replicate`";

pub(super) fn read(input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let names = Arc::new(Names::default());
    let parser = EventParser { names: names.clone(), encoding: Encoding::of(session.options) };
    let blank =
        TracePairing { tracker: Tracker::new(session.options, names), seen: Seen::default() };
    let chunks = input.into_chunks(&session.options.input);
    let mut run = PacketRun::new(session, blank, observer)?;
    drive(chunks, parser, &mut run, observer)?;
    run.finish(observer)
}

struct EventParser {
    names: Arc<Names>,
    encoding: Encoding,
}

impl Parser for EventParser {
    type Parsed = Events;

    fn parse(&self, text: &[u8], parsed: &mut Events, unread: &mut Vec<Unread>) -> u32 {
        parsed.read(text, &self.names, self.encoding);
        unread.append(&mut parsed.unread);
        parsed.lines
    }
}

#[derive(Clone)]
struct TracePairing {
    tracker: Tracker,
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
}

impl TracePairing {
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
}

impl Pairing for TracePairing {
    fn outcomes(&mut self) -> (&Flows, &mut Outcomes) {
        (&self.tracker.flows, &mut self.tracker.outcomes)
    }

    #[inline(always)]
    fn deliveries(&self) -> usize {
        self.tracker.outcomes.deliveries.len()
    }

    fn span(&self) -> Option<[Time; 2]> {
        self.seen.first.map(|first| [first, self.seen.last])
    }

    fn find_gaps(&mut self) {
        self.tracker.find_gaps();
    }

    fn judge_vanished(&mut self) {
        self.tracker.judge_vanished(self.seen.last);
    }

    fn finish(&mut self) -> Result<Vec<SentPacket>> {
        self.tracker.finish(self.seen.last)?;
        Ok(self.tracker.in_flight())
    }

    fn empty_reason(&self, wants_links: bool) -> &str {
        if wants_links && self.seen.has_links() {
            "no link matches the selection"
        } else if wants_links {
            "it has no wired link; use --by node for a wireless trace"
        } else if self.seen.wireless_nam {
            "it is a wireless nam file, which names no addresses; analyse the file of \
             `$ns trace-all` instead, with `$ns node-config -agentTrace ON`"
        } else if self.seen.has_links() {
            "no packet is seen leaving its source, as when only some links are traced; use \
             `$ns trace-all`, or --by link for the links that are there"
        } else if self.seen.layouts != 0 {
            "it has only routing traffic, or packets that no line shows an agent sending: either \
             the traffic did not start before the run ended, or the agents are not traced; check \
             the start times, and set `$ns node-config -agentTrace ON` before creating the nodes"
        } else {
            "it shows no packet being sent; check that the traffic starts, and that the script \
             calls `$ns trace-all` and, for wireless nodes, `$ns node-config -agentTrace ON`"
        }
    }

    fn label(&self, summary: &mut RunSummary, _: &Options) {
        let layouts = LAYOUTS.into_iter().filter(|&layout| self.seen.has(layout));
        summary.format = NAME.into();
        summary.layouts = layouts.map(|layout| layout.name().into()).collect();
        summary.warnings.extend(self.tracker.warnings());
        if self.seen.nodes_move {
            summary.warnings.push(Warning::new(WarningCode::MovingNodes, MOVING_NODES));
        }
    }
}

/// How far a chunk is consumed.
struct Position<'c> {
    parsed: &'c Events,
    transits: usize,
    hops: usize,
    previous_hop: Option<&'c MiddleHop>,
}

impl PacketRun<'_, TracePairing> {
    #[cold]
    fn step_back(&mut self, event: &Event, observer: &mut dyn Observer) -> Result<()> {
        if self.pairing.seen.starts_anew(event) {
            self.start_anew(observer)?;
            self.pairing.tracker.lines_before = self.session.lines;

            return Ok(());
        }
        let message = format!(
            "line {}: time goes back from {} s to {} s, so delays and throughput may be wrong; \
             sort the trace by time",
            self.session.line_number(event.line),
            self.pairing.seen.last,
            event.time
        );
        self.session.warn(WarningCode::TimeOrder, message);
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
        self.pairing.tracker.transits(&chunk.parsed.transits[chunk.transits..transits]);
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
            if self.pairing.seen.steps_back(hop.time) {
                self.step_back(&hop.event(), observer)?;
            }
            self.pairing.seen.note(&hop.event());
            if let Err(error) = self.pairing.tracker.middle_hop(hop) {
                return Err(error.in_line(self.session.line_number(hop.event().line)));
            }
            self.count_record(observer)?;
        }
        Ok(())
    }
}

impl<'a> Reader<'a> for PacketRun<'a, TracePairing> {
    type Parser = EventParser;

    fn consume(
        &mut self,
        _: &[u8],
        parsed: &Events,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        let no_details = Details::default();
        let (latest, latest_hop) = self.pairing.seen.latest;
        let mut previous = latest.as_ref();
        let chunk =
            &mut Position { parsed, transits: 0, hops: 0, previous_hop: latest_hop.as_ref() };
        self.pairing.tracker.lines_before = self.session.lines;
        self.pairing.tracker.load_ahead(parsed);
        for event in &parsed.events {
            self.pass_until(
                event.transits_before as usize,
                event.hops_before as usize,
                chunk,
                observer,
            )?;
            if matches!(event.subject, Subject::LinkDown | Subject::Movement | Subject::Position) {
                self.pairing.note(event);
                continue;
            }
            if event.subject == Subject::Packet {
                if previous.replace(event).is_some_and(|previous| event.repeats(previous)) {
                    continue;
                }
                if self.pairing.seen.steps_back(event.time) {
                    self.step_back(event, observer)?;
                }
                self.pairing.seen.note(event);
            }
            let details = parsed.details.get(event.details as usize).unwrap_or(&no_details);
            if let Err(error) = self.pairing.tracker.event(event, details) {
                return Err(error.in_line(self.session.line_number(event.line)));
            }
            self.count_record(observer)?;
            if self.check(observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.pass_until(parsed.transits.len(), parsed.hops.len(), chunk, observer)?;
        self.pairing.seen.wireless_nam |= parsed.wireless_nam;
        self.pairing.seen.latest = (previous.copied(), chunk.previous_hop.copied());

        Ok(ControlFlow::Continue(()))
    }
}
