//! What `simtail run` prints while it works and at its end.

use std::time::Duration;

use super::{replications, scale_of};
use crate::error::counted;
use crate::render::Document;
use crate::render::csv::Sheet;
use crate::render::page::Page;
use crate::study::control::{Ending, Outcome, Progress};
use crate::study::{FigureResult, Replicated};

impl Document for Outcome {
    fn sheet(&self) -> Sheet {
        let study = &self.study;
        if study.comparisons.is_empty() { study.replicated.sheet() } else { study.sheet() }
    }

    fn page(&self) -> Page {
        let study = &self.study;
        if study.comparisons.is_empty() { study.replicated.page() } else { study.page() }
    }
}

/// Why the study ended short of its precision, and how to go on.
pub(crate) fn shortfall(outcome: &Outcome) -> Option<String> {
    let runs = counted(outcome.runs, "run");
    Some(match outcome.ended_by {
        Ending::Precision => return None,
        Ending::MaxRuns if !outcome.study.replicated.falls_short() && outcome.runs > 1 => format!(
            "--max-runs ended the study after {runs}, before enough runs \
             could confirm the precision; raise it to go on from here"
        ),
        Ending::MaxRuns => {
            format!("--max-runs ended the study after {runs}; raise it to go on from here")
        }
        Ending::MaxTime => {
            format!("--max-time ended the study after {runs}; the same command goes on from here")
        }
        Ending::Interrupted => {
            format!("interrupted after {runs}; the same command goes on from here")
        }
        Ending::Failure => format!(
            "the study stops after {runs}, since leaving out failures biases it; mend the cause and \
             repeat the command, or allow some with --max-failures"
        ),
        Ending::RunsEnded => {
            "the simulator ended every run short of the precision; let it run longer".into()
        }
    })
}

/// One line, such as `12 of about 40 runs, 2 under way; delay.mean 5.02 ms ±7.1 %; about 3 min left`.
pub(crate) fn progress_line(progress: &Progress<'_>) -> String {
    let Progress { done, active, expected, time_left, so_far } = *progress;
    let worst = so_far.and_then(least_precise);
    let runs = match (worst.and_then(|result| result.samples), expected) {
        (Some(samples), _) => format!("{} under way, {samples} samples", counted(active, "run")),
        (None, Some(expected)) => {
            format!("{done} of about {expected} runs done, {active} under way")
        }
        (None, None) => format!("{} done, {active} under way", counted(done, "run")),
    };
    let figure = worst.map(|result| {
        let scale = scale_of(&result.figure, result.unit.as_deref(), result.mean);
        match result.low {
            Some(_) => format!(
                "{} {} {}",
                result.figure,
                scale.append(&scale.bare(result.mean)),
                replications::half_width(result)
            ),
            None => format!("{} has no interval yet", result.figure),
        }
    });
    let left = time_left.map(|left| format!("about {} left", roughly(left)));
    [Some(runs), figure, left].into_iter().flatten().collect::<Vec<_>>().join("; ")
}

fn least_precise(so_far: &Replicated) -> Option<&FigureResult> {
    let needed = |result: &&FigureResult| result.need.as_ref().and_then(|need| need.runs_needed);
    so_far.results().max_by_key(|result| needed(result).unwrap_or(u64::MAX))
}

fn roughly(time: Duration) -> String {
    match time.as_secs() {
        seconds @ ..100 => format!("{} s", seconds.max(1)),
        seconds @ ..6000 => format!("{} min", seconds.div_ceil(60)),
        seconds => format!("{} h", seconds.div_ceil(3600)),
    }
}
