//! The estimators, on numbers that come from Python in blocks.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use simtail::Time;
use simtail::stats::{Inference, Level, Proportion, Replications, Series, Tracking, Weighted};

use crate::request::Request;
use crate::results::{Content, Results, json_failure};

#[derive(Clone)]
enum State {
    Series(Series),
    Level(Level),
    Weighted(Weighted),
    Proportion(Proportion),
}

#[pyclass]
#[derive(Clone)]
pub(crate) struct Estimator {
    state: State,
    inference: Inference,
    is_cyclic: bool,
}

/// The doubles in `bytes`, of which `before` have come already in this call.
fn numbers(bytes: &[u8], before: usize) -> PyResult<Vec<f64>> {
    let numbers: Vec<_> =
        bytes.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect();
    refuse(&numbers, before, |number| !number.is_finite(), "leave out what is not finite")
        .map(|()| numbers)
}

fn refuse(
    numbers: &[f64],
    before: usize,
    is_bad: impl Fn(f64) -> bool,
    remedy: &str,
) -> PyResult<()> {
    match numbers.iter().position(|&number| is_bad(number)) {
        Some(place) => Err(PyValueError::new_err(format!(
            "item {} is {}; {remedy}",
            before + place,
            numbers[place]
        ))),
        None => Ok(()),
    }
}

#[pymethods]
impl Estimator {
    #[new]
    fn new(kind: &str, request: &Request) -> Self {
        let (options, mut tracking) = (&request.0.options, Tracking::default());
        (tracking.estimator, tracking.cycle) = (options.estimator, options.cycle);
        tracking.percentiles.clone_from(&options.inference.percentiles);
        let deadlines = options.deadlines.iter().map(|deadline| deadline.seconds());
        tracking.deadlines = deadlines.chain(options.thresholds.iter().copied()).collect();
        let tracking = &Arc::new(tracking);
        let state = match kind {
            "level" => State::Level(Level::new(tracking)),
            "weighted" => State::Weighted(Weighted::new(tracking)),
            "proportion" => State::Proportion(Proportion::default()),
            _ => State::Series(Series::new(tracking)),
        };
        Self { state, inference: options.inference.clone(), is_cyclic: options.cycle.is_some() }
    }

    fn copy(&self) -> Self {
        self.clone()
    }

    /// `others` are the times, durations or weights of the `values`. A block that is refused adds nothing.
    fn extend(
        &mut self,
        py: Python<'_>,
        values: &[u8],
        others: &[u8],
        before: usize,
    ) -> PyResult<()> {
        py.detach(|| {
            let (values, others) = (numbers(values, before)?, numbers(others, before)?);
            let times = || {
                refuse(
                    &others,
                    before,
                    |seconds| seconds < 0.0 || Time::from_seconds(seconds).is_none(),
                    "give seconds from 0 on",
                )?;
                PyResult::Ok(Vec::from_iter(others.iter().copied().filter_map(Time::from_seconds)))
            };
            match &mut self.state {
                State::Series(_) if self.is_cyclic && others.is_empty() => {
                    return Err(PyValueError::new_err(
                        "a series with a cycle needs the time of each value",
                    ));
                }
                State::Series(series) => series.extend_at(&times()?, &values),
                State::Level(level) => {
                    values.iter().zip(times()?).for_each(|(&value, span)| level.hold(value, span))
                }
                State::Weighted(weighted) => {
                    refuse(&others, before, |weight| weight < 0.0, "a weight cannot be negative")?;
                    values
                        .iter()
                        .zip(&others)
                        .for_each(|(&value, &weight)| weighted.push(value, weight));
                }
                State::Proportion(proportion) => {
                    refuse(
                        &values,
                        before,
                        |value| value != 0.0 && value != 1.0,
                        "a trial is true or false",
                    )?;
                    for &value in &values {
                        let trial = proportion.trial();
                        (value == 1.0).then(|| proportion.mark(trial));
                    }
                }
            }
            Ok(())
        })
    }

    /// Results that have tables, or else only JSON.
    fn describe(&self) -> PyResult<(Option<Results>, String)> {
        let inference = &self.inference;
        let stat = |stat| {
            Ok((Some(Results(Content::Stat(Box::new(stat), inference.clone()))), String::new()))
        };
        let json = match &self.state {
            State::Series(series) => return stat(series.describe(inference)),
            State::Level(level) => return stat(level.describe(inference)),
            State::Weighted(weighted) => serde_json::to_string(&weighted.describe(inference)),
            State::Proportion(proportion) => serde_json::to_string(&proportion.describe(inference)),
        };
        Ok((None, json.map_err(json_failure)?))
    }
}

/// The mean of independent values with its interval, as JSON.
#[pyfunction]
pub(crate) fn replications(values: &[u8], request: &Request) -> PyResult<String> {
    let estimate =
        Replications::new(&numbers(values, 0)?).interval(request.0.options.inference.confidence);
    serde_json::to_string(&estimate).map_err(json_failure)
}
