//! OMNeT++'s text result files: declarations in order, samples in blocks.

use std::ops::{ControlFlow, Range};

use foldhash::HashMap;
use simtail_parsers::Time;
use simtail_parsers::results::{self, Columns, Line, Sample};

use super::Runs;
use super::sca::Scalars;
use crate::error::Result;
use crate::input::Unread;
use crate::input::{Chunks, decode};
use crate::metrics::summary::{RunInfo, RunSummary};
use crate::metrics::vectors::Declaration;
use crate::pipeline::Observer;
use crate::pipeline::driver::{Parser, Reader, drive};
use crate::pipeline::session::Session;
use crate::pipeline::vector_reader::{VectorFile, VectorReader};
use crate::pipeline::vector_run::VectorRun;

pub(super) const NAME: &str = "vec";

/// `is_closed` says whether the simulator closed the file, if that is known from elsewhere.
pub(super) fn read(
    chunks: Chunks,
    is_closed: Option<bool>,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Runs {
    let mut run = VectorRun::new(session.options)?;
    run.file.clone_from(&session.source);
    let file = ResultFile {
        vectors: HashMap::default(),
        scalars: Scalars::default(),
        owner: Owner::Run,
        version: None,
        is_closed,
        ends_blank: false,
        finished: Vec::new(),
    };
    let mut reader = VectorReader { session, run, file };
    drive(chunks, SampleParser, &mut reader, observer)?;
    reader.end_run(observer)?;
    Ok(reader.file.finished)
}

struct SampleParser;

#[derive(Default)]
struct Parsed {
    groups: Vec<LineGroup>,
    times: Vec<Time>,
    values: Vec<f64>,
    scanner: results::Scanner,
}

/// Successive lines that all read as samples of one vector, or all do not.
struct LineGroup {
    /// The vector's id and the guessed columns.
    samples_of: Option<(u64, Columns)>,
    first_line: u32,
    /// Where it starts in the text and among the samples. It ends where the next one starts.
    offset: usize,
    first_sample: usize,
}

struct Collector<'p> {
    parsed: &'p mut Parsed,
    /// The address of the chunk's first byte.
    start: usize,
    current: Option<(u64, Columns)>,
    other_lines: u32,
}

impl Collector<'_> {
    #[inline(never)]
    fn open(&mut self, samples_of: Option<(u64, Columns)>, offset: usize) {
        let first_sample = self.parsed.values.len();
        let first_line = first_sample as u32 + self.other_lines;
        self.parsed.groups.push(LineGroup { samples_of, first_line, offset, first_sample });
        self.current = samples_of;
    }
}

impl<'a> results::Visitor<'a> for Collector<'_> {
    #[inline(always)]
    fn visit(&mut self, text: &'a [u8], sample: Option<Sample>) {
        let samples_of = sample.map(|sample| (sample.vector, sample.columns));
        if samples_of != self.current {
            self.open(samples_of, text.as_ptr().addr() - self.start);
        }
        match sample {
            Some(sample) => {
                self.parsed.times.push(sample.time);
                self.parsed.values.push(sample.value);
            }
            None => self.other_lines += 1,
        }
    }
}

impl Parser for SampleParser {
    type Parsed = Parsed;

    fn parse(&self, text: &[u8], parsed: &mut Parsed, _: &mut Vec<Unread>) -> u32 {
        parsed.groups.clear();
        parsed.times.clear();
        parsed.values.clear();
        let mut scanner = std::mem::take(&mut parsed.scanner);
        let mut collector =
            Collector { parsed, start: text.as_ptr().addr(), current: None, other_lines: 0 };
        collector.open(None, 0);
        scanner.scan(text, &mut collector);
        collector.parsed.scanner = scanner;
        collector.open(None, text.len());
        collector.parsed.values.len() as u32 + collector.other_lines
    }
}

type ResultReader<'a> = VectorReader<'a, ResultFile>;

struct ResultFile {
    /// The index and columns of each id.
    vectors: HashMap<u64, (usize, Columns)>,
    scalars: Scalars,
    owner: Owner,
    version: Option<u64>,
    is_closed: Option<bool>,
    /// A blank line has come since the latest sample.
    ends_blank: bool,
    finished: Vec<RunSummary>,
}

/// What an `attr` line belongs to.
#[derive(Clone, Copy)]
enum Owner {
    Run,
    Vector(usize),
    Scalar,
    Nothing,
}

impl VectorFile for ResultFile {
    /// Since release 5.1, which brought `iterationvarsf`, OMNeT++ ends the file with a blank line.
    fn is_unclosed(&self, run: &RunInfo) -> bool {
        let would_end_blank =
            run.attributes.contains_key("iterationvarsf") && !self.vectors.is_empty();
        self.is_closed.map_or(would_end_blank && !self.ends_blank, |is_closed| !is_closed)
    }
    fn complete(&self, mut summary: RunSummary, session: &Session<'_>) -> RunSummary {
        summary.format = NAME.into();
        summary.run.has_whole_config = true;
        self.scalars.report(&mut summary, &session.source, session.options);
        summary.layouts = self.version.iter().map(|version| format!("version {version}")).collect();
        summary
    }
}

impl ResultReader<'_> {
    fn end_run(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let options = self.session.options;
        options.input.limits.allow_series(self.file.finished.len(), "runs")?;
        let summary = self.finish_run(observer)?;
        self.file.finished.push(summary);
        self.file.vectors.clear();
        self.file.scalars = Scalars::default();
        self.run.file.clone_from(&self.session.source);
        (self.file.owner, self.file.version) = (Owner::Run, None);
        Ok(())
    }

    /// Adds samples, pausing wherever the observer wants to check.
    fn add(
        &mut self,
        vector: usize,
        mut times: &[Time],
        mut values: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        while !times.is_empty() {
            let count = times.len().min(self.room(observer));
            self.run.add(vector, &times[..count], &values[..count], observer)?;
            (times, values) = (&times[count..], &values[count..]);
            if self.check(observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn line(
        &mut self,
        index: u32,
        text: &[u8],
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        let damage = match results::parse_line(text) {
            Ok(Line::Sample(id)) => match self.file.vectors.get(&id) {
                Some(&(vector, columns)) => match results::parse_sample(text, columns) {
                    Ok((time, value)) => return self.add(vector, &[time], &[value], observer),
                    Err(cause) => cause.to_string(),
                },
                None => format!("vector {id} was not declared"),
            },
            Ok(Line::Other) => {
                return self.session.skip(index, text, None::<&str>).map(ControlFlow::Continue);
            }
            Ok(line) => {
                let place = self.session.line_number(index);
                self.record(line, observer).map_err(|error| error.in_line(place))?;
                return Ok(ControlFlow::Continue(()));
            }
            Err(cause) => {
                // The attributes of a damaged declaration must not go to the one before it.
                let declarations = [&b"vector"[..], b"scalar", b"statistic", b"par "];
                if declarations.iter().any(|start| text.trim_ascii_start().starts_with(start)) {
                    self.file.owner = Owner::Nothing;
                }
                cause.to_string()
            }
        };
        self.session.skip(index, text, Some(damage)).map(ControlFlow::Continue)
    }

    fn record(&mut self, line: Line<'_>, observer: &mut dyn Observer) -> Result<()> {
        let string = |text: &[u8]| decode(text).into_owned();
        let starts_run = match &line {
            Line::Version(_) | Line::Run(_) => {
                self.run.info.id.is_some() || !self.run.is_empty() || !self.file.scalars.is_empty()
            }
            // Files of release 3 have no `run` line, but ids begin again.
            Line::Vector(id, ..) => self.file.vectors.contains_key(id),
            _ => false,
        };
        if starts_run {
            self.end_run(observer)?;
        }
        match line {
            Line::Version(version) => self.file.version = Some(version),
            Line::Run(id) => (self.run.info.id, self.file.owner) = (Some(string(&id)), Owner::Run),
            Line::Attribute(..) | Line::Field(..) | Line::Bin(..)
                if matches!(self.file.owner, Owner::Scalar) =>
            {
                self.file.scalars.record(line, self.session.options)?;
            }
            Line::Attribute(key, value) => {
                let attributes = match self.file.owner {
                    Owner::Run => &mut self.run.info.attributes,
                    Owner::Vector(vector) => &mut self.run.declaration(vector).attributes,
                    Owner::Scalar | Owner::Nothing => return Ok(()),
                };
                attributes.insert(string(&key), string(&value));
            }
            Line::IterationVariable(name, value) => {
                self.run.info.iteration_variables.insert(string(&name), string(&value));
            }
            Line::Config(key, value) => {
                let config = &mut self.run.info.config;
                self.session.options.input.limits.allow_series(config.len(), "ini entries")?;
                // The first entry for a key is the one in force.
                config.entry(string(&key)).or_insert_with(|| string(&value));
            }
            Line::Vector(id, module, name, columns) => {
                let (module, name) = (string(&module), string(&name));
                let vector =
                    self.run.declare(Declaration { id, module, name, ..Declaration::default() })?;
                self.file.vectors.insert(id, (vector, columns));
                self.file.owner = Owner::Vector(vector);
            }
            Line::Scalar(..) | Line::Parameter(..) | Line::Statistic(..) => {
                self.file.owner = Owner::Scalar;
                self.file.scalars.record(line, self.session.options)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn group(
        &mut self,
        group: &LineGroup,
        text: &[u8],
        samples: Range<usize>,
        parsed: &Parsed,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        if let Some((id, guessed)) = group.samples_of
            && let Some(&(vector, declared)) = self.file.vectors.get(&id)
            && declared == guessed
        {
            self.file.ends_blank = false;
            return self.add(
                vector,
                &parsed.times[samples.clone()],
                &parsed.values[samples],
                observer,
            );
        }
        for (index, line) in (group.first_line..).zip(text.split_inclusive(|&byte| byte == b'\n')) {
            if self.line(index, line, observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            let first = line.trim_ascii().first();
            self.file.ends_blank =
                first.is_none_or(|first| self.file.ends_blank && !first.is_ascii_digit());
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl<'a> Reader<'a> for ResultReader<'a> {
    type Parser = SampleParser;

    fn consume(
        &mut self,
        text: &[u8],
        parsed: &Parsed,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        for (group, next) in parsed.groups.iter().zip(&parsed.groups[1..]) {
            let (text, samples) =
                (&text[group.offset..next.offset], group.first_sample..next.first_sample);
            if self.group(group, text, samples, parsed, observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.run.flush(observer).map(ControlFlow::Continue)
    }
}
