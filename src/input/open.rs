//! Opens a file or a stream, and undoes its compression and encoding.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::compression::{Compression, SIGNATURE_LENGTH};
use super::encoding::{TextForm, UTF_8_MARK};
use super::{Chunks, InputOptions, Progress};
use crate::error::{Error, Result};
use crate::spool::no_room;

/// A file can be made to unpack to itself.
const MOST_LAYERS: usize = 8;

/// An open input whose first bytes can be looked at before it is read.
pub(crate) struct Input {
    /// What messages and results call it.
    pub(crate) name: String,
    pub(crate) progress: Arc<Progress>,
    pub(crate) pace: Pace,
    /// Set if it only stands for these files of one run.
    pub(crate) parts: Vec<PathBuf>,
    head: Vec<u8>,
    rest: Box<dyn Read + Send>,
    /// Set for a plain regular file, which many threads can read at once.
    file: Option<File>,
    pub(super) path: Option<PathBuf>,
    /// Where the text starts in `file`: after any byte-order mark.
    start: u64,
    is_cut_short: bool,
}

/// When lines are passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// In full chunks.
    Whole,
    /// As they come.
    Prompt,
    /// As they come, from a source that is still being written.
    Followed,
}

struct Counting<R>(R, Arc<Progress>);

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.reach(self.1.done() + count as u64);
        Ok(count)
    }
}

/// The end of compressed data that stops early.
struct CutShort;

impl Read for CutShort {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the compressed data is cut short"))
    }
}

/// A pipe's usual 64 kB make writer and reader take turns. Anything else is left as it is.
#[cfg(target_os = "linux")]
pub(super) fn widen_pipe(pipe: &impl std::os::fd::AsFd) {
    let _ = rustix::pipe::fcntl_setpipe_size(pipe, 1 << 20);
}

#[cfg(not(target_os = "linux"))]
pub(super) fn widen_pipe<P>(_: &P) {}

fn cannot_read(error: io::Error) -> Error {
    Error::of_io("cannot read it", error)
}

impl Input {
    /// Opens `path`; `-` is standard input.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            widen_pipe(&io::stdin());
            return Self::from_reader("standard input", io::stdin());
        }
        let name = path.display().to_string();
        let failed = |error| Error::of_opening(&name, error);
        let file = File::open(path).map_err(failed)?;
        widen_pipe(&file);
        let metadata = file.metadata().map_err(failed)?;
        let total = Some(metadata.len()).filter(|&length| metadata.is_file() && length > 0);
        let seekable = total.map(|_| file.try_clone()).transpose().map_err(failed)?;
        Ok(Self { path: Some(path.into()), ..Self::new(name, file, total, seekable)? })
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
        let progress = Arc::new(Progress::of(total));
        let rest = Box::new(Counting(reader, progress.clone()));
        let mut input = Self {
            name,
            progress,
            pace: Pace::Whole,
            parts: Vec::new(),
            head: Vec::new(),
            rest,
            file,
            path: None,
            start: 0,
            is_cut_short: false,
        };
        input.unwrap_layers().map_err(|error| error.in_file(&input.name))?;
        Ok(input)
    }

    /// Undoes compression and encodings until plain text is left.
    fn unwrap_layers(&mut self) -> Result<()> {
        for _ in 0..MOST_LAYERS {
            self.read_at_least(SIGNATURE_LENGTH)?;

            if let Some(compression) = Compression::detect(&self.head) {
                self.rest = Box::new(compression.decoder(self.take_text()).map_err(cannot_read)?);
            } else if self.head.starts_with(UTF_8_MARK) {
                self.head.drain(..UTF_8_MARK.len());
                self.start += UTF_8_MARK.len() as u64;
            } else if let Some(form) = TextForm::detect(&self.head) {
                self.rest = form.decoder(self.take_text());
            } else {
                return Ok(());
            }
        }
        Err(Error::invalid("it is compressed many times over; unpack it first"))
    }

    fn take_text(&mut self) -> Box<dyn Read + Send> {
        (self.file, self.is_cut_short) = (None, false);
        let rest = std::mem::replace(&mut self.rest, Box::new(io::empty()));
        Box::new(Cursor::new(std::mem::take(&mut self.head)).chain(rest))
    }

    /// The input whose text is what `convert` makes of this one's.
    pub(crate) fn through<R: Read + Send + 'static>(
        mut self,
        convert: impl FnOnce(Box<dyn Read + Send>) -> io::Result<R>,
    ) -> Result<Self> {
        self.rest = Box::new(convert(self.take_text()).map_err(Error::invalid)?);
        Ok(self)
    }

    /// The same input, which fails at a zero byte.
    pub(crate) fn without_zeros(self) -> Result<Self> {
        self.through(|text| Ok(super::zero_bytes::WithoutZeros::new(text)))
    }

    /// Makes a pipe pass its lines on as they come.
    pub(crate) fn promptly(self) -> Self {
        Self { pace: if self.progress.total.is_none() { Pace::Prompt } else { self.pace }, ..self }
    }

    /// Whether lines are passed on as they come.
    pub(crate) fn is_live(&self) -> bool {
        self.pace != Pace::Whole
    }

    /// It reads no further than the first byte that differs.
    pub(crate) fn starts_with(&mut self, signature: &[u8]) -> Result<bool> {
        while self.head.len() < signature.len()
            && signature.starts_with(&self.head)
            && self.read_more()?
        {}
        Ok(self.head.starts_with(signature))
    }

    /// Copies it to a temporary file, and returns what opens that from its start.
    pub(crate) fn spooled(self) -> Result<impl Fn() -> Result<Self>> {
        let (name, failed) = (self.name.clone(), |error| Error::invalid(no_room(error)));
        let mut file = tempfile::tempfile().map_err(failed)?;
        // What stops early is read up to there.
        match io::copy(&mut self.into_reader(), &mut file) {
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
                return Err(failed(error));
            }
            _ => {}
        }
        Ok(move || {
            let mut file = file.try_clone().map_err(failed)?;
            file.rewind().map_err(failed)?;
            Self::from_reader(&name, file)
        })
    }

    /// The file's path, if its bytes are the text itself.
    pub(crate) fn plain_path(&self) -> Option<&Path> {
        self.path.as_deref().filter(|_| self.file.is_some() && self.start == 0)
    }

    /// Whether the compressed data stops within the head.
    pub(crate) fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    /// Lengthens the head to `length` bytes, or to the end of the input.
    pub(crate) fn read_at_least(&mut self, length: usize) -> Result<()> {
        while self.head.len() < length && self.read_more()? {}
        Ok(())
    }

    /// The text read so far.
    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// Lengthens the head by what one read gives. False at the end of the input.
    pub(crate) fn read_more(&mut self) -> Result<bool> {
        let known = self.head.len();
        self.head.resize(known + known.clamp(16 << 10, 128 << 10), 0);
        let count = match super::chunks::read_once(&mut self.rest, &mut self.head[known..]) {
            // What came before the cut is read first.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                (self.rest, self.is_cut_short) = (Box::new(CutShort), true);
                0
            }
            count => count.map_err(cannot_read)?,
        };
        self.head.truncate(known + count);
        Ok(count > 0)
    }

    /// The whole text, head included, as a stream.
    pub(crate) fn into_reader(self) -> Box<dyn Read + Send> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// The whole text, head included, in chunks of lines.
    pub(crate) fn into_chunks(mut self, options: &InputOptions) -> Chunks {
        let live = self.is_live();
        match (self.file.take(), self.progress.total) {
            (Some(file), Some(length)) => {
                Chunks::of_file(file, self.start..length.max(self.start), self.progress, options)
            }
            _ => Chunks::of_stream(self.into_reader(), live, options),
        }
    }
}
