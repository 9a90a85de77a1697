//! The only code that replaces or deletes files. It touches a file that simtail wrote, or one
//! within a study's folder, and no other.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::ops::Deref;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};

/// So much of a file shows who wrote it.
const TELLING_BYTES: u64 = 512;

/// Where simtail may write a file.
#[derive(Clone)]
pub(crate) struct Destination(PathBuf);

impl Deref for Destination {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl Destination {
    /// Fails before the long work if `path` cannot be written, or holds something whose start is
    /// not that of `writer`'s files. `--save *.tr` must not cost a trace.
    pub(crate) fn check(path: &Path, writer: &str, is_own: impl Fn(&[u8]) -> bool) -> Result<Self> {
        let destination = Self(path.into());
        destination.draft()?;
        let mut start = Vec::new();
        match File::open(path).and_then(|file| file.take(TELLING_BYTES).read_to_end(&mut start)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::of_opening(path, error))
            }
            _ if start.is_empty() || is_own(&start) => Ok(destination),
            _ => Err(Error::invalid(format!(
                "{writer} did not write this file, and will not replace it; name another"
            ))
            .in_file(path)),
        }
    }

    /// Removes the file, if there is one.
    pub(crate) fn remove(&self) {
        let _ = fs::remove_file(&self.0);
    }

    pub(crate) fn write(&self, contents: &[u8]) -> Result<()> {
        self.write_with(|out| out.write_all(contents).map_err(|error| self.failure(error)))
    }

    /// The file appears whole or not at all.
    pub(crate) fn write_with(&self, write: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
        let Draft { mut file, name } = self.draft()?;
        write(&mut file)?;
        let place = || {
            file.sync_all()?;
            let name = name.map_or_else(|| unnamed::name(&file, folder_of(&self.0)), Ok)?;
            name.persist(&self.0).map_err(|error| error.error)
        };
        place().map_err(|error| self.failure(error))
    }

    fn draft(&self) -> Result<Draft> {
        if self.0.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(Error::invalid("it is no regular file; name one").in_file(&self.0));
        }
        if let Some(file) = unnamed::create(folder_of(&self.0)) {
            return Ok(Draft { file, name: None });
        }
        match hidden(folder_of(&self.0), |path| File::create_new(path)) {
            Ok((file, name)) => Ok(Draft { file, name: Some(name) }),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(self.failure("its folder does not exist"))
            }
            Err(error) => Err(self.failure(error.kind())),
        }
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(format!("cannot write it: {cause}")).in_file(&self.0)
    }
}

/// A file that is being written. One without a name vanishes with the process, on any signal.
struct Draft {
    file: File,
    name: Option<TempPath>,
}

/// Has `create` make a file under a fresh, hidden name, which goes when it is dropped.
fn hidden<F>(
    folder: &Path,
    create: impl FnMut(&Path) -> io::Result<F>,
) -> io::Result<(F, TempPath)> {
    let made = tempfile::Builder::new().prefix(".simtail-").suffix(".part").make_in(folder, create);
    made.map(tempfile::NamedTempFile::into_parts)
}

/// Files without a name, which Linux has on most local file systems.
#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};

    use super::{File, Path, TempPath, hidden, io};

    const OPEN_FILES: &str = "/proc/self/fd";

    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = open(folder, flags, Mode::from_raw_mode(0o666)).ok()?;
        Path::new(OPEN_FILES).is_dir().then(|| file.into())
    }

    pub(super) fn name(file: &File, folder: &Path) -> io::Result<TempPath> {
        let opened = format!("{OPEN_FILES}/{}", file.as_raw_fd());
        let link = |path: &Path| Ok(linkat(CWD, &opened, CWD, path, AtFlags::SYMLINK_FOLLOW)?);
        hidden(folder, link).map(|((), name)| name)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, TempPath, io};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn name(_: &File, _: &Path) -> io::Result<TempPath> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// The folder that holds `path`.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a folder for results, unless it is there.
pub(crate) fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| Error::of_io("cannot create it", error).in_file(path))
}

/// A folder that simtail has made for a study, or for one of its runs. All within it is simtail's.
#[derive(Clone, Default)]
pub(crate) struct OwnFolder(PathBuf);

impl Deref for OwnFolder {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl OwnFolder {
    pub(crate) fn at(path: PathBuf) -> Self {
        Self(path)
    }

    /// Where to write the file of this `name`.
    pub(crate) fn file(&self, name: impl AsRef<Path>) -> Destination {
        Destination(self.0.join(name.as_ref().file_name().unwrap_or_default()))
    }

    /// Makes the folder, with nothing in it.
    pub(crate) fn make_empty(&self) -> io::Result<()> {
        let _ = fs::remove_dir_all(&self.0);
        fs::create_dir_all(&self.0)
    }

    /// Whether `path` lies within, after all `..` and links on the way to it.
    fn holds(&self, path: &Path) -> bool {
        match (folder_of(path).canonicalize(), self.0.canonicalize()) {
            (Ok(folder), Ok(own)) => path.file_name().is_some() && folder.starts_with(own),
            _ => false,
        }
    }

    /// Removes a file, a link or an empty folder, if it lies within.
    pub(crate) fn remove(&self, path: &Path) {
        if self.holds(path) && fs::remove_file(path).is_err() {
            let _ = fs::remove_dir(path);
        }
    }

    /// Gives the file of one name another, if there is such a file.
    pub(crate) fn rename(&self, from: &str, to: &str) {
        let _ = fs::rename(self.file(from).0, self.file(to).0);
    }
}
