//! Figures of packets per window. The stages of a whole run report once for each window.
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

use std::collections::BTreeMap;

use simtail_parsers::Time;

use super::plan::{Plan, end_of};
use super::{Keys, Output};
use crate::error::{Error, Result, counted};
use crate::metrics::Stage;
use crate::metrics::flows::network::NetworkSummary;
use crate::metrics::flows::{self, FlowReport, FlowSummary, Withholding};
use crate::metrics::summary::RunSummary;
use crate::model::{Figure, Row, Run, SendCounts};
use crate::packets::{
    Cause, DATA_TOTAL, ExpiryPolicy, Flows, OTHER_TOTAL, Outcomes, RowName, SentPacket, Traffic,
    Withheld,
};
use crate::selection::Grouping;
use crate::warning::{Warning, WarningCode};

/// Without `--max-delay`, so many rows may wait for packets that a router holds for minutes.
const MOST_HELD: usize = 1 << 16;

pub(super) struct PacketWindows {
    stages: Vec<Box<dyn Stage<Outcomes>>>,
    /// The part of a batch that falls in one window.
    part: Outcomes,
    rows: Vec<RowState>,
    known_flows: usize,
    causes: Vec<String>,
    withholding: Withholding,
    /// What the nodes that have had a line started with.
    known_energy: f64,
    /// The window that the stages are in, and the first that is not written yet.
    current: Option<i128>,
    unwritten: Option<i128>,
    /// The last window in which a row had anything.
    busiest_end: i128,
    /// By window and row. A row that had nothing in a window has no entry.
    held: BTreeMap<(i128, usize), Entry>,
    counts_by_send: bool,
    has_written: bool,
    late: u64,
}

struct RowState {
    name: RowName,
    keys: Keys,
    /// `None` if its flows differ in that.
    traffic: Option<Traffic>,
    first_window: Option<i128>,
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

/// Moves the items before `end` from `rest` to `part`.
fn take_before<T: Copy>(rest: &mut &[T], part: &mut Vec<T>, end: Time, time: impl Fn(&T) -> Time) {
    let count = rest.iter().position(|item| time(item) >= end).unwrap_or(rest.len());
    part.extend_from_slice(&rest[..count]);
    *rest = &rest[count..];
}

impl PacketWindows {
    pub(super) fn new(plan: &Plan) -> Self {
        // A window's throughput follows from its bytes, and its misses from the counts by send.
        let mut options = plan.options.clone().only_for(&plan.figures);
        (options.needs.throughput, options.needs.late_or_lost) = (false, false);
        options.needs.each_row |= plan.by.is_some();
        Self {
            stages: flows::stages(&options),
            part: Outcomes::default(),
            rows: Vec::new(),
            known_flows: 0,
            causes: Vec::new(),
            withholding: Withholding::default(),
            known_energy: 0.0,
            current: None,
            unwritten: None,
            busiest_end: i128::MIN,
            held: BTreeMap::new(),
            counts_by_send: plan.options.grouping().shows_flows()
                && plan.figures.iter().any(Figure::counts_by_send),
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
        self.learn(flows, plan);
        self.count_by_send(batch, plan);
        (self.part.flows, self.part.rows) = (batch.flows, batch.rows);
        let (mut sends, mut deliveries) = (&batch.sends[..], &batch.deliveries[..]);
        let (mut receptions, mut link_steps) = (&batch.receptions[..], &batch.link_steps[..]);
        let (mut duplicates, mut hops) = (&batch.duplicates[..], &batch.hops[..]);
        loop {
            let firsts = [
                sends.first().map(|packet| packet.sent),
                deliveries.first().map(|delivery| delivery.at),
                duplicates.first().map(|packet| packet.sent),
                hops.first().map(|hop| hop.time),
                link_steps.first().map(|step| step.time),
                receptions.first().map(|reception| reception.at),
            ];
            let Some(time) = firsts.into_iter().flatten().min() else { return Ok(()) };
            let window = plan.window_of(plan.options.warmup.map_or(time, |from| from.max(time)));
            let end = plan.start(self.advance(window, plan, out)? + 1);
            take_before(&mut sends, &mut self.part.sends, end, |packet| packet.sent);
            take_before(&mut deliveries, &mut self.part.deliveries, end, |delivery| delivery.at);
            take_before(&mut duplicates, &mut self.part.duplicates, end, |packet| packet.sent);
            take_before(&mut hops, &mut self.part.hops, end, |hop| hop.time);
            take_before(&mut link_steps, &mut self.part.link_steps, end, |step| step.time);
            take_before(&mut receptions, &mut self.part.receptions, end, |reception| reception.at);
            self.feed();
        }
    }

    fn feed(&mut self) {
        self.part.sort_by_row();
        self.stages.iter_mut().for_each(|stage| stage.consume(&self.part));
        self.part.clear();
    }

    fn learn(&mut self, flows: &Flows, plan: &Plan) {
        self.causes.extend_from_slice(&flows.causes()[self.causes.len()..]);
        self.withholding = Withholding::of(flows);
        let known = self.rows.len();
        self.rows.extend((known..flows.rows()).map(|row| RowState {
            name: flows.row_name(row),
            keys: plan.by.map(|by| super::keys_of(&flows.row_name(row), by)).unwrap_or_default(),
            traffic: None,
            first_window: None,
            blanks: vec![None; plan.figures.len()],
        }));
        if std::mem::replace(&mut self.known_flows, flows.count()) != flows.count() {
            let mut is_seen = vec![false; self.rows.len()];
            for (flow, row) in flows.selected() {
                let traffic = &mut self.rows[row].traffic;
                let is_first = !std::mem::replace(&mut is_seen[row], true);
                *traffic = Some(flow.traffic).filter(|&own| is_first || *traffic == Some(own));
            }
        }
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
        let total = packet.total().filter(|&total| total == DATA_TOTAL);
        let row = if plan.by.is_some() { packet.row as usize } else { total? };
        let window = plan.window_of(packet.sent);
        if self.is_written(window) {
            self.late += 1;
            return None;
        }
        Some(&mut self.entry(window, row).by_send)
    }

    fn entry(&mut self, window: i128, row: usize) -> &mut Entry {
        let earlier = |known: Option<i128>| Some(known.map_or(window, |known| known.min(window)));
        self.rows[row].first_window = earlier(self.rows[row].first_window);
        self.unwritten = earlier(self.unwritten);
        self.busiest_end = self.busiest_end.max(window);
        self.held.entry((window, row)).or_default()
    }

    /// Closes the windows before `window`, and returns the one that the stages are then in.
    fn advance(&mut self, window: i128, plan: &Plan, out: &mut Output<'_>) -> Result<i128> {
        let current = *self.current.get_or_insert(window);
        plan.allow_gap(current, window)?;
        for closing in current..window {
            self.close(closing, plan.start(closing + 1), plan, out)?;
            self.write(closing, None, plan, out)?;
        }
        Ok(*self.current.insert(current.max(window)))
    }

    fn close(&mut self, window: i128, end: Time, plan: &Plan, out: &mut Output<'_>) -> Result<()> {
        let (summary, places) = self.summarise(end, plan);
        let run = Run::describe(&summary, &plan.options);
        let values =
            |row: Row<'_>| plan.figures.iter().map(|figure| figure.value_in(row).ok()).collect();
        let is_selected = window <= plan.last_window();
        match plan.by {
            Some(by @ (Grouping::Link | Grouping::Node)) => {
                for row in run.rows(&plan.figures[0]).into_iter().filter(|_| is_selected) {
                    let values: Vec<_> = values(row);
                    plan.write(out, window, &values, &row.keys_by(by))?;
                }
            }
            Some(_) => {
                for (flow, row) in run.flows.iter().zip(places) {
                    self.entry(window, row).values = values(Row::Flow(flow));
                }
            }
            None => {
                let network = &summary.network;
                let has_network = !network.links.is_empty()
                    || !network.nodes.is_empty()
                    || network.routing.is_some();
                let has_packets = plan.options.grouping().shows_flows()
                    && summary.total.as_ref().is_some_and(is_busy);
                if has_packets || has_network && is_selected {
                    let values = plan
                        .figures
                        .iter()
                        .map(|figure| figure.value_in(run.pooled(figure).ok()?).ok());
                    self.known_energy = network.nodes.iter().map(|node| node.energy_at_start).sum();
                    let known_energy = self.known_energy;
                    let entry = self.entry(window, DATA_TOTAL);
                    (entry.values, entry.known_energy) = (values.collect(), known_energy);
                }
            }
        }
        Ok(())
    }

    /// What the stages have had since the last time, and the number of each of its rows.
    fn summarise(&mut self, end: Time, plan: &Plan) -> (RunSummary, Vec<usize>) {
        // Even in an empty window the stages must have their rows.
        self.feed();
        let blank = |row: &RowState| FlowSummary {
            traffic: row.traffic,
            ..FlowSummary::named(row.name.clone())
        };
        let mut report = FlowReport {
            rows: self.rows.iter().map(blank).collect(),
            network: NetworkSummary::default(),
            causes: self.causes.clone(),
            in_flight: Vec::new(),
            end,
        };
        self.stages.iter_mut().for_each(|stage| stage.report(&mut report));
        self.withholding.apply(&mut report);
        let FlowReport { rows, mut network, .. } = report;
        let links = network.links.iter_mut().map(|link| &mut link.throughput);
        links.chain(&mut network.link_throughput).for_each(|rate| *rate = plan.rate(rate.bits));

        let needs_rows =
            plan.by.is_some() || plan.figures.iter().any(|figure| figure.metric().needs_rows());
        let (mut summary, mut places) = (RunSummary::default(), Vec::new());
        for (place, mut row) in rows.into_iter().enumerate() {
            let is_named = place > OTHER_TOTAL;
            let is_total = place == DATA_TOTAL && plan.by.is_none();
            if !(is_total
                || is_named && needs_rows && plan.options.grouping().shows_flows() && is_busy(&row))
            {
                continue;
            }
            row.throughput = plan.rate(8.0 * row.delivered_bytes as f64);
            if let Some(tcp) = &mut row.tcp {
                tcp.goodput = plan.rate(8.0 * tcp.goodput_bytes as f64).overall;
            }
            if is_total {
                summary.total = Some(row);
            } else {
                summary.flows.push(row);
                places.push(place);
            }
        }
        (RunSummary { by: plan.options.grouping(), network, ..summary }, places)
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
            for (place, row) in self.rows.iter_mut().enumerate() {
                if row.first_window.is_none_or(|first| first > window) {
                    continue;
                }
                let mut entry = self.held.remove(&(window, place)).unwrap_or_default();
                if end.is_none() {
                    entry.by_send.vanished = entry.by_send.unresolved();
                }
                let withheld = self
                    .withholding
                    .flows
                    .get(place)
                    .filter(|_| plan.options.grouping().shows_flows());
                let is_open =
                    |deadline| end.is_some_and(|end| end < plan.start(window + 1) + deadline);
                let value = |(index, figure): (usize, &Figure)| {
                    let needs = figure.metric().needs;
                    if !needs.nodes
                        && !needs.links
                        && withheld.is_some_and(|all| {
                            Withheld::among(all, figure.metric().evidence).is_some()
                        })
                    {
                        return None;
                    }
                    if self.counts_by_send && figure.counts_by_send() {
                        return figure.of_sends(&entry.by_send, &plan.options.deadlines, is_open);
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
                plan.write(out, window, &values, &row.keys)?;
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
    ) -> Result<Option<Warning>> {
        let Some((current, end)) = self.current.zip(end_of(summary)) else { return Ok(None) };
        let last = plan.window_of(end).min(plan.last_window()).max(current);
        self.advance(last, plan, out)?;
        self.close(last, end.min(plan.start(last + 1)), plan, out)?;
        self.write(last, Some(end), plan, out)?;
        if plan.by.is_none()
            && plan.options.grouping().shows_flows()
            && !self.has_written
            && summary.total.is_some()
        {
            return Err(Error::nothing(
                "the selection holds only ACKs, routing or control traffic; name their type with --type, or use --by flow",
            ));
        }
        let message = format!(
            "{} came after the row of the packet's send was written, so the counts of sent and \
             lost packets lack them; raise --max-delay",
            counted(self.late, "line"),
        );
        Ok((self.late > 0).then(|| Warning::new(WarningCode::LateFate, message)))
    }
}

fn is_busy(row: &FlowSummary) -> bool {
    row.dropped.trials() + row.receptions.unwrap_or(0) + row.duplicates > 0 || row.tcp.is_some()
}
