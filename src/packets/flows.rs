//! Flows, the selection among them, and the rows of the result that they count in.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use super::outcome::SentPacket;
use crate::error::Result;
use crate::input::Limits;
use crate::selection::{Grouping, Selection, Span, admits};

/// The row that totals the data packets, or with `--type` all selected ones.
pub(crate) const DATA_TOTAL: usize = 0;
/// The row that totals the other packets, as long as there is no data packet.
pub(crate) const OTHER_TOTAL: usize = 1;

/// TCP and IP headers with every option. FullTcp can send data under the type `ack`.
const LARGEST_BARE_ACK: u32 = 80;

/// What a flow is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Traffic {
    Data,
    Acknowledgements,
    Routing,
}

impl Traffic {
    /// Of an ns-2 packet type, sent from `port`.
    pub(super) fn of(kind: &str, port: i32) -> Self {
        match kind {
            "ack" | "tcpFriendCtl" => Self::Acknowledgements,
            "AODV" | "AOMDV" | "DSR" | "TORA" | "IMEP" | "OLSR" | "MDART" | "DYMOUM" | "ZRP"
            | "GPSR" | "rtProtoDV" | "rtProtoLS" | "prune" | "graft" | "graftAck" | "join"
            | "assert" | "LDP" => Self::Routing,
            // DSDV and third-party protocols. Wired nodes can number data ports this high.
            _ if port == 255
                && !matches!(kind, "tcp" | "udp" | "cbr" | "exp" | "pareto" | "sctp") =>
            {
                Self::Routing
            }
            _ => Self::Data,
        }
    }
}

/// One end of a flow.
#[derive(Clone, Debug)]
pub(crate) struct End {
    /// The node or module, as a flat and as a hierarchical trace spell it.
    pub(crate) host: [String; 2],
    pub(crate) port: Option<i32>,
}

impl End {
    fn spell(&self, hierarchical: bool, with_port: bool) -> String {
        let host = &self.host[usize::from(hierarchical)];
        self.port
            .filter(|_| with_port)
            .map_or_else(|| host.clone(), |port| format!("{host}.{port}"))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Flow {
    pub(crate) src: End,
    pub(crate) dst: End,
    pub(crate) kind: String,
    pub(crate) fid: Option<i32>,
    pub(crate) traffic: Traffic,
}

/// What a row stands for. A part that its flows need not share is `*`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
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
    fn row_name(&self, by: Grouping, hierarchical: bool) -> RowName {
        let (kind, fid) = (self.kind.clone(), self.fid);
        match by {
            Grouping::Flow | Grouping::Link | Grouping::Node => {
                let [src, dst] = [&self.src, &self.dst].map(|end| end.spell(hierarchical, true));
                RowName { src, dst, kind, fid }
            }
            Grouping::Src => RowName { src: self.src.spell(hierarchical, false), ..RowName::any() },
            Grouping::Dst => RowName { dst: self.dst.spell(hierarchical, false), ..RowName::any() },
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
    /// Packets from this size on count as data; `None` if none do.
    data_from: Option<u32>,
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
    /// Some address is written with levels, so all are shown that way.
    pub(super) hierarchical: bool,
    selection: Selection,
    span: Span,
    by: Grouping,
    limits: Limits,
}

impl Flows {
    pub(crate) fn new(selection: Selection, span: Span, by: Grouping, limits: Limits) -> Self {
        Self {
            flows: Vec::new(),
            routes: Vec::new(),
            rows: HashMap::default(),
            first_flows: vec![0; 2],
            sent: vec![0; 2],
            causes: Vec::new(),
            hierarchical: false,
            selection,
            span,
            by,
            limits,
        }
    }

    /// Whether the flow options select `flow`. An address matches with or without its port.
    pub(super) fn selects(&self, flow: &Flow) -> bool {
        let Selection { src, dst, kind, fid, .. } = &self.selection;
        let matches = |patterns: &[_], end: &End| {
            // `0.*` would match the levels of every flat address, were they offered to it.
            let levels = self.hierarchical
                || patterns.iter().any(|pattern| format!("{pattern}").matches('.').count() >= 2);
            let spellings = [(false, false), (false, true), (levels, false), (levels, true)];
            let names = spellings.map(|(levels, port)| end.spell(levels, port));
            admits(patterns, if self.hierarchical { &names[2..] } else { &names })
        };
        (src.is_empty() || matches(src, &flow.src))
            && (dst.is_empty() || matches(dst, &flow.dst))
            && admits(kind, &[&flow.kind])
            && (fid.is_empty() || flow.fid.is_some_and(|own| fid.contains(&own)))
    }

    pub(super) fn selects_all(&self) -> bool {
        self.selection.flow_option().is_none()
    }

    /// Registers a new flow and returns its number.
    pub(crate) fn add(&mut self, flow: Flow) -> Result<u32> {
        self.limits.allow_series(self.flows.len(), "flows")?;
        let number = self.flows.len() as u32;
        let row = self.selects(&flow).then(|| {
            *self.rows.entry(flow.row_name(self.by, false)).or_insert_with(|| {
                self.first_flows.push(number);
                self.sent.push(0);
                self.sent.len() as u32 - 1
            })
        });
        let data_from = match flow.traffic {
            _ if self.totals_everything() => Some(0),
            Traffic::Data => Some(0),
            Traffic::Acknowledgements => Some(LARGEST_BARE_ACK + 1),
            Traffic::Routing => None,
        };
        self.routes.push(Route { row, data_from });
        self.flows.push(flow);
        Ok(number)
    }

    /// Whether the total takes ACKs and routing traffic too, because the user chose the types.
    pub(crate) fn totals_everything(&self) -> bool {
        !self.selection.kind.is_empty()
    }

    /// Counts a packet as sent, unless the selection leaves it out.
    #[inline]
    pub(crate) fn send(&mut self, flow: u32, sent: Time, bytes: u32) -> Option<SentPacket> {
        let mut counted_as =
            self.rows_of(flow, sent, bytes).filter(|_| self.span.contains(sent))?;
        counted_as.rank = self.next_rank(counted_as.row as usize);
        if let Some(total) = counted_as.total() {
            counted_as.total_rank = self.next_rank(total);
        }
        Some(counted_as)
    }

    #[inline]
    fn next_rank(&mut self, row: usize) -> u64 {
        self.sent[row] += 1;
        self.sent[row] - 1
    }

    /// A ticket without ranks.
    #[inline]
    pub(super) fn rows_of(&self, flow: u32, sent: Time, bytes: u32) -> Option<SentPacket> {
        let route = self.routes[flow as usize];
        let total = if route.data_from.is_some_and(|least| bytes >= least) {
            Some(DATA_TOTAL as u8)
        } else {
            (self.sent[DATA_TOTAL] == 0).then_some(OTHER_TOTAL as u8)
        };
        Some(SentPacket { sent, flow, bytes, row: route.row?, total, rank: 0, total_rank: 0 })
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
            _ => self.flows[self.first_flows[row] as usize].row_name(self.by, self.hierarchical),
        }
    }

    /// The selected flows, each with its row.
    pub(crate) fn selected(&self) -> impl Iterator<Item = (&Flow, usize)> {
        self.flows
            .iter()
            .zip(&self.routes)
            .filter_map(|(flow, route)| Some((flow, route.row? as usize)))
    }
}
