//! Reads a figure from a row.

use super::metric::Kind;
use super::{Figure, Limit, Part, Statistic};
use crate::error::{Error, Result};
use crate::model::row::Row;
use crate::model::sources::{Estimators, Members};
use crate::packets::Withheld;
use crate::stats::{Estimate, Stat, Status};
use crate::units::Unit;

const NOT_IN_FLOW_MONITOR: &str = "FlowMonitor did not record that; it gives throughput.overall \
    and means, and percentiles if SerializeToXmlFile is asked for histograms";
const WIDE_BINS: &str = "FlowMonitor's bins are too wide for so short a time; lower its \
    DelayBinWidth and JitterBinWidth, which are 1 ms unless they are set";

impl Figure {
    /// Its value in `row`, or why it has none.
    pub(crate) fn value_in(&self, row: Row<'_>) -> Result<f64> {
        let estimate = self.estimate_in(row)?;
        let value = match self.part {
            Part::Value => estimate.value,
            Part::Low => estimate.low,
            Part::High => estimate.high,
        };
        value.ok_or_else(|| match estimate.advice {
            Some(advice) => Error::nothing(format!("{self} is withheld: {advice}")),
            None => Error::nothing(format!("{self} has no value: there are too few samples")),
        })
    }

    /// Likewise with its interval, where it has one.
    pub(crate) fn estimate_in(&self, row: Row<'_>) -> Result<Estimate> {
        if let Some(withheld) = self.withheld_in(row) {
            return Ok(Estimate { advice: Some(withheld.reason.clone()), ..Estimate::default() });
        }
        self.read(row)
    }

    /// What `row` holds of it, be that withheld or not.
    pub(crate) fn read(&self, row: Row<'_>) -> Result<Estimate> {
        let estimate = match &self.metric.kind {
            Kind::Series(series) => match (series.stat)(row).zip(self.statistic) {
                Some((stat, statistic)) => Some(self.estimate_of(stat, statistic, row)?),
                None => None,
            },
            Kind::Whole { series, read, .. } => series.stat(row).map(|_| Estimate::of(read(row))),
            Kind::Count(read) => read(row).map(|count| Estimate::of(Some(count as f64))),
            Kind::Number(read) => read(row).map(Estimate::of),
            Kind::Share { estimate, .. } => estimate(row, self.deadline_in(row)?),
        };
        let kind = match row {
            Row::Flow(_) => "these flows",
            Row::Vector(_) => "this vector",
            Row::Link(_) => "a link",
            Row::Node(_) => "a node",
            Row::Counts(_) => "counts of packets",
        };
        let cause = if row.flow().is_some() { self.metric.if_absent } else { "" };
        estimate.ok_or_else(|| Error::nothing(format!("{self} is not known of {kind}{cause}")))
    }

    /// Why the trace cannot show it of `row`, if so.
    pub(crate) fn withheld_in<'a>(&self, row: Row<'a>) -> Option<&'a Withheld> {
        self.metric.withheld_by(row.withheld())
    }

    /// What it is made from in `row`, which has these `members`.
    pub(crate) fn estimators<'a>(
        &self,
        row: Row<'_>,
        members: &Members<'a>,
    ) -> Option<Estimators<'a>> {
        match &self.metric.kind {
            _ if self.withheld_in(row).is_some() => None,
            Kind::Share { trials, .. } => trials(
                members.flow.filter(|flow| flow.recorded.is_none())?,
                self.deadline_in(row).ok()?,
            )
            .map(Estimators::Trials),
            _ => self.series()?.estimators(row, members),
        }
    }

    /// The unit that the deadlines of its series are in.
    pub(crate) fn limit_unit<'a>(&self, row: Row<'a>) -> &'a str {
        match row.vector() {
            Some(vector) if self.metric.is_recorded() && !self.metric.is_level() => {
                vector.unit_name().unwrap_or("?")
            }
            _ => "s",
        }
    }

    fn deadline_in(&self, row: Row<'_>) -> Result<usize> {
        match row.flow().filter(|_| self.takes_limit()) {
            Some(flow) => {
                self.limit_place("s", flow.missed_or_lost.iter().map(|miss| miss.deadline))
            }
            None => Ok(0),
        }
    }

    /// `statistic` of `stat`, which is of `row`.
    fn estimate_of(&self, stat: &Stat, statistic: Statistic, row: Row<'_>) -> Result<Estimate> {
        let steady = &stat.steady;
        // A constant has no interval, but is known exactly.
        let in_steady_state = |estimate: Estimate| Estimate {
            value: estimate
                .value
                .filter(|_| matches!(steady.status, Status::Ok | Status::Constant)),
            advice: estimate.advice.or_else(|| steady.advice.clone()),
            ..estimate
        };
        // A vector's values are held against both kinds of limit. Either stands in where the other
        // is not given.
        let deadlines = match row.vector() {
            Some(vector) if !self.metric.is_level() => vector.deadlines,
            _ => 0,
        };
        let (deadlines, thresholds) = stat.deadlines.split_at(deadlines.min(stat.deadlines.len()));
        let own = if self.is_above() { thresholds } else { deadlines };
        let limits = if own.is_empty() { &stat.deadlines } else { own };
        let miss = || {
            self.limit_place(self.limit_unit(row), limits.iter().map(|miss| miss.deadline))
                .map(|place| &limits[place])
        };
        // Of a result without samples, the simulator recorded only some figures.
        let (vector, is_summed_up) = (
            row.vector().filter(|vector| vector.is_scalar),
            row.flow().is_some_and(|flow| flow.is_recorded),
        );
        if vector.is_some() || is_summed_up {
            let is_absent = match statistic {
                Statistic::Count => vector.is_some_and(|vector| vector.is_uncounted),
                Statistic::Mean => stat.mean.is_none(),
                Statistic::Stddev => is_summed_up,
                Statistic::Min => stat.min.is_none(),
                Statistic::Max => stat.max.is_none(),
                Statistic::Quantile(_) | Statistic::Miss(_) => {
                    stat.quantiles.values().all(Option::is_none) && stat.deadlines.is_empty()
                }
                _ => false,
            };
            let is_in_wide_bin = row.flow().is_some_and(|flow| flow.approximate)
                && match statistic {
                    Statistic::Quantile(p) => stat.quantiles.get(&p) == Some(&None),
                    Statistic::Miss(_) => miss().is_ok_and(|miss| miss.probability.is_none()),
                    _ => false,
                };
            if is_in_wide_bin && stat.count > 0 {
                return Ok(Estimate { advice: Some(WIDE_BINS.into()), ..Estimate::default() });
            }
            let is_of_windows = self.metric.unit == Unit::BitsPerSecond;
            if is_absent && stat.count > 0 || is_summed_up && is_of_windows {
                let advice = vector.map_or(NOT_IN_FLOW_MONITOR.into(), |vector| {
                    let remedy = "record it as a vector or a histogram";
                    format!("the simulator did not record that of {}; {remedy}", vector.name)
                });
                return Ok(Estimate { advice: Some(advice), ..Estimate::default() });
            }
        }
        Ok(match statistic {
            Statistic::Count => Estimate::of(Some(stat.count as f64)),
            Statistic::Mean => Estimate::of(stat.mean),
            Statistic::Stddev => Estimate::of(stat.stddev),
            Statistic::Min => Estimate::of(stat.min),
            Statistic::Max => Estimate::of(stat.max),
            Statistic::Quantile(p) => Estimate::of(stat.quantiles.get(&p).copied().flatten()),
            Statistic::Miss(_) | Statistic::SteadyMiss(_) if stat.count == 0 => Estimate::of(None),
            Statistic::Miss(_) => Estimate::of(miss()?.probability),
            Statistic::SteadyMean => in_steady_state(Estimate {
                value: steady.mean,
                low: steady.low,
                high: steady.high,
                advice: None,
            }),
            Statistic::SteadyQuantile(p) => {
                in_steady_state(steady.quantiles.get(&p).cloned().unwrap_or_default())
            }
            Statistic::SteadyMiss(_) => in_steady_state(miss()?.steady.clone()),
            Statistic::WarmupSamples => {
                in_steady_state(Estimate::of(steady.warmup_samples.map(|count| count as f64)))
            }
            Statistic::Extreme(runs) => {
                let extremes = stat.extremes.clone().unwrap_or_default();
                let level = extremes.levels.iter().find(|level| level.runs == runs);
                let [value, low, high] = [0, 1, 2]
                    .map(|part| level.map(|level| [level.value, level.low, level.high][part]));
                Estimate { value, low, high, advice: extremes.advice }
            }
        })
    }

    /// Which of the counted `limits`, given in `unit`, it means.
    pub(crate) fn limit_place(
        &self,
        unit: &str,
        mut limits: impl ExactSizeIterator<Item = f64>,
    ) -> Result<usize> {
        let wanted = match self.limit {
            Some(Limit::Deadline(deadline)) => deadline.in_unit(unit),
            Some(Limit::Threshold(threshold)) => Some(threshold),
            None if limits.len() == 1 => return Ok(0),
            None => {
                return Err(Error::invalid(format!(
                    "{self} needs one --deadline or --threshold, or one of its own, as in \
                     delay.miss@50ms or level.above@10"
                )));
            }
        };
        // A change of unit may have cost the last bit.
        let place = wanted.and_then(|wanted| {
            limits.position(|limit| (limit - wanted).abs() <= 1e-14 * wanted.abs())
        });
        place.ok_or_else(|| Error::invalid(format!("{self} was not counted: a deadline needs values that are times, and is fixed when a \
            trace is read")))
    }
}
