//! The options that commands share, so that each means the same everywhere.

mod inference;
mod input;
mod output;
mod selection;
mod study;
#[cfg(unix)]
mod study_slurm;

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};

pub(super) use inference::InferenceArgs;
pub(super) use input::{InputArgs, files, files_for};
pub(super) use output::OutputArgs;
pub(super) use selection::{SelectionArgs, Warmup};
pub(super) use study::{ComparisonArgs, Study, StudyArgs};
#[cfg(unix)]
pub(super) use study_slurm::SlurmArgs;

use crate::error::{Error, Result};
use crate::model::Figure;
use crate::options::Options;

/// All that decides which figures a file gives.
#[derive(Clone, clap::Args)]
#[group(skip)]
pub(super) struct AnalysisArgs {
    #[command(flatten)]
    pub(super) selection: SelectionArgs,
    #[command(flatten)]
    pub(super) inference: InferenceArgs,
    #[command(flatten)]
    pub(super) input: InputArgs,
}

impl AnalysisArgs {
    /// The options, with all that `figures` need switched on.
    pub(super) fn options<'a>(
        &self,
        figures: impl IntoIterator<Item = &'a Figure>,
    ) -> Result<Options> {
        let mut options = Options::default();
        self.selection.apply(&mut options)?;
        self.inference.apply(&mut options);
        self.input.apply(&mut options)?;
        figures.into_iter().for_each(|figure| figure.require(&mut options));
        Ok(options)
    }
}

/// Parses one of `choices` by its name, and lists the names in the help.
pub(super) fn one_of<T: Copy + Debug + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|name| {
        choices
            .iter()
            .find(|choice| choice.0 == name)
            .map(|choice| choice.1)
            .ok_or("no such choice")
    })
}

/// Splits `FIGURE... FILE...` where the figures end.
pub(super) fn figures_and_files(words: &[PathBuf]) -> Result<(Vec<Figure>, Vec<PathBuf>)> {
    let mut figures = Vec::new();
    for (index, word) in words.iter().enumerate() {
        let text = word.to_string_lossy();
        match text.parse() {
            Ok(figure) => figures.push(figure),
            Err(_) if index == 0 && word.exists() => {
                return Err(Error::invalid(format!(
                    "name a figure before the file, as in: delay.p99 {text}"
                )));
            }
            Err(error) if index == 0 || is_misspelt_figure(word, index + 1 == words.len()) => {
                return Err(Error::invalid(error));
            }
            Err(_) => return Ok((figures, words[index..].to_vec())),
        }
    }
    Ok((figures, Vec::new()))
}

/// Likewise, where the figures may be left out. `delay` alone stands for `delay.mean`.
pub(super) fn optional_figures_and_files(words: &[PathBuf]) -> Result<(Vec<Figure>, Vec<PathBuf>)> {
    let is_figure = |word: &Path| word.to_string_lossy().parse::<Figure>().is_ok();
    let completed = |word: &PathBuf| {
        let mean = PathBuf::from(format!("{}.mean", word.display()));
        if is_figure(&mean) && !word.exists() { mean } else { word.clone() }
    };
    let words: Vec<_> = words.iter().map(completed).collect();
    match words.first() {
        Some(first) if is_figure(first) || is_misspelt_figure(first, true) => {
            figures_and_files(&words)
        }
        _ => Ok((Vec::new(), words)),
    }
}

/// A word that is no file is taken for a figure if it is close to one.
fn is_misspelt_figure(word: &Path, is_last: bool) -> bool {
    let text = word.to_string_lossy();
    let edits = Figure::nearest(text.split('@').next().unwrap_or_default()).1;
    text != "-" && !word.exists() && edits <= if is_last { 2 } else { 4 }
}
