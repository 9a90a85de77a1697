//! Plain columns, read as one vector.

mod choose;

use std::ops::ControlFlow;

use memchr::memrchr;
use simtail_parsers::columns::{Choice, Column, Layout, LayoutError, Separator};
use simtail_parsers::{Malformed, Time, foreign_kind};

use super::recognise::{COLUMNS_HEAD, foreign, has_rows_enough};
use super::{Format, Runs};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::Unread;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::Declaration;
use crate::options::Options;
use crate::pipeline::Observer;
use crate::pipeline::driver::{Parser, Reader, drive, parse_lines};
use crate::pipeline::session::Session;
use crate::pipeline::vector_reader::{VectorFile, VectorReader};
use crate::pipeline::vector_run::VectorRun;
use crate::selection::Meaning;
use crate::stats::Weighted;
use choose::{Chosen, holds_delays};

pub(super) const NAME: &str = "columns";

pub(super) fn read(mut input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let layout = find_layout(&mut input, session.options)?;
    let outline = outline(&layout);
    let chosen = match Chosen::new(&layout, &session.options.input.columns) {
        Err(_)
            if session.options.input.is_listing
                && session.options.input.columns.value.is_none() =>
        {
            return Ok(vec![session.label(outline)]);
        }
        chosen => chosen?,
    };
    let column = &layout.columns[chosen.value];
    let unit = unit_of(column);
    let options = options_for(column, unit.as_deref(), &chosen, session.options)?;
    let limits = options.limits_in(unit.as_deref().or(Some("s")));

    let mut run = VectorRun::new(&options)?;
    run.declare(Declaration {
        id: chosen.value as u64 + 1,
        module: format!("column {}", chosen.value + 1),
        name: if column.name.is_empty() { "value".into() } else { column.name.clone() },
        attributes: unit.into_iter().map(|unit| ("unit".into(), unit)).collect(),
        meaning: None,
    })?;
    let parser = RowParser { choice: chosen.choice(&layout)?, layout };
    let file = Table {
        preamble_lines: parser.layout.preamble_lines as u64,
        outline,
        weights: chosen.weight.map(|_| Weighted::new(&options.tracking(limits))),
        has_times: chosen.time.is_some(),
        counted_times: Vec::new(),
        rows: 0,
    };
    let mut reader = VectorReader { session: session.with_options(&options), run, file };
    drive(input.into_chunks(&options.input), parser, &mut reader, observer)?;
    Ok(vec![reader.finish_run(observer)?])
}

fn find_layout(input: &mut Input, options: &Options) -> Result<Layout> {
    let mut is_over = false;
    let layout = loop {
        let head = input.head();
        let is_enough = is_over || head.len() >= COLUMNS_HEAD;
        let lines =
            if is_over { head } else { &head[..memrchr(b'\n', head).map_or(0, |end| end + 1)] };
        if options.input.format.is_none() && Format::of_text(lines).is_some() {
            return Err(Error::invalid(
                "--value, --time and --weight are for plain columns, and this is a simulator's own \
                 format; `--input-format columns` reads it as columns all the same",
            ));
        }
        if is_enough || input.is_live() {
            match Layout::detect(lines, options.input.columns.hints) {
                Ok(layout) if has_rows_enough(&layout, lines) => break Ok(layout),
                layout if is_enough => break layout,
                _ => {}
            }
        }
        is_over = !input.read_more()?;
    };
    if let Some(kind) = foreign_kind(input.head()).filter(|_| options.input.format.is_none()) {
        return Err(foreign(kind));
    }
    layout.map_err(|error| {
        let remedy = match error {
            LayoutError::CommaOrColumns(_) => {
                "say which with `--decimal comma` or `--separator comma`"
            }
            LayoutError::DecimalOrThousands(_) => {
                "say which with `--decimal comma` or `--decimal point`"
            }
            _ => "check that it has rows below its header",
        };
        Error::invalid(format!("{error}; {remedy}"))
    })
}

/// What is known of a table without its rows.
fn outline(layout: &Layout) -> RunSummary {
    let separator = match layout.separator {
        _ if layout.columns.len() == 1 => "one number a line",
        Separator::Tab => "separated by tabs",
        Separator::Comma => "separated by commas",
        Separator::Semicolon => "separated by semicolons",
        Separator::Bar => "separated by bars",
        _ => "separated by blanks",
    };
    RunSummary {
        format: NAME.into(),
        layouts: vec![separator.into()],
        columns: layout
            .columns
            .iter()
            .map(|column| (column.heading.clone(), column.is_numeric))
            .collect(),
        ..RunSummary::default()
    }
}

/// A unit of time gets the spelling that the rest of simtail knows.
fn unit_of(column: &Column) -> Option<String> {
    let spelling =
        |power: i32| ["s", "ms", "us", "ns", "ps"].get(power.unsigned_abs() as usize / 3).copied();
    column.power_of_second().and_then(spelling).or(column.unit.as_deref()).map(Into::into)
}

fn options_for(
    column: &Column,
    unit: Option<&str>,
    chosen: &Chosen,
    given: &Options,
) -> Result<Options> {
    let needs_times = !given.span().is_everything()
        || given.cycle.is_some()
        || given.meaning.is_some_and(|meaning| meaning != Meaning::Delay);
    if needs_times && chosen.time.is_none() {
        return Err(Error::invalid(
            "--warmup, --until, --cycle, levels and throughput need times; name their column with --time",
        ));
    }
    let is_delay = (holds_delays(column) || !given.deadlines.is_empty())
        && unit.is_none_or(|unit| Time::seconds_per(unit).is_some());
    Ok(Options { meaning: given.meaning.or(is_delay.then_some(Meaning::Delay)), ..given.clone() })
}

#[derive(Clone)]
struct RowParser {
    layout: Layout,
    choice: Choice,
}

#[derive(Default)]
struct Rows {
    lines: Vec<u32>,
    values: Vec<f64>,
    /// These two are empty without their column.
    times: Vec<Time>,
    weights: Vec<f64>,
}

impl Parser for RowParser {
    type Parsed = Rows;

    fn parse(&self, text: &[u8], rows: &mut Rows, unread: &mut Vec<Unread>) -> u32 {
        rows.lines.clear();
        rows.values.clear();
        rows.times.clear();
        rows.weights.clear();
        parse_lines(text, unread, |index, line| {
            if let Some(row) = self.layout.parse_row(line, self.choice)? {
                rows.lines.push(index);
                rows.values.push(row.value);
                rows.times.extend(row.time);
                rows.weights.extend(row.weight);
            }
            Ok(true)
        })
    }
}

type TableReader<'a> = VectorReader<'a, Table>;

struct Table {
    preamble_lines: u64,
    outline: RunSummary,
    weights: Option<Weighted>,
    has_times: bool,
    /// Without a time column, the rows count as a second apart.
    counted_times: Vec<Time>,
    rows: i128,
}

impl VectorFile for Table {
    fn complete(&self, mut summary: RunSummary, _: &Session<'_>) -> RunSummary {
        let RunSummary { format, layouts, columns, .. } = self.outline.clone();
        if !self.has_times {
            summary.span = None;
            summary
                .vectors
                .iter_mut()
                .for_each(|vector| (vector.level, vector.throughput) = (None, None));
        }
        if self.rows == 0 {
            summary.empty_reason = Some("no row has a number in the chosen columns".into());
        }
        RunSummary {
            format,
            layouts,
            columns,
            weights: self.weights.clone(),
            names_chosen: true,
            ..summary
        }
    }

    fn has_times(&self) -> bool {
        self.has_times
    }
}

impl TableReader<'_> {
    fn add(
        &mut self,
        rows: &Rows,
        range: std::ops::Range<usize>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (values, first) = (&rows.values[range.clone()], self.file.rows);
        self.file.rows += values.len() as i128;
        let times = rows.times.get(range.clone()).unwrap_or_else(|| {
            self.file.counted_times.clear();
            self.file.counted_times.extend(
                (first..self.file.rows).map(|row| Time::from_picos(row * Time::SECOND.picos())),
            );
            &self.file.counted_times
        });
        if let Some(weighted) = &mut self.file.weights {
            let span = self.session.options.span();
            for ((&time, &value), &weight) in times.iter().zip(values).zip(&rows.weights[range]) {
                if span.contains(time) && value.is_finite() {
                    weighted.push(value, weight);
                }
            }
        }
        self.run.add(0, times, values, observer)
    }
}

impl<'a> Reader<'a> for TableReader<'a> {
    type Parser = RowParser;

    fn consume(
        &mut self,
        _: &[u8],
        rows: &Rows,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>> {
        let preamble = self.file.preamble_lines.saturating_sub(self.session.lines);
        let mut start = rows.lines.partition_point(|&line| u64::from(line) < preamble);
        loop {
            let end = rows.values.len().min(start.saturating_add(self.room(observer)));
            self.add(rows, start..end, observer)?;
            self.run.flush(observer)?;
            if end > start && self.check(observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            if end == rows.values.len() {
                return Ok(ControlFlow::Continue(()));
            }
            start = end;
        }
    }

    fn skip(&mut self, line: &[u8], cause: Option<Malformed>) -> Result<()> {
        if self.session.lines < self.file.preamble_lines {
            return Ok(());
        }
        self.session.skip(0, line, cause)
    }

    /// Editors and spreadsheets leave out the last newline.
    const TAKES_UNTERMINATED: bool = true;
}
