//! The figures of statistics that a simulator summed up itself.

use crate::metrics::scalars::{Binned, RecordedStatistic};
use crate::stats::{Estimate, Inference, Miss, Stat};

/// The `members` together, and whether that has quantiles and misses from their bins. `advice` says
/// why it has no steady state.
pub(super) fn recorded_stat(
    members: &[&RecordedStatistic],
    limits: Vec<f64>,
    advice: &str,
    inference: &Inference,
) -> (Stat, bool) {
    let mut stat = Stat::withheld(advice, inference);
    if members.is_empty() {
        return (stat, false);
    }
    let RecordedStatistic { count, mean, stddev, min, max, .. } = RecordedStatistic::pool(members);
    stat = Stat { count, mean, stddev, min, max, ..stat };
    let Some(binned) = Binned::of(members) else { return (stat, false) };
    stat.quantiles.iter_mut().for_each(|(p, quantile)| *quantile = binned.quantile(p.fraction()));
    stat.deadlines = limits.into_iter().map(|limit| miss(&binned, limit, count)).collect();
    (stat, true)
}

fn miss(binned: &Binned, deadline: f64, count: u64) -> Miss {
    let share = 1.0 - binned.share_up_to(deadline);
    let misses = (share * count as f64).round() as u64;
    Miss { deadline, misses, probability: Some(share), steady: Estimate::default() }
}
