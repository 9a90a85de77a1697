//! Each row's figures over time, for plots. Memory does not depend on the length of the trace.

mod bins;
mod histogram;
mod line;
mod recorder;
mod sums;

use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;

pub(crate) use line::{Stretch, Timeline};
pub(crate) use recorder::TimelineRecorder;
pub(crate) use sums::{Quantity, WindowSums};

use crate::metrics::jitter::Differences;
use crate::metrics::vectors::{Block, HeldLevel, HeldRate, Role, Samples, VectorSpec};
use crate::options::Options;
use crate::packets::{Flows, LinkAction, LinkStep, LinkVisits, OTHER_TOTAL, Outcomes, RowName};
use crate::selection::{Grouping, Selection, Span};
use line::Detail;

/// Rows beyond this many get no timeline.
const MOST_LINES: usize = 20_000;
const NOWHERE: usize = usize::MAX;

/// Names a row in a way that holds from one snapshot to the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RowKey {
    Total,
    Flow(RowName),
    Vector(u64),
    /// The vectors of a name, layer and unit.
    Pool(String, Option<String>),
    Link(i32, i32),
}

impl RowKey {
    pub(crate) fn pool_of(spec: &VectorSpec) -> Self {
        Self::Pool(spec.pool_name(), spec.unit_name().map(Into::into))
    }
}

/// Many rows share the memory that a few would have.
fn detail(rows: usize) -> Detail {
    match rows {
        0..=40 => Detail { stretches: 400, bins: 512 },
        41..=400 => Detail { stretches: 128, bins: 256 },
        _ => Detail { stretches: 32, bins: 64 },
    }
}

/// The timelines of one run.
#[derive(Clone)]
pub(crate) struct Timelines {
    lines: Vec<Timeline>,
    places: HashMap<RowKey, usize>,
    /// The places of the totals and pools, which keep their detail longer.
    totals: Vec<usize>,
    blank: Timeline,
    /// By flow.
    delays: Vec<Differences<f64>>,
    vectors: Vec<VectorState>,
    /// Set if the rows are links.
    links: Option<(Selection, Span)>,
    visits: LinkVisits,
    /// Plots of such samples would show the sampling, and not the system.
    are_weighted: bool,
}

#[derive(Clone)]
struct VectorState {
    /// Its own place, and that of its pool.
    places: [Option<usize>; 2],
    history: VectorHistory,
}

/// What the next sample of a vector is set against.
#[derive(Clone, Copy)]
struct VectorHistory {
    level: Option<HeldLevel>,
    rate: Option<HeldRate>,
    delays: Option<Differences<f64>>,
}

impl Timelines {
    /// If `--every` is given, no stretch is shorter.
    pub(crate) fn new(options: &Options) -> Self {
        let every = options.every.seconds();
        let width = if options.has_every() { every } else { every / f64::from(1 << 20) };
        Self {
            lines: Vec::new(),
            places: HashMap::default(),
            totals: Vec::new(),
            blank: Timeline::new(every, width, detail(0)).until(options.until),
            delays: Vec::new(),
            vectors: Vec::new(),
            are_weighted: options.input.columns.weight.is_some(),
            links: (options.grouping() == Grouping::Link)
                .then(|| (options.selection.clone(), options.span())),
            visits: LinkVisits::new(options.max_delay),
        }
    }

    /// Others get it from a [`Track`](super::Track), without what is withheld.
    pub(super) fn get(&self, key: &RowKey) -> Option<&Timeline> {
        self.lines.get(*self.places.get(key)?)
    }

    fn add_line(&mut self, line: Timeline, is_total: bool) -> Option<usize> {
        let place = Some(self.lines.len()).filter(|&place| place < MOST_LINES)?;
        self.lines.push(line);
        self.totals.extend(is_total.then_some(place));
        let (rows, totals) = (detail(place), detail(self.totals.len()));
        self.lines[place].detail = if is_total { totals } else { rows };
        if place > 0 && rows.stretches != detail(place - 1).stretches {
            self.lines.iter_mut().for_each(|line| line.detail = rows);
            self.totals.iter().for_each(|&total| self.lines[total].detail = totals);
        }
        Some(place)
    }

    fn place(&mut self, key: RowKey) -> Option<usize> {
        self.places.get(&key).copied().or_else(|| {
            let place = self.add_line(self.blank.clone(), key == RowKey::Total)?;
            self.places.insert(key, place);
            Some(place)
        })
    }

    /// Gives each row of `flows` the place that is its number.
    fn name_rows(&mut self, flows: &Flows) {
        let first_named = OTHER_TOTAL + 1;
        let (known, rows) = (self.lines.len(), flows.rows().min(MOST_LINES));
        for row in known..rows {
            self.add_line(self.blank.clone(), row < first_named);
        }
        // All addresses change their spelling when the first hierarchical one is seen.
        let key = |row| RowKey::Flow(flows.row_name(row));
        let is_stale = known > first_named && !self.places.contains_key(&key(first_named));
        let unnamed = if is_stale { first_named } else { known.max(first_named) };
        self.places.extend((unnamed..rows).map(|row| (key(row), row)));
        self.places.insert(RowKey::Total, flows.total_row());
    }

    /// Delays and bits count when they arrive, and losses when they were sent.
    pub(crate) fn add_outcomes(&mut self, flows: &Flows, batch: &Outcomes) {
        if self.links.is_some() {
            return self.add_links(batch);
        }
        self.name_rows(flows);
        self.delays.resize(batch.flows, Differences::default());
        let lines = &mut self.lines;
        let mut visit = |row: usize, change: &dyn Fn(&mut Timeline)| lines.get_mut(row).map(change);
        for packet in &batch.sends {
            let sent = packet.sent.seconds();
            packet.each_row(|row, _| _ = visit(row, &|line| line.at(sent).sent += 1));
        }
        for delivery in &batch.deliveries {
            let (packet, delay) = (&delivery.packet, delivery.delay().seconds());
            let jitter = self.delays[packet.flow as usize].next(delay);
            let at = delivery.at.seconds();
            let deliver = |line: &mut Timeline| {
                line.sample(at, delay, jitter);
                line.carry(at, 8.0 * f64::from(packet.bytes));
            };
            packet.each_row(|row, _| _ = visit(row, &deliver));
        }
        for early in &batch.early_arrivals {
            let (at, bits) = (early.at.seconds(), 8.0 * f64::from(early.packet.bytes));
            early.packet.each_row(|row, _| _ = visit(row, &|line| line.carry(at, bits)));
        }
        for loss in &batch.losses {
            let count = |line: &mut Timeline| {
                let lost = &mut line.at(loss.packet.sent.seconds()).lost;
                *lost = lost.saturating_add_signed(if loss.undone { -1 } else { 1 });
            };
            loss.packet.each_row(|row, _| _ = visit(row, &count));
        }
    }

    /// A link's delay runs from its queue to its far end, and counts on arrival there.
    fn add_links(&mut self, batch: &Outcomes) {
        for step in &batch.link_steps {
            let Some((selection, span)) = &self.links else { return };
            let (LinkStep { ends, action, .. }, span) = (*step, *span);
            if !selection.admits_link(ends) {
                continue;
            }
            let places = [RowKey::Total, RowKey::Link(ends.0, ends.1)].map(|key| self.place(key));
            self.visits.evict(step.time, drop);
            let visit = places[1].and_then(|link| self.visits.step(link, step));
            let arrives = action == LinkAction::Receive;
            if !(arrives || action == LinkAction::Drop) || !span.contains(step.time) {
                continue;
            }
            for place in places.into_iter().flatten() {
                let (line, time) = (&mut self.lines[place], step.time.seconds());
                line.carry(time, if arrives { 8.0 * f64::from(step.bytes) } else { 0.0 });
                if let Some(visit) = visit.filter(|visit| arrives && span.contains(visit.entered)) {
                    line.sample(time, (step.time - visit.entered).seconds(), None);
                }
                let bucket = line.at(time);
                bucket.sent += 1;
                bucket.lost += u64::from(!arrives);
            }
        }
    }

    /// `vectors` is indexed by their numbers. Values stay in their recorded unit.
    pub(crate) fn add_samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) {
        if self.are_weighted {
            return;
        }
        batch.started.iter().for_each(|spec| self.start_vector(spec));
        for block in batch.blocks() {
            let VectorState { places, history } = self.vectors[block.vector];
            for place in places.into_iter().flatten() {
                let line = &mut self.lines[place];
                self.vectors[block.vector].history =
                    history.add(line, &vectors[block.vector], &block);
            }
        }
    }

    /// Lets the last value of each level hold until `end`.
    pub(crate) fn hold_levels(&mut self, end: Time) {
        for VectorState { places, history } in &mut self.vectors {
            let Some((span, held)) =
                history.level.as_mut().and_then(|level| level.advance(end, f64::NAN))
            else {
                continue;
            };
            for &place in places.iter().flatten() {
                self.lines[place].hold(span.start.seconds()..span.end.seconds(), held);
            }
        }
    }

    /// A pool gets a timeline of its own with its second member.
    fn start_vector(&mut self, spec: &VectorSpec) {
        let (own, key) = (self.place(RowKey::Vector(spec.id)), RowKey::pool_of(spec));
        let pool = match self.places.get(&key).copied() {
            Some(NOWHERE) => None,
            Some(pool) if self.totals.binary_search(&pool).is_ok() => Some(pool),
            Some(alone) => {
                let pool = self.add_line(self.lines[alone].for_pool(), true);
                let first = self.vectors.iter_mut().find(|vector| vector.places[0] == Some(alone));
                first.into_iter().for_each(|vector| vector.places[1] = pool);
                // No timeline is better than that of only some members.
                self.places.insert(key, pool.unwrap_or(NOWHERE));
                pool
            }
            None => {
                self.places.insert(key, own.unwrap_or(NOWHERE));
                None
            }
        };
        let history = VectorHistory {
            level: HeldLevel::of(spec),
            rate: HeldRate::of(spec),
            delays: spec.role.seconds().map(|_| Differences::default()),
        };
        self.vectors.push(VectorState { places: [own, pool], history });
    }
}

impl VectorHistory {
    /// Adds `block` to `line`, and returns the history that the next block follows.
    fn add(mut self, line: &mut Timeline, spec: &VectorSpec, block: &Block<'_>) -> Self {
        for (&time, &value) in block.times.iter().zip(block.values) {
            if let Some(level) = &mut self.level {
                if let Some((span, held)) = level.sample(time, value) {
                    line.hold(span.start.seconds()..span.end.seconds(), held);
                }
            } else if block.finite {
                let jitter = self.delays.as_mut().and_then(|delays| delays.next(value));
                line.sample(time.seconds(), value, jitter);
            }
            if let Some((span, rate)) = self.rate.as_mut().and_then(|rate| rate.sample(time, value))
            {
                line.carry_span(span.start.seconds()..span.end.seconds(), rate);
            }
            if let (Role::Size { bits }, true) = (spec.role, block.finite) {
                line.carry(time.seconds(), value * bits);
            }
        }
        self
    }
}
