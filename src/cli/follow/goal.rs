//! How far a run is from `--stop-when`, in words.

use crate::cli::console::{Console, Status};
use crate::error::{Result, counted};
use crate::model::{Run, Target, TargetEstimate};
use crate::render::number::{Scale, with_decimals, with_unit};
use crate::stats::Precision;

const LISTED_FIGURES: usize = 8;

pub(super) struct Goal<'a> {
    pub(super) target: &'a Target,
}

impl Goal<'_> {
    /// One line for the dashboard, with the figures that are not there yet first.
    pub(super) fn progress(&self, run: &Run) -> String {
        let mut estimates = self.target.estimates_in(run).unwrap_or_default();
        estimates.sort_by_cached_key(|figure| self.target.is_met_by(figure));
        let words = estimates.iter().take(LISTED_FIGURES).map(|figure| self.words(figure));
        format!("stops when precise: {}", words.collect::<Vec<_>>().join("; "))
    }

    fn words(&self, figure: &TargetEstimate) -> String {
        let TargetEstimate { name, unit, estimate } = figure;
        let Some([value, low, high]) = figure.interval() else {
            let reason = estimate.advice.as_deref().unwrap_or("it does not vary");
            return format!("{name} has no interval ({reason})");
        };
        let half_width = (high - low) / 2.0;
        let (got, wanted) = match self.target.precision {
            Precision::Relative(share) if value != 0.0 => (
                format!("{} %", with_decimals(100.0 * half_width / value.abs(), 2)),
                format!("{} %", (share * 1e8).round() / 1e6),
            ),
            precision => (
                with_unit(Some(half_width), *unit),
                with_unit(Some(precision.half_width(value)), *unit),
            ),
        };
        let shown = Scale::fitting(*unit, Some(value)).estimate(value, low, high);
        format!("{name} is {shown}, ±{got} (wanted ±{wanted})")
    }

    /// Says how the run ended, and sets the exit status.
    pub(super) fn conclude(
        &self,
        run: &Run,
        stopped_at: Option<u64>,
        console: &mut Console,
    ) -> Result<()> {
        let mut estimates = self.target.estimates_in(run)?;
        let Some(samples) = stopped_at else {
            console.raise(Status::Unmet);
            estimates.retain(|figure| !self.target.is_met_by(figure));
            let reason = match &estimates[..] {
                [] => "the intervals are narrow enough, but no check had confirmed that".into(),
                unmet => self.list(unmet),
            };
            let source = &run.source;
            console.say(format_args!(
                "{source}: the data ended before the precision was reached: {reason}"
            ));
            return Ok(());
        };
        if !console.quiet {
            let (samples, figures) = (counted(samples, "sample"), self.list(&estimates));
            console.say(format_args!("{}: precise enough after {samples}: {figures}", run.source));
        }
        if self.target.is_loose_for(&estimates) {
            console.warn(
                "a precision looser than 5 % is reached so early that the intervals cover less \
                 often than they should; ask for 5% or less",
            );
        }
        Ok(())
    }

    fn list(&self, estimates: &[TargetEstimate]) -> String {
        let mut words: Vec<_> =
            estimates.iter().take(LISTED_FIGURES).map(|figure| self.words(figure)).collect();
        let more = estimates.len() - words.len();
        words.extend((more > 0).then(|| format!("and {more} more")));
        words.join("; ")
    }
}
