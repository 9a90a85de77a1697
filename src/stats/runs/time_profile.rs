//! One warm-up for several runs, from their averaged course over time (Welch 1983).

use crate::Time;
use crate::stats::infer::fit;
use crate::stats::sketch::batches::{Batches, merge_pairs};
use crate::stats::sketch::moments::Moments;

/// Fewer windows with data than this show no course.
const MIN_WINDOWS: usize = 10;

/// The means of a run's values in 128 to 256 windows of time from 0.
#[derive(Clone, Debug)]
pub(crate) struct TimeProfile(Batches);

/// A cut for all runs of a group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Warmup {
    pub(crate) cut: Time,
    /// How long the shortest run goes on after the cut.
    pub(crate) remaining: Time,
}

impl Warmup {
    /// Whether less than ten times the cut remains, so that the runs should be longer.
    pub(crate) fn leaves_little(&self) -> bool {
        self.remaining.picos() < 10 * self.cut.picos()
    }
}

impl Default for TimeProfile {
    fn default() -> Self {
        Self(Batches::new(1, 0))
    }
}

impl TimeProfile {
    /// Adds a value. Times need not be sorted.
    pub(crate) fn push(&mut self, time: Time, value: f64) {
        let position = time.picos().max(0).unsigned_abs();
        self.0.reach(position);
        self.0.add(position, Moments::constant(value, 1.0), std::iter::empty());
    }

    /// The warm-up of the runs' average, as far as all of them reach. `None` with too few data.
    pub(crate) fn common_warmup(runs: &[&Self]) -> Option<Warmup> {
        let size = runs.iter().map(|run| run.0.size()).max()?;
        let end = runs.iter().map(|run| run.0.end()).min()?;
        let mut windows = vec![Moments::default(); (end / size) as usize];
        for run in runs {
            let mut own = run.0.all().to_vec();
            for _ in 0..(size / run.0.size()).ilog2() {
                merge_pairs(&mut own, Moments::merge);
            }
            windows.iter_mut().zip(own).for_each(|(all, own)| *all = all.merge(own));
        }
        let filled = (0_u128..).zip(&windows).filter(|(_, window)| window.weight > 0.0);
        let (indices, means): (Vec<_>, Vec<_>) = filled.map(|(i, window)| (i, window.mean)).unzip();
        if means.len() < MIN_WINDOWS {
            return None;
        }
        let cut = match fit::warmup(&means) {
            0 => 0,
            cut => round_up(indices[cut] * size),
        };
        let time = |picos: u128| Time::from_picos(picos as i128);
        Some(Warmup { cut: time(cut), remaining: time(end.saturating_sub(cut)) })
    }
}

/// To two digits, so that the cut can be quoted and typed.
fn round_up(picos: u128) -> u128 {
    picos.next_multiple_of(10_u128.pow(picos.ilog10().saturating_sub(1)))
}
