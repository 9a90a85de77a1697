//! Adds whole replications until every figure meets the precision.
//!
//! Runs are counted strictly in the order of their seeds, so neither the number of jobs nor the
//! order in which they finish can change the answer.

use std::collections::BTreeMap;
use std::time::Duration;

use super::command::Trial;
use super::runs::{admit, missing_figure, read};
use super::{Ending, Failure, Plan, Progress, ProgressSink, Session};
use crate::error::{Result, counted};
use crate::stats::Replications;
use crate::study::{FigureResult, Replicated, replicate};
use crate::warning::WarningCode;

/// The estimate from few runs is rough, so the runs are at most multiplied by this at a time.
const GROWTH: usize = 4;

/// A run's name, and whether its summary is saved.
pub(super) type Finished = (String, Result<(), Failure>);

/// Where runs are made.
pub(super) trait Backend {
    /// How many runs beyond those expected are worth starting, to keep it busy.
    fn spare_runs(&self) -> usize;

    /// The runs that are started or queued.
    fn active(&self) -> usize;

    /// Starts as many of `wanted` as it has room for, unless they are started already.
    fn start(&mut self, wanted: &mut dyn Iterator<Item = Trial>) -> Result<()>;

    /// Waits a moment for runs to finish.
    fn wait(&mut self, sink: &mut dyn ProgressSink) -> Result<Vec<Finished>>;
}

struct SeedState {
    /// The seeds whose runs are all counted or have failed.
    seeds: usize,
    /// Runs that have finished and wait for their turn.
    waiting: BTreeMap<String, Result<(), Failure>>,
    /// The runs that finished in this session.
    made: usize,
    so_far: Option<Replicated>,
    /// The seeds that it will take in all, if that can be told.
    expected: Option<usize>,
}

pub(super) fn control(session: &mut Session<'_>, backend: &mut dyn Backend) -> Result<Ending> {
    let (plan, folder) = (session.plan, session.folder);
    let configurations = plan.simulator.configurations();
    let trials = |seeds: std::ops::Range<usize>| {
        seeds.flat_map(|index| {
            let places = configurations.iter().enumerate();
            places.map(move |(place, fields)| plan.simulator.trial(place, fields, index))
        })
    };
    let waiting = folder.saved_runs().into_iter().map(|name| (name, Ok(()))).collect();
    let mut state = SeedState { seeds: 0, waiting, made: 0, so_far: None, expected: None };
    if !state.waiting.is_empty() {
        let runs = counted(state.waiting.len(), "finished run");
        session.sink.note(&format!("resuming {} with {runs}", plan.folder.display()));
    }
    loop {
        while let next = Vec::from_iter(trials(state.seeds..state.seeds + 1))
            && next.iter().all(|trial| state.waiting.contains_key(&trial.name()))
        {
            if let Some(ending) = state.count(&next, session)? {
                return Ok(ending);
            }
        }
        if let Some(ending) = session.limit() {
            return Ok(ending);
        }
        let goal = state.goal(plan) + backend.spare_runs().div_ceil(configurations.len());
        // Runs after a failure that ends the study could never be counted.
        let mut failures = session.failures.len();
        let mut last_seed = usize::MAX;
        let mut wanted = trials(state.seeds..goal.min(plan.max_runs)).filter(|trial| {
            match state.waiting.get(&trial.name()) {
                _ if trial.index > last_seed => return false,
                Some(Err(_)) => failures += 1,
                Some(Ok(())) => {}
                None => return true,
            }
            if failures > plan.max_failures {
                last_seed = trial.index;
            }
            false
        });
        backend.start(&mut wanted)?;
        session.sink.progress(&state.progress(
            session.started.elapsed(),
            configurations.len(),
            backend.active(),
        ));
        let finished = backend.wait(session.sink)?;
        finished.iter().filter_map(|run| run.1.as_ref().err()).try_for_each(Failure::check)?;
        state.made += finished.len();
        state.waiting.extend(finished);
    }
}

impl SeedState {
    /// Counts the runs of the next seed, one for each configuration, and says if that is the end.
    fn count(&mut self, trials: &[Trial], session: &mut Session<'_>) -> Result<Option<Ending>> {
        let Session { plan, folder, gathered, failures, sink, .. } = session;
        for (trial, group) in trials.iter().zip(&mut gathered.groups) {
            let name = trial.name();
            let finished = self.waiting.remove(&name);
            if let Some(Err(failure)) = finished {
                failures.push(failure);
                continue;
            }
            let replica = read(&folder.summary(&name), trial, plan)?;
            if let Some(empty_reason) = missing_figure(&replica) {
                failures.push(Failure::of_error(&name, empty_reason));
                continue;
            }
            // Known only at the end, this could cost a day.
            if let Some(doubt) = replica
                .warnings
                .iter()
                .find(|own| self.seeds == 0 && own.is(WarningCode::OneOfSeveralRuns))
            {
                sink.note(&format!("{name}: {}", doubt.message));
            }
            gathered.warnings.extend(admit(group, replica)?);
        }
        self.seeds += 1;
        if failures.len() > plan.max_failures {
            return Ok(Some(Ending::Failure));
        }
        let so_far = self.so_far.insert(replicate(gathered, &plan.study, &plan.options));
        let suffices = |result: &FigureResult| {
            let values: Vec<_> = result.values.iter().flatten().copied().collect();
            let runs = Replications::new(&values);
            result
                .need
                .as_ref()
                .is_some_and(|need| runs.suffice(need.precision, so_far.confidence, plan.min_runs))
        };
        let has_all = gathered.groups.iter().all(|group| !group.runs.is_empty());
        if has_all && so_far.results().all(suffices) {
            return Ok(Some(Ending::Precision));
        }
        let mut needs =
            so_far.results().map(|result| usize::try_from(result.need.as_ref()?.runs_needed?).ok());
        let needed = needs.try_fold(0, |most, needed| Some(most.max(needed?)));
        self.expected = needed.map(|needed| {
            (needed.saturating_add(Replications::CONFIRMING_RUNS))
                .max(plan.min_runs)
                .max(self.seeds + 1)
                .min(plan.max_runs)
        });
        Ok((self.seeds >= plan.max_runs).then_some(Ending::MaxRuns))
    }

    /// The seeds to have runs for.
    fn goal(&self, plan: &Plan) -> usize {
        match self.expected {
            _ if self.seeds < plan.min_runs => plan.min_runs,
            Some(expected) => expected.min(GROWTH * self.seeds),
            None => 2 * self.seeds,
        }
    }

    fn progress(&self, elapsed: Duration, configurations: usize, active: usize) -> Progress<'_> {
        let done = self.seeds * configurations;
        let expected = self.expected.map(|seeds| seeds * configurations);
        let left = expected.map(|expected| expected.saturating_sub(done + self.waiting.len()));
        let seconds = left.map(|left| elapsed.as_secs_f64() * left as f64 / self.made as f64);
        let time_left = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Progress { done, active, expected, time_left, so_far: self.so_far.as_ref() }
    }
}
