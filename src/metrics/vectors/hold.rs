//! What a level's samples say about the time between them.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

/// Which span of time a level's sample describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Hold {
    UntilNext,
    SincePrevious,
}

/// Turns the samples of a level into spans, each with the value that held throughout. Like
/// OMNeT++'s `timeavg`, it starts at the first sample and leaves out spans that hold no number.
#[derive(Clone, Copy)]
pub(crate) struct HeldLevel {
    hold: Hold,
    /// Up to when the level is accounted for, and the latest value.
    latest: Option<(Time, f64)>,
}

impl HeldLevel {
    pub(crate) fn new(hold: Hold) -> Self {
        Self { hold, latest: None }
    }

    /// The span that ends with this sample.
    #[inline]
    pub(crate) fn sample(&mut self, time: Time, value: f64) -> Option<(Range<Time>, f64)> {
        let span = self.advance(time, value);
        self.latest = Some((time, value));
        span
    }

    /// The span up to `time`, on the way to a sample of the value `next`.
    #[inline]
    pub(crate) fn advance(&mut self, time: Time, next: f64) -> Option<(Range<Time>, f64)> {
        let (since, earlier) = self.latest.as_mut().filter(|latest| time > latest.0)?;
        let held = if self.hold == Hold::UntilNext { *earlier } else { next };
        let span = std::mem::replace(since, time)..time;
        held.is_finite().then_some((span, held))
    }
}
