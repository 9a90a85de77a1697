//! The one way from files and options to results. The command and the Python module both take it.

mod answer;
#[cfg(feature = "cli")]
mod report;
mod studies;

use std::fmt;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use answer::Answer;
pub(crate) use answer::Remarks;
#[cfg(feature = "cli")]
pub(crate) use report::{Contents, ShownRun};
pub(crate) use studies::Spread;

use crate::error::{Error, Result};
use crate::files::{Purpose, each_file, select};
use crate::follow::Job;
use crate::input::Trace;
use crate::model::{Figure, Listing, RowValues, Run, Target};
use crate::options::Options;
use crate::saved::{Saver, Summary};
use crate::source::Source;
use crate::study::Study;

pub(crate) use crate::files::ReadProgress;

/// A question about files and folders, answered as the command answers it. Start from
/// [`Request::new`], and set fields.
///
/// ```
/// use simtail::{Options, Request, study::Study};
///
/// let study = Study::new(["sent".parse()?]);
/// let request = Request::new(&["fixtures/ns2/dumbbell.tr.gz", "no.tr"], study, Options::default());
/// let answer = request.values();
/// assert_eq!(answer.failures[0].to_string(), "no.tr: there is no such file");
/// assert!(answer.result?[0].values[0] > Some(500.0));
/// # Ok::<(), simtail::Error>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Request {
    /// Traces, saved summaries, or folders of them. `-` is standard input.
    pub paths: Vec<PathBuf>,
    /// The figures, and how several runs are grouped and compared.
    pub study: Study,
    /// How each run is analysed.
    pub options: Options,
    /// Where [`runs`](Self::runs) saves its summaries: all in one file, or each trace's own in a
    /// folder. It replaces nothing but an earlier summary.
    pub save: Option<PathBuf>,
    pub(crate) hdr_log: Option<PathBuf>,
    pub(crate) on_progress: Arc<dyn Fn(ReadProgress) + Send + Sync>,
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request").field("paths", &self.paths).finish_non_exhaustive()
    }
}

/// What a trace's runs have become, or the name of one that could not be read.
type PerTrace<T> = std::result::Result<T, String>;

impl Request {
    /// A request that saves nothing.
    pub fn new(paths: &[impl AsRef<Path>], study: Study, options: Options) -> Self {
        let paths = paths.iter().map(|path| path.as_ref().into()).collect();
        Self { paths, study, options, save: None, hdr_log: None, on_progress: Arc::new(drop) }
    }

    /// All figures of each run, as `simtail stats` gives them.
    pub fn runs(&self) -> Answer<Vec<Run>> {
        self.runs_with(|_, _| {})
    }

    /// Likewise. `complete` gets each run with the options that it was made with.
    pub(crate) fn runs_with(
        &self,
        complete: impl Fn(&mut Run, &Options) + Sync,
    ) -> Answer<Vec<Run>> {
        Answer::of(|remarks| {
            let (traces, options) = self.traces()?;
            let saver = self.saver(&traces)?;
            let describe = |summaries: Vec<Summary>| {
                let mut runs = Vec::from_iter(summaries.iter().map(Summary::run));
                for (run, summary) in runs.iter_mut().zip(&summaries) {
                    complete(run, &summary.options);
                }
                (runs, if saver.together.is_some() { summaries } else { Vec::new() })
            };
            let (mut runs, mut kept) = (Vec::new(), Vec::new());
            for read in self.read(&traces, &options, &saver, remarks, describe) {
                let (described, summaries) = read.unwrap_or_default();
                runs.extend(described);
                kept.extend(summaries);
            }
            remarks.add_runs(&runs, &self.study.figures);
            if let Some(file) = saver.together.filter(|_| remarks.failures.is_empty()) {
                remarks.failures.extend(Saver::save(&file, &kept, None).err());
            }
            Ok(runs)
        })
    }

    /// The figures of each run, or with [`by`](Options::by) of each of its rows, as `simtail get`
    /// gives them. What failed has a row without values, which keeps the others in their places.
    pub fn values(&self) -> Answer<Vec<RowValues>> {
        let figures = &self.study.figures;
        let of_runs = |summaries: Vec<Summary>| {
            let of_run = |run: Run| {
                let title = run.title(summaries.len() > 1);
                (run.warnings_about(figures), run.values(figures), title, run.source)
            };
            Vec::from_iter(summaries.iter().map(Summary::run).map(of_run))
        };
        Answer::of(|remarks| {
            let (traces, options) = self.traces()?;
            let (options, mut rows) = (options.only_for(figures), Vec::new());
            for read in self.read(&traces, &options, &Saver::default(), remarks, of_runs) {
                let runs = read.unwrap_or_else(|source| {
                    rows.push(RowValues::absent(source, figures.len()));
                    Vec::new()
                });
                for (warnings, values, title, source) in runs {
                    remarks.warn_of(&title, warnings);
                    rows.extend(values.unwrap_or_else(|error| {
                        remarks.failures.push(error.in_run(&source, &title));
                        vec![RowValues::absent(source, figures.len())]
                    }));
                }
            }
            Ok(rows)
        })
    }

    /// What each run holds, without statistics.
    pub(crate) fn list(&self) -> Answer<Vec<Listing>> {
        Answer::of(|remarks| {
            let (traces, mut options) = self.traces()?;
            options.input.is_listing = true;
            let list = |summaries: Vec<Summary>| {
                Vec::from_iter(summaries.into_iter().map(|run| Listing::of(run.state, &options)))
            };
            let read = self.read(&traces, &options, &Saver::default(), remarks, list);
            let listings = Vec::from_iter(read.into_iter().flatten().flatten());
            for listing in &listings {
                let warnings = listing.warnings.iter().chain(&listing.empty_reason);
                remarks.warn_of(&listing.source, warnings.cloned());
            }
            Ok(listings)
        })
    }

    /// The one file to follow, and the pass over it, which ends when `stop_when` is precise.
    pub(crate) fn job(&self, stop_when: &[Figure]) -> Result<(PathBuf, Job)> {
        let options = self.options.for_figures(self.study.figures.iter().chain(stop_when))?;
        let target = Target::of(stop_when, &options)?;
        let traces = select(&self.paths, &Options::default(), Purpose::Contents)?;
        let [path] = traces.iter().flat_map(Trace::files).collect::<Vec<_>>()[..] else {
            return Err(Error::invalid("--follow and --stop-when take one file; name only one"));
        };
        Ok((path.clone(), Job { options, target, saver: self.saver(&traces)?, stop_process: None }))
    }

    /// Refuses to save the runs of several traces in one file.
    pub(crate) fn check_one_summary_each(&self) -> Result<()> {
        match &self.save {
            Some(path) if !Saver::is_folder(path) && self.traces()?.0.len() > 1 => Err(
                Error::invalid("with several files, give --save a folder, as in --save summaries/"),
            ),
            _ => Ok(()),
        }
    }

    /// What is read for single runs, and the options with all that the figures need.
    pub(crate) fn traces(&self) -> Result<(Vec<Trace>, Options)> {
        let figures = &self.study.figures;
        let options = self.options.for_figures(figures)?;
        let purpose = if figures.is_empty() { Purpose::Contents } else { Purpose::Figures };
        Ok((select(&self.paths, &options, purpose)?, options))
    }

    fn saver(&self, traces: &[Trace]) -> Result<Saver> {
        Saver::new(self.save.as_deref(), self.hdr_log.as_deref(), traces)
    }

    /// Reads `traces` side by side. Of each, only what `reduce` makes of its runs stays in memory.
    fn read<T: Send>(
        &self,
        traces: &[Trace],
        options: &Options,
        saver: &Saver,
        remarks: &mut Remarks,
        reduce: impl Fn(Vec<Summary>) -> T + Sync,
    ) -> Vec<PerTrace<T>> {
        let all = Vec::from_iter(traces);
        let results =
            each_file(&all, options, &*self.on_progress, |index, input, options, progress| {
                let (summaries, unsaved) = saver.load(index, input, options, progress)?;
                let inherited = summaries.first().and_then(|first| first.inherited.clone());
                Ok((reduce(summaries), inherited, unsaved))
            });
        let note = |(result, trace): (Result<_>, &Trace)| {
            let name = trace.path.display().to_string();
            match result {
                Ok((reduced, inherited, unsaved)) => {
                    remarks.warn_of(&name, Option::into_iter(inherited));
                    remarks.failures.extend(Option::into_iter(unsaved));
                    Ok(reduced)
                }
                Err(error) => {
                    remarks.failures.push(error);
                    Err(name)
                }
            }
        };
        results.into_iter().zip(traces).map(note).collect()
    }

    /// One trace, read on the calling thread.
    fn source(&self, trace: &Trace) -> Source<'_> {
        Source::of(trace.clone()).on_progress(|bytes_done, bytes| {
            let bytes = bytes.unwrap_or(0);
            (self.on_progress)(ReadProgress { files_done: 0, files: 1, bytes_done, bytes });
            ControlFlow::Continue(())
        })
    }
}
