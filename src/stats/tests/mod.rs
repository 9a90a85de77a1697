//! Expected values come from theory, from textbooks or from SciPy.

mod coverage;
mod describing;
mod processes;
mod properties;
mod textbook;

use std::sync::Arc;

use self::processes::{Process, Random};
use super::{Inference, Percentile, Series, Stat, Tracking};
use crate::Time;

fn p(text: &str) -> Percentile {
    text.parse().unwrap()
}

fn seconds(seconds: f64) -> Time {
    Time::from_picos((seconds * 1e12).round() as i128)
}

fn sample(process: Process, seed: u64, count: usize) -> Vec<f64> {
    process.start(Random::new(seed)).take(count)
}

fn with_deadline(deadline: f64) -> Arc<Tracking> {
    Arc::new(Tracking { deadlines: vec![deadline], ..Tracking::default() })
}

fn series(tracking: &Arc<Tracking>, values: &[f64]) -> Series {
    let mut series = Series::new(tracking);
    series.extend(values);
    series
}

fn describe(values: &[f64]) -> Stat {
    series(&Arc::default(), values).describe(&Inference::default())
}

#[track_caller]
fn assert_near(actual: impl Into<Option<f64>>, expected: f64, tolerance: f64) {
    let actual = actual.into().expect("the figure is withheld");
    assert!((actual - expected).abs() <= tolerance, "{actual} is not {expected} ± {tolerance}");
}
