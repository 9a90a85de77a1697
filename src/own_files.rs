//! The only code that replaces or deletes files. It touches a file that simtail wrote, or one
//! within a study's folder, and no other.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::ops::Deref;
use std::path::{Path, PathBuf};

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
        let mut draft = self.draft()?;
        write(draft.as_file_mut())?;
        draft.as_file().sync_all().map_err(|error| self.failure(error))?;
        draft.persist(&self.0).map(drop).map_err(|error| self.failure(error.error))
    }

    fn draft(&self) -> Result<tempfile::NamedTempFile> {
        if self.0.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(Error::invalid("it is no regular file; name one").in_file(&self.0));
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix(".simtail-").suffix(".part");
        // The default would hide the file from the rest of a research group.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        builder.tempfile_in(folder_of(&self.0)).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => self.failure("its folder does not exist"),
            kind => self.failure(kind),
        })
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(format!("cannot write it: {cause}")).in_file(&self.0)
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
