//! Which trace a summary in a folder stands for. Many traces have one name, such as `out.tr`.

use std::fs::File;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::input::Trace;
use crate::own_files::folder_of;

/// The way from the folder of `summary` to `trace`. It stays the same if both are moved together.
pub(super) fn of(summary: &Path, trace: &Trace) -> Option<String> {
    if trace.path == Path::new("-") {
        return None;
    }
    let from = folder_of(summary).canonicalize().ok()?;
    let to = folder_of(&trace.path).canonicalize().ok()?.join(trace.path.file_name()?);
    let shared = from.iter().zip(&to).take_while(|(one, other)| one == other).count();
    let up = from.iter().skip(shared).map(|_| "..".as_ref());
    Some(PathBuf::from_iter(up.chain(to.iter().skip(shared))).display().to_string())
}

/// Fails if the file `summary` stands for a trace other than `trace`.
pub(super) fn check(summary: &Path, trace: &Trace) -> Result<()> {
    let earlier = File::open(summary).ok().and_then(|file| super::decode(file).ok());
    let (Some(earlier), Some(origin)) = (earlier, of(summary, trace)) else { return Ok(()) };
    let (other, is_same) = match earlier.origin {
        Some(way) => (folder_of(summary).join(&way), way == origin),
        // Earlier releases kept the name as it was typed, and of a summary that of its trace.
        None => {
            let typed = earlier.runs.first().map_or("", |run| &run.trace);
            let is_summary = trace.path.extension().is_some_and(|end| end == super::EXTENSION);
            (typed.into(), is_summary || typed.starts_with(&*trace.path.to_string_lossy()))
        }
    };
    if is_same || trace.includes(&other) {
        return Ok(());
    }
    let message = format!(
        "it is the summary of another trace, {}; give --save the name of a file, or remove this one",
        other.display()
    );
    Err(Error::invalid(message).in_file(summary))
}
