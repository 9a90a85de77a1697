//! Delays as an HdrHistogram interval log: a histogram of nanoseconds for each window of time.

use std::io::{BufWriter, Write};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use hdrhistogram::Histogram;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};
use simtail_parsers::Time;

use super::Summary;
use crate::atomic_file::AtomicFile;
use crate::error::{Error, Result};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorKind, VectorSpec};
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::{Observer, View};
use crate::stats::Series;

const NANOS: f64 = 1e9;
/// The viewers expect each interval's maximum in milliseconds.
const NANOS_PER_MILLI: f64 = 1e6;
const LEGEND: &str =
    "\"StartTimestamp\",\"Interval_Length\",\"Interval_Max\",\"Interval_Compressed_Histogram\"";

/// Writes the log while a trace is read, and passes everything on to another observer.
pub(crate) struct HdrLog<'a> {
    sink: Sink,
    every: Time,
    names_chosen: bool,
    /// The open window of the flows' total, or of each vector.
    windows: Vec<Option<Window>>,
    inner: &'a mut dyn Observer,
}

struct Window {
    index: i128,
    name: Option<String>,
    histogram: Histogram<u64>,
}

struct Sink {
    out: BufWriter<AtomicFile>,
    serializer: V2DeflateSerializer,
    /// The first name gets no tag, since the tools read untagged lines unless told otherwise.
    untagged: Option<String>,
    intervals: u64,
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot write the --hdr-log: {cause}"))
}

impl Sink {
    fn write(
        &mut self,
        histogram: &Histogram<u64>,
        span: [f64; 2],
        name: Option<&str>,
    ) -> Result<()> {
        let tag = name.filter(|&name| name != self.untagged.get_or_insert_with(|| name.into()));
        let tag = tag.map(|name| name.replace(|c: char| c == ',' || c.is_whitespace(), "_"));
        let [start, length] = [span[0], span[1] - span[0]]
            .map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default());
        self.intervals += 1;
        // Without times or comments, the builder writes no header.
        IntervalLogWriterBuilder::new()
            .with_max_value_divisor(NANOS_PER_MILLI)
            .begin_log_with(&mut self.out, &mut self.serializer)
            .map_err(failure)?
            .write_histogram(histogram, start, length, tag.as_deref().and_then(Tag::new))
            .map_err(failure)
    }

    fn close(&mut self, window: &Window, every: Time) -> Result<()> {
        let start = |index| Time::from_picos(index * every.picos()).seconds();
        let span = [start(window.index), start(window.index + 1)];
        self.write(&window.histogram, span, window.name.as_deref())
    }
}

/// The seconds in a unit of this vector, if it is one that `delay` stands for.
fn seconds_of(spec: &VectorSpec, names_chosen: bool) -> Option<f64> {
    spec.role.seconds().filter(|_| spec.is_of(VectorKind::Delays, names_chosen))
}

impl<'a> HdrLog<'a> {
    /// How such a log starts.
    pub(crate) const SIGNATURE: &'static str = "#[Delays in nanoseconds, over simulated time]";

    pub(crate) fn new(
        file: AtomicFile,
        options: &Options,
        inner: &'a mut dyn Observer,
    ) -> Result<Self> {
        let (mut out, mut serializer) = (BufWriter::new(file), V2DeflateSerializer::new());
        IntervalLogWriterBuilder::new()
            .add_comment(&Self::SIGNATURE[1..])
            .add_comment("[Histogram log format version 1.3]")
            .with_start_time(UNIX_EPOCH)
            .with_base_time(UNIX_EPOCH)
            .begin_log_with(&mut out, &mut serializer)
            .map_err(failure)?;
        writeln!(out, "{LEGEND}").map_err(failure)?;
        Ok(Self {
            sink: Sink { out, serializer, untagged: None, intervals: 0 },
            every: options.every,
            names_chosen: !options.selection.name.is_empty(),
            windows: Vec::new(),
            inner,
        })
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
            self.sink.write(&histogram, summary.span.unwrap_or_default(), name)?;
        }
        Ok(())
    }

    /// Puts the log in its place, once `runs` are read.
    pub(crate) fn finish(mut self, runs: &[Summary]) -> Result<()> {
        let [run] = runs else { return Err(failure("it takes one run, and the file has several")) };
        if run.state.weights.is_some() {
            return Err(failure("it cannot hold weights"));
        }
        if run.original.is_some() {
            self.write_whole(&run.state)?;
        }
        for window in self.windows.iter().flatten() {
            self.sink.close(window, self.every)?;
        }
        if self.sink.intervals == 0 {
            return Err(failure(
                "there are no delays; select a vector with --name NAME --as delay",
            ));
        }
        self.sink.out.into_inner().map_err(|error| failure(error.error()))?.commit()
    }
}

impl Observer for HdrLog<'_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        let total = Some(flows.total_row());
        if total == Some(crate::packets::DATA_TOTAL) {
            for delivery in batch.deliveries.iter().filter(|one| one.packet.total() == total) {
                self.record(0, None, delivery.at, delivery.delay().seconds())?;
            }
        }
        self.inner.outcomes(flows, batch)
    }

    fn samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        for block in batch.finite_blocks() {
            let spec = &vectors[block.vector];
            let Some(seconds) = seconds_of(spec, self.names_chosen) else { continue };
            for (&time, value) in block.times.iter().zip(block.values) {
                self.record(block.vector, Some(&spec.name), time, value * seconds)?;
            }
        }
        self.inner.samples(vectors, batch)
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        self.inner.run_ended(summary)
    }

    fn next_check(&self) -> u64 {
        self.inner.next_check()
    }

    fn check(&mut self, run: &mut dyn View) -> Result<ControlFlow<()>> {
        self.inner.check(run)
    }

    fn tick(&mut self, run: &mut dyn View) -> Result<ControlFlow<()>> {
        self.inner.tick(run)
    }
}
