//! What the dashboard and the report plot over time. Each draws these curves in its own way.

use super::number::Scale;
use crate::model::timeline::Stretch;
use crate::model::{Metric, Run, Track};

/// A figure of each stretch of time.
#[derive(Clone, Copy)]
pub(super) struct Curve<'a> {
    pub(super) name: &'a str,
    pub(super) read: fn(&Stretch) -> Option<f64>,
}

pub(super) const MAX: Curve<'_> =
    Curve { name: "max", read: |stretch| stretch.bucket.values.max() };
pub(super) const P99: Curve<'_> =
    Curve { name: "p99", read: |stretch| stretch.bucket.quantile(0.99) };
pub(super) const P95: Curve<'_> =
    Curve { name: "p95", read: |stretch| stretch.bucket.quantile(0.95) };
pub(super) const MEAN: Curve<'_> =
    Curve { name: "mean", read: |stretch| stretch.bucket.values.mean() };
pub(super) const P50: Curve<'_> =
    Curve { name: "p50", read: |stretch| stretch.bucket.quantile(0.5) };
pub(super) const MIN: Curve<'_> =
    Curve { name: "min", read: |stretch| stretch.bucket.values.min() };
pub(super) const RATE: Curve<'_> = Curve { name: "mean", read: |stretch| stretch.rate };
pub(super) const PEAK_RATE: Curve<'_> =
    Curve { name: "busiest window", read: |stretch| stretch.peak_rate };
pub(super) const JITTER: Curve<'_> =
    Curve { name: "mean", read: |stretch| stretch.bucket.jitter.mean() };
pub(super) const MAX_JITTER: Curve<'_> =
    Curve { name: "max", read: |stretch| stretch.bucket.jitter.max() };
/// A stretch that was barely observed has no rate, and its packets had no time to be lost.
pub(super) const LOSS: Curve<'_> =
    Curve { name: "lost", read: |stretch| stretch.rate.and(stretch.bucket.loss()) };

impl Curve<'_> {
    /// A point for each stretch, with no value where the line breaks.
    pub(super) fn points(self, stretches: &[Stretch], scale: &Scale) -> Vec<(f64, Option<f64>)> {
        let value = |stretch| (self.read)(stretch).map(|value| scale.convert(value));
        stretches.iter().map(|stretch| (stretch.middle(), value(stretch))).collect()
    }
}

/// What the values of `track` are called.
pub(super) fn quantity(track: &Track<'_>) -> &'static str {
    match track.metric() {
        metric if !metric.is_level() && track.seconds().is_some() => Metric::DELAY.name,
        metric => metric.name,
    }
}

/// Up to when the rows of `run` are plotted. A flow's silence is a throughput of 0, but a
/// vector's may be its end.
pub(super) fn silence_until(run: &Run) -> Option<f64> {
    run.last_second().filter(|_| run.vectors.is_empty())
}
