//! Figures of vectors per window.
//!
//! One vector is in time order, so its rows are written as it is read. A file is not in time order
//! across vectors, so a pool's rows are written when the run is over. Until then it keeps its sums in
//! each window, or for figures that cannot be merged, its samples on disk.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use foldhash::HashMap;
use simtail_parsers::Time;

use super::output::{Output, Subject, Whose};
use super::plan::{Plan, end_of};
use super::pool_sums::{MOST_PAGES, PoolSums};
use super::spooled_vector::SpooledVector;
use super::{concerns, keys_of_vector};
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
    subject: Subject,
    pool: usize,
    /// Its first window.
    first: Option<i128>,
    spooled: SpooledVector,
}

fn is_pooled(plan: &Plan) -> bool {
    plan.by.is_none_or(|by| by == Grouping::All)
}

/// One vector, or several of one name together.
fn describe(members: &[VectorSummary], window: i128, plan: &Plan) -> Option<Vector> {
    let rates = members.iter().filter_map(|member| member.throughput.as_ref());
    let rate = rates.map(|rate| rate.bits).reduce(|a, b| a + b).map(|bits| plan.rate(window, bits));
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
        let mut values = Vec::new();
        for window in current..end {
            // Without a sample or a held value, each further window is like the one before.
            let is_like_last = window > current + 1 && !self.windowed.holds_values();
            self.hold_through(window, next, plan);
            if is_pooled(plan) && is_like_last {
                break;
            } else if is_pooled(plan) {
                target.pools.at(self.pool, window)?.merge(&self.windowed.cut_sums());
                continue;
            } else if !is_like_last {
                values = self.cut(window, target.has_sums, plan);
            }
            plan.write(target.out, window, &values, self.subject)?;
        }
        self.window = Some(current.max(end));
        Ok(())
    }

    /// The figures of the open window, which it ends.
    fn cut(&mut self, window: i128, has_sums: bool, plan: &Plan) -> Vec<Option<f64>> {
        let (sums, vector) = if has_sums {
            (self.windowed.cut_sums(), None)
        } else {
            let part = self.windowed.cut(|bits| plan.rate(window, bits));
            (Default::default(), describe(&[part], window, plan))
        };
        let spec = self.windowed.spec();
        let value = |figure: &Figure| match &vector {
            _ if !concerns(figure, spec, &plan.options) => None,
            Some(vector) => figure.value_in(Row::Vector(vector)).ok(),
            None => figure.of_sums(&sums, spec, plan.seconds(window)),
        };
        plan.figures.iter().map(value).collect()
    }

    /// Its part of `window`, from the spool, and the time of its next sample.
    fn replay(
        &mut self,
        window: i128,
        spool: &mut Spool,
        plan: &Plan,
    ) -> Result<(VectorSummary, Option<Time>)> {
        let end = plan.start(window + 1);
        loop {
            match self.spooled.peek(spool)? {
                Some((time, value)) if time < end => self.windowed.extend(&[time], &[value]),
                next => {
                    self.hold_through(window, next, plan);
                    let part = self.windowed.cut(|bits| plan.rate(window, bits));
                    return Ok((part, next.map(|(time, _)| time)));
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
                let windowed = Windowed::new(spec.clone(), &plan.options, !self.has_sums);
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
                    subject: out.subject(Whose::Checked, keys_of_vector(spec)),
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
                vector.window = vector.window.max(times.last().map(|&time| plan.window_of(time)));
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
        // For each figure, the pool that `get` would read it from.
        let (mut pools, mut keys) = (BTreeMap::new(), Vec::new());
        for figure in &plan.figures {
            let whole = run.pooled(figure)?;
            let Row::Vector(_) = whole else { return Ok(()) };
            let key = whole.key();
            let belongs = |spec: &VectorSpec| {
                [RowKey::Vector(spec.id), RowKey::pool_of(spec)].map(Some).contains(&key)
            };
            let start = |(number, vector): (usize, &Option<Box<Followed>>)| {
                let vector = vector.as_ref().filter(|vector| belongs(vector.windowed.spec()))?;
                Some(Reverse((vector.first?, number)))
            };
            let due: BinaryHeap<_> = self.vectors.iter().enumerate().filter_map(start).collect();
            let earliest = due.peek().map(|&Reverse(earliest)| earliest);
            pools.extend(earliest.map(|earliest| (earliest, due)));
            keys.push(earliest);
        }
        let Some(&(first, _)) = pools.keys().next() else { return Ok(()) };
        let subject = out.subject(Whose::Checked, Vec::new());
        for window in first..=last {
            let mut described = BTreeMap::new();
            for (&(start, earliest), due) in &mut pools {
                if start <= window && !self.has_sums {
                    let parts = self.replay(due, earliest, [window, last], plan)?;
                    described.extend(describe(&parts, window, plan).map(|pool| (earliest, pool)));
                }
            }
            let mut values = Vec::new();
            for (figure, key) in plan.figures.iter().zip(&keys) {
                let started = key.filter(|&(start, _)| start <= window).map(|(_, number)| number);
                values.push(
                    match started.and_then(|number| Some((number, self.vectors[number].as_ref()?)))
                    {
                        Some((_, vector)) if self.has_sums => {
                            let sums = self.pools.at(vector.pool, window)?;
                            figure.of_sums(sums, vector.windowed.spec(), plan.seconds(window))
                        }
                        Some((number, _)) => described
                            .get(&number)
                            .and_then(|pool| figure.value_in(Row::Vector(pool)).ok()),
                        None => None,
                    },
                );
            }
            plan.write(out, window, &values, subject)?;
        }
        Ok(())
    }

    /// The parts of `window` of those members of a pool that are `due` in it, each of which is then
    /// due in the next window in which it has something. The `earliest` stands in for idle ones.
    fn replay(
        &mut self,
        due: &mut BinaryHeap<Reverse<(i128, usize)>>,
        earliest: usize,
        [window, last]: [i128; 2],
        plan: &Plan,
    ) -> Result<Vec<VectorSummary>> {
        let mut parts = Vec::new();
        while let Some(&Reverse((_, number))) =
            due.peek().filter(|Reverse((due, _))| *due <= window)
        {
            due.pop();
            let Some(vector) = &mut self.vectors[number] else { continue };
            let (part, next) = vector.replay(window, &mut self.spool, plan)?;
            let next = next.map_or(last + 1, |time| plan.window_of(time));
            plan.allow_gap(window, next)?;
            due.push(Reverse((
                if vector.windowed.holds_values() { window + 1 } else { next },
                number,
            )));
            parts.push(part);
        }
        if let (true, Some(vector)) = (parts.is_empty(), &mut self.vectors[earliest]) {
            parts.push(vector.windowed.cut(|bits| plan.rate(window, bits)));
        }
        Ok(parts)
    }
}
