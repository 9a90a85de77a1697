//! Spreads the reading of existing traces over the cluster.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use super::job_array::{Instructions, Work};
use super::{Cluster, Request};
use crate::error::{Error, Result};
use crate::input::Trace;
use crate::options::Options;
use crate::saved::SavedOptions;
use crate::study::control::folder::{Folder, Manifest, digest};
use crate::study::control::replications::Backend;
use crate::study::control::{Progress, ProgressSink};
use crate::study::question::Study;

/// Rises with the format of summaries, and whenever a figure is corrected, since an older
/// summary keeps its number.
const DEFINITIONS: u32 = 3;

/// Has the cluster save a summary of each of `files` in `folder`, unless one is there, and
/// prepares `study` for reading those in their place.
pub(crate) fn summarise(
    files: &[Trace],
    study: &mut Study,
    options: &Options,
    request: &Request,
    folder: &Path,
    interrupted: &AtomicBool,
    sink: &mut dyn ProgressSink,
) -> Result<Vec<Result<PathBuf>>> {
    if study.auto_warmup {
        return Err(Error::invalid("--slurm reads each trace once, so give --warmup a time"));
    }
    options.check()?;
    study.under_trace_names = true;
    let (folder, _) = Folder::open(folder, Manifest::of_traces())?;
    let saved_options =
        serde_json::to_string(&SavedOptions::of(options)).map_err(Error::invalid)?;
    // A trace that has changed, or is read with other options or definitions, gets another name.
    let state_of = |file: &PathBuf| {
        let metadata = file.metadata().ok().filter(fs::Metadata::is_file);
        let metadata =
            metadata.ok_or_else(|| Error::invalid("there is no such file").in_file(file))?;
        Ok((file.clone(), file.canonicalize().ok(), metadata.len(), metadata.modified().ok()))
    };
    let work = |trace: &Trace| match trace.parts.is_empty() {
        true => Work::Summarise(trace.path.clone()),
        false => Work::SummariseParts(trace.clone()),
    };
    let name = |trace: &Trace| {
        let (file, files) =
            (&trace.path, trace.files().iter().map(state_of).collect::<Result<Vec<_>>>()?);
        let state = (files, options.strict, options.asks_delay, DEFINITIONS);
        let stem: String =
            file.file_name().unwrap_or_default().to_string_lossy().chars().take(50).collect();
        Ok(format!("{stem}-{}", digest(format!("{state:?}{saved_options}").as_bytes())))
    };
    let names: Vec<Result<String>> = files.iter().map(name).collect();
    let mut wanted: BTreeMap<_, _> = (names.iter().zip(files))
        .filter_map(|(name, file)| Some((name.clone().ok()?, work(file))))
        .filter(|(name, _)| !folder.summary(name).is_file())
        .collect();
    let instructions = Instructions::new(study, options, None);
    let (mut cluster, mut failures) =
        (Cluster::new(request, instructions, &folder)?, BTreeMap::new());
    let mut work = || {
        while !wanted.is_empty() {
            if interrupted.load(Ordering::Relaxed) {
                return Err(Error::invalid("interrupted; the same command goes on from here"));
            }
            cluster.submit(&mut wanted.iter().map(|(name, work)| (name.clone(), work.clone())))?;
            for (name, result) in cluster.wait(sink)? {
                wanted.remove(&name);
                failures.extend(result.err().map(|failure| (name, failure.reason)));
            }
            let (done, active, expected) =
                (files.len() - wanted.len(), cluster.active(), Some(files.len()));
            sink.progress(&Progress { done, active, expected, time_left: None, so_far: None });
        }
        Ok(())
    };
    let result = work();
    cluster.close(interrupted, sink);
    result?;
    let summary = |(name, file): (Result<String>, &Trace)| match failures
        .get(name.as_ref().map_err(Clone::clone)?)
    {
        Some(reason) if reason.starts_with(&*file.path.to_string_lossy()) => {
            Err(Error::invalid(reason))
        }
        Some(reason) => Err(Error::invalid(reason).in_file(&file.path)),
        None => Ok(folder.summary(&name?).to_path_buf()),
    };
    Ok(names.into_iter().zip(files).map(summary).collect())
}
