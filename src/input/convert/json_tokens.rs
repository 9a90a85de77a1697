//! The tokens of a JSON export. A JSON library would refuse its `NaN`, and round its times.

use std::io::{self, BufRead, BufReader, Read};

use simtail_parsers::text;

use super::export::{fault, too_long};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// One of `{}[]`.
    Mark(u8),
    /// A string, or a word such as a number. Its text is in [`Tokens::text`].
    Value,
    End,
}

pub(super) struct Tokens<R> {
    source: BufReader<R>,
    max_token: usize,
    pub(super) line: u64,
    pub(super) text: Vec<u8>,
}

impl<R: Read> Tokens<R> {
    pub(super) fn new(source: R, max_token: usize) -> Self {
        Self {
            source: BufReader::with_capacity(64 << 10, source),
            max_token,
            line: 1,
            text: Vec::new(),
        }
    }

    /// Reads the bytes of which `goes_on` holds, and returns the one after them.
    fn scan(
        &mut self,
        is_kept: bool,
        mut goes_on: impl FnMut(u8) -> bool,
    ) -> io::Result<Option<u8>> {
        loop {
            let input = self.source.fill_buf().map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => fault(self.line, error),
                _ => error,
            })?;
            let length = input.iter().position(|&byte| !goes_on(byte)).unwrap_or(input.len());
            let (next, is_over) = (input.get(length).copied(), input.is_empty());
            if is_kept {
                self.text.extend_from_slice(&input[..length]);
            } else {
                self.line += memchr::memchr_iter(b'\n', &input[..length]).count() as u64;
            }
            self.source.consume(length);
            if self.text.len() > self.max_token {
                return Err(too_long(self.line, self.max_token));
            }
            if next.is_some() || is_over {
                return Ok(next);
            }
        }
    }

    /// Commas and colons count as blanks.
    pub(super) fn next(&mut self) -> io::Result<Token> {
        let is_blank = |byte: u8| byte.is_ascii_whitespace() || matches!(byte, b',' | b':');
        self.text.clear();
        match self.scan(false, is_blank)? {
            None => return Ok(Token::End),
            Some(mark @ (b'{' | b'}' | b'[' | b']')) => {
                self.source.consume(1);
                return Ok(Token::Mark(mark));
            }
            Some(b'"') => self.string()?,
            Some(_) => drop(self.scan(true, |byte| !is_blank(byte) && !b"{}[]\"".contains(&byte))?),
        }
        Ok(Token::Value)
    }

    fn string(&mut self) -> io::Result<()> {
        self.source.consume(1);
        let mut is_escaped = false;
        let goes_on = |byte| {
            let was_escaped = std::mem::take(&mut is_escaped);
            is_escaped = byte == b'\\' && !was_escaped;
            byte != b'"' || was_escaped
        };
        self.scan(true, goes_on)?.ok_or_else(|| fault(self.line, "it ends within a string"))?;
        self.source.consume(1);
        if self.text.contains(&b'\\') {
            let unescaped = serde_json::from_str::<String>(&format!("\"{}\"", text(&self.text)));
            self.text =
                unescaped.map_err(|_| fault(self.line, "a string has an unknown escape"))?.into();
        }
        Ok(())
    }
}
