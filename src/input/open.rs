//! Opens a file or a stream, and undoes its compression.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::compression::{Compression, SIGNATURE_LENGTH};
use super::{Chunks, InputOptions};
use crate::error::{Error, Result};

/// An open input whose first bytes can be looked at before it is read.
pub(crate) struct Input {
    /// What messages and results call it.
    pub(crate) name: String,
    pub(crate) progress: Arc<Progress>,
    /// Lines are passed on as they come, instead of filling chunks.
    pub(crate) live: bool,
    head: Vec<u8>,
    rest: Box<dyn Read + Send>,
    /// Set for a plain regular file, which many threads can read at once.
    file: Option<File>,
}

/// How much of the stored, perhaps compressed, bytes has been read.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub(crate) total: Option<u64>,
    done: AtomicU64,
}

impl Progress {
    pub(crate) fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }

    pub(super) fn reach(&self, offset: u64) {
        self.done.fetch_max(offset, Ordering::Relaxed);
    }
}

struct Counting<R>(R, Arc<Progress>);

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.reach(self.1.done() + count as u64);
        Ok(count)
    }
}

impl Input {
    /// Opens `path`; `-` is standard input.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::from_reader("standard input", io::stdin());
        }
        let name = path.display().to_string();
        let failed = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => Error::invalid("there is no such file").at(&name),
            _ => Error::invalid(format!("cannot open it: {error}")).at(&name),
        };
        let file = File::open(path).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        let total = Some(metadata.len()).filter(|&length| metadata.is_file() && length > 0);
        let seekable = total.map(|_| file.try_clone()).transpose().map_err(failed)?;
        Self::new(name, file, total, seekable)
    }

    pub(crate) fn from_reader(name: &str, reader: impl Read + Send + 'static) -> Result<Self> {
        Self::new(name.into(), reader, None, None)
    }

    fn new(
        name: String,
        reader: impl Read + Send + 'static,
        total: Option<u64>,
        file: Option<File>,
    ) -> Result<Self> {
        let progress = Arc::new(Progress { total, ..Progress::default() });
        let rest = Box::new(Counting(reader, progress.clone()));
        let mut input = Self { name, progress, live: false, head: Vec::new(), rest, file };
        while input.head.len() < SIGNATURE_LENGTH
            && input.read_more().map_err(|error| error.at(&input.name))?
        {}
        if let Some(compression) = Compression::detect(&input.head) {
            let stored = Cursor::new(std::mem::take(&mut input.head)).chain(input.rest);
            input.rest = Box::new(
                compression
                    .decoder(stored)
                    .map_err(|error| Error::invalid(error).at(&input.name))?,
            );
            input.file = None;
        }
        Ok(input)
    }

    /// The text read so far.
    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// Lengthens the head by what one read gives. False at the end of the input.
    pub(crate) fn read_more(&mut self) -> Result<bool> {
        let known = self.head.len();
        self.head.resize(known + known.max(16 << 10), 0);
        let count = super::chunks::read_once(&mut self.rest, &mut self.head[known..])
            .map_err(|error| Error::invalid(format!("cannot read it: {error}")))?;
        self.head.truncate(known + count);
        Ok(count > 0)
    }

    /// The whole text, head included, as a stream.
    pub(crate) fn into_reader(self) -> Box<dyn Read + Send> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// The whole text, head included, in chunks of lines.
    pub(crate) fn into_chunks(mut self, options: &InputOptions) -> Chunks {
        let live = self.live;
        match (self.file.take(), self.progress.total) {
            (Some(file), Some(length)) => Chunks::of_file(file, 0..length, self.progress, options),
            _ => Chunks::of_stream(self.into_reader(), live, options),
        }
    }
}
