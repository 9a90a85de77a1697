//! ns-2's addresses and packet types, as flows.

use std::sync::Arc;

use simtail_parsers::omnetpp::Pattern;

use super::event::{Event, FlowKey};
use super::names::{Host, Names};
use super::types::traffic_of;
use crate::packets::{Address, Flow, Traffic};
use crate::selection::Selection;

/// TCP and IP headers with every option. FullTcp can send data under the type `ack`.
const LARGEST_BARE_ACK: u32 = 80;
/// SCTP's handshake and its SACKs with a few dozen gaps. Data can travel with them.
const LARGEST_BARE_SACK: u32 = 255;
/// Mobile IP's adverts and registrations, and the latter as a base station passes them on.
const MOBILE_IP_SIZES: [u32; 3] = [48, 52, 72];

/// Spells the addresses of one run.
#[derive(Clone)]
pub(super) struct Addressing {
    pub(super) names: Arc<Names>,
    /// Some address is written with levels, so all are shown that way.
    pub(super) hierarchical: bool,
    /// Mobile IP's adverts have been seen.
    pub(super) has_adverts: bool,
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
        Self { names, hierarchical: false, has_adverts: false, asks_for_levels }
    }

    /// The flow whose first line is `event`. It `answers` if one in the other direction is known.
    pub(super) fn flow(&self, event: &Event, answers: bool) -> Flow {
        let Event { key, fid, size, .. } = *event;
        let ([src, dst], kind) = (self.ends(key), self.names.text(key.kind));
        let is_to_group = key.dst.is_group(self.hierarchical);
        // Mobile IP has no type of its own, and takes each node's first port.
        let is_mobile_ip = (key.src_port, key.dst_port) == (0, 0)
            && MOBILE_IP_SIZES.contains(&size)
            && (is_to_group || self.has_adverts);
        let (traffic, data_from) = match (&*kind, traffic_of(&kind, [key.src_port, key.dst_port])) {
            ("udp", _) if is_mobile_ip => (Traffic::Control, None),
            ("sctp", _) if answers => (Traffic::Acknowledgements, Some(LARGEST_BARE_SACK + 1)),
            ("ack", acks) => (acks, Some(LARGEST_BARE_ACK + 1)),
            (_, traffic) => (traffic, (traffic == Traffic::Data).then_some(0)),
        };
        Flow { src, dst, kind, fid, traffic, is_to_group, data_from }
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
