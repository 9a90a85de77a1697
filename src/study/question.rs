//! What a study asks of its runs.

use super::long_run::counterpart;
use super::naming::NamePattern;
use crate::error::{Error, Result};

use crate::model::{Best, Figure};
use crate::options::Options;
use crate::units::Unit;

/// What is kept of each run, besides its value of each figure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    Values,
    /// Each figure in each window of `--every`.
    Windows,
    Distributions,
    /// Distributions, and means over time in windows that suit the run's length.
    Plots,
}

/// What is to be learnt from several runs. Start from [`Study::new`], and set fields.
///
/// The [`Options`] say how each run is analysed. With `by` there is a result for each row, and with
/// `warmup` set to `auto` one warm-up is found for each configuration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Study {
    /// The figures. What they need is switched on.
    pub figures: Vec<Figure>,
    /// Groups the files by their names. OMNeT++'s runs group themselves.
    pub pattern: Option<NamePattern>,
    /// Pools the batch statistics of long runs, instead of taking one value from each.
    pub steady: bool,
    /// The configuration that all others are compared with: its label, or a value that singles it
    /// out. Without it, all pairs are compared.
    pub baseline: Option<String>,
    /// Uses Welch's interval even where runs share their seeds.
    pub unpaired: bool,
    /// Which end wins a ranking, if not the figure's usual one.
    pub best: Option<Best>,
    pub(crate) auto_warmup: bool,
    /// Files that name no configuration are then taken for several.
    pub(crate) to_compare: bool,
    /// Saved summaries go by the names of the traces that they were made from.
    pub(crate) under_trace_names: bool,
    pub(crate) keep: Keep,
}

impl Study {
    /// A study of these figures.
    pub fn new(figures: impl IntoIterator<Item = Figure>) -> Self {
        Self {
            figures: figures.into_iter().collect(),
            pattern: None,
            steady: false,
            baseline: None,
            unpaired: false,
            best: None,
            auto_warmup: false,
            to_compare: false,
            under_trace_names: false,
            keep: Keep::Values,
        }
    }

    /// The study with each figure once, and the options that each run is to be read with.
    pub(crate) fn prepare(&self, options: &Options, to_compare: bool) -> Result<(Self, Options)> {
        let mut figures = Vec::new();
        for figure in &self.figures {
            if !figures.contains(figure) {
                figures.push(figure.clone());
            }
        }
        let study = Self { figures, auto_warmup: options.auto_warmup, to_compare, ..self.clone() };
        let options =
            Options { auto_warmup: false, ..options.clone() }.for_figures(&study.figures)?;
        study.check(&options)?;
        Ok((study, options))
    }

    fn check(&self, options: &Options) -> Result<()> {
        let unit = options.inference.precision_unit;
        let fits = |figure: &&Figure| {
            [Unit::Plain, figure.unit()].contains(&unit)
                || figure.unit() == Unit::Plain && unit == Unit::Seconds
        };
        if let Some(figure) = self.figures.iter().find(|figure| !fits(figure)) {
            return Err(figure.precision_misfit());
        }
        if self.steady && options.by.is_some() {
            return Err(Error::invalid(
                "--steady pools all selected rows; leave out --by, and select one row at a time",
            ));
        }
        self.figures
            .iter()
            .filter(|_| self.steady)
            .try_for_each(|figure| counterpart(figure).map(drop))
    }
}
