//! The options that `replicate` and `compare` share.

use std::path::PathBuf;

use super::{AnalysisArgs, OutputArgs, figures_and_files, one_of};
use crate::error::{Error, Result};
use crate::model::{Best, Figure};
use crate::study::{NamePattern, Study};

#[derive(Clone, clap::Args)]
#[group(skip)]
pub(in crate::cli) struct StudyArgs {
    /// The figures, then the runs: traces, result files or saved summaries
    #[arg(value_name = "FIGURE... FILE", required = true)]
    pub(in crate::cli) words: Vec<PathBuf>,
    /// Group the files by their names, as in '{protocol}-{nodes}-s{seed}.tr'
    #[arg(long, value_name = "PATTERN")]
    pattern: Option<NamePattern>,
    /// Pool the batch statistics of long runs, instead of taking one value from each
    #[arg(long)]
    steady: bool,
    #[command(flatten)]
    pub(in crate::cli) analysis: AnalysisArgs,
    #[command(flatten)]
    pub(in crate::cli) output: OutputArgs,
}

impl StudyArgs {
    pub(in crate::cli) fn study(&self, figures: Vec<Figure>) -> Study {
        Study { pattern: self.pattern.clone(), steady: self.steady, ..Study::new(figures) }
    }

    /// The figures, and the words that name the runs.
    pub(in crate::cli) fn figures_and_runs(&self) -> Result<(Vec<Figure>, Vec<PathBuf>)> {
        let (figures, words) = figures_and_files(&self.words)?;
        if words.is_empty() {
            return Err(Error::invalid(
                "name the runs after the figures, as in: delay.mean run-*.tr",
            ));
        }
        Ok((figures, words))
    }
}

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Comparison")]
pub(in crate::cli) struct ComparisonArgs {
    /// Compare each configuration with this one only: its label, or a value that singles it out
    #[arg(long, value_name = "NAME")]
    baseline: Option<String>,
    /// Use Welch's interval even where runs share their seeds
    #[arg(long)]
    unpaired: bool,
    /// Which end wins a ranking [default: highest for throughput and delivery, else lowest]
    #[arg(long, value_name = "END", value_parser = one_of(&[("lowest", Best::Lowest), ("highest", Best::Highest)]))]
    best: Option<Best>,
}

impl ComparisonArgs {
    pub(in crate::cli) fn apply(&self, study: Study) -> Study {
        Study { baseline: self.baseline.clone(), unpaired: self.unpaired, best: self.best, ..study }
    }
}
