//! Flows, the selection among them, and the rows of the result that they count in.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use super::gap::{Gap, Scope, Withholding};
use super::outcome::Delivery;
use super::sent::{SentPacket, Traffic};
use crate::error::Result;
use crate::input::Limits;
use crate::options::Options;
use crate::selection::{Grouping, Selection, Span};

/// Less than this share of a row's packets is too little to withhold or doubt its figures for.
pub(crate) const NEGLIGIBLE: f64 = 0.01;

/// The row that totals the data packets, and the others that `--type` names.
pub(crate) const DATA_TOTAL: usize = 0;
/// The row that totals the other packets, as long as there is no data packet.
pub(crate) const OTHER_TOTAL: usize = 1;

/// One end of a flow, as results spell it.
#[derive(Clone, Debug)]
pub(crate) struct Address {
    /// The node or module.
    pub(crate) host: String,
    /// The same with the port, if there is one.
    pub(crate) with_port: String,
    /// Other spellings that select it.
    pub(crate) aliases: Vec<String>,
}

impl Address {
    pub(crate) fn of_host(host: String) -> Self {
        Self { with_port: host.clone(), host, aliases: Vec::new() }
    }

    fn names(&self) -> Vec<&str> {
        [&self.host, &self.with_port].into_iter().chain(&self.aliases).map(|name| &**name).collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Flow {
    pub(crate) src: Address,
    pub(crate) dst: Address,
    pub(crate) kind: String,
    pub(crate) fid: Option<i32>,
    pub(crate) traffic: Traffic,
    /// It goes to a broadcast or multicast address.
    pub(crate) is_to_group: bool,
    /// Packets from this size on count as data; `None` if none do.
    pub(crate) data_from: Option<u32>,
}

/// What a row stands for. A part that its flows need not share is `*`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct RowName {
    pub(crate) src: String,
    pub(crate) dst: String,
    pub(crate) kind: String,
    pub(crate) fid: Option<i32>,
}

impl RowName {
    pub(crate) fn any() -> Self {
        Self { src: "*".into(), dst: "*".into(), kind: "*".into(), fid: None }
    }
}

impl Flow {
    pub(crate) fn is_in(&self, selection: &Selection) -> bool {
        selection.admits_flow(&self.src.names(), &self.dst.names(), &self.kind, self.fid)
    }

    fn row_name(&self, by: Grouping) -> RowName {
        let (kind, fid) = (self.kind.clone(), self.fid);
        match by {
            Grouping::Flow | Grouping::Link | Grouping::Node => {
                let [src, dst] = [&self.src, &self.dst].map(|end| end.with_port.clone());
                RowName { src, dst, kind, fid }
            }
            Grouping::Src => RowName { src: self.src.host.clone(), ..RowName::any() },
            Grouping::Dst => RowName { dst: self.dst.host.clone(), ..RowName::any() },
            Grouping::Type => RowName { kind, ..RowName::any() },
            Grouping::Fid => RowName { fid, ..RowName::any() },
            Grouping::All => RowName::any(),
        }
    }
}

#[derive(Clone, Copy)]
struct Route {
    /// `None` if the flow is not selected.
    row: Option<u32>,
    /// As in its flow, unless `--type` names that.
    data_from: Option<u32>,
    /// How many of its packets count in its row, and in each of the totals.
    sent: u64,
    sent_in_totals: [u64; 2],
}

/// The flows of one run, numbered in order of appearance.
#[derive(Clone)]
pub(crate) struct Flows {
    flows: Vec<Flow>,
    routes: Vec<Route>,
    rows: HashMap<RowName, u32>,
    /// For each row, its first flow and the packets sent.
    first_flows: Vec<u32>,
    sent: Vec<u64>,
    causes: Vec<String>,
    /// What the trace does not show, as far as is known yet.
    pub(crate) gaps: Vec<Gap>,
    /// On a real clock: the moment from which all times count.
    pub(crate) origin: Option<Time>,
    pub(super) selection: Selection,
    pub(crate) span: Span,
    by: Grouping,
    limits: Limits,
}

impl Flows {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            flows: Vec::new(),
            routes: Vec::new(),
            rows: HashMap::default(),
            first_flows: vec![0; 2],
            sent: vec![0; 2],
            causes: Vec::new(),
            gaps: Vec::new(),
            origin: None,
            selection: options.selection.clone(),
            span: options.span(),
            // If only the total is wanted, all flows share one row and its estimators.
            by: if options.needs.each_row { options.grouping() } else { Grouping::All },
            limits: options.input.limits,
        }
    }

    /// Registers a new flow and returns its number.
    pub(crate) fn add(&mut self, flow: Flow) -> Result<u32> {
        self.limits.allow_series(self.flows.len(), "flows")?;
        let number = self.flows.len() as u32;
        let row = flow.is_in(&self.selection).then(|| {
            *self.rows.entry(flow.row_name(self.by)).or_insert_with(|| {
                self.first_flows.push(number);
                self.sent.push(0);
                self.sent.len() as u32 - 1
            })
        });
        let data_from =
            if self.selection.totals(false, &flow.kind) { Some(0) } else { flow.data_from };
        self.routes.push(Route { row, data_from, sent: 0, sent_in_totals: [0; 2] });
        self.flows.push(flow);
        Ok(number)
    }

    /// Spells the ends of each flow anew. What is selected, and its rows, stay as they are.
    pub(super) fn respell(&mut self, ends_of: impl Fn(usize) -> [Address; 2]) {
        for (number, flow) in self.flows.iter_mut().enumerate() {
            [flow.src, flow.dst] = ends_of(number);
        }
        let rows = OTHER_TOTAL + 1..self.rows();
        self.rows = rows.map(|row| (self.row_name(row), row as u32)).collect();
    }

    /// Counts a packet as sent, unless the selection leaves it out.
    #[inline(always)]
    pub(crate) fn send(&mut self, flow: u32, sent: Time, bytes: u32) -> Option<SentPacket> {
        let packet = self.rows_of(flow, sent, bytes)?;
        self.count_send(packet)
    }

    /// Likewise of a packet that is data, though its flow has other packets too.
    #[inline]
    pub(super) fn send_data(&mut self, flow: u32, sent: Time, bytes: u32) -> Option<SentPacket> {
        self.flows[flow as usize].traffic = Traffic::Data;
        let packet = self.rows_of(flow, sent, bytes)?;
        self.count_send(SentPacket { total: Some(DATA_TOTAL as u8), ..packet })
    }

    #[inline(always)]
    fn count_send(&mut self, mut packet: SentPacket) -> Option<SentPacket> {
        let flow = self.span.contains(packet.sent).then_some(packet.flow)?;
        packet.rank = self.next_rank(packet.row as usize);
        self.routes[flow as usize].sent += 1;
        if let Some(total) = packet.total() {
            packet.total_rank = self.next_rank(total);
            self.routes[flow as usize].sent_in_totals[total] += 1;
        }
        Some(packet)
    }

    #[inline]
    fn next_rank(&mut self, row: usize) -> u64 {
        self.sent[row] += 1;
        self.sent[row] - 1
    }

    /// A packet with its rows, but without its ranks there.
    #[inline(always)]
    pub(super) fn rows_of(&self, flow: u32, sent: Time, bytes: u32) -> Option<SentPacket> {
        let route = &self.routes[flow as usize];
        let total = if route.data_from.is_some_and(|least| bytes >= least) {
            Some(DATA_TOTAL as u8)
        } else {
            (self.sent[DATA_TOTAL] == 0).then_some(OTHER_TOTAL as u8)
        };
        Some(SentPacket { sent, flow, bytes, row: route.row?, total, rank: 0, total_rank: 0 })
    }

    /// The arrival `at` this time of a packet that does not count, if only `--warmup` left it out.
    pub(super) fn early_arrival(
        &self,
        flow: u32,
        [sent, at]: [Time; 2],
        bytes: u32,
    ) -> Option<Delivery> {
        if sent >= self.span.from? || !self.span.contains(at) {
            return None;
        }
        Some(Delivery { packet: self.rows_of(flow, sent, bytes)?, at })
    }

    /// How many packets of a flow count.
    #[inline]
    pub(super) fn sent_of(&self, flow: u32) -> u64 {
        self.routes[flow as usize].sent
    }

    /// The number that stands for a cause of loss.
    pub(crate) fn cause(&mut self, name: String) -> u32 {
        let known = self.causes.iter().position(|known| *known == name);
        known.unwrap_or_else(|| {
            self.causes.push(name);
            self.causes.len() - 1
        }) as u32
    }

    pub(crate) fn causes(&self) -> &[String] {
        &self.causes
    }

    pub(crate) fn flow(&self, number: u32) -> &Flow {
        &self.flows[number as usize]
    }

    /// How many flows there are, selected or not.
    pub(crate) fn count(&self) -> usize {
        self.flows.len()
    }

    /// How many rows there are, the two totals included.
    pub(crate) fn rows(&self) -> usize {
        self.sent.len()
    }

    /// The row of the headline total.
    pub(crate) fn total_row(&self) -> usize {
        if self.sent[DATA_TOTAL] > 0 { DATA_TOTAL } else { OTHER_TOTAL }
    }

    pub(crate) fn row_name(&self, row: usize) -> RowName {
        match row {
            DATA_TOTAL | OTHER_TOTAL => RowName::any(),
            _ => self.flows[self.first_flows[row] as usize].row_name(self.by),
        }
    }

    /// For each row, the packets that the flows with these numbers have sent in it.
    fn sent_by(&self, flows: impl Iterator<Item = usize>) -> Vec<u64> {
        let mut sent = vec![0; self.rows()];
        for route in flows.map(|flow| &self.routes[flow]) {
            route.row.into_iter().for_each(|row| sent[row as usize] += route.sent);
            sent.iter_mut().zip(route.sent_in_totals).for_each(|(total, own)| *total += own);
        }
        sent
    }

    /// For each row, the packets sent to a broadcast or multicast address.
    pub(crate) fn sent_to_groups(&self) -> Vec<u64> {
        self.sent_by((0..self.count()).filter(|&flow| self.flows[flow].is_to_group))
    }

    /// For each row, the traffic of its flows; `None` if they differ in that.
    pub(crate) fn traffic(&self) -> Vec<Option<Traffic>> {
        let (mut rows, mut is_mixed) = (vec![None; self.rows()], vec![false; self.rows()]);
        for (flow, row) in self.selected() {
            is_mixed[row] |= *rows[row].get_or_insert(flow.traffic) != flow.traffic;
        }
        rows.into_iter()
            .zip(is_mixed)
            .map(|(traffic, is_mixed)| if is_mixed { None } else { traffic })
            .collect()
    }

    /// What the gaps that are known so far withhold.
    pub(crate) fn withholding(&self) -> Withholding {
        let mut all = Withholding::default();
        all.rows.resize(if self.gaps.is_empty() { 0 } else { self.rows() }, Vec::new());
        for Gap { scope, withheld } in &self.gaps {
            let (flows, count) = match scope {
                Scope::Flows(flows) => (Some(flows), self.rows()),
                Scope::TotalsOf(flows) => (Some(flows), OTHER_TOTAL + 1),
                Scope::Totals => (None, OTHER_TOTAL + 1),
                Scope::Links => {
                    all.links.push(withheld.clone());
                    continue;
                }
                Scope::Nodes => {
                    all.nodes.push(withheld.clone());
                    continue;
                }
            };
            let affected = flows.map(|flows| self.sent_by(flows.iter().map(|&flow| flow as usize)));
            let weighs = |&row: &usize| {
                (affected.as_ref())
                    .is_none_or(|sent| sent[row] as f64 > NEGLIGIBLE * self.sent[row] as f64)
            };
            (0..count).filter(weighs).for_each(|row| all.rows[row].push(withheld.clone()));
        }
        all
    }

    /// The selected flows, each with its row.
    pub(crate) fn selected(&self) -> impl Iterator<Item = (&Flow, usize)> + Clone {
        self.flows
            .iter()
            .zip(&self.routes)
            .filter_map(|(flow, route)| Some((flow, route.row? as usize)))
    }
}
