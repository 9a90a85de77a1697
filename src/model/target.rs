//! The figures that a run is to make precise, and how precise.

use super::figure::{Metric, Quantity};
use super::{Figure, Row, Run};
use crate::error::{Error, ErrorKind, Result};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::stats::{Estimate, Precision};
use crate::units::{Unit, seconds_per};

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

impl Target {
    /// `delay.mean` stands for `delay.steady.mean`. Without `each_row` the total decides.
    pub(crate) fn new(figures: &[Figure], each_row: bool, options: &Options) -> Result<Self> {
        let precision = options.inference.precision.ok_or_else(|| {
            Error::invalid("say how precise the figures must be, as in --precision 5%")
        })?;
        let unit = options.precision_unit;
        let with_interval = |figure: &Figure| {
            let is_timed_vector = unit == Unit::Seconds && is_recorded(figure);
            if ![Unit::Plain, figure.unit()].contains(&unit) && !is_timed_vector {
                return Err(Error::invalid(format!(
                    "--precision is not in the unit of {figure}; a relative one, such as 5%, suits any figure"
                )));
            }
            figure.with_interval().ok_or_else(|| {
                Error::invalid(format!(
                    "{figure} has no interval in a single run; choose a figure such as delay.steady.mean, delay.steady.p99 or loss.ratio"
                ))
            })
        };
        let figures = figures.iter().map(with_interval).collect::<Result<_>>()?;
        Ok(Self { precision, unit, figures, each_row })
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
        let in_seconds = self.unit == Unit::Seconds && is_recorded(figure);
        let estimate = row.and_then(|row| {
            let mut estimate = row.estimate(figure)?;
            if in_seconds && let Row::Vector(vector) = row {
                let seconds = vector.unit_name().and_then(seconds_per).ok_or_else(|| {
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
                Estimate { advice: Some(error.to_string()), ..Estimate::default() }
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

/// Whether the figure is in whatever unit its vector was recorded in.
fn is_recorded(figure: &Figure) -> bool {
    matches!(figure.quantity, Quantity::Of(Metric::Value | Metric::Level, _))
        && figure.unit() == Unit::Plain
}
