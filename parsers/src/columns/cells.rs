use nom::branch::alt;
use nom::bytes::complete::{is_not, tag};
use nom::combinator::recognize;
use nom::multi::many0_count;
use nom::sequence::delimited;
use nom::{IResult, Parser};

/// What stands between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Separator {
    /// Any run of spaces and tabs.
    Blanks,
    /// One tab.
    Tab,
    /// One comma.
    Comma,
    /// One semicolon.
    Semicolon,
    /// One `|`.
    Bar,
}

impl Separator {
    /// The cells of `line`, trimmed and without their quotes.
    pub(super) fn cells(self, line: &[u8]) -> Cells<'_> {
        Cells { rest: Some(line), separator: self }
    }

    fn is(self, byte: u8) -> bool {
        match self {
            Self::Blanks => byte.is_ascii_whitespace(),
            Self::Tab => byte == b'\t',
            Self::Comma => byte == b',',
            Self::Semicolon => byte == b';',
            Self::Bar => byte == b'|',
        }
    }
}

pub(super) struct Cells<'a> {
    rest: Option<&'a [u8]>,
    separator: Separator,
}

impl<'a> Iterator for Cells<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let separator = self.separator;
        let mut text = self.rest.take()?;
        if separator == Separator::Blanks {
            text = text.trim_ascii_start();
            if matches!(text, [] | [b'#'] | [b'#', b' ', ..]) {
                return None;
            }
        }
        while let [b' ', rest @ ..] = text {
            text = rest;
        }
        let (after, inside) =
            quoted(text).map_or((text, None), |(after, cell)| (after, Some(cell)));
        let length = after.iter().position(|&byte| separator.is(byte)).unwrap_or(after.len());
        self.rest = after.get(length + 1..);
        let whole = &text[..text.len() - after.len() + length];
        Some(
            inside
                .filter(|_| after[..length].trim_ascii().is_empty())
                .unwrap_or(whole)
                .trim_ascii(),
        )
    }
}

fn quoted(text: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let inside = recognize(many0_count(alt((is_not("\""), tag("\"\"")))));
    delimited(tag("\""), inside, tag("\"")).parse(text)
}

/// The text of `line` after its comment mark, if it is a comment.
pub(super) fn comment(line: &[u8]) -> Option<&[u8]> {
    match line.trim_ascii_start() {
        // A spreadsheet's error values, such as `#N/A` and `#DIV/0!`, are cells.
        line if [&b"#N/A"[..], b"#DIV/", b"#VALUE!", b"#NUM!", b"#REF!"]
            .iter()
            .any(|error| line.starts_with(error)) =>
        {
            None
        }
        [b'#' | b'%', text @ ..] | [b'/', b'/', text @ ..] => Some(text),
        _ => None,
    }
}
