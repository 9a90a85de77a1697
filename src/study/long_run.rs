//! The steady state of several long runs together, from their batch statistics.

use super::replica::Source;
use crate::error::{Error, Result};
use crate::metrics::meter::RateSummary;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::VectorSummary;
use crate::model::{Figure, Metric, Quantity, Row, Single, Statistic, limit_place};
use crate::stats::{
    Dependence, Estimate, Inference, Level, Proportion, Series, Stat, Status, Steady,
};
use crate::units::seconds_per;

/// What one run contributes to the long-run value of one figure.
#[derive(Clone)]
pub(crate) struct LongRun {
    data: Data,
    /// Turns the recorded unit into the figure's.
    scale: f64,
    /// The unit that deadlines were counted in, after scaling.
    limit_unit: String,
}

/// Several series are the vectors or links of one run, which may be correlated.
#[derive(Clone)]
enum Data {
    Samples(Vec<Series>),
    Levels(Vec<Level>),
    Trials(Proportion),
}

/// A long-run figure of one or more runs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pooled {
    pub(crate) estimate: Estimate,
    /// Of a mean: what its interval was made from.
    pub(crate) steady: Option<Steady>,
    /// It does not vary, and so is known exactly.
    pub(crate) is_constant: bool,
    pub(crate) samples: u64,
}

/// The long-run counterpart of `figure`.
pub(crate) fn counterpart(figure: &Figure) -> Result<Figure> {
    let is_extreme = matches!(figure.quantity(), Quantity::Of(_, Statistic::Extreme(_)));
    figure.with_interval().filter(|_| !is_extreme).ok_or_else(|| {
        Error::invalid(format!(
            "{figure} has no steady-state interval, as means, percentiles, miss probabilities and \
             loss.ratio have; it takes independent replications"
        ))
    })
}

impl LongRun {
    /// Copies from `source` the series behind `figure`.
    pub(super) fn of(source: Source<'_>, figure: &Figure) -> Result<Self> {
        let figure = counterpart(figure)?;
        let row = source.run.pooled(&figure)?;
        row.estimate(&figure)?;
        if source.summary.weights.is_some() {
            return Err(Error::invalid(
                "samples with --weight have no steady state to pool; use independent replications",
            ));
        }
        let (mut scale, mut limit_unit) = (1.0, "s");
        if let (Row::Vector(vector), Quantity::Of(metric, _)) = (row, figure.quantity()) {
            let unit = vector.unit_name();
            match metric {
                Metric::Delay | Metric::Jitter => scale = unit.and_then(seconds_per).unwrap_or(1.0),
                Metric::Value => limit_unit = unit.unwrap_or("?"),
                _ => {}
            }
        }
        let data = data(source.summary, row, &figure).ok_or_else(|| {
            Error::nothing(format!("{figure}: the run has no series to find its steady state in"))
        })?;
        Ok(Self { data, scale, limit_unit: limit_unit.into() })
    }

    fn weight(&self) -> u64 {
        match &self.data {
            Data::Samples(series) => series.iter().map(Series::count).sum(),
            Data::Levels(levels) => {
                let inference = Inference { percentiles: Vec::new(), ..Inference::default() };
                levels.iter().map(|level| level.describe(&inference).count).sum()
            }
            Data::Trials(trials) => trials.trials(),
        }
    }

    fn read(&self, stat: Stat, figure: &Figure) -> Pooled {
        let stat = stat.scaled(self.scale);
        let steady = &stat.steady;
        let (mut estimate, mut of_mean) = (Estimate::default(), None);
        match figure.quantity() {
            Quantity::Of(_, Statistic::SteadyQuantile(p)) => {
                estimate = steady.quantiles.get(&p).cloned().unwrap_or_default();
            }
            Quantity::Of(_, Statistic::SteadyMiss) => {
                let limits = stat.deadlines.iter().map(|miss| miss.deadline);
                match limit_place(figure, &self.limit_unit, limits) {
                    Ok(place) => estimate = stat.deadlines[place].steady.clone(),
                    Err(error) => estimate.advice = Some(error.to_string()),
                }
            }
            _ => (estimate, of_mean) = (steady.estimate(), Some(steady.clone())),
        }
        estimate.value =
            estimate.value.filter(|_| matches!(steady.status, Status::Ok | Status::Constant));
        let cautions = steady.cautions.first().map(ToString::to_string);
        estimate.advice = estimate.advice.or_else(|| steady.advice.clone()).or(cautions);
        let is_constant =
            steady.status == Status::Constant && (of_mean.is_some() || stat.min == stat.max);
        Pooled { estimate, steady: of_mean, is_constant, samples: stat.count }
    }

    fn alone(&self, figure: &Figure, inference: &Inference) -> Pooled {
        match &self.data {
            Data::Samples(series) => {
                let members = Vec::from_iter(series);
                self.read(Series::describe_pool(&members, Dependence::Unknown, inference), figure)
            }
            Data::Levels(levels) => {
                let members = Vec::from_iter(levels);
                self.read(Level::describe_pool(&members, Dependence::Unknown, inference), figure)
            }
            Data::Trials(trials) => {
                let share = trials.describe(inference);
                let (value, low, high, advice) = (share.ratio, share.low, share.high, share.advice);
                let estimate = Estimate { value, low, high, advice };
                Pooled { estimate, samples: trials.trials(), ..Pooled::default() }
            }
        }
    }
}

/// The long-run value of `figure` from independent `runs`.
pub(crate) fn pool(runs: &[&LongRun], figure: &Figure, inference: &Inference) -> Pooled {
    let (Some(first), Ok(figure)) = (runs.first(), counterpart(figure)) else {
        return Pooled::default();
    };
    let percentiles = match figure.quantity() {
        Quantity::Of(_, Statistic::SteadyQuantile(p)) => vec![p],
        _ => Vec::new(),
    };
    let inference =
        Inference { percentiles, extremes: false, precision: None, ..inference.clone() };
    if runs.len() == 1 {
        return first.alone(&figure, &inference);
    }
    let (mut series, mut levels) = (Vec::new(), Vec::new());
    for run in runs.iter().filter(|run| run.scale == first.scale) {
        match &run.data {
            Data::Samples(own) if own.len() == 1 => series.push(&own[0]),
            Data::Levels(own) if own.len() == 1 => levels.push(&own[0]),
            _ => {}
        }
    }
    if series.len() == runs.len() {
        first.read(Series::describe_pool(&series, Dependence::Independent, &inference), &figure)
    } else if levels.len() == runs.len() {
        first.read(Level::describe_pool(&levels, Dependence::Independent, &inference), &figure)
    } else {
        let each = runs.iter().map(|run| (run.alone(&figure, &inference), run.weight()));
        combine(&each.collect::<Vec<_>>())
    }
}

/// The weighted mean of independent estimates. The distances to their intervals' ends add in
/// squares (Zou and Donner 2008), which keeps each one's asymmetry.
fn combine(parts: &[(Pooled, u64)]) -> Pooled {
    let samples: u64 = parts.iter().map(|part| part.1).sum();
    let (mut value, mut below, mut above) = (0.0, 0.0_f64, 0.0_f64);
    for (part, weight) in parts {
        let Some([own, low, high]) = part.bounds() else {
            let advice = part.estimate.advice.clone();
            let estimate = Estimate { advice, ..Estimate::default() };
            return Pooled { estimate, samples, ..Pooled::default() };
        };
        let share = *weight as f64 / samples.max(1) as f64;
        value += share * own;
        (below, above) = (below.hypot(share * (own - low)), above.hypot(share * (high - own)));
    }
    let advice = parts.iter().find_map(|part| part.0.estimate.advice.clone());
    let (low, high) = (Some(value - below), Some(value + above));
    let estimate = Estimate { value: Some(value), low, high, advice };
    Pooled { estimate, samples, ..Pooled::default() }
}

impl Pooled {
    /// The value and the ends of its interval, if it has one or needs none.
    pub(crate) fn bounds(&self) -> Option<[f64; 3]> {
        let value = self.estimate.value?;
        let exact = Some((value, value)).filter(|_| self.is_constant);
        let (low, high) = self.estimate.low.zip(self.estimate.high).or(exact)?;
        Some([value, low, high])
    }
}

fn data(summary: &RunSummary, row: Row<'_>, figure: &Figure) -> Option<Data> {
    let one = |series: &Series| Some(Data::Samples(vec![series.clone()]));
    let rate = |rate: Option<&RateSummary>| one(&rate?.windows);
    match (row, figure.quantity()) {
        (Row::Flow(_), quantity) => {
            let total = summary.total.as_ref()?;
            match quantity {
                Quantity::Of(Metric::Delay, _) => one(&total.delay),
                Quantity::Of(Metric::Jitter, _) => one(&total.jitter.differences),
                Quantity::Of(Metric::Throughput, _) => rate(Some(&total.throughput)),
                Quantity::Of(Metric::Hops, _) => one(total.hops.as_ref()?),
                Quantity::Of(Metric::RoundTrip, _) => one(&total.tcp.as_ref()?.round_trips),
                Quantity::Single(Single::LossRatio) => Some(Data::Trials(total.dropped.clone())),
                Quantity::Single(Single::MissedOrLost) => {
                    let place = limit_place(figure, "s", summary.deadlines.iter().copied()).ok()?;
                    total.missed_or_lost.get(place).cloned().map(Data::Trials)
                }
                _ => None,
            }
        }
        (Row::Vector(pool), Quantity::Of(metric, _)) => {
            let members: Vec<&VectorSummary> = (summary.vectors.iter())
                .filter(|vector| vector.spec.name == pool.name && vector.value.count() > 0)
                .collect();
            let each = members.iter();
            match (metric, &members[..]) {
                (_, []) => None,
                (Metric::Level, _) => {
                    each.map(|vector| vector.level.clone()).collect::<Option<_>>().map(Data::Levels)
                }
                (Metric::Jitter, _) => each
                    .map(|vector| Some(vector.jitter.as_ref()?.differences.clone()))
                    .collect::<Option<_>>()
                    .map(Data::Samples),
                (Metric::Throughput, [only]) => rate(only.throughput.as_ref()),
                (Metric::Throughput, _) => rate(summary.size_pools.get(&pool.name)),
                _ => Some(Data::Samples(each.map(|vector| vector.value.clone()).collect())),
            }
        }
        (Row::Link(_), Quantity::Of(metric, _)) => {
            let links = summary.network.links.iter();
            Some(match metric {
                Metric::Throughput | Metric::LinkThroughput => {
                    return rate(summary.network.link_throughput.as_ref());
                }
                Metric::QueueLength => {
                    Data::Levels(links.map(|link| link.queue_length.clone()).collect())
                }
                Metric::QueueDelay => {
                    Data::Samples(links.map(|link| link.queueing_delay.clone()).collect())
                }
                _ => Data::Samples(links.map(|link| link.hop_delay.clone()).collect()),
            })
        }
        _ => None,
    }
}
