//! ns-2's addresses and packet types, as flows.

use std::sync::Arc;

use simtail_parsers::omnetpp::Pattern;

use super::event::FlowKey;
use super::names::{Host, Names};
use crate::packets::{Address, Flow, Traffic};
use crate::selection::Selection;

/// TCP and IP headers with every option. FullTcp can send data under the type `ack`.
const LARGEST_BARE_ACK: u32 = 80;

/// Spells the addresses of one run.
#[derive(Clone)]
pub(super) struct Addressing {
    pub(super) names: Arc<Names>,
    /// Some address is written with levels, so all are shown that way.
    pub(super) hierarchical: bool,
    /// Whether `--src` and `--dst` spell out levels.
    asks_for_levels: [bool; 2],
}

/// Whether an address or a pattern is written as a hierarchy.
pub(crate) fn has_levels(text: &impl ToString) -> bool {
    text.to_string().matches('.').count() >= 2
}

impl Addressing {
    pub(super) fn new(names: Arc<Names>, selection: &Selection) -> Self {
        let asks = |patterns: &[Pattern]| patterns.iter().any(has_levels);
        let asks_for_levels = [asks(&selection.src), asks(&selection.dst)];
        Self { names, hierarchical: false, asks_for_levels }
    }

    pub(super) fn flow(&self, key: FlowKey, fid: Option<i32>) -> Flow {
        let ([src, dst], kind) = (self.ends(key), self.names.text(key.kind));
        let traffic = traffic_of(&kind, key.src_port);
        let data_from = match traffic {
            Traffic::Data => Some(0),
            Traffic::Acknowledgements => Some(LARGEST_BARE_ACK + 1),
            Traffic::Routing => None,
        };
        Flow { src, dst, kind, fid, traffic, data_from }
    }

    pub(super) fn ends(&self, key: FlowKey) -> [Address; 2] {
        let [src, dst] = self.asks_for_levels;
        [self.address(key.src, key.src_port, src), self.address(key.dst, key.dst_port, dst)]
    }

    /// `0.*` would match the levels of every flat address, so they are offered only on request.
    fn address(&self, host: Host, port: i32, offers_levels: bool) -> Address {
        let [flat, levels] = self.names.spellings(host);
        let with_port = |host: &str| format!("{host}.{port}");
        let aliases = if offers_levels { vec![with_port(&levels), levels.clone()] } else { vec![] };
        let host = if self.hierarchical { levels } else { flat };
        Address { with_port: with_port(&host), host, aliases }
    }
}

/// Of an ns-2 packet type, sent from `port`.
fn traffic_of(kind: &str, port: i32) -> Traffic {
    match kind {
        "ack" | "tcpFriendCtl" => Traffic::Acknowledgements,
        "AODV" | "AOMDV" | "DSR" | "TORA" | "IMEP" | "OLSR" | "MDART" | "DYMOUM" | "ZRP"
        | "GPSR" | "rtProtoDV" | "rtProtoLS" | "prune" | "graft" | "graftAck" | "join"
        | "assert" | "LDP" => Traffic::Routing,
        // DSDV and third-party protocols. Wired nodes can number data ports this high.
        _ if port == 255 && !matches!(kind, "tcp" | "udp" | "cbr" | "exp" | "pareto" | "sctp") => {
            Traffic::Routing
        }
        _ => Traffic::Data,
    }
}
