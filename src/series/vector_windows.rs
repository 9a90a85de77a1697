//! Figures of vectors per window.
//!
//! One vector is in time order, so its rows are written as it is read. A file is not in time order
//! across vectors, so the samples of a pool wait on disk until the run is over.

use std::collections::BTreeMap;
use std::io;

use simtail_parsers::Time;

use super::plan::{Plan, end_of};
use super::spool::{Spool, SpooledVector};
use super::{Keys, Output, concerns, keys_of_vector};
use crate::error::{Error, Result};
use crate::metrics::summary::RunSummary;
use crate::metrics::timeline::RowKey;
use crate::metrics::vectors::{Role, Samples, VectorSpec, VectorSummary, Windowed};
use crate::model::{Figure, Row, Run, Vector};
use crate::selection::Grouping;

#[derive(Default)]
pub(super) struct VectorWindows {
    /// By vector number; `None` if no figure is about it.
    vectors: Vec<Option<Box<Followed>>>,
    spool: Spool,
}

struct Followed {
    windowed: Windowed,
    /// The window that it is in, from its first sample on.
    window: Option<i128>,
    /// Up to when the last value of a level holds, once that is known.
    until: Option<Time>,
    keys: Keys,
    spooled: SpooledVector,
}

fn is_pooled(plan: &Plan) -> bool {
    plan.by.is_none_or(|by| by == Grouping::All)
}

fn no_room(error: io::Error) -> Error {
    Error::invalid(format!(
        "cannot keep the samples in a temporary file ({error}); point TMPDIR to a disk with room, or use --by flow, which needs none"
    ))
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
    /// Ends `window`. `next` is the sample after it; without one, a level lasts to `until`.
    fn close(&mut self, window: i128, next: Option<(Time, f64)>, plan: &Plan) -> VectorSummary {
        if let Some(next) = next.or(self.until.map(|until| (until, f64::NAN))) {
            self.windowed.hold_until(next.0.min(plan.start(window + 1)), next);
        }
        self.windowed.cut(|bits| plan.rate(bits))
    }

    /// Writes its windows before `end`.
    fn write_until(
        &mut self,
        end: i128,
        next: Option<(Time, f64)>,
        plan: &Plan,
        out: &mut Output<'_>,
    ) -> Result<()> {
        let current = *self.window.get_or_insert(end);
        plan.allow_gap(current, end)?;
        for window in current..end {
            let summary = self.close(window, next, plan);
            let spec = summary.spec.clone();
            let vector = describe(&[summary], plan);
            let value = |figure: &Figure| {
                let vector = vector.as_ref().filter(|_| concerns(figure, &spec, &plan.options))?;
                figure.value_in(Row::Vector(vector)).ok()
            };
            plan.write(out, window, &Vec::from_iter(plan.figures.iter().map(value)), &self.keys)?;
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
    ) -> io::Result<Option<VectorSummary>> {
        if self.window.is_none_or(|first| first > window) {
            return Ok(None);
        }
        let end = plan.start(window + 1);
        loop {
            match spool.peek(&mut self.spooled)? {
                Some((time, value)) if time < end => self.windowed.add(time, value),
                next => return Ok(Some(self.close(window, next, plan))),
            }
            self.spooled.advance();
        }
    }
}

impl VectorWindows {
    pub(super) fn add(&mut self, batch: &Samples, plan: &Plan, out: &mut Output<'_>) -> Result<()> {
        for spec in &batch.started {
            let is_wanted = plan.figures.iter().any(|figure| concerns(figure, spec, &plan.options));
            self.vectors.push(is_wanted.then(|| {
                let (windowed, keys) =
                    (Windowed::new(spec.clone(), &plan.options), keys_of_vector(spec));
                // What is in force at the warm-up counts from the first window on.
                let is_carried = spec.cut.is_some_and(|cut| cut.1.is_some())
                    && (spec.hold.is_some() || matches!(spec.role, Role::Rate { .. }));
                Box::new(Followed {
                    windowed,
                    window: is_carried.then_some(0),
                    until: None,
                    keys,
                    spooled: SpooledVector::default(),
                })
            }));
        }
        for block in batch.blocks() {
            let Some(vector) = &mut self.vectors[block.vector] else { continue };
            let mut end =
                plan.start(*vector.window.get_or_insert(plan.window_of(block.times[0])) + 1);
            for (&time, &value) in block.times.iter().zip(block.values) {
                if is_pooled(plan) {
                    self.spool.push(&mut vector.spooled, time, value).map_err(no_room)?;
                    continue;
                }
                if time >= end {
                    let window = plan.window_of(time);
                    vector.write_until(window, Some((time, value)), plan, out)?;
                    end = plan.start(window + 1);
                }
                vector.windowed.add(time, value);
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
        if is_pooled(plan) {
            return self.write_pools(&Run::describe(summary, &plan.options), last, plan, out);
        }
        let mut vectors = self.vectors.iter_mut().flatten();
        vectors.try_for_each(|vector| vector.write_until(last + 1, None, plan, out))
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
        let starts = members_of.iter().flatten().filter_map(|&n| self.vectors[n].as_ref()?.window);
        let Some(first) = starts.min() else { return Ok(()) };
        let mut pools: BTreeMap<&[usize], Option<Vector>> =
            members_of.iter().map(|members| (&members[..], None)).collect();
        let mut window = first;
        loop {
            let mut upcoming = None::<Time>;
            for (members, described) in &mut pools {
                let mut parts = Vec::new();
                for &number in *members {
                    let Some(vector) = &mut self.vectors[number] else { continue };
                    parts.extend(vector.replay(window, &mut self.spool, plan).map_err(no_room)?);
                    let next = self.spool.peek(&mut vector.spooled).map_err(no_room)?;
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
