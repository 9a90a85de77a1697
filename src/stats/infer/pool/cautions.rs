//! Signs of the two kinds of data on which batch means fail unnoticed.

use super::Pool;
use crate::stats::infer::member::{Member, deviations};
use crate::stats::infer::variance;
use crate::stats::{Caution, Status};

/// How many of the largest mini-batch maxima estimate the tail index.
const TAIL_POINTS: usize = 32;

/// In fewer values, those maxima lie in the body of the distribution.
const TAIL_OBSERVATIONS: f64 = 2500.0;

pub(super) fn of(pool: &Pool<'_>, status: Status) -> Vec<Caution> {
    // Drift looks like both.
    if status == Status::NotStationary {
        return Vec::new();
    }
    let shows = |sign: fn(&Member<'_>) -> bool| pool.is_swayed_by(|m| m.is_fitted() && sign(m));
    let signs = [
        (Caution::LongRangeDependence, shows(has_long_memory)),
        (Caution::HeavyTail, shows(has_heavy_tail)),
    ];
    signs.into_iter().filter_map(|(caution, shown)| shown.then_some(caution)).collect()
}

/// With short memory, mini-batches long enough to average most of the variance away are nearly
/// uncorrelated: for exponential decay the lag-1 correlation is a quarter of the share of the
/// variance that is left. With long memory it stays at 2^(2H - 1) - 1 (Cox 1984).
fn has_long_memory(member: &Member<'_>) -> bool {
    let (means, unit) = deviations(member.kept_batches(), &member.kept);
    let length = means.len() as f64;
    let between = means.iter().map(|mean| mean * mean).sum::<f64>() / length;
    let left = between / (member.kept.deviation / unit).powi(2);
    variance::autocorrelation(&means, 1) > left + 2.6 / length.sqrt()
}

/// Whether Hill's (1975) estimate of the tail index is below 2, where the variance is infinite.
fn has_heavy_tail(member: &Member<'_>) -> bool {
    let (batches, mean) = (member.kept_batches(), member.kept.mean);
    if batches.len() < 3 * TAIL_POINTS || member.observations() < TAIL_OBSERVATIONS {
        return false;
    }
    let filled = batches.iter().filter(|batch| batch.weight > 0.0);
    let mut reaches: Vec<_> = filled.map(|b| (b.max - mean).max(mean - b.min)).collect();
    reaches.sort_unstable_by(|a, b| b.total_cmp(a));
    let Some(&threshold) = reaches.get(TAIL_POINTS) else { return false };
    let logs: f64 = reaches[..TAIL_POINTS].iter().map(|reach| (reach / threshold).ln()).sum();
    // A few equal spikes over a quiet floor are rare events, and no power law.
    let is_graded = reaches[TAIL_POINTS / 2] > 1.15 * threshold && reaches[0] > 2.0 * reaches[7];
    is_graded && logs > TAIL_POINTS as f64 / 2.0
}
