//! OMNeT++'s other containers, turned into the lines of a text result file as they are read.
//!
//! One reader then serves them all, so they cannot disagree.

mod cells;
mod csv_export;
mod export;
mod index;
mod json_export;
mod json_tokens;
mod sheet_export;
mod sqlite;

use std::io::{self, ErrorKind, Read, Write};

pub(crate) use csv_export::csv_export_as_text;
pub(crate) use index::{current_index, has_unfinished_index, without_blocks};
pub(crate) use json_export::{json_export_as_text, starts_json_export};
pub(crate) use sheet_export::sheet_export_as_text;
pub(crate) use sqlite::{SQLITE_SIGNATURE, sqlite_file_as_text, sqlite_stream_as_text};

/// Text that is made a page at a time.
trait Pages {
    /// Appends some more text to `page`. Returns false, having added nothing, at the end.
    fn write_next(&mut self, page: &mut Vec<u8>) -> io::Result<bool>;
}

struct PageReader<P> {
    pages: P,
    page: Vec<u8>,
    position: usize,
}

impl<P: Pages> PageReader<P> {
    fn new(pages: P) -> Self {
        Self { pages, page: Vec::new(), position: 0 }
    }
}

impl<P: Pages> Read for PageReader<P> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position == self.page.len() {
            self.page.clear();
            self.position = 0;
            while self.page.len() < buffer.len() && self.pages.write_next(&mut self.page)? {}
        }
        let length = (&self.page[self.position..]).read(buffer)?;
        self.position += length;
        Ok(length)
    }
}

/// Appends a line of tokens, quoted where OMNeT++ would quote them.
fn write_line(page: &mut Vec<u8>, keyword: &str, tokens: &[&[u8]]) {
    let is_special = |byte: &u8| matches!(byte, 0..=b' ' | b'"' | b'\\');
    page.extend_from_slice(keyword.as_bytes());
    for token in tokens {
        page.push(b' ');
        if !token.is_empty() && !token.iter().any(is_special) {
            page.extend_from_slice(token);
            continue;
        }
        page.push(b'"');
        for byte in *token {
            if is_special(byte) && *byte != b' ' {
                // Writing to a `Vec` cannot fail.
                let _ = write!(page, "\\x{byte:02x}");
            } else {
                page.push(*byte);
            }
        }
        page.push(b'"');
    }
    page.push(b'\n');
}

fn invalid(message: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message)
}
