//! nom parsers for single columns. Each failure says what was expected.

use nom::bytes::complete::{take_till1, take_while};
use nom::error::{ErrorKind, ParseError};
use nom::sequence::preceded;
use nom::{IResult, Parser};

use super::record::{Endpoint, Host};
use crate::Time;

pub(super) type Parsed<'a, T> = IResult<&'a [u8], T, Expected>;

/// A parser of blank-separated columns.
pub(super) trait Column<'a, T>: Parser<&'a [u8], Output = T, Error = Expected> {}
impl<'a, T, P: Parser<&'a [u8], Output = T, Error = Expected>> Column<'a, T> for P {}

pub(super) struct Expected(pub(super) &'static str);

impl ParseError<&[u8]> for Expected {
    fn from_error_kind(_: &[u8], _: ErrorKind) -> Self {
        Self("another column")
    }

    fn append(_: &[u8], _: ErrorKind, inner: Self) -> Self {
        inner
    }
}

pub(super) fn fail<'a, T>(expected: &'static str) -> Parsed<'a, T> {
    Err(nom::Err::Error(Expected(expected)))
}

fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

pub(super) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(|&byte| is_blank(byte)).filter(|word| !word.is_empty())
}

pub(super) fn word(input: &[u8]) -> Parsed<'_, &[u8]> {
    preceded(take_while(is_blank), take_till1(is_blank)).parse(input)
}

/// The next column, as `convert` reads it.
pub(super) fn column<'a, T>(
    expected: &'static str,
    convert: impl Fn(&'a [u8]) -> Option<T>,
) -> impl Column<'a, T> {
    move |input| word.map_opt(&convert).parse(input).or_else(|_| fail(expected))
}

pub(super) fn literal<'a>(text: &'static str) -> impl Column<'a, ()> {
    column(text, move |word| (word == text.as_bytes()).then_some(()))
}

/// The value after the tag `name`, which comes next.
pub(super) fn tagged<'a, T>(name: &'static str, value: impl Column<'a, T>) -> impl Column<'a, T> {
    preceded(literal(name), value)
}

/// Skips columns up to and including `name`.
pub(super) fn past<'a>(name: &'static str) -> impl Column<'a, ()> {
    move |mut input| loop {
        match word(input) {
            Ok((rest, found)) if found == name.as_bytes() => return Ok((rest, ())),
            Ok((rest, _)) => input = rest,
            Err(_) => return fail(name),
        }
    }
}

pub(super) fn time<'a>() -> impl Column<'a, Time> {
    column("a time", |text| Time::parse(text).filter(|_| text[0].is_ascii_digit()))
}

pub(super) fn node<'a>() -> impl Column<'a, i32> {
    column("a node id", integer)
}

pub(super) fn kind<'a>() -> impl Column<'a, &'a [u8]> {
    column("a packet type", Some)
}

pub(super) fn size<'a>() -> impl Column<'a, u32> {
    column("a packet size", integer)
}

pub(super) fn fid<'a>() -> impl Column<'a, Option<i32>> {
    column("a flow id", integer).map(Some)
}

pub(super) fn uid<'a>() -> impl Column<'a, i64> {
    column("a packet id", integer)
}

/// `address.port`, after `prefix`.
pub(super) fn address<'a>(prefix: &'static [u8]) -> impl Column<'a, Endpoint<'a>> {
    column("an address and port", move |text| endpoint(text.strip_prefix(prefix)?, b'.'))
}

pub(super) fn integer<T: TryFrom<i64>>(text: &[u8]) -> Option<T> {
    // So few digits cannot overflow, and then need no check each.
    if (1..=18).contains(&text.len()) && text.iter().all(u8::is_ascii_digit) {
        return T::try_from(
            text.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')),
        )
        .ok();
    }
    match nom::character::complete::i64::<_, ()>(text) {
        Ok(([], value)) if text[0] != b'+' => T::try_from(value).ok(),
        _ => None,
    }
}

pub(super) fn host(text: &[u8]) -> Option<Host<'_>> {
    if !text.contains(&b'.') {
        return integer(text).map(Host::Flat);
    }
    let numeric = text.split(|&byte| byte == b'.').all(|level| integer::<i32>(level).is_some());
    numeric.then_some(Host::Levels(text))
}

pub(super) fn endpoint(text: &[u8], separator: u8) -> Option<Endpoint<'_>> {
    let at = text.iter().rposition(|&byte| byte == separator)?;
    Some(Endpoint::new(host(&text[..at])?, integer(&text[at + 1..])?))
}

impl<'a> Endpoint<'a> {
    pub(super) fn new(host: Host<'a>, port: i32) -> Self {
        let unpacked = Self { host, port, packed: None };
        let Host::Levels(text) = host else { return unpacked };
        let mut levels = text.split(|&byte| byte == b'.').map(integer);
        match std::array::from_fn(|_| levels.next()) {
            [Some(Some(a)), Some(Some(b)), Some(Some(c)), None] if !text.contains(&b'-') => {
                Self::of_levels(text, [a, b, c], port)
            }
            _ => unpacked,
        }
    }
}
