//! Keeps the samples of many vectors in a temporary file, to be read back side by side.
//!
//! Each block starts with the place of its vector's next, so no index grows in memory.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use simtail_parsers::Time;

const LINK_BYTES: usize = 8;
const SAMPLE_BYTES: usize = 24;
const BLOCK_BYTES: usize = LINK_BYTES + 256 * SAMPLE_BYTES;

#[derive(Default)]
pub(super) struct Spool {
    /// Made when the first block is full.
    file: Option<File>,
    length: u64,
}

/// One vector's samples: first pushed, then taken.
#[derive(Default)]
pub(super) struct SpooledVector {
    /// The place of the first block not read, and the one that is kept for the next written.
    blocks: Option<(u64, u64)>,
    unwritten: Vec<u8>,
    /// The samples being taken, of which so many bytes are gone.
    loaded: Vec<u8>,
    taken: usize,
}

impl Spool {
    fn reserve(&mut self) -> u64 {
        self.length += BLOCK_BYTES as u64;
        self.length - BLOCK_BYTES as u64
    }

    fn at(&mut self, place: u64) -> io::Result<&mut File> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let file = self.file.insert(file);
        file.seek(SeekFrom::Start(place))?;
        Ok(file)
    }

    pub(super) fn push(
        &mut self,
        spooled: &mut SpooledVector,
        time: Time,
        value: f64,
    ) -> io::Result<()> {
        spooled.unwritten.extend(time.picos().to_le_bytes());
        spooled.unwritten.extend(value.to_le_bytes());
        if LINK_BYTES + spooled.unwritten.len() == BLOCK_BYTES {
            let (first, place) = spooled.blocks.unwrap_or_else(|| [self.reserve(); 2].into());
            let next = self.reserve();
            spooled.unwritten.splice(..0, next.to_le_bytes());
            self.at(place)?.write_all(&spooled.unwritten)?;
            spooled.unwritten.clear();
            spooled.blocks = Some((first, next));
        }
        Ok(())
    }

    /// The first sample that is not taken yet.
    pub(super) fn peek(&mut self, spooled: &mut SpooledVector) -> io::Result<Option<(Time, f64)>> {
        if spooled.taken == spooled.loaded.len() {
            if let Some((place, end)) = spooled.blocks.filter(|(place, end)| place != end) {
                spooled.loaded.resize(BLOCK_BYTES, 0);
                self.at(place)?.read_exact(&mut spooled.loaded)?;
                let next =
                    spooled.loaded.first_chunk().map_or(end, |&link| u64::from_le_bytes(link));
                (spooled.blocks, spooled.taken) = (Some((next, end)), LINK_BYTES);
            } else {
                (spooled.loaded, spooled.taken) = (std::mem::take(&mut spooled.unwritten), 0);
            }
        }
        let sample =
            spooled.loaded[spooled.taken..].split_first_chunk().and_then(|(time, rest)| {
                let value = f64::from_le_bytes(*rest.first_chunk()?);
                Some((Time::from_picos(i128::from_le_bytes(*time)), value))
            });
        Ok(sample)
    }
}

impl SpooledVector {
    /// Takes the sample that was peeked at.
    pub(super) fn advance(&mut self) {
        self.taken += SAMPLE_BYTES;
    }
}
