//! From files to groups of independent runs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use simtail_parsers::Time;

use super::groups::{self, Group};
use super::naming::Identity;
use super::question::{Keep, Study};
use super::replica::{OverTime, Replica};
use super::warmup::ProfileRecorder;
use crate::error::{Error, Result};
use crate::files::{Purpose, ReadProgress, each_file, select, select_named};
use crate::input::Trace;
use crate::model::timeline::TimelineRecorder;
use crate::options::Options;
use crate::pipeline::{Beside, Observer, Unobserved};
use crate::saved::{Summary, load};
use crate::series::{NO_SAMPLES, Output, WindowRecorder, WindowRows};
use crate::stats::{TimeProfile, Warmup};
use crate::warning::{Warning, WarningCode};

/// Up to so many files, the series are kept in case a configuration has a single run.
const FILES_WITH_SERIES: usize = 64;
/// A file of more runs than this gets no plots over time.
const RUNS_WITH_PLOTS: usize = 64;

/// The runs of a study.
#[derive(Default)]
pub(crate) struct StudyRuns {
    pub(crate) groups: Vec<Group>,
    /// The files that could not be used.
    pub(crate) errors: Vec<Error>,
    pub(crate) warnings: Vec<Warning>,
}

impl Study {
    /// The traces that `paths` stand for. Its pattern says which files are parts of one run.
    pub(crate) fn select(
        &self,
        paths: &[PathBuf],
        options: &Options,
        purpose: Purpose,
    ) -> Result<Vec<Trace>> {
        let Some(pattern) = &self.pattern else { return select(paths, options, purpose) };
        select_named(paths, options, purpose, |path| {
            let Identity { configuration, seed, .. } = pattern.identify(path.to_str()?)?;
            let has_seed = seed.is_some();
            Some(((configuration, seed), has_seed))
        })
    }
}

/// Reads `files` side by side, and keeps of each run only what `study` needs.
pub(crate) fn gather(
    files: &[Trace],
    study: &Study,
    options: &Options,
    show: &(dyn Fn(ReadProgress) + Sync),
) -> Result<StudyRuns> {
    if study.auto_warmup && files.iter().any(|file| file.path == Path::new("-")) {
        return Err(Error::invalid("--warmup auto reads each run twice, so it needs files"));
    }
    let reader = Reader { files, study, options, show };
    let jobs: Vec<_> = (0..files.len()).map(|file| (file, options.warmup)).collect();
    let mut gathered = StudyRuns::default();
    let replicas = reader.read(&jobs, study.auto_warmup, &mut gathered.errors);
    let mut runs = groups::join_files(replicas.into_iter().map(|(_, replica)| replica).collect());
    if study.pattern.is_none() {
        super::edited_ini::separate(&mut runs);
    }
    groups::place_unnamed(&mut runs, study.to_compare, &mut gathered.warnings);
    gathered.groups = groups::group(runs, options.warmup, &mut gathered.warnings);
    if study.auto_warmup {
        reader.cut_warmups(&mut gathered)?;
    }
    gathered.warn_of_runs(options);
    Ok(gathered)
}

struct Reader<'a> {
    files: &'a [Trace],
    study: &'a Study,
    options: &'a Options,
    show: &'a (dyn Fn(ReadProgress) + Sync),
}

impl Reader<'_> {
    /// Reads each job's file from its warm-up on. Every run comes with that warm-up.
    fn read(
        &self,
        jobs: &[(usize, Option<Time>)],
        with_profiles: bool,
        errors: &mut Vec<Error>,
    ) -> Vec<(Option<Time>, Replica)> {
        let paths: Vec<_> = jobs.iter().map(|job| &self.files[job.0]).collect();
        let results =
            each_file(&paths, self.options, self.show, |job, input, options, progress| {
                let (file, warmup) = jobs[job];
                let mut options =
                    Options { warmup, ..options.clone() }.only_for(&self.study.figures);
                // A re-run is known by the delays of its flows.
                (options.needs.delay, options.needs.each_row, options.needs.level) =
                    (true, true, true);
                let options = &options;
                let Study { figures, keep, .. } = self.study;
                let mut profiles = ProfileRecorder::new(figures, options);
                let mut timelines = TimelineRecorder::new(options, RUNS_WITH_PLOTS);
                let mut windows = WindowRecorder::new(figures.len());
                let mut out = Output::new(&mut windows, false).with_times_from_start();
                let mut rows = (*keep == Keep::Windows)
                    .then(|| WindowRows::new(figures, options.by, options, &mut out))
                    .transpose()?;
                let recorder: &mut dyn Observer = match (&mut rows, keep) {
                    (Some(rows), _) => rows,
                    (_, Keep::Plots) => &mut timelines,
                    _ => &mut Unobserved,
                };
                let profiler: &mut dyn Observer =
                    if with_profiles { &mut profiles } else { &mut Unobserved };
                let runs =
                    load(input, options, &mut Beside(&mut Beside(recorder, profiler), progress))?;
                drop(rows);
                let late = out.warnings;
                let mut profiles = profiles.finished.into_iter();
                let reduce = |(place, run)| {
                    let over_time = OverTime {
                        windows: windows.runs.get(place),
                        timelines: timelines.finished.get(place),
                    };
                    let mut replica = self.reduce(run, runs.len() > 1, options, over_time)?;
                    replica.warnings.extend_from_slice(&late);
                    let profiles = profiles.next().unwrap_or_default();
                    Ok((warmup, Replica { files: vec![file], profiles, ..replica }))
                };
                runs.iter().enumerate().map(reduce).collect::<Result<Vec<_>>>()
            });
        let usable =
            results.into_iter().filter_map(|result| result.map_err(|e| errors.push(e)).ok());
        usable.flatten().collect()
    }

    fn reduce(
        &self,
        run: &Summary,
        one_of_several: bool,
        options: &Options,
        over_time: OverTime<'_>,
    ) -> Result<Replica> {
        let Study { pattern, steady, auto_warmup, to_compare, .. } = self.study;
        let trace = run.original.as_ref().filter(|_| self.study.under_trace_names);
        let (summary, source) = (&run.state, trace.unwrap_or(&run.state.source));
        if *auto_warmup && run.original.is_some() {
            let reason =
                "a saved summary cannot be cut at another warm-up; give --warmup auto the traces";
            return Err(Error::invalid(reason).in_file(source));
        }
        if self.study.keep == Keep::Windows && run.original.is_some() {
            return Err(Error::invalid(NO_SAMPLES).in_file(source));
        }
        let title = match &summary.run.id {
            Some(id) if one_of_several => format!("{source}, run {id}"),
            _ => source.clone(),
        };
        let keep_series = *steady || *to_compare && self.files.len() <= FILES_WITH_SERIES;
        let mut replica = Replica::of(summary, title, self.study, options, keep_series, over_time);
        if let Some(pattern) = pattern {
            let mut names = [Some(source), run.original.as_ref()].into_iter().flatten();
            let mut named = names.find_map(|name| pattern.identify(name)).ok_or_else(|| {
                Error::invalid(format!("its name does not match --pattern '{pattern}'"))
                    .in_file(source)
            })?;
            if named.seed.is_none() {
                (named.seed, named.streams) = (replica.identity.seed, replica.identity.streams);
            }
            (replica.identity, replica.is_named) = (named, true);
        }
        replica.warnings.extend(run.inherited.clone());
        Ok(replica)
    }

    /// Finds each group's warm-up, and reads its runs again from there.
    fn cut_warmups(&self, gathered: &mut StudyRuns) -> Result<()> {
        let mut jobs = BTreeSet::new();
        for group in &mut gathered.groups {
            let followed: Vec<_> =
                group.runs.iter().filter(|run| !run.profiles.is_empty()).collect();
            let cut_of = |figure: usize| {
                let profiles: Vec<_> = followed.iter().map(|run| &run.profiles[figure]).collect();
                TimeProfile::common_warmup(&profiles).map(|warmup| warmup.cut)
            };
            let cuts: Option<Vec<_>> = (0..self.study.figures.len()).map(cut_of).collect();
            let cut = cuts.and_then(|cuts| cuts.into_iter().max()).ok_or_else(|| {
                let reason = "--warmup auto needs the figures' samples over time, and these runs \
                              have too few; give a time, as in --warmup 10";
                Error::invalid(reason).at(group.label())
            })?;
            group.warmup = Some(cut);
            let files = group.runs.iter().flat_map(|run| &run.files).filter(|_| cut > Time::ZERO);
            jobs.extend(files.map(|&file| (file, Some(cut))));
        }
        let reread = self.read(&Vec::from_iter(jobs), false, &mut gathered.errors);
        let mut by_cut: BTreeMap<_, Vec<_>> = BTreeMap::new();
        reread.into_iter().for_each(|(cut, replica)| by_cut.entry(cut).or_default().push(replica));
        let mut fresh = BTreeMap::new();
        for (cut, replicas) in by_cut {
            fresh.extend(
                groups::join_files(replicas).into_iter().map(|run| ((cut, run.title.clone()), run)),
            );
        }
        for group in gathered.groups.iter_mut().filter(|group| group.warmup > Some(Time::ZERO)) {
            let renew = |run: Replica| {
                let cut = fresh.remove(&(group.warmup, run.title))?;
                Some(Replica { identity: run.identity, ..cut })
            };
            group.runs = std::mem::take(&mut group.runs).into_iter().filter_map(renew).collect();
        }
        Ok(())
    }
}

impl StudyRuns {
    /// Passes on the runs' own warnings, the first of each kind, and warns of short runs.
    pub(crate) fn warn_of_runs(&mut self, options: &Options) {
        let mut kinds: Vec<(&Warning, &str, usize)> = Vec::new();
        for run in self.groups.iter().flat_map(|group| &group.runs) {
            for warning in &run.warnings {
                let is_alike = |first: &Warning| {
                    first.code == warning.code
                        && (first == warning || !warning.is(WarningCode::SavedOptions))
                };
                match kinds.iter_mut().find(|kind| is_alike(kind.0)) {
                    Some(kind) => kind.2 += 1,
                    None => kinds.push((warning, &run.title, 0)),
                }
            }
        }
        for (warning, title, others) in kinds {
            let others = if others > 0 { format!(" and {others} more") } else { String::new() };
            let message = format!("{title}{others}: {}", warning.message);
            self.warnings.push(Warning { code: warning.code.clone(), message });
        }
        for group in &self.groups {
            let ends = group.runs.iter().filter_map(|run| run.end);
            let end = ends.reduce(f64::min).map(|end| options.selected_end(end));
            if let (Some(cut), Some(end)) = (group.warmup, end)
                && let remaining = Time::from_picos((end * 1e12) as i128) - cut
                && (Warmup { cut, remaining }).leaves_little()
            {
                let message = format!(
                    "{}: less than ten times the warm-up of {cut} s remains after it, so some bias \
                     may too; let each run last {} s or more",
                    group.label(),
                    Time::from_picos(11 * cut.picos())
                );
                self.warnings.push(Warning::new(WarningCode::ShortRuns, message));
            }
        }
    }
}
