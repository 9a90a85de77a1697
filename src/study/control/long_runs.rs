//! `--steady`: endless runs side by side, pooled as they go and stopped together.
//!
//! The runs are pooled at equal numbers of samples, so their speeds cannot change the answer.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::command::Trial;
use super::local::options_of_job;
use super::runs::{admit, read, reduce};
use super::simulation::{Simulation, labelled};
use super::{Ending, Failure, Plan, Progress, Session, TICK};
use crate::error::{Error, ErrorKind, Result, counted};
use crate::pipeline::{Observer, View};
use crate::saved::{self, Summary};
use crate::stats::{Estimate, Precision, StoppingRule};
use crate::study::groups::Group;
use crate::study::replica::Replica;
use crate::study::{FigureResult, Replicated, StudyRuns, replicate};
use crate::warning::{Warning, WarningCode};

/// How often the runs' state is saved, for a resume after a crash.
const SAVE_EVERY: Duration = Duration::from_secs(10);
/// A figure that has not varied for so many samples is taken as known.
const CONSTANT_SAMPLES: u64 = 100_000;

/// A run so far, or at its end.
struct Report {
    run: Summary,
    replica: Replica,
    /// Unknown at the end.
    samples: Option<u64>,
}

impl Report {
    fn new(mut run: Summary, samples: Option<u64>, trial: &Trial, plan: &Plan) -> Box<Self> {
        // Describing thousands of flows at each check would cost more than reading them.
        let flows = std::mem::take(&mut run.state.flows);
        let replica = reduce(&run.state, trial, &plan.study, &plan.options);
        run.state.flows = flows;
        Box::new(Self { run, replica, samples })
    }
}

type Message = Result<Box<Report>, Failure>;

/// Reports a run at each count where the stopping rule checks.
struct Reporter<'a> {
    plan: &'a Plan,
    trial: &'a Trial,
    schedule: StoppingRule,
    reports: &'a Sender<Message>,
}

impl Observer for Reporter<'_> {
    fn next_check(&self) -> u64 {
        self.schedule.next_check()
    }

    fn check(&mut self, view: &mut dyn View) -> Result<ControlFlow<()>> {
        self.schedule.check(view.samples(), []);
        let run = labelled(view.snapshot()?, self.trial, &self.plan.options);
        let report = Report::new(run, Some(view.samples()), self.trial, self.plan);
        Ok(self.reports.send(Ok(report)).map_or(ControlFlow::Break(()), ControlFlow::Continue))
    }
}

/// The configurations take their turns, each with the same seeds.
pub(super) fn control(session: &mut Session<'_>) -> Result<Ending> {
    let precision = (session.plan.options.inference.precision).ok_or_else(|| {
        Error::invalid("say how precise the figures must be, as in --precision 5%")
    })?;
    let mut worst = Ending::Precision;
    for place in 0..session.gathered.groups.len() {
        let earlier = session.gathered.groups[place].clone();
        let rule = StoppingRule::new(precision);
        let mut pool = LongRuns {
            earlier,
            latest: Vec::new(),
            precision,
            rule,
            gathered: StudyRuns::default(),
            so_far: None,
        };
        let ending = pool.control(place, session)?;
        session.gathered.groups[place] = pool.gathered.groups.pop().unwrap_or(pool.earlier);
        session.gathered.warnings.append(&mut pool.gathered.warnings);
        match ending {
            Ending::Precision => {}
            Ending::RunsEnded | Ending::MaxRuns => worst = ending,
            _ => return Ok(ending),
        }
    }
    Ok(worst)
}

/// The runs of one configuration.
struct LongRuns {
    /// Saved before a resume.
    earlier: Group,
    /// The latest report of each run of this session.
    latest: Vec<Option<Box<Report>>>,
    precision: Precision,
    rule: StoppingRule,
    /// All of them, as last pooled.
    gathered: StudyRuns,
    so_far: Option<Replicated>,
}

impl LongRuns {
    fn control(&mut self, place: usize, session: &mut Session<'_>) -> Result<Ending> {
        let (plan, folder) = (session.plan, session.folder);
        let configuration = self.earlier.configuration.clone();
        let all =
            (0..plan.max_runs).map(|index| plan.simulator.trial(place, &configuration, index));
        let mut trials = Vec::new();
        for trial in all {
            let summary = folder.summary(&trial.name());
            if summary.is_file() {
                self.earlier.runs.push(read(&summary, &trial, plan)?);
            } else if trials.len() < plan.jobs {
                trials.push(trial);
            } else {
                break;
            }
        }
        if !self.earlier.runs.is_empty() {
            self.pool(plan)?;
            let estimates = self.estimates();
            let is_met = |estimate: &Estimate| match *estimate {
                Estimate { value: Some(value), low: Some(low), high: Some(high), .. } => {
                    self.precision.is_met(value, low, high)
                }
                _ => false,
            };
            if estimates.iter().all(is_met) {
                return Ok(Ending::Precision);
            }
            let runs = counted(self.earlier.runs.len(), "saved run");
            session.sink.note(&format!("resuming {}: new runs join {runs}", plan.folder.display()));
        }
        if trials.is_empty() {
            return Ok(Ending::MaxRuns);
        }
        let (stop, options, precision) =
            (&AtomicBool::new(false), &options_of_job(plan), self.precision);
        let ending = std::thread::scope(|scope| {
            let start = |trial| {
                let (reports, receiver) = bounded(2);
                let work = move || {
                    let simulation = Simulation {
                        simulator: &plan.simulator,
                        study: &plan.study,
                        trial,
                        options,
                        folder: folder.of_run(&trial.name()),
                        stop,
                    };
                    let schedule = StoppingRule::new(precision);
                    let end =
                        simulation.run(&mut Reporter { plan, trial, schedule, reports: &reports });
                    let verdict = end.as_ref().err().map_or(Ok(()), Failure::check);
                    let _ = reports
                        .send(end.map(|mut files| Report::new(files.remove(0), None, trial, plan)));
                    verdict
                };
                std::thread::Builder::new()
                    .spawn_scoped(scope, work)
                    .map(|thread| (receiver, thread))
                    .map_err(|error| Error::of_thread("--jobs", error))
            };
            let started: Result<(Vec<_>, Vec<_>)> = trials.iter().map(start).collect();
            let followed = started.map(|(runs, threads)| (self.follow(&runs, session), threads));
            stop.store(true, Ordering::Relaxed);
            let (ending, threads) = followed?;
            threads.into_iter().flat_map(|thread| thread.join()).collect::<Result<()>>().and(ending)
        })?;
        self.save(session)?;
        let estimates = self.estimates();
        if estimates
            .iter()
            .any(|estimate| estimate.value.is_some_and(|value| self.rule.is_loose(value)))
        {
            let message = "a precision looser than 5 % is reached so early that the interval may cover a little less often than it says";
            self.gathered.warnings.push(Warning::new(WarningCode::LoosePrecision, message));
        }
        Ok(ending)
    }

    /// Takes the next report of every run that goes on, pools them, and asks the rule.
    fn follow(&mut self, runs: &[Receiver<Message>], session: &mut Session<'_>) -> Result<Ending> {
        self.latest.resize_with(runs.len(), || None);
        let mut going: Vec<_> = runs.iter().enumerate().collect();
        let (started, mut saved, mut samples) = (Instant::now(), Instant::now(), 0);
        while !going.is_empty() {
            let (mut reports, active) = (Vec::new(), going.len());
            for (place, run) in std::mem::take(&mut going) {
                let message = loop {
                    if let Some(ending) = session.limit() {
                        return Ok(ending);
                    }
                    session.sink.progress(&self.progress(started.elapsed(), active));
                    match run.recv_timeout(TICK) {
                        Ok(message) => break message,
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(RecvTimeoutError::Disconnected) => {
                            return Err(Error::invalid("a reader stopped"));
                        }
                    }
                };
                message.as_ref().err().map_or(Ok(()), Failure::check)?;
                let report = message.map_err(|failure| session.failures.push(failure)).ok();
                if let Some(count) = report.as_ref().and_then(|report| report.samples) {
                    samples = count;
                    going.push((place, run));
                }
                reports.push((place, report));
            }
            for (place, report) in reports {
                if let (None, Some(failed)) = (&report, &self.latest[place]) {
                    session.folder.summary(&failed.replica.title).remove();
                }
                self.latest[place] = report;
            }
            self.pool(session.plan)?;
            if session.failures.len() > session.plan.max_failures {
                return Ok(Ending::Failure);
            }
            let estimates = self.estimates();
            if !estimates.is_empty() && self.rule.check(samples, &estimates) {
                return Ok(Ending::Precision);
            }
            if saved.elapsed() >= SAVE_EVERY {
                self.save(session)?;
                saved = Instant::now();
            }
        }
        Ok(Ending::RunsEnded)
    }

    fn pool(&mut self, plan: &Plan) -> Result<()> {
        let mut group = self.earlier.clone();
        for report in self.latest.iter().flatten() {
            // Runs may start alike, before their first random event.
            if !self.has_interval() {
                group.runs.push(report.replica.clone());
            } else if let Some(rerun) = admit(&mut group, report.replica.clone())? {
                return Err(Error::invalid(rerun.message));
            }
        }
        self.gathered = StudyRuns { groups: vec![group], ..StudyRuns::default() };
        let had_interval = self.has_interval();
        let so_far = self.so_far.insert(replicate(&self.gathered, &plan.study, &plan.options));
        // A figure may yet come, but a wrong selection will not mend itself.
        if let Some(empty_reason) =
            so_far.empty_reason().filter(|empty_reason| empty_reason.kind() == ErrorKind::Invalid)
        {
            return Err(empty_reason);
        }
        if self.has_interval() && !had_interval { self.pool(plan) } else { Ok(()) }
    }

    fn results(&self) -> impl Iterator<Item = &FigureResult> {
        self.so_far.iter().flat_map(Replicated::results)
    }

    fn has_interval(&self) -> bool {
        self.results().next().is_some() && self.results().all(|result| result.mean.is_some())
    }

    /// The figures, in the unit of the precision.
    fn estimates(&self) -> Vec<Estimate> {
        let estimate = |result: &FigureResult| {
            let need = result.need.as_ref()?;
            let scale = self.precision.half_width(1.0) / need.precision.half_width(1.0);
            let is_known = need.reached && result.samples >= Some(CONSTANT_SAMPLES);
            let end = |end: Option<f64>| Some(scale * end.or(result.mean.filter(|_| is_known))?);
            let value = result.mean.map(|mean| scale * mean);
            Some(Estimate { value, low: end(result.low), high: end(result.high), advice: None })
        };
        self.results().map(|result| estimate(result).unwrap_or_default()).collect()
    }

    /// Runs too short for an interval would hold up a later pool, so a resume must not find them.
    fn save(&self, session: &Session<'_>) -> Result<()> {
        self.latest.iter().flatten().try_for_each(|report| {
            let name = &report.replica.title;
            let path = match self.has_interval() {
                true => session.folder.summary(name),
                false => session.folder.of_run(name).file(format!("so-far.{}", saved::EXTENSION)),
            };
            saved::write(&path, [&report.run])
        })
    }

    fn progress(&self, elapsed: Duration, active: usize) -> Progress<'_> {
        let factor = |result: &FigureResult| {
            result.need.as_ref()?.precision.data_factor(result.mean?, result.low?, result.high?)
        };
        let factor =
            self.results().map(factor).try_fold(0.0, |most: f64, factor| Some(most.max(factor?)));
        let seconds = factor.map(|factor| elapsed.as_secs_f64() * (factor - 1.0));
        let time_left = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Progress {
            done: self.earlier.runs.len(),
            active,
            expected: None,
            time_left,
            so_far: self.so_far.as_ref(),
        }
    }
}
