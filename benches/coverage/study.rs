//! Seeding, counting and printing.

use std::fmt;
use std::sync::Arc;

use simtail::Time;
use simtail::stats::{Estimate, Estimator, Inference, Percentile, Series, Tracking};

use crate::processes::{Random, Run};

pub(crate) struct Study {
    pub(crate) runs: u64,
    pub(crate) seed: u64,
}

impl Study {
    /// A generator for each run of the row of this `name`, whatever else is run.
    pub(crate) fn generators(&self, name: &str) -> impl Iterator<Item = Random> + use<> {
        let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        let mut parent = Random::new(name.bytes().fold(self.seed << 32, mix));
        (0..self.runs).map(move |_| parent.fork())
    }
}

/// The outcomes of one cell. It displays as "% given an interval / % of those that cover".
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    runs: u32,
    given: u32,
    covered: u32,
    widths: f64,
}

impl Tally {
    pub(crate) fn add(&mut self, truth: f64, estimate: &Estimate) {
        self.add_ends(truth, estimate.low, estimate.high);
    }

    pub(crate) fn add_ends(&mut self, truth: f64, low: Option<f64>, high: Option<f64>) {
        self.runs += 1;
        if let Some((low, high)) = low.zip(high) {
            self.given += 1;
            self.covered += u32::from(low <= truth && truth <= high);
            self.widths += high - low;
        }
    }

    pub(crate) fn given(&self) -> f64 {
        percent(self.given, self.runs)
    }

    pub(crate) fn coverage(&self) -> f64 {
        percent(self.covered, self.given)
    }

    /// The percentage of all runs that got an interval without the truth.
    pub(crate) fn wrong(&self) -> f64 {
        percent(self.given - self.covered, self.runs)
    }

    pub(crate) fn mean_width(&self) -> f64 {
        self.widths / f64::from(self.given)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.given == 0 {
            return f.write_str("0");
        }
        let (given, coverage) = (self.given(), self.coverage());
        let error = (coverage * (100.0 - coverage) / f64::from(self.given)).sqrt();
        let decimals = usize::from(given < 1.0);
        write!(f, "{given:.decimals$} / {coverage:.1} ±{error:.1}")
    }
}

pub(crate) fn percent(part: impl Into<f64>, whole: impl Into<f64>) -> f64 {
    100.0 * part.into() / whole.into()
}

/// Starts a Markdown table. The `columns` are separated by `|`.
pub(crate) fn table(title: &str, columns: &str) {
    println!("\n**{title}**\n\n| {columns} |\n|{}", "---|".repeat(columns.split('|').count()));
}

pub(crate) fn row(name: &str, cells: impl IntoIterator<Item = impl ToString>) {
    let cells: Vec<_> = cells.into_iter().map(|cell| cell.to_string()).collect();
    println!("| {name} | {} |", cells.join(" | "));
}

/// The value at this share of the sorted `values`.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let rank = (share * values.len() as f64 - 1e-9).ceil() as usize;
    values.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

/// Continues `run` until `series` has `count` values.
pub(crate) fn grow(series: &mut Series, run: &mut Run, count: u64) {
    while series.count() < count {
        series.extend(&run.take((count - series.count()).min(4096) as usize));
    }
}

pub(crate) fn seconds(seconds: f64) -> Time {
    Time::from_picos(i128::from((seconds * 1e12) as i64))
}

pub(crate) fn percentile(text: &str) -> Percentile {
    text.parse().expect("a percentile")
}

pub(crate) fn tracking(change: impl FnOnce(&mut Tracking)) -> Arc<Tracking> {
    let mut tracking = Tracking::default();
    change(&mut tracking);
    Arc::new(tracking)
}

/// Tracks no quantiles, which is faster and leaves the mean's interval as it is.
pub(crate) fn mean_only() -> Arc<Tracking> {
    tracking(|tracking| (tracking.estimator, tracking.percentiles) = (Estimator::P2, Vec::new()))
}

pub(crate) fn inference(percentiles: &[&str]) -> Inference {
    let mut inference = Inference::default();
    inference.percentiles = percentiles.iter().map(|text| percentile(text)).collect();
    inference
}
