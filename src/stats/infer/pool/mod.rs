//! The steady-state mean of one or more series together.

mod cautions;

use super::critical::Uncertainty;
use super::critical::bisect;
use super::fit::{AMPLE_EFFECTIVE, Diagnostics, Refusal};
use super::member::Member;
use super::{Axis, roughly, variance};
use crate::stats::sketch::moments::Moments;
use crate::stats::{Dependence, Inference, Precision, Status, Steady};

/// Among many members some fail a check by chance. They are tolerated up to this share of the
/// pool's weight and of its error.
const TOLERATED: f64 = 0.1;

/// An interval wider than the first of these comes with advice on how to reach the second.
const WIDE: [Precision; 2] = [Precision::Relative(0.25), Precision::Relative(0.1)];

pub(super) struct Pool<'a> {
    pub(super) members: Vec<Member<'a>>,
    /// Each member's part in the steady-state figures. They add up to 1.
    pub(super) shares: Vec<f64>,
    pub(super) total: Moments,
    pub(super) dependence: Dependence,
    pub(super) inference: &'a Inference,
}

impl<'a> Pool<'a> {
    pub(super) fn new(
        members: Vec<Member<'a>>,
        dependence: Dependence,
        inference: &'a Inference,
    ) -> Self {
        let dependence = if members.len() == 1 { Dependence::Independent } else { dependence };
        // Members that differ must keep their mix, however much warm-up each has lost.
        let weight = |member: &Member<'_>| match dependence {
            Dependence::Independent => member.kept.weight,
            Dependence::Unknown => member.total.weight,
        };
        let sum: f64 = members.iter().map(weight).sum();
        let shares = members.iter().map(|member| weight(member) / sum).collect();
        let total = Moments::total(members.iter().map(|member| &member.total));
        Self { members, shares, total, dependence, inference }
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = (&Member<'a>, f64)> {
        self.members.iter().zip(self.shares.iter().copied())
    }

    pub(super) fn is_compact(&self) -> bool {
        self.members.iter().any(|m| m.source.tracking().compact && !m.source.is_exact())
    }

    /// The uncertainty of the pool's mean, given that of each member's.
    pub(super) fn combine(&self, each: impl IntoIterator<Item = Uncertainty>) -> Uncertainty {
        let terms: Vec<_> = each.into_iter().zip(&self.shares).map(|(u, &c)| u.times(c)).collect();
        match self.dependence {
            Dependence::Independent => Uncertainty::of_independent(&terms),
            Dependence::Unknown => Uncertainty::of_correlated(&terms),
        }
    }

    /// The effective number of observations in the pool, given that in each member.
    pub(super) fn effective(&self, each: impl IntoIterator<Item = f64>) -> f64 {
        let unit = |count: f64| Uncertainty {
            error: count.powf(-0.5),
            degrees_of_freedom: 1.0,
            skewness: 0.0,
        };
        self.combine(each.into_iter().map(unit)).error.powi(-2)
    }

    pub(super) fn effective_observations(&self) -> f64 {
        self.effective(self.members.iter().map(Member::effective_observations))
    }

    /// Whether the members that `fail` carry more of the weight or the error than is tolerated.
    pub(super) fn is_swayed_by(&self, fails: impl Fn(&Member<'_>) -> bool) -> bool {
        let (mut weight, mut error, mut all_errors) = (0.0, 0.0, 0.0);
        for (member, share) in self.parts() {
            all_errors += share * member.uncertainty.error;
            if fails(member) {
                weight += share;
                error += share * member.uncertainty.error;
            }
        }
        weight > TOLERATED || error > TOLERATED * all_errors
    }

    fn refusal(&self) -> Option<Refusal> {
        let drifts = |member: &Member<'_>| member.refusal == Some(Refusal::Drifts);
        let worst = |refusals: &mut dyn Iterator<Item = Refusal>| {
            let factor = |refusal: &Refusal| refusal.data_factor().unwrap_or(0.0);
            refusals.max_by(|a, b| factor(a).total_cmp(&factor(b)))
        };
        if self.dependence == Dependence::Unknown {
            if self.is_swayed_by(drifts) {
                return Some(Refusal::Drifts);
            }
            let refused = self.parts().filter(|(member, _)| member.refusal.is_some());
            let heaviest = refused.max_by(|a, b| a.1.total_cmp(&b.1))?.0;
            return heaviest.refusal.filter(|_| self.is_swayed_by(|m| m.refusal.is_some()));
        }
        if self.members.iter().any(drifts) {
            return Some(Refusal::Drifts);
        }
        let unfitted = self.members.iter().filter(|member| !member.is_fitted());
        worst(&mut unfitted.filter_map(|member| member.refusal))
            .or_else(|| {
                // Replications share their correlation, so the checks are averaged.
                let all: Vec<_> = self.members.iter().filter_map(|m| m.diagnostics).collect();
                let mean = |of: fn(&Diagnostics) -> f64| {
                    all.iter().map(of).sum::<f64>() / all.len() as f64
                };
                let averaged = Diagnostics {
                    effective: mean(|one| one.effective),
                    // More runs narrow the interval, but leave the bias of each start.
                    needed: (all.len() as f64 * mean(|one| one.needed)).min(AMPLE_EFFECTIVE),
                    shift: mean(|one| one.shift.abs()),
                    correlation: mean(|one| one.correlation),
                    trend: 0.0,
                    is_cut_late: all.iter().any(|one| one.is_cut_late),
                };
                averaged.refusal().filter(|_| !all.is_empty())
            })
            .or_else(|| self.members_disagree().then_some(Refusal::Disagree))
    }

    /// The members' steady means, weighted by their shares.
    fn means(&self) -> Moments {
        let weighed =
            self.parts().map(|(member, share)| Moments::constant(member.kept.mean, share));
        weighed.fold(Moments::default(), Moments::merge)
    }

    /// Whether independent means differ far more than their errors allow (Cochran 1954).
    fn members_disagree(&self) -> bool {
        let Moments { mean, deviation, .. } = self.means();
        let error = self.combine(self.members.iter().map(|member| member.uncertainty)).error;
        // About chi-squared. The limit is far out, since a sequential rule asks many times.
        let (statistic, degrees_of_freedom) =
            ((deviation / error).powi(2), self.members.len() as f64 - 1.0);
        deviation > 8.0 * f64::EPSILON * mean.abs()
            && statistic > degrees_of_freedom + 5.0 * (2.0 * degrees_of_freedom).sqrt() + 12.0
    }

    /// The steady state, but for its quantiles. The pool must not be empty.
    pub(super) fn steady(&self) -> Steady {
        if let Some(refusal) = self.refusal() {
            let mut steady = Steady::withheld(refusal.status(), refusal.advice(), self.inference);
            steady.data_factor = refusal.data_factor();
            steady.cautions = cautions::of(self, refusal.status());
            return steady;
        }
        let mean = self.means().mean;
        let advice = "constant: the mean does not vary, so there is no interval";
        let mut steady = Steady::withheld(Status::Constant, advice.into(), self.inference);
        steady.mean = Some(mean);
        self.note_warmup(&mut steady);
        let uncertainty = self.combine(self.members.iter().map(|member| member.uncertainty));
        if uncertainty.error == 0.0 {
            return steady;
        }
        let (low, high) = uncertainty.interval(mean, self.inference.confidence);
        let is_signed = self.total.min < 0.0;
        let is_wide = !is_signed && !WIDE[0].is_met(mean, low, high);
        let precision = self
            .inference
            .precision
            .or(is_wide.then_some(WIDE[1]))
            .filter(|p| !p.is_met(mean, low, high));
        let data_factor = precision.and_then(|p| self.data_factor(p.half_width(mean))).map(roughly);
        let low = if is_signed { low } else { low.max(0.0) };
        let batches = |member: &Member<'_>| {
            let length = member.kept_batches().len();
            (length / variance::batch_width(length, member.batch_count())) as u64
        };
        let batches: u64 = self.members.iter().map(batches).sum();
        let batch_size = |member: &Member<'_>| {
            let length = member.kept_batches().len().max(1);
            member.observations() * variance::batch_width(length, member.batch_count()) as f64
                / length as f64
        };
        let sizes: f64 = self.members.iter().map(batch_size).sum();
        Steady {
            status: Status::Ok,
            low: Some(low),
            high: Some(high),
            advice: precision.map(|_| match data_factor {
                Some(factor) if self.inference.precision.is_none() => format!(
                    "the interval is wide: for \u{b1}10 %, run about {factor} times as long"
                ),
                Some(factor) => {
                    format!("for the precision asked, run about {factor} times as long")
                }
                None => "the mean is too near 0 for this precision: give an absolute one".into(),
            }),
            data_factor,
            cautions: cautions::of(self, Status::Ok),
            batches: Some(batches),
            batch_size: Some((sizes / self.members.len() as f64).round() as u64),
            standard_error: Some(uncertainty.error),
            degrees_of_freedom: Some(uncertainty.degrees_of_freedom),
            skewness: Some(uncertainty.skewness),
            effective_samples: Some(self.effective_observations()),
            ..steady
        }
    }

    /// How many times the data give this `half_width`. More data also fill more batches, and make the
    /// mean less skewed, so a wide interval narrows faster than its standard error.
    fn data_factor(&self, half_width: f64) -> Option<f64> {
        let errors: Vec<_> = self.members.iter().map(Member::planning_error).collect();
        let suffices = |log: f64| {
            let factor = log.exp();
            let later = |(member, error): (&Member<'_>, &f64)| {
                let batches = member.diagnostics.map_or(1, |own| own.lengthened(factor).batches());
                let Uncertainty { degrees_of_freedom, skewness, .. } = member.uncertainty;
                let growth =
                    (batches as f64 - 1.0).max(1.0) / (member.batch_count() as f64 - 1.0).max(1.0);
                Uncertainty {
                    error: error / factor.sqrt(),
                    degrees_of_freedom: degrees_of_freedom * growth,
                    skewness: skewness / factor.sqrt(),
                }
            };
            let (low, high) = self
                .combine(self.members.iter().zip(&errors).map(later))
                .interval(0.0, self.inference.confidence);
            high / 2.0 - low / 2.0 <= half_width
        };
        const MOST: f64 = 30.0;
        suffices(MOST).then(|| bisect(0.0, MOST, 10, suffices).exp())
    }

    /// Notes the samples that all members lost together, or the longest time that one lost.
    fn note_warmup(&self, steady: &mut Steady) {
        let axis = self.members[0].source.axis();
        let cut = self.members.iter().flat_map(|m| &m.batches.complete()[..m.warmup]);
        let picos = self.members.iter().map(|m| m.batches.size() * m.warmup as u128).max();
        let samples = cut.map(|batch| batch.weight).sum::<f64>() as u64;
        steady.warmup_samples = (axis != Axis::HeldTime).then_some(samples);
        steady.warmup_seconds = picos.filter(|_| axis != Axis::Samples).map(|p| p as f64 / 1e12);
    }
}
