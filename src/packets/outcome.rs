//! What became of packets: the batches that the metrics consume.

use simtail_parsers::Time;

use super::by_row::{ByRow, RowPart};
use super::hop::{Hop, LinkStep};
use super::sent::SentPacket;

/// A packet's first arrival.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Delivery {
    pub(crate) packet: SentPacket,
    pub(crate) at: Time,
}

impl Delivery {
    #[inline]
    pub(crate) fn delay(&self) -> Time {
        self.at - self.packet.sent
    }
}

/// The arrival of a broadcast or multicast packet at a node that it had not reached.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reception {
    pub(crate) packet: SentPacket,
    pub(crate) at: Time,
    pub(crate) node: i32,
    /// It is the packet's delivery too.
    pub(crate) is_first: bool,
}

/// What the payload of a packet shows at one point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    /// Of an exchange, the request.
    pub(crate) packet: SentPacket,
    pub(crate) at: Time,
    pub(crate) kind: ReadingKind,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum ReadingKind {
    /// With the round trip, if that is certain.
    Answer(Option<Time>),
    NoAnswer,
    /// A packet of the RTP source with this number, which shows so many further ones to be
    /// `expected`. The estimate of the `jitter` is in seconds, if the source's clock is known.
    Rtp {
        source: u32,
        expected: u32,
        jitter: Option<f64>,
    },
}

/// Why a packet counts as lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// An index into [`Flows::causes`](super::Flows::causes).
    Dropped(u32),
    Vanished,
}

/// A loss, or the finding that an earlier one was none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loss {
    pub(crate) packet: SentPacket,
    pub(crate) cause: Cause,
    pub(crate) undone: bool,
}

/// A stretch of a trace. Each list is in file order; a packet's send is never in a later
/// batch than its fate.
#[derive(Clone, Default)]
pub(crate) struct Outcomes {
    /// How many flows and rows there are so far.
    pub(crate) flows: usize,
    pub(crate) rows: usize,
    pub(crate) sends: Vec<SentPacket>,
    pub(crate) deliveries: Vec<Delivery>,
    /// Deliveries within the selected time of packets that were sent before it. They count in the
    /// throughput of their window, and in nothing else.
    pub(crate) early_arrivals: Vec<Delivery>,
    pub(crate) losses: Vec<Loss>,
    /// The packets whose loss can no longer be undone.
    pub(crate) final_losses: Vec<SentPacket>,
    pub(crate) receptions: Vec<Reception>,
    /// Further arrivals at a node that the packet had reached. Only the rows are meaningful.
    pub(crate) duplicates: Vec<SentPacket>,
    /// These three are empty unless extra figures were asked for.
    pub(crate) readings: Vec<Reading>,
    pub(crate) hops: Vec<Hop>,
    pub(crate) link_steps: Vec<LinkStep>,
    by_row: ByRow,
}

impl Outcomes {
    pub(crate) fn clear(&mut self) {
        self.sends.clear();
        self.deliveries.clear();
        self.early_arrivals.clear();
        self.losses.clear();
        self.final_losses.clear();
        self.receptions.clear();
        self.duplicates.clear();
        self.readings.clear();
        self.hops.clear();
        self.link_steps.clear();
        self.by_row.clear();
    }

    /// Moves the packets of `later` to the end, and leaves it its hops. The sends are only counted,
    /// which is all that stages need of them.
    pub(crate) fn append(&mut self, later: &mut Self) {
        (self.flows, self.rows) = (later.flows, later.rows);
        self.by_row.count_sends(&later.sends);
        later.sends.clear();
        self.deliveries.append(&mut later.deliveries);
        self.early_arrivals.append(&mut later.early_arrivals);
        self.losses.append(&mut later.losses);
        self.final_losses.append(&mut later.final_losses);
        self.receptions.append(&mut later.receptions);
        self.duplicates.append(&mut later.duplicates);
        self.readings.append(&mut later.readings);
    }

    /// How many arrivals and losses it has.
    pub(crate) fn fates(&self) -> usize {
        self.deliveries.len()
            + self.early_arrivals.len()
            + self.receptions.len()
            + self.duplicates.len()
            + self.losses.len()
            + self.readings.len()
    }

    /// Readies [`Self::by_row`], as stages need it.
    pub(crate) fn sort_by_row(&mut self) {
        self.by_row.count_sends(&self.sends);
        self.by_row.sort(self.deliveries.iter().map(|delivery| &delivery.packet));
    }

    /// Each row that has a send or a delivery, with the indices of its deliveries.
    pub(crate) fn by_row(&self) -> impl Iterator<Item = (&RowPart, &[u32])> {
        self.by_row.parts()
    }
}
