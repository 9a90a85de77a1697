//! Reads a `.vec` without the blocks that its index assigns to unwanted vectors.
//!
//! The index only says what to skip. All else comes from the `.vec`, so an index that lacks
//! blocks costs time and no samples.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use simtail_parsers::omnetpp::index::{Block, Fingerprint};

use super::{PageReader, Pages};
use crate::input::Progress;

const PAGE_SIZE: u64 = 128 << 10;
/// With blocks of a few samples, the index takes as long to read as the samples.
const LARGEST_SHARE_OF_INDEX: u64 = 10;
const LARGEST_INDEX: u64 = 64 << 20;

/// The text of the index beside `path`, if it is finished, current and worth reading.
pub(crate) fn current_index(path: &Path) -> Option<Vec<u8>> {
    let index_path = path.with_extension("vci");
    let (vectors, index) = (fs::metadata(path).ok()?, fs::metadata(&index_path).ok()?);
    let modified = vectors.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs();
    let is_small = index.len() <= (vectors.len() / LARGEST_SHARE_OF_INDEX).min(LARGEST_INDEX);
    let text = (index.is_file() && is_small).then(|| fs::read(index_path))?.ok()?;
    let stamp = Fingerprint::parse(&text)?;
    (stamp.size == vectors.len() && stamp.modified == modified).then_some(text)
}

/// Whether the index beside `path` has the blank first line that only a clean close fills in.
pub(crate) fn has_unfinished_index(path: &Path) -> bool {
    let (index, mut start) = (path.with_extension("vci"), [0; 16]);
    let is_of_vectors = path.extension().is_some_and(|extension| extension == "vec");
    is_of_vectors
        && index.is_file()
        && File::open(index).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == [b' '; 16]
}

/// The file at `path` without the `unwanted` blocks, or `None` if they are not where the index
/// has them. In their place stand two samples of an unwanted vector, with their earliest and
/// latest time, so that the run keeps its span.
pub(crate) fn without_blocks(
    path: &Path,
    unwanted: &[Block],
    progress: Arc<Progress>,
) -> Option<impl Read + Send + use<>> {
    let mut file = File::open(path).ok()?;
    let size = file.metadata().ok()?.len();
    let end_of = |block: &Block| block.offset.saturating_add(block.length);
    let (mut parts, mut position) = (VecDeque::new(), 0);
    for blocks in unwanted.chunk_by(|a, b| end_of(a) == b.offset) {
        if blocks[0].offset < position || !blocks.iter().all(|block| is_in_place(&mut file, block))
        {
            return None;
        }
        let (id, event) = (blocks[0].vector, if blocks[0].has_events { "0 " } else { "" });
        let times = || blocks.iter().flat_map(|block| [block.first, block.last]);
        let mut stand_ins = Vec::new();
        for time in [times().min()?, times().max()?] {
            writeln!(stand_ins, "{id} {event}{time} nan").ok()?;
        }
        parts.push_back((position..blocks[0].offset, stand_ins));
        position = end_of(blocks.last()?);
    }
    parts.push_back((position..size, Vec::new()));
    Some(PageReader::new(Skipping { file, parts, progress }))
}

/// Whether the block starts with a line of its vector, and ends with a line.
fn is_in_place(file: &mut File, block: &Block) -> bool {
    let mut holds = |offset: Option<u64>, text: &str| {
        let mut found = vec![0; text.len()];
        offset.is_some_and(|offset| file.seek(SeekFrom::Start(offset)).is_ok())
            && file.read_exact(&mut found).is_ok()
            && found == text.as_bytes()
    };
    let before = block.offset.checked_sub(1);
    holds(before, &format!("\n{}\t", block.vector))
        && holds(before.and_then(|before| before.checked_add(block.length)), "\n")
}

struct Skipping {
    file: File,
    /// Stretches of the file to read, each with the lines that follow it.
    parts: VecDeque<(Range<u64>, Vec<u8>)>,
    progress: Arc<Progress>,
}

impl Pages for Skipping {
    fn write_next(&mut self, page: &mut Vec<u8>) -> io::Result<bool> {
        let Some((stretch, stand_ins)) = self.parts.front_mut() else { return Ok(false) };
        if stretch.is_empty() {
            page.append(stand_ins);
            self.parts.pop_front();
            return Ok(true);
        }
        let length = (stretch.end - stretch.start).min(PAGE_SIZE);
        self.file.seek(SeekFrom::Start(stretch.start))?;
        if (&self.file).take(length).read_to_end(page)? as u64 != length {
            return Err(io::Error::other("it was cut short while it was being read"));
        }
        stretch.start += length;
        self.progress.reach(stretch.start);
        Ok(true)
    }
}
