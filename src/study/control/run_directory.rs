//! A working folder of its own for a simulator that writes fixed names such as `out.tr`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::files::{stem_and_kind, usual_extensions};

/// What earlier runs leave behind beside their results. A link to any output would make all runs
/// write to one file.
const BY_PRODUCTS: [&str; 3] = ["vci", "log", "out"];
const OUTPUT_FOLDER: &str = "results";

/// A run's folder, with links to what lies in the current one. They go when this is dropped.
pub(super) struct RunDirectory {
    links: Vec<PathBuf>,
}

impl RunDirectory {
    /// Links all of `home` into `folder`, but for earlier output, the study and the path of `trace`.
    pub(super) fn make(
        home: &Path,
        folder: &Path,
        study: &Path,
        command: &[String],
        trace: Option<&Path>,
    ) -> io::Result<Self> {
        let mut directory = Self { links: Vec::new() };
        let [results, _, lesser, _] = usual_extensions();
        let outputs = [&results, &lesser, &BY_PRODUCTS[..]].concat();
        // Each folder on the way to the trace is a real one, with links of its own.
        let ways = trace.into_iter().flat_map(|trace| trace.ancestors().skip(1));
        let ways: Vec<_> =
            ways.filter(|way| way.file_name().is_some()).chain([Path::new("")]).collect();
        fs::create_dir_all(folder.join(ways[0]))?;
        for way in ways {
            for entry in home.join(way).read_dir().into_iter().flatten() {
                let entry = entry?;
                let (name, target) = (entry.file_name(), entry.path());
                let link = folder.join(way).join(&name);
                let is_named =
                    command.iter().any(|word| word.split(['=', '/']).any(|part| name == part));
                let is_output =
                    name == OUTPUT_FOLDER || outputs.contains(&&*stem_and_kind(&target).1);
                let is_trace = trace.is_some_and(|trace| folder.join(trace) == link);
                let is_taken = is_trace || target == study || link.symlink_metadata().is_ok();
                if !is_taken && (is_named || !is_output) {
                    std::os::unix::fs::symlink(&target, &link)?;
                    directory.links.push(link);
                }
            }
        }
        Ok(directory)
    }
}

impl Drop for RunDirectory {
    fn drop(&mut self) {
        for link in self.links.iter().filter(|link| link.is_symlink()) {
            let _ = fs::remove_file(link);
        }
    }
}

/// `word` with a path that leads up from `home` made absolute, since no link can stand for `..`.
pub(super) fn anchored(word: &str, home: &Path) -> String {
    let (option, path) = word.split_at(word.find('=').map_or(0, |equals| equals + 1));
    if path == ".." || path.starts_with("../") {
        format!("{option}{}", home.join(path).display())
    } else {
        word.into()
    }
}
