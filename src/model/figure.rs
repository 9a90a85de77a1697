//! The names of figures, such as `delay.p99`, and what each needs from the pass.

use std::fmt;
use std::str::FromStr;

use simtail_parsers::Time;

use crate::options::Options;
use crate::selection::Extras;
use crate::stats::Percentile;
use crate::units::{Unit, parse_time};

/// One number that a run can give.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Figure {
    name: String,
    pub(super) quantity: Quantity,
    pub(super) part: Part,
    /// The deadline or threshold after `@`.
    pub(super) limit: Option<Limit>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Of(Metric, Statistic),
    Single(Single),
}

/// The estimate, or an end of its interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    Value,
    Low,
    High,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Limit {
    Deadline(Time),
    Threshold(f64),
}

/// A series that has a [`Stat`](crate::stats::Stat).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metric {
    Delay,
    Jitter,
    Throughput,
    Value,
    Level,
    Hops,
    RoundTrip,
    LinkDelay,
    LinkThroughput,
    QueueDelay,
    QueueLength,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Statistic {
    Count,
    Mean,
    Stddev,
    Min,
    Max,
    Quantile(Percentile),
    /// The share above a deadline or threshold.
    Miss,
    SteadyMean,
    SteadyQuantile(Percentile),
    SteadyMiss,
    WarmupSamples,
    /// The level exceeded once in so many runs.
    Extreme(u32),
    Rfc3550,
    Overall,
}

/// A figure that is no statistic of a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Single {
    Sent,
    Delivered,
    Dropped,
    Unresolved,
    Duplicates,
    DeliveredBytes,
    LossRatio,
    DeliveryRatio,
    MissedOrLost,
    NonFinite,
    Reordered,
    ReorderingRatio,
    Fairness,
    RoutingPackets,
    RoutingBytes,
    RoutingLoad,
    Segments,
    Retransmissions,
    Goodput,
    GoodputBytes,
    LinkArrivals,
    LinkReceived,
    LinkDropped,
    NodeSent,
    NodeReceived,
    NodeForwarded,
    NodeDropped,
    EnergyUsed,
}

const METRICS: [(&str, Metric, Unit); 11] = [
    ("delay", Metric::Delay, Unit::Seconds),
    ("jitter", Metric::Jitter, Unit::Seconds),
    ("throughput", Metric::Throughput, Unit::BitsPerSecond),
    ("value", Metric::Value, Unit::Plain),
    ("level", Metric::Level, Unit::Plain),
    ("hops", Metric::Hops, Unit::Plain),
    ("tcp.rtt", Metric::RoundTrip, Unit::Seconds),
    ("link.delay", Metric::LinkDelay, Unit::Seconds),
    ("link.throughput", Metric::LinkThroughput, Unit::BitsPerSecond),
    ("queue.delay", Metric::QueueDelay, Unit::Seconds),
    ("queue.length", Metric::QueueLength, Unit::Plain),
];

const SINGLES: [(&str, Single, Unit); 28] = [
    ("sent", Single::Sent, Unit::Plain),
    ("delivered", Single::Delivered, Unit::Plain),
    ("dropped", Single::Dropped, Unit::Plain),
    ("unresolved", Single::Unresolved, Unit::Plain),
    ("duplicates", Single::Duplicates, Unit::Plain),
    ("delivered_bytes", Single::DeliveredBytes, Unit::Bytes),
    ("loss.ratio", Single::LossRatio, Unit::Share),
    ("delivery.ratio", Single::DeliveryRatio, Unit::Share),
    ("delay.miss_or_lost", Single::MissedOrLost, Unit::Share),
    ("value.non_finite", Single::NonFinite, Unit::Plain),
    ("reordered", Single::Reordered, Unit::Plain),
    ("reordering.ratio", Single::ReorderingRatio, Unit::Share),
    ("fairness", Single::Fairness, Unit::Plain),
    ("routing.packets", Single::RoutingPackets, Unit::Plain),
    ("routing.bytes", Single::RoutingBytes, Unit::Bytes),
    ("routing.load", Single::RoutingLoad, Unit::Plain),
    ("tcp.segments", Single::Segments, Unit::Plain),
    ("tcp.retransmissions", Single::Retransmissions, Unit::Plain),
    ("tcp.goodput", Single::Goodput, Unit::BitsPerSecond),
    ("tcp.goodput_bytes", Single::GoodputBytes, Unit::Bytes),
    ("link.arrivals", Single::LinkArrivals, Unit::Plain),
    ("link.received", Single::LinkReceived, Unit::Plain),
    ("link.dropped", Single::LinkDropped, Unit::Plain),
    ("node.sent", Single::NodeSent, Unit::Plain),
    ("node.received", Single::NodeReceived, Unit::Plain),
    ("node.forwarded", Single::NodeForwarded, Unit::Plain),
    ("node.dropped", Single::NodeDropped, Unit::Plain),
    ("energy.used", Single::EnergyUsed, Unit::Joules),
];

/// The spellings of the JSON document, for those who come from there.
const ALIASES: [(&str, &str); 4] = [
    ("time_average", "level.mean"),
    ("value.time_average", "level.mean"),
    ("delivery_ratio", "delivery.ratio"),
    ("loss", "loss.ratio"),
];

/// The statistics offered for a misspelt name.
const USUAL_STATISTICS: [&str; 17] = [
    "mean",
    "count",
    "stddev",
    "min",
    "max",
    "p50",
    "p95",
    "p99",
    "p99.9",
    "miss",
    "above",
    "rfc3550",
    "overall",
    "steady.mean",
    "steady.p99",
    "steady.low",
    "steady.high",
];

fn statistic(metric: Metric, name: &str) -> Option<Statistic> {
    let percentile = |name: &str| name.strip_prefix('p').and_then(|_| name.parse().ok());
    let is_rate = matches!(metric, Metric::Throughput | Metric::LinkThroughput);
    let has_deadlines =
        matches!(metric, Metric::Delay | Metric::LinkDelay | Metric::QueueDelay | Metric::Value);
    let has_thresholds = matches!(metric, Metric::Value | Metric::Level | Metric::QueueLength);
    let is_miss = |name| name == "miss" && has_deadlines || name == "above" && has_thresholds;
    Some(match name.split_once('.').unwrap_or((name, "")) {
        ("count", "") => Statistic::Count,
        ("mean", "") => Statistic::Mean,
        ("stddev", "") => Statistic::Stddev,
        ("min", "") => Statistic::Min,
        ("max", "") => Statistic::Max,
        ("median", "") => Statistic::Quantile(percentile("p50")?),
        ("rfc3550", "") if metric == Metric::Jitter => Statistic::Rfc3550,
        ("overall", "") if is_rate => Statistic::Overall,
        (name, "") if is_miss(name) => Statistic::Miss,
        ("steady", "" | "mean") => Statistic::SteadyMean,
        ("steady", "warmup_samples") => Statistic::WarmupSamples,
        ("steady", name) if is_miss(name) => Statistic::SteadyMiss,
        ("steady", name) => Statistic::SteadyQuantile(percentile(name)?),
        ("extreme", runs @ ("1" | "10" | "100"))
            if has_deadlines || metric == Metric::RoundTrip =>
        {
            Statistic::Extreme(runs.parse().ok()?)
        }
        _ => Statistic::Quantile(percentile(name)?),
    })
}

fn quantity(name: &str) -> Option<(Quantity, Part)> {
    let parts = [(".low", Part::Low), (".high", Part::High), ("", Part::Value)];
    let (name, part) =
        parts.into_iter().find_map(|(ending, part)| Some((name.strip_suffix(ending)?, part)))?;
    let name = ALIASES.iter().find(|alias| alias.0 == name).map_or(name, |alias| alias.1);
    let single =
        SINGLES.iter().find(|single| single.0 == name).map(|single| Quantity::Single(single.1));
    let quantity = single.or_else(|| {
        METRICS.iter().find_map(|&(prefix, metric, _)| {
            Some(Quantity::Of(
                metric,
                statistic(metric, name.strip_prefix(prefix)?.strip_prefix('.')?)?,
            ))
        })
    })?;
    (part == Part::Value || quantity.has_interval()).then_some((quantity, part))
}

impl Metric {
    pub(crate) fn name_and_unit(self) -> (&'static str, Unit) {
        let known = METRICS.iter().find(|known| known.1 == self);
        known.map_or(("", Unit::Plain), |known| (known.0, known.2))
    }
}

impl Quantity {
    fn has_interval(self) -> bool {
        use Statistic::{Extreme, SteadyMean, SteadyMiss, SteadyQuantile};
        matches!(
            self,
            Self::Of(_, SteadyMean | SteadyQuantile(_) | SteadyMiss | Extreme(_))
                | Self::Single(Single::LossRatio | Single::MissedOrLost)
        )
    }

    fn takes_limit(self) -> bool {
        matches!(
            self,
            Self::Of(_, Statistic::Miss | Statistic::SteadyMiss)
                | Self::Single(Single::MissedOrLost)
        )
    }
}

impl FromStr for Figure {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, limit) =
            text.split_once('@').map_or((text, None), |(name, limit)| (name, Some(limit)));
        let (quantity, part) = quantity(name).ok_or_else(|| {
            format!("there is no figure '{name}'; did you mean '{}'?", Self::nearest(name).0)
        })?;
        let limit = match limit {
            None => None,
            Some(_) if !quantity.takes_limit() => {
                return Err(format!("'{name}' takes no deadline or threshold after '@'"));
            }
            Some(limit) if name.contains("above") => {
                Some(Limit::Threshold(Unit::Plain.parse(limit)?))
            }
            Some(limit) => Some(Limit::Deadline(parse_time(limit)?)),
        };
        Ok(Self { name: text.into(), quantity, part, limit })
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

impl Figure {
    /// The known name most like `text`, and the number of edits between them.
    pub(crate) fn nearest(text: &str) -> (String, usize) {
        // Keeps a percentile that is not among the usual ones.
        let own = text.split_once('.').map(|(_, statistic)| statistic);
        let statistics = USUAL_STATISTICS.into_iter().chain(own);
        let of_series = statistics
            .flat_map(|statistic| METRICS.map(|metric| format!("{}.{statistic}", metric.0)));
        let names = SINGLES.iter().map(|single| single.0.to_string()).chain(of_series);
        let distance = |name: &str| {
            let completes =
                name.starts_with(&format!("{text}.")) || name.ends_with(&format!(".{text}"));
            if completes { 1 } else { strsim::damerau_levenshtein(&text.to_lowercase(), name) }
        };
        let rated =
            names.filter(|name| quantity(name).is_some()).map(|name| (distance(&name), name));
        // Of equals, `delay.mean` should come before `delay.miss_or_lost`.
        let best = rated.min_by_key(|(distance, name)| (*distance, !name.ends_with(".mean")));
        best.map(|(distance, name)| (name, distance)).unwrap_or_default()
    }

    pub(crate) fn quantity(&self) -> Quantity {
        self.quantity
    }

    /// The series that it is a statistic of.
    pub(crate) fn metric(&self) -> Option<Metric> {
        if let Quantity::Of(metric, _) = self.quantity { Some(metric) } else { None }
    }

    pub(crate) fn unit(&self) -> Unit {
        match self.quantity {
            Quantity::Of(_, Statistic::Count | Statistic::WarmupSamples) => Some(Unit::Plain),
            Quantity::Of(_, Statistic::Miss | Statistic::SteadyMiss) => Some(Unit::Share),
            Quantity::Of(metric, _) => {
                METRICS.iter().find(|known| known.1 == metric).map(|known| known.2)
            }
            Quantity::Single(single) => {
                SINGLES.iter().find(|known| known.1 == single).map(|known| known.2)
            }
        }
        .unwrap_or(Unit::Plain)
    }

    /// The long-run counterpart, which has an interval; `None` if there is no such thing.
    pub(crate) fn with_interval(&self) -> Option<Self> {
        let quantity = match self.quantity {
            Quantity::Of(metric, Statistic::Mean | Statistic::Overall) => {
                Quantity::Of(metric, Statistic::SteadyMean)
            }
            Quantity::Of(metric, Statistic::Quantile(p)) => {
                Quantity::Of(metric, Statistic::SteadyQuantile(p))
            }
            Quantity::Of(metric, Statistic::Miss) => Quantity::Of(metric, Statistic::SteadyMiss),
            other => other,
        };
        (quantity.has_interval() && self.part == Part::Value)
            .then(|| Self { quantity, ..self.clone() })
    }

    pub(super) fn extras(&self) -> Extras {
        use Single::*;
        let mut extras = Extras::default();
        let mut unneeded = false;
        *match self.quantity {
            Quantity::Of(Metric::Hops, _)
            | Quantity::Single(RoutingPackets | RoutingBytes | RoutingLoad) => &mut extras.routing,
            Quantity::Of(Metric::RoundTrip, _)
            | Quantity::Single(Segments | Retransmissions | Goodput | GoodputBytes) => {
                &mut extras.tcp
            }
            Quantity::Of(
                Metric::LinkDelay
                | Metric::LinkThroughput
                | Metric::QueueDelay
                | Metric::QueueLength,
                _,
            )
            | Quantity::Single(LinkArrivals | LinkReceived | LinkDropped) => &mut extras.links,
            Quantity::Single(
                NodeSent | NodeReceived | NodeForwarded | NodeDropped | EnergyUsed,
            ) => &mut extras.nodes,
            Quantity::Single(Reordered | ReorderingRatio) => &mut extras.reordering,
            _ => &mut unneeded,
        } = true;
        extras
    }

    /// Switches on in `options` what this figure is computed from.
    pub(crate) fn require(&self, options: &mut Options) {
        fn include<T: PartialEq>(list: &mut Vec<T>, item: T) {
            if !list.contains(&item) {
                list.push(item);
            }
        }
        options.extras = options.extras.with(self.extras());
        match self.quantity {
            Quantity::Of(_, Statistic::Quantile(p) | Statistic::SteadyQuantile(p)) => {
                include(&mut options.inference.percentiles, p);
                options.inference.percentiles.sort();
            }
            Quantity::Of(_, Statistic::Extreme(_)) => options.inference.extremes = true,
            _ => {}
        }
        match self.limit {
            Some(Limit::Deadline(deadline)) => include(&mut options.deadlines, deadline),
            Some(Limit::Threshold(threshold)) => include(&mut options.thresholds, threshold),
            None => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_misspelt_name_gets_the_nearest() {
        for (typed, meant) in [
            ("dealy.p99", "delay.p99"),
            ("delay.maen", "delay.mean"),
            ("thruput.p10", "throughput.p10"),
            ("delay", "delay.mean"),
            ("goodput", "tcp.goodput"),
        ] {
            assert!(
                typed.parse::<Figure>().unwrap_err().ends_with(&format!("'{meant}'?")),
                "{typed}"
            );
        }
    }

    #[test]
    fn only_estimates_have_interval_ends() {
        let figure: Figure = "delay.steady.p99.9.high".parse().unwrap();
        let p = "99.9".parse().unwrap();
        assert_eq!(
            (figure.quantity, figure.part),
            (Quantity::Of(Metric::Delay, Statistic::SteadyQuantile(p)), Part::High)
        );
        assert!("delay.max.high".parse::<Figure>().is_err());
    }
}
