//! A quick slice of the coverage study.

use super::processes::{bursty_losses, queue_lengths};
use super::*;
use crate::stats::infer::critical::bisect;
use crate::stats::{
    Estimate, Level, Precision, Proportion, RunDistribution, Status, StoppingRule, pooled_quantile,
};

const RUNS: u64 = 200;

/// Fails if more than a tenth of the intervals are withheld, or if coverage is more than three
/// standard errors below 95 %.
#[track_caller]
fn assert_covers(truth: f64, estimates: impl Iterator<Item = Estimate>) {
    let given: Vec<_> = estimates.filter_map(|estimate| estimate.low.zip(estimate.high)).collect();
    let count = given.len() as f64;
    let coverage =
        given.iter().filter(|(low, high)| (*low..=*high).contains(&truth)).count() as f64 / count;
    assert!(count >= 0.9 * RUNS as f64, "only {count} intervals");
    assert!(coverage >= 0.95 - 3.0 * (0.95 * 0.05 / count).sqrt(), "coverage is {coverage}");
}

#[test]
fn mean_percentiles_and_misses_cover() {
    let narrow = Process::Ar1 { phi: 0.8, mean: -0.040, deviation: 20e-6 };
    let full = Process::Mm1 { load: 0.5, backlog: 500.0 };
    for process in [full, Process::Md1 { load: 0.5 }, Process::Stepped { load: 0.5 }, narrow] {
        let (deadline, inference) = (process.quantile(0.99), Inference::default());
        let run = |seed| {
            series(&with_deadline(deadline), &sample(process, seed, 40_000)).describe(&inference)
        };
        let stats: Vec<_> = (0..RUNS).map(run).collect();
        assert_covers(process.mean(), stats.iter().map(|stat| stat.steady.estimate()));
        assert_covers(deadline, stats.iter().map(|stat| stat.steady.quantiles[&p("99")].clone()));
        assert_covers(
            process.above(deadline),
            stats.iter().map(|stat| stat.deadlines[0].steady.clone()),
        );
    }
}

#[test]
fn short_runs_get_wide_intervals_that_cover() {
    let process = Process::mm1(0.9);
    let stats: Vec<_> = (0..RUNS).map(|seed| describe(&sample(process, seed, 20_000))).collect();
    assert_covers(process.mean(), stats.iter().map(|stat| stat.steady.estimate()));
    assert_covers(
        process.quantile(0.95),
        stats.iter().map(|stat| stat.steady.quantiles[&p("95")].clone()),
    );
    let is_advised =
        |stat: &&Stat| stat.steady.advice.as_ref().is_some_and(|advice| advice.contains("wide"));
    assert!(stats.iter().filter(is_advised).count() > stats.len() / 2);
}

#[test]
fn the_percentile_of_all_runs_covers() {
    // Runs whose means are 1 or 3, with equal chance.
    let above = |x: f64| f64::midpoint((-x).exp(), (-x / 3.0).exp());
    let truth = bisect(0.0, 100.0, 50, |x| above(x) < 0.01);
    let study = |seed| {
        let mut random = Random::new(seed);
        let run = |_| {
            let mean = if random.uniform() < 0.5 { 1.0 } else { 3.0 };
            let values: Vec<_> = (0..300).map(|_| mean * random.exponential()).collect();
            RunDistribution::of_series(&[&series(&Arc::default(), &values)], 1.0).unwrap()
        };
        let runs: Vec<_> = (0..30).map(run).collect();
        pooled_quantile(&Vec::from_iter(&runs), p("99"), 0.95)
    };
    assert_covers(truth, (0..RUNS).map(study));
}

#[test]
fn rounding_does_not_make_a_constant_too_short() {
    let values: Vec<_> = (0..3000).map(|index| 0.012 + 1e-9 * f64::from(index / 700 % 2)).collect();
    assert_eq!(describe(&values).steady.status, Status::Constant);
}

#[test]
fn coverage_is_not_bought_with_width() {
    let (process, count) = (Process::ar1(0.5), 20_000);
    let width = |seed| {
        let steady = describe(&sample(process, seed, count)).steady;
        Some(steady.high? - steady.low?)
    };
    let widths: Vec<_> = (0..RUNS).filter_map(width).collect();
    let ideal = 2.0 * 1.96 * (process.long_run_variance().unwrap() / count as f64).sqrt();
    assert!(widths.iter().sum::<f64>() / widths.len() as f64 <= 1.25 * ideal);
}

#[test]
fn an_overloaded_queue_gets_no_interval() {
    for (seed, count) in (0..RUNS).zip([1000, 30_000].into_iter().cycle()) {
        assert_eq!(describe(&sample(Process::mm1(1.05), seed, count)).steady.low, None);
    }
}

#[test]
fn time_averages_cover() {
    let run = |seed| {
        let mut level = Level::new(&Arc::default());
        queue_lengths(0.5, Random::new(seed))
            .take(20_000)
            .for_each(|(n, span)| level.hold(n, seconds(span)));
        level.describe(&Inference::default()).steady.estimate()
    };
    assert_covers(1.0, (0..RUNS).map(run));
}

#[test]
fn the_ratio_of_bursty_losses_covers() {
    let run = |seed| {
        let mut losses = Proportion::default();
        while losses.trial() < 49_999 {}
        bursty_losses(0.01, 20.0, 50_000, &mut Random::new(seed))
            .into_iter()
            .for_each(|i| losses.mark(i));
        let share = losses.describe(&Inference::default());
        Estimate { value: share.ratio, low: share.low, high: share.high, advice: None }
    };
    assert_covers(0.01, (0..RUNS).map(run));
}

#[test]
fn a_few_dozen_cycles_cover() {
    let tracking = Arc::new(Tracking { cycle: Some(seconds(100.0)), ..Tracking::default() });
    let run = |seed| {
        let mut series = Series::new(&tracking);
        for (index, noise) in (0..).zip(sample(Process::ar1(0.8), seed, 3650)) {
            series.push_at(seconds(index.into()), f64::from(index % 100) + noise);
        }
        series.describe(&Inference::default()).steady
    };
    let steadies: Vec<_> = (0..RUNS).map(run).collect();
    assert_covers(49.5, steadies.iter().map(|steady| steady.estimate()));
    // The half cycle at the end must not pull the median down.
    assert_covers(49.5, steadies.iter().map(|steady| steady.quantiles[&p("50")].clone()));
}

#[test]
fn the_interval_at_a_sequential_stop_covers() {
    let (process, inference) =
        (Process::mm1(0.5), Inference { percentiles: Vec::new(), ..Inference::default() });
    let run = |seed| {
        let (mut run, mut series) =
            (process.start(Random::new(seed)), Series::new(&Arc::default()));
        let mut rule = StoppingRule::new(Precision::Relative(0.05));
        loop {
            series.extend(&run.take((rule.next_check() - series.count()) as usize));
            let mean = series.describe(&inference).steady.estimate();
            if rule.check(series.count(), [&mean]) {
                return mean;
            }
        }
    };
    assert_covers(process.mean(), (0..RUNS).map(run));
}
