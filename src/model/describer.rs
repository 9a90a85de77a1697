//! What the descriptions of all kinds of rows share.

use serde::Serialize;

use crate::metrics::meter::RateSummary;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::parallel;
use crate::stats::{Dependence, Inference, Precision, Series, Stat};
use crate::units::Unit;

/// The variation of a delay.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Jitter {
    /// The absolute differences between successive delays.
    #[serde(flatten)]
    pub differences: Stat,
    /// RFC 3550's estimate at the end; of several flows, its mean weighted by their samples.
    pub rfc3550: Option<f64>,
}

/// A rate of delivered bits.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Throughput {
    /// The rates in whole windows, empty ones included.
    #[serde(flatten)]
    pub windows: Stat,
    /// All delivered bits over the time from the first send to the last delivery, or to the send
    /// of the last lost packet if that is later.
    pub overall: Option<f64>,
}

pub(super) struct Describer<'a> {
    pub(super) summary: &'a RunSummary,
    pub(super) options: &'a Options,
}

impl Describer<'_> {
    /// Maps `rows` in order, on several threads if there are many.
    pub(super) fn each<S: Sync, T: Send>(
        &self,
        rows: &[S],
        describe: impl Fn(&S) -> T + Sync,
    ) -> Vec<T> {
        parallel::map(rows, parallel::threads_for(rows.len(), self.options.threads.get()), describe)
    }

    /// The inference for a series whose unit is `scale` times `unit`. An absolute precision
    /// applies only where its unit does.
    pub(super) fn inference(&self, unit: Unit, scale: f64, extremes: bool) -> Inference {
        let asked = &self.options.inference;
        let precision = match (asked.precision, self.options.inference.precision_unit) {
            (Some(Precision::Absolute(width)), own) if own == unit => {
                Some(Precision::Absolute(width / scale))
            }
            (Some(Precision::Absolute(_)), own)
                if own != Unit::Plain || unit == Unit::BitsPerSecond =>
            {
                None
            }
            (precision, _) => precision,
        };
        Inference { precision, extremes: extremes && asked.extremes, ..asked.clone() }
    }

    pub(super) fn delays(&self, members: &[&Series]) -> Stat {
        Series::describe_pool(
            members,
            Dependence::Unknown,
            &self.inference(Unit::Seconds, 1.0, true),
        )
    }

    pub(super) fn throughput(&self, rate: &RateSummary) -> Throughput {
        let inference = self.inference(Unit::BitsPerSecond, 1.0, false);
        let mut windows = rate.windows.describe(&inference);
        if let Some(spans) = rate.over_time() {
            // A span holds a single rate, and so shows neither long memory nor a tail.
            let cautions = std::mem::take(&mut windows.steady.cautions);
            spans.refine(&mut windows, &inference);
            let steady = &mut windows.steady;
            steady.cautions = cautions;
            let cut = steady
                .warmup_seconds
                .map(|seconds| (seconds / self.options.every.seconds()).round() as u64);
            steady.warmup_samples = steady.warmup_samples.or(cut);
        }
        Throughput { windows, overall: rate.overall }
    }
}
