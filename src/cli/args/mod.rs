//! The options that commands share, so that each means the same everywhere.

mod analysis;
mod output;
mod study;
#[cfg(unix)]
mod study_slurm;

use std::fmt::Debug;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

pub(super) use analysis::AnalysisArgs;
pub(super) use output::OutputArgs;
pub(super) use study::{ComparisonArgs, StudyArgs};
#[cfg(unix)]
pub(super) use study_slurm::SlurmArgs;

use crate::error::{Error, Result};
use crate::follow::LONGEST_DURATION;
use crate::model::Figure;
use crate::request::Request;
use crate::study::Study;
use crate::units::parse_time;

/// The request for the files that `words` name. No word means standard input.
pub(super) fn request(words: &[PathBuf], study: Study, analysis: &AnalysisArgs) -> Result<Request> {
    let options = analysis.options()?;
    match words {
        [] if std::io::stdin().is_terminal() => {
            Err(Error::invalid("name a trace, as in `simtail out.tr`; `simtail --help` says more"))
        }
        [] => Ok(Request::new(&["-"], study, options)),
        _ => Ok(Request::new(words, study, options)),
    }
}

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = Some(parse_time(text)?.seconds()).filter(|&seconds| seconds > 0.0);
    seconds
        .map(|seconds| Duration::from_secs_f64(seconds.min(LONGEST_DURATION.as_secs_f64())))
        .ok_or_else(|| "it must be above zero".into())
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
                return Err(error);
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
