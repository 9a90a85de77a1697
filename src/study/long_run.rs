//! The steady state of several long runs together, from their batch statistics.

use crate::error::{Error, Result};
use crate::metrics::vectors::VectorKind;
use crate::model::{Estimators, Figure, Run, Sources, Statistic};
use crate::stats::{
    Dependence, Estimate, Inference, Level, Proportion, Series, Spans, Stat, Status, Steady,
};

/// What one run contributes to the long-run value of one figure.
#[derive(Clone)]
pub(crate) struct LongRun {
    data: Data,
    /// The same in spans of time, where those give the mean.
    spans: Option<Spans>,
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
    /// Of losses, also the delays of the other packets.
    Trials(Proportion, Option<Box<Stat>>),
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
    let is_extreme = matches!(figure.statistic(), Some(Statistic::Extreme(_)));
    figure.with_interval().filter(|_| !is_extreme).ok_or_else(|| {
        Error::invalid(format!(
            "{figure} has no steady-state interval, as means, percentiles, miss probabilities and \
             loss.ratio have; it takes independent replications"
        ))
    })
}

impl LongRun {
    /// Copies from `sources` the series behind `figure`.
    pub(super) fn of(run: &Run, sources: &Sources<'_>, figure: &Figure) -> Result<Self> {
        let figure = counterpart(figure)?;
        let row = run.pooled(&figure)?;
        figure.estimate_in(row)?;
        if figure.withheld_in(row).is_some() {
            figure.value_in(row)?;
        }
        if row.vector().is_some_and(|vector| vector.weighted.is_some()) {
            return Err(Error::invalid(
                "samples with --weight have no steady state to pool; use independent replications",
            ));
        }
        let delays = row.vector().filter(|_| figure.metric().vectors == Some(VectorKind::Delays));
        let scale = delays.and_then(|vector| vector.role.seconds()).unwrap_or(1.0);
        let members = sources.members(row);
        let is_of_mean = !matches!(figure.statistic(), Some(Statistic::SteadyQuantile(_)));
        let spans = members
            .as_ref()
            .filter(|_| is_of_mean)
            .and_then(|members| figure.metric().spans(members));
        let data = match members.and_then(|members| figure.estimators(row, &members)) {
            Some(Estimators::Samples(series)) => {
                Data::Samples(series.into_iter().cloned().collect())
            }
            Some(Estimators::Levels(levels)) => Data::Levels(levels.into_iter().cloned().collect()),
            Some(Estimators::Trials(trials)) => {
                let delay = row
                    .flow()
                    .filter(|_| !figure.takes_limit())
                    .map(|flow| Box::new(flow.delay.clone()));
                Data::Trials(trials.clone(), delay)
            }
            None => {
                return Err(Error::nothing(format!(
                    "{figure}: the run has no series to find its steady state in"
                )));
            }
        };
        Ok(Self { data, spans, scale, limit_unit: figure.limit_unit(row).into() })
    }

    fn weight(&self) -> u64 {
        match &self.data {
            Data::Samples(series) => series.iter().map(Series::count).sum(),
            Data::Levels(levels) => {
                let inference = Inference { percentiles: Vec::new(), ..Inference::default() };
                levels.iter().map(|level| level.describe(&inference).count).sum()
            }
            Data::Trials(trials, _) => trials.trials(),
        }
    }

    fn read(&self, stat: Stat, figure: &Figure) -> Pooled {
        let stat = stat.scaled(self.scale);
        let steady = &stat.steady;
        let (mut estimate, mut of_mean) = (Estimate::default(), None);
        match figure.statistic() {
            Some(Statistic::SteadyQuantile(p)) => {
                estimate = steady.quantiles.get(&p).cloned().unwrap_or_default();
            }
            Some(Statistic::SteadyMiss(_)) => {
                let limits = stat.deadlines.iter().map(|miss| miss.deadline);
                match figure.limit_place(&self.limit_unit, limits) {
                    Ok(place) => estimate = stat.deadlines[place].steady.clone(),
                    Err(error) => estimate.advice = Some(error.with_flags()),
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
            Data::Trials(trials, delay) => {
                let share = delay.as_ref().map_or_else(
                    || trials.describe(inference),
                    |delay| trials.describe_losses(delay, inference),
                );
                let estimate = match &share.steady {
                    Some(steady) if figure.metric().is_steady => steady.estimate(),
                    _ => share.estimate(),
                };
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
    let percentiles = match figure.statistic() {
        Some(Statistic::SteadyQuantile(p)) => vec![p],
        _ => Vec::new(),
    };
    let inference =
        Inference { percentiles, extremes: false, precision: None, ..inference.clone() };
    let spans = runs.iter().map(|run| run.spans.as_ref().filter(|_| run.scale == first.scale));
    if let Some(stat) = spans
        .collect::<Option<Vec<_>>>()
        .map(|spans| Spans::describe(&spans, &inference))
        .filter(|stat| stat.steady.status == Status::Ok)
    {
        return Pooled {
            samples: runs.iter().map(|run| run.weight()).sum(),
            ..first.read(stat, &figure)
        };
    }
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
