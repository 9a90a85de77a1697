//! Runs simulations until their figures are precise enough, here or on a Slurm cluster.

mod command;
mod failure;
mod folder;
mod local;
mod long_runs;
mod omnetpp;
mod process;
mod replications;
mod run_directory;
mod runs;
mod simulation;
pub(crate) mod slurm;
mod trace;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::Serialize;

pub(crate) use command::{Parameter, Simulator};
pub(crate) use failure::Failure;

use super::groups::Group;
use super::replicate::{FigureResult, by_figure};
use super::{Compared, Replicated, Study, StudyRuns, compare};
use crate::error::{Error, Result};
use crate::options::Options;
use crate::pipeline::formats::{Content, Format};
use crate::stats::Precision;
use crate::warning::{Warning, WarningCode};
use folder::Folder;

const USUAL_PRECISION: Precision = Precision::Relative(0.05);
/// How often a controller looks at its limits.
const TICK: Duration = Duration::from_millis(100);

/// All that `simtail run` is asked to do.
pub(crate) struct Plan {
    pub(crate) simulator: Simulator,
    pub(crate) study: Study,
    pub(crate) options: Options,
    pub(crate) folder: PathBuf,
    pub(crate) jobs: usize,
    /// Of each configuration.
    pub(crate) min_runs: usize,
    pub(crate) max_runs: usize,
    pub(crate) max_failures: usize,
    pub(crate) max_time: Option<Duration>,
    pub(crate) slurm: Option<slurm::Request>,
}

impl Plan {
    /// What each run is to be asked and read with.
    pub(crate) fn question(study: &Study, options: &Options) -> Result<(Study, Options)> {
        if options.auto_warmup {
            return Err(Error::invalid(
                "--warmup auto needs whole traces: find the cut with `simtail replicate` from a \
                 few runs made with --keep-traces, or use --steady",
            ));
        }
        let (study, mut options) = study.prepare(options, false)?;
        options.inference.precision.get_or_insert(USUAL_PRECISION);
        options.check()?;
        Ok((study, options))
    }

    /// Checks the plan, and completes it with what an OMNeT++ model says of its runs.
    pub(crate) fn prepared(mut self) -> Result<Self> {
        self.simulator.check()?;
        if self.study.steady && self.slurm.is_some() {
            return Err(Error::invalid(
                "--steady needs its runs side by side on one machine; submit this command without \
                 --slurm as one job, as in: sbatch -c 16 --wrap 'simtail run --steady ...'",
            ));
        }
        self.simulator.ask_for_iterations()?;
        Ok(self)
    }
}

/// Whoever waits for a study.
pub(crate) trait ProgressSink {
    fn progress(&mut self, progress: &Progress<'_>);

    /// Something that should be known before the end.
    fn note(&mut self, message: &str);
}

/// How far a study has come.
pub(crate) struct Progress<'a> {
    /// Counted runs, of all configurations.
    pub(crate) done: usize,
    /// Runs that are started or queued.
    pub(crate) active: usize,
    /// The runs that it will take in all, if that can be told.
    pub(crate) expected: Option<usize>,
    pub(crate) time_left: Option<Duration>,
    pub(crate) so_far: Option<&'a Replicated>,
}

/// Why a study ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ending {
    Precision,
    MaxRuns,
    MaxTime,
    Interrupted,
    Failure,
    /// With `--steady`: the simulator ended every run by itself.
    RunsEnded,
}

/// The result of `simtail run`.
#[derive(Serialize)]
pub(crate) struct Outcome {
    pub(crate) reached: bool,
    /// Of each configuration; the fewest, if they differ.
    pub(crate) runs: usize,
    /// Those of the first group.
    #[serde(serialize_with = "by_figure")]
    figures: Vec<FigureResult>,
    pub(crate) ended_by: Ending,
    pub(crate) failures: Vec<Failure>,
    /// With a single configuration it has no comparisons.
    #[serde(flatten)]
    pub(crate) study: Compared,
}

/// What the controllers share.
struct Session<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
    interrupted: &'a AtomicBool,
    started: Instant,
    sink: &'a mut dyn ProgressSink,
    /// A group for each configuration.
    gathered: StudyRuns,
    failures: Vec<Failure>,
}

impl Session<'_> {
    /// The reason to end early, if there is one.
    fn limit(&self) -> Option<Ending> {
        if self.interrupted.load(Ordering::Relaxed) {
            return Some(Ending::Interrupted);
        }
        self.plan.max_time.filter(|&most| self.started.elapsed() >= most).map(|_| Ending::MaxTime)
    }
}

/// Carries out `plan`, or what its folder still lacks of it, until `interrupted` is set.
pub(crate) fn run(
    plan: &Plan,
    interrupted: &AtomicBool,
    sink: &mut dyn ProgressSink,
) -> Result<Outcome> {
    let Plan { simulator, study, options, .. } = plan;
    let (folder, changed) = Folder::open(&plan.folder, folder::Manifest::of(plan))?;
    let group = |configuration| Group { configuration, runs: Vec::new(), warmup: options.warmup };
    let groups = simulator.configurations().into_iter().map(group).collect();
    let mut session = Session {
        plan,
        folder: &folder,
        interrupted,
        started: Instant::now(),
        sink,
        gathered: StudyRuns { groups, ..StudyRuns::default() },
        failures: Vec::new(),
    };
    study.baseline_in(&session.gathered)?;
    for file in changed {
        session.sink.note(&format!(
            "{file} has changed since the study began, and the runs saved before still count; \
             if the model is another now, start afresh with another --out"
        ));
    }
    let ended_by = match &plan.slurm {
        _ if study.steady => long_runs::control(&mut session)?,
        Some(request) => {
            let mut cluster = slurm::Cluster::new(
                request,
                slurm::Instructions::new(study, options, Some(simulator)),
                &folder,
            )?;
            let ending = replications::control(&mut session, &mut cluster);
            cluster.close(interrupted, session.sink);
            ending?
        }
        None => std::thread::scope(|scope| {
            replications::control(&mut session, &mut local::Machine::new(scope, plan, &folder))
        })?,
    };
    let Session { mut gathered, failures, .. } = session;
    gathered.warn_of_runs(options);
    let mut runs = gathered.groups.iter().flat_map(|group| &group.runs);
    if !folder.has_decoding && runs.any(|run| Format::holds(&run.formats[0], Content::Table)) {
        let message = "the simtail that began this study did not record --decimal and --separator; unless they are \
                       the same now, the runs do not belong together: start afresh with another --out";
        gathered.warnings.push(Warning::new(WarningCode::SavedOptions, message));
    }
    if ended_by != Ending::Failure && !failures.is_empty() {
        let message =
            "runs that failed are left out, which biases the result if they differ from the others";
        gathered.warnings.push(Warning::new(WarningCode::FailedRuns, message));
    }
    let compared = match gathered.groups.len() {
        1 => Compared {
            comparisons: Vec::new(),
            rankings: Vec::new(),
            replicated: super::replicate(&gathered, study, options),
        },
        _ => compare(&gathered, study, options)?,
    };
    Ok(Outcome {
        reached: ended_by == Ending::Precision,
        runs: gathered.groups.iter().map(|group| group.runs.len()).min().unwrap_or(0),
        figures: compared
            .replicated
            .groups
            .first()
            .map(|first| first.figures.clone())
            .unwrap_or_default(),
        ended_by,
        failures,
        study: compared,
    })
}
