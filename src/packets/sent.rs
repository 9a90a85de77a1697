//! A packet from the moment that it is sent.

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

/// What a flow is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Traffic {
    Data,
    Acknowledgements,
    Routing,
    /// Signalling and beacons.
    Control,
    /// Other packets, wrapped for a part of their way.
    Tunnel,
    /// What passes only one of several capture points.
    Background,
}

/// What a total covers, in words. Each of the `flows` comes with whether it counts beside the data.
pub(crate) fn total_covers(flows: impl Iterator<Item = (Traffic, bool)> + Clone) -> String {
    let has_data = flows.clone().any(|(_, counts)| counts);
    let names = |is_counted: bool| {
        let overheads = [
            (Traffic::Acknowledgements, "ACKs"),
            (Traffic::Routing, "routing traffic"),
            (Traffic::Control, "control packets"),
            (Traffic::Tunnel, "tunnels"),
            (Traffic::Background, "flows that pass only one capture point"),
        ];
        let occurs = |traffic| {
            flows.clone().any(|(own, counts)| own == traffic && (counts || !has_data) == is_counted)
        };
        let occurring = overheads.into_iter().filter(|&(traffic, _)| occurs(traffic));
        match &Vec::from_iter(occurring.map(|(_, name)| name))[..] {
            [] => None,
            [only] => Some(only.to_string()),
            [first @ .., last] => Some(format!("{} and {last}", first.join(", "))),
        }
    };
    match (names(true), names(false)) {
        (None, None) => "all selected packets".into(),
        (Some(counted), None) => format!("all selected packets, {counted} included"),
        (None, Some(others)) => format!("data packets, without {others}"),
        (Some(_), Some(others)) => {
            format!("data packets and the named types, without other {others}")
        }
    }
}

/// A packet that counts, and the rows that it counts in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SentPacket {
    pub(crate) sent: Time,
    pub(crate) flow: u32,
    pub(crate) bytes: u32,
    /// The row of its flow or group.
    pub(crate) row: u32,
    /// The row of the total that it is part of, if any.
    pub(super) total: Option<u8>,
    /// How many packets of `row`, and of `total`, were sent before it.
    pub(crate) rank: u64,
    pub(super) total_rank: u64,
}

impl SentPacket {
    /// The row of the total that it is part of, if any.
    pub(crate) fn total(&self) -> Option<usize> {
        self.total.map(usize::from)
    }

    /// Calls `visit` with each row that it counts in, and its rank there.
    #[inline(always)]
    pub(crate) fn each_row(&self, mut visit: impl FnMut(usize, u64)) {
        visit(self.row as usize, self.rank);
        if let Some(total) = self.total() {
            visit(total, self.total_rank);
        }
    }
}
