//! Samples from importance sampling, each with its likelihood ratio.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::infer::fit::{Diagnostics, MIN_BATCHES, Refusal};
use super::infer::variance;
use super::sketch::batches::Batches;
use super::sketch::moments::{Moments, unit_for};
use super::sketch::stored::require;
use super::{Estimate, Inference, Tracking};

/// A sum that fewer terms than this dominate has no usable variance.
const MIN_EFFECTIVE_TERMS: f64 = 16.0;

/// Estimates a mean and miss probabilities from values with weights, in constant memory.
///
/// Intervals come from batch means. No warm-up is removed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Weighted(Stored);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stored {
    deadlines: Vec<f64>,
    /// Of the weights themselves.
    weights: Moments,
    batches: Batches,
}

/// The description of weighted samples.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WeightedStat {
    /// The number of samples.
    pub count: u64,
    /// Kish's effective sample size, (Σw)² / Σw².
    pub effective_samples: Option<f64>,
    /// The mean weight, which for likelihood ratios is near 1.
    pub mean_weight: Option<f64>,
    /// The mean of the values.
    pub mean: WeightedEstimate,
    /// Each deadline with the probability of a value above it.
    pub deadlines: Vec<(f64, WeightedEstimate)>,
}

/// The two estimators of importance sampling (Hesterberg 1995).
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WeightedEstimate {
    /// Σwx / Σw, which is right for weights on any scale.
    pub normalised: Estimate,
    /// Σwx / n, which needs true likelihood ratios and is far more precise for rare events.
    pub unbiased: Estimate,
}

impl Weighted {
    /// No samples yet. Only the deadlines of `tracking` matter.
    pub fn new(tracking: &Arc<Tracking>) -> Self {
        let deadlines = tracking.deadlines.clone();
        let batches = Batches::new(1, deadlines.len());
        Self(Stored { deadlines, weights: Moments::default(), batches })
    }

    /// Adds a finite value with a finite weight. A negative weight counts as 0.
    pub fn push(&mut self, value: f64, weight: f64) {
        let (state, weight) = (&mut self.0, weight.max(0.0));
        let position = state.batches.end();
        let missed = state.deadlines.iter().map(|&limit| if value > limit { weight } else { 0.0 });
        state.batches.reach(position + 1);
        state.batches.add(position, Moments::constant(value, weight), missed);
        state.weights = state.weights.merge(Moments::constant(weight, 1.0));
    }

    /// Describes the samples so far.
    pub fn describe(&self, inference: &Inference) -> WeightedStat {
        let Stored { deadlines, weights, batches } = &self.0;
        let probability = |(index, &deadline): (usize, &f64)| {
            let mut both = self.estimate(batches.misses(index), inference);
            for estimate in [&mut both.normalised, &mut both.unbiased] {
                estimate.low = estimate.low.map(|low| low.max(0.0));
            }
            both.normalised.high = both.normalised.high.map(|high| high.min(1.0));
            (deadline, both)
        };
        let sums: Vec<_> = batches.all().iter().map(|batch| batch.weight * batch.mean).collect();
        let variation = weights.deviation / weights.mean;
        WeightedStat {
            count: batches.end() as u64,
            effective_samples: (weights.mean > 0.0)
                .then(|| weights.weight / (1.0 + variation.powi(2))),
            mean_weight: (weights.weight > 0.0).then_some(weights.mean),
            mean: self.estimate(&sums, inference),
            deadlines: deadlines.iter().enumerate().map(probability).collect(),
        }
    }

    /// `sums` are those of the weighted terms in each mini-batch.
    fn estimate(&self, sums: &[f64], inference: &Inference) -> WeightedEstimate {
        let batches = &self.0.batches;
        let weights: Vec<_> = batches.all().iter().map(|batch| batch.weight).collect();
        let mut counts = vec![batches.size() as f64; sums.len() - 1];
        counts.push((batches.end() % batches.size()) as f64);
        WeightedEstimate {
            normalised: ratio(sums, &weights, inference),
            unbiased: ratio(sums, &counts, inference),
        }
    }
}

/// The ratio of two totals over the mini-batches, of which the last is unfinished.
fn ratio(above: &[f64], below: &[f64], inference: &Inference) -> Estimate {
    let (total, complete) = (below.iter().sum::<f64>(), below.len() - 1);
    let value = above.iter().sum::<f64>() / total;
    if !value.is_finite() {
        return Estimate::default();
    }
    if complete < MIN_BATCHES {
        let refusal = Refusal::TooFew(MIN_BATCHES as f64 / complete.max(1) as f64);
        return Estimate::bare(value, Some(refusal.advice()));
    }
    if effective_terms(above).min(effective_terms(below)) < MIN_EFFECTIVE_TERMS {
        let advice = "too few samples carry the weight: run longer, or change the sampling";
        return Estimate::bare(value, Some(advice.into()));
    }
    let mut pulls: Vec<_> = above.iter().zip(below).map(|(a, b)| (a - value * b) / total).collect();
    pulls.truncate(complete);
    let unit = unit_for(pulls.iter().fold(0.0, |largest, pull| pull.abs().max(largest)));
    pulls.iter_mut().for_each(|pull| *pull *= complete as f64 / unit);
    let diagnostics = Diagnostics::of(&pulls, 0, f64::INFINITY);
    if let Some(refusal) = diagnostics.refusal() {
        return Estimate::bare(value, Some(refusal.advice()));
    }
    let uncertainty = variance::of_mean(&pulls, diagnostics.batches(), inference).times(unit);
    Estimate::within(value, uncertainty.interval(value, inference.confidence))
}

/// Kish's formula on the magnitudes.
fn effective_terms(terms: &[f64]) -> f64 {
    let Moments { weight, mean, deviation, .. } =
        Moments::weighted(terms, |term| (term.abs(), 1.0));
    if mean > 0.0 { weight / (1.0 + (deviation / mean).powi(2)) } else { 0.0 }
}

impl From<Weighted> for Stored {
    fn from(weighted: Weighted) -> Self {
        weighted.0
    }
}

impl TryFrom<Stored> for Weighted {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        stored.batches.validate(stored.deadlines.len())?;
        require(stored.weights.is_valid(), "the weights are impossible")?;
        Ok(Self(stored))
    }
}
