//! Critical values, and the intervals made from them.

use std::cell::RefCell;

use foldhash::HashMap;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};
use statrs::function::beta::checked_beta_reg;

/// The probability beyond each end of an interval, always one that `statrs` accepts.
pub(crate) fn tail(confidence: f64) -> f64 {
    if confidence.is_nan() { 0.025 } else { ((1.0 - confidence) / 2.0).clamp(1e-12, 0.499) }
}

/// The two-sided critical value of the normal distribution.
pub(crate) fn normal(confidence: f64) -> f64 {
    -Normal::standard().inverse_cdf(tail(confidence))
}

/// The two-sided critical value of Student's t, for any real degrees of freedom from 1.
pub(crate) fn student(confidence: f64, degrees_of_freedom: f64) -> f64 {
    // Thousands of rows ask for the same few hundred values, each of which takes a search.
    const MOST_KNOWN: usize = 1 << 12;
    thread_local! {
        static KNOWN: RefCell<HashMap<[u64; 2], f64>> = RefCell::default();
    }
    KNOWN.with_borrow_mut(|known| {
        if known.len() == MOST_KNOWN {
            known.clear();
        }
        *known
            .entry([confidence, degrees_of_freedom].map(f64::to_bits))
            .or_insert_with(|| search_student(confidence, degrees_of_freedom))
    })
}

fn search_student(confidence: f64, degrees_of_freedom: f64) -> f64 {
    let degrees_of_freedom = degrees_of_freedom.max(1.0);
    match StudentsT::new(0.0, 1.0, degrees_of_freedom) {
        Ok(t) if degrees_of_freedom <= 1000.0 => t.inverse_cdf(1.0 - tail(confidence)),
        // Further up statrs loses digits and then hangs: Abramowitz and Stegun 26.7.5.
        _ => {
            let z = normal(confidence);
            let first = (z.powi(3) + z) / 4.0;
            let second = (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0;
            z + (first + second / degrees_of_freedom) / degrees_of_freedom
        }
    }
}

/// What is known about the error of an estimated mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Uncertainty {
    pub(crate) error: f64,
    pub(crate) degrees_of_freedom: f64,
    pub(crate) skewness: f64,
}

impl Uncertainty {
    /// The t interval, stretched on the side of the longer tail by twice the Cornish-Fisher term
    /// (Johnson 1978). Runs that miss that tail have both a low mean and a low variance.
    pub(crate) fn interval(&self, mean: f64, confidence: f64) -> (f64, f64) {
        let t = student(confidence, self.degrees_of_freedom);
        let stretch = self.skewness * (2.0 * t * t + 1.0) / 3.0;
        (mean - self.error * (t + (-stretch).max(0.0)), mean + self.error * (t + stretch.max(0.0)))
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        Self { error: self.error * factor.abs(), skewness: self.skewness * factor.signum(), ..self }
    }

    /// That of a sum of independent terms (Satterthwaite 1946).
    pub(crate) fn of_independent(terms: &[Self]) -> Self {
        let error = terms.iter().fold(0.0, |total: f64, term| total.hypot(term.error));
        if error == 0.0 {
            return terms.first().copied().unwrap_or_default();
        }
        let varying = || terms.iter().filter(|term| term.error > 0.0).map(|t| (t.error / error, t));
        Self {
            error,
            degrees_of_freedom: 1.0
                / varying().map(|(part, term)| part.powi(4) / term.degrees_of_freedom).sum::<f64>(),
            skewness: varying().map(|(part, term)| part.powi(3) * term.skewness).sum(),
        }
    }

    /// That of a sum of terms that move together, which is the worst case.
    pub(crate) fn of_correlated(terms: &[Self]) -> Self {
        let error: f64 = terms.iter().map(|term| term.error).sum();
        if error == 0.0 {
            return terms.first().copied().unwrap_or_default();
        }
        let varying = || terms.iter().filter(|term| term.error > 0.0).map(|t| (t.error / error, t));
        Self {
            error,
            degrees_of_freedom: 1.0
                / varying().map(|(part, term)| part / term.degrees_of_freedom).sum::<f64>(),
            skewness: varying().map(|(part, term)| part * term.skewness).sum(),
        }
    }
}

/// The interval of Clopper and Pearson (1934) for a `share` of an effective number of `trials`.
/// These shrink for the `degrees_of_freedom` with which they were estimated (Korn and Graubard 1998).
pub(crate) fn binomial(
    share: f64,
    trials: f64,
    degrees_of_freedom: f64,
    confidence: f64,
) -> (f64, f64) {
    let trials = trials * (normal(confidence) / student(confidence, degrees_of_freedom)).powi(2);
    let (hits, others, tail) = (share * trials, (1.0 - share) * trials, tail(confidence));
    let low = if hits > 0.0 { beta_quantile(tail, hits, others + 1.0) } else { 0.0 };
    let high = if others > 0.0 { beta_quantile(1.0 - tail, hits + 1.0, others) } else { 1.0 };
    (low.min(share), high.max(share))
}

/// `statrs` evaluates the distribution well only for moderate parameters, so large ones go by
/// their limits.
fn beta_quantile(probability: f64, a: f64, b: f64) -> f64 {
    const NEARLY_NORMAL: f64 = 2000.0;
    const NEARLY_GAMMA: f64 = 1e7;
    if a > b {
        return 1.0 - beta_quantile(1.0 - probability, b, a);
    }
    if a > NEARLY_NORMAL {
        let (sum, z) = (a + b, Normal::standard().inverse_cdf(probability));
        let deviation = (a / sum * b / sum / (sum + 1.0)).sqrt();
        let skewness = 2.0 * (b - a) / (sum * (sum + 2.0) * deviation);
        return a / sum + deviation * (z + skewness * (z * z - 1.0) / 6.0);
    }
    if b > NEARLY_GAMMA {
        let share = beta_quantile(probability, a, NEARLY_GAMMA);
        let odds = share / (1.0 - share) * NEARLY_GAMMA / b;
        return odds / (1.0 + odds);
    }
    let is_above = |log: f64| checked_beta_reg(a, b, log.exp()).is_ok_and(|p| p >= probability);
    bisect(-100.0, 0.0, 44, is_above).exp()
}

/// Where between `low` and `high` a condition turns true.
pub(crate) fn bisect(
    mut low: f64,
    mut high: f64,
    steps: u32,
    is_above: impl Fn(f64) -> bool,
) -> f64 {
    for _ in 0..steps {
        let middle = low.midpoint(high);
        if is_above(middle) { high = middle } else { low = middle }
    }
    low.midpoint(high)
}
