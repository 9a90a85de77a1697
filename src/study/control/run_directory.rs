//! A working folder of its own for a simulator that writes fixed names such as `out.tr`.
//!
//! It mirrors the current folder. Small files are copies, which a run may overwrite. The rest are
//! links, through which a run could write, so they are watched.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::folder::is_study;
use crate::files::{stem_and_kind, usual_extensions};
use crate::own_files::OwnFolder;

/// What earlier runs leave behind beside their results.
const BY_PRODUCTS: [&str; 3] = ["vci", "log", "out"];
const OUTPUT_FOLDER: &str = "results";
/// They change while a study runs, and no simulator reads them.
const UNWANTED: [&str; 4] = [".git", ".hg", ".svn", "__pycache__"];
/// Each run pays for these, so that much is copied, smallest files first, and so many are mirrored.
const COPIED_BYTES: u64 = 32 << 20;
const MIRRORED_ENTRIES: usize = 1000;

/// A file's length, and the second and nanosecond of its last change.
type Stamp = (u64, i64, i64);

fn stamp(file: &Metadata) -> Stamp {
    (file.len(), file.mtime(), file.mtime_nsec())
}

/// What a run has not written goes when this is dropped.
#[derive(Default)]
pub(super) struct RunDirectory {
    own: OwnFolder,
    folders: Vec<PathBuf>,
    /// Each copy, with its original and its state before the run.
    copies: BTreeMap<PathBuf, (PathBuf, Stamp)>,
    /// Each link, with its target.
    links: Vec<(PathBuf, PathBuf)>,
    /// All files behind the links, before the run.
    watched: BTreeMap<PathBuf, Stamp>,
}

impl RunDirectory {
    /// Mirrors `home` in `folder`, but for earlier output, studies and the path of `trace`.
    pub(super) fn make(
        home: &Path,
        folder: &OwnFolder,
        command: &[String],
        trace: Option<&Path>,
    ) -> io::Result<Self> {
        let [results, _, lesser, _] = usual_extensions();
        let mut outputs = [&results, &lesser, &BY_PRODUCTS[..]].concat();
        // Most such files are inputs.
        outputs.retain(|kind| !["xml", "pcap", "pcapng"].contains(kind));
        let trace = trace.map(|trace| home.join(trace));
        let leads_to_trace =
            |path: &Path| trace.as_ref().is_some_and(|trace| trace.starts_with(path));
        let is_output = |path: &Path| {
            let name = path.file_name().unwrap_or_default();
            let is_named =
                command.iter().any(|word| word.split(['=', '/']).any(|part| name == part));
            !is_named && (name == OUTPUT_FOLDER || outputs.contains(&&*stem_and_kind(path).1))
        };
        let mirror = |path: &Path| folder.join(path.strip_prefix(home).unwrap_or(path));

        let (mut directory, mut files, mut room) = (Self::default(), Vec::new(), MIRRORED_ENTRIES);
        directory.own = folder.clone();
        let mut folders = VecDeque::from([home.to_owned()]);
        while let Some(parent) = folders.pop_front() {
            let holds_output = parent == home || leads_to_trace(&parent);
            let entries = entries(&parent);
            if !holds_output && (entries.len() > room || leads_up(&parent)) {
                directory.link(mirror(&parent), parent)?;
                continue;
            }
            if parent != home {
                room = room.saturating_sub(entries.len());
                fs::create_dir_all(mirror(&parent))?;
                directory.folders.push(mirror(&parent));
            }
            for path in entries {
                let is_unwanted = holds_output && is_output(&path) && !leads_to_trace(&path);
                match path.metadata() {
                    _ if is_unwanted || trace.as_ref() == Some(&path) => {}
                    Ok(found) if found.is_dir() => folders.push_back(path),
                    found => files.push((found.ok().filter(Metadata::is_file), path)),
                }
            }
        }
        if let Some(parent) = trace.as_deref().and_then(Path::parent) {
            fs::create_dir_all(mirror(parent))?;
        }
        files.sort_by_cached_key(|(found, _)| found.as_ref().map(Metadata::len));
        let mut bytes = 0;
        for (found, path) in files {
            let copy = mirror(&path);
            if copy.symlink_metadata().is_ok() {
                continue;
            }
            let found = found
                .filter(|found| bytes + found.len() <= COPIED_BYTES && can_be_copied(&path, found));
            let Some(found) = found else {
                directory.link(copy, path)?;
                continue;
            };
            bytes += fs::copy(&path, &copy)?;
            // With the old time on it, even a write within the same clock tick shows.
            File::open(&copy)?.set_modified(found.modified()?)?;
            let before = stamp(&copy.metadata()?);
            directory.copies.insert(copy, (path, before));
        }
        directory.watched = directory.linked_files();
        Ok(directory)
    }

    fn link(&mut self, link: PathBuf, target: PathBuf) -> io::Result<()> {
        std::os::unix::fs::symlink(&target, &link)?;
        self.links.push((link, target));
        Ok(())
    }

    fn linked_files(&self) -> BTreeMap<PathBuf, Stamp> {
        let (mut files, mut seen) = (BTreeMap::new(), BTreeSet::new());
        let mut paths: Vec<_> = self.links.iter().map(|link| link.1.clone()).collect();
        while let Some(path) = paths.pop() {
            match path.metadata() {
                Ok(found) if found.is_file() => drop(files.insert(path, stamp(&found))),
                Ok(found)
                    if found.is_dir()
                        && seen.insert((found.dev(), found.ino()))
                        && !leads_up(&path) =>
                {
                    paths.extend(entries(&path));
                }
                _ => {}
            }
        }
        files
    }

    /// A file of the user's that has been written, made or deleted behind a link.
    pub(super) fn changed_original(&self) -> Option<PathBuf> {
        let now = self.linked_files();
        let mut paths = self.watched.keys().chain(now.keys());
        paths.find(|path| self.watched.get(*path) != now.get(*path)).cloned()
    }

    /// Whether `path` is a copy that the run has not written to.
    pub(super) fn is_input(&self, path: &Path) -> bool {
        let now = path.symlink_metadata().ok().map(|found| stamp(&found));
        self.copies.get(path).is_some_and(|copy| Some(copy.1) == now)
    }

    /// Whether `path` is a copy to which the run has only added.
    pub(super) fn is_appended(&self, path: &Path) -> bool {
        let Some(Ok(old)) = self.copies.get(path).map(|copy| fs::read(&copy.0)) else {
            return false;
        };
        let mut start = vec![0; old.len() + 1];
        let is_longer = File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
        is_longer && !old.is_empty() && start.starts_with(&old)
    }
}

impl Drop for RunDirectory {
    fn drop(&mut self) {
        let links = self.links.iter().map(|link| &link.0).filter(|link| link.is_symlink());
        let copies = self.copies.keys().filter(|copy| self.is_input(copy));
        links.chain(copies).chain(self.folders.iter().rev()).for_each(|path| self.own.remove(path));
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let all = folder.read_dir().into_iter().flatten().flatten();
    let wanted = all.filter(|entry| !UNWANTED.iter().any(|name| entry.file_name() == *name));
    let is_wanted = |entry: &fs::DirEntry| {
        entry.file_type().is_ok_and(|kind| kind.is_file()) || !is_study(&entry.path())
    };
    let mut paths: Vec<_> = wanted.filter(is_wanted).map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Whether `path` is a link to a folder that it lies in.
fn leads_up(path: &Path) -> bool {
    let real = |path: &Path| path.canonicalize().ok();
    path.is_symlink()
        && path
            .parent()
            .and_then(real)
            .zip(real(path))
            .is_some_and(|(own, target)| own.starts_with(target))
}

/// A program may look for its libraries beside its real file, and so is linked.
fn can_be_copied(path: &Path, found: &Metadata) -> bool {
    const PROGRAMS: [&[u8]; 3] = [b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"];
    let mut start = Vec::new();
    let is_readable =
        File::open(path).and_then(|file| file.take(4).read_to_end(&mut start)).is_ok();
    is_readable
        && (found.mode() & 0o111 == 0 || !PROGRAMS.iter().any(|magic| start.starts_with(magic)))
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
