//! Figures of vectors per window.
//!
//! One vector is in time order, so its rows are written as it is read. A file is not in time order
//! across vectors, so a pool's rows are written when the run is over. Until then it keeps its sums in
//! each window, or for figures that cannot be merged, its samples on disk.

use std::collections::BTreeMap;

use foldhash::HashMap;
use simtail_parsers::Time;

use super::plan::{Plan, end_of};
use super::pool_sums::{MOST_PAGES, PoolSums};
use super::spooled_vector::SpooledVector;
use super::{Keys, Output, concerns, keys_of_vector};
use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Role, Samples, VectorSpec, VectorSummary, Windowed};
use crate::model::timeline::RowKey;
use crate::model::{Figure, Row, Run, Vector};
use crate::selection::Grouping;
use crate::spool::Spool;

pub(super) struct VectorWindows {
    /// By vector number; `None` if no figure is about it.
    vectors: Vec<Option<Box<Followed>>>,
    /// All figures follow from sums, so no samples are kept.
    has_sums: bool,
    spool: Spool,
    pool_numbers: HashMap<RowKey, usize>,
    pools: PoolSums,
}

/// Where the windows of one vector go.
struct Target<'a, 'o> {
    plan: &'a Plan,
    has_sums: bool,
    pools: &'a mut PoolSums,
    out: &'a mut Output<'o>,
}

struct Followed {
    windowed: Windowed,
    /// The window that it is in, from its first sample on.
    window: Option<i128>,
    /// Up to when the last value of a level holds, once that is known.
    until: Option<Time>,
    keys: Keys,
    pool: usize,
    /// Its first window.
    first: Option<i128>,
    spooled: SpooledVector,
}

fn is_pooled(plan: &Plan) -> bool {
    plan.by.is_none_or(|by| by == Grouping::All)
}

/// One vector, or several of one name together.
fn describe(members: &[VectorSummary], plan: &Plan) -> Option<Vector> {
    let rates = members.iter().filter_map(|member| member.throughput.as_ref());
    let rate = rates.map(|rate| rate.bits).reduce(|a, b| a + b).map(|bits| plan.rate(bits));
    let name = members.first()?.spec.pool_name();
    let size_pools = rate.map(|rate| (name, rate)).into_iter().collect();
    let summary = RunSummary { size_pools, ..RunSummary::default() };
    Some(Vector::describe(&Vec::from_iter(members), &summary, &plan.options))
}

impl Followed {
    /// Lets a level reach the end of `window`. `next` is the sample after it; without one, a level lasts to `until`.
    fn hold_through(&mut self, window: i128, next: Option<(Time, f64)>, plan: &Plan) {
        if let Some(next) = next.or(self.until.map(|until| (until, f64::NAN))) {
            self.windowed.hold_until(next.0.min(plan.start(window + 1)), next);
        }
    }

    /// Ends its windows before `end`.
    fn close_until(
        &mut self,
        end: i128,
        next: Option<(Time, f64)>,
        target: &mut Target<'_, '_>,
    ) -> Result<()> {
        let (current, plan) = (*self.window.get_or_insert(end), target.plan);
        plan.allow_gap(current, end)?;
        for window in current..end {
            self.hold_through(window, next, plan);
            let values: Vec<_> = match target.has_sums {
                true if is_pooled(plan) => {
                    target.pools.at(self.pool, window)?.merge(&self.windowed.cut_sums());
                    continue;
                }
                true => {
                    let (sums, spec) = (self.windowed.cut_sums(), self.windowed.spec());
                    let value = |figure: &Figure| {
                        figure
                            .of_sums(&sums, spec, plan.options.every.seconds())
                            .filter(|_| concerns(figure, spec, &plan.options))
                    };
                    plan.figures.iter().map(value).collect()
                }
                false => {
                    let vector = describe(&[self.windowed.cut(|bits| plan.rate(bits))], plan);
                    let value = |figure: &Figure| {
                        let vector = vector
                            .as_ref()
                            .filter(|_| concerns(figure, self.windowed.spec(), &plan.options))?;
                        figure.value_in(Row::Vector(vector)).ok()
                    };
                    plan.figures.iter().map(value).collect()
                }
            };
            plan.write(target.out, window, &values, &self.keys)?;
        }
        self.window = Some(current.max(end));
        Ok(())
    }

    /// Its part of `window`, from the spool; `None` before its first sample.
    fn replay(
        &mut self,
        window: i128,
        spool: &mut Spool,
        plan: &Plan,
    ) -> Result<Option<VectorSummary>> {
        if self.first.is_none_or(|first| first > window) {
            return Ok(None);
        }
        let end = plan.start(window + 1);
        loop {
            match self.spooled.peek(spool)? {
                Some((time, value)) if time < end => self.windowed.extend(&[time], &[value]),
                next => {
                    self.hold_through(window, next, plan);
                    return Ok(Some(self.windowed.cut(|bits| plan.rate(bits))));
                }
            }
            self.spooled.advance();
        }
    }
}

impl VectorWindows {
    pub(super) fn new(plan: &Plan) -> Self {
        Self {
            vectors: Vec::new(),
            has_sums: plan.figures.iter().all(Figure::follows_from_sums),
            spool: Spool::default(),
            pool_numbers: HashMap::default(),
            pools: PoolSums::new(MOST_PAGES),
        }
    }
    pub(super) fn add(&mut self, batch: &Samples, plan: &Plan, out: &mut Output<'_>) -> Result<()> {
        for spec in &batch.started {
            let is_wanted = plan.figures.iter().any(|figure| concerns(figure, spec, &plan.options));
            self.vectors.push(is_wanted.then(|| {
                let (windowed, keys) = (
                    Windowed::new(spec.clone(), &plan.options, !self.has_sums),
                    keys_of_vector(spec),
                );
                // What is in force at the warm-up counts from the first window on.
                let is_carried = spec.cut.is_some_and(|cut| cut.1.is_some())
                    && (spec.hold.is_some() || matches!(spec.role, Role::Rate { .. }));
                let pools = self.pool_numbers.len();
                Box::new(Followed {
                    pool: *self.pool_numbers.entry(RowKey::pool_of(spec)).or_insert(pools),
                    first: is_carried.then_some(0),
                    windowed,
                    window: is_carried.then_some(0),
                    until: None,
                    keys,
                    spooled: SpooledVector::default(),
                })
            }));
        }
        let target = &mut Target { plan, has_sums: self.has_sums, pools: &mut self.pools, out };
        for block in batch.blocks() {
            let Some(vector) = &mut self.vectors[block.vector] else { continue };
            let first = *vector.first.get_or_insert_with(|| plan.window_of(block.times[0]));
            let (mut window, mut times, mut values) =
                (*vector.window.get_or_insert(first), block.times, block.values);
            if is_pooled(plan) && !target.has_sums {
                let mut samples = times.iter().zip(values);
                samples.try_for_each(|(&time, &value)| {
                    vector.spooled.push(time, value, &mut self.spool)
                })?;
                continue;
            }
            loop {
                // The times of a block never fall.
                let end = plan.start(window + 1);
                let count = times.partition_point(|&time| time < end);
                vector.windowed.extend(&times[..count], &values[..count]);
                (times, values) = (&times[count..], &values[count..]);
                let Some(&time) = times.first() else { break };
                window = plan.window_of(time);
                vector.close_until(window, Some((time, values[0])), target)?;
            }
        }
        Ok(())
    }

    pub(super) fn finish(
        mut self,
        summary: &RunSummary,
        plan: &Plan,
        out: &mut Output<'_>,
    ) -> Result<()> {
        self.vectors.iter_mut().flatten().for_each(|vector| vector.until = summary.levels_until);
        // The run's end is a float, and may fall short of a sample's exact time.
        let latest = self.vectors.iter().flatten().filter_map(|vector| vector.window).max();
        let Some(last) =
            end_of(summary).map(|end| plan.window_of(end).min(plan.last_window())).max(latest)
        else {
            return Ok(());
        };
        let target = &mut Target { plan, has_sums: self.has_sums, pools: &mut self.pools, out };
        if !is_pooled(plan) || target.has_sums {
            self.vectors
                .iter_mut()
                .flatten()
                .try_for_each(|vector| vector.close_until(last + 1, None, target))?;
        }
        if is_pooled(plan) {
            self.write_pools(&Run::describe(summary, &plan.options), last, plan, out)
        } else {
            Ok(())
        }
    }

    fn write_pools(
        &mut self,
        run: &Run,
        last: i128,
        plan: &Plan,
        out: &mut Output<'_>,
    ) -> Result<()> {
        // For each figure, the numbers of the vectors that `get` would read it from.
        let mut members_of = Vec::new();
        for figure in &plan.figures {
            let whole = run.pooled(figure)?;
            let Row::Vector(_) = whole else { return Ok(()) };
            let key = whole.key();
            let belongs = |spec: &VectorSpec| {
                [RowKey::Vector(spec.id), RowKey::pool_of(spec)].map(Some).contains(&key)
            };
            let is_member = |&number: &usize| {
                self.vectors[number].as_ref().is_some_and(|vector| belongs(vector.windowed.spec()))
            };
            members_of.push((0..self.vectors.len()).filter(is_member).collect::<Vec<_>>());
        }
        let starts = members_of.iter().flatten().filter_map(|&n| self.vectors[n].as_ref()?.first);
        let Some(first) = starts.min() else { return Ok(()) };
        if self.has_sums {
            for window in first..=last {
                let mut values = Vec::new();
                for (figure, members) in plan.figures.iter().zip(&members_of) {
                    let mut members =
                        members.iter().filter_map(|&number| self.vectors[number].as_ref());
                    values.push(match members.find(|vector| vector.first <= Some(window)) {
                        Some(vector) => figure.of_sums(
                            self.pools.at(vector.pool, window)?,
                            vector.windowed.spec(),
                            plan.options.every.seconds(),
                        ),
                        None => None,
                    });
                }
                plan.write(out, window, &values, &Keys::new())?;
            }
            return Ok(());
        }
        let mut pools: BTreeMap<&[usize], Option<Vector>> =
            members_of.iter().map(|members| (&members[..], None)).collect();
        let mut window = first;
        loop {
            let mut upcoming = None::<Time>;
            for (members, described) in &mut pools {
                let mut parts = Vec::new();
                for &number in *members {
                    let Some(vector) = &mut self.vectors[number] else { continue };
                    parts.extend(vector.replay(window, &mut self.spool, plan)?);
                    let next = vector.spooled.peek(&mut self.spool)?;
                    upcoming = upcoming.into_iter().chain(next.map(|sample| sample.0)).min();
                }
                *described = describe(&parts, plan);
            }
            let value = |(figure, members): (&Figure, &Vec<usize>)| {
                figure.value_in(Row::Vector(pools[&members[..]].as_ref()?)).ok()
            };
            let values: Vec<_> = plan.figures.iter().zip(&members_of).map(value).collect();
            plan.write(out, window, &values, &Keys::new())?;
            if upcoming.is_none() && window >= last {
                return Ok(());
            }
            plan.allow_gap(window, upcoming.map_or(last, |time| plan.window_of(time)))?;
            window += 1;
        }
    }
}
