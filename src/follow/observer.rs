//! The reading thread's side: it applies the stopping rule and hands over snapshots.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::Job;
use super::shared::{Message, SharedState, Update};
use crate::error::Result;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::model::{Run, Track};
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::formats::{Content, Format};
use crate::pipeline::{Observer, StopWatcher, View};
use crate::stats::Estimate;

/// The first point in the plot of the interval. Each later one has a quarter more samples.
const FIRST_CHECKPOINT: u64 = 256;
/// Checkpoints may take this long, and one part in `CHECKPOINT_SHARE` of the time after that.
const CHECKPOINT_ALLOWANCE: Duration = Duration::from_millis(50);
const CHECKPOINT_SHARE: u32 = 20;

type Figures<'a> = Box<dyn FnMut(RunSummary) -> Result<Vec<Estimate>> + 'a>;

pub(super) struct SnapshotObserver<'a> {
    stop: Option<StopWatcher<Figures<'a>>>,
    shared: Option<&'a SharedState>,
    /// The finished runs: those that an update has shown, and the others.
    described: Vec<Run>,
    finished: Vec<RunSummary>,
    batches: u64,
    /// How far the pass was at the latest update.
    shown: Option<([u64; 3], Option<crate::Time>)>,
    /// Leaves the other cores to the simulator.
    options: Options,
    /// Enough to describe means.
    for_means: Options,
    next_checkpoint: u64,
    spent_on_checkpoints: Duration,
    started: Instant,
}

impl<'a> SnapshotObserver<'a> {
    pub(super) fn new(job: &'a Job, shared: Option<&'a SharedState>) -> Self {
        let stop = job.target.as_ref().map(|target| {
            let options = &job.options;
            let figures: Figures<'a> = Box::new(|snapshot| target.estimates(snapshot, options));
            StopWatcher::new(target.precision, figures)
        });
        let options = Options { threads: NonZero::<usize>::MIN, ..job.options.clone() };
        let mut for_means = options.clone();
        (for_means.inference.percentiles, for_means.inference.extremes) = (Vec::new(), false);
        let mut watcher = Self {
            stop,
            shared,
            described: Vec::new(),
            finished: Vec::new(),
            batches: 0,
            shown: None,
            options,
            for_means,
            next_checkpoint: u64::MAX,
            spent_on_checkpoints: Duration::ZERO,
            started: Instant::now(),
        };
        watcher.start_run();
        watcher
    }

    pub(super) fn stopped_at(&self) -> Option<u64> {
        self.stop.as_ref()?.stopped_at()
    }

    fn start_run(&mut self) {
        if let Some(mut history) = self.shared.and_then(SharedState::history) {
            history.clear();
            self.next_checkpoint = FIRST_CHECKPOINT;
        }
    }

    /// The pass waits for this. If it went on, it would have to copy all that the snapshot shares.
    fn update(&mut self, view: &mut dyn View, shared: &SharedState) -> Result<Update> {
        let (now, summary) = (Instant::now(), view.snapshot()?);
        let describe = |summary: &RunSummary| Run::describe(summary, &self.options);
        self.described.extend(self.finished.drain(..).map(|finished| describe(&finished)));
        Ok(Update {
            runs: self.described.iter().cloned().chain([describe(&summary)]).collect(),
            buffers_vectors: Format::holds(&summary.format, Content::Vectors)
                && !writes_at_once(&summary),
            latest: shared.history().is_some().then(|| summary.into()),
            samples: view.samples(),
            cost: now.elapsed(),
        })
    }

    fn take_checkpoint(&mut self, view: &mut dyn View) -> Result<()> {
        self.next_checkpoint = view.samples().saturating_add(view.samples() / 4);
        let now = Instant::now();
        if self.spent_on_checkpoints
            > CHECKPOINT_ALLOWANCE + (now - self.started) / CHECKPOINT_SHARE
        {
            return Ok(());
        }
        let summary = view.snapshot()?;
        let run = Run::describe(&summary, &self.for_means);
        if let Some(mut history) = self.shared.and_then(SharedState::history) {
            history.note_intervals(&Track::all(&run, &summary.into()));
        }
        self.spent_on_checkpoints += now.elapsed();
        Ok(())
    }
}

impl Observer for SnapshotObserver<'_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        self.batches += 1;
        if let Some(mut history) = self.shared.and_then(SharedState::history) {
            history.timelines.add_outcomes(flows, batch);
        }
        Ok(())
    }

    fn samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        self.batches += 1;
        if let Some(mut history) = self.shared.and_then(SharedState::history) {
            history.timelines.add_samples(vectors, batch);
        }
        Ok(())
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        if self.shared.is_some_and(|shared| !shared.live.is_told_to_end()) {
            self.finished.push(summary.clone());
        }
        self.start_run();
        self.stop.as_mut().map_or(Ok(()), |stop| stop.run_ended(summary))
    }

    fn next_check(&self) -> u64 {
        self.stop.as_ref().map_or(u64::MAX, Observer::next_check).min(self.next_checkpoint)
    }

    fn check(&mut self, view: &mut dyn View) -> Result<ControlFlow<()>> {
        if view.samples() >= self.next_checkpoint {
            self.take_checkpoint(view)?;
        }
        match &mut self.stop {
            Some(stop) if view.samples() >= stop.next_check() => stop.check(view),
            _ => Ok(ControlFlow::Continue(())),
        }
    }

    fn tick(&mut self, view: &mut dyn View) -> Result<ControlFlow<()>> {
        let Some(shared) = self.shared else { return Ok(ControlFlow::Continue(())) };
        if shared.is_abandoned.load(Ordering::Relaxed) {
            return Ok(ControlFlow::Break(()));
        }
        if !shared.is_wanted.load(Ordering::Relaxed) || shared.live.is_told_to_end() {
            return Ok(ControlFlow::Continue(()));
        }
        let activity = shared.live.activity();
        // Scalars come in no batch, so their bytes may have been read and not yet consumed.
        let settling =
            if view.samples() == 0 { activity.latest.elapsed().as_secs().min(2) } else { 0 };
        let state = Some(([self.batches, activity.bytes, settling], view.clock()));
        if state != self.shown {
            let update = self.update(view, shared)?;
            shared.is_wanted.store(false, Ordering::Relaxed);
            if shared.offer(Message::Update(update)) {
                self.shown = state;
            } else {
                shared.is_wanted.store(true, Ordering::Relaxed);
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// Whether the run's configuration already has the cure for buffering.
fn writes_at_once(summary: &RunSummary) -> bool {
    summary.run.config.iter().any(|(key, value)| {
        key.ends_with("vector-buffer") && value.replace(' ', "") == "32B"
            || key.ends_with("max-buffered-values") && value == "1"
    })
}
