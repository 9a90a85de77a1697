//! The windows of `--every`, and what is asked of each.

use simtail_parsers::Time;

use super::Cell;
use super::output::{Output, Subject};
use crate::error::{Error, Result};
use crate::metrics::meter::RateSummary;
use crate::metrics::summary::RunSummary;
use crate::model::Figure;
use crate::options::Options;
use crate::selection::Grouping;
use crate::stats::Series;

/// A longer silence is a damaged time or a mistaken unit, and its rows would fill a disk.
const LONGEST_GAP: i128 = 10_000_000;

/// What is asked of each window.
pub(super) struct Plan {
    pub(super) figures: Vec<Figure>,
    /// A row for each of these, and not one for all together.
    pub(super) by: Option<Grouping>,
    pub(super) options: Options,
}

impl Plan {
    /// Windows are counted from `--warmup`, or else from 0.
    #[inline]
    pub(super) fn window_of(&self, time: Time) -> i128 {
        (time - self.start(0)).picos().div_euclid(self.options.every.picos())
    }

    #[inline]
    pub(super) fn start(&self, window: i128) -> Time {
        let origin = self.options.warmup.unwrap_or(Time::ZERO);
        origin + Time::from_picos(window * self.options.every.picos())
    }

    /// The last window that starts before `--until`.
    pub(super) fn last_window(&self) -> i128 {
        self.options.until.map_or(i128::MAX, |until| self.window_of(until - Time::from_picos(1)))
    }

    pub(super) fn allow_gap(&self, from: i128, to: i128) -> Result<()> {
        if to - from <= LONGEST_GAP {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "nothing happens from {} s to {} s, which is {} windows; raise --every, or select with --warmup and --until",
            self.start(from),
            self.start(to),
            to - from
        )))
    }

    /// The seconds of `window` that lie before `--until`.
    pub(super) fn seconds(&self, window: i128) -> f64 {
        let end = self.options.until.into_iter().fold(self.start(window + 1), Time::min);
        (end - self.start(window)).seconds().max(0.0)
    }

    /// Every statistic of the throughput in one window is that window's rate.
    pub(super) fn rate(&self, window: i128, bits: f64) -> RateSummary {
        let overall = Some(bits / self.seconds(window)).filter(|rate| rate.is_finite());
        let mut windows = Series::default();
        windows.extend(overall.as_slice());
        RateSummary::of(windows, overall, bits)
    }

    pub(super) fn write(
        &self,
        out: &mut Output<'_>,
        window: i128,
        values: &[Option<f64>],
        subject: Subject,
    ) -> Result<()> {
        let figures = self.figures.iter().map(|figure| (figure.to_string(), Some(figure.metric())));
        let numbers = values.iter().copied().map(Cell::Number);
        let columns = std::iter::once_with(|| ("time".into(), None)).chain(figures);
        out.row(subject, columns, [Cell::Time(self.start(window))].into_iter().chain(numbers))
    }
}

/// The time of a run's last line.
pub(super) fn end_of(summary: &RunSummary) -> Option<Time> {
    Time::from_seconds(summary.span?[1])
}
