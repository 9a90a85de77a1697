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
}

impl Traffic {
    /// What the packets are called, if they are no data.
    pub(crate) fn overhead_name(self) -> Option<&'static str> {
        match self {
            Self::Data => None,
            Self::Acknowledgements => Some("ACKs"),
            Self::Routing => Some("routing traffic"),
            Self::Control => Some("control packets"),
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
