//! OMNeT++ event logs: entries to the pairing, and a new run where one begins.

use std::ops::ControlFlow;

use simtail_parsers::omnetpp::elog::{Entry, parse_line};
use simtail_parsers::{Malformed, Time};

use crate::error::{Error, Result};
use crate::input::{Input, decode};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::event_log::EventLog;
use crate::pipeline::driver::{Parser, Reader, drive};
use crate::pipeline::flow_run::FlowRun;
use crate::pipeline::session::Session;
use crate::pipeline::{Observer, Unobserved, View};
use crate::selection::{Extras, Grouping};

pub(super) const NAME: &str = "elog";
const SINKS_NAMED: usize = 12;

pub(super) fn read(
    input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    let options = session.options;
    if options.extras() != Extras::NONE || options.grouping() == Grouping::Fid {
        return Err(Error::invalid(
            "flow ids and the figures of links, nodes, routing, TCP and reordering need an ns-2 trace",
        ));
    }
    let mut reader = LogReader { run: Run::new(options)?, session, finished: Vec::new() };
    drive(input.into_chunks(&reader.session.options.input), EntryParser, &mut reader, observer)?;
    reader.end_run(observer)?;
    Ok(reader.finished)
}

struct EntryParser;

struct Parsed {
    line: u32,
    offset: usize,
    entry: Result<Entry<'static>, Malformed>,
}

impl Parser for EntryParser {
    type Parsed = Vec<Parsed>;

    fn parse(&self, text: &[u8], parsed: &mut Vec<Parsed>) -> u32 {
        parsed.clear();
        let (mut line, mut offset) = (0, 0);
        for end in memchr::memchr_iter(b'\n', text) {
            let entry = parse_line(&text[offset..end]).transpose();
            parsed.extend(entry.map(|entry| Parsed {
                line,
                offset,
                entry: entry.map(Entry::into_owned),
            }));
            (line, offset) = (line + 1, end + 1);
        }
        line
    }
}

struct LogReader<'a> {
    session: Session<'a>,
    run: Run<'a>,
    finished: Vec<RunSummary>,
}

struct Run<'a> {
    log: EventLog<'a>,
    metrics: FlowRun,
    /// The run's id and OMNeT++'s release.
    origin: Option<(String, i64)>,
}

impl<'a> Run<'a> {
    fn new(options: &'a Options) -> Result<Self> {
        Ok(Self { log: EventLog::new(options), metrics: FlowRun::new(options)?, origin: None })
    }

    fn flush(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let attribution = &mut self.log.attribution;
        self.metrics.flush(&attribution.flows, &mut attribution.outcomes, observer)
    }

    fn finish(mut self, options: &Options, observer: &mut dyn Observer) -> Result<RunSummary> {
        let warnings = self.log.finish()?;
        self.flush(observer)?;
        let Self { mut log, metrics, origin } = self;
        let in_flight = std::mem::take(&mut log.attribution.in_flight);
        let mut summary = metrics.finish(&log.attribution.flows, in_flight, log.span(), options);
        (summary.format, summary.warnings) = (NAME.into(), warnings);
        if let Some((id, release)) = origin {
            summary.run.id = Some(id);
            summary.layouts = vec![format!("release {}.{}", release >> 8, release & 0xff)];
        }
        if let Some(left_out) = &log.attribution.left_out {
            summary.total_covers = format!("the selected packets, without {left_out}");
        }
        summary.likely_sinks = log.likely_sinks();
        if log.attribution.flows.count() == 0 || options.input.sinks.is_empty() {
            summary.empty_reason =
                Some(no_sink_reason(&summary.likely_sinks, log.has_packets, options));
        }
        Ok(summary)
    }
}

fn no_sink_reason(likely: &[(String, u64)], has_packets: bool, options: &Options) -> String {
    if likely.is_empty() && has_packets {
        return "its packets are all still in flight when it ends, and none has reached a module that keeps it; let the run or the recording last longer".into();
    }
    if likely.is_empty() {
        return "no message in it goes from one module to another; check `eventlog-options` and \
                `module-eventlog-recording` in the ini file"
            .into();
    }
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

impl LogReader<'_> {
    fn end_run(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let options = self.session.options;
        options.input.limits.allow_series(self.finished.len(), "runs")?;
        let summary =
            std::mem::replace(&mut self.run, Run::new(options)?).finish(options, observer)?;
        self.finished.push(self.session.end_run(summary, observer)?);
        Ok(())
    }

    fn entry(&mut self, entry: &Entry<'_>, observer: &mut dyn Observer) -> Result<()> {
        // Before release 6, event 0 comes before the line that names the run.
        match entry {
            Entry::Begin { run, release, .. } => {
                if self.run.origin.is_some() {
                    self.end_run(observer)?;
                }
                self.run.origin = Some((decode(run).into_owned(), *release));
            }
            Entry::Event { number, .. } if self.run.log.is_past(*number) => {
                self.end_run(observer)?
            }
            _ => {}
        }
        self.run.log.entry(entry)
    }
}

impl<'a> Reader<'a> for LogReader<'a> {
    type Parser = EntryParser;

    fn session(&mut self) -> &mut Session<'a> {
        &mut self.session
    }

    fn consume(
        &mut self,
        text: &[u8],
        parsed: &Vec<Parsed>,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        for Parsed { line, offset, entry } in parsed {
            let before = self.samples();
            match entry {
                Ok(entry) => self
                    .entry(entry, observer)
                    .map_err(|error| error.in_line(self.session.line_number(*line)))?,
                Err(cause) => {
                    self.run.log.abandon_send();
                    self.session.skip_damaged(*line, &text[*offset..], cause)?;
                }
            }
            if self.samples() > before && self.samples() >= observer.next_check() {
                self.run.flush(observer)?;
                if observer.check(self)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
        self.run.flush(observer).map(ControlFlow::Continue)
    }
}

impl View for LogReader<'_> {
    fn snapshot(&mut self) -> Result<RunSummary> {
        let Run { log, metrics, origin } = &mut self.run;
        let copy = Run { log: log.clone(), metrics: metrics.fork(), origin: origin.clone() };
        Ok(self.session.label(copy.finish(self.session.options, &mut Unobserved)?))
    }

    fn samples(&self) -> u64 {
        self.run.metrics.deliveries(&self.run.log.attribution.outcomes)
    }

    fn clock(&self) -> Option<Time> {
        self.run.log.span().map(|[_, last]| last)
    }
}
