//! A run's summary, from a trace or from a saved file.

use std::sync::Arc;

use super::options::SavedOptions;
use crate::metrics::summary::RunSummary;
use crate::model::Run;
use crate::options::Options;
use crate::stats::Inference;
use crate::warning::Warning;

/// All that one pass leaves of a run. Its size does not depend on the length of the run, and it
/// can be described at any percentile and confidence, or [saved](crate::save).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    pub(crate) state: RunSummary,
    /// The options that were asked for, with the times that it was made with.
    pub(crate) options: Arc<Options>,
    /// The options that shaped it.
    pub(crate) saved_options: SavedOptions,
    /// Of a saved summary: the trace that it was made from.
    pub(crate) original: Option<String>,
    /// It is what other options make of a saved summary.
    pub(crate) is_narrowed: bool,
    /// Says which options hold although they were not asked for, if any do.
    pub(crate) inherited: Option<Warning>,
}

impl Summary {
    /// The summaries of `runs`, which were read from a trace with `options`.
    pub(crate) fn of_runs(runs: Vec<RunSummary>, options: &Options) -> Vec<Self> {
        let (saved, options) = (SavedOptions::of(options), Arc::new(options.clone()));
        let summary = |state| Self {
            state,
            options: options.clone(),
            saved_options: saved.clone(),
            original: None,
            is_narrowed: false,
            inherited: None,
        };
        runs.into_iter().map(summary).collect()
    }

    /// The run's figures and intervals. If it has nothing to report, it has no rows, and
    /// [`Run::value`] says why.
    pub fn describe(&self, inference: &Inference) -> Run {
        let options = Options { inference: inference.clone(), ..(*self.options).clone() };
        let mut run = Run::describe(&self.state, &options);
        run.warnings.extend(self.inherited.clone());
        run
    }

    /// The run as its own options describe it, without the warning in `inherited`.
    pub(crate) fn run(&self) -> Run {
        Run::describe(&self.state, &self.options)
    }
}
