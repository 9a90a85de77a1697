//! The names of figures, such as `delay.p99`, and what each needs from the pass.

mod by_send;
mod metric;
mod read;
mod statistic;
mod table;
mod window;

use std::fmt;
use std::str::FromStr;

use serde::Serialize;
use simtail_parsers::Time;

pub(crate) use by_send::SendCounts;
pub(super) use metric::Absent;
pub(crate) use metric::Metric;
pub(crate) use statistic::{ENDINGS, Statistic};

use crate::error::{Error, Result};
use crate::metrics::vectors::VectorKind;
use crate::options::Options;
use crate::selection::{Grouping, Needs};
use crate::units::{Unit, parse_time};
use metric::Kind;
use statistic::LimitKind;
use table::METRICS;

/// One number that a run can give, by the name that the command takes: `sent`, `delay.p99`,
/// `delay.steady.mean.high` or `delay.miss@50ms`. `simtail list --figures` shows them all.
///
/// ```
/// use simtail::{Figure, Options};
///
/// let figure: Figure = "tcp.retransmissions".parse()?;
/// let mut options = Options::default();
/// options.set("src", "2.1")?.require(&figure);
/// let run = &simtail::analyse_file("fixtures/ns2/dumbbell.tr.gz", &options)?[0];
/// assert_eq!(run.value(&figure)?, 25.0);
/// # Ok::<(), simtail::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    name: String,
    metric: &'static Metric,
    /// Set exactly if the metric is a series.
    statistic: Option<Statistic>,
    part: Part,
    /// The deadline or threshold after `@`.
    limit: Option<Limit>,
}

/// The estimate, or an end of its interval.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    Value,
    Low,
    High,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Limit {
    Deadline(Time),
    Threshold(f64),
}

/// Which end of a figure is the good one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Best {
    /// As for delay and loss.
    Lowest,
    /// As for throughput and delivery.
    Highest,
}

/// The spellings of the field, and of the JSON document.
const ALIASES: [(&str, &str); 7] = [
    ("pdr", "delivery.ratio"),
    ("rtp.loss_ratio", "rtp.loss.ratio"),
    ("loss.steady", "loss.steady.ratio"),
    ("time_average", "level.mean"),
    ("value.time_average", "level.mean"),
    ("delivery_ratio", "delivery.ratio"),
    ("loss", "loss.ratio"),
];

/// The endings offered for a misspelt name.
const USUAL_ENDINGS: &str = "mean count stddev min max p50 p95 p99 p99.9 miss above steady.mean \
    steady.p99 steady.low steady.high";

impl Metric {
    pub(crate) const DELAY: &Self = &table::DELAY;
    pub(crate) const JITTER: &Self = &table::JITTER;
    pub(crate) const THROUGHPUT: &Self = &table::THROUGHPUT;
    pub(crate) const VALUE: &Self = &table::VALUE;
    pub(crate) const LEVEL: &Self = &table::LEVEL;
    pub(crate) const SENT: &Self = &table::SENT;

    pub(crate) fn all() -> impl Iterator<Item = &'static Self> + Clone {
        METRICS.iter()
    }
}

impl FromStr for Figure {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, limit) =
            text.split_once('@').map_or((text, None), |(name, limit)| (name, Some(limit)));
        let figure = Self::named(name).ok_or_else(|| {
            Error::invalid(format!(
                "there is no figure '{name}'; did you mean '{}'?",
                Self::nearest(name).0
            ))
        })?;
        if limit.is_some() && !figure.takes_limit() {
            return Err(Error::invalid(format!(
                "'{name}' takes no deadline or threshold after '@'"
            )));
        }
        let read = |limit| match figure.is_above() {
            true => Unit::Plain.parse(limit).map(Limit::Threshold),
            false => parse_time(limit).map(Limit::Deadline),
        };
        let limit = limit.map(read).transpose().map_err(Error::invalid)?;
        Ok(Self { name: text.into(), limit, ..figure })
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

impl Figure {
    /// The figure of this name, which has no `@`.
    pub(crate) fn named(text: &str) -> Option<Self> {
        let parts = [(".low", Part::Low), (".high", Part::High), ("", Part::Value)];
        let (name, part) = parts
            .into_iter()
            .find_map(|(ending, part)| Some((text.strip_suffix(ending)?, part)))?;
        let name = ALIASES.iter().find(|alias| alias.0 == name).map_or(name, |alias| alias.1);
        let (metric, statistic) = Metric::all().find_map(|metric| match metric.as_series() {
            Some(series) => {
                let ending = name.strip_prefix(metric.name)?.strip_prefix('.')?;
                Some((metric, Some(Statistic::named(ending, series)?)))
            }
            None => (metric.name == name).then_some((metric, None)),
        })?;
        let figure = Self { name: text.into(), metric, statistic, part, limit: None };
        (part == Part::Value || figure.has_interval()).then_some(figure)
    }

    /// The figures of these names, which are separated by blanks.
    pub(crate) fn several(names: &str) -> Vec<Self> {
        names.split(' ').filter_map(Self::named).collect()
    }

    /// The known name most like `text`, and the number of edits between them.
    pub(crate) fn nearest(text: &str) -> (String, usize) {
        let mut names = Vec::from_iter(Metric::all().map(|metric| metric.name.to_string()));
        // Keeps a percentile that is not among the usual ones.
        for ending in USUAL_ENDINGS.split(' ').chain(text.split_once('.').map(|parts| parts.1)) {
            let series = Metric::all().filter(|metric| metric.is_series());
            names.extend(series.map(|metric| format!("{}.{ending}", metric.name)));
        }
        let distance = |name: &str| {
            let completes =
                name.starts_with(&format!("{text}.")) || name.ends_with(&format!(".{text}"));
            if completes { 1 } else { strsim::damerau_levenshtein(&text.to_lowercase(), name) }
        };
        let known = names.into_iter().filter(|name| Self::named(name).is_some());
        // Of equals, `delay.mean` should come before `delay.miss_or_lost`.
        let best = known
            .map(|name| (distance(&name), name))
            .min_by_key(|(distance, name)| (*distance, !name.ends_with(".mean")));
        best.map(|(distance, name)| (name, distance)).unwrap_or_default()
    }

    /// Whether its limit is a threshold, and no deadline.
    fn is_above(&self) -> bool {
        let above = LimitKind::Threshold;
        [Statistic::Miss(above), Statistic::SteadyMiss(above)].map(Some).contains(&self.statistic)
    }

    pub(crate) fn metric(&self) -> &'static Metric {
        self.metric
    }

    pub(crate) fn statistic(&self) -> Option<Statistic> {
        self.statistic
    }

    /// The series that it is a figure of.
    pub(crate) fn series(&self) -> Option<&'static Metric> {
        match self.metric.kind {
            Kind::Whole { series, .. } => Some(series),
            _ => Some(self.metric).filter(|metric| metric.is_series()),
        }
    }

    pub(crate) fn unit(&self) -> Unit {
        match self.statistic {
            Some(statistic) if statistic.is_count() => Unit::Plain,
            Some(Statistic::Miss(_) | Statistic::SteadyMiss(_)) => Unit::Share,
            _ => self.metric.unit,
        }
    }

    /// The least and the greatest value that it can have.
    pub(crate) fn bounds(&self) -> [f64; 2] {
        match self.statistic {
            Some(Statistic::Miss(_) | Statistic::SteadyMiss(_)) => [0.0, 1.0],
            Some(Statistic::Count | Statistic::WarmupSamples | Statistic::Stddev) => {
                [0.0, f64::INFINITY]
            }
            _ => self.metric.bounds,
        }
    }

    /// Whether it speaks of the long run, and not only of what the trace holds.
    pub(crate) fn is_inferred(&self) -> bool {
        self.part != Part::Value
            || self.metric.is_steady
            || self.statistic.is_some_and(Statistic::is_steady)
    }

    /// The error for an absolute precision in another unit than this figure's.
    pub(crate) fn precision_misfit(&self) -> Error {
        Error::invalid(format!(
            "--precision is not in the unit of {self}; a relative one, such as 5%, suits any figure"
        ))
    }

    /// Whether it may be in the unit that its vector was recorded in.
    pub(crate) fn is_recorded(&self) -> bool {
        self.series().is_some_and(Metric::is_recorded) && self.unit() == Unit::Plain
    }

    /// Whether it is `.low` or `.high` of a share of the packets sent.
    pub(crate) fn is_end_of_share(&self) -> bool {
        self.part != Part::Value && matches!(self.metric.kind, Kind::Share { .. })
    }

    /// Whether it is 0, and not absent, while nothing happens.
    pub(crate) fn is_zero_when_idle(&self) -> bool {
        use Statistic::{Count, Max, Mean, Min, Quantile};
        match (self.metric.unit, self.statistic) {
            (Unit::BitsPerSecond, statistic) => {
                matches!(statistic, None | Some(Mean | Min | Max | Quantile(_)))
            }
            (_, statistic) => {
                statistic == Some(Count) || matches!(self.metric.kind, Kind::Count(_))
            }
        }
    }

    pub(crate) fn has_interval(&self) -> bool {
        use Statistic::{Extreme, SteadyMean, SteadyMiss, SteadyQuantile};
        matches!(self.statistic, Some(SteadyMean | SteadyQuantile(_) | SteadyMiss(_) | Extreme(_)))
            || matches!(self.metric.kind, Kind::Share { .. })
    }

    pub(crate) fn takes_limit(&self) -> bool {
        matches!(self.statistic, Some(Statistic::Miss(_) | Statistic::SteadyMiss(_)))
            || matches!(self.metric.kind, Kind::Share { per_deadline: true, .. })
    }

    /// The long-run counterpart, which has an interval; `None` if there is no such thing.
    pub(crate) fn with_interval(&self) -> Option<Self> {
        let (metric, statistic) = match self.metric.kind {
            Kind::Whole { series, is_mean: true, .. } => (series, Some(Statistic::SteadyMean)),
            _ => (self.metric, self.statistic.map(Statistic::steady)),
        };
        Some(Self { metric, statistic, ..self.clone() })
            .filter(|figure| figure.has_interval() && figure.part == Part::Value)
    }
}

impl Options {
    /// Switches on what `figure` is computed from: its percentile, its deadline, or a costly
    /// stage such as TCP's. Call it before the pass.
    pub fn require(&mut self, figure: &Figure) -> &mut Self {
        fn include<T: PartialEq>(list: &mut Vec<T>, item: T) {
            if !list.contains(&item) {
                list.push(item);
            }
        }
        self.with = self.with.with(figure.metric.needs);
        self.asks_delay |= figure.metric.vectors == Some(VectorKind::Delays);
        if let Some(percentile) = figure.statistic.and_then(Statistic::percentile) {
            include(&mut self.inference.percentiles, percentile);
            self.inference.percentiles.sort();
        }
        self.inference.extremes |= matches!(figure.statistic, Some(Statistic::Extreme(_)));
        match figure.limit {
            Some(Limit::Deadline(deadline)) => include(&mut self.deadlines, deadline),
            Some(Limit::Threshold(threshold)) => include(&mut self.thresholds, threshold),
            None => {}
        }
        self
    }

    /// Switches off the series that none of `figures` is made from.
    pub(crate) fn only_for(mut self, figures: &[Figure]) -> Self {
        let uses = |figure: &Figure| Needs {
            counted_bytes: figure.metric.from_counts,
            ..figure.series().unwrap_or(figure.metric).uses
        };
        let asked = Needs { each_row: self.by.is_some_and(Grouping::shows_flows), ..Needs::NONE };
        self.needs = figures.iter().map(uses).fold(asked, Needs::with);
        self
    }

    /// These options for a single run, with all that `figures` need.
    pub(crate) fn for_figures<'a>(
        &self,
        figures: impl IntoIterator<Item = &'a Figure>,
    ) -> Result<Self> {
        self.check_for_one_run()?;
        let mut options = self.clone();
        figures.into_iter().for_each(|figure| _ = options.require(figure));
        Ok(options)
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
                typed.parse::<Figure>().unwrap_err().to_string().ends_with(&format!("'{meant}'?")),
                "{typed}"
            );
        }
    }

    #[test]
    fn only_estimates_have_interval_ends() {
        let figure: Figure = "delay.steady.p99.9.high".parse().unwrap();
        let p = "99.9".parse().unwrap();
        assert_eq!(
            (figure.metric, figure.statistic, figure.part),
            (Metric::DELAY, Some(Statistic::SteadyQuantile(p)), Part::High)
        );
        assert!("delay.max.high".parse::<Figure>().is_err());
    }
}
