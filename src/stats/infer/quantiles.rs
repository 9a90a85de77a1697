//! Steady-state quantiles, with intervals by inverting one for the share of values beyond them
//! (Woodruff 1952).

use std::collections::BTreeMap;
use std::ops::Range;

use super::critical::{Uncertainty, student};
use super::member::Member;
use super::pool::Pool;
use super::roughly;
use crate::stats::sketch::distribution::{Distribution, Mixture};
use crate::stats::sketch::grid::Grid;
use crate::stats::sketch::profile::Profile;
use crate::stats::{Dependence, Estimate, Percentile, Status};

/// An interval takes so many effectively independent observations beyond the quantile.
const MIN_BEYOND: f64 = 10.0;

/// The distributions of a pool.
pub(super) struct Distributions {
    pub(super) all: Distribution,
    /// Without the warm-ups; empty unless asked for.
    kept: Distribution,
    /// The profile of a lone member. Those of many would take too much memory, and are remade.
    lone: Option<Profile>,
}

impl Distributions {
    /// `None` if a member has no histogram.
    pub(super) fn of(pool: &Pool<'_>, with_steady: bool) -> Option<Self> {
        let without_warmup = |member: &Member<'_>, profile: &Profile| {
            if with_steady {
                profile.starting_at(kept_slots(member).start)
            } else {
                Distribution::default()
            }
        };
        if let [member] = &pool.members[..] {
            let profile = profile_of(member)?;
            let (all, kept) = (profile.distribution.clone(), without_warmup(member, &profile));
            return Some(Self { all, kept, lone: Some(profile) });
        }
        let (total, reach) = (pool.total, 2.0 * pool.total.deviation);
        let (low, high) = (total.min.max(total.mean - reach), total.max.min(total.mean + reach));
        let grid = Grid::around(low, high, pool.is_compact());
        let (mut all, mut kept) = (Mixture::new(grid), Mixture::new(grid));
        for (member, share) in pool.parts() {
            let profile = profile_of(member)?;
            all.add(&profile.distribution, 1.0);
            let steady = without_warmup(member, &profile);
            kept.add(&steady, share / steady.weight());
        }
        Some(Self { all: all.finish(), kept: kept.finish(), lone: None })
    }

    pub(super) fn steady(&self, pool: &Pool<'_>, status: Status) -> BTreeMap<Percentile, Estimate> {
        let weight = self.kept.weight();
        let is_uncut = pool.members.iter().all(|member| member.warmup == 0);
        let value = |percentile: Percentile| match is_uncut {
            true => self.all.nearest_rank(percentile, pool.total.weight),
            false => self.kept.at_weight(percentile.fraction() * weight),
        };
        let percentiles = pool.inference.percentiles.iter();
        let values: Vec<_> = percentiles.filter_map(|&p| Some((p, value(p)?))).collect();
        if status != Status::Ok {
            return values.iter().map(|&(p, value)| (p, Estimate::bare(value, None))).collect();
        }
        let mut evidence = vec![Vec::new(); values.len()];
        for member in &pool.members {
            let remade = if self.lone.is_none() { profile_of(member) } else { None };
            let Some(profile) = self.lone.as_ref().or(remade.as_ref()) else { continue };
            for (evidence, &(_, value)) in evidence.iter_mut().zip(&values) {
                evidence.push(Evidence::at(value, member, profile));
            }
        }
        let estimate = |(&(percentile, value), evidence): (_, &Vec<_>)| {
            (percentile, self.estimate(pool, percentile, value, evidence, weight))
        };
        values.iter().zip(&evidence).map(estimate).collect()
    }

    fn estimate(
        &self,
        pool: &Pool<'_>,
        percentile: Percentile,
        value: f64,
        evidence: &[Evidence],
        weight: f64,
    ) -> Estimate {
        let share = percentile.fraction();
        let tail = share.min(1.0 - share);
        if tail == 0.0 {
            return Estimate::bare(
                value,
                Some("the least and greatest value have no interval".into()),
            );
        }
        let cautious = |(own, member): (&Evidence, _)| {
            own.effective.min(Member::effective_observations(member))
        };
        let beyond = tail * pool.effective(evidence.iter().zip(&pool.members).map(cautious));
        if beyond < MIN_BEYOND {
            let factor = roughly(2.0 * MIN_BEYOND / beyond);
            let advice =
                format!("too few values beyond {percentile}: run about {factor} times as long");
            return Estimate::bare(value, Some(advice));
        }
        let uncertainty = pool.combine(evidence.iter().map(|own| {
            // A member of a mixed pool may hold far more than its part of the tail.
            let own_variance = match pool.dependence {
                Dependence::Independent => 0.0,
                Dependence::Unknown => own.variance,
            };
            let error = (own_variance.max(tail * (1.0 - tail)) / own.effective).sqrt();
            Uncertainty { error, freedom: own.freedom, skewness: 0.0 }
        }));
        let reach = student(pool.inference.confidence, uncertainty.freedom) * uncertainty.error;
        if reach >= tail {
            let factor = roughly(2.0 * (reach / tail).powi(2));
            let advice =
                format!("too few values beyond {percentile}: run about {factor} times as long");
            return Estimate::bare(value, Some(advice));
        }
        let (low, high) = self.kept.span((share - reach) * weight, (share + reach) * weight);
        Estimate::within(value, (low.min(value), high.max(value)))
    }
}

fn profile_of(member: &Member<'_>) -> Option<Profile> {
    member.source.profile(&member.batches, &member.total)
}

/// The complete slots after the warm-up.
fn kept_slots(member: &Member<'_>) -> Range<usize> {
    let size = member.batches.batches_per_slot();
    member.warmup.div_ceil(size)..member.batches.complete().len() / size
}

/// How precisely a member knows its share of values above some value.
#[derive(Clone, Copy)]
struct Evidence {
    /// How many independent observations it is worth.
    effective: f64,
    freedom: f64,
    /// The variance of one observation's being above.
    variance: f64,
}

impl Evidence {
    /// Slots record that share only at the edges of cells, so the worse edge stands for it.
    fn at(value: f64, member: &Member<'_>, profile: &Profile) -> Self {
        let slots = kept_slots(member);
        let (count, freedom) = (slots.len() as f64, (slots.len() as f64 - 1.0).max(1.0));
        if !member.is_fitted() || slots.len() < 2 {
            return Self { effective: member.effective_observations(), freedom, variance: 0.0 };
        }
        let all = &profile.weight_from(0)[slots.clone()];
        let weight: f64 = all.iter().sum();
        let observations = member.source.count() as f64 * weight / member.total.weight;
        let mut evidence = Self { effective: observations, freedom, variance: 0.0 };
        let (cell, mut shares) = (profile.cell_at(value), [0.0; 2]);
        for (share, edge) in shares.iter_mut().zip([cell, cell + 1]) {
            let above = &profile.weight_from(edge)[slots.clone()];
            *share = above.iter().sum::<f64>() / weight;
            let pulls = above.iter().zip(all).map(|(above, all)| (above - *share * all) / weight);
            let of_share = pulls.map(|pull| pull * pull).sum::<f64>() * count / freedom;
            let of_one = *share * (1.0 - *share);
            if of_one > 0.0 {
                evidence.effective = evidence.effective.min(of_one / of_share);
                evidence.variance = evidence.variance.max(of_one);
            }
        }
        // The edges of a cell that holds most of the data say little about its inside.
        if shares[0] - shares[1] > 0.5 {
            evidence.effective = evidence.effective.min(member.effective_observations());
            evidence.variance = 0.25;
        }
        evidence
    }
}
