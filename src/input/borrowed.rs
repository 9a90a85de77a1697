//! Reads from a reader that is only borrowed.
//!
//! Parser threads own their input and are not joined, so they cannot hold a borrow. One scoped
//! thread holds it instead, and hands the bytes on.

use std::io::{self, Cursor, Read};

use crossbeam_channel::{Receiver, bounded};

use super::chunks::read_once;
use super::open::Input;
use crate::error::{Error, Result};

const BLOCK_BYTES: usize = 128 << 10;
const BLOCKS_AHEAD: usize = 2;

struct Relay {
    blocks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl Read for Relay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            let Ok(block) = self.blocks.recv() else { return Ok(0) };
            self.current = Cursor::new(block?);
        }
        self.current.read(buffer)
    }
}

/// What `work` makes of `reader`. If it ends early, the read that is under way is waited for.
pub(crate) fn with_borrowed<T>(
    name: &str,
    mut reader: impl Read + Send,
    work: impl FnOnce(Input) -> Result<T>,
) -> Result<T> {
    let (sender, blocks) = bounded(BLOCKS_AHEAD);
    let relay = move || {
        let mut buffer = vec![0; BLOCK_BYTES];
        loop {
            let block = read_once(&mut reader, &mut buffer).map(|count| buffer[..count].to_vec());
            let is_last = block.as_ref().map_or(true, Vec::is_empty);
            if sender.send(block).is_err() || is_last {
                return;
            }
        }
    };
    // The scope passes on a panic of `reader`, which would otherwise pass for the end of its data.
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().name("reader".into());
        thread.spawn_scoped(scope, relay).map_err(|error| Error::of_thread("--threads", error))?;
        work(Input::from_reader(name, Relay { blocks, current: Cursor::default() })?)
    })
}
