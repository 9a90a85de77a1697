//! Worked examples, with the right answers where the books have misprints.

use super::*;

use crate::stats::infer::critical::{Uncertainty, binomial, normal, student};
use crate::stats::infer::fit::Diagnostics;
use crate::stats::infer::variance;
use crate::stats::sketch::p2::P2;
use crate::stats::{
    Difference, Method, Overlap, Precision, Replications, contenders, joint_confidence,
};

/// Füßler's ten M/M/1 runs, and ten made up to pair with them.
const RUNS: [f64; 10] = [0.606, 0.554, 0.586, 0.452, 0.490, 0.548, 0.519, 0.498, 0.366, 0.364];
const PARTNERS: [f64; 10] = [0.65, 0.57, 0.66, 0.47, 0.55, 0.56, 0.58, 0.52, 0.41, 0.37];

fn reference_values() -> Vec<f64> {
    (0..1000_i64).map(|i| (7919 * i * i % 1009 + (2000 - 20 * i).max(0)) as f64).collect()
}

/// An even number of values with this mean and sample standard deviation.
fn values_with(count: usize, mean: f64, stddev: f64) -> Vec<f64> {
    let step = stddev * (1.0 - 1.0 / count as f64).sqrt();
    [mean - step, mean + step].repeat(count / 2)
}

#[test]
fn the_reference_series_gives_every_intermediate_figure() {
    let steady = describe(&reference_values()).steady;
    assert_eq!(steady.warmup_samples, Some(12 * 4));
    assert_near(steady.mean, 535.17542, 1e-5);
    let batches = series(&Arc::default(), &reference_values()).batch_means();
    assert_eq!((batches.size, batches.means.len(), batches.warmup), (4.0, 250, 12));
    let kept: Vec<_> = batches.means[12..].iter().flatten().copied().collect();
    let diagnostics = Diagnostics::of(&kept, 12, 1000.0);
    assert_near(diagnostics.effective, 95.920, 1e-3);
    assert_near(diagnostics.trend * 4.0, 2.7919, 1e-4);
    assert_eq!(diagnostics.batches(), 5);
    let of_sixteen = variance::batch_means(&kept, 16, Overlap::default());
    assert_near(of_sixteen.error.powi(2), 316.41402, 1e-5);
    assert_near(of_sixteen.degrees_of_freedom, 24.0, 1e-12);
    assert_near(of_sixteen.skewness, 0.576273, 1e-6);
    let (low, high) = of_sixteen.interval(535.17542, 0.95);
    assert_near(low, 498.463, 1e-3);
    assert_near(high, 604.415, 1e-3);
    assert_near(
        steady.standard_error,
        variance::batch_means(&kept, 5, Overlap::default()).error,
        1e-9,
    );
    assert_near(batches.autocorrelations[0], (238.0 - 95.920) / (238.0 + 95.920), 1e-5);
}

#[test]
fn spectral_and_autoregressive_errors_match_scipy() {
    let series = series(&Arc::default(), &reference_values());
    let steady = |method| series.describe(&Inference { method, ..Inference::default() }).steady;
    assert_near(steady(Method::Spectral).standard_error, 43.219038772705, 1e-8);
    assert_near(steady(Method::Ar).standard_error, 35.487646318786, 1e-8);
    assert_near(steady(Method::Ar).degrees_of_freedom, 5.778449211663, 1e-8);
}

#[test]
fn batches_side_by_side_give_the_classical_standard_error() {
    let values = reference_values();
    let means: Vec<_> = values[48..].chunks(56).map(variance::mean).collect();
    let classical = variance::batch_means(&values[48..], 17, Overlap::NONE);
    assert_near(classical.error, Replications::new(&means).stddev().unwrap() / 17_f64.sqrt(), 1e-9);
    assert_eq!(classical.degrees_of_freedom, 16.0);
    // The 238 mini-batches of 4 are worth 96 independent ones, and so fill 5 batches.
    let inference = Inference { method: Method::Nobm, ..Inference::default() };
    let steady = series(&Arc::default(), &values).describe(&inference).steady;
    assert_eq!(
        (steady.batches, steady.batch_size, steady.degrees_of_freedom),
        (Some(5), Some(47 * 4), Some(4.0))
    );
}

#[test]
fn overlap_gains_the_degrees_of_freedom_of_mota() {
    for (text, gain) in
        [("none", 1.0), ("50%", 1.333), ("75%", 1.455), ("87.5%", 1.488), ("full", 1.5)]
    {
        let overlap: Overlap = text.parse().unwrap();
        assert_near(overlap.degrees_of_freedom(11.0) / 10.0, gain, 5e-4);
        assert_eq!(overlap.to_string(), text);
    }
    assert!(["30%", "-1", "2", "nan", ""].iter().all(|text| text.parse::<Overlap>().is_err()));
}

#[test]
fn critical_values_match_scipy_at_any_degrees_of_freedom() {
    let table = [
        (1.0, 12.706204736175),
        (2.5, 3.574654842004),
        (1000.5, 1.962337892459),
        (2e7, 1.959964103154),
    ];
    for (degrees_of_freedom, expected) in table {
        assert_near(student(0.95, degrees_of_freedom), expected, 1e-8);
    }
    assert_near(student(0.998, 3.0), 10.215, 5e-4);
    for (confidence, expected) in [(0.5, 0.674), (0.98, 2.326), (0.998, 3.090)] {
        assert_near(normal(confidence), expected, 5e-4);
        assert_near(student(confidence, f64::INFINITY), expected, 5e-4);
    }
}

#[test]
fn clopper_pearson_matches_scipy_at_any_size() {
    for (hits, trials, low, high) in [
        (0.0, 100.0, 0.0, 0.036216692645),
        (5.0, 100.0, 0.016431879182, 0.112834911105),
        (99.0, 100.0, 0.945540614608, 0.999746853967),
        (3.0, 1e9, 6.186721233e-10, 8.767273089e-9),
        (1500.0, 4000.0, 0.359968027874, 0.390214791715),
        (1900.0, 1e6, 0.001815594032, 0.001987311616),
        (5000.0, 1e5, 0.048657255207, 0.051368920881),
    ] {
        let interval = binomial(hits / trials, trials, f64::INFINITY, 0.95);
        assert_near(interval.0, low, low * 1e-5);
        assert_near(interval.1, high, high * 1e-5);
    }
}

#[test]
fn replications_get_a_t_interval() {
    let cycle_times = values_with(120, 5.80, 1.60);
    assert_near(Replications::new(&cycle_times).interval(0.95).high, 5.80 + 0.2892, 5e-5);
    let runs = Replications::new(&RUNS);
    assert_near(runs.stddev().unwrap().powi(2), 0.0070049, 5e-8);
    assert_near(runs.interval(0.95).low, 0.4983 - 0.0599, 5e-5);
    assert_eq!(runs.interval(0.95).advice, None);
    assert_eq!(runs.runs_needed(Precision::Relative(0.05), 0.95), Some(46));
    assert_eq!(Replications::new(&[1.0]).interval(0.95).low, None);
}

#[test]
fn a_proportion_to_five_points_takes_385_trials() {
    let meets = |trials: &u32| {
        let error = (0.25 / f64::from(*trials)).sqrt();
        let (low, high) = Uncertainty { error, degrees_of_freedom: f64::INFINITY, skewness: 0.0 }
            .interval(0.5, 0.95);
        Precision::Absolute(0.05).is_met(0.5, low, high)
    };
    assert_eq!((1..).find(meets), Some(385));
}

#[test]
fn few_skewed_values_raise_a_doubt() {
    let values = [1.0, 1.1, 0.9, 1.0, 1.2, 0.8, 1.0, 9.0];
    assert!(Replications::new(&values).interval(0.95).advice.unwrap().contains("skewed"));
}

#[test]
fn a_paired_comparison_uses_t_and_not_two() {
    let gaps = values_with(10, 0.376, 12.5_f64.sqrt());
    for (confidence, half_width) in [(0.95, 2.529), (0.90, 2.049)] {
        let difference = Difference::paired(&[0.0; 10], &gaps, confidence).unwrap();
        assert_near(difference.high, 0.376 + half_width, 1e-3);
        assert!(!difference.is_significant());
    }
}

#[test]
fn differences_match_scipy() {
    let paired = Difference::paired(&RUNS, &PARTNERS, 0.95).unwrap();
    assert_near(paired.low, 0.018557783585, 1e-10);
    assert_near(paired.variance_saved, 0.963931099124, 1e-10);
    let joint = Difference::paired(&RUNS, &PARTNERS, joint_confidence(0.95, 3)).unwrap();
    assert_near(joint.high, 0.057928197566, 1e-10);
    let welch = Difference::welch(&RUNS, &PARTNERS[..7], 0.95).unwrap();
    assert_near(welch.low, 0.002210429365, 1e-10);
    assert_near(welch.degrees_of_freedom, 14.800907095797, 1e-9);
    assert_eq!(Difference::paired(&RUNS, &PARTNERS[..7], 0.95), None);
}

#[test]
fn only_pairing_tells_close_configurations_apart() {
    let groups = [RUNS, PARTNERS, RUNS.map(|value| value + 1.0)];
    let paired = |a: usize, b: usize, level| Difference::paired(&groups[a], &groups[b], level);
    let welch = |a: usize, b: usize, level| Difference::welch(&groups[a], &groups[b], level);
    assert_eq!(contenders(3, true, 0.95, paired), [0]);
    assert_eq!(contenders(3, true, 0.95, welch), [0, 1]);
    assert_eq!(contenders(3, false, 0.95, welch), [2]);
}

#[test]
fn p2_gives_the_median_of_the_example_of_jain_and_chlamtac() {
    let mut median = P2::new(p("50"));
    median.extend(&[0.02, 0.15, 0.74, 3.39, 0.83, 22.37, 10.15, 15.43, 38.62, 15.92]);
    median.extend(&[34.60, 10.28, 1.47, 0.40, 0.05, 11.39, 0.27, 0.42, 0.09, 11.37]);
    assert_near(P2::quantile(&[&median]), 4.44, 0.005);
}

/// Law and Kelton's table of how often the 90 % interval covers, recomputed at higher precision.
#[test]
fn t_intervals_cover_skewed_data_as_law_and_kelton_found() {
    type Draw = fn(&mut Random) -> f64;
    let hyperexponential: Draw = |r| r.exponential() * if r.uniform() < 0.9 { 0.5 } else { 5.5 };
    let table: [(Draw, f64, [f64; 4]); 5] = [
        (Random::normal, 0.0, [0.900; 4]),
        (Random::exponential, 1.0, [0.832, 0.854, 0.871, 0.884]),
        (|r| r.normal().powi(2), 1.0, [0.777, 0.815, 0.848, 0.870]),
        (|r| r.normal().exp(), 0.5_f64.exp(), [0.764, 0.790, 0.819, 0.846]),
        (hyperexponential, 1.0, [0.569, 0.592, 0.677, 0.762]),
    ];
    let (mut random, trials) = (Random::new(1), 3000);
    for (draw, mean, row) in table {
        for (runs, expected) in [5, 10, 20, 40].into_iter().zip(row) {
            let covers = |_: &u32| {
                let values: Vec<_> = (0..runs).map(|_| draw(&mut random)).collect();
                let interval = Replications::new(&values).interval(0.90);
                interval.low <= Some(mean) && Some(mean) <= interval.high
            };
            let coverage = (0..trials).filter(covers).count() as f64 / f64::from(trials);
            assert_near(
                coverage,
                expected,
                4.0 * (expected * (1.0 - expected) / f64::from(trials)).sqrt(),
            );
        }
    }
}
