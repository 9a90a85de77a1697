//! The lines of a text that are left out, and what is said of them.

use std::fmt::{Display, Write};

use memchr::{memchr, memrchr};

use crate::error::{Error, Result, counted};
use crate::input::{Unread, decode, has_zero_block, zero_block_found};
use crate::warning::WarningCode;

const SHOWN_LINES: u64 = 3;
const SHOWN_CHARACTERS: usize = 60;

/// The format that a text is read as, and how to tell the lines of another.
#[derive(Clone, Copy)]
pub(super) struct OwnFormat {
    pub(super) name: &'static str,
    /// The name of the format that a line belongs to. The flag says that it looks like a record
    /// of the text's own format, which rows of numbers then are.
    pub(super) of_line: fn(&[u8], bool) -> Option<&'static str>,
}

impl Default for OwnFormat {
    fn default() -> Self {
        Self { name: "", of_line: |_, _| None }
    }
}

impl OwnFormat {
    fn other(self, line: &[u8], is_damaged: bool) -> Option<&'static str> {
        (self.of_line)(line, is_damaged).filter(|&name| name != self.name)
    }

    /// Leaves in `unread` the lines of `text` that must be told of: damaged ones, and those of
    /// another format.
    pub(super) fn keep_faults(self, text: &[u8], unread: &mut Vec<Unread>) {
        unread.retain(|line| {
            line.cause.is_some() || self.other(line_at(text, line.offset), false).is_some()
        });
    }
}

/// Puts each line with a zero byte in its place in `unread`, even if a parser made sense of it.
pub(super) fn add_lines_with_zeros(text: &[u8], unread: &mut Vec<Unread>) {
    let mut searched = 0;
    while let Some(zero) = memchr(0, &text[searched..]) {
        let start = memrchr(b'\n', &text[..searched + zero]).map_or(0, |end| end + 1);
        unread.push(Unread::with_zeros(start));
        searched = start + line_at(text, start).len();
    }
    if searched > 0 {
        unread.sort_by_key(|line| line.offset);
        unread.dedup_by_key(|line| line.offset);
    }
}

/// The line that starts at `offset`, with its newline.
pub(super) fn line_at(text: &[u8], offset: usize) -> &[u8] {
    let rest = &text[offset..];
    &rest[..memchr(b'\n', rest).map_or(rest.len(), |end| end + 1)]
}

/// What has been left out of a run.
#[derive(Clone, Default)]
pub(super) struct Skipped {
    damaged: u64,
    examples: String,
    /// What is said of the first line of another format.
    other_format: Option<String>,
}

impl Skipped {
    /// Leaves out the `line` with this `number`, which is damaged if there is a `cause`.
    pub(super) fn add(
        &mut self,
        number: u64,
        line: &[u8],
        cause: Option<impl Display>,
        format: OwnFormat,
        is_strict: bool,
    ) -> Result<()> {
        let refuse = |message: String| Err(Error::invalid(message).about_line(number));
        let has_zeros = line.contains(&0);
        if has_zeros && has_zero_block(line) {
            return refuse(zero_block_found(number));
        }
        if let Some(other) = format.other(line, cause.is_some()) {
            let found = || {
                format!(
                    "line {number} has the format '{other}', and the file is read as '{}'",
                    format.name
                )
            };
            if is_strict {
                return refuse(format!("{}; give each format a file of its own", found()));
            }
            self.other_format.get_or_insert_with(found);
            return Ok(());
        }
        let Some(cause) = cause else { return Ok(()) };
        let describe = || {
            let line = decode(line.trim_ascii());
            let start: String = line.chars().take(SHOWN_CHARACTERS).collect();
            let more = if start.len() < line.len() { "..." } else { "" };
            let cause: &dyn Display = if has_zeros { &"zero bytes" } else { &cause };
            format!("line {number}: {cause} in '{start}{more}'")
        };
        if is_strict {
            return refuse(format!(
                "{}; mend the line, or leave out --strict to skip it",
                describe()
            ));
        }
        if self.damaged < SHOWN_LINES {
            let _ = write!(self.examples, "; {}", describe());
        }
        self.damaged += 1;
        Ok(())
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = (WarningCode, String)> {
        let other_format = self.other_format.as_ref().map(|found| {
            let message = format!(
                "{found}, so such lines are left out (--strict makes that an error); \
                 give each format a file of its own"
            );
            (WarningCode::OtherFormat, message)
        });
        let damaged = (self.damaged > 0).then(|| {
            let lines = counted(self.damaged, "damaged line");
            let message =
                format!("skipped {lines} (--strict makes that an error){}", self.examples);
            (WarningCode::MalformedLines, message)
        });
        other_format.into_iter().chain(damaged)
    }
}
