//! Writes summaries and an HdrHistogram log while traces are read.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::hdr_log::HdrLog;
use super::summary::Summary;
use crate::atomic_file::AtomicFile;
use crate::error::{Error, Result};
use crate::input::{Input, Trace};
use crate::options::Options;
use crate::pipeline::Observer;

/// The checked places to write to.
#[derive(Default)]
pub(crate) struct Saver {
    /// One for each file, or none.
    summaries: Vec<PathBuf>,
    hdr_log: Option<PathBuf>,
}

impl Saver {
    /// Fails before the long work if a place cannot be written, or holds something else.
    pub(crate) fn new(
        save: Option<&Path>,
        hdr_log: Option<&Path>,
        files: &[Trace],
    ) -> Result<Self> {
        let summaries = match save {
            None => Vec::new(),
            Some(folder) if is_folder(folder) => {
                std::fs::create_dir_all(folder)
                    .map_err(|error| Error::of_io("cannot create it", error).in_file(folder))?;
                files.iter().map(|file| folder.join(summary_name(&file.path))).collect()
            }
            Some(path) if files.len() == 1 => vec![path.into()],
            Some(_) => {
                return Err(Error::invalid(
                    "with several files, give --save a folder, as in --save summaries/",
                ));
            }
        };
        let mut seen = BTreeSet::new();
        if let Some(twice) =
            summaries.iter().map(PathBuf::as_path).chain(hdr_log).find(|path| !seen.insert(*path))
        {
            let reason = "two results would get this name; save them one at a time";
            return Err(Error::invalid(reason).in_file(twice));
        }
        if hdr_log.is_some() && files.len() > 1 {
            return Err(Error::invalid("--hdr-log takes one trace at a time"));
        }
        for (summary, file) in summaries.iter().zip(files) {
            if file
                .files()
                .iter()
                .any(|file| same_file::is_same_file(summary, file).unwrap_or(false))
            {
                return Err(
                    Error::invalid("it is the input; save under another name").in_file(summary)
                );
            }
            check_place(summary, super::SIGNATURE, "--save")?;
        }
        hdr_log.iter().try_for_each(|path| check_place(path, HdrLog::SIGNATURE, "--hdr-log"))?;
        Ok(Self { summaries, hdr_log: hdr_log.map(Into::into) })
    }

    /// Reads the file with this index, and writes what was asked for. If only the writing fails,
    /// the runs come with that error.
    pub(crate) fn load(
        &self,
        index: usize,
        input: Input,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<(Vec<Summary>, Option<Error>)> {
        let (runs, logged) = match &self.hdr_log {
            Some(path) => {
                let options = &Options { asks_delay: true, ..options.clone() };
                let mut log = HdrLog::new(AtomicFile::create(path)?, options, observer)?;
                let runs = super::load(input, options, &mut log)?;
                let logged = log.finish(&runs);
                (runs, logged)
            }
            None => (super::load(input, options, observer)?, Ok(())),
        };
        let is_empty = runs.iter().all(|run| run.state.empty_reason.is_some());
        let saved = match self.summaries.get(index) {
            Some(path) if is_empty => {
                Err(Error::nothing("not saved, since there is nothing to report").in_file(path))
            }
            Some(path) => super::write(path, &runs),
            None => Ok(()),
        };
        Ok((runs, saved.and(logged).err()))
    }
}

fn is_folder(path: &Path) -> bool {
    path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
}

fn summary_name(file: &Path) -> PathBuf {
    let mut name =
        file.file_name().filter(|name| *name != "-").unwrap_or("stdin".as_ref()).to_owned();
    name.push(format!(".{}", super::EXTENSION));
    name.into()
}

/// `--save *.tr` must not cost a trace.
pub(crate) fn check_place(path: &Path, signature: &str, option: &str) -> Result<()> {
    AtomicFile::create(path)?;
    let mut start = Vec::new();
    if let Ok(file) = std::fs::File::open(path) {
        let _ = file.take(signature.len() as u64).read_to_end(&mut start);
    }
    if signature.as_bytes().starts_with(&start) {
        return Ok(());
    }
    let reason = format!("{option} did not write this file, and will not replace it; name another");
    Err(Error::invalid(reason).in_file(path))
}
