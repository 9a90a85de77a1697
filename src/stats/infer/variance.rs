//! The variance of the mean of a correlated sequence, by each [`Method`].

use std::f64::consts::TAU;

use super::critical::Uncertainty;
use crate::stats::{Inference, Method, Overlap};

/// The models need short memory, which data that fill fewer batches do not have.
const BATCHES_FOR_MODELS: usize = 5;
const SPECTRAL_POINTS: usize = 25;
const MAX_ORDER: usize = 8;

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn centred(values: &[f64]) -> Vec<f64> {
    let mean = mean(values);
    values.iter().map(|value| value - mean).collect()
}

fn lagged_products(centred: &[f64], lag: usize) -> f64 {
    centred.iter().zip(centred.iter().skip(lag)).map(|(a, b)| a * b).sum()
}

/// The sample autocorrelation; 0 if the values do not vary.
pub(crate) fn autocorrelation(values: &[f64], lag: usize) -> f64 {
    let centred = centred(values);
    let squares = lagged_products(&centred, 0);
    if squares > 0.0 { lagged_products(&centred, lag) / squares } else { 0.0 }
}

/// How many of `length` mini-batches make a batch.
pub(crate) fn batch_width(length: usize, batches: usize) -> usize {
    (length / batches).max(1)
}

/// The uncertainty of the mean of at least two `values` of moderate magnitude, which
/// fill so many `batches`.
pub(crate) fn of_mean(values: &[f64], batches: usize, inference: &Inference) -> Uncertainty {
    let overlap = match inference.method {
        Method::Obm => inference.overlap,
        Method::Nobm => Overlap::NONE,
        Method::Spectral | Method::Ar => Overlap::default(),
    };
    let batched = batch_means(values, batches, overlap);
    let modelled = match inference.method {
        _ if batches < BATCHES_FOR_MODELS => None,
        Method::Obm | Method::Nobm => None,
        Method::Spectral => spectral(&centred(values)),
        Method::Ar => autoregressive(&centred(values)),
    };
    modelled.map_or(batched, |(variance, degrees_of_freedom)| Uncertainty {
        error: variance.sqrt(),
        degrees_of_freedom,
        ..batched
    })
}

/// Overlapping batch means (Meketon and Schmeiser 1984), at any degree of overlap.
pub(crate) fn batch_means(values: &[f64], batches: usize, overlap: Overlap) -> Uncertainty {
    let (length, width) = (values.len(), batch_width(values.len(), batches));

    let starts = overlap.starts.map_or(width, |starts| width.min(starts as usize));
    // Counted from the end, so that a remainder is left out next to the warm-up.
    let ends = (0..).map(|index| index * width / starts).take_while(|back| back + width <= length);
    let (mean, mut end) = (mean(values), length);
    let mut sum: f64 = values[length - width..].iter().map(|value| value - mean).sum();
    let (mut count, mut squares, mut cubes) = (0.0, 0.0, 0.0);
    for back in ends {
        while end > length - back {
            end -= 1;
            sum += values[end - width] - values[end];
        }
        let deviation = sum / width as f64;
        (count, squares, cubes) =
            (count + 1.0, squares + deviation.powi(2), cubes + deviation.powi(3));
    }
    let (second, share) = (squares / count, width as f64 / length as f64);
    // Batches of a few values cannot overlap finely enough to earn the full gain.
    let is_full = overlap.starts.is_none() && width >= 4;
    let earned = if is_full { overlap } else { Overlap { starts: Some(starts as u32) } };
    let batches = if starts == 1 { count } else { length as f64 / width as f64 };
    let skewness = cubes / count / (second * second.sqrt()) * share.sqrt();
    Uncertainty {
        error: (second * share / (1.0 - share)).sqrt(),
        degrees_of_freedom: earned.degrees_of_freedom(batches),
        skewness: if skewness.is_finite() { skewness } else { 0.0 },
    }
}

/// Variance and degrees of freedom after Heidelberger and Welch (1981), with their constants for
/// 25 points and a quadratic. `None` if the sequence is too short or has no power somewhere.
fn spectral(centred: &[f64]) -> Option<(f64, f64)> {
    let length = centred.len();
    if length < 4 * SPECTRAL_POINTS {
        return None;
    }
    let turns: Vec<_> = (0..length).map(|i| (TAU * i as f64 / length as f64).sin_cos()).collect();
    let power = |frequency: usize| {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for (index, value) in centred.iter().enumerate() {
            let (sin, cos) = turns[index * frequency % length];
            (real, imaginary) = (real + value * cos, imaginary + value * sin);
        }
        (real * real + imaginary * imaginary) / length as f64
    };
    let logs: Vec<_> = (1..=SPECTRAL_POINTS)
        .map(|point| power(2 * point - 1).midpoint(power(2 * point)).ln() + 0.270)
        .collect();
    // Least squares by orthogonal polynomials. Point i lies at frequency 4i - 1, so zero is i = 1/4.
    let count = SPECTRAL_POINTS as f64;
    let basis = |degree: usize, point: f64| {
        let x = point - (count + 1.0) / 2.0;
        [1.0, x, x * x - (count * count - 1.0) / 12.0][degree]
    };
    let term = |degree: usize| {
        let at = |index: usize| basis(degree, index as f64 + 1.0);
        let projection: f64 = logs.iter().enumerate().map(|(index, log)| log * at(index)).sum();
        let norm: f64 = (0..SPECTRAL_POINTS).map(|index| at(index).powi(2)).sum();
        projection / norm * basis(degree, 0.25)
    };
    let intercept: f64 = (0..3).map(term).sum();
    intercept.is_finite().then(|| (0.881 * intercept.exp() / length as f64, 7.0))
}

/// Variance and degrees of freedom from a Yule-Walker fit of the order with the least AIC
/// (Fishman 1971). `None` if the sequence is too short or constant.
fn autoregressive(centred: &[f64]) -> Option<(f64, f64)> {
    let length = centred.len() as f64;
    let covariances: Vec<_> =
        (0..=MAX_ORDER).map(|lag| lagged_products(centred, lag) / length).collect();
    if centred.len() < 4 * MAX_ORDER || covariances[0] <= 0.0 {
        return None;
    }
    let (mut coefficients, mut innovation) = (Vec::<f64>::new(), covariances[0]);
    let aic = |order: f64, innovation: f64| length * innovation.ln() + 2.0 * order;
    let mut best = (0.0, innovation, 0.0);
    for order in 1..=MAX_ORDER {
        let earlier = covariances[1..order].iter().rev();
        let explained: f64 = coefficients.iter().zip(earlier).map(|(a, c)| a * c).sum();
        let reflection = (covariances[order] - explained) / innovation;
        let mirrored = coefficients.iter().zip(coefficients.iter().rev());
        coefficients = mirrored.map(|(a, b)| a - reflection * b).chain([reflection]).collect();
        innovation *= 1.0 - reflection * reflection;
        if aic(order as f64, innovation) < aic(best.0, best.1) {
            best = (order as f64, innovation, coefficients.iter().sum::<f64>());
        }
    }
    let (order, innovation, sum) = best;
    let variance = innovation / ((1.0 - sum).powi(2) * (length - order - 1.0));
    let degrees_of_freedom = length * (1.0 - sum) / (2.0 * order * (1.0 + sum.abs()));
    variance.is_finite().then(|| (variance, degrees_of_freedom.max(1.0).min(length - 1.0)))
}
