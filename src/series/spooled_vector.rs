//! Keeps the samples of many vectors in one spool, to be read back side by side.
//!
//! Each block starts with the offset of its vector's next, so no index grows in memory.

use simtail_parsers::Time;

use crate::error::{Error, Result};
use crate::spool::Spool;

const LINK_BYTES: usize = 8;
const SAMPLE_BYTES: usize = 24;
const BLOCK_BYTES: usize = LINK_BYTES + 256 * SAMPLE_BYTES;

/// One vector's samples: first pushed, then taken.
#[derive(Default)]
pub(super) struct SpooledVector {
    /// The offset of the first block not read, and the one that is kept for the next written.
    blocks: Option<(u64, u64)>,
    unwritten: Vec<u8>,
    /// The samples being taken, of which so many bytes are gone.
    loaded: Vec<u8>,
    taken: usize,
}

impl SpooledVector {
    pub(super) fn push(&mut self, time: Time, value: f64, spool: &mut Spool) -> Result<()> {
        self.unwritten.extend(time.picos().to_le_bytes());
        self.unwritten.extend(value.to_le_bytes());
        if LINK_BYTES + self.unwritten.len() == BLOCK_BYTES {
            let (first, own) =
                self.blocks.unwrap_or_else(|| [spool.reserve(BLOCK_BYTES); 2].into());
            let next = spool.reserve(BLOCK_BYTES);
            self.unwritten.splice(..0, next.to_le_bytes());
            spool.write(own, &self.unwritten).map_err(Error::invalid)?;
            self.unwritten.clear();
            self.blocks = Some((first, next));
        }
        Ok(())
    }

    /// The first sample that is not taken yet.
    pub(super) fn peek(&mut self, spool: &mut Spool) -> Result<Option<(Time, f64)>> {
        if self.taken == self.loaded.len() {
            if let Some((offset, end)) = self.blocks.filter(|(offset, end)| offset != end) {
                self.loaded.resize(BLOCK_BYTES, 0);
                spool.read(offset, &mut self.loaded).map_err(Error::invalid)?;
                let next = self.loaded.first_chunk().map_or(end, |&link| u64::from_le_bytes(link));
                (self.blocks, self.taken) = (Some((next, end)), LINK_BYTES);
            } else {
                (self.loaded, self.taken) = (std::mem::take(&mut self.unwritten), 0);
            }
        }
        Ok(self.loaded[self.taken..].split_first_chunk().and_then(|(time, rest)| {
            let value = f64::from_le_bytes(*rest.first_chunk()?);
            Some((Time::from_picos(i128::from_le_bytes(*time)), value))
        }))
    }

    /// Takes the sample that was peeked at.
    pub(super) fn advance(&mut self) {
        self.taken += SAMPLE_BYTES;
    }
}
