//! Zero bytes in a text, which a crash or a network disk leaves where data was lost.

use std::io::{self, Read};

use memchr::{memchr, memchr_iter, memmem};

/// So many zero bytes in a row, a sector of a disk, stand for more than one damaged line.
const ZERO_BLOCK: usize = 512;

pub(crate) fn has_zero_block(text: &[u8]) -> bool {
    memmem::find(text, &[0; ZERO_BLOCK]).is_some()
}

/// Why a text with such a block in this line is not read.
pub(crate) fn zero_block_found(line: u64) -> String {
    format!(
        "line {line} has a block of zero bytes, as a crash or a full disk leaves where data was \
         lost, so any figure could be wrong; run the simulation again, or read the lines before \
         it with `head -n {}`",
        line - 1
    )
}

/// A text that is not read line by line, and so fails at any zero byte.
pub(super) struct WithoutZeros<R> {
    text: R,
    lines: u64,
}

impl<R> WithoutZeros<R> {
    pub(super) fn new(text: R) -> Self {
        Self { text, lines: 0 }
    }
}

impl<R: Read> Read for WithoutZeros<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.text.read(buffer)?;
        let zero = memchr(0, &buffer[..length]);
        self.lines += memchr_iter(b'\n', &buffer[..zero.unwrap_or(length)]).count() as u64;
        if zero.is_none() {
            return Ok(length);
        }
        let message = format!(
            "line {} has zero bytes, as a crash or a full disk leaves where data was lost; \
             have the file written again",
            self.lines + 1
        );
        Err(io::Error::new(io::ErrorKind::InvalidData, message))
    }
}
