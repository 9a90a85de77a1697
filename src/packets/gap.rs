//! What a trace cannot show. The figures that rest on it are withheld, and never given as 0.

use serde::{Deserialize, Serialize};

/// Something that figures rest on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Evidence {
    Sends,
    /// How many packets were sent, though those that are seen are known from their start.
    Sent,
    Arrivals,
    Drops,
    /// Which packets vanished, and how many nodes each reached.
    Fates,
    /// Which losses have no drop to show for them.
    Silence,
    /// That each arrival is of one packet sent, and the only one of it.
    OneForOne,
    /// When each packet that arrived was sent.
    Delays,
    /// That the clocks at both ends agree.
    Clock,
    /// That the capture itself missed no frame.
    EveryFrame,
    /// How long ACKs, and the replies to requests, take to come back.
    AckTimes,
    ReplyTimes,
    /// Which requests have a reply.
    Answers,
    /// Times with enough digits for a rate.
    Duration,
    /// Which packets that never arrived are lost.
    Losses,
    /// Which lines of a link are about one packet.
    Visits,
    /// What routing agents send and forward.
    Routers,
    /// What each routing packet is for.
    Messages,
    /// The energy that a node started with.
    InitialEnergy,
    /// What it was spent on.
    EnergySplit,
}

/// Why some figures of a row have no value. Its counts of packets then hold only what was seen,
/// and [`Run::value`](crate::model::Run::value) refuses them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Withheld {
    pub(crate) lacks: Vec<Evidence>,
    /// The cause and the remedy.
    pub reason: String,
}

impl Withheld {
    pub(crate) fn new(lacks: &[Evidence], reason: impl Into<String>) -> Self {
        Self { lacks: lacks.into(), reason: reason.into() }
    }

    /// The first of `all` that lacks any of `needed`.
    pub(crate) fn among<'a>(all: &'a [Self], needed: &[Evidence]) -> Option<&'a Self> {
        all.iter().find(|withheld| withheld.lacks.iter().any(|lack| needed.contains(lack)))
    }
}

/// What is withheld of the rows of each kind.
#[derive(Default)]
pub(crate) struct Withholding {
    /// By the number of a flow's row; empty if nothing is withheld.
    pub(crate) rows: Vec<Vec<Withheld>>,
    pub(crate) links: Vec<Withheld>,
    pub(crate) nodes: Vec<Withheld>,
}

/// Something that a trace lacks, and the rows that this affects.
#[derive(Clone, Debug)]
pub(crate) struct Gap {
    pub(crate) scope: Scope,
    pub(crate) withheld: Withheld,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    /// The rows in which the flows with these numbers weigh.
    Flows(Vec<u32>),
    /// Likewise, but the totals alone.
    TotalsOf(Vec<u32>),
    Totals,
    Links,
    Nodes,
}
