//! The steady state of one series or level.

use std::ops::Range;

use super::critical::Uncertainty;
use super::fit::{self, Diagnostics, MIN_BATCHES, MIN_CYCLES, Refusal};
use super::{Axis, Source, variance};
use crate::stats::Inference;
use crate::stats::sketch::batches::{Batches, MAX_SLOTS};
use crate::stats::sketch::moments::{Moments, unit_for};

/// Values that differ by less than this share of their mean may differ only by rounding.
const ROUNDING: f64 = 2e-4;

pub(in crate::stats) struct Member<'a> {
    pub(in crate::stats) source: &'a dyn Source,
    pub(in crate::stats) batches: Batches,
    pub(in crate::stats) total: Moments,
    /// How many mini-batches are warm-up.
    pub(in crate::stats) warmup: usize,
    /// The complete mini-batches after the warm-up; all data if they are too few to judge.
    pub(in crate::stats) kept: Moments,
    /// That of the mean of `kept`.
    pub(in crate::stats) uncertainty: Uncertainty,
    /// `None` if the data are constant or too few to judge.
    pub(in crate::stats) diagnostics: Option<Diagnostics>,
    pub(in crate::stats) refusal: Option<Refusal>,
}

impl<'a> Member<'a> {
    pub(in crate::stats) fn new(source: &'a dyn Source, inference: &Inference) -> Self {
        let batches = source.batches();
        let total = source.total(&batches);
        // No mean varies more than a single value does.
        let uncertainty =
            Uncertainty { error: total.deviation, degrees_of_freedom: 1.0, skewness: 0.0 };
        let (diagnostics, refusal) = (None, None);
        let mut member = Self {
            source,
            batches,
            total,
            warmup: 0,
            kept: total,
            uncertainty,
            diagnostics,
            refusal,
        };
        if total.min < total.max || (source.count() == 1 && source.axis() != Axis::HeldTime) {
            member.refusal = member.shortage().or_else(|| member.fit(inference));
        }
        member
    }

    fn shortage(&self) -> Option<Refusal> {
        let filled = self.batches.complete().iter().filter(|batch| batch.weight > 0.0).count();
        let factor = match self.source.tracking().cycle_picos() {
            Some(_) => MIN_CYCLES as f64 / filled.max(1) as f64,
            None => (MIN_BATCHES as f64 / self.source.count() as f64)
                .max(self.source.least_batches() as f64 / filled.max(1) as f64),
        };
        (factor > 1.0).then_some(Refusal::TooFew(factor))
    }

    fn fit(&mut self, inference: &Inference) -> Option<Refusal> {
        let complete = self.batches.complete();
        self.warmup = fit::warmup(&deviations(complete, &Moments::total(complete)).0);
        let kept = &complete[self.warmup..];
        self.kept = Moments::total(kept);
        if self.kept.weight == 0.0 {
            (self.warmup, self.kept) = (0, self.total);
            return Some(Refusal::Drifts);
        }
        let (means, unit) = deviations(kept, &self.kept);
        let rounding = 4.0 * f64::EPSILON * self.kept.mean.abs() / unit;
        if means.iter().all(|mean| mean.abs() <= rounding) {
            let open = self.batches.all()[complete.len()];
            let stays =
                open.weight == 0.0 || (open.min >= self.kept.min && open.max <= self.kept.max);
            self.uncertainty.error *= if stays { 0.0 } else { 1.0 };
            return (!stays).then_some(Refusal::TooShort(2.0));
        }
        let diagnostics = Diagnostics::of(&means, self.warmup, self.source.count() as f64);
        // Rounded times make a constant delay alternate, in patterns of any length.
        let is_rounding = self.kept.max - self.kept.min <= ROUNDING * self.kept.mean.abs();
        if is_rounding && diagnostics.refusal().is_some_and(|refusal| refusal != Refusal::Drifts) {
            self.uncertainty.error = 0.0;
            return None;
        }
        self.diagnostics = Some(diagnostics);
        self.uncertainty = variance::of_mean(&means, diagnostics.batches(), inference).times(unit);
        diagnostics.refusal()
    }

    /// The standard error to plan a longer run with. That of a few batches is very noisy, so it is
    /// averaged with the one that the mini-batches' lag-1 correlation implies.
    pub(in crate::stats) fn planning_error(&self) -> f64 {
        let error = self.uncertainty.error;
        let Some(diagnostics) =
            self.diagnostics.filter(|_| self.kept_batches().len() >= MIN_BATCHES / 2)
        else {
            return error;
        };
        let (means, unit) = deviations(self.kept_batches(), &self.kept);
        let implied = Moments::of(&means).deviation * unit / diagnostics.effective.sqrt();
        // From eight batches on, their own estimate is good enough.
        let share = (diagnostics.batches() as f64 / 8.0).min(1.0);
        error.powf(share) * implied.powf(1.0 - share)
    }

    /// How many batches its variances come from.
    pub(in crate::stats) fn batch_count(&self) -> usize {
        self.diagnostics.map_or(1, |diagnostics| diagnostics.batches())
    }

    /// Whether there were enough mini-batches to estimate variances from.
    pub(in crate::stats) fn is_fitted(&self) -> bool {
        self.diagnostics.is_some()
    }

    pub(in crate::stats) fn kept_batches(&self) -> &[Moments] {
        &self.batches.complete()[self.warmup..]
    }

    /// The complete slots after the warm-up.
    pub(in crate::stats) fn kept_slots(&self) -> Range<usize> {
        let size = self.batches.batches_per_slot();
        self.warmup.div_ceil(size)..self.batches.complete().len() / size
    }

    /// The slots for steady-state quantiles. A part of a cycle would distort them.
    pub(in crate::stats) fn steady_slots(&self) -> Range<usize> {
        let (complete, is_cyclic) =
            (self.kept_slots(), self.source.tracking().cycle_picos().is_some());
        if is_cyclic && !complete.is_empty() { complete } else { complete.start..MAX_SLOTS }
    }

    /// The number of observations after the warm-up; for a level, in proportion to the time.
    pub(in crate::stats) fn observations(&self) -> f64 {
        self.source.count() as f64 * (self.kept.weight / self.total.weight)
    }

    /// How many independent observations would give as precise a mean.
    pub(in crate::stats) fn effective_observations(&self) -> f64 {
        // `min` also replaces the 0 / 0 of constant data.
        (self.kept.deviation / self.uncertainty.error).powi(2).min(self.observations())
    }
}

/// How far each mini-batch pulls the mean of `all` of them, and the unit of that.
///
/// With equal weights this is the deviation of its mean. With unequal ones it is the usual
/// linearisation of a ratio estimator.
pub(in crate::stats) fn deviations(batches: &[Moments], all: &Moments) -> (Vec<f64>, f64) {
    let unit = unit_for(all.min.abs().max(all.max.abs()));
    let mean_weight = all.weight / batches.len() as f64;
    let pull = |batch: &Moments| match batch.weight {
        0.0 => 0.0,
        weight => (batch.mean / unit - all.mean / unit) * (weight / mean_weight),
    };
    (batches.iter().map(pull).collect(), unit)
}
