//! Steady-state quantiles, with intervals by inverting one for the share of values beyond them
//! (Woodruff 1952).

use std::collections::BTreeMap;

use super::critical::{Uncertainty, binomial, student};
use super::exceedances::Exceedances;
use super::member::Member;
use super::pool::Pool;
use super::{Profiles, roughly};
use crate::stats::sketch::batches::MAX_SLOTS;
use crate::stats::sketch::distribution::{Distribution, Mixture};
use crate::stats::sketch::grid::Grid;
use crate::stats::{Dependence, Estimate, Percentile, Status};

/// An interval takes so many observations beyond the quantile. Unless they are also worth so many
/// independent ones, the tail is extrapolated.
const MIN_BEYOND: f64 = 10.0;
/// They must be worth at least so many.
const MIN_EFFECTIVE_BEYOND: f64 = 1.0;

/// A run that has missed the far tail also shows too steep a one. Chosen by experiment on M/M/1.
const TAIL_STRETCH: f64 = 2.0;

/// The distributions of a pool.
pub(super) struct Distributions {
    pub(super) all: Distribution,
    /// Without the warm-ups; `None` if that makes no difference or was not asked for.
    kept: Option<Distribution>,
    /// One for each member, if the steady state was asked for.
    exceedances: Vec<Exceedances>,
}

impl Distributions {
    /// `None` if a member has no histogram.
    pub(super) fn of(pool: &Pool<'_>, with_steady: bool, profiles: Profiles<'_>) -> Option<Self> {
        let is_cut = with_steady
            && pool.members.iter().any(|member| member.steady_slots() != (0..MAX_SLOTS));
        let (total, reach) = (pool.total, 2.0 * pool.total.deviation);
        let (low, high) = (total.min.max(total.mean - reach), total.max.min(total.mean + reach));
        let grid = Grid::around(low, high, pool.is_compact());
        let (mut all, mut kept, mut exceedances) =
            (Mixture::new(grid), Mixture::new(grid), Vec::new());
        // One profile at a time: those of thousands of members would not fit in memory.
        for (member, share) in pool.parts() {
            let profile = profiles(member)?;
            exceedances.extend(with_steady.then(|| Exceedances::of(member, &profile)));
            let rest = is_cut.then(|| profile.during(member.steady_slots()));
            if pool.members.len() == 1 {
                return Some(Self { all: profile.distribution, kept: rest, exceedances });
            }
            all.add(&profile.distribution, 1.0);
            if let Some(rest) = rest {
                kept.add(&rest, share / rest.weight());
            }
        }
        Some(Self { all: all.finish(), kept: is_cut.then(|| kept.finish()), exceedances })
    }

    pub(super) fn steady(&self, pool: &Pool<'_>, status: Status) -> BTreeMap<Percentile, Estimate> {
        let weight = self.kept.as_ref().map_or(pool.total.weight, Distribution::weight);
        let estimate = |percentile: Percentile| {
            let value = match &self.kept {
                Some(kept) => kept.at_weight(percentile.fraction() * weight)?,
                None => self.all.nearest_rank(percentile, weight)?,
            };
            Some(match self.interval(pool, percentile, value, weight) {
                _ if status != Status::Ok => Estimate::bare(value, None),
                Ok((low, high)) => Estimate::within(value, (low.min(value), high.max(value))),
                Err(advice) => Estimate::bare(value, Some(advice)),
            })
        };
        pool.inference.percentiles.iter().map(|&p| (p, estimate(p).unwrap_or_default())).collect()
    }

    /// The interval around `value`, or else why there is none.
    fn interval(
        &self,
        pool: &Pool<'_>,
        percentile: Percentile,
        value: f64,
        weight: f64,
    ) -> Result<(f64, f64), String> {
        let share = percentile.fraction();
        let tail = share.min(1.0 - share);
        if tail == 0.0 {
            return Err("the least and greatest value have no interval".into());
        }
        let evidence: Vec<_> = self.exceedances.iter().map(|own| own.at(value)).collect();
        let uncertainty = pool.combine(evidence.iter().map(|own| {
            // A member of a mixed pool may hold far more than its part of the tail.
            let own_variance = match pool.dependence {
                Dependence::Independent => 0.0,
                Dependence::Unknown => own.variance,
            };
            let error = (own_variance.max(tail * (1.0 - tail)) / own.effective).sqrt();
            // Inverting already stretches the side of the tail, so half the correction is left.
            Uncertainty {
                error,
                degrees_of_freedom: own.degrees_of_freedom,
                skewness: own.skewness / 2.0,
            }
        }));
        let confidence = pool.inference.confidence;
        let reach = student(confidence, uncertainty.degrees_of_freedom) * uncertainty.error;

        let for_means = pool.members.iter().map(Member::effective_observations);
        let effective =
            pool.effective(evidence.iter().zip(for_means).map(|(own, n)| own.effective.min(n)));
        let observations: f64 = pool.members.iter().map(Member::observations).sum();
        let shortage =
            (MIN_BEYOND / (tail * observations)).max(MIN_EFFECTIVE_BEYOND / (tail * effective));
        if shortage > 1.0 {
            let factor = roughly(1.5 * shortage);
            return Err(format!(
                "too few values beyond {percentile}: run about {factor} times as long"
            ));
        }
        let steady = self.kept.as_ref().unwrap_or(&self.all);
        // If more may lie above `value` than was seen, the quantile may be higher.
        let (less, more) = uncertainty.interval(0.0, confidence);
        let [from, to] = [less, more].map(|by| (share + by).clamp(0.0, 1.0) * weight);
        let (low, high) = steady.span(from, to);
        if tail * effective >= MIN_BEYOND && reach <= tail {
            return Ok((low, high));
        }
        // A short run has not seen the far side of the tail. If up to `most` of all values may lie beyond
        // `value`, an exponential tail takes as far to fall from there as the run's own took to get there.
        let most = binomial(tail, effective, uncertainty.degrees_of_freedom, confidence)
            .1
            .min(tail.midpoint(1.0));
        let inner = if share < 0.5 { most } else { 1.0 - most };
        let inner = steady.at_weight(inner * weight).unwrap_or(value);
        let mirrored = value + TAIL_STRETCH * (value - inner);
        let mirrored = if pool.total.min < 0.0 { mirrored } else { mirrored.max(0.0) };
        Ok((low.min(mirrored), high.max(mirrored)))
    }
}
