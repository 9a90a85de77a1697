//! The result files in a folder.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

const COMPRESSED: [&str; 5] = ["gz", "zst", "zstd", "xz", "bz2"];
const RESULTS: [&str; 4] = ["tr", "vec", "sca", "elog"];
/// These count only in a folder without the above, where they are no by-product.
const OTHERS: [&str; 7] = ["nam", "trace", "csv", "tsv", "dat", "txt", "out"];

/// A file's name without its extensions, and the one that says what it holds.
pub(crate) fn stem_and_kind(path: &Path) -> (PathBuf, String) {
    let extension =
        |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let plain =
        if COMPRESSED.contains(&&*extension(path)) { path.with_extension("") } else { path.into() };
    (plain.with_extension(""), extension(&plain))
}

/// In order of name. Of a file and its compressed copy, only the first counts.
pub(crate) fn result_files(folder: &Path) -> Result<Vec<PathBuf>> {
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
    of_kinds(&RESULTS).or_else(|| of_kinds(&["simtail"])).or_else(|| of_kinds(&OTHERS[..1])).or_else(|| of_kinds(&OTHERS)).ok_or_else(|| {
        let message = "this folder holds no .tr, .vec, .sca, .elog, .simtail or .csv file; name the files, or a folder within it";
        Error::invalid(message).at(folder.display())
    })
}
