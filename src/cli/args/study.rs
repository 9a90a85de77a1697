//! The options that `replicate` and `compare` share.

use std::path::PathBuf;

use super::{AnalysisArgs, OutputArgs, Warmup, figures_and_files, files_for, one_of};
use crate::error::{Error, Result};
use crate::model::Figure;
use crate::options::Options;
use crate::study::{Best, ComparisonOptions, NamePattern, Question};
use crate::units::Unit;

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

/// A study of files, as the command line asks for it.
pub(in crate::cli) struct Study {
    pub(in crate::cli) files: Vec<PathBuf>,
    pub(in crate::cli) question: Question,
    pub(in crate::cli) options: Options,
}

impl StudyArgs {
    pub(in crate::cli) fn study(&self, to_compare: bool) -> Result<Study> {
        let (figures, words) = figures_and_files(&self.words)?;
        if words.is_empty() {
            return Err(Error::invalid(
                "name the runs after the figures, as in: delay.mean run-*.tr",
            ));
        }
        self.study_of(figures, &words, to_compare)
    }

    /// Whether every figure must come from a series of samples.
    pub(in crate::cli) fn needs_series(&self) -> bool {
        self.steady || self.analysis.selection.warmup == Some(Warmup::Auto)
    }

    pub(in crate::cli) fn study_of(
        &self,
        figures: Vec<Figure>,
        words: &[PathBuf],
        to_compare: bool,
    ) -> Result<Study> {
        let mut analysis = self.analysis.clone();
        let auto_warmup = analysis.selection.warmup.take_if(|cut| *cut == Warmup::Auto).is_some();
        let (question, options) = analysis.question(figures, self.steady)?;
        let question =
            Question { pattern: self.pattern.clone(), auto_warmup, to_compare, ..question };
        Ok(Study { files: files_for(words, &options, true)?, question, options })
    }
}

impl AnalysisArgs {
    /// What a study of `figures` asks, and the options that they need.
    pub(in crate::cli) fn question(
        &self,
        figures: Vec<Figure>,
        steady: bool,
    ) -> Result<(Question, Options)> {
        let is_first = |(place, figure): &(usize, &Figure)| !figures[..*place].contains(figure);
        let figures: Vec<_> =
            figures.iter().enumerate().filter(is_first).map(|one| one.1.clone()).collect();
        let options = self.options(&figures)?;
        let fits = |figure: &Figure| {
            figure.unit() == options.precision_unit
                || figure.unit() == Unit::Plain && options.precision_unit == Unit::Seconds
        };
        let misfit = figures.iter().find(|figure| !fits(figure));
        if let Some(figure) = misfit.filter(|_| options.precision_unit != Unit::Plain) {
            return Err(Error::invalid(format!(
                "--precision is not in the unit of {figure}; a relative one, such as 5%, suits any figure"
            )));
        }
        let question = Question { figures, by: self.selection.by, steady, ..Question::default() };
        question.check()?;
        Ok((question, options))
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
    pub(in crate::cli) fn comparison(&self) -> ComparisonOptions {
        ComparisonOptions {
            baseline: self.baseline.clone(),
            unpaired: self.unpaired,
            best: self.best,
        }
    }
}
