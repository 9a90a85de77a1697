//! The probability of missing a deadline.

use super::critical::{Uncertainty, binomial};
use super::member::Member;
use super::pool::Pool;
use super::variance;
use crate::stats::{Estimate, Inference, Miss, Status};

/// With misses in fewer mini-batches than this, their own variance cannot be trusted.
pub(super) const MIN_HIT_BATCHES: usize = 32;

/// `None` if some member did not track the deadline.
pub(super) fn describe(pool: &Pool<'_>, deadline: f64, status: Status) -> Option<Miss> {
    let index = |member: &Member<'_>| {
        member.source.tracking().deadlines.iter().position(|&own| own == deadline)
    };
    let indices: Vec<_> = pool.members.iter().map(index).collect::<Option<_>>()?;
    let members = || pool.members.iter().zip(indices.iter().copied());
    let misses = members().map(|(member, index)| member.source.misses(&member.batches, index));
    let weight: f64 = members().flat_map(|(member, index)| member.batches.misses(index)).sum();
    let own =
        || members().map(|(member, index)| Misses::of(member, index, pool.inference)).collect();
    Some(Miss {
        deadline,
        misses: misses.fold(0, u64::saturating_add),
        probability: (pool.total.weight > 0.0).then(|| (weight / pool.total.weight).min(1.0)),
        steady: match status {
            Status::Ok | Status::Constant => steady(pool, own(), status),
            Status::NotEnoughData | Status::NotStationary => Estimate::default(),
        },
    })
}

fn steady(pool: &Pool<'_>, members: Vec<Misses>, status: Status) -> Estimate {
    let share =
        members.iter().zip(&pool.shares).map(|(own, part)| own.share * part).sum::<f64>().min(1.0);
    if status == Status::Constant {
        return Estimate::bare(share, None);
    }
    let uncertainty = pool.combine(members.iter().map(|own| own.uncertainty));
    let mut trials = pool.effective(pool.members.iter().map(Member::observations));
    if uncertainty.error > 0.0 {
        trials = trials.min(share * (1.0 - share) / uncertainty.error.powi(2));
    }
    // Rare misses are taken to cluster no more than the values do.
    if members.iter().map(|own| own.mixed_batches).sum::<usize>() < MIN_HIT_BATCHES * members.len()
    {
        trials = trials.min(pool.effective_observations());
    }
    let degrees_of_freedom = if uncertainty.error > 0.0 {
        uncertainty.degrees_of_freedom
    } else {
        pool.combine(pool.members.iter().map(|member| member.uncertainty)).degrees_of_freedom
    };
    let (low, high) = binomial(share, trials, degrees_of_freedom, pool.inference.confidence);
    // Clustered misses are more skewed than binomial ones.
    let (skewed_low, skewed_high) = uncertainty.interval(share, pool.inference.confidence);
    let ends = match uncertainty.skewness > 0.0 {
        true => (low, high.max(skewed_high).min(1.0)),
        false => (low.min(skewed_low).max(0.0), high),
    };
    Estimate::within(share, ends)
}

/// A member's misses after its warm-up.
struct Misses {
    share: f64,
    uncertainty: Uncertainty,
    /// In how many mini-batches the rarer outcome occurred.
    mixed_batches: usize,
}

impl Misses {
    fn of(member: &Member<'_>, deadline: usize, inference: &Inference) -> Self {
        let misses = &member.batches.misses(deadline)[member.warmup..];
        let Some(diagnostics) = member.diagnostics else {
            let weight: f64 = member.batches.all()[member.warmup..].iter().map(|b| b.weight).sum();
            let share = (misses.iter().sum::<f64>() / weight).min(1.0);
            let error = if member.refusal.is_some() { (share * (1.0 - share)).sqrt() } else { 0.0 };
            let uncertainty = Uncertainty { error, degrees_of_freedom: 1.0, skewness: 0.0 };
            return Self { share, uncertainty, mixed_batches: 0 };
        };
        let batches = member.kept_batches();
        let pairs = || misses.iter().zip(batches).map(|(&missed, batch)| (missed, batch.weight));
        let share = (pairs().map(|(missed, _)| missed).sum::<f64>() / member.kept.weight).min(1.0);
        let mean_weight = member.kept.weight / batches.len() as f64;
        let pulls: Vec<_> =
            pairs().map(|(missed, all)| (missed - share * all) / mean_weight).collect();
        let with_miss = pairs().filter(|&(missed, _)| missed > 0.0).count();
        let with_hit = pairs().filter(|&(missed, all)| missed < all).count();
        let mixed_batches = with_miss.min(with_hit);
        let mut uncertainty = variance::of_mean(&pulls, diagnostics.batches(), inference);
        // What is left where every value or none missed is rounding.
        uncertainty.error *= f64::from(mixed_batches > 0 && share < 1.0);
        Self { share, uncertainty, mixed_batches }
    }
}
