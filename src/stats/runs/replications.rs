//! The mean of a figure over independent runs.

use crate::stats::infer::critical::{Uncertainty, normal, student};
use crate::stats::sketch::moments::Moments;
use crate::stats::{Estimate, Precision};

/// The precision must also have been met without the last runs, up to so many. Stopping at the
/// first narrow interval favours samples whose variance happens to be low.
const CONFIRMING_RUNS: usize = 8;
/// Fewer runs than this are not asked to have met it: their t value is too large.
const FIRST_CONFIRMING: usize = 5;

/// The values that independent runs gave for one figure, in the order of their seeds.
#[derive(Clone, Copy, Debug)]
pub struct Replications<'a> {
    values: &'a [f64],
    moments: Moments,
}

impl<'a> Replications<'a> {
    /// The fewest runs from which [`Replications::suffice`] is known to cover.
    pub const MIN_RUNS: usize = 10;

    /// The runs that [`Replications::suffice`] wants beyond [`Replications::runs_needed`].
    #[cfg(unix)]
    pub(crate) const CONFIRMING_RUNS: usize = CONFIRMING_RUNS;

    /// The replications with these finite values.
    pub fn new(values: &'a [f64]) -> Self {
        Self { values, moments: Moments::of(values) }
    }

    /// The mean; `None` without runs.
    pub fn mean(&self) -> Option<f64> {
        (!self.values.is_empty()).then_some(self.moments.mean)
    }

    /// The sample standard deviation; `None` with fewer than two runs.
    pub fn stddev(&self) -> Option<f64> {
        self.moments.sample_deviation()
    }

    /// The mean with its Student-t interval. The advice says if the interval is doubtful.
    pub fn interval(&self, confidence: f64) -> Estimate {
        let Some(uncertainty) = self.uncertainty() else {
            let advice = Some("an interval takes at least two runs".into());
            return Estimate { value: self.mean(), advice, ..Estimate::default() };
        };
        let mean = self.moments.mean;
        Estimate {
            advice: self.doubt(),
            ..Estimate::within(mean, uncertainty.interval(mean, confidence))
        }
    }

    /// Student's interval, stretched on the side of the longer tail as that of a single run is.
    /// The skewness is the adjusted one, G1 (Joanes and Gill 1998).
    pub(crate) fn skew_adjusted(&self, confidence: f64) -> Option<(f64, f64)> {
        let runs = self.moments.weight;
        let adjusted = self.skewness()? * (runs * (runs - 1.0)).sqrt() / (runs - 2.0);
        let uncertainty = Uncertainty { skewness: adjusted / runs.sqrt(), ..self.uncertainty()? };
        Some(uncertainty.interval(self.moments.mean, confidence))
    }

    /// `None` with fewer than three runs, or if all are equal.
    fn skewness(&self) -> Option<f64> {
        let Moments { weight: runs, mean, deviation, .. } = self.moments;
        let cubes = self.values.iter().map(|x| ((x - mean) / deviation).powi(3));
        (runs > 2.0 && deviation > 0.0).then(|| cubes.sum::<f64>() / runs)
    }

    /// How many runs in all would meet the precision if the mean and deviation stayed as they are.
    /// `None` with fewer than two runs, or if no number would.
    pub fn runs_needed(&self, precision: Precision, confidence: f64) -> Option<u64> {
        let deviation = self.stddev()?;
        let ratio = match deviation {
            0.0 => 0.0,
            _ => (deviation / precision.half_width(self.moments.mean)).powi(2),
        };
        let least = Some(ratio * normal(confidence).powi(2)).filter(|&runs| runs < 1e15)?;
        let is_enough =
            |&runs: &u64| ratio * student(confidence, runs as f64 - 1.0).powi(2) <= runs as f64;
        ((least as u64).max(2)..).find(is_enough)
    }

    /// Whether to stop adding runs: there are at least `min_runs`, the precision is met, and it
    /// was also met before each of the last eight runs (from the fifth run on).
    pub fn suffice(&self, precision: Precision, confidence: f64, min_runs: usize) -> bool {
        let runs = self.values.len();
        let is_met = |runs: usize| {
            let first = Replications::new(&self.values[..runs]);
            first.uncertainty().is_some_and(|uncertainty| {
                let (low, high) = uncertainty.interval(first.moments.mean, confidence);
                precision.is_met(first.moments.mean, low, high)
            })
        };
        let first = runs.saturating_sub(CONFIRMING_RUNS).max(FIRST_CONFIRMING).min(runs);
        runs >= min_runs && (first..=runs).rev().all(is_met)
    }

    pub(super) fn uncertainty(&self) -> Option<Uncertainty> {
        let runs = self.values.len() as f64;
        Some(Uncertainty {
            error: self.stddev()? / runs.sqrt(),
            degrees_of_freedom: runs - 1.0,
            skewness: 0.0,
        })
    }

    /// Skewness that is significant at 5 %, with fewer runs than Cochran's (1977) rule asks for it.
    fn doubt(&self) -> Option<String> {
        let Moments { weight: runs, deviation, .. } = self.moments;
        if deviation == 0.0 {
            return Some("every run gave the same value: check that their seeds differ".into());
        }
        let skewness = self.skewness()?;
        let under_normality = (6.0 * (runs - 2.0) / ((runs + 1.0) * (runs + 3.0))).sqrt();
        let needed = (25.0 * skewness * skewness).ceil();
        (skewness.abs() > 1.96 * under_normality && runs < needed).then(|| {
            format!(
                "the values are few and skewed, so the interval may be too narrow: \
                 make about {needed} runs, or longer ones"
            )
        })
    }
}
