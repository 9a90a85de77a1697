//! Views of a series for plots and for other tools.

use hdrhistogram::Histogram;

use super::infer::member::{Member, deviations};
use super::infer::{self, Axis, Source, variance};
use super::{Inference, Level, Series};

/// The means of the mini-batches behind an interval.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BatchMeans {
    /// In order; `None` for a cycle without values.
    pub(crate) means: Vec<Option<f64>>,
    /// The length of each: in seconds if `is_timed`, or else in samples.
    pub(crate) size: f64,
    pub(crate) is_timed: bool,
    /// How many are warm-up.
    pub(crate) warmup: usize,
    /// Of those after the warm-up, from lag 1 to a quarter of their number.
    pub(crate) autocorrelations: Vec<f64>,
}

impl BatchMeans {
    fn of(source: &dyn Source) -> Self {
        let member = Member::new(source, &Inference::default());
        let (kept, _) = deviations(member.kept_batches(), &member.kept);
        let is_timed = source.axis() != Axis::Samples;
        let batches = member.batches.complete().iter();
        Self {
            means: batches.map(|batch| (batch.weight > 0.0).then_some(batch.mean)).collect(),
            size: member.batches.size() as f64 / if is_timed { 1e12 } else { 1.0 },
            is_timed,
            warmup: member.warmup,
            autocorrelations: (1..=kept.len() / 4)
                .map(|lag| variance::autocorrelation(&kept, lag))
                .collect(),
        }
    }
}

impl Level {
    pub(crate) fn batch_means(&self) -> BatchMeans {
        BatchMeans::of(self)
    }
}

impl Series {
    pub(crate) fn batch_means(&self) -> BatchMeans {
        BatchMeans::of(self)
    }

    /// The members' values times `scale`, rounded to integers, in one histogram of 3 digits.
    /// `None` if there are no values, or no histogram, or a value does not fit a `u64`.
    pub(crate) fn hdr_histogram(members: &[&Self], scale: f64) -> Option<Histogram<u64>> {
        let mut histogram = Histogram::new(3).ok()?;
        for bin in infer::distribution(members).bins {
            let value = (bin.typical.unwrap_or_else(|| bin.middle()) * scale).round();
            let value = (0.0..u64::MAX as f64).contains(&value).then_some(value as u64)?;
            histogram.record_n(value, bin.weight as u64).ok()?;
        }
        (!histogram.is_empty()).then_some(histogram)
    }
}
