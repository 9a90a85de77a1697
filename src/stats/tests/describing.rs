//! What the estimators say about particular data.

use super::*;
use crate::stats::{
    Caution, Dependence, Difference, Estimate, Estimator, Level, Precision, Proportion,
    Replications, Status, StoppingRule, TailKind, TimeProfile, Weighted,
};

const NARROW: Process = Process::Ar1 { phi: 0.9, mean: 0.040, deviation: 20e-6 };

#[test]
fn figures_that_do_not_exist_are_none() {
    assert_eq!(describe(&[]), Stat::empty(&Inference::default()));
    let one = describe(&[3.0]);
    assert_eq!((one.mean, one.stddev, one.steady.status), (Some(3.0), None, Status::NotEnoughData));
}

#[test]
fn a_constant_has_a_value_and_no_interval() {
    for count in [2, 200, 5000] {
        let stat = describe(&vec![0.1; count]);
        assert_eq!(
            (stat.mean, stat.stddev, stat.quantiles[&p("99")]),
            (Some(0.1), Some(0.0), Some(0.1))
        );
        assert_eq!(
            (stat.steady.status, stat.steady.mean, stat.steady.low),
            (Status::Constant, Some(0.1), None)
        );
    }
    let settled = describe(&[vec![0.5], vec![0.1; 5000]].concat()).steady;
    assert_eq!((settled.status, settled.mean), (Status::Constant, Some(0.1)));
}

#[test]
fn discrete_values_come_back_as_they_were() {
    let stat = describe(&[0.010_123_4, 0.010_123_4, 0.021_765_4, 0.033_333_3, 0.05].repeat(2000));
    assert_eq!(stat.quantiles[&p("50")], Some(0.021_765_4));
    let late_integers =
        [vec![0.0; 3000], (1..=7000).map(|i| f64::from(i % 1000)).collect()].concat();
    assert_eq!(describe(&late_integers).quantiles[&p("95")], Some(928.0));
}

#[test]
fn a_narrow_spread_far_from_zero_gets_a_narrow_interval() {
    let steady = describe(&sample(NARROW, 1, 100_000)).steady;
    let Estimate { low, high, .. } = steady.quantiles[&p("99")];
    assert_near(low, NARROW.quantile(0.99), 3e-6);
    assert_near(high, NARROW.quantile(0.99), 3e-6);
}

#[test]
fn the_warmup_is_taken_out_of_the_steady_quantiles_only() {
    let values = [vec![1000.0; 5000], sample(Process::ar1(0.5), 1, 95_000)].concat();
    let stat = describe(&values);
    assert_eq!(stat.quantiles[&p("99")], Some(1000.0));
    assert_near(stat.steady.quantiles[&p("99")].value, 2.326, 0.06);
}

#[test]
fn a_repeated_value_counts_like_single_ones_at_no_cost() {
    let start = sample(Process::Lognormal, 1, 777);
    let mut repeated = series(&with_deadline(1.0), &start);
    repeated.push_repeated(2.0, 50_001);
    let actual = repeated.describe(&Inference::default());
    let expected = series(&with_deadline(1.0), &[start, vec![2.0; 50_001]].concat())
        .describe(&Inference::default());
    assert_eq!((actual.count, &actual.quantiles), (expected.count, &expected.quantiles));
    assert_eq!(actual.deadlines[0].misses, expected.deadlines[0].misses);
    assert_near(actual.stddev, expected.stddev.unwrap(), 1e-12);

    // More than the narrow counters hold, both at once and in parts.
    for estimator in [Estimator::Hdr, Estimator::P2] {
        let mut idle = Series::new(&Arc::new(Tracking { estimator, ..Tracking::default() }));
        idle.push_repeated(0.0, 3_000_000_000_000);
        (0..500).for_each(|_| idle.push_repeated(8.0, 2_000_000_000));
        let stat = idle.describe(&Inference::default());
        assert_near(stat.mean, 2.0, 1e-12);
        assert_near(
            stat.quantiles[&p("99")],
            8.0,
            if estimator == Estimator::P2 { 0.1 } else { 0.0 },
        );
    }
}

#[test]
fn advice_says_how_much_longer_to_run() {
    let short = describe(&sample(Process::Lognormal, 1, 16)).steady;
    assert_eq!(short.advice.unwrap(), "too short: run at least 8 times as long");
    // At load 0.5, ±1 % takes 1.96² × 29 / 0.01², or 1.1 million, waiting times.
    let inference =
        Inference { precision: Some(Precision::Relative(0.01)), ..Inference::default() };
    let steady =
        series(&Arc::default(), &sample(Process::mm1(0.5), 1, 100_000)).describe(&inference).steady;
    assert!((5.0..=30.0).contains(&steady.data_factor.unwrap()), "{steady:?}");
}

#[test]
fn a_deadline_that_was_never_missed_has_an_upper_bound() {
    let bound = |seed| {
        let waits = series(&with_deadline(1e6), &sample(Process::mm1(0.5), seed, 50_000));
        let miss = waits.describe(&Inference::default()).deadlines.remove(0);
        assert_eq!(miss.misses, 0);
        miss.steady.high
    };
    let bounds: Vec<_> = (0..40).filter_map(bound).collect();
    // About 4.1 in the effective sample, where 9.7 waiting times are worth one.
    let expected = 4.1 * 9.7 / 50_000.0;
    assert_near(bounds.iter().sum::<f64>() / bounds.len() as f64, expected, 0.2 * expected);
}

#[test]
fn scaling_equals_describing_in_the_other_unit() {
    let inference = Inference { extremes: true, ..Inference::default() };
    let in_unit = |factor: f64| {
        let values: Vec<_> =
            sample(Process::Lognormal, 1, 2000).iter().map(|x| x * factor).collect();
        let tracking =
            Tracking { estimator: Estimator::Both, deadlines: vec![factor], ..Tracking::default() };
        series(&Arc::new(tracking), &values).describe(&inference)
    };
    assert_eq!(in_unit(1.0).scaled(1024.0), in_unit(1024.0));
}

#[test]
fn copies_of_one_series_add_no_precision_unless_said_to_be_independent() {
    let (one, none) = (
        series(&with_deadline(3.0), &sample(Process::mm1(0.5), 1, 50_000)),
        Series::new(&Arc::default()),
    );
    let pool = |members: &[&Series], dependence| {
        Series::describe_pool(members, dependence, &Inference::default())
    };
    let alone = one.describe(&Inference::default());
    assert_eq!(pool(&[&none, &one], Dependence::Unknown), alone);
    let error = alone.steady.standard_error.unwrap();
    assert_near(
        pool(&[&one; 4], Dependence::Independent).steady.standard_error,
        error / 2.0,
        1e-12,
    );
    let copies = pool(&[&one; 4], Dependence::Unknown);
    assert_near(copies.steady.standard_error, error, 1e-12);
    assert_near(copies.deadlines[0].steady.high, alone.deadlines[0].steady.high.unwrap(), 1e-9);
    assert!(copies.steady.quantiles[&p("99")].high >= alone.steady.quantiles[&p("99")].high);
}

#[test]
fn one_overloaded_member_withholds_the_interval_of_a_pool() {
    let run = |load| series(&Arc::default(), &sample(Process::mm1(load), 1, 100_000));
    let (calm, overloaded) = (run(0.5), run(1.1));
    let members = [vec![&calm; 30], vec![&overloaded]].concat();
    for dependence in [Dependence::Independent, Dependence::Unknown] {
        let steady = Series::describe_pool(&members, dependence, &Inference::default()).steady;
        assert_eq!(steady.status, Status::NotStationary);
    }
}

#[test]
fn runs_that_settle_at_different_means_are_not_pooled_as_replications() {
    let mut random = Random::new(1);
    let runs = [0.5, 0.5, 0.6].map(|load| {
        series(&Arc::default(), &Process::mm1(load).start(random.fork()).take(100_000))
    });
    let status = |runs: &[&Series], dependence| {
        Series::describe_pool(runs, dependence, &Inference::default()).steady.status
    };
    assert_eq!(status(&runs.each_ref()[..2], Dependence::Independent), Status::Ok);
    assert_eq!(status(&runs.each_ref(), Dependence::Independent), Status::NotStationary);
    assert_eq!(status(&runs.each_ref(), Dependence::Unknown), Status::Ok);
}

#[test]
fn replications_suffice_once_the_precision_has_held() {
    let suffice =
        |values: &[f64]| Replications::new(values).suffice(Precision::Absolute(1.0), 0.95, 10);
    let calm = [0.1, -0.1].repeat(5);
    assert!(suffice(&calm) && !suffice(&calm[..9]));
    // The half-width is t √(200 / (n (n - 1))), which is below 1 from 30 runs on.
    let noisy = [vec![10.0, -10.0], vec![0.0; 40]].concat();
    assert_eq!((1..noisy.len()).find(|&runs| suffice(&noisy[..runs])), Some(30 + 8));
}

#[test]
fn p2_follows_independent_data_and_gives_no_intervals() {
    let tracking = Arc::new(Tracking { estimator: Estimator::P2, ..Tracking::default() });
    let members = [1, 2].map(|seed| series(&tracking, &sample(Process::Lognormal, seed, 50_000)));
    for members in [&[&members[0]][..], &[&members[0], &members[1]]] {
        let stat = Series::describe_pool(members, Dependence::Independent, &Inference::default());
        assert_near(stat.quantiles[&p("95")], Process::Lognormal.quantile(0.95), 0.2);
        assert!(stat.steady.low.is_some() && stat.steady.quantiles[&p("95")].low.is_none());
    }
    assert_eq!(
        series(&tracking, &[3.0, 1.0, 2.0]).describe(&Inference::default()).quantiles[&p("50")],
        Some(2.0)
    );
}

#[test]
fn a_level_is_weighted_by_time_however_long() {
    let mut level = Level::new(&with_deadline(1.0));
    level.hold(4.0, seconds(1e15));
    level.hold(100.0, Time::ZERO);
    level.hold(0.0, seconds(3e15));
    let stat = level.describe(&Inference::default());
    assert_near(stat.mean, 1.0, 1e-12);
    assert_near(stat.stddev, 3_f64.sqrt(), 1e-12);
    assert_near(stat.deadlines[0].probability, 0.25, 1e-12);
    assert_eq!(
        (stat.max, stat.quantiles[&p("50")], stat.quantiles[&p("95")]),
        (Some(4.0), Some(0.0), Some(4.0))
    );
    assert_eq!(stat.steady.status, Status::NotEnoughData);
    assert!(level.batch_means().is_timed);
}

#[test]
fn idle_windows_fall_in_their_own_cycles() {
    let tracking = Arc::new(Tracking { cycle: Some(seconds(1000.0)), ..Tracking::default() });
    let [mut repeated, mut single] = [(); 2].map(|()| Series::new(&tracking));
    for (start, value) in
        (0..20).map(|index| f64::from(index) * 1500.0).zip(sample(Process::Lognormal, 1, 20))
    {
        repeated.push_repeated_at(seconds(start), Time::SECOND, value, 1500);
        (0..1500).for_each(|offset| single.push_at(seconds(start + f64::from(offset)), value));
    }
    let (actual, expected) = (repeated.batch_means().means, single.batch_means().means);
    assert_eq!(actual.len(), 29);
    actual.into_iter().zip(expected).for_each(|(a, b)| assert_near(a, b.unwrap(), 1e-12));
}

#[test]
fn marks_may_come_late_and_be_taken_back() {
    let mut losses = Proportion::default();
    assert_eq!(losses.describe(&Inference::default()).ratio, None);
    (0..100_000).for_each(|index| assert_eq!(losses.trial(), index));
    let unseen = losses.describe(&Inference::default());
    assert_eq!((unseen.ratio, unseen.low), (Some(0.0), Some(0.0)));
    assert_near(unseen.high, 3.0 / 195.0, 2e-4);
    [99_999, 5, 70_000].into_iter().for_each(|index| losses.mark(index));
    losses.unmark(5);
    assert_eq!((losses.marked(), losses.describe(&Inference::default()).ratio), (2, Some(2e-5)));
}

#[test]
fn tails_are_told_apart() {
    let inference = Inference { extremes: true, ..Inference::default() };
    let describe = |values: &[f64]| series(&Arc::default(), values).describe(&inference);
    let heavy = describe(&sample(Process::Pareto { shape: 1.2 }, 1, 60_000));
    assert_eq!(heavy.extremes.unwrap().kind, Some(TailKind::Frechet));
    assert_eq!(heavy.steady.cautions, [Caution::HeavyTail]);
    let mut random = Random::new(1);
    let bounded = describe(&(0..60_000).map(|_| random.uniform()).collect::<Vec<_>>());
    assert_eq!(bounded.extremes.unwrap().kind, Some(TailKind::Weibull));
    assert_eq!(bounded.steady.cautions, []);
    let short = describe(&sample(Process::mm1(0.8), 1, 30_000)).extremes.unwrap();
    assert!(short.levels.is_empty() && short.advice.unwrap().contains("times as long"));
}

#[test]
fn weights_give_both_estimators_and_the_effective_size() {
    let mut weighted = Weighted::new(&with_deadline(1.5));
    [(1.0, 3.0), (2.0, 1.0), (9.0, 0.0)].into_iter().for_each(|(x, w)| weighted.push(x, w));
    let stat = weighted.describe(&Inference::default());
    assert_near(stat.effective_samples, 1.6, 1e-12);
    assert_near(stat.mean.normalised.value, 5.0 / 4.0, 1e-12);
    assert_near(stat.mean.unbiased.value, 5.0 / 3.0, 1e-12);
    assert_near(stat.deadlines[0].1.normalised.value, 0.25, 1e-12);
    assert_eq!(stat.mean.normalised.low, None);
}

#[test]
fn a_loose_precision_must_be_met_again_with_twice_the_data() {
    let (narrow, withheld) = (Estimate::within(1.0, (0.99, 1.01)), Estimate::default());
    let mut tight = StoppingRule::new(Precision::Relative(0.05));
    assert!(!tight.check(128, [&narrow, &withheld]));
    assert_eq!(tight.next_check(), 136);
    assert!(tight.check(256, [&narrow]));
    assert_eq!(tight.next_check(), 272);
    let mut loose = StoppingRule::new(Precision::Absolute(0.1));
    let checks = [(4500, &narrow), (8999, &narrow), (9000, &withheld), (9100, &narrow)];
    assert_eq!(
        checks.map(|(count, figure)| loose.check(count, [figure])),
        [false, false, false, true]
    );
    let mut early = StoppingRule::new(Precision::Absolute(0.1));
    assert_eq!([200, 7999, 8000].map(|count| early.check(count, [&narrow])), [false, false, true]);
}

#[test]
fn two_long_runs_differ_by_their_batch_means() {
    let steady = |load| describe(&sample(Process::mm1(load), (load * 10.0) as u64, 100_000)).steady;
    let difference = Difference::of_long_runs(&steady(0.5), &steady(0.6), 0.99).unwrap();
    assert!(
        0.0 < difference.low && difference.low < 0.5 && 0.5 < difference.high,
        "{difference:?}"
    );
    assert_eq!(Difference::of_long_runs(&steady(0.5), &steady(1.1), 0.99), None);
}

#[test]
fn runs_of_unequal_length_get_one_cut_after_their_warmup() {
    let profile = |(seed, count)| {
        let mut profile = TimeProfile::default();
        for (index, noise) in (0..).zip(sample(Process::ar1(0.0), seed, count)) {
            profile.push(seconds(index.into()), noise + if index < 1000 { 10.0 } else { 0.0 });
        }
        profile
    };
    let runs = [(1, 10_000), (2, 10_000), (3, 25_000)].map(profile);
    let warmup = TimeProfile::common_warmup(&runs.each_ref()).unwrap();
    assert!((1000.0..2000.0).contains(&warmup.cut.seconds()), "{warmup:?}");
    assert_eq!(warmup.cut + warmup.remaining, seconds(9999.0));
    assert!(warmup.leaves_little());
}

#[test]
fn a_series_is_exported_as_one_integer_histogram() {
    let delays =
        series(&Arc::default(), &(1..=10_000).map(|ms| f64::from(ms) / 1e3).collect::<Vec<_>>());
    let histogram = Series::hdr_histogram(&[&delays], 1e9).unwrap();
    assert_eq!(histogram.len(), 10_000);
    assert_near(histogram.value_at_quantile(0.5) as f64, 5e9, 1e7);
    assert_eq!(delays.distribution().last(), Some(&(10.0, 1.0)));
    assert!(Series::hdr_histogram(&[&series(&Arc::default(), &[-1.0])], 1e9).is_none());
}
