//! Bytes that wait until a run is read: in memory while they are few, and then in a temporary file.

use std::io::{self, Read, Seek, SeekFrom, Write};

use std::ops::Range;

use tempfile::SpooledTempFile;

const KEPT_IN_MEMORY: usize = 4 << 20;

pub(crate) struct Spool {
    file: SpooledTempFile,
    length: u64,
}

impl Default for Spool {
    fn default() -> Self {
        Self { file: SpooledTempFile::new(KEPT_IN_MEMORY), length: 0 }
    }
}

impl Spool {
    /// The offset of a new block of so many bytes.
    pub(crate) fn reserve(&mut self, bytes: usize) -> u64 {
        self.length += bytes as u64;
        self.length - bytes as u64
    }

    pub(crate) fn write(&mut self, offset: u64, block: &[u8]) -> io::Result<()> {
        let file = &mut self.file;
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(block)).map_err(no_room)
    }

    /// Adds `block`, and returns where it lies.
    pub(crate) fn append(&mut self, block: &[u8]) -> io::Result<Range<u64>> {
        let offset = self.reserve(block.len());
        self.write(offset, block).map(|()| offset..self.length)
    }

    pub(crate) fn read(&mut self, offset: u64, block: &mut [u8]) -> io::Result<()> {
        let file = &mut self.file;
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(block)).map_err(no_room)
    }
}

/// Says what to do about a failure of any temporary file.
pub(crate) fn no_room(error: io::Error) -> io::Error {
    let folder = std::env::temp_dir();
    io::Error::other(format!(
        "cannot write a temporary file in {} ({error}); set TMPDIR to a folder with room",
        folder.display()
    ))
}
