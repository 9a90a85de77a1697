//! What a call asks for, and the passes over finished files that answer it.

use std::ops::ControlFlow;
use std::path::PathBuf;

use pyo3::prelude::*;
use simtail::model::Run;
use simtail::series::{Cell, Kind, Row};
use simtail::study::Study;
use simtail::{Error, Options, Warning};

use crate::columns::{Columns, Exported};
use crate::pass::{Pass, exception};
use crate::results::{Content, Results};

/// Warnings, each as its code and its message.
pub(crate) type Doubts = Vec<(String, String)>;

/// `place` is what the warnings are about, if they do not say.
pub(crate) fn doubts(place: Option<&str>, warnings: &[Warning]) -> Doubts {
    let place = place.map(|place| format!("{place}: ")).unwrap_or_default();
    warnings
        .iter()
        .map(|warning| (warning.code.clone(), format!("{place}{}", warning.message)))
        .collect()
}

/// The warnings of `runs`, or why none of them has anything to report.
pub(crate) fn doubts_of_runs(runs: &[Run]) -> Result<Doubts, Error> {
    let reasons: Vec<_> = runs.iter().filter_map(Run::empty_reason).collect();
    if let Some(reason) = reasons.first().filter(|_| reasons.len() == runs.len()) {
        return Err(reason.clone());
    }
    let own = runs.iter().flat_map(|run| doubts(Some(&run.source), &run.warnings));
    Ok(own.chain(reasons.iter().map(|reason| ("empty_run".into(), reason.to_string()))).collect())
}

#[pyclass(frozen)]
pub(crate) struct Request {
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) study: Study,
    pub(crate) options: Options,
}

impl Request {
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Self) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let (paths, study) = (self.paths.clone(), self.study.clone());
        Pass::start(self.options.clone(), |options, _| work(Self { paths, study, options }))?
            .next(py)
    }

    /// Keeps only one file's summaries at a time, unless they are to be saved.
    fn runs(&mut self, save: Option<PathBuf>) -> Result<Vec<Run>, Error> {
        let Self { paths, study, options } = self;
        study.figures.iter().for_each(|figure| _ = options.require(figure));
        let (mut runs, mut kept) = (Vec::new(), Vec::new());
        for source in simtail::sources(paths, &study.figures, options)? {
            let summaries = simtail::summarise(source, options)?;
            runs.extend(summaries.iter().map(|summary| summary.describe(&options.inference)));
            kept.extend(summaries.into_iter().filter(|_| save.is_some()));
        }
        save.map_or(Ok(()), |path| simtail::save(path, &kept)).map(|()| runs)
    }
}

#[pymethods]
impl Request {
    /// Each of the `settings` is an option's name with its values, and whether they came as a list.
    /// With `means`, the name of a series stands for its mean.
    #[new]
    #[pyo3(signature = (paths, figures, settings, pattern=None, steady=false, baseline=None, unpaired=false, best=None, means=false))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn new(
        paths: Vec<PathBuf>,
        figures: Vec<String>,
        settings: Vec<(String, Vec<String>, bool)>,
        pattern: Option<&str>,
        steady: bool,
        baseline: Option<String>,
        unpaired: bool,
        best: Option<&str>,
        means: bool,
    ) -> PyResult<Self> {
        let mut options = Options::default();
        for (name, values, is_list) in &settings {
            let values: Vec<_> = values.iter().map(String::as_str).collect();
            match values[..] {
                [value] if !is_list => options.set(name, value),
                _ => options.set_all(name, &values),
            }
            .map_err(exception)?;
        }
        let figures: Result<Vec<_>, _> = figures
            .iter()
            .map(|name| {
                name.parse().or_else(|error| {
                    format!("{name}.mean").parse().ok().filter(|_| means).ok_or(error)
                })
            })
            .collect();
        let mut study = Study::new(figures.map_err(exception)?);
        study.pattern = pattern.map(str::parse).transpose().map_err(exception)?;
        (study.steady, study.baseline, study.unpaired) = (steady, baseline, unpaired);
        study.best = match best {
            None => None,
            Some("lowest") => Some(simtail::model::Best::Lowest),
            Some("highest") => Some(simtail::model::Best::Highest),
            Some(other) => {
                return Err(pyo3::exceptions::PyValueError::new_err(format!(
                    "best is 'lowest' or 'highest', not '{other}'"
                )));
            }
        };
        Ok(Self { paths, study, options })
    }

    fn analyse(&self, py: Python<'_>, save: Option<PathBuf>) -> PyResult<(Results, Doubts)> {
        self.run(py, |mut request| {
            let runs = request.runs(save)?;
            let doubts = doubts_of_runs(&runs)?;
            Ok((Results(Content::Runs(runs, request.options.inference)), doubts))
        })
    }

    /// A row for each run, or with `by` for each of its rows.
    fn get(&self, py: Python<'_>) -> PyResult<(Vec<Exported>, Doubts)> {
        let (table, doubts) = self.run(py, |mut request| {
            let (runs, figures) = (request.runs(None)?, &request.study.figures);
            let (mut table, mut all) = (Columns::default(), Doubts::new());
            for run in &runs {
                all.extend(doubts(Some(&run.source), &run.warnings_about(figures)));
                for row in run.values(figures).map_err(|error| error.in_file(&run.source))? {
                    let names =
                        ["source", "run"].into_iter().chain(row.keys.iter().map(|key| key.0));
                    let columns: Vec<_> = names
                        .map(Into::into)
                        .chain(figures.iter().map(ToString::to_string))
                        .collect();
                    let texts = [&*run.source, run.id.as_deref().unwrap_or_default()]
                        .into_iter()
                        .chain(row.keys.iter().map(|key| &*key.1));
                    let cells: Vec<_> = texts
                        .map(Cell::Text)
                        .chain(row.values.iter().copied().map(Cell::Number))
                        .collect();
                    table.push(Row::new(&columns, &cells));
                }
            }
            Ok((table, all))
        })?;
        Ok((table.export(py)?, doubts))
    }

    fn series(
        &self,
        py: Python<'_>,
        samples: bool,
        cdf: bool,
    ) -> PyResult<(Vec<Exported>, Doubts)> {
        let kind = if cdf {
            Kind::Cdf
        } else if samples {
            Kind::Samples
        } else {
            Kind::Windows
        };
        let (table, warnings) = self.run(py, move |Self { paths, study, options }| {
            let mut table = Columns::default();
            let warnings = simtail::series_of_runs(&paths, kind, &study, &options, |row| {
                table.push(row);
                ControlFlow::Continue(())
            })?;
            Ok((table, warnings))
        })?;
        Ok((table.export(py)?, doubts(None, &warnings)))
    }

    fn replicate(&self, py: Python<'_>) -> PyResult<(Results, Doubts)> {
        let study = self.run(py, |Self { paths, study, options }| {
            simtail::replicate(&paths, &study, &options)
        })?;
        let doubts = doubts(None, &study.warnings);
        Ok((Results(Content::Replicated(study)), doubts))
    }

    fn compare(&self, py: Python<'_>) -> PyResult<(Results, Doubts)> {
        let study = self
            .run(py, |Self { paths, study, options }| simtail::compare(&paths, &study, &options))?;
        let doubts = doubts(None, &study.replicated.warnings);
        Ok((Results(Content::Compared(study)), doubts))
    }
}
