//! What holds for any data.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::*;
use crate::stats::{Dependence, Estimator, Level, Proportion, Weighted};

/// Data of any sign, magnitude and spread, which may change their kind half-way.
fn data() -> impl Strategy<Value = Vec<f64>> {
    let stretch = (0..7, prop_oneof![Just(0), -290..290], any::<u64>(), 1..4000_usize).prop_map(
        |(kind, power, seed, count)| {
            let (mut random, unit) = (Random::new(seed), 10_f64.powi(power));
            let draw = |_| match kind {
                0 => random.normal(),
                1 => 40.0 + 0.02 * random.normal(),
                2 => -40.0 + 0.02 * random.normal(),
                3 => (4.0 * random.exponential()).floor(),
                4 => (3.0 * random.normal()).exp().copysign(random.normal()),
                5 => (5e3 * random.exponential()).floor() / 1e6,
                _ => 0.7,
            };
            ((0..count).map(draw).collect::<Vec<_>>(), unit)
        },
    );
    (prop::collection::vec(stretch, 1..4), any::<bool>()).prop_map(|(stretches, is_one_unit)| {
        let unit = |own: f64| if is_one_unit { stretches[0].1 } else { own };
        let scaled =
            stretches.iter().flat_map(|(values, own)| values.iter().map(|v| v * unit(*own)));
        scaled.collect()
    })
}

fn tracking() -> impl Strategy<Value = Arc<Tracking>> {
    let estimator = prop::sample::select(vec![Estimator::Hdr, Estimator::P2, Estimator::Both]);
    (estimator, any::<bool>(), any::<bool>()).prop_map(|(estimator, compact, is_cyclic)| {
        let cycle = is_cyclic.then(|| seconds(50.0));
        Arc::new(Tracking {
            estimator,
            compact,
            cycle,
            deadlines: vec![0.0],
            ..Tracking::default()
        })
    })
}

fn many_percentiles() -> Inference {
    let percentiles = ["0", "0.1", "1", "25", "50", "75", "99", "99.9", "100"].map(p).into();
    Inference { percentiles, ..Inference::default() }
}

#[track_caller]
fn assert_quantiles(stat: &Stat, values: &[f64], error: f64) {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    assert_eq!((stat.min, stat.max), (sorted.first().copied(), sorted.last().copied()));
    for (percentile, &actual) in &stat.quantiles {
        let thousandths = (percentile.fraction() * 1000.0).round() as usize;
        let expected = sorted[(thousandths * sorted.len()).div_ceil(1000).max(1) - 1];
        assert_near(actual, expected, expected.abs() * error);
        assert!(stat.min <= actual && actual <= stat.max);
    }
}

fn reloaded<T: Serialize + DeserializeOwned>(original: &T) -> T {
    serde_json::from_str(&serde_json::to_string(original).unwrap()).unwrap()
}

/// Loads what is left after replacing one part of the stored form.
fn damaged<T: Serialize + DeserializeOwned>(original: &T, random: &mut Random) -> Option<T> {
    fn damage(part: &mut Value, random: &mut Random) {
        let mut pick = |count: usize| (random.uniform() * count as f64) as usize;
        let junk = ["0", "1", "-1", "4194304", "1e299", "-1e308", "null", "\"0\"", "\"3\"", "true"];
        match part {
            Value::Object(fields) => {
                let index = pick(fields.len());
                damage(fields.values_mut().nth(index).unwrap(), random);
            }
            Value::Array(items) => match pick(items.len() * 5 / 4 + 1) {
                index if index < items.len() => damage(&mut items[index], random),
                _ => drop(items.pop()),
            },
            leaf => *leaf = junk[pick(junk.len())].parse().unwrap(),
        }
    }
    let mut stored = serde_json::to_value(original).unwrap();
    damage(&mut stored, random);
    serde_json::from_value(stored).ok()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn quantiles_agree_with_a_sorted_sample(values in data(), compact: bool) {
        let tracking = Arc::new(Tracking { compact, ..Tracking::default() });
        let stat = series(&tracking, &values).describe(&many_percentiles());
        let error = if values.len() <= 2048 { 0.0 } else { stat.quantile_error.unwrap_or(0.001) };
        assert_quantiles(&stat, &values, error);
    }

    #[test]
    fn a_pool_describes_the_merged_data(parts in prop::collection::vec(data(), 1..4), copies in 1..25_usize) {
        let members: Vec<_> = parts.iter().map(|part| series(&Arc::default(), part)).collect();
        let members = members.iter().collect::<Vec<_>>().repeat(copies);
        let stat = Series::describe_pool(&members, Dependence::Unknown, &many_percentiles());
        assert_quantiles(&stat, &parts.concat().repeat(copies), 0.001);
    }

    #[test]
    fn mean_and_deviation_agree_with_two_passes(values in data()) {
        let unit = values.iter().fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
        let count = values.len() as f64;
        let mean = values.iter().map(|value| value / unit).sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value / unit - mean).powi(2)).sum();
        let stat = describe(&values);
        assert_near(stat.mean.unwrap() / unit, mean, 1e-12);
        assert_near(stat.stddev.unwrap_or(0.0) / unit, (squares / (count - 1.0).max(1.0)).sqrt(), 1e-12);
        let ends = [stat.steady.low, stat.steady.high];
        prop_assert!(ends.into_iter().flatten().all(f64::is_finite));
    }

    #[test]
    fn splitting_and_saving_change_nothing(values in data(), tracking in tracking(), size in 1..3000_usize) {
        let times: Vec<_> = (0..values.len()).map(|index| seconds((index ^ 3) as f64)).collect();
        let [mut whole, mut single, mut split] = [(); 3].map(|()| Series::new(&tracking));
        whole.extend_at(&times, &values);
        times.iter().zip(&values).for_each(|(&time, &value)| single.push_at(time, value));
        for (index, (times, values)) in times.chunks(size).zip(values.chunks(size)).enumerate() {
            split.extend_at(times, values);
            if index % 256 < 2 {
                split = reloaded(&split);
            }
        }
        let expected = whole.describe(&Inference::default());
        prop_assert_eq!(&single.describe(&Inference::default()), &expected);
        prop_assert_eq!(&split.describe(&Inference::default()), &expected);
        prop_assert_eq!(&reloaded(&whole).describe(&Inference::default()), &expected);
    }

    #[test]
    fn a_level_weighs_like_repeated_samples(values in data(), seed: u64) {
        let (mut random, mut level, mut repeated) = (Random::new(seed), Level::new(&with_deadline(0.0)), Vec::new());
        for &value in &values {
            let picos = 1 + (3.0 * random.exponential()) as usize;
            level.hold(value, Time::from_picos(picos as i128));
            repeated.resize(repeated.len() + picos, value);
        }
        let stat = level.describe(&many_percentiles());
        assert_quantiles(&stat, &repeated, 0.001);
        let share = repeated.iter().filter(|&&value| value > 0.0).count() as f64 / repeated.len() as f64;
        assert_near(stat.deadlines[0].probability, share, 1e-12);
        prop_assert_eq!(stat.deadlines[0].misses, values.iter().filter(|&&value| value > 0.0).count() as u64);
        prop_assert_eq!(reloaded(&level).describe(&many_percentiles()), stat);
    }

    #[test]
    fn a_damaged_summary_is_refused_or_harmless(tracking in tracking(), seed: u64, count in 1..5000_u32) {
        let (mut series, mut level) = (Series::new(&tracking), Level::new(&tracking));
        let (mut weighted, mut losses) = (Weighted::new(&tracking), Proportion::default());
        let mut random = Random::new(seed);
        for time in (0..count).map(|index| seconds(index.into())) {
            let value = random.normal().round();
            series.push_at(time, value);
            level.hold(value, Time::SECOND);
            weighted.push(value, 1.0);
            let index = losses.trial();
            losses.mark(index / 2);
        }
        let inference = Inference::default();
        for _ in 0..12 {
            if let Some(mut loaded) = damaged(&series, &mut random) {
                Series::describe_pool(&[&loaded, &series], Dependence::Unknown, &inference);
                loaded.extend(&[1.0; 300]);
                prop_assert_eq!(loaded.describe(&inference).count, loaded.count());
            }
            damaged(&level, &mut random).map(|loaded| loaded.describe(&inference));
            damaged(&weighted, &mut random).map(|loaded| loaded.describe(&inference));
            damaged(&losses, &mut random).map(|loaded| loaded.describe(&inference));
        }
    }
}
