//! A result of the library, which Python asks for its fields, its tables and its rows.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use simtail::Tables;
use simtail::model::Run;
use simtail::stats::{Inference, Stat};
use simtail::study::{Compared, Replicated};

use crate::columns::{Columns, Exported};
use crate::pass::exception;

pub(crate) enum Content {
    Runs(Vec<Run>, Inference),
    Stat(Box<Stat>, Inference),
    Replicated(Replicated),
    Compared(Compared),
}

#[pyclass(frozen)]
pub(crate) struct Results(pub(crate) Content);

pub(crate) fn json_failure(error: serde_json::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

impl Results {
    /// Of runs, only the one in this `place` if it is given.
    fn tables(&self, place: Option<usize>) -> Tables<'_> {
        match &self.0 {
            Content::Runs(runs, inference) => Tables::of_runs(
                place.and_then(|place| runs.get(place..=place)).unwrap_or(runs),
                inference,
            ),
            Content::Stat(stat, inference) => Tables::of_stat(stat, inference),
            Content::Replicated(study) => Tables::of_replicated(study),
            Content::Compared(study) => Tables::of_compared(study),
        }
    }
}

#[pymethods]
impl Results {
    fn json(&self, py: Python<'_>) -> PyResult<String> {
        let json = py.detach(|| match &self.0 {
            Content::Runs(runs, _) => serde_json::to_string(runs),
            Content::Stat(stat, _) => serde_json::to_string(stat),
            Content::Replicated(study) => serde_json::to_string(study),
            Content::Compared(study) => serde_json::to_string(study),
        });
        json.map_err(json_failure)
    }

    fn text(&self, place: Option<usize>) -> String {
        self.tables(place).to_string()
    }

    fn html(&self, place: Option<usize>) -> PyResult<String> {
        self.tables(place).html().map_err(exception)
    }

    fn columns(&self, py: Python<'_>, place: Option<usize>) -> PyResult<Vec<Exported>> {
        let mut columns = Columns::default();
        py.detach(|| self.tables(place).rows(|row| columns.push(row)));
        columns.export(py)
    }
}
