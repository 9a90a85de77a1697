//! What `opp_scavetool export -F JSON` writes: an object of runs, each with lists of results.

use std::io::{self, Read};

use simtail_parsers::text;

use super::export::{Column, Export, Statistic, fault, number, too_long};
use super::json_tokens::{Token, Tokens};
use super::write_line;
use crate::input::Limits;

/// Whether `head` is the start of such an export.
pub(crate) fn starts_json_export(head: &[u8]) -> bool {
    let mut tokens = Tokens::new(&head[..head.len().min(4 << 10)], usize::MAX);
    let start = [Token::Mark(b'{'), Token::Value, Token::Mark(b'{'), Token::Value];
    head.trim_ascii_start().starts_with(b"{")
        && start.into_iter().all(|wanted| tokens.next().is_ok_and(|token| token == wanted))
        && tokens.text == b"attributes"
}

/// Reads all of `source`, which may be several exports one after the other.
pub(crate) fn json_export_as_text<R: Read>(
    source: R,
    limits: Limits,
) -> io::Result<impl Read + Send + use<R>> {
    let mut reader = Reader {
        tokens: Tokens::new(source, limits.line_bytes),
        export: Export::new(limits),
        limits,
    };
    loop {
        match reader.tokens.next()? {
            Token::End => return Ok(reader.export.into_text()),
            Token::Mark(b'{') => {
                while let Some(id) = reader.key()? {
                    reader.run(&id)?;
                }
            }
            _ => return Err(reader.unexpected()),
        }
    }
}

struct Reader<R> {
    tokens: Tokens<R>,
    export: Export,
    limits: Limits,
}

impl<R: Read> Reader<R> {
    fn unexpected(&self) -> io::Error {
        fault(self.tokens.line, "the JSON is cut short, or not as opp_scavetool writes it")
    }

    fn expect(&mut self, wanted: Token) -> io::Result<()> {
        if self.tokens.next()? == wanted { Ok(()) } else { Err(self.unexpected()) }
    }

    /// Whether an `item` follows, and not the `end` of the list or object.
    fn has(&mut self, item: Token, end: u8) -> io::Result<bool> {
        match self.tokens.next()? {
            Token::Mark(mark) if mark == end => Ok(false),
            token if token == item => Ok(true),
            _ => Err(self.unexpected()),
        }
    }

    /// The next key of an open object.
    fn key(&mut self) -> io::Result<Option<Vec<u8>>> {
        Ok(self.has(Token::Value, b'}')?.then(|| self.tokens.text.clone()))
    }

    /// Reads past a value of any kind. If it is a plain one, its text is left in the tokens.
    fn skip(&mut self) -> io::Result<()> {
        let mut depth = 0_u64;
        loop {
            match self.tokens.next()? {
                Token::Mark(b'{' | b'[') => depth += 1,
                Token::Mark(_) if depth > 0 => depth -= 1,
                Token::Value => {}
                _ => return Err(self.unexpected()),
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }

    /// The pairs of an open object, as lines with this `keyword`.
    fn pairs(&mut self, keyword: &str) -> io::Result<Vec<u8>> {
        let mut lines = Vec::new();
        while let Some(key) = self.key()? {
            self.expect(Token::Value)?;
            write_line(&mut lines, keyword, &[&key, &self.tokens.text]);
            self.allow_bytes(&lines)?;
        }
        Ok(lines)
    }

    fn allow_bytes(&self, kept: &[u8]) -> io::Result<()> {
        let limit = self.limits.line_bytes;
        if kept.len() > limit { Err(too_long(self.tokens.line, limit)) } else { Ok(()) }
    }

    fn run(&mut self, id: &[u8]) -> io::Result<()> {
        let (run, _) = self.export.place(id, self.tokens.line)?;
        self.expect(Token::Mark(b'{'))?;
        while let Some(key) = self.key()? {
            match &key[..] {
                b"attributes" | b"itervars" => {
                    self.expect(Token::Mark(b'{'))?;
                    let lines = self.pairs(if key == b"itervars" { "itervar" } else { "attr" })?;
                    self.export.run(run).settings.extend(lines);
                }
                b"config" | b"moduleparams" | b"scalars" | b"parameters" | b"statistics"
                | b"histograms" | b"vectors" => {
                    self.expect(Token::Mark(b'['))?;
                    for count in 0.. {
                        if !self.has(Token::Mark(b'{'), b']')? {
                            break;
                        } else if matches!(&key[..], b"config" | b"moduleparams") {
                            self.export.allow(count, "ini entries", self.tokens.line)?;
                            let lines = self.pairs("config")?;
                            self.export.run(run).settings.extend(lines);
                        } else {
                            self.result(run, &key)?;
                        }
                    }
                }
                _ => self.skip()?,
            }
        }
        Ok(())
    }

    /// Reads an open object of the list with this `kind`.
    fn result(&mut self, run: usize, kind: &[u8]) -> io::Result<()> {
        let (mut read, mut attributes, line) = (Statistic::default(), Vec::new(), self.tokens.line);
        let mut columns = [Column::default(), Column::default()];
        while let Some(key) = self.key()? {
            let is_column = kind == b"vectors" && matches!(&key[..], b"time" | b"value");
            if is_column || matches!(&key[..], b"binedges" | b"binvalues") {
                self.expect(Token::Mark(b'['))?;
                while self.has(Token::Value, b']')? {
                    let (word, line) = (&self.tokens.text, self.tokens.line);
                    let word = number(line, if word == b"null" { b"nan" } else { word })?;
                    if is_column {
                        self.export.push(&mut columns[usize::from(key == b"value")], word, line)?;
                    } else {
                        let bins =
                            if key == b"binedges" { &mut read.edges } else { &mut read.heights };
                        bins.extend(word.iter().chain(b" "));
                        self.allow_bytes(bins)?;
                    }
                }
            } else if key == b"attributes" {
                self.expect(Token::Mark(b'{'))?;
                attributes = self.pairs("attr")?;
            } else {
                self.skip()?;
                self.export.allow(read.fields.len(), "fields", line)?;
                let value = Some(self.tokens.text.clone()).filter(|value| value != b"null");
                read.fields.insert(text(&key).into(), value.unwrap_or_default());
            }
        }
        let field = |name| {
            read.fields
                .get(name)
                .map(Vec::as_slice)
                .ok_or_else(|| fault(line, format_args!("a result has no {name}")))
        };
        let (module, name) = (field("module")?, field("name")?);
        match kind {
            b"scalars" => self.export.result(
                run,
                "scalar",
                &[module, name, number(line, field("value")?)?],
                line,
            ),
            b"parameters" => self.export.result(run, "par", &[module, name, field("value")?], line),
            b"vectors" => self.export.vector(run, [module, name], columns, line),
            _ => self.export.statistic(run, [module, name], &read, line),
        }?;
        self.export.run(run).results.extend(attributes);
        Ok(())
    }
}
