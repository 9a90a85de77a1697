//! When a TCP connection has done its work.
//!
//! A connection is one transfer, which counts for the direction with more bytes. It lasts from the
//! first SYN, or in ns-2 the first segment, to the arrival of the last new byte either way. Real
//! TCP shows with a FIN or RST that no more will come. In ns-2, all must have been acknowledged.

use simtail_parsers::Time;

use crate::packets::SentPacket;

/// What one direction has shown.
#[derive(Clone, Copy, Default)]
pub(super) struct Transfer {
    pub(super) start: Option<Time>,
    pub(super) bytes: u64,
    /// Its first segment with data that counts, and the number of that.
    pub(super) first_data: Option<(SentPacket, i64)>,
    /// When its last new byte arrived.
    pub(super) end: Option<Time>,
    /// When it last sent a FIN or RST, and whether there was a FIN.
    pub(super) closed: Option<(Time, bool)>,
}

/// One direction, with whether all of its data has arrived, and whether its sender waits for
/// nothing.
pub(super) struct Progress {
    pub(super) transfer: Transfer,
    pub(super) has_arrived: bool,
    pub(super) is_idle: bool,
}

/// The packet that names the rows of a connection, its start if that is seen, and its end if it is
/// done. `None` if it has no selected data.
pub(super) fn outcome(mut both: [Progress; 2]) -> Option<(SentPacket, Option<Time>, Option<Time>)> {
    both.sort_by_key(|own| std::cmp::Reverse(own.transfer.bytes));
    let transfers = both.each_ref().map(|own| own.transfer);
    let start = transfers.iter().filter_map(|own| own.start).min();
    let end = transfers.iter().filter_map(|own| own.end).max();
    let is_closed = transfers[0].closed.is_some_and(|(_, is_fin)| is_fin)
        || transfers
            .iter()
            .any(|own| own.closed.map(|(time, _)| time) >= end && own.closed.is_some());
    let is_done = (is_closed || both[0].is_idle) && both.iter().all(|own| own.has_arrived);
    Some((transfers[0].first_data?.0, start, if is_done { end } else { None }))
}
