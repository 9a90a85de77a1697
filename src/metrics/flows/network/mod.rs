//! The metrics that look at every hop. They run only on request.

mod energy;
mod links;
mod nodes;
mod routing;
mod tcp;
mod transfer;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(super) use self::{links::Links, nodes::Nodes, routing::Routing, tcp::Tcp};
use crate::metrics::meter::RateSummary;

use crate::packets::{Evidence, Withheld};
use crate::stats::{Level, Series};

/// The figures that belong to no flow. Each is there only if it was asked for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct NetworkSummary {
    pub(crate) links: Vec<LinkSummary>,
    /// What all links carry together.
    pub(crate) link_throughput: Option<RateSummary>,
    pub(crate) nodes: Vec<NodeSummary>,
    pub(crate) routing: Option<RoutingSummary>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LinkSummary {
    pub(crate) from: i32,
    pub(crate) to: i32,
    pub(crate) arrivals: u64,
    pub(crate) received: u64,
    pub(crate) dropped: u64,
    pub(crate) throughput: RateSummary,
    pub(crate) queueing_delay: Series,
    pub(crate) hop_delay: Series,
    pub(crate) queue_length: Level,
    #[serde(default)]
    pub(crate) withheld: Vec<Withheld>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct NodeSummary {
    pub(crate) id: i32,
    pub(crate) sent: u64,
    pub(crate) received: u64,
    pub(crate) forwarded: u64,
    /// By layer, then by reason.
    pub(crate) dropped: BTreeMap<String, BTreeMap<String, u64>>,
    pub(crate) energy_used: Option<f64>,
    pub(crate) energy_left: Option<f64>,
    /// `energy_used` while idle, asleep, sending and receiving.
    pub(crate) energy_split: Option<[f64; 4]>,
    /// What it had when the selected time began, as far as is known.
    #[serde(skip)]
    pub(crate) energy_at_start: f64,
    #[serde(default)]
    pub(crate) withheld: Vec<Withheld>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct RoutingSummary {
    pub(crate) packets: u64,
    pub(crate) bytes: u64,
    /// Of `packets`: the requests, replies, errors and hellos.
    pub(crate) by_message: Option<[u64; 4]>,
}

impl RoutingSummary {
    pub(crate) fn withheld(self) -> Option<Withheld> {
        let reason = "only the lines of AODV, AOMDV and DSR say what each packet is for; \
            routing.packets counts them all";
        self.by_message.is_none().then(|| Withheld::new(&[Evidence::Messages], reason))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TcpSummary {
    pub(crate) segments: u64,
    pub(crate) retransmissions: u64,
    pub(crate) goodput_bytes: u64,
    /// What came in order within the selected time, whenever it was sent. Windows take their
    /// goodput from it.
    #[serde(skip)]
    pub(crate) timely_bytes: u64,
    pub(crate) goodput: Option<f64>,
    pub(crate) round_trips: Series,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct TransferSummary {
    pub(crate) completion_times: Series,
    pub(crate) unfinished: u64,
}
