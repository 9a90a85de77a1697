//! What a call asks for, and the passes over finished files that answer it.

use std::ops::ControlFlow;
use std::path::PathBuf;

use pyo3::prelude::*;
use simtail::series::{Cell, Kind, Row};
use simtail::study::Study;
use simtail::{Options, Warning};

use crate::columns::{Columns, Exported};
use crate::pass::{Pass, exception};
use crate::results::{Content, Results};

/// Warnings, each as its code and its message.
pub(crate) type Doubts = Vec<(String, String)>;

pub(crate) fn doubts(warnings: Vec<Warning>) -> Doubts {
    warnings.into_iter().map(|warning| (warning.code, warning.message)).collect()
}

#[pyclass(frozen)]
pub(crate) struct Request(pub(crate) simtail::Request);

impl Request {
    /// What `work` makes of the request, on a thread of its own.
    fn ask<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(simtail::Request) -> Result<(T, Vec<Warning>), simtail::Error>
        + Send
        + 'static,
    ) -> PyResult<(T, Doubts)> {
        let mut request = self.0.clone();
        let pass = Pass::start(request.options.clone(), |options, _| {
            request.options = options;
            work(request)
        })?;
        pass.next(py).map(|(result, warnings)| (result, doubts(warnings)))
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
        Ok(Self(simtail::Request::new(&paths, study, options)))
    }

    fn analyse(&self, py: Python<'_>, save: Option<PathBuf>) -> PyResult<(Results, Doubts)> {
        let (runs, doubts) = self.ask(py, |mut request| {
            request.save = save;
            request.runs().into_result()
        })?;
        Ok((Results(Content::Runs(runs, self.0.options.inference.clone())), doubts))
    }

    /// A row for each run, or with `by` for each of its rows.
    fn get(&self, py: Python<'_>) -> PyResult<(Vec<Exported>, Doubts)> {
        let (rows, doubts) = self.ask(py, |request| request.values().into_result())?;
        let mut table = Columns::default();
        for row in &rows {
            let run = [("source", &*row.source), ("run", row.run.as_deref().unwrap_or_default())];
            let keys = run.into_iter().chain(row.keys.iter().map(|(name, key)| (*name, &**key)));
            let keys = keys.map(|(name, key)| (name.to_string(), Cell::Text(key)));
            let names = self.0.study.figures.iter().map(ToString::to_string);
            let values = names.zip(row.values.iter().copied().map(Cell::Number));
            let (columns, cells): (Vec<_>, Vec<_>) = keys.chain(values).unzip();
            table.push(Row::new(&columns, &cells));
        }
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
        let (table, doubts) = self.ask(py, move |request| {
            let mut table = Columns::default();
            let answer = request.series(kind, |row| {
                table.push(row);
                ControlFlow::Continue(())
            });
            answer.into_result().map(|((), warnings)| (table, warnings))
        })?;
        Ok((table.export(py)?, doubts))
    }

    fn replicate(&self, py: Python<'_>) -> PyResult<(Results, Doubts)> {
        let (study, doubts) = self.ask(py, |request| request.replicate().into_result())?;
        Ok((Results(Content::Replicated(study)), doubts))
    }

    fn compare(&self, py: Python<'_>) -> PyResult<(Results, Doubts)> {
        let (study, doubts) = self.ask(py, |request| request.compare().into_result())?;
        Ok((Results(Content::Compared(study)), doubts))
    }
}
