//! The flows of a FlowMonitor report, from its XML.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read};
use std::net::IpAddr;
use std::str::FromStr;

use quick_xml::events::{BytesStart, Event};
use simtail_parsers::Time;

use crate::error::{Error, Result};
use crate::input::Limits;

/// A report is five elements deep.
const DEEPEST: usize = 16;
const MOST_BINS: usize = 4 << 20;

/// The addresses, the protocol and the ports.
pub(super) type FiveTuple = ([IpAddr; 2], u8, [u16; 2]);

/// What FlowMonitor counted of one flow.
#[derive(Default)]
pub(super) struct Record {
    /// The classifiers of IPv4 and IPv6 both number from 1, so an id may stand for a flow of each.
    pub(super) tuples: Vec<FiveTuple>,
    pub(super) sent: u64,
    pub(super) sent_bytes: u64,
    pub(super) received: u64,
    pub(super) received_bytes: u64,
    pub(super) first_send: Time,
    pub(super) last_send: Time,
    pub(super) last_arrival: Time,
    /// The sums of the delays and of the jitter, and their histograms: each bin's start, width and
    /// count.
    pub(super) sums: [Time; 2],
    pub(super) bins: [Vec<(f64, f64, u64)>; 2],
    /// `minDelay` and `maxDelay`.
    pub(super) range: Option<[Time; 2]>,
    /// By reason code.
    pub(super) drops: BTreeMap<u32, u64>,
    /// Its times have six digits, as from release 3.32 on.
    pub(super) is_recent: bool,
}

/// Counts lines, and refuses to go on once a single tag or text has taken too many bytes.
struct Bounded<'a, R> {
    inner: BufReader<R>,
    line: &'a Cell<u64>,
    room: &'a Cell<usize>,
}

impl<R: Read> Read for Bounded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<R: Read> BufRead for Bounded<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.room.get() == 0 {
            return Err(io::Error::other(
                "a tag is too long; raise --max-line if that is no mistake",
            ));
        }
        self.inner.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        let lines = memchr::memchr_iter(b'\n', &self.inner.buffer()[..count]).count();
        self.line.set(self.line.get() + lines as u64);
        self.room.set(self.room.get().saturating_sub(count));
        self.inner.consume(count);
    }
}

/// The attributes of a tag, as they are written: no entity is expanded.
struct Attributes(Vec<(String, String)>);

impl Attributes {
    fn of(tag: &BytesStart<'_>) -> Self {
        let mut all = tag.attributes();
        let pairs = all.with_checks(false).map_while(Result::ok);
        Self(pairs.map(|own| (own.key.as_ref().to_string(), own.value.to_string())).collect())
    }

    fn text(&self, name: &str) -> Result<&str, String> {
        self.0
            .iter()
            .find(|own| own.0 == name)
            .map(|own| own.1.trim())
            .ok_or_else(|| format!("{name} is missing"))
    }

    fn get<T: FromStr>(&self, name: &str) -> Result<T, String> {
        self.text(name)?.parse().map_err(|_| format!("{name} has no sound value"))
    }

    fn time(&self, name: &str) -> Result<Time, String> {
        self.text(name)?.trim_start_matches('+').parse().map_err(|_| format!("{name} is no time"))
    }
}

/// The flows by their ids.
pub(super) fn read(source: impl Read, limits: Limits) -> Result<BTreeMap<u64, Record>> {
    let (line, room) = (Cell::new(1), Cell::new(0));
    let mut reader = quick_xml::Reader::from_reader(Bounded {
        inner: BufReader::new(source),
        line: &line,
        room: &room,
    });
    let mut report = Report { flows: BTreeMap::new(), current: 0, bins: 0, limits };
    let (mut path, mut buffer) = (Vec::<String>::new(), Vec::new());
    loop {
        buffer.clear();
        room.set(limits.line_bytes);
        let fault = |cause: &dyn std::fmt::Display| Error::invalid(cause).in_line(line.get());
        let damaged = |cause: &dyn std::fmt::Display| {
            fault(&format_args!("{cause}; have FlowMonitor write the file again"))
        };
        let (tag, has_children) =
            match reader.read_event_into(&mut buffer).map_err(|error| match error {
                quick_xml::Error::Io(error) if error.to_string().starts_with("line ") => {
                    Error::invalid(error)
                }
                error => damaged(&error),
            })? {
                Event::Start(tag) => (tag, true),
                Event::Empty(tag) => (tag, false),
                Event::End(_) => {
                    path.pop();
                    continue;
                }
                // The flows get their addresses only at the end.
                Event::Eof if !path.is_empty() => return Err(damaged(&"the file stops early")),
                Event::Eof => return Ok(report.flows),
                Event::Text(text) if path.is_empty() && !text.trim().is_empty() => {
                    return Err(fault(
                        &"other text stands beside the report; give each a file of its own",
                    ));
                }
                _ => continue,
            };
        if path.len() >= DEEPEST {
            return Err(damaged(&"its elements are nested absurdly deep"));
        }
        if path.is_empty() && !report.flows.is_empty() {
            return Err(fault(&"a second report starts here; give each a file of its own"));
        }
        path.push(tag.name().as_ref().to_string());
        report.element(&path, &tag).map_err(|cause| damaged(&cause))?;
        report
            .limits
            .allow_series(report.flows.len().saturating_sub(1), "flows")
            .map_err(|error| error.in_line(line.get()))?;
        if !has_children {
            path.pop();
        }
    }
}

struct Report {
    flows: BTreeMap<u64, Record>,
    /// The id of the flow whose children come.
    current: u64,
    bins: usize,
    limits: Limits,
}

impl Report {
    fn element(&mut self, path: &[String], tag: &BytesStart<'_>) -> Result<(), String> {
        let path: Vec<_> = path.iter().skip(1).map(String::as_str).collect();
        if path.get(1) != Some(&"Flow") {
            return Ok(());
        }
        let own = Attributes::of(tag);
        if path.len() == 2 {
            self.current = own.get("flowId")?;
        }
        let flow = self.flows.entry(self.current).or_default();
        match path[..] {
            ["FlowStats", _] => {
                (flow.sent, flow.sent_bytes) =
                    (own.get::<u32>("txPackets")?.into(), own.get("txBytes")?);
                (flow.received, flow.received_bytes) =
                    (own.get::<u32>("rxPackets")?.into(), own.get("rxBytes")?);
                (flow.first_send, flow.last_send) =
                    (own.time("timeFirstTxPacket")?, own.time("timeLastTxPacket")?);
                flow.last_arrival = own.time("timeLastRxPacket")?;
                flow.sums = [own.time("delaySum")?, own.time("jitterSum")?];
                flow.range =
                    own.time("minDelay").ok().zip(own.time("maxDelay").ok()).map(<[_; 2]>::from);
                flow.is_recent = own.text("timeLastTxPacket")?.contains('e');
            }
            ["FlowStats", _, "packetsDropped"] => {
                flow.drops
                    .insert(own.get::<u8>("reasonCode")?.into(), own.get::<u32>("number")?.into());
            }
            ["FlowStats", _, kind @ ("delayHistogram" | "jitterHistogram"), "bin"] => {
                self.bins += 1;
                if self.bins > MOST_BINS {
                    return Err(
                        "its histograms have too many bins; widen DelayBinWidth and JitterBinWidth"
                            .into(),
                    );
                }
                let bin = (own.get("start")?, own.get("width")?, own.get::<u32>("count")?.into());
                flow.bins[usize::from(kind == "jitterHistogram")].push(bin);
            }
            ["Ipv4FlowClassifier" | "Ipv6FlowClassifier", _] => {
                let ends = [own.get("sourceAddress")?, own.get("destinationAddress")?];
                flow.tuples.retain(|known| known.0[0].is_ipv4() != IpAddr::is_ipv4(&ends[0]));
                flow.tuples.push((
                    ends,
                    own.get("protocol")?,
                    [own.get("sourcePort")?, own.get("destinationPort")?],
                ));
            }
            _ => {}
        }
        Ok(())
    }
}
