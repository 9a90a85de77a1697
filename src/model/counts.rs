//! Delivery and loss from the packets that the applications of an OMNeT++ model count.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use simtail_parsers::omnetpp::Pattern;

use crate::error::{counted, listed};
use crate::metrics::scalars::Recorded;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::VectorSpec;
use crate::metrics::vectors::known::{Known, Layer, ResultName};
use crate::options::Options;
use crate::packets::{Evidence, Withheld};
use crate::selection::admits_name;

/// Where the share of the bytes received differs by more from that of the packets, the two sides
/// count different things.
const SAME_PACKETS: f64 = 0.2;

/// The packets that a run's results count.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PacketCounts {
    /// Packets sent.
    pub sent: Option<u64>,
    /// Packets received.
    pub delivered: Option<u64>,
    /// `delivered / sent`.
    pub delivery_ratio: Option<f64>,
    /// The rest. Packets that were still in flight at the end are among them.
    pub loss_ratio: Option<f64>,
    /// What was counted, in words.
    pub counted: String,
    /// Why some of these are absent.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub withheld: Vec<Withheld>,
}

/// A result that may count packets.
#[derive(Clone, Copy)]
struct Counter<'a> {
    spec: &'a VectorSpec,
    /// `None` of a sum of sizes.
    packets: Option<f64>,
    bytes: Option<f64>,
    /// Scalars come first, since a vector may have been recorded only in part.
    is_vector: bool,
}

fn counters(summary: &RunSummary) -> impl Iterator<Item = Counter<'_>> {
    let scalars = summary.scalars.iter().filter_map(|scalar| {
        let (packets, bytes) = match (&scalar.recorded, ResultName::of(&scalar.spec.name).recorder)
        {
            (Recorded::Scalar(value), Some("sum(packetBytes)")) => (None, *value),
            (Recorded::Scalar(value), _) => (*value, None),
            (Recorded::Statistic(statistic), _) => (Some(statistic.count as f64), None),
            (Recorded::Parameter(_), _) => return None,
        };
        Some(Counter { spec: &scalar.spec, packets, bytes, is_vector: false })
    });
    scalars.chain(summary.vectors.iter().map(|vector| Counter {
        spec: &vector.spec,
        packets: Some((vector.value.count() + vector.non_finite) as f64),
        bytes: vector.throughput.as_ref().map(|rate| rate.bits / 8.0).filter(|&bytes| bytes > 0.0),
        is_vector: true,
    }))
}

/// The results that count one side: those that `patterns` name, or else those `known` for it.
fn side<'a>(summary: &'a RunSummary, patterns: &[Pattern], known: Known) -> Vec<Counter<'a>> {
    let counts = |counter: &Counter<'_>| {
        let (full, name) = (&counter.spec.name, ResultName::of(&counter.spec.name));
        let is_count = counter.is_vector
            || name.recorder.is_none_or(|recorder| {
                matches!(recorder, "count" | "sum(packetBytes)" | "histogram" | "stats")
            });
        match patterns {
            [] => is_count && name.known() == Some(known),
            _ => {
                admits_name(patterns, full)
                    && (is_count || patterns.iter().any(|pattern| pattern.to_string() == *full))
            }
        }
    };
    counters(summary).filter(counts).collect()
}

#[derive(Default)]
struct Side<'a> {
    packets: f64,
    bytes: f64,
    names: BTreeSet<&'a str>,
    modules: BTreeSet<&'a str>,
    has_vectors: bool,
}

impl<'a> Side<'a> {
    /// Takes one counter of each module, or if they were `named`, one of each of its statistics.
    fn of(counters: &[Counter<'a>], named: bool) -> Option<Self> {
        let mut chosen = BTreeMap::new();
        for counter in counters {
            let name = ResultName::of(&counter.spec.name);
            let rank = (counter.is_vector, name.entry().map(|entry| entry.1));
            for (is_bytes, value) in [(false, counter.packets), (true, counter.bytes)] {
                let Some(value) = value else { continue };
                let key = (&*counter.spec.module, named.then_some(name.statistic), is_bytes);
                let best = chosen.entry(key).or_insert((rank, value, counter));
                if rank < best.0 {
                    *best = (rank, value, counter);
                }
            }
        }
        let mut side = Self::default();
        for ((module, _, is_bytes), (_, value, counter)) in chosen {
            if is_bytes {
                side.bytes += value;
                continue;
            }
            side.packets += value;
            side.has_vectors |= counter.is_vector;
            side.names.insert(&counter.spec.name);
            side.modules.insert(module);
        }
        Some(side).filter(|side| !side.names.is_empty())
    }

    fn describe(&self, what: &str) -> String {
        let first = self.modules.first().copied().unwrap_or_default();
        let modules = match self.modules.len() {
            1 => first.into(),
            count => format!("{} such as {first}", counted(count, "module")),
        };
        format!("{what} is {} of {modules}", listed(&self.names))
    }
}

impl PacketCounts {
    /// `None` if no selected result counts packets.
    pub(super) fn of(summary: &RunSummary, options: &Options) -> Option<Self> {
        let sides = [(&options.sent, Known::Sent), (&options.received, Known::Received)];
        let mut found =
            sides.map(|(patterns, known)| (side(summary, patterns, known), !patterns.is_empty()));
        // Each layer counts the same packets again. Known names are taken at one layer for both sides.
        let layer = |counter: &Counter<'_>| Layer::of_module(&counter.spec.module);
        let highest_known =
            found.iter().filter(|side| !side.1).flat_map(|side| &side.0).map(layer).min();
        for (counters, named) in &mut found {
            let highest = if *named { counters.iter().map(layer).min() } else { highest_known };
            counters.retain(|counter| Some(layer(counter)) == highest);
        }
        let [sent, received] = found.map(|(counters, named)| Side::of(&counters, named));
        let doubt = match (&sent, &received) {
            (None, None) => return None,
            (None, _) => Some((Evidence::Sends, "no selected result is known to count the packets sent; name it with --sent".into())),
            (_, None) => Some((Evidence::Arrivals, "no selected result is known to count the packets received; name it with --received".into())),
            (Some(sent), Some(received)) => mismatch(sent, received, summary.is_cut).map(|reason| (Evidence::OneForOne, reason)),
        };
        let count = |side: &Option<Side<'_>>| side.as_ref().map(|side| side.packets as u64);
        let both =
            count(&sent).zip(count(&received)).filter(|&(sent, _)| sent > 0 && doubt.is_none());
        let described = [(&sent, "sent"), (&received, "delivered")]
            .map(|(side, what)| side.as_ref().map(|side| side.describe(what)));
        Some(Self {
            sent: count(&sent),
            delivered: count(&received),
            delivery_ratio: both.map(|(sent, received)| received as f64 / sent as f64),
            loss_ratio: both
                .map(|(sent, received)| sent.saturating_sub(received) as f64 / sent as f64),
            counted: described
                .into_iter()
                .flatten()
                .chain(["packets still in flight at the end count as lost".into()])
                .collect::<Vec<_>>()
                .join("; "),
            withheld: doubt
                .into_iter()
                .map(|(lacks, reason)| Withheld::new(&[lacks], reason))
                .collect(),
        })
    }
}

/// Why the ratio of the two would be no delivery ratio.
fn mismatch(sent: &Side<'_>, received: &Side<'_>, is_cut: bool) -> Option<String> {
    let share = received.packets / sent.packets;
    if is_cut && (sent.has_vectors || received.has_vectors) {
        Some("the run is still going or was killed, so its vectors of sent and received packets stop at different times".into())
    } else if received.packets > sent.packets {
        Some(format!(
            "more packets were received ({}) than sent ({}), as with broadcasts, duplicates or TCP; choose one pair of modules with --module, or other counts with --sent and --received",
            received.packets, sent.packets
        ))
    } else if sent.bytes > 0.0
        && received.bytes > 0.0
        && (received.bytes / sent.bytes - share).abs() > SAME_PACKETS
    {
        Some("the packets received are of other sizes than those sent, as with TCP's byte stream, so their counts cannot be compared".into())
    } else {
        None
    }
}
