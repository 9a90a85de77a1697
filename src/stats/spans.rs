//! The steady mean of data that is gathered in equal spans of time: a rate, or a pool of vectors.
//!
//! What the members of a pool have in common shows in their spans, so none needs an interval of
//! its own. A span with more samples pulls the mean harder, as in any ratio estimator (Cochran 1977).

use std::sync::Arc;

use super::infer::fit::MIN_BATCHES;
use super::infer::{self, Axis, Source};
use super::sketch::batches::Batches;
use super::sketch::moments::Moments;
use super::sketch::profile::Profile;
use super::{
    Dependence, Estimate, Inference, Level, RateSpans, SampleTimes, Series, Stat, Status, Steady,
    Tracking,
};

#[derive(Clone)]
pub(crate) struct Spans {
    tracking: Arc<Tracking>,
    axis: Axis,
    count: u64,
    batches: Batches,
}

impl Spans {
    /// `None` if they are too few to judge, or the `windows` of the same data follow a cycle.
    pub(crate) fn of_rates(spans: &RateSpans, windows: &Series) -> Option<Self> {
        let is_wanted = spans.count() >= MIN_BATCHES as u64 && windows.tracking().cycle.is_none();
        let (width, rates) = is_wanted.then(|| spans.rates())??;
        let mut batches = Batches::new(width, 0);
        batches.reach(width * rates.len() as u128);
        for (index, &rate) in (0..).zip(&rates) {
            batches.add(index * width, Moments::constant(rate, width as f64), std::iter::empty());
        }
        let spans =
            Self { tracking: Arc::default(), axis: Axis::HeldTime, count: spans.count(), batches };
        (!rates.is_empty()).then_some(spans)
    }

    /// `None` if the times of a member are unknown.
    pub(crate) fn of_series(members: &[(&Series, &SampleTimes)]) -> Option<Self> {
        Self::of(members, Axis::SampleTimes, |times, position| times.at(position))
    }

    /// Each level is held from its first sample.
    pub(crate) fn of_levels(members: &[(&Level, &SampleTimes)]) -> Option<Self> {
        // One that was set before the warm-up has none, and is held from the start.
        let start = members.iter().filter_map(|member| member.1.at(0)).reduce(f64::min)?;
        Self::of(members, Axis::HeldTime, |times, picos| {
            Some(times.at(0).unwrap_or(start) + picos as f64 / 1e12)
        })
    }

    /// Puts each mini-batch into the span in which it began, by the `second` of its position.
    fn of<S: Source>(
        members: &[(&S, &SampleTimes)],
        axis: Axis,
        second: impl Fn(&SampleTimes, u128) -> Option<f64>,
    ) -> Option<Self> {
        let tracking = members.first()?.0.tracking();
        let is_alike = |member: &(&S, _)| member.0.tracking().deadlines == tracking.deadlines;
        if members.len() < 2 || tracking.cycle.is_some() || !members.iter().all(is_alike) {
            return None;
        }
        // The mini-batches are made twice, since those of thousands of members would fill the memory.
        let filled = || {
            members
                .iter()
                .filter(|member| member.0.count() > 0)
                .map(|member| (member.0.batches(), member.1))
        };
        let (mut first, mut last) = (f64::INFINITY, f64::NEG_INFINITY);
        for (own, times) in filled() {
            (first, last) = (first.min(second(times, 0)?), last.max(second(times, own.end())?));
        }
        let picos = |second: f64| ((second - first) * 1e12).min(1e30) as u128;
        let (width, deadlines) = (picos(last) / MIN_BATCHES as u128 + 1, tracking.deadlines.len());
        let (mut batches, end) = (Batches::new(width, deadlines), width * MIN_BATCHES as u128);
        batches.reach(end);
        for (own, times) in filled() {
            for (index, &data) in own.all().iter().enumerate() {
                let position = picos(second(times, index as u128 * own.size())?).min(end - 1);
                batches.add(
                    position,
                    data,
                    (0..deadlines).map(|deadline| own.misses(deadline)[index]),
                );
            }
        }
        let count =
            members.iter().fold(0, |count: u64, member| count.saturating_add(member.0.count()));
        (last > first).then(|| Self { tracking: Arc::new(tracking.clone()), axis, count, batches })
    }

    /// The mean and the misses of independent `runs`.
    pub(crate) fn describe(runs: &[&Self], inference: &Inference) -> Stat {
        let inference = Inference { percentiles: Vec::new(), extremes: false, ..inference.clone() };
        infer::describe(runs, Dependence::Independent, &inference)
    }

    /// Gives `stat`, which is of the same data, the steady mean and misses of these spans. It keeps
    /// its own where it is constant, or has an interval and they have none.
    pub(crate) fn refine(&self, stat: &mut Stat, inference: &Inference) {
        let Stat { steady, deadlines, .. } = Self::describe(&[self], inference);
        let own = &stat.steady;
        if own.status == Status::Constant || own.status == Status::Ok && steady.status != Status::Ok
        {
            return;
        }
        let mut quantiles = own.quantiles.clone();
        if own.status != Status::Ok {
            quantiles.values_mut().for_each(|one| {
                *one = Estimate { advice: own.advice.clone(), ..Estimate::default() }
            });
        }

        stat.steady = Steady { quantiles, ..steady };
        stat.deadlines.iter_mut().zip(deadlines).for_each(|(own, joint)| own.steady = joint.steady);
    }
}

impl Source for Spans {
    fn tracking(&self) -> &Tracking {
        &self.tracking
    }

    fn axis(&self) -> Axis {
        self.axis
    }

    fn count(&self) -> u64 {
        self.count
    }

    /// Bursts of samples leave some spans empty.
    fn least_batches(&self) -> usize {
        MIN_BATCHES / 4
    }

    fn is_exact(&self) -> bool {
        false
    }

    fn batches(&self) -> Batches {
        self.batches.clone()
    }

    fn total(&self, batches: &Batches) -> Moments {
        Moments::total(batches.all())
    }

    fn misses(&self, batches: &Batches, deadline: usize) -> u64 {
        batches.misses(deadline).iter().sum::<f64>() as u64
    }

    fn profile(&self, _: &Batches, _: &Moments) -> Option<Profile> {
        None
    }
}
