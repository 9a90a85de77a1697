//! Files that appear whole or not at all.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// Written beside its place, and moved there by [`AtomicFile::commit`].
pub(crate) struct AtomicFile {
    path: PathBuf,
    draft: NamedTempFile,
}

impl AtomicFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(Error::invalid("it is no regular file; name one").in_file(path));
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix(".simtail-").suffix(".part");
        // The default would hide the file from the rest of a research group.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        let draft = builder.tempfile_in(folder).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => failure(path, "its folder does not exist"),
            kind => failure(path, kind),
        })?;
        Ok(Self { path: path.into(), draft })
    }

    pub(crate) fn commit(self) -> Result<()> {
        self.draft.as_file().sync_all().map_err(|error| failure(&self.path, error))?;
        self.draft.persist(&self.path).map(drop).map_err(|error| failure(&self.path, error.error))
    }

    /// Replaces the file at `path` by `contents`.
    pub(crate) fn replace(path: &Path, contents: &[u8]) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(contents).map_err(|error| failure(path, error))?;
        file.commit()
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.draft.as_file_mut().flush()
    }
}

fn failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot write it: {cause}")).in_file(path)
}
