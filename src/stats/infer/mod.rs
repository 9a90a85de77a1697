//! From what was kept of the data to figures and intervals.

pub(super) mod bursts;
pub(super) mod critical;
mod exceedances;
mod extremes;
pub(super) mod fit;
pub(super) mod member;
mod misses;
mod pool;
mod quantiles;
pub(super) mod variance;

use std::collections::BTreeMap;

use self::member::Member;
use self::pool::Pool;
use super::sketch::batches::Batches;
use super::sketch::distribution::Distribution;
use super::sketch::moments::Moments;
use super::sketch::p2::P2;
use super::sketch::profile::Profile;
use super::{Dependence, Estimator, Inference, Miss, Percentile, Stat, Tracking};
use crate::parallel;

/// A profile can take most of a megabyte.
const PROFILES_PER_THREAD: usize = 4;
/// The error bound of quantiles from compact histograms.
const COMPACT_ERROR: f64 = 1.0 / 128.0;

/// What mini-batches are stretches of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    /// Successive samples.
    Samples,
    /// The times at which samples were taken.
    SampleTimes,
    /// The time for which values held.
    HeldTime,
}

/// An estimator that can be described. The `batches` and `total` passed in are its own.
pub(super) trait Source {
    fn tracking(&self) -> &Tracking;
    fn axis(&self) -> Axis;
    fn count(&self) -> u64;
    /// So many of its mini-batches must hold data.
    fn least_batches(&self) -> usize {
        fit::MIN_BATCHES
    }
    /// Whether it still has all its values.
    fn is_exact(&self) -> bool;
    fn batches(&self) -> Batches;
    fn total(&self, batches: &Batches) -> Moments;
    /// How many values were above the deadline of this index.
    fn misses(&self, batches: &Batches, deadline: usize) -> u64;
    fn profile(&self, batches: &Batches, total: &Moments) -> Option<Profile>;
    fn p2(&self) -> Vec<P2> {
        Vec::new()
    }
}

fn members<'a, S: Source>(sources: &[&'a S], inference: &Inference) -> Vec<Member<'a>> {
    let filled = sources.iter().filter(|source| source.count() > 0);
    filled.map(|&source| Member::new(source, inference)).collect()
}

/// The distribution of all values of the sources; empty if one has no histogram.
pub(super) fn distribution<S: Source>(sources: &[&S]) -> Distribution {
    let inference = Inference::default();
    let pool = Pool::new(members(sources, &inference), Dependence::Unknown, &inference);
    quantiles::Distributions::of(&pool, false, &mut own_profile)
        .map(|both| both.all)
        .unwrap_or_default()
}

/// Gives the profile of each member of a pool in turn.
type Profiles<'a> = &'a mut dyn FnMut(&Member<'_>) -> Option<Profile>;

fn own_profile(member: &Member<'_>) -> Option<Profile> {
    member.source.profile(&member.batches, &member.total)
}

/// Describes the values of the sources together.
pub(super) fn describe<S: Source>(
    sources: &[&S],
    dependence: Dependence,
    inference: &Inference,
) -> Stat {
    describe_from(sources, dependence, inference, &mut own_profile)
}

/// Describes each of the sources of one run alone, and all together. The costly profile of each
/// is built once for both, and only a few are held at a time.
pub(super) fn describe_each_and_pool<S: Source + Sync>(
    sources: &[&S],
    inference: &Inference,
    threads: usize,
) -> (Vec<Stat>, Stat) {
    let alone = |&source: &&S| {
        let mut kept = None;
        let stat = describe_from(&[source], Dependence::Unknown, inference, &mut |member| {
            kept = own_profile(member);
            kept.clone()
        });
        (stat, kept)
    };
    let (mut each, threads) = (Vec::new(), parallel::threads_for(sources.len(), threads));
    let described = sources
        .chunks(threads * PROFILES_PER_THREAD)
        .flat_map(|some| parallel::map(some, threads, alone));
    let mut profiles = described.filter_map(|(stat, profile)| {
        let is_member = stat.count > 0;
        each.push(stat);
        is_member.then_some(profile)
    });
    let pool = describe_from(sources, Dependence::Unknown, inference, &mut |_| profiles.next()?);
    profiles.for_each(drop);
    (each, pool)
}

fn describe_from<S: Source>(
    sources: &[&S],
    dependence: Dependence,
    inference: &Inference,
    profiles: Profiles<'_>,
) -> Stat {
    let mut stat = Stat::empty(inference);
    let Some(first) = sources.iter().find(|source| source.count() > 0).or(sources.first()) else {
        return stat;
    };
    let pool = Pool::new(members(sources, inference), dependence, inference);
    let total = pool.total;
    if !pool.members.is_empty() {
        stat.count = sources.iter().fold(0, |count, source| count.saturating_add(source.count()));
        (stat.mean, stat.min, stat.max) = (Some(total.mean), Some(total.min), Some(total.max));
        stat.stddev = match first.axis() {
            Axis::HeldTime => Some(total.deviation),
            Axis::Samples | Axis::SampleTimes => total.sample_deviation(),
        };
        stat.steady = pool.steady();
    }
    let status = stat.steady.status;

    if !inference.percentiles.is_empty() {
        let is_level = first.axis() == Axis::HeldTime;
        let estimator = if is_level { Estimator::Hdr } else { first.tracking().estimator };
        fill_quantiles(&mut stat, &pool, estimator, profiles);
    }
    let miss = |&deadline: &f64| -> Option<Miss> { misses::describe(&pool, deadline, status) };
    stat.deadlines = first.tracking().deadlines.iter().filter_map(miss).collect();
    stat.extremes = inference.extremes.then(|| extremes::describe(&pool, status));
    stat
}

fn fill_quantiles(stat: &mut Stat, pool: &Pool<'_>, estimator: Estimator, profiles: Profiles<'_>) {
    if let Some(both) = quantiles::Distributions::of(pool, stat.steady.mean.is_some(), profiles) {
        for (&percentile, value) in &mut stat.quantiles {
            *value = match percentile.fraction() {
                0.0 => stat.min,
                1.0 => stat.max,
                _ => both.all.nearest_rank(percentile, pool.total.weight),
            };
        }
        stat.quantile_error = pool.is_compact().then_some(COMPACT_ERROR);
        if stat.steady.mean.is_some() {
            stat.steady.quantiles = both.steady(pool, stat.steady.status);
        }
        if estimator == Estimator::Both {
            stat.p2_quantiles = Some(p2_quantiles(pool));
        }
    } else {
        stat.quantiles = p2_quantiles(pool);
        for estimate in stat.steady.quantiles.values_mut() {
            estimate.advice = Some("P² gives no steady-state percentiles".into());
        }
    }
}

fn p2_quantiles(pool: &Pool<'_>) -> BTreeMap<Percentile, Option<f64>> {
    let all: Vec<_> = pool.members.iter().map(|member| member.source.p2()).collect();
    let quantile = |percentile: Percentile| {
        let following = all.iter().map(|own| own.iter().find(|p2| p2.percentile == percentile));
        P2::quantile(&following.collect::<Option<Vec<_>>>()?)
    };
    pool.inference.percentiles.iter().map(|&p| (p, quantile(p))).collect()
}

/// A rough factor, rounded up to one or two digits, as in "about 8 times as long".
pub(super) fn roughly(factor: f64) -> f64 {
    if factor < 1.5 {
        return 1.5;
    }
    let step = 10_f64.powf((factor / 2.0).log10().floor().max(0.0));
    (factor / step).ceil() * step
}
