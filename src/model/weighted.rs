//! Puts the estimates of importance sampling in the place of the plain ones.

use simtail_parsers::Time;

use super::{Run, Vector};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::stats::{Estimate, Stat, Status, WeightedStat};
use crate::warning::{Warning, WarningCode};

/// How many standard errors the mean weight may be from 1 by chance.
const CHANCE: f64 = 4.0;
/// Of fewer weights than this, the standard error says nothing.
const FEW_SAMPLES: f64 = 30.0;

impl Run {
    pub(super) fn apply_weights(&mut self, summary: &RunSummary, options: &Options) {
        let (Some(weights), [vector]) = (&summary.weights, &mut self.vectors[..]) else { return };
        let weighted = weights.describe(&options.inference);
        let (are_ratios, doubt) = judge(&weighted);
        self.warnings.extend(doubt.filter(|_| !weighted.deadlines.is_empty()));

        let (plain, mean) = (&vector.value, &weighted.mean.normalised);
        // Quantiles and the deviation would describe the sampling, and not the system.
        let mut value = Stat {
            count: plain.count,
            mean: mean.value,
            min: plain.min,
            max: plain.max,
            deadlines: plain.deadlines.clone(),
            ..Stat::empty(&options.inference)
        };
        let steady = &mut value.steady;
        Estimate { low: steady.low, high: steady.high, advice: steady.advice, .. } = mean.clone();
        (steady.mean, steady.effective_samples) = (mean.value, weighted.effective_samples);
        let mut has_interval = mean.low.is_some();
        for (miss, (_, both)) in value.deadlines.iter_mut().zip(&weighted.deadlines) {
            miss.steady = if are_ratios { &both.unbiased } else { &both.normalised }.clone();
            miss.probability = miss.steady.value;
            has_interval |= miss.steady.low.is_some();
        }
        if has_interval {
            steady.status = Status::Ok;
        }
        let seconds = vector.delay.as_ref().and(vector.unit_name()).and_then(Time::seconds_per);
        *vector = Vector {
            delay: seconds.map(|seconds| value.clone().scaled(seconds)),
            value,
            time_average: None,
            sum: None,
            level: None,
            jitter: None,
            throughput: None,
            weighted: Some(Box::new(weighted)),
            ..vector.clone()
        };
    }
}

/// Whether the weights can be likelihood ratios. Those average 1, or less if the sampling
/// leaves out a region.
fn judge(weighted: &WeightedStat) -> (bool, Option<Warning>) {
    let (Some(mean), Some(effective)) = (weighted.mean_weight, weighted.effective_samples) else {
        return (true, None);
    };
    let count = weighted.count as f64;
    let error = mean * (1.0 / effective - 1.0 / count).max(0.0).sqrt();
    let margin = 1e-3 + if count < FEW_SAMPLES { 0.0 } else { CHANCE * error };
    let adds_up_to_one = count > 1.0 && (mean * count - 1.0).abs() < 1e-3;
    let (are_ratios, consequence) = match mean {
        _ if adds_up_to_one || mean > 1.0 + margin => {
            (false, "so they are no likelihood ratios; misses are shares of the total weight")
        }
        _ if mean < 1.0 - margin => (
            true,
            "so the mean is doubtful, and misses are right only if they are true likelihood ratios",
        ),
        _ => return (true, None),
    };
    let message = format!("the weights average {mean:.3e} and not 1, {consequence}");
    (are_ratios, Some(Warning::new(WarningCode::WeightScale, message)))
}
