//! The interval of a share of trials whose marks come in bursts of unknown length.

use super::critical::{binomial, tail};
use super::fit::{Diagnostics, MIN_BATCHES, Refusal};
use super::misses::MIN_HIT_BATCHES;
use super::variance;
use crate::stats::{Inference, Share};

/// The start-up is taken to be over after this part of the mini-batches.
pub(crate) const START_UP: usize = 16;
/// What is left after it of the fewest trials that fill all mini-batches.
const MIN_TRIALS: usize = MIN_BATCHES - MIN_BATCHES / START_UP;
/// Each of n bursts counts as n / (n + this) events.
const SHORT_BURSTS: f64 = 4.0;

/// `marks` are those of each mini-batch of `size` trials, the unfinished one last.
/// If the marks are losses, the delays of the other packets may be worth so many independent ones `as_delays`.
pub(crate) fn share(
    marks: &[f64],
    size: f64,
    trials: u64,
    as_delays: Option<f64>,
    inference: &Inference,
) -> Share {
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
        steady: None,
    };
    let complete = marks.len() - 1;
    if (trials as usize) < MIN_TRIALS {
        return withheld(Refusal::TooFew(MIN_TRIALS as f64 / trials));
    }
    // Bursts that the run has not seen come from a full queue, and so cluster as its delays do.
    let unseen = as_delays.map(|effective| {
        let effective = effective.min(trials / (1.0 + SHORT_BURSTS)).max(complete as f64);
        1.0 - tail(inference.confidence).powf(1.0 / effective)
    });
    if let Some(reach) = unseen.filter(|_| ratio == 0.0) {
        return within(
            (0.0, reach),
            Some("nothing was lost; the bound assumes that losses would come from queueing".into()),
        );
    }
    if ratio == 0.0 || ratio == 1.0 {
        // Nothing shows how long a burst would be, so each mini-batch counts as one trial.
        let reach = 1.0 - (2.0 * tail(inference.confidence)).powf(1.0 / complete as f64);
        let advice =
            format!("all had the same outcome, so the bound allows for unseen bursts of {size}");
        return within(if ratio == 0.0 { (0.0, reach) } else { (1.0 - reach, 1.0) }, Some(advice));
    }

    let shares: Vec<_> = marks[..complete].iter().map(|marks| marks / size).collect();
    let diagnostics = Diagnostics::of(&shares, 0, trials);
    if let Some(refusal) = diagnostics.refusal() {
        return withheld(refusal);
    }
    let uncertainty = variance::of_mean(&shares, diagnostics.batches(), inference);
    let mut effective = trials.min(ratio * (1.0 - ratio) / uncertainty.error.powi(2));
    let sizes = (0..).map(|index| size.min(trials - f64::from(index) * size));
    let rarer = |(&marks, size): (&f64, f64)| if ratio <= 0.5 { marks } else { size - marks };
    let bursts: Vec<_> = marks.iter().zip(sizes).map(rarer).filter(|&count| count > 0.0).collect();
    if bursts.len() < MIN_HIT_BATCHES {
        // A few bursts are likely to be shorter than those yet to come.
        let length =
            bursts.iter().map(|burst| burst * burst).sum::<f64>() / bursts.iter().sum::<f64>();
        effective = effective.min(trials / length) / (1.0 + SHORT_BURSTS / bursts.len() as f64);
    }
    let (low, high) =
        binomial(ratio, effective, uncertainty.degrees_of_freedom, inference.confidence);
    // A first loss must not give a lower bound than none does.
    let unseen =
        unseen.filter(|_| ratio <= 0.5).map_or(0.0, |reach| reach / (bursts.len() as f64).powi(2));
    within((low, high.max(ratio + unseen).min(1.0)), None)
}
