//! Scalars, statistics and parameters, and how they answer for `value`.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use simtail_parsers::Time;

use super::figure::Statistic;
use super::recorded::recorded_stat;
use super::vector::sum_of;
use super::{Figure, Row, Run, Vector};
use crate::error::{Error, listed};
use crate::metrics::scalars::{Recorded, ScalarSummary};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::Role;
use crate::options::Options;
use crate::stats::{Estimate, Series, Stat};
use crate::warning::{Warning, WarningCode};

const NO_SAMPLES: &str =
    "a .sca file keeps no samples; `simtail replicate` gives intervals over runs";

/// A number that the simulator recorded at the end of a run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scalar {
    /// The module that recorded it.
    pub module: String,
    /// Its name.
    pub name: String,
    /// The unit of `value`.
    pub unit: Option<String>,
    /// `None` if it is NaN or infinite.
    pub value: Option<f64>,
}

/// A parameter of a module.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Parameter {
    /// The module that has it.
    pub module: String,
    /// Its name.
    pub name: String,
    /// Its value as text, which may be an expression.
    pub value: String,
}

impl Run {
    pub(super) fn describe_scalars(&mut self, summary: &RunSummary, options: &Options) {
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let is_one_name =
            summary.scalars.windows(2).all(|pair| pair[0].spec.name == pair[1].spec.name);
        // A row is far larger than its number, and without a choice no figure can use it.
        let needs_rows =
            summary.names_chosen || is_one_name || options.selection.result_option().is_some();
        for result in &summary.scalars {
            let (module, name) = (result.spec.module.clone(), result.spec.name.clone());
            let is_statistic = matches!(result.recorded, Recorded::Statistic(_));
            let has_row = match &result.recorded {
                Recorded::Scalar(value) => {
                    self.scalars.push(Scalar {
                        module,
                        name,
                        unit: result.spec.unit.clone(),
                        value: *value,
                    });
                    needs_rows
                }
                Recorded::Parameter(text) => {
                    self.parameters.push(Parameter { module, name, value: text.clone() });
                    summary.names_chosen && result.recorded.quantity().is_some()
                }
                Recorded::Statistic(statistic) => {
                    self.statistics.push(row(&[result], options));
                    statistic.count > 0
                }
            };
            if has_row {
                by_name
                    .entry((&result.spec.name, result.spec.layer(), unit_of(result), is_statistic))
                    .or_default()
                    .push(result);
                self.scalar_rows.extend((!is_statistic).then(|| row(&[result], options)));
            }
        }
        let pools = by_name.into_values().filter(|members| members.len() > 1);
        self.pools.extend(pools.map(|members| row(&members, options)));
    }

    /// Whether figures come from recorded values, and not from packets.
    pub(super) fn holds_values(&self) -> bool {
        self.vectors.len() + self.statistics.len() + self.scalars.len() + self.parameters.len() > 0
    }

    /// Why `value` has no meaning, if that is down to the scalars.
    pub(super) fn no_scalar_reason(&self) -> Option<Error> {
        let has_samples = |rows: &[Vector]| rows.iter().any(|row| row.value.count > 0);
        if !self.vectors.is_empty() || !self.scalar_rows.is_empty() || self.by_statistic {
            return None;
        }
        let names = self.scalars.iter().map(|scalar| &*scalar.name);
        let names: BTreeSet<_> =
            names.chain(self.statistics.iter().map(|row| &*row.name)).collect();
        if names.len() > 1 {
            return Some(Error::invalid(format!(
                "choose a result with --scalar: {}",
                listed(&names)
            )));
        }
        (!has_samples(&self.statistics)).then(|| {
            Error::nothing(
                "the selected result is no number: it is NaN, empty, or a parameter's text",
            )
        })
    }

    /// Says so if one of `figures` is only read off a histogram.
    pub(crate) fn approximation(&self, figures: &[Figure]) -> Option<Warning> {
        let is_binned = |figure: &Figure| {
            matches!(figure.statistic(), Some(Statistic::Quantile(_) | Statistic::Miss(_)))
                && matches!(
                    self.pooled(figure),
                    Ok(Row::Vector(Vector { approximate: true, .. })
                        | Row::Flow(super::Flow { approximate: true, .. }))
                )
        };
        let message =
            "percentiles and misses are approximate: they are read off the histogram's bins";
        figures.iter().any(is_binned).then(|| Warning::new(WarningCode::Approximate, message))
    }
}

fn unit_of(result: &ScalarSummary) -> Option<&str> {
    // A parameter may be written in another unit than the one it is declared with.
    let written = result.recorded.quantity().and_then(|(_, unit)| unit);
    result.spec.role.unit(written.or(result.spec.unit.as_deref()))
}

/// One result, or the pool of several with one name, unit and kind.
pub(super) fn row(members: &[&ScalarSummary], options: &Options) -> Vector {
    let (spec, unit, alone) = (&members[0].spec, unit_of(members[0]), members.len() == 1);
    let limits = options.limits_in(unit);
    let (mut numbers, mut statistics) = (Vec::new(), Vec::new());
    for member in members {
        match &member.recorded {
            Recorded::Scalar(value) => numbers.extend(*value),
            Recorded::Statistic(statistic) => statistics.push(statistic),
            parameter => numbers.extend(parameter.quantity().map(|(value, _)| value)),
        }
    }
    let (mut value, approximate) =
        recorded_stat(&statistics, limits.clone(), NO_SAMPLES, &options.inference);
    if statistics.is_empty() {
        let mut series = Series::new(&options.tracking(limits));
        series.extend(&numbers);
        // Modules are no sequence, so they have no steady state.
        value =
            Stat { steady: value.steady, extremes: None, ..series.describe(&options.inference) };
        value.deadlines.iter_mut().for_each(|miss| miss.steady = Estimate::default());
    }
    let seconds =
        unit.and_then(Time::seconds_per).filter(|_| matches!(spec.role, Role::Delay { .. }));
    let is_weighted = statistics.iter().any(|statistic| statistic.is_weighted());
    let (sum, each) = match statistics[..] {
        [] => {
            (numbers.iter().copied().reduce(|a, b| a + b).filter(|sum| sum.is_finite()), value.mean)
        }
        _ => (sum_of(&value).filter(|_| !is_weighted), None),
    };
    Vector {
        layer: spec.layer(),
        sum,
        first: each,
        last: each,
        is_uncounted: false,
        is_presumed: spec.is_presumed,
        deadlines: options.deadlines_in(unit).len(),
        id: alone.then_some(spec.id),
        module: if alone { spec.module.clone() } else { "*".into() },
        name: spec.name.clone(),
        unit: unit.map(Into::into),
        non_finite: members
            .iter()
            .filter(|member| matches!(member.recorded, Recorded::Scalar(None)))
            .count() as u64,
        delay: seconds.map(|seconds| value.clone().scaled(seconds)),
        value,
        time_average: None,
        level: None,
        jitter: None,
        throughput: None,
        approximate,
        weighted: None,
        role: spec.role,
        is_scalar: true,
    }
}
