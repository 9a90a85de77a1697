//! The figures that a run is to make precise, and how precise.

use simtail_parsers::Time;

use super::{Figure, Row, Run};
use crate::error::{Error, ErrorKind, Result};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::stats::{Estimate, Precision, StoppingRule};
use crate::units::Unit;

pub(crate) struct Target {
    pub(crate) precision: Precision,
    /// What an absolute precision measures.
    unit: Unit,
    figures: Vec<Figure>,
    each_row: bool,
}

/// Where one figure of one row stands.
pub(crate) struct TargetEstimate {
    pub(crate) name: String,
    pub(crate) unit: Unit,
    pub(crate) estimate: Estimate,
}

impl TargetEstimate {
    /// The value and the ends of its interval.
    pub(crate) fn interval(&self) -> Option<[f64; 3]> {
        let Estimate { value, low, high, .. } = self.estimate;
        Some([value?, low?, high?])
    }
}

impl Target {
    /// `delay.mean` stands for `delay.steady.mean`.  Without `--by` the total decides.
    /// `None` if there are no figures.
    pub(crate) fn of(figures: &[Figure], options: &Options) -> Result<Option<Self>> {
        if figures.is_empty() {
            return Ok(None);
        }
        let precision = options.inference.precision.ok_or_else(|| {
            Error::invalid("say how precise the figures must be, as in --precision 5%")
        })?;
        let unit = options.inference.precision_unit;
        let with_interval = |figure: &Figure| {
            let is_timed_vector = unit == Unit::Seconds && figure.is_recorded();
            if ![Unit::Plain, figure.unit()].contains(&unit) && !is_timed_vector {
                return Err(figure.precision_misfit());
            }
            figure.with_interval().ok_or_else(|| {
                Error::invalid(format!(
                    "{figure} has no interval in a single run; choose a figure such as delay.steady.mean, delay.steady.p99 or loss.ratio"
                ))
            })
        };
        let figures = figures.iter().map(with_interval).collect::<Result<_>>()?;
        Ok(Some(Self { precision, unit, figures, each_row: options.by.is_some() }))
    }

    /// Whether the interval of `figure` is narrow enough.
    pub(crate) fn is_met_by(&self, figure: &TargetEstimate) -> bool {
        figure.interval().is_some_and(|[value, low, high]| self.precision.is_met(value, low, high))
    }

    /// Whether the precision is so loose for one of `figures` that its interval covers too little.
    pub(crate) fn is_loose_for(&self, figures: &[TargetEstimate]) -> bool {
        let rule = StoppingRule::new(self.precision);
        figures.iter().filter_map(TargetEstimate::interval).any(|[value, ..]| rule.is_loose(value))
    }

    /// The estimates in a snapshot, for a [`StopWatcher`](crate::pipeline::StopWatcher).
    pub(crate) fn estimates(
        &self,
        mut snapshot: RunSummary,
        options: &Options,
    ) -> Result<Vec<Estimate>> {
        if !self.each_row {
            // Describing thousands of flows at each check would cost more than reading them.
            snapshot.flows.clear();
        }
        let estimates = self.estimates_in(&Run::describe(&snapshot, options))?;
        Ok(estimates.into_iter().map(|one| one.estimate).collect())
    }

    /// A figure that the run does not have yet gets an estimate that says why.
    pub(crate) fn estimates_in(&self, run: &Run) -> Result<Vec<TargetEstimate>> {
        let mut estimates = Vec::new();
        for figure in &self.figures {
            let rows = if self.each_row { run.rows(figure) } else { Vec::new() };
            if rows.is_empty() {
                estimates.push(self.estimate_of(figure, figure.to_string(), run.pooled(figure))?);
            }
            for row in rows {
                let keys = row.keys().into_iter().filter(|(_, key)| key != "*");
                let keys: String = keys.map(|(name, key)| format!(", {name} {key}")).collect();
                estimates.push(self.estimate_of(figure, format!("{figure}{keys}"), Ok(row))?);
            }
        }
        Ok(estimates)
    }

    fn estimate_of(
        &self,
        figure: &Figure,
        name: String,
        row: Result<Row<'_>>,
    ) -> Result<TargetEstimate> {
        let in_seconds = self.unit == Unit::Seconds && figure.is_recorded();
        let estimate = row.and_then(|row| {
            let mut estimate = figure.estimate_in(row)?;
            if in_seconds && let Row::Vector(vector) = row {
                let seconds = vector.unit_name().and_then(Time::seconds_per).ok_or_else(|| {
                    Error::invalid(format!(
                        "{} holds no times; write --precision without a unit",
                        vector.name
                    ))
                })?;
                let parts = [&mut estimate.value, &mut estimate.low, &mut estimate.high];
                parts.into_iter().flatten().for_each(|part| *part *= seconds);
            }
            Ok(estimate)
        });
        let estimate = match estimate {
            Err(error) if error.kind() == ErrorKind::NothingToReport => {
                Estimate { advice: Some(error.with_flags()), ..Estimate::default() }
            }
            other => other?,
        };
        Ok(TargetEstimate {
            name,
            unit: if in_seconds { self.unit } else { figure.unit() },
            estimate,
        })
    }
}
