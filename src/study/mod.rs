//! Many runs: saved summaries, replications, comparisons and run control. Nothing here prints.

mod atomic;
mod compare;
mod contrast;
#[cfg(unix)]
pub(crate) mod control;
mod gather;
mod groups;
mod hdr_log;
mod long_run;
mod naming;
mod replica;
mod replicate;
pub(crate) mod saved;
mod side_by_side;
mod warmup;

pub(crate) use atomic::AtomicFile;
pub(crate) use compare::{
    Best, Compared, Comparison, ComparisonOptions, Ranking, Verdict, compare,
};
pub(crate) use contrast::{Basis, Pairing};
pub(crate) use gather::{Question, StudyRuns, gather};
pub(crate) use hdr_log::HdrLog;
pub(crate) use naming::NamePattern;
pub(crate) use replicate::{FigureResult, GroupResult, Replicated, replicate};
pub(crate) use side_by_side::{ReadProgress, each_file};

use crate::error::Result;
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::pipeline::{self, Observer};
use saved::SavedOptions;

/// A run, from a trace or from a saved summary.
pub(crate) struct Summary {
    pub(crate) summary: RunSummary,
    /// The options that shaped it.
    pub(crate) saved_options: SavedOptions,
    /// Of a saved summary: the trace that it was made from.
    pub(crate) original: Option<String>,
}

impl Summary {
    /// Says which options hold although they were not asked for, if any do.
    pub(crate) fn inheritance(&self, asked: &Options) -> Option<String> {
        let inherited = self.saved_options.beyond(&SavedOptions::of(asked));
        (!inherited.is_empty()).then(|| format!("it was saved with {inherited}, which holds here"))
    }
}

/// Reads a trace, or a saved summary in its place. `observer` sees nothing of the latter.
pub(crate) fn load(
    mut input: Input,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Vec<Summary>> {
    let name = input.name.clone();
    if saved::starts(&mut input).map_err(|error| error.at(&name))? {
        return saved::serve(input, options).map_err(|error| error.at(name));
    }
    let loaded =
        |summary| Summary { summary, saved_options: SavedOptions::of(options), original: None };
    Ok(pipeline::summarise(input, options, observer)?.into_iter().map(loaded).collect())
}
