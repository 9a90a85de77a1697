//! The index (`.vci`) that OMNeT++ keeps beside a `.vec`.
//!
//! Its other lines are the run's header and the declarations, spelt as in the `.vec`.

use nom::bytes::complete::tag;
use nom::character::complete::{space1, u64 as number};
use nom::sequence::preceded;
use nom::{IResult, Parser};

use crate::{Malformed, Time};

/// The state of the `.vec` when it was indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fingerprint {
    /// Its size in bytes.
    pub size: u64,
    /// When it was last changed, in seconds since 1970.
    pub modified: u64,
}

impl Fingerprint {
    /// Reads the first line of an index, which stays blank until the index is finished.
    pub fn parse(line: &[u8]) -> Option<Self> {
        let (_, (size, modified)) = preceded(tag("file"), (field, field)).parse(line).ok()?;
        Some(Self { size, modified })
    }
}

/// Consecutive lines of the `.vec` that hold samples of one vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The id of the vector.
    pub vector: u64,
    /// Where the first line starts, in bytes.
    pub offset: u64,
    /// The length of the lines, in bytes.
    pub length: u64,
    /// Whether the lines have event numbers.
    pub has_events: bool,
    /// The time of the first sample.
    pub first: Time,
    /// The time of the last sample.
    pub last: Time,
}

impl Block {
    /// Reads a line of an index. One that does not start with a digit gives `None`.
    pub fn parse(line: &[u8]) -> Result<Option<Self>, Malformed> {
        if !line.first().is_some_and(u8::is_ascii_digit) {
            return Ok(None);
        }
        let block = || {
            let (rest, (vector, offset, length)) = (number, field, field).parse(line).ok()?;
            let words = || rest.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
            // The times come before count, min, max, sum and sum of squares.
            let events = words().count().checked_sub(7).filter(|events| [0, 2].contains(events))?;
            let mut times = words().skip(events).map(Time::parse);
            let (first, last) = (times.next()??, times.next()??);
            Some(Self { vector, offset, length, has_events: events > 0, first, last })
        };
        block().map(Some).ok_or(Malformed::new("a vector id, an offset, a length, times and sums"))
    }
}

fn field(text: &[u8]) -> IResult<&[u8], u64, ()> {
    preceded(space1, number).parse(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unfinished_index_has_no_fingerprint() {
        let expected = Fingerprint { size: 232163, modified: 1797729953 };
        assert_eq!(Fingerprint::parse(b"file 232163 1797729953   "), Some(expected));
        assert_eq!(Fingerprint::parse(b"         "), None);
    }

    #[test]
    fn a_block_that_is_cut_is_malformed() {
        let (first, last) = (Time::ZERO, Time::SECOND);
        let expected =
            Block { vector: 2, offset: 116280, length: 16332, has_events: true, first, last };
        assert_eq!(Block::parse(b"2\t116280 16332 0 5830 0 1 630 0 1 315 315"), Ok(Some(expected)));
        assert_eq!(Block::parse(b"attr unit s"), Ok(None));
        assert!(Block::parse(b"2\t116280 163").is_err());
    }
}
