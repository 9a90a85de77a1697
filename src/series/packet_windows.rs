//! Figures of packets per window.
//!
//! A window is in one of three states, and passes them in this order:
//!
//! | State | Windows | What it has |
//! |---|---|---|
//! | open | `current` | its lines so far, in the stages |
//! | held | from `unwritten` up to `current` | its values in `held`, and counts that may change |
//! | written | before `unwritten` | nothing; a later line about it only counts in `late` |
//!
//! Invariants:
//!
//! - Windows close, and are written, in rising order and with none left out.
//! - Deliveries count in the window of their arrival. Sends and losses count in that of the send,
//!   so a window with such figures is held until its packets can no longer change.
//! - From its `first_window` on, a row is written for every window.

use std::collections::{BTreeMap, BTreeSet};

use simtail_parsers::Time;

use super::output::{Output, Subject, Whose};
use super::plan::{Plan, end_of};
use super::window_stages::WindowStages;
use super::{Keys, keys_of};
use crate::error::{Error, Result, counted};
use crate::metrics::summary::RunSummary;
use crate::model::{Figure, Row, Run, SendCounts};
use crate::packets::{Cause, DATA_TOTAL, ExpiryPolicy, Flows, OTHER_TOTAL, Outcomes, SentPacket};
use crate::selection::Grouping;
use crate::units::Unit;
use crate::warning::{Warning, WarningCode};

/// Without `--max-delay`, so many rows may wait for packets that a router holds for minutes.
const MOST_HELD: usize = 1 << 16;

pub(super) struct PacketWindows {
    stages: WindowStages,
    rows: Vec<RowState>,
    /// The rows that have had an entry.
    started: BTreeSet<usize>,
    links_and_nodes: BTreeMap<Keys, Subject>,
    /// What the nodes that have had a line started with.
    known_energy: f64,
    /// The window that the stages are in, and the first that is not written yet.
    current: Option<i128>,
    unwritten: Option<i128>,
    /// The last window in which a row had anything.
    busiest_end: i128,
    /// By window and row. A row that had nothing in a window has no entry.
    held: BTreeMap<(i128, usize), Entry>,
    /// No data has been sent yet. If none ever is, the total is that of the other packets.
    awaits_data: bool,
    counts_by_send: bool,
    has_written: bool,
    late: u64,
}

struct RowState {
    subject: Subject,
    first_window: i128,
    /// For each figure, what a window has if it has nothing else: 0 for a count, once known.
    blanks: Vec<Option<f64>>,
}

#[derive(Default)]
struct Entry {
    values: Vec<Option<f64>>,
    by_send: SendCounts,
    /// As in [`PacketWindows`], when the window closed.
    known_energy: f64,
}

/// The energy that all nodes have left includes that of nodes whose first line is yet to come.
fn awaits_nodes(figure: &Figure, plan: &Plan) -> bool {
    plan.by.is_none() && figure.is_remaining()
}

impl PacketWindows {
    pub(super) fn new(plan: &Plan) -> Self {
        let shows_flows = plan.options.grouping().shows_flows();
        Self {
            stages: WindowStages::new(plan),
            rows: Vec::new(),
            started: BTreeSet::new(),
            links_and_nodes: BTreeMap::new(),
            known_energy: 0.0,
            current: None,
            unwritten: None,
            busiest_end: i128::MIN,
            held: BTreeMap::new(),
            awaits_data: shows_flows && plan.by.is_none(),
            counts_by_send: shows_flows && plan.figures.iter().any(Figure::counts_by_send),
            has_written: false,
            late: 0,
        }
    }

    pub(super) fn add(
        &mut self,
        flows: &Flows,
        batch: &Outcomes,
        plan: &Plan,
        out: &mut Output<'_>,
    ) -> Result<()> {
        self.learn(flows, plan, out);
        self.count_by_send(batch, plan);
        let mut rest = batch.in_order();
        while let Some(time) = rest.next_time() {
            let window = plan.window_of(plan.options.warmup.map_or(time, |from| from.max(time)));
            let end = plan.start(self.advance(window, plan, out)? + 1);
            self.stages.take_before(end, &mut rest);
        }
        Ok(())
    }

    fn learn(&mut self, flows: &Flows, plan: &Plan, out: &mut Output<'_>) {
        self.stages.learn(flows, plan);
        for row in self.rows.len()..flows.rows() {
            let whose = match plan.options.grouping() {
                Grouping::Link => Whose::Link,
                Grouping::Node => Whose::Node(None),
                _ => Whose::Flows(row),
            };
            let keys = plan.by.map(|by| keys_of(&flows.row_name(row), by)).unwrap_or_default();
            let (subject, blanks) = (out.subject(whose, keys), vec![None; plan.figures.len()]);
            self.rows.push(RowState { subject, first_window: i128::MAX, blanks });
        }
        if self.awaits_data && flows.total_row() == DATA_TOTAL {
            self.give_up_total(OTHER_TOTAL);
        }
    }

    /// Forgets one of the two totals, since the rows are to be those of the other.
    fn give_up_total(&mut self, total: usize) {
        self.awaits_data = false;
        self.started.remove(&total);
        self.held.retain(|&(_, row), _| row != total);
        self.unwritten = self.held.first_key_value().map(|(&(window, _), _)| window);
    }

    fn count_by_send(&mut self, batch: &Outcomes, plan: &Plan) {
        if !self.counts_by_send {
            return;
        }
        for packet in &batch.sends {
            self.counts_of(packet, plan).into_iter().for_each(|by_send| by_send.sent += 1);
        }
        for delivery in &batch.deliveries {
            if let Some(by_send) = self.counts_of(&delivery.packet, plan) {
                by_send.deliver(delivery.delay(), &plan.options.deadlines);
            }
        }
        for loss in &batch.losses {
            // When that window was written, its unresolved packets were counted as vanished.
            if loss.cause == Cause::Vanished && self.is_written(plan.window_of(loss.packet.sent)) {
                continue;
            }
            if let Some(SendCounts { dropped, vanished, .. }) = self.counts_of(&loss.packet, plan) {
                let count = if loss.cause == Cause::Vanished { vanished } else { dropped };
                *count = count.saturating_add_signed(if loss.undone { -1 } else { 1 });
            }
        }
    }

    fn is_written(&self, window: i128) -> bool {
        self.has_written && Some(window) < self.unwritten
    }

    fn counts_of(&mut self, packet: &SentPacket, plan: &Plan) -> Option<&mut SendCounts> {
        let total = packet.total().filter(|&total| total == DATA_TOTAL || self.awaits_data);
        let row = if plan.by.is_some() { packet.row as usize } else { total? };
        let window = plan.window_of(packet.sent);
        if self.is_written(window) {
            self.late += 1;
            return None;
        }
        Some(&mut self.entry(window, row).by_send)
    }

    fn entry(&mut self, window: i128, row: usize) -> &mut Entry {
        self.held.entry((window, row)).or_insert_with(|| {
            self.started.insert(row);
            self.rows[row].first_window = self.rows[row].first_window.min(window);
            self.unwritten = Some(self.unwritten.map_or(window, |known| known.min(window)));
            self.busiest_end = self.busiest_end.max(window);
            Entry::default()
        })
    }

    /// Closes the windows before `window`, and returns the one that the stages are then in.
    fn advance(&mut self, window: i128, plan: &Plan, out: &mut Output<'_>) -> Result<i128> {
        let current = *self.current.get_or_insert(window);
        plan.allow_gap(current, window)?;
        for closing in current..window {
            self.close(closing, plan.start(closing + 1), plan, out)?;
            if self.awaits_data && self.held.len() >= MOST_HELD {
                self.give_up_total(OTHER_TOTAL);
            }
            if !self.awaits_data {
                self.write(closing, None, plan, out)?;
            }
        }
        Ok(*self.current.insert(current.max(window)))
    }

    fn close(&mut self, window: i128, end: Time, plan: &Plan, out: &mut Output<'_>) -> Result<()> {
        let (mut summary, numbers, totals) = self.stages.summarise(window, end, plan);
        let values =
            |row: Row<'_>| plan.figures.iter().map(|figure| figure.value_in(row).ok()).collect();
        let is_selected = window <= plan.last_window();
        match plan.by {
            Some(Grouping::Link | Grouping::Node) if !is_selected => {}
            Some(by @ (Grouping::Link | Grouping::Node)) => {
                for row in Run::describe(&summary, &plan.options).rows(&plan.figures[0]) {
                    let whose =
                        if let Row::Node(node) = row { Whose::Node(node.id) } else { Whose::Link };
                    let known = self.links_and_nodes.entry(row.keys_by(by));
                    let subject =
                        *known.or_insert_with_key(|keys| out.subject(whose, keys.clone()));
                    let values: Vec<_> = values(row);
                    plan.write(out, window, &values, subject)?;
                }
            }
            Some(_) => {
                for (flow, row) in Run::describe(&summary, &plan.options).flows.iter().zip(numbers)
                {
                    self.entry(window, row).values = values(Row::Flow(flow));
                }
            }
            None => {
                let network = &summary.network;
                let has_network = !network.links.is_empty()
                    || !network.nodes.is_empty()
                    || network.routing.is_some();
                if !network.nodes.is_empty() {
                    self.known_energy = network.nodes.iter().map(|node| node.energy_at_start).sum();
                }
                let wanted = if self.awaits_data { OTHER_TOTAL } else { DATA_TOTAL };
                for (row, (total, is_busy)) in totals.into_iter().enumerate().take(wanted + 1) {
                    if !(is_busy || has_network && is_selected) {
                        continue;
                    }
                    summary.total = Some(total);
                    let run = Run::describe(&summary, &plan.options);
                    let value = |figure: &Figure| figure.value_in(run.pooled(figure).ok()?).ok();
                    let (values, known_energy) =
                        (plan.figures.iter().map(value), self.known_energy);
                    let entry = self.entry(window, row);
                    (entry.values, entry.known_energy) = (values.collect(), known_energy);
                }
            }
        }
        Ok(())
    }

    /// Writes the windows up to `closed` whose packets' fates are known. `end` is the run's.
    fn write(
        &mut self,
        closed: i128,
        end: Option<Time>,
        plan: &Plan,
        out: &mut Output<'_>,
    ) -> Result<()> {
        let last = closed.min(plan.last_window().max(self.busiest_end));
        let Some(first) = self.unwritten else { return Ok(()) };
        for window in first..=last {
            if end.is_none() && self.must_wait(window, closed, plan) {
                break;
            }
            for &number in &self.started {
                let row = &mut self.rows[number];
                if row.first_window > window {
                    continue;
                }
                let mut entry = self.held.remove(&(window, number)).unwrap_or_default();
                if end.is_none() {
                    entry.by_send.vanished = entry.by_send.unresolved();
                }
                let is_open =
                    |deadline| end.is_some_and(|end| end < plan.start(window + 1) + deadline);
                let value = |(index, figure): (usize, &Figure)| {
                    if self.counts_by_send && figure.counts_by_send() {
                        return figure.of_sends(&entry.by_send, &plan.options.deadlines, is_open);
                    }
                    // The packets that are sent from --until on are not followed.
                    if figure.unit() == Unit::BitsPerSecond && plan.seconds(window) == 0.0 {
                        return None;
                    }
                    let value = entry.values.get(index).copied().flatten();
                    if awaits_nodes(figure, plan) {
                        return value.map(|left| left + (self.known_energy - entry.known_energy));
                    }
                    if value.is_some() && figure.is_zero_when_idle() {
                        row.blanks[index] = Some(0.0);
                    }
                    value.or(row.blanks[index])
                };
                let values: Vec<_> = plan.figures.iter().enumerate().map(value).collect();
                plan.write(out, window, &values, row.subject)?;
            }
            (self.unwritten, self.has_written) = (Some(window + 1), true);
        }
        Ok(())
    }

    /// Even a drop is not final: it may have hit only a copy.
    fn must_wait(&self, window: i128, closed: i128, plan: &Plan) -> bool {
        let max_delay = plan.options.max_delay;
        let mut entries = self.held.range((window, 0)..(window + 1, 0));
        let awaits_nodes = plan.figures.iter().any(|figure| awaits_nodes(figure, plan));
        awaits_nodes && self.held.len() < MOST_HELD
            || self.counts_by_send
                && (plan.start(closed) - plan.start(window)
                    < ExpiryPolicy::new(max_delay).max_delay()
                    || max_delay.is_none()
                        && self.held.len() < MOST_HELD
                        && entries.any(|(_, entry)| entry.by_send.unresolved() > 0))
    }

    pub(super) fn finish(
        mut self,
        summary: &RunSummary,
        plan: &Plan,
        out: &mut Output<'_>,
    ) -> Result<()> {
        let Some((current, end)) = self.current.zip(end_of(summary)) else { return Ok(()) };
        let last = plan.window_of(end).min(plan.last_window()).max(current);
        self.advance(last, plan, out)?;
        self.close(last, end.min(plan.start(last + 1)), plan, out)?;
        if self.awaits_data {
            self.give_up_total(DATA_TOTAL);
        }
        self.write(last, Some(end), plan, out)?;
        let shows_total = plan.by.is_none() && plan.options.grouping().shows_flows();
        if shows_total && !self.has_written && summary.total.is_some() {
            return Err(Error::nothing(
                "the selection holds only ACKs, routing or control traffic, in too many windows \
                 to wait for data; raise --every, or use --by all",
            ));
        }
        let message = format!(
            "{} came after the row of the packet's send was written, so the counts of sent and \
             lost packets lack them; raise --max-delay",
            counted(self.late, "line"),
        );
        out.warnings.extend((self.late > 0).then(|| Warning::new(WarningCode::LateFate, message)));
        Ok(())
    }
}
