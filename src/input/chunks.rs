//! Cuts an input into numbered chunks of whole lines, for several threads at once.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use memchr::{memchr, memrchr};

use super::{InputOptions, Progress, has_zero_block};

const PAGE: usize = 4096;

/// A reusable buffer of whole lines.
#[derive(Default)]
pub(crate) struct Chunk {
    /// Its place in the input, from 0.
    pub(crate) number: u64,
    /// Set if the input stops after these lines.
    pub(crate) ending: Option<Ending>,
    /// Never shrinks, so that it is zeroed only once.
    buffer: Vec<u8>,
    lines: Range<usize>,
}

/// Why an input stops.
#[derive(Debug)]
pub(crate) enum Ending {
    /// It is over. `unterminated` is what stands after the last newline.
    Finished {
        unterminated: Vec<u8>,
    },
    LineTooLong,
    /// What looks like too long a line has a block of zero bytes.
    ZeroBytes,
    Failed(io::Error),
}

impl Chunk {
    pub(crate) fn text(&self) -> &[u8] {
        &self.buffer[self.lines.clone()]
    }

    /// An index from which on `length` bytes fit, and where the byte `ahead` of it starts a page.
    /// The kernel copies several times slower to an address a few bytes off its source's.
    fn start_for(&mut self, ahead: usize, length: usize) -> usize {
        self.room(0..PAGE + length);
        (self.buffer.as_ptr().addr() + ahead).wrapping_neg() % PAGE
    }

    fn room(&mut self, range: Range<usize>) -> &mut [u8] {
        if self.buffer.len() < range.end {
            self.buffer.resize(range.end, 0);
        }
        &mut self.buffer[range]
    }

    /// Takes the whole lines of `range` as the chunk's text, and returns what is left.
    fn keep_whole_lines(&mut self, range: Range<usize>) -> &[u8] {
        let length = memrchr(b'\n', &self.buffer[range.clone()]).map_or(0, |last| last + 1);
        self.lines = range.start..range.start + length;
        &self.buffer[self.lines.end..range.end]
    }

    /// Cuts the text before the first line above `limit`, and says whether there is one.
    fn cut_at_long_line(&mut self, limit: usize) -> bool {
        let mut start = self.lines.start;
        while self.lines.end - start > limit {
            match memrchr(b'\n', &self.buffer[start..=start + limit]) {
                Some(last) => start += last + 1,
                None => {
                    self.lines.end = start;
                    return true;
                }
            }
        }
        false
    }
}

/// The source of an input's chunks.
pub(crate) struct Chunks {
    source: Source,
    chunk_bytes: usize,
    line_limit: usize,
}

enum Source {
    File(Positioned),
    Stream(Mutex<Sequential>),
}

impl Chunks {
    pub(super) fn of_file(
        file: File,
        range: Range<u64>,
        progress: Arc<Progress>,
        options: &InputOptions,
    ) -> Self {
        Self::new(
            Source::File(Positioned { file, range, progress, next: AtomicU64::new(0) }),
            options,
        )
    }

    pub(super) fn of_stream(
        reader: Box<dyn Read + Send>,
        live: bool,
        options: &InputOptions,
    ) -> Self {
        let stream = Sequential { reader, live, carried: Vec::new(), next: 0, over: false };
        Self::new(Source::Stream(Mutex::new(stream)), options)
    }

    fn new(source: Source, options: &InputOptions) -> Self {
        Self { source, chunk_bytes: options.chunk_bytes, line_limit: options.limits.line_bytes }
    }

    /// How many chunks there are, if that is known; reading one then never waits for a writer.
    pub(crate) fn count(&self) -> Option<u64> {
        let Source::File(Positioned { range, .. }) = &self.source else { return None };
        Some((range.end - range.start).div_ceil(self.chunk_bytes as u64))
    }

    /// Fills `chunk` with the next lines. After the end it gives empty, finished chunks.
    pub(crate) fn read(&self, chunk: &mut Chunk) {
        chunk.lines = 0..0;
        let ending = match &self.source {
            Source::File(file) => file.read(chunk, self.chunk_bytes, self.line_limit),
            Source::Stream(stream) => {
                let mut stream = stream.lock().unwrap_or_else(PoisonError::into_inner);
                stream.read(chunk, self.chunk_bytes, self.line_limit)
            }
        };
        let too_long = chunk.cut_at_long_line(self.line_limit);
        chunk.ending = if too_long { Some(Ending::LineTooLong) } else { ending };
        if matches!(chunk.ending, Some(Ending::LineTooLong)) {
            let rest = &chunk.buffer[chunk.lines.end..];
            if has_zero_block(&rest[..rest.len().min(self.line_limit)]) {
                chunk.ending = Some(Ending::ZeroBytes);
            }
        }
    }
}

/// Chunk `n` holds the lines that start in the file's `n`-th stretch of `chunk_bytes`.
struct Positioned {
    file: File,
    range: Range<u64>,
    progress: Arc<Progress>,
    next: AtomicU64,
}

impl Positioned {
    fn read(&self, chunk: &mut Chunk, size: usize, line_limit: usize) -> Option<Ending> {
        chunk.number = self.next.fetch_add(1, Ordering::Relaxed);
        self.read_lines(chunk, size, line_limit).unwrap_or_else(|error| Some(Ending::Failed(error)))
    }

    fn read_lines(
        &self,
        chunk: &mut Chunk,
        size: usize,
        limit: usize,
    ) -> io::Result<Option<Ending>> {
        // The byte before the stretch tells whether a line starts with it.
        let lead = usize::from(chunk.number > 0);
        let offset = self.range.start + chunk.number * size as u64 - lead as u64;
        let available =
            usize::try_from(self.range.end.saturating_sub(offset)).unwrap_or(usize::MAX);
        let first_read = available.min(lead + size + 512);
        // From here on, positions are indices into the buffer, whose `base` is at `offset`.
        let base = chunk.start_for(offset.wrapping_neg() as usize % PAGE, first_read);
        let (stretch, end) = (base + available.min(lead + size), base.saturating_add(available));
        let mut filled = base + first_read;
        read_exactly_at(&self.file, chunk.room(base..filled), offset)?;
        self.progress.reach(offset + (stretch - base) as u64);
        let start = match memchr(b'\n', &chunk.buffer[base..stretch]) {
            _ if lead == 0 => base,
            Some(newline) => base + newline + 1,
            None => stretch,
        };
        if start == stretch {
            return Ok((available <= lead).then(|| Ending::Finished { unterminated: Vec::new() }));
        }
        let mut searched = stretch - 1;
        loop {
            if let Some(newline) = memchr(b'\n', &chunk.buffer[searched..filled]) {
                chunk.lines = start..searched + newline + 1;
                let last = chunk.lines.end == end;
                return Ok(last.then(|| Ending::Finished { unterminated: Vec::new() }));
            }
            let unterminated = chunk.keep_whole_lines(start..filled);
            if unterminated.len() > limit {
                return Ok(Some(Ending::LineTooLong));
            }
            if filled == end {
                return Ok(Some(Ending::Finished { unterminated: unterminated.to_vec() }));
            }
            (searched, filled) = (filled, end.min(2 * filled));
            let further = offset + (searched - base) as u64;
            read_exactly_at(&self.file, chunk.room(searched..filled), further)?;
        }
    }
}

fn read_exactly_at(file: &File, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
    while !buffer.is_empty() {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(file, buffer, offset);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
        match read {
            Ok(0) => return Err(io::Error::other("it was cut short while it was being read")),
            Ok(count) => (buffer, offset) = (&mut buffer[count..], offset + count as u64),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

struct Sequential {
    reader: Box<dyn Read + Send>,
    live: bool,
    /// The start of a line whose end has not been read.
    carried: Vec<u8>,
    next: u64,
    over: bool,
}

impl Sequential {
    fn read(&mut self, chunk: &mut Chunk, size: usize, line_limit: usize) -> Option<Ending> {
        chunk.number = self.next;
        self.next += 1;
        let mut filled = self.carried.len();
        let base = chunk.start_for(filled, filled + size);
        chunk.room(base..base + filled).copy_from_slice(&self.carried);
        let wanted = filled + size;
        let (mut has_line, mut failure) = (false, None);
        while !self.over
            && (if has_line { !self.live && filled < size } else { filled <= line_limit })
        {
            let room = chunk.room(base + filled..base + wanted.max(filled + size / 2 + 1));
            match read_once(&mut self.reader, room) {
                Ok(count) => {
                    has_line = has_line || memchr(b'\n', &room[..count]).is_some();
                    (filled, self.over) = (filled + count, count == 0);
                }
                Err(error) => (failure, self.over) = (Some(error), true),
            }
        }
        self.carried.clear();
        self.carried.extend_from_slice(chunk.keep_whole_lines(base..base + filled));
        let too_long = self.carried.len() > line_limit;
        self.over |= too_long;
        let unterminated = self.over.then(|| std::mem::take(&mut self.carried))?;
        Some(match failure {
            Some(error) => Ending::Failed(error),
            None if too_long => Ending::LineTooLong,
            None => Ending::Finished { unterminated },
        })
    }
}

/// One read, repeated only if a signal interrupts it.
pub(super) fn read_once(reader: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match reader.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            other => return other,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Write};

    use proptest::prelude::*;

    use super::*;
    use crate::input::Limits;

    /// The lines read, and the unterminated rest unless a line was too long.
    fn drain(chunks: &Chunks) -> (Vec<u8>, Option<Vec<u8>>) {
        let (mut chunk, mut text) = (Chunk::default(), Vec::new());
        loop {
            chunks.read(&mut chunk);
            text.extend_from_slice(chunk.text());
            match chunk.ending.take() {
                None => {}
                Some(Ending::Finished { unterminated }) => return (text, Some(unterminated)),
                Some(Ending::LineTooLong | Ending::ZeroBytes) => return (text, None),
                Some(Ending::Failed(error)) => panic!("{error}"),
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn files_and_streams_give_every_line_once(
            text in "([a-z]{0,9}\n){0,20}([a-z]{600,900}\n)?([a-z]{0,9}\n){0,3}[a-z]{0,12}",
            chunk_bytes in 1..60_usize,
            line_bytes in prop::sample::select(&[8, 700, 1000][..]),
        ) {
            let fits = |line: &&str| line.trim_end().len() <= line_bytes;
            let lines = text.split_inclusive('\n');
            let whole: String = lines.clone().take_while(fits).filter(|line| line.ends_with('\n')).collect();
            let rest = lines.clone().all(|line| fits(&line)).then(|| text[whole.len()..].into());
            let limits = Limits { line_bytes, ..Limits::default() };
            let options = InputOptions { chunk_bytes, limits, ..InputOptions::default() };
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(text.as_bytes()).unwrap();
            let from_file = Chunks::of_file(file, 0..text.len() as u64, Arc::default(), &options);
            let from_stream = Chunks::of_stream(Box::new(Cursor::new(text)), false, &options);
            let expected = (whole.into_bytes(), rest);
            prop_assert_eq!(&drain(&from_file), &expected);
            prop_assert_eq!(&drain(&from_stream), &expected);
        }
    }
}
