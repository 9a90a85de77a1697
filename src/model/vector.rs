//! The figures of a vector, or of a pool of vectors.

use std::collections::BTreeMap;

use serde::Serialize;
use simtail_parsers::Time;

use super::describer::{Describer, Jitter, Throughput};
use crate::metrics::jitter::weighted_mean;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::known::Layer;
use crate::metrics::vectors::{Role, VectorSummary};
use crate::options::Options;
use crate::parallel::{self, ROWS_PER_THREAD};
use crate::stats::{Dependence, Inference, Level, Series, Stat, WeightedStat};
use crate::units::Unit;

/// A recorded series, or all of one name together.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Vector {
    /// Its id in the file; `None` in a pool.
    pub id: Option<u64>,
    /// The module that recorded it; `*` in a pool.
    pub module: String,
    /// Its name.
    pub name: String,
    /// Set where the layers below the applications record the same packets under this name.
    #[serde(skip_serializing_if = "Layer::is_top")]
    pub(crate) layer: Layer,
    /// The unit of `value`, `time_average` and `level`.
    pub unit: Option<String>,
    /// How many values were NaN or infinite, and so left out.
    pub non_finite: u64,
    /// The samples, each counting once.
    pub value: Stat,
    /// Their sum.
    pub sum: Option<f64>,
    /// The first of them; in a pool, the mean of each member's first.
    pub first: Option<f64>,
    /// The last, likewise.
    pub last: Option<f64>,
    /// Of a level: its mean over time.
    pub time_average: Option<f64>,
    /// Of a level: the samples, each counting as long as it held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<Stat>,
    /// Of a vector of delays: `value` in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay: Option<Stat>,
    /// Of a vector of delays: their variation, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jitter: Option<Jitter>,
    /// Of a vector of packet sizes or rates: the throughput from its first sample to its last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throughput: Option<Throughput>,
    /// Whether the quantiles and misses are only read off a histogram's bins.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub approximate: bool,
    /// Of samples with weights: both estimators of importance sampling, in the recorded unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weighted: Option<Box<WeightedStat>>,
    #[serde(skip)]
    pub(crate) role: Role,
    /// It stands for scalars or statistics, of which there are no samples.
    #[serde(skip)]
    pub(crate) is_scalar: bool,
    /// It is put together from scalars that do not say how many samples there were.
    #[serde(skip)]
    pub(crate) is_uncounted: bool,
    /// As in its spec.
    #[serde(skip)]
    pub(crate) is_presumed: bool,
    #[serde(skip)]
    pub(crate) deadlines: usize,
}

/// For each metric, the vectors of the one name that gives it; `None` if no or several names do.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VectorTotal {
    /// The samples.
    pub value: Option<Stat>,
    /// Their mean over time, if they are levels.
    pub time_average: Option<f64>,
    /// The end-to-end delays.
    pub delay: Option<Stat>,
    /// Their variation.
    pub jitter: Option<Jitter>,
    /// The rate from packet sizes.
    pub throughput: Option<Throughput>,
}

impl Vector {
    /// One vector, or the pool of several, whose joint throughput is in `summary`.
    pub(crate) fn describe(
        members: &[&VectorSummary],
        summary: &RunSummary,
        options: &Options,
    ) -> Self {
        Describer { summary, options }.vector(members)
    }

    pub(crate) fn has_data(&self) -> bool {
        self.value.count + self.non_finite + self.level.as_ref().map_or(0, |level| level.count) > 0
    }

    /// Its name, with its layer where that matters.
    pub(crate) fn pool_name(&self) -> String {
        self.layer.label(&self.name)
    }

    /// The recorded unit, or the one that its name implies.
    pub(crate) fn unit_name(&self) -> Option<&str> {
        self.role.unit(self.unit.as_deref())
    }
}

/// The described series of a vector or a pool, in the recorded unit.
struct VectorStats {
    value: Stat,
    level: Option<Stat>,
    jitter: Option<Stat>,
}

/// `count` times `mean`, without the digits that are only the error of that mean.
pub(super) fn sum_of(stat: &Stat) -> Option<f64> {
    format!("{:.13e}", stat.mean? * stat.count as f64)
        .parse()
        .ok()
        .filter(|sum: &f64| sum.is_finite())
}

fn jitter_of(vector: &VectorSummary) -> Option<&Series> {
    vector.jitter.as_ref().map(|jitter| &jitter.differences)
}

impl Describer<'_> {
    /// Every vector of the run, and a pool for each name and unit that several share.
    pub(super) fn vectors(&self) -> (Vec<Vector>, Vec<Vector>) {
        let all = &self.summary.vectors;
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (place, vector) in all.iter().enumerate() {
            // A vector without samples is in no pool.
            let apart = (!vector.has_data()).then_some(place);
            by_name
                .entry((&vector.spec.name, vector.spec.layer(), vector.spec.unit_name(), apart))
                .or_default()
                .push(place);
        }
        let groups = Vec::from_iter(by_name.into_values());
        let members = |group: &[usize]| Vec::from_iter(group.iter().map(|&place| &all[place]));
        // Threads share out the small groups, and the members of each large one.
        let small = self.each(&groups, |group| {
            (group.len() <= ROWS_PER_THREAD).then(|| self.each_and_pool(&members(group), 1))
        });
        let (mut vectors, mut pools) = (vec![None; all.len()], Vec::new());
        for (group, small) in groups.iter().zip(small) {
            let (each, pool) = small
                .unwrap_or_else(|| self.each_and_pool(&members(group), self.options.threads.get()));
            group.iter().zip(each).for_each(|(&place, vector)| vectors[place] = Some(vector));
            pools.extend(pool);
        }
        (vectors.into_iter().flatten().collect(), pools)
    }

    /// The inference for the values of `vector`, and that for its other series.
    fn inferences(&self, vector: &VectorSummary) -> [Inference; 2] {
        let seconds = vector.spec.unit_name().and_then(Time::seconds_per);
        let (unit, scale) = seconds.map_or((Unit::Plain, 1.0), |seconds| (Unit::Seconds, seconds));
        [true, false].map(|extremes| self.inference(unit, scale, extremes))
    }

    /// One vector, or the pool of several with one name and unit.
    fn vector(&self, members: &[&VectorSummary]) -> Vector {
        let [of_values, other] = &self.inferences(members[0]);
        let values: Vec<_> = members.iter().map(|vector| &vector.value).collect();
        let levels: Option<Vec<_>> = members.iter().map(|vector| vector.level.as_ref()).collect();
        let jitters: Option<Vec<_>> = members.iter().map(|vector| jitter_of(vector)).collect();
        self.vector_of(
            members,
            VectorStats {
                value: Series::describe_pool(&values, Dependence::Unknown, of_values),
                level: levels
                    .map(|levels| Level::describe_pool(&levels, Dependence::Unknown, other)),
                jitter: jitters
                    .map(|jitters| Series::describe_pool(&jitters, Dependence::Unknown, other)),
            },
        )
    }

    /// Each of `members`, and their pool if they are several.
    fn each_and_pool(
        &self,
        members: &[&VectorSummary],
        threads: usize,
    ) -> (Vec<Vector>, Option<Vector>) {
        if members.len() == 1 {
            return (vec![self.vector(members)], None);
        }
        let [of_values, other] = &self.inferences(members[0]);
        let values: Vec<_> = members.iter().map(|vector| &vector.value).collect();
        let levels: Vec<_> = members.iter().filter_map(|vector| vector.level.as_ref()).collect();
        let jitters: Vec<_> = members.iter().filter_map(|vector| jitter_of(vector)).collect();
        let (levels, level) = Level::describe_each_and_pool(&levels, other, threads);
        // A pool takes in its members one after the other, so two are made side by side.
        let pools = parallel::threads_for(jitters.len(), threads.min(2));
        let mut described = parallel::map(
            &[(&values, of_values), (&jitters, other)],
            pools,
            |(members, inference)| {
                Series::describe_each_and_pool(members, inference, threads / pools)
            },
        );
        let ((jitters, jitter), (values, value)) = (described.remove(1), described.remove(0));
        let [level, jitter] = [(level, levels.len()), (jitter, jitters.len())]
            .map(|(pool, count)| (count == members.len()).then_some(pool));
        let (mut levels, mut jitters) = (levels.into_iter(), jitters.into_iter());
        let each = members.iter().zip(values).map(|(&vector, value)| {
            let level = vector.level.as_ref().and_then(|_| levels.next());
            let jitter = vector.jitter.as_ref().and_then(|_| jitters.next());
            self.vector_of(&[vector], VectorStats { value, level, jitter })
        });
        (each.collect(), Some(self.vector_of(members, VectorStats { value, level, jitter })))
    }

    fn vector_of(&self, members: &[&VectorSummary], stats: VectorStats) -> Vector {
        let VectorStats { mut value, mut level, mut jitter } = stats;
        let [inference, _] = &self.inferences(members[0]);
        for (stat, spans) in [
            (Some(&mut value), VectorSummary::value_spans(members)),
            (level.as_mut(), VectorSummary::level_spans(members)),
            (jitter.as_mut(), VectorSummary::jitter_spans(members)),
        ] {
            stat.zip(spans).into_iter().for_each(|(stat, spans)| spans.refine(stat, inference));
        }
        let (spec, alone) = (&members[0].spec, members.len() == 1);
        let seconds = spec.unit_name().and_then(Time::seconds_per);
        let jitter = jitter.zip(seconds).map(|(differences, seconds)| {
            let jitters = members.iter().filter_map(|vector| vector.jitter.as_ref());
            let rfc3550 = jitters
                .filter_map(|jitter| Some((jitter.rfc3550? * seconds, jitter.differences.count())));
            Jitter { differences: differences.scaled(seconds), rfc3550: weighted_mean(rfc3550) }
        });
        let rate = if alone {
            members[0].throughput.as_ref()
        } else {
            self.summary.size_pools.get(&spec.pool_name())
        };
        let ends = |end: usize| {
            weighted_mean(members.iter().filter_map(|vector| Some((vector.ends?[end], 1))))
        };
        Vector {
            layer: spec.layer(),
            sum: sum_of(&value),
            first: ends(0),
            last: ends(1),
            is_uncounted: false,
            is_presumed: spec.is_presumed,
            deadlines: spec.deadlines,
            id: alone.then_some(spec.id),
            module: if alone { spec.module.clone() } else { "*".into() },
            name: spec.name.clone(),
            unit: members.iter().find_map(|vector| vector.spec.unit.clone()),
            non_finite: members.iter().map(|vector| vector.non_finite).sum(),
            delay: spec.role.seconds().map(|seconds| value.clone().scaled(seconds)),
            value,
            time_average: level.as_ref().and_then(|level| level.mean),
            level,
            jitter,
            throughput: rate.map(|rate| self.throughput(rate)),
            approximate: false,
            weighted: None,
            role: spec.role,
            is_scalar: false,
        }
    }
}
