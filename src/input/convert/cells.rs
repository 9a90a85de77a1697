//! The cells of a CSV export, as a stream: a row or a cell can hold a whole vector.

use std::io::{self, BufRead, BufReader, Read};

use csv_core::ReadFieldResult;

use super::export::{fault, too_long};

const PIECE_SIZE: usize = 64 << 10;

pub(super) struct Cells<R> {
    source: BufReader<R>,
    csv: csv_core::Reader,
    piece: Vec<u8>,
    last_byte: u8,
    max_cell: usize,
    /// The line on which the current row starts.
    pub(super) line: u64,
    /// The latest cell was the last of its row.
    pub(super) is_row_over: bool,
}

impl<R: Read> Cells<R> {
    pub(super) fn new(source: R, [separator, quote]: [u8; 2], max_cell: usize) -> Self {
        Self {
            source: BufReader::with_capacity(PIECE_SIZE, source),
            csv: csv_core::ReaderBuilder::new().delimiter(separator).quote(quote).build(),
            piece: vec![0; PIECE_SIZE],
            last_byte: 0,
            max_cell,
            line: 1,
            is_row_over: true,
        }
    }

    /// Hands the next cell to `take`, in pieces. False at the end.
    pub(super) fn stream(
        &mut self,
        take: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<bool> {
        if self.is_row_over {
            self.line = self.csv.line() + u64::from(self.last_byte == b'\r');
        }
        loop {
            let input = self.source.fill_buf().map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => fault(self.line, error),
                _ => error,
            })?;
            let (result, read, written) = self.csv.read_field(input, &mut self.piece);
            let is_at_end = input.is_empty();
            self.last_byte = input[..read].last().copied().unwrap_or(self.last_byte);
            self.source.consume(read);
            take(&self.piece[..written])?;
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::End => return Ok(false),
                // A number that was cut still reads as a number.
                ReadFieldResult::Field { .. }
                    if is_at_end && matches!(self.last_byte, b'0'..=b'9' | b'.') =>
                {
                    return Err(super::invalid(format!(
                        "line {}: the last row has no newline and may have been cut; end the line, or export the file again",
                        self.line
                    )));
                }
                ReadFieldResult::Field { record_end } => {
                    self.is_row_over = record_end;
                    return Ok(true);
                }
            }
        }
    }

    /// Puts the next cell in `cell`, without blanks around it. False at the end.
    pub(super) fn read(&mut self, cell: &mut Vec<u8>) -> io::Result<bool> {
        cell.clear();
        let (limit, mut is_too_long) = (self.max_cell, false);
        let found = self.stream(&mut |piece| {
            cell.extend_from_slice(piece);
            is_too_long = cell.len() > limit;
            if is_too_long { Err(io::ErrorKind::InvalidData.into()) } else { Ok(()) }
        });
        cell.truncate(cell.trim_ascii_end().len());
        cell.drain(..cell.len() - cell.trim_ascii_start().len());
        if is_too_long { Err(too_long(self.line, limit)) } else { found }
    }

    /// Likewise, but false at the end of the row.
    pub(super) fn read_in_row(&mut self, cell: &mut Vec<u8>) -> io::Result<bool> {
        Ok(!self.is_row_over && self.read(cell)?)
    }
}
