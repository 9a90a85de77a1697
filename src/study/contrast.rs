//! The difference in one figure between two configurations, by the method that their runs allow.

use serde::Serialize;

use super::groups::Group;
use super::long_run::{self, LongRun, Pooled};
use super::naming::Identity;
use super::replicate::GroupResult;
use crate::error::{Error, Result};
use crate::model::Figure;
use crate::options::Options;
use crate::stats::{Difference, Inference, Replications, Steady};

/// How the runs of two configurations are set against each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Pairing {
    /// Seed by seed.
    Paired,
    /// As independent samples.
    Welch,
}

/// Where the variance comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Basis {
    /// One value of each run.
    Replications,
    /// The batch means of long runs.
    BatchMeans,
}

/// One configuration's runs that have the figure.
pub(super) struct Side<'a> {
    label: String,
    figure: Figure,
    values: Vec<(&'a Identity, f64)>,
    long_runs: Result<Vec<&'a LongRun>>,
}

impl<'a> Side<'a> {
    pub(super) fn new(result: &GroupResult, group: &'a Group, index: usize) -> Self {
        let own = &result.figures[index];
        let values = group.runs.iter().zip(&own.values);
        let present = (group.runs.iter())
            .filter(|run| own.missing.iter().all(|missing| missing.source != run.title));
        let long_runs = present.map(|run| match run.long_runs.get(index) {
            Some(long_run) if result.row.is_empty() => long_run.as_ref().map_err(Clone::clone),
            _ => Err(Error::nothing("a single run is compared with --steady, and without --by")),
        });
        Self {
            label: result.label.clone(),
            figure: own.figure.clone(),
            values: values.filter_map(|(run, &value)| Some((&run.identity, value?))).collect(),
            long_runs: long_runs.collect(),
        }
    }

    fn pooled(&self, inference: &Inference) -> Pooled {
        let mut pooled = Pooled::default();
        match &self.long_runs {
            Ok(runs) if runs.is_empty() => {
                pooled.estimate.advice = Some("no run has the figure".into())
            }
            Ok(runs) => pooled = long_run::pool(runs, &self.figure, inference),
            Err(error) => pooled.estimate.advice = Some(error.with_flags()),
        }
        pooled
    }
}

pub(super) struct Contrast {
    pub(super) pairing: Pairing,
    pub(super) basis: Basis,
    /// Of the runs that were used.
    pub(super) means: [Option<f64>; 2],
    pub(super) runs: [usize; 2],
    /// The runs that pairing left out.
    pub(super) unpartnered: usize,
    pub(super) advice: Option<String>,
    data: Data,
    confidence: f64,
}

enum Data {
    Values([Vec<f64>; 2]),
    LongRuns(Box<[Pooled; 2]>),
}

impl Contrast {
    pub(super) fn between(
        sides: [&Side<'_>; 2],
        steady: bool,
        unpaired: bool,
        confidence: f64,
        options: &Options,
    ) -> Self {
        let counts = sides.map(|side| side.values.len());
        if steady || counts.iter().any(|&count| count < 2) {
            return Self::of_long_runs(
                sides,
                &Inference { confidence, ..options.inference.clone() },
            );
        }
        let shares_numbers = |a: &Identity, b: &Identity| {
            a.seed.is_some() && (&a.seed, &a.streams) == (&b.seed, &b.streams)
        };
        let pairs: (Vec<_>, Vec<_>) = (sides[0].values.iter())
            .filter_map(|a| {
                Some((a.1, sides[1].values.iter().find(|b| shares_numbers(a.0, b.0))?.1))
            })
            .unzip();
        // A few shared seeds among many are not worth the runs that pairing would leave out.
        let shared = pairs.0.len();
        let is_paired = !unpaired && shared >= 2 && 2 * shared >= counts[0].min(counts[1]);
        let values: [Vec<f64>; 2] = if is_paired {
            pairs.into()
        } else {
            sides.map(|side| side.values.iter().map(|run| run.1).collect())
        };
        let runs = values.each_ref().map(Vec::len);
        Self {
            pairing: if is_paired { Pairing::Paired } else { Pairing::Welch },
            basis: Basis::Replications,
            means: values.each_ref().map(|values| Replications::new(values).mean()),
            runs,
            unpartnered: counts[0] + counts[1] - runs[0] - runs[1],
            advice: None,
            data: Data::Values(values),
            confidence,
        }
    }

    fn of_long_runs(sides: [&Side<'_>; 2], inference: &Inference) -> Self {
        let pooled = sides.map(|side| side.pooled(inference));
        let advice = sides.iter().zip(&pooled).find(|(_, pooled)| pooled.bounds().is_none()).map(
            |(side, pooled)| {
                let reason = pooled.estimate.advice.as_deref().unwrap_or("it has no interval");
                format!("{}: {reason}", side.label)
            },
        );
        Self {
            pairing: Pairing::Welch,
            basis: Basis::BatchMeans,
            means: pooled.each_ref().map(|pooled| pooled.estimate.value),
            runs: sides.map(|side| side.long_runs.as_ref().map_or(side.values.len(), Vec::len)),
            unpartnered: 0,
            advice,
            data: Data::LongRuns(Box::new(pooled)),
            confidence: inference.confidence,
        }
    }

    pub(super) fn difference(&self) -> Option<Difference> {
        self.less(1.0)
    }

    /// `b` less `factor` times `a`.
    fn less(&self, factor: f64) -> Option<Difference> {
        match &self.data {
            Data::Values([a, b]) => {
                let a: Vec<_> = a.iter().map(|value| factor * value).collect();
                match self.pairing {
                    Pairing::Paired => Difference::paired(&a, b, self.confidence),
                    Pairing::Welch => Difference::welch(&a, b, self.confidence),
                }
            }
            Data::LongRuns(both) => match &**both {
                [Pooled { steady: Some(a), .. }, Pooled { steady: Some(b), .. }] => {
                    let a = Steady {
                        mean: a.mean.map(|mean| factor * mean),
                        standard_error: a.standard_error.map(|error| factor.abs() * error),
                        skewness: a.skewness.map(|skewness| factor.signum() * skewness),
                        ..a.clone()
                    };
                    Difference::of_long_runs(&a, b, self.confidence)
                }
                [a, b] => Some(of_intervals(a.bounds()?.map(|end| factor * end), b.bounds()?)),
            },
        }
    }

    /// The ends of the difference in per cent of `a`, from the ratios b/a that the data do not
    /// reject (Fieller 1954). `None` if `a` cannot be told from zero.
    pub(super) fn percent(&self) -> Option<[f64; 2]> {
        let (a, b) = (self.means[0]?, self.means[1]?);
        let ratio = Some(b / a).filter(|ratio| ratio.is_finite())?;
        let is_rejected =
            |factor: f64| self.less(factor).is_some_and(|contrast| contrast.is_significant());
        let end = |direction: f64| {
            let steps = (-40..40).map(|power| direction * ratio.abs().max(1.0) * 2_f64.powi(power));
            let (mut inside, mut outside) =
                (ratio, steps.map(|step| ratio + step).find(|&r| is_rejected(r))?);
            for _ in 0..52 {
                let middle = f64::midpoint(inside, outside);
                *(if is_rejected(middle) { &mut outside } else { &mut inside }) = middle;
            }
            Some(100.0 * (inside - 1.0) * a.signum())
        };
        let ends = [end(-1.0)?, end(1.0)?];
        Some([ends[0].min(ends[1]), ends[0].max(ends[1])])
    }
}

/// The difference of two independent estimates, each with the ends of its interval (Zou and
/// Donner 2008).
fn of_intervals([a, a_one, a_other]: [f64; 3], [b, b_low, b_high]: [f64; 3]) -> Difference {
    let (a_low, a_high, value) = (a_one.min(a_other), a_one.max(a_other), b - a);
    Difference {
        value,
        low: value - (b - b_low).hypot(a_high - a),
        high: value + (b_high - b).hypot(a - a_low),
        degrees_of_freedom: f64::INFINITY,
        variance_saved: None,
    }
}
