//! Writes summaries and an HdrHistogram log while traces are read.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::hdr_log::HdrLog;
use super::origin;
use super::summary::Summary;
use crate::error::{Error, Result};
use crate::input::{Input, Trace};
use crate::options::Options;
use crate::own_files::{Destination, make_folder};
use crate::pipeline::{Beside, Observer};

const IS_INPUT: &str = "it is the input; save under another name";

/// The checked places to write to.
#[derive(Default)]
pub(crate) struct Saver {
    /// One for each trace, or none.
    summaries: Vec<Destination>,
    /// The traces, if the summaries are named after them.
    namesakes: Vec<Trace>,
    /// Or else one for the runs of all traces.
    pub(crate) together: Option<Destination>,
    hdr_log: Option<Destination>,
}

impl Saver {
    /// Fails before the long work if a place cannot be written, or holds something else.
    pub(crate) fn new(
        save: Option<&Path>,
        hdr_log: Option<&Path>,
        traces: &[Trace],
    ) -> Result<Self> {
        let folder = save.filter(|path| Self::is_folder(path));
        folder.map_or(Ok(()), make_folder)?;
        let paths: Vec<PathBuf> = match folder {
            Some(folder) => traces.iter().map(|trace| folder.join(summary_name(trace))).collect(),
            None => save.into_iter().map(Into::into).collect(),
        };
        let mut seen = BTreeSet::new();
        let mut all = paths.iter().map(PathBuf::as_path).chain(hdr_log);
        if let Some(twice) = all.find(|path| !seen.insert(*path)) {
            let reason = "two results would get this name; save them one at a time";
            return Err(Error::invalid(reason).in_file(twice));
        }
        if hdr_log.is_some() && traces.len() > 1 {
            return Err(Error::invalid("--hdr-log takes one trace at a time"));
        }
        let mut summaries = Vec::new();
        for (index, path) in paths.iter().enumerate() {
            let inputs = if folder.is_some() { &traces[index..=index] } else { traces };
            if inputs.iter().any(|trace| trace.includes(path)) {
                return Err(Error::invalid(IS_INPUT).in_file(path));
            }
            summaries.push(super::destination(path, "--save")?);
        }
        let namesakes = if folder.is_some() { traces.to_vec() } else { Vec::new() };
        summaries
            .iter()
            .zip(&namesakes)
            .try_for_each(|(file, trace)| origin::check(file, trace))?;
        let together = if summaries.len() < traces.len() { summaries.pop() } else { None };
        let hdr_log = hdr_log.map(HdrLog::destination).transpose()?;
        Ok(Self { summaries, namesakes, together, hdr_log })
    }

    /// Whether each trace gets a summary of its own within `path`.
    pub(crate) fn is_folder(path: &Path) -> bool {
        path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
    }

    /// Reads the trace with this index, and writes what was asked for. If only the writing fails,
    /// the runs come with that error.
    pub(crate) fn load(
        &self,
        index: usize,
        input: Input,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<(Vec<Summary>, Option<Error>)> {
        let (runs, logged) = match &self.hdr_log {
            Some(file) => {
                let options = &Options { asks_delay: true, ..options.clone() };
                let mut log = HdrLog::new(options);
                let runs = super::load(input, options, &mut Beside(observer, &mut log))?;
                let logged = log.finish(file, &runs);
                (runs, logged)
            }
            None => (super::load(input, options, observer)?, Ok(())),
        };
        let saved = match self.summaries.get(index) {
            Some(file) => Self::save(file, &runs, self.namesakes.get(index)),
            None => Ok(()),
        };
        Ok((runs, saved.and(logged).err()))
    }

    /// Writes `runs`, unless a good summary might give way to an empty one, to a part of itself,
    /// or to that of another `namesake`.
    pub(crate) fn save(
        file: &Destination,
        runs: &[Summary],
        namesake: Option<&Trace>,
    ) -> Result<()> {
        if runs.iter().all(|run| run.state.empty_reason.is_some()) {
            let reason = "not saved, since there is nothing to report";
            return Err(Error::nothing(reason).in_file(&**file));
        }
        let is_part = |run: &Summary| {
            run.is_narrowed && same_file::is_same_file(&**file, &run.state.source).unwrap_or(false)
        };
        if runs.iter().any(is_part) {
            return Err(Error::invalid(IS_INPUT).in_file(&**file));
        }
        // Another process may have saved its own while the trace was read.
        namesake.map_or(Ok(()), |trace| origin::check(file, trace))?;
        super::write_with_origin(file, runs, namesake.and_then(|trace| origin::of(file, trace)))
    }
}

fn summary_name(trace: &Trace) -> PathBuf {
    let name = trace.path.file_name().filter(|name| *name != "-");
    let mut name = name.unwrap_or("stdin".as_ref()).to_owned();
    name.push(format!(".{}", super::EXTENSION));
    name.into()
}
