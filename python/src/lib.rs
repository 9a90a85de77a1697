//! The native half of the Python module. `python/simtail` gives it its keywords and types.

mod columns;
mod estimators;
mod follow;
mod pass;
mod request;
mod results;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        estimators::{Estimator, replications},
        follow::Follower,
        request::Request,
        results::Results,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Is the command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>, program: Vec<String>) -> u8 {
        py.detach(|| simtail::command(words, &program))
    }
}
