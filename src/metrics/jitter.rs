//! Jitter: the absolute difference between successive delays of one flow or vector.

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use crate::stats::Series;

/// A delay, as an exact time or in the unit that it was recorded in.
pub(crate) trait Delay: Copy {
    fn distance(self, other: Self) -> Self;
}

impl Delay for Time {
    #[inline]
    fn distance(self, other: Self) -> Self {
        Self::from_picos((self - other).picos().abs())
    }
}

impl Delay for f64 {
    #[inline]
    fn distance(self, other: Self) -> Self {
        (self - other).abs().min(Self::MAX)
    }
}

/// Turns the delays of one flow or vector into their differences.
#[derive(Clone, Copy, Default)]
pub(crate) struct Differences<D> {
    previous: Option<D>,
}

impl<D: Delay> Differences<D> {
    /// `None` for the first delay.
    #[inline]
    pub(crate) fn next(&mut self, delay: D) -> Option<D> {
        self.previous.replace(delay).map(|previous| delay.distance(previous))
    }

    /// Like [`Self::next`] for each of `delays`, in a loop that runs on vector instructions.
    #[inline]
    pub(super) fn extend(&mut self, delays: &[D], differences: &mut Vec<D>) {
        let Some((&first, later)) = delays.split_first() else { return };
        differences.extend(self.next(first));
        differences
            .extend(delays.iter().zip(later).map(|(&earlier, &delay)| delay.distance(earlier)));
        self.previous = delays.last().copied();
    }
}

/// RFC 3550's running jitter (section 6.4.1), after one more absolute difference of delays.
#[inline]
pub(super) fn smooth_jitter(jitter: f64, difference: f64) -> f64 {
    // Equal to J + (D - J) / 16, with one operation less between successive values of J.
    jitter * 0.9375 + difference * 0.0625
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct JitterSummary {
    /// The absolute differences between successive delays.
    pub(crate) differences: Series,
    pub(crate) rfc3550: Option<f64>,
}

/// The mean of `(value, weight)` pairs: how the RFC 3550 jitters of several flows pool.
pub(crate) fn weighted_mean(pairs: impl IntoIterator<Item = (f64, u64)>) -> Option<f64> {
    let (mut mean, mut total) = (0.0, 0);
    for (value, weight) in pairs.into_iter().filter(|pair| pair.1 > 0) {
        total += weight;
        mean += (value - mean) * (weight as f64 / total as f64);
    }
    (total > 0).then_some(mean)
}
