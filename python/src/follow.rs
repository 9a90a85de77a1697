//! The snapshots of a growing file.

use std::ops::ControlFlow;
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use simtail::{Answer, Follow, FollowEvent};

use crate::pass::Pass;
use crate::request::{Doubts, Request, doubts};
use crate::results::{Content, Results};

/// The results so far if there are new ones, their warnings, whether they are the last, and the
/// number of samples at which the precision was reached.
type Step = (Option<Results>, Doubts, bool, Option<u64>);

#[pyclass(frozen)]
pub(crate) struct Follower(Pass<Step>);

fn duration(seconds: f64) -> PyResult<Duration> {
    let duration = Duration::try_from_secs_f64(seconds).ok().filter(|duration| !duration.is_zero());
    duration.ok_or_else(|| {
        PyValueError::new_err(format!("refresh and idle are seconds above 0, not {seconds}"))
    })
}

#[pymethods]
impl Follower {
    /// The figures of `request` are those to stop at.
    #[new]
    fn new(request: &Request, refresh: f64, idle: Option<f64>, pid: Option<u32>) -> PyResult<Self> {
        let (Request(request), mut how) = (request, Follow::default());
        (how.refresh, how.idle, how.pid) =
            (duration(refresh)?, idle.map(duration).transpose()?, pid);
        how.stop_when.clone_from(&request.study.figures);
        let path = request.paths.first().cloned().unwrap_or_default();
        Pass::start(request.options.clone(), move |mut options, steps| {
            how.stop_when.iter().for_each(|figure| _ = options.require(figure));
            let results = |runs| Some(Results(Content::Runs(runs, options.inference.clone())));
            let followed = simtail::follow(path, &how, &options, |event| {
                let (results, doubts) = match event {
                    FollowEvent::Update(snapshot) => {
                        match Answer::from(snapshot.runs).into_result() {
                            Ok((runs, warnings)) => (results(runs), doubts(warnings)),
                            Err(_) => (None, Vec::new()),
                        }
                    }
                    FollowEvent::Restarted(text) => (None, vec![("restarted".into(), text)]),
                    FollowEvent::Notice(text) => (None, vec![("waiting".into(), text)]),
                    _ => (None, Vec::new()),
                };
                // Even an empty step is sent, since that is how the end of the iterator shows.
                steps
                    .send(Ok((results, doubts, false, None)))
                    .map_or(ControlFlow::Break(()), ControlFlow::Continue)
            })?;
            let runs: Vec<_> = followed
                .summaries
                .iter()
                .map(|summary| summary.describe(&options.inference))
                .collect();
            let (runs, warnings) = Answer::from(runs).into_result()?;
            Ok((results(runs), doubts(warnings), true, followed.stopped_at))
        })
        .map(Self)
    }

    fn next(&self, py: Python<'_>) -> PyResult<Step> {
        py.check_signals()?;
        self.0.next(py)
    }
}
