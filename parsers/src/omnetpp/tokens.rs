use std::borrow::Cow;

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take, take_till1};
use nom::combinator::recognize;
use nom::multi::many0_count;
use nom::sequence::delimited;
use nom::{IResult, Parser};

use crate::Malformed;

/// The blank-separated tokens of a line, with quotes and escapes resolved.
#[derive(Clone, Debug)]
pub struct Tokens<'a> {
    rest: &'a [u8],
}

impl<'a> Tokens<'a> {
    /// The tokens of `line`.
    pub fn new(line: &'a [u8]) -> Self {
        Self { rest: line }
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Result<Cow<'a, [u8]>, Malformed>;

    fn next(&mut self) -> Option<Self::Item> {
        let text = std::mem::take(&mut self.rest).trim_ascii_start();
        let token = if *text.first()? == b'"' {
            quoted(text).map(|(rest, inside)| (rest, unescape(inside)))
        } else {
            take_till1(|byte: u8| byte.is_ascii_whitespace()).map(Cow::Borrowed).parse(text)
        };
        let Ok((rest, token)) = token else {
            return Some(Err(Malformed::new("a closing quote")));
        };
        self.rest = rest;
        Some(Ok(token))
    }
}

fn quoted(text: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let piece = alt((is_not("\"\\"), recognize((tag("\\"), take(1_usize)))));
    delimited(tag("\""), recognize(many0_count(piece)), tag("\"")).parse(text)
}

fn unescape(text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&b'\\') {
        return Cow::Borrowed(text);
    }
    let hex_digit = |byte: &u8| char::from(*byte).to_digit(16).map(|digit| digit as u8);
    let mut bytes = text.iter().copied().peekable();
    let mut plain = Vec::with_capacity(text.len());
    while let Some(byte) = bytes.next() {
        plain.push(match bytes.next_if(|_| byte == b'\\') {
            None => byte,
            Some(b'b') => 8,
            Some(b'f') => 12,
            Some(b'n') => b'\n',
            Some(b'r') => b'\r',
            Some(b't') => b'\t',
            Some(b'x') => (0..2)
                .map_while(|_| bytes.next_if(u8::is_ascii_hexdigit).as_ref().and_then(hex_digit))
                .fold(0, |code, digit| code * 16 + digit),
            Some(other) => other,
        });
    }
    Cow::Owned(plain)
}

/// Reads a recorded value, in any C library's spelling of NaN and infinity.
pub fn parse_value(token: &[u8]) -> Option<f64> {
    if let Ok(value) = fast_float2::parse(token) {
        return Some(value);
    }
    let (sign, magnitude) = match token {
        [b'-', magnitude @ ..] => (-1.0, magnitude),
        _ => (1.0, token),
    };
    let starts_with = |prefix: &str| magnitude.starts_with(prefix.as_bytes());
    if starts_with("1.#INF") {
        Some(sign * f64::INFINITY)
    } else {
        ["1.#IND", "1.#QNAN", "1.#SNAN", "nan("].into_iter().any(starts_with).then_some(f64::NAN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_and_escapes_are_resolved() {
        let line = b"a\t\"say \\\"hi\\\"\\tb\\\\s\\x41\\q\"  \"\" #0\r";
        let tokens: Vec<_> = Tokens::new(line).map(Result::unwrap).collect();
        assert_eq!(tokens, [&b"a"[..], b"say \"hi\"\tb\\sAq", b"", b"#0"]);
    }

    #[test]
    fn an_open_quote_is_malformed() {
        assert!(Tokens::new(b"\"open").next().unwrap().is_err());
    }

    #[test]
    fn windows_spellings_are_not_finite() {
        assert_eq!(parse_value(b"-1.#INF"), Some(f64::NEG_INFINITY));
        for token in ["-1.#IND", "-nan", "-nan(ind)", "NaN"] {
            assert!(parse_value(token.as_bytes()).unwrap().is_nan());
        }
        assert_eq!(parse_value(b"1.5x"), None);
    }
}
