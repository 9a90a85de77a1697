//! Delays as an HdrHistogram interval log: a histogram of nanoseconds for each window of time.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use hdrhistogram::Histogram;
use hdrhistogram::serialization::interval_log::IntervalLogWriterBuilder;
use hdrhistogram::serialization::{Deserializer, Serializer, V2DeflateSerializer, V2Serializer};
use simtail_parsers::Time;

use super::Summary;
use crate::error::{Error, Result};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorKind, VectorSpec};
use crate::model::Metric;
use crate::options::Options;
use crate::own_files::Destination;
use crate::packets::{Flows, OTHER_TOTAL, Outcomes};
use crate::pipeline::Observer;
use crate::spool::Spool;
use crate::stats::Series;

const NANOS: f64 = 1e9;
/// The viewers expect each interval's maximum in milliseconds.
const NANOS_PER_MILLI: f64 = 1e6;
/// How such a log starts.
const SIGNATURE: &str = "#[Delays in nanoseconds, over simulated time]";
const LEGEND: &str =
    "\"StartTimestamp\",\"Interval_Length\",\"Interval_Max\",\"Interval_Compressed_Histogram\"";

/// Collects the log while a trace is read.
pub(super) struct HdrLog {
    sink: Sink,
    every: Time,
    names_chosen: bool,
    /// The open window of the flows' total, or of each vector.
    windows: Vec<Option<Window>>,
    /// The row of the total so far.
    total: usize,
}

struct Window {
    index: i128,
    name: Option<Arc<str>>,
    histogram: Histogram<u64>,
}

/// Readers stop at the first interval beyond their range, and a file is not in time order across
/// its vectors. So the intervals wait here until the end.
#[derive(Default)]
struct Sink {
    spool: Spool,
    intervals: Vec<Interval>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Interval {
    span: [Time; 2],
    /// That of its vector.
    name: Option<Arc<str>>,
    /// Where its histogram is in the spool.
    offset: u64,
    bytes: usize,
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot write the --hdr-log: {cause}"))
}

/// With the usual three decimals, or as many as it takes.
fn seconds(time: Time) -> String {
    let text = time.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    format!("{whole}.{fraction:0<3}")
}

impl Sink {
    fn add(
        &mut self,
        histogram: &Histogram<u64>,
        span: [Time; 2],
        name: Option<Arc<str>>,
    ) -> Result<()> {
        let mut encoded = Vec::new();
        let bytes = V2Serializer::new().serialize(histogram, &mut encoded).map_err(failure)?;
        let offset = self.spool.reserve(bytes);
        self.intervals.push(Interval { span, name, offset, bytes });
        self.spool.write(offset, &encoded).map_err(Error::invalid)
    }

    fn close(&mut self, window: &Window, every: Time) -> Result<()> {
        let span =
            [window.index, window.index + 1].map(|index| Time::from_picos(index * every.picos()));
        self.add(&window.histogram, span, window.name.clone())
    }

    /// Writes an interval for each span and name. The tools read the `untagged` name unless told
    /// otherwise.
    fn write(mut self, out: impl Write, untagged: Option<Arc<str>>) -> Result<()> {
        let (mut serializer, mut deserializer) = (V2DeflateSerializer::new(), Deserializer::new());
        let mut out = BufWriter::new(out);
        IntervalLogWriterBuilder::new()
            .add_comment(&SIGNATURE[1..])
            .add_comment("[Histogram log format version 1.3]")
            .with_start_time(UNIX_EPOCH)
            .with_base_time(UNIX_EPOCH)
            .begin_log_with(&mut out, &mut serializer)
            .map_err(failure)?;
        writeln!(out, "{LEGEND}").map_err(failure)?;
        self.intervals.sort();
        for parts in self.intervals.chunk_by(|a, b| (a.span, &a.name) == (b.span, &b.name)) {
            let mut histogram = Histogram::<u64>::new(3).map_err(failure)?;
            for part in parts {
                let mut encoded = vec![0; part.bytes];
                self.spool.read(part.offset, &mut encoded).map_err(Error::invalid)?;
                let part: Histogram<u64> =
                    deserializer.deserialize(&mut &encoded[..]).map_err(failure)?;
                histogram.add(part).map_err(failure)?;
            }
            // The crate rounds times to milliseconds, so only the rest of its line is used.
            let mut line = Vec::new();
            IntervalLogWriterBuilder::new()
                .with_max_value_divisor(NANOS_PER_MILLI)
                .begin_log_with(&mut line, &mut serializer)
                .map_err(failure)?
                .write_histogram(&histogram, Duration::ZERO, Duration::ZERO, None)
                .map_err(failure)?;
            let Interval { span: [start, end], name, .. } = &parts[0];
            let tag = name.as_ref().filter(|_| *name != untagged);
            let tag = tag.map(|name| {
                format!("Tag={},", name.replace(|c: char| c == ',' || c.is_whitespace(), "_"))
            });
            let rest = line.splitn(3, |&byte| byte == b',').last().unwrap_or_default();
            write!(
                out,
                "{}{},{},",
                tag.unwrap_or_default(),
                seconds(*start),
                seconds(*end - *start)
            )
            .and_then(|()| out.write_all(rest))
            .map_err(failure)?;
        }
        out.flush().map_err(failure)
    }
}

/// The seconds in a unit of this vector, if it is one that `delay` stands for.
fn seconds_of(spec: &VectorSpec, names_chosen: bool) -> Option<f64> {
    spec.role.seconds().filter(|_| spec.is_of(VectorKind::Delays, names_chosen))
}

impl HdrLog {
    /// `path`, if a log may be written there.
    pub(super) fn destination(path: &Path) -> Result<Destination> {
        Destination::check(path, "--hdr-log", |start| start.starts_with(SIGNATURE.as_bytes()))
    }

    pub(super) fn new(options: &Options) -> Self {
        let (every, names_chosen) = (options.every, options.selection.chooses_names());
        Self { sink: Sink::default(), every, names_chosen, windows: Vec::new(), total: OTHER_TOTAL }
    }

    fn record(&mut self, place: usize, name: Option<&str>, time: Time, delay: f64) -> Result<()> {
        let index = time.picos().div_euclid(self.every.picos());
        if self.windows.len() <= place {
            self.windows.resize_with(place + 1, || None);
        }
        let window = match &mut self.windows[place] {
            Some(window) => window,
            empty => {
                let histogram = Histogram::new(3).map_err(failure)?;
                empty.insert(Window { index, name: name.map(Into::into), histogram })
            }
        };
        if window.index != index {
            self.sink.close(window, self.every)?;
            window.histogram.reset();
            window.index = index;
        }
        if !(0.0..1e9).contains(&delay) {
            return Err(failure(format_args!("the format cannot hold a delay of {delay} s")));
        }
        window.histogram.record((delay * NANOS).round() as u64).map_err(failure)
    }

    /// A saved summary has no windows, so its whole run is one interval.
    fn write_whole(&mut self, summary: &RunSummary) -> Result<()> {
        let total = summary.total.iter().map(|total| (&total.delay, 1.0, None));
        let vectors = summary.vectors.iter().filter_map(|vector| {
            let seconds = seconds_of(&vector.spec, summary.names_chosen)?;
            Some((&vector.value, seconds, Some(vector.spec.name.as_str())))
        });
        for (delays, seconds, name) in total.chain(vectors).filter(|part| part.0.count() > 0) {
            let histogram = Series::hdr_histogram(&[delays], seconds * NANOS).ok_or_else(|| {
                failure("the delays are negative, or were saved without a histogram")
            })?;
            let span = summary
                .span
                .unwrap_or_default()
                .map(|time| Time::from_seconds(time).unwrap_or_default());
            self.sink.add(&histogram, span, name.map(Into::into))?;
        }
        Ok(())
    }

    /// Puts the log in its place, once `runs` are read.
    pub(super) fn finish(mut self, file: &Destination, runs: &[Summary]) -> Result<()> {
        let [run] = runs else { return Err(failure("it takes one run, and the file has several")) };
        if run.state.weights.is_some() {
            return Err(failure("it cannot hold weights"));
        }
        let described = run.run();
        if let Some(gap) =
            described.flow_total().and_then(|total| Metric::DELAY.withheld_by(&total.withheld))
        {
            let reason = format!("not written, since the delay is withheld: {}", gap.reason);
            return Err(Error::nothing(reason).in_file(&**file));
        }
        if run.original.is_some() {
            self.write_whole(&run.state)?;
        }
        for window in self.windows.iter().flatten() {
            self.sink.close(window, self.every)?;
        }
        let Some(Interval { name: first, .. }) = self.sink.intervals.first() else {
            return Err(failure("there are no delays; select a vector with --name"));
        };
        let chosen = described.chosen_name(Metric::DELAY).map(Into::into);
        let untagged = chosen.or(first.clone());
        let origin = described.origin.unwrap_or_default();
        self.sink
            .intervals
            .iter_mut()
            .for_each(|own| own.span = own.span.map(|time| origin + time));
        file.write_with(|out| self.sink.write(out, untagged))
    }
}

impl Observer for HdrLog {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        if std::mem::replace(&mut self.total, flows.total_row()) != self.total {
            // Data has come, so the packets before it are not of the total.
            (self.sink, self.windows) = Default::default();
        }
        for delivery in &batch.deliveries {
            if delivery.packet.total() == Some(self.total) {
                self.record(0, None, delivery.at, delivery.delay().seconds())?;
            }
        }
        Ok(())
    }

    fn start_over(&mut self) -> bool {
        (self.sink, self.windows) = Default::default();
        true
    }

    fn samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        for block in batch.finite_blocks() {
            let spec = &vectors[block.vector];
            let Some(seconds) = seconds_of(spec, self.names_chosen) else { continue };
            for (&time, value) in block.times.iter().zip(block.values) {
                self.record(block.vector, Some(&spec.name), time, value * seconds)?;
            }
        }
        Ok(())
    }
}
