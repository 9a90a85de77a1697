//! Follows a regular file, and notices when a rerun takes it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use same_file::Handle;

use super::{Live, Restart, lock};

/// So much of the start, and of the latest bytes read, must still be in the file.
const WITNESS_BYTES: usize = 4096;

pub(super) struct Tail {
    handle: Handle,
    live: Live,
    offset: u64,
    first: Vec<u8>,
    latest: Vec<u8>,
    /// The file's length when the end came. A writer that goes on cannot put the end off.
    limit: Option<u64>,
    is_over: bool,
}

impl Tail {
    pub(super) fn new(file: File, live: Live) -> io::Result<Self> {
        let (handle, first, latest) = (Handle::from_file(file)?, Vec::new(), Vec::new());
        Ok(Self { handle, live, offset: 0, first, latest, limit: None, is_over: false })
    }

    fn at(&self, offset: u64) -> io::Result<&File> {
        let mut file = self.handle.as_file();
        file.seek(SeekFrom::Start(offset))?;
        Ok(file)
    }

    /// Size and identity do not show a file that was cut and has regrown; its content does.
    fn change_of_content(&self) -> io::Result<Option<Restart>> {
        let mut found = [0; WITNESS_BYTES];
        let latest = (self.offset - self.latest.len() as u64, &self.latest);
        for (offset, known) in [latest, (0, &self.first)] {
            let found = &mut found[..known.len()];
            match self.at(offset)?.read_exact(found) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    return Ok(Some(Restart::Truncated));
                }
                Ok(()) if found != &known[..] => return Ok(Some(Restart::Overwritten)),
                other => other?,
            }
        }
        Ok(None)
    }

    /// A file that is deleted is followed until another takes its name.
    fn is_replaced(&self) -> bool {
        let Some(path) = self.live.path() else { return false };
        // Opening a FIFO to compare it would wait for its writer.
        path.metadata().is_ok_and(|metadata| {
            !metadata.is_file() || Handle::from_path(path).is_ok_and(|named| named != self.handle)
        })
    }

    fn remember(&mut self, bytes: &[u8]) {
        self.offset += bytes.len() as u64;
        self.first.extend(bytes.iter().take(WITNESS_BYTES - self.first.len()));
        self.latest.extend_from_slice(&bytes[bytes.len().saturating_sub(WITNESS_BYTES)..]);
        self.latest.drain(..self.latest.len().saturating_sub(WITNESS_BYTES));
        self.live.note(bytes);
    }

    fn fix_limit(&mut self) -> io::Result<()> {
        self.limit = Some(self.handle.as_file().metadata()?.len());
        Ok(())
    }
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.is_over && !buffer.is_empty() {
            if self.limit.is_none() && self.live.is_told_to_end() {
                self.fix_limit()?;
            }
            let left = self.limit.map_or(u64::MAX, |limit| limit.saturating_sub(self.offset));
            let count = self.at(self.offset)?.take(left).read(buffer)?;
            // Checked after the read, so that the bytes in hand are known to belong to this run.
            let replaced = || (count == 0 && self.is_replaced()).then_some(Restart::Replaced);
            if let Some(restart) = self.change_of_content()?.or_else(replaced) {
                *lock(&self.live.0.restart) = Some(restart);
                self.is_over = true;
            } else if count > 0 {
                self.remember(&buffer[..count]);
                return Ok(count);
            } else if self.limit.is_some() {
                self.is_over = true;
            } else if self.live.has_waited_enough() {
                self.fix_limit()?;
            } else {
                std::thread::sleep(self.live.pause());
            }
        }
        Ok(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::live::Endings;

    /// What is read, and why it stops, if `change` strikes after all of `before` was read.
    fn after(before: &[u8], change: impl FnOnce(&std::path::Path)) -> (Vec<u8>, Option<Restart>) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.tr");
        std::fs::write(&path, before).unwrap();
        let live = Live::new(&path, Endings::default());
        let mut tail = Tail::new(File::open(&path).unwrap(), live.clone()).unwrap();
        tail.read_exact(&mut vec![0; before.len()]).unwrap();
        change(&path);
        live.end();
        let mut rest = Vec::new();
        tail.read_to_end(&mut rest).unwrap();
        (rest, live.take_restart())
    }

    #[test]
    fn a_rerun_gives_none_of_its_bytes_to_the_old_run() {
        let old = vec![b'a'; 3 * WITNESS_BYTES];
        let rewritten = |new: Vec<u8>| after(&old, |path| std::fs::write(path, new).unwrap());
        let longer_but_for = |place: usize| {
            let mut new = vec![b'a'; 4 * WITNESS_BYTES];
            new[place] = b'b';
            rewritten(new)
        };
        assert_eq!(longer_but_for(0), (Vec::new(), Some(Restart::Overwritten)));
        assert_eq!(longer_but_for(old.len() - 1), (Vec::new(), Some(Restart::Overwritten)));
        assert_eq!(rewritten(old[1..].to_vec()), (Vec::new(), Some(Restart::Truncated)));
        assert_eq!(rewritten([&old[..], b"more"].concat()), (b"more".to_vec(), None));
    }

    #[cfg(unix)]
    #[test]
    fn a_deleted_file_counts_until_another_takes_its_name() {
        assert_eq!(after(b"old", |path| std::fs::remove_file(path).unwrap()).1, None);
        let replace = |path: &std::path::Path| {
            std::fs::remove_file(path).unwrap();
            std::fs::write(path, b"old and new").unwrap();
        };
        assert_eq!(after(b"old", replace), (Vec::new(), Some(Restart::Replaced)));
    }
}
