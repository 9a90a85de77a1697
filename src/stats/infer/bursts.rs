//! The interval of a share of trials whose marks come in bursts of unknown length.

use super::critical::{binomial, tail};
use super::fit::{Diagnostics, MIN_BATCHES, Refusal};
use super::misses::MIN_HIT_BATCHES;
use super::variance;
use crate::stats::{Inference, Share};

/// `marks` are those of each mini-batch of `size` trials, the unfinished one last.
pub(crate) fn share(marks: &[f64], size: f64, trials: u64, inference: &Inference) -> Share {
    if trials == 0 {
        return Share::default();
    }
    let trials = trials as f64;
    let ratio = (marks.iter().sum::<f64>() / trials).min(1.0);
    let withheld = |refusal: Refusal| Share {
        ratio: Some(ratio),
        advice: Some(refusal.advice()),
        ..Share::default()
    };
    let within = |(low, high), advice| Share {
        ratio: Some(ratio),
        low: Some(low),
        high: Some(high),
        advice,
    };
    let complete = marks.len() - 1;
    if complete < MIN_BATCHES {
        return withheld(Refusal::TooFew(MIN_BATCHES as f64 / trials));
    }
    if ratio == 0.0 || ratio == 1.0 {
        // Nothing shows how long a burst would be, so each mini-batch counts as one trial.
        let reach = 1.0 - (2.0 * tail(inference.confidence)).powf(1.0 / complete as f64);
        let advice =
            format!("all had the same outcome, so the bound allows for unseen bursts of {size}");
        return within(if ratio == 0.0 { (0.0, reach) } else { (1.0 - reach, 1.0) }, Some(advice));
    }

    let shares: Vec<_> = marks[..complete].iter().map(|marks| marks / size).collect();
    if let Some(refusal) = Diagnostics::of(&shares, 0).refusal() {
        return withheld(refusal);
    }
    let uncertainty = variance::of_mean(&shares, inference);
    let mut effective = trials.min(ratio * (1.0 - ratio) / uncertainty.error.powi(2));
    let sizes = (0..).map(|index| size.min(trials - f64::from(index) * size));
    let rarer = |(&marks, size): (&f64, f64)| if ratio <= 0.5 { marks } else { size - marks };
    let bursts: Vec<_> = marks.iter().zip(sizes).map(rarer).filter(|&count| count > 0.0).collect();
    if bursts.len() < MIN_HIT_BATCHES {
        // A few bursts are likely to be shorter than those yet to come.
        let length =
            bursts.iter().map(|burst| burst * burst).sum::<f64>() / bursts.iter().sum::<f64>();
        effective = effective.min(trials / length) / (1.0 + 4.0 / bursts.len() as f64);
    }
    within(binomial(ratio, effective, uncertainty.degrees_of_freedom, inference.confidence), None)
}
