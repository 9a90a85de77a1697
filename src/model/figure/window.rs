//! Reads a figure from a window of time, where that is not done as for a whole run.

use simtail_parsers::Time;

use super::by_send::{Deadline, SendCounts};
use super::metric::Window;
use super::{Figure, Statistic};
use crate::metrics::vectors::{Sums, VectorKind, VectorSpec};

impl Figure {
    /// Whether a packet counts in the window in which it was sent.
    pub(crate) fn counts_by_send(&self) -> bool {
        matches!(self.metric.window, Window::BySend(_))
    }

    /// Whether it has no value in a window.
    pub(crate) fn is_known_late(&self) -> bool {
        matches!(self.metric.window, Window::Never)
    }

    /// Whether it is what the nodes have left.
    pub(crate) fn is_remaining(&self) -> bool {
        matches!(self.metric.window, Window::Remaining)
    }

    /// Its value if it counts by send. `is_open` tells the `deadlines` that the unresolved packets
    /// could still meet at the end.
    pub(crate) fn of_sends(
        &self,
        counts: &SendCounts,
        deadlines: &[Time],
        is_open: impl Fn(Time) -> bool,
    ) -> Option<f64> {
        let Window::BySend(read) = self.metric.window else { return None };
        if !self.takes_limit() {
            return read(counts, Deadline::default());
        }
        let index = self.limit_place("s", deadlines.iter().map(|time| time.seconds())).ok()?;
        read(counts, Deadline { index, is_open: is_open(deadlines[index]) })
    }

    /// Whether [`Self::of_sums`] gives it.
    pub(crate) fn follows_from_sums(&self) -> bool {
        self.metric.from_sums.is_some()
            && match self.statistic {
                None | Some(Statistic::Mean | Statistic::Min | Statistic::Max) => true,
                // The weight of a level is a time.
                Some(Statistic::Count) => !self.metric.is_level(),
                Some(_) => false,
            }
    }

    /// Its value for vectors like `spec`, in a window of so many `seconds`.
    pub(crate) fn of_sums(&self, sums: &Sums, spec: &VectorSpec, seconds: f64) -> Option<f64> {
        let sum = (self.metric.from_sums?)(sums, seconds);
        let factor = match self.metric.vectors? {
            VectorKind::Delays => spec.role.seconds()?,
            VectorKind::Sizes if !spec.role.gives_throughput() => return None,
            _ => 1.0,
        };
        let value = match self.statistic {
            Some(Statistic::Count) => return Some(sum.weight),
            Some(Statistic::Min) => sum.min(),
            Some(Statistic::Max) => sum.max(),
            _ => sum.mean(),
        };
        Some(value? * factor).filter(|value| value.is_finite())
    }
}
