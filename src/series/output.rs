//! The only way from a pass to the rows of a series. It hands on nothing that is withheld.
//!
//! What a trace cannot show is often known only at its end. So rows are held back until then, or
//! until there are too many, or on a live input for a moment. If a row that is already out turns
//! out to hold a withheld figure, the series fails.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use simtail_parsers::Time;

use super::{Cell, Keys, Row, Sink};
use crate::error::{Error, Result};
use crate::metrics::flows::network::RoutingSummary;
use crate::metrics::summary::RunSummary;
use crate::model::Metric;
use crate::packets::{Flows, OTHER_TOTAL, Withheld, Withholding};
use crate::warning::{Warning, WarningCode};

/// About 8 MB.
const MOST_HELD_CELLS: usize = 1 << 18;
const LONGEST_LIVE_WAIT: Duration = Duration::from_millis(200);

/// Whose figures a row has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Whose {
    /// The flow, group or total with this row number. A total also has those of all links and
    /// nodes.
    Flows(usize),
    Link,
    /// A node, or all together.
    Node(Option<i32>),
    /// Vectors, which have no gaps, or a row of a finished run, which has had them applied.
    Checked,
}

/// A flow, vector, link or node that has rows in this run.
#[derive(Clone, Copy)]
pub(super) struct Subject(u32);

struct SubjectState {
    whose: Whose,
    keys: Keys,
    /// For each column, whether a value has gone out, and whether one has been taken away.
    shown: Vec<bool>,
    blanked: Vec<bool>,
}

/// Gives every row the same order: the numbers, the keys, and the run's number in the file.
pub(crate) struct Output<'a> {
    sink: &'a mut dyn Sink,
    run: u32,
    /// Empty until there is a row.
    columns: Vec<String>,
    /// What each column of numbers rests on.
    metrics: Vec<Option<&'static Metric>>,
    subjects: Vec<SubjectState>,
    held: Vec<Subject>,
    held_cells: Vec<Cell<'static>>,
    gaps: Gaps,
    /// On a real clock: what the times count from. `time` and `sent` get it back, unless times are
    /// wanted from the start.
    origin: Option<Time>,
    has_times_from_start: bool,
    /// On a live input: when rows last went out.
    released: Option<Instant>,
    pub(super) has_rows: bool,
    /// Some figure has had a value.
    pub(super) has_values: bool,
    /// Why values were taken away.
    pub(super) reasons: BTreeSet<String>,
    pub(crate) warnings: Vec<Warning>,
    /// Set if a withheld figure is in rows that had gone out.
    pub(super) failure: Option<Error>,
}

#[derive(Default)]
struct Gaps {
    so_far: Withholding,
    /// By node, with those that only the end of the run shows.
    of_nodes: BTreeMap<i32, Vec<Withheld>>,
}

impl Gaps {
    fn against(&self, whose: Whose, metric: &Metric) -> Option<&Withheld> {
        let gaps = match whose {
            Whose::Checked => return None,
            Whose::Node(Some(id)) => self.of_nodes.get(&id).unwrap_or(&self.so_far.nodes),
            Whose::Flows(_) if metric.needs.links => &self.so_far.links,
            Whose::Flows(row) if !metric.needs.nodes => self.so_far.rows.get(row)?,
            Whose::Link if !metric.needs.nodes => &self.so_far.links,
            _ => {
                let mut all = std::iter::once(&self.so_far.nodes).chain(self.of_nodes.values());
                return all.find_map(|gaps| metric.withheld_by(gaps));
            }
        };
        metric.withheld_by(gaps)
    }
}

impl<'a> Output<'a> {
    pub(crate) fn new(sink: &'a mut dyn Sink, is_live: bool) -> Self {
        Self {
            sink,
            run: 1,
            columns: Vec::new(),
            metrics: Vec::new(),
            subjects: Vec::new(),
            held: Vec::new(),
            held_cells: Vec::new(),
            gaps: Gaps::default(),
            origin: None,
            has_times_from_start: false,
            released: is_live.then(Instant::now),
            has_rows: false,
            has_values: false,
            reasons: BTreeSet::new(),
            warnings: Vec::new(),
            failure: None,
        }
    }

    /// For rows that are averaged over runs, whose real clocks have nothing in common.
    pub(crate) fn with_times_from_start(self) -> Self {
        Self { has_times_from_start: true, ..self }
    }

    pub(super) fn subject(&mut self, whose: Whose, keys: Keys) -> Subject {
        self.subjects.push(SubjectState { whose, keys, shown: Vec::new(), blanked: Vec::new() });
        Subject(self.subjects.len() as u32 - 1)
    }

    /// Takes the gaps that come with a batch.
    pub(super) fn learn(&mut self, flows: &Flows) {
        self.gaps.so_far = flows.withholding();
        self.origin = if self.has_times_from_start { None } else { flows.origin };
    }

    /// Takes a row. Each of its `columns` has a name, and the metric that its values rest on; only
    /// those of the first row are read. A row whose first value is withheld is left out.
    pub(super) fn row(
        &mut self,
        subject: Subject,
        columns: impl IntoIterator<Item = (String, Option<&'static Metric>)>,
        cells: impl IntoIterator<Item = Cell<'static>>,
    ) -> Result<()> {
        if self.columns.is_empty() {
            (self.columns, self.metrics) = columns.into_iter().unzip();
            let keys = self.subjects[subject.0 as usize].keys.iter().map(|&(name, _)| name);
            let elapsed = self.origin.map(|_| "elapsed");
            self.columns.extend(keys.chain(["run"]).chain(elapsed).map(String::from));
        }
        self.held.push(subject);
        self.held_cells.extend(cells);
        if self.held_cells.len() < MOST_HELD_CELLS { Ok(()) } else { self.release() }
    }

    /// Lets the reader of a live input have the rows so far.
    pub(super) fn tick(&mut self) -> Result<()> {
        if self.released.is_some_and(|released| released.elapsed() >= LONGEST_LIVE_WAIT) {
            self.released = Some(Instant::now());
            self.release()?;
        }
        self.sink.flush()
    }

    /// Hands on the rows that are held, without what is known to be withheld.
    pub(super) fn release(&mut self) -> Result<()> {
        let width = self.metrics.len().max(1);
        for (subject, cells) in self.held.iter().zip(self.held_cells.chunks_mut(width)) {
            let SubjectState { whose, shown, blanked, .. } = &mut self.subjects[subject.0 as usize];
            shown.resize(width, false);
            blanked.resize(width, false);
            for (index, (cell, metric)) in cells.iter_mut().zip(&self.metrics).enumerate() {
                if metric.is_some_and(|metric| self.gaps.against(*whose, metric).is_some()) {
                    (*cell, blanked[index]) = (Cell::Number(None), true);
                } else if *cell != Cell::Number(None) {
                    shown[index] = true;
                    self.has_values |= index > 0;
                }
            }
        }
        let (mut row, held_cells) = (Vec::new(), std::mem::take(&mut self.held_cells));
        for (subject, cells) in self.held.drain(..).zip(held_cells.chunks(width)) {
            if cells[0] == Cell::Number(None) {
                continue;
            }
            let keys = self.subjects[subject.0 as usize].keys.iter().map(|(name, key)| {
                if (*name, &**key) == ("fid", "*") { Cell::Number(None) } else { Cell::Text(key) }
            });
            row.clear();
            row.extend(
                cells.iter().copied().chain(keys).chain([Cell::Number(Some(self.run.into()))]),
            );
            if let Some(origin) = self.origin {
                row.push(cells[0]);
                for (cell, name) in row.iter_mut().zip(&self.columns) {
                    if let (Cell::Time(time), "time" | "sent") = (cell, &**name) {
                        *time = *time + origin;
                    }
                }
            }
            self.has_rows = true;
            self.sink.row(Row::new(&self.columns, &row))?;
        }
        self.held_cells = held_cells;
        self.held_cells.clear();
        Ok(())
    }

    /// Hands on the rest of a run's rows, and holds those that were out against its final gaps.
    pub(super) fn end_run(&mut self, summary: &RunSummary) -> Result<()> {
        let Gaps { so_far, of_nodes } = &mut self.gaps;
        of_nodes.extend(summary.network.nodes.iter().map(|node| (node.id, node.withheld.clone())));
        if let Some(gap) = summary.network.routing.and_then(RoutingSummary::withheld) {
            so_far.rows.resize(so_far.rows.len().max(OTHER_TOTAL + 1), Vec::new());
            so_far.rows[..=OTHER_TOTAL].iter_mut().for_each(|total| total.push(gap.clone()));
        }
        self.release()?;
        let mut missed = BTreeSet::new();
        for SubjectState { whose, shown, blanked, .. } in self.subjects.drain(..) {
            for (index, (is_shown, is_blanked)) in shown.into_iter().zip(blanked).enumerate() {
                let Some(metric) = self.metrics[index] else { continue };
                let name = &self.columns[index];
                match self.gaps.against(whose, metric) {
                    Some(Withheld { reason, .. }) if is_shown => {
                        self.failure.get_or_insert_with(|| {
                            Error::nothing(format!(
                                "do not use the {name} of the rows that were written, since the \
                                 rest of the trace shows that it must be withheld: {reason}"
                            ))
                        });
                    }
                    Some(Withheld { reason, .. }) => _ = self.reasons.insert(reason.clone()),
                    None if is_blanked => _ = missed.insert(&**name),
                    None => {}
                }
            }
        }
        if !missed.is_empty() {
            let message = format!(
                "early rows lack {}, which the trace could not show until later; for those, \
                 read the finished file with a longer --every or an earlier --until",
                Vec::from_iter(missed).join(" and ")
            );
            self.warnings.push(Warning::new(WarningCode::Withheld, message));
        }
        (self.gaps, self.run) = (Gaps::default(), self.run + 1);
        Ok(())
    }
}
