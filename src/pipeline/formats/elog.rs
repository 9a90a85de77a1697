//! OMNeT++ event logs: entries to the pairing, and a new run where one begins.

use std::ops::ControlFlow;

use simtail_parsers::omnetpp::elog::{Entry, parse_line};
use simtail_parsers::{Malformed, Time};

use super::Runs;
use crate::error::{Error, Result};
use crate::input::Unread;
use crate::input::{Input, decode};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::event_log::EventLog;
use crate::packets::{Flows, Outcomes, SentPacket};
use crate::pipeline::Observer;
use crate::pipeline::driver::{Parser, Reader, drive, parse_lines};
use crate::pipeline::packet_run::{PacketRun, Pairing};
use crate::pipeline::session::Session;
use crate::selection::{Extras, Grouping};
use crate::warning::Warning;

pub(super) const NAME: &str = "elog";
const SINKS_NAMED: usize = 12;

pub(super) fn read(input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let options = session.options;
    if options.extras() != Extras::NONE || options.grouping() == Grouping::Fid {
        return Err(Error::invalid(
            "flow ids and the figures of links, nodes, routing, TCP and reordering need an ns-2 trace",
        ));
    }
    let blank = LogPairing { log: EventLog::new(options), origin: None, warnings: Vec::new() };
    let mut run = PacketRun::new(session, blank, observer)?;
    drive(input.into_chunks(&options.input), EntryParser, &mut run, observer)?;
    run.finish(observer)
}

struct EntryParser;

/// An entry with the index of its line.
type Parsed = (u32, Entry<'static>);

impl Parser for EntryParser {
    type Parsed = Vec<Parsed>;

    fn parse(&self, text: &[u8], parsed: &mut Vec<Parsed>, unread: &mut Vec<Unread>) -> u32 {
        parsed.clear();
        parse_lines(text, unread, |index, line| {
            parsed.extend(parse_line(line)?.map(|entry| (index, entry.into_owned())));
            Ok(is_entry(line))
        })
    }
}

/// Whether `line` starts as entries do: with a code in capitals.
fn is_entry(line: &[u8]) -> bool {
    matches!(line, [] | [b'E', b' ', b'#', ..] | [b'A'..=b'Z', b'A'..=b'Z', ..])
}

#[derive(Clone)]
struct LogPairing<'a> {
    log: EventLog<'a>,
    /// The run's id and OMNeT++'s release.
    origin: Option<(String, i64)>,
    /// Known once it is finished.
    warnings: Vec<Warning>,
}

impl Pairing for LogPairing<'_> {
    fn outcomes(&mut self) -> (&Flows, &mut Outcomes) {
        (&self.log.attribution.flows, &mut self.log.attribution.outcomes)
    }

    fn deliveries(&self) -> usize {
        self.log.attribution.outcomes.deliveries.len()
    }

    fn span(&self) -> Option<[Time; 2]> {
        self.log.span()
    }

    fn finish(&mut self) -> Result<Vec<SentPacket>> {
        self.warnings = self.log.finish()?;
        Ok(std::mem::take(&mut self.log.attribution.in_flight))
    }

    fn empty_reason(&self, _: bool) -> &str {
        if self.log.has_packets {
            "its packets are all still in flight when it ends, and none has reached a module that \
             keeps it; let the run or the recording last longer"
        } else {
            "no message in it goes from one module to another; check `eventlog-options` and \
             `module-eventlog-recording` in the ini file"
        }
    }

    fn label(&self, summary: &mut RunSummary, options: &Options) {
        let attribution = &self.log.attribution;
        (summary.format, summary.warnings) = (NAME.into(), self.warnings.clone());
        if let Some((id, release)) = &self.origin {
            summary.run.id = Some(id.clone());
            summary.layouts = vec![format!("release {}.{}", release >> 8, release & 0xff)];
        }
        if let Some(left_out) = &attribution.left_out {
            summary.total_covers = format!("the selected packets, without {left_out}");
        }
        summary.likely_sinks = self.log.likely_sinks();
        if attribution.flows.count() == 0 || options.input.sinks.is_empty() {
            summary.empty_reason = Some(match &summary.likely_sinks[..] {
                [] => self.empty_reason(false).into(),
                likely => no_sink_reason(likely, options),
            });
        }
    }
}

fn no_sink_reason(likely: &[(String, u64)], options: &Options) -> String {
    let named =
        likely.iter().take(SINKS_NAMED).map(|(path, packets)| format!("{path} ({packets})"));
    let mut list = named.collect::<Vec<_>>().join(", ");
    if likely.len() > SINKS_NAMED {
        list += &format!(" and {} more that `simtail list` shows", likely.len() - SINKS_NAMED);
    }
    let empty_reason = match options.input.sinks[..] {
        [] => "an event log does not mark deliveries, so name the receivers with --sink PATTERN",
        _ => "no packet arrives at a module that --sink names",
    };
    format!("{empty_reason}. The likely sinks, with the packets that end there: {list}")
}

impl PacketRun<'_, LogPairing<'_>> {
    fn entry(&mut self, entry: &Entry<'_>, observer: &mut dyn Observer) -> Result<()> {
        // Before release 6, event 0 comes before the line that names the run.
        match entry {
            Entry::Begin { run, release, .. } => {
                if self.pairing.origin.is_some() {
                    self.start_anew(observer)?;
                }
                self.pairing.origin = Some((decode(run).into_owned(), *release));
            }
            Entry::Event { number, .. } if self.pairing.log.is_past(*number) => {
                self.start_anew(observer)?
            }
            _ => {}
        }
        self.pairing.log.entry(entry)
    }
}

impl<'a> Reader<'a> for PacketRun<'a, LogPairing<'a>> {
    type Parser = EntryParser;

    fn skip(&mut self, line: &[u8], cause: Option<Malformed>) -> Result<()> {
        self.pairing.log.abandon_send();
        self.session.skip(0, line, cause)
    }

    fn consume(
        &mut self,
        _: &[u8],
        parsed: &Vec<Parsed>,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        for (line, entry) in parsed {
            let taken = self.entry(entry, observer);
            taken.map_err(|error| error.in_line(self.session.line_number(*line)))?;
            self.count_record(observer)?;
            if self.check(observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
