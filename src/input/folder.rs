//! The result files in a folder.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

const COMPRESSED: [&str; 5] = ["gz", "zst", "zstd", "xz", "bz2"];
pub(crate) const TABLES: [&str; 6] = ["csv", "tsv", "dat", "txt", "out", "trace"];
/// The later kinds count only without the earlier, beside which they are by-products.
const USUAL: [&[&str]; 4] = [&["tr", "vec", "sca", "elog"], &["simtail"], &["nam"], &TABLES];

/// A file's name without its extensions, and the one that says what it holds.
pub(crate) fn stem_and_kind(path: &Path) -> (PathBuf, String) {
    let extension =
        |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let plain =
        if COMPRESSED.contains(&&*extension(path)) { path.with_extension("") } else { path.into() };
    (plain.with_extension(""), extension(&plain))
}

/// The files of the first set of `preferred` extensions that occurs, or else of the usual ones,
/// in order of name. Of a file and its compressed copy, only the first counts.
pub(crate) fn result_files(folder: &Path, preferred: &[&[&str]]) -> Result<Vec<PathBuf>> {
    let entries =
        folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries
        .map_err(|error| Error::invalid(format!("cannot open it: {error}")).at(folder.display()))?;
    // macOS leaves `._NAME` beside each file on a foreign disk.
    let is_hidden = |path: &Path| {
        path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    };
    files.retain(|path| !is_hidden(path) && !path.is_dir());
    files.sort_by_cached_key(|path| (stem_and_kind(path), path.clone()));
    files.dedup_by_key(|path| stem_and_kind(path));
    let of_kinds = |kinds: &[&str]| {
        let found: Vec<_> =
            files.iter().filter(|path| kinds.contains(&&*stem_and_kind(path).1)).cloned().collect();
        (!found.is_empty()).then_some(found)
    };
    preferred.iter().chain(&USUAL).find_map(|kinds| of_kinds(kinds)).ok_or_else(|| {
        let message = "this folder holds no .tr, .vec, .sca, .elog, .simtail or .csv file; name the files, or a folder within it";
        Error::invalid(message).at(folder.display())
    })
}
