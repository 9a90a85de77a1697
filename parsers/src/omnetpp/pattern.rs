use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::character::complete::{anychar, char, none_of, u64 as number};
use nom::combinator::{opt, value};
use nom::multi::many0;
use nom::sequence::{delimited, preceded, separated_pair};
use nom::{IResult, Parser};

use crate::Malformed;

/// A name with `opp_scavetool`'s wildcards. It matches whole names, and case matters.
///
/// | Wildcard | Matches |
/// |---|---|
/// | `?` | any character |
/// | `*`, `**` | any text, dots included |
/// | `{a-z}`, `{^a-z}` | a character in, or not in, the set |
/// | `{1..10}` | a number in the range; either end may be left out |
/// | `[0..3]` | such a number in square brackets; other brackets are literal |
/// | `\c` | the character `c` |
///
/// ```
/// use simtail_parsers::omnetpp::Pattern;
///
/// let pattern = Pattern::new("*.host[0..3].app[*]")?;
/// assert!(pattern.matches("Net.host[2].app[0]"));
/// assert!(!pattern.matches("Net.host[12].app[0]"));
/// # Ok::<(), simtail_parsers::Malformed>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    source: String,
    parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Literal(char),
    AnyCharacter,
    AnyText,
    Set { negated: bool, ranges: Vec<RangeInclusive<char>> },
    Number(RangeInclusive<u64>),
}

impl Pattern {
    /// Reads a pattern. Only a `{` that is never closed makes it malformed.
    pub fn new(source: &str) -> Result<Self, Malformed> {
        let mut parts = Vec::new();
        let mut rest = source;
        while !rest.is_empty() {
            if let Ok((after, index)) = delimited(char('['), numbers, char(']')).parse(rest) {
                parts.extend([Part::Literal('['), index, Part::Literal(']')]);
                rest = after;
            } else {
                let (after, part) = part(rest)
                    .map_err(|_| Malformed::new("a `}` to close the `{` (`\\{` is a plain one)"))?;
                parts.push(part);
                rest = after;
            }
        }
        Ok(Self { source: source.to_owned(), parts })
    }

    /// Whether the whole of `name` matches.
    pub fn matches(&self, name: &str) -> bool {
        // Every other part matches in one way only, so just the latest `*` ever has to grow.
        let mut latest_star: Option<(&[Part], &str)> = None;
        let (mut parts, mut rest) = (self.parts.as_slice(), name);
        loop {
            let step = match parts {
                [] if rest.is_empty() => return true,
                [] => None,
                [Part::AnyText, later @ ..] => {
                    latest_star = Some((later, rest));
                    Some((later, rest))
                }
                [part, later @ ..] => part.strip_from(rest).map(|after| (later, after)),
            };
            let grow_star = || {
                let (later, text) = latest_star?;
                latest_star = Some((later, text.strip_prefix(|_| true)?));
                latest_star
            };
            let Some(next) = step.or_else(grow_star) else { return false };
            (parts, rest) = next;
        }
    }
}

impl Part {
    fn strip_from<'a>(&self, text: &'a str) -> Option<&'a str> {
        match self {
            Self::Literal(literal) => text.strip_prefix(*literal),
            Self::AnyCharacter => text.strip_prefix(|_| true),
            Self::AnyText => Some(text),
            Self::Set { negated, ranges } => {
                text.strip_prefix(|c| ranges.iter().any(|range| range.contains(&c)) != *negated)
            }
            Self::Number(range) => {
                let (rest, found) = number::<_, ()>(text).ok()?;
                range.contains(&found).then_some(rest)
            }
        }
    }
}

fn part(text: &str) -> IResult<&str, Part, ()> {
    alt((
        value(Part::AnyText, char('*')),
        value(Part::AnyCharacter, char('?')),
        delimited(char('{'), numbers, char('}')),
        delimited(char('{'), set, char('}')),
        preceded(char('\\'), anychar).map(Part::Literal),
        none_of("{").map(Part::Literal),
    ))
    .parse(text)
}

fn numbers(text: &str) -> IResult<&str, Part, ()> {
    separated_pair(opt(number), tag(".."), opt(number))
        .map(|(low, high)| Part::Number(low.unwrap_or(0)..=high.unwrap_or(u64::MAX)))
        .parse(text)
}

fn set(text: &str) -> IResult<&str, Part, ()> {
    let range_end = || opt(preceded(char('-'), none_of("}")));
    // The first member may be a `}`, as a set is never empty.
    (opt(char('^')), (anychar, range_end()), many0((none_of("}"), range_end())))
        .map(|(negation, first, others)| Part::Set {
            negated: negation.is_some(),
            ranges: std::iter::once(first)
                .chain(others)
                .map(|(low, high)| low..=high.unwrap_or(low))
                .collect(),
        })
        .parse(text)
}

impl FromStr for Pattern {
    type Err = Malformed;

    fn from_str(source: &str) -> Result<Self, Malformed> {
        Self::new(source)
    }
}

/// The text that the pattern was read from.
impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.source)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn matches(pattern: &str, name: &str) -> bool {
        Pattern::new(pattern).unwrap().matches(name)
    }

    #[test]
    fn whole_names_match_and_stars_cross_dots() {
        assert!(matches("*sink", "SingleQueue.sink"));
        assert!(matches("**.s?nk", "a.b.sénk"));
        assert!(matches("delay:vector(packetBytes)", "delay:vector(packetBytes)"));
        assert!(!matches("sink", "SingleQueue.sink"));
        assert!(!matches("Sink", "sink"));
    }

    #[test]
    fn sets_and_number_ranges() {
        assert!(matches("sink{A-C}", "sinkB"));
        assert!(!matches("sink{^A-C}", "sinkB"));
        assert!(matches("{}-}{a-}", "}-"));
        assert!(matches("r{8..12}x", "r10x"));
        assert!(!matches("r{..1}*", "r10"));
        assert!(matches("host[3..]", "host[300]"));
        assert!(!matches("host[3..]", "host[2]"));
    }

    #[test]
    fn other_brackets_and_escaped_wildcards_are_literal() {
        assert!(matches("host[*]", "host[7]"));
        assert!(matches("host[7]", "host[7]"));
        assert!(!matches("host[7]", "host7"));
        assert!(matches(r"a\*\{", "a*{"));
        assert!(!matches(r"a\*", "ab"));
    }

    #[test]
    fn an_open_set_is_malformed() {
        assert!(Pattern::new("sink{A-C").is_err());
    }

    #[test]
    fn many_stars_do_not_multiply_the_work() {
        assert!(!matches(&("*a".repeat(200) + "b"), &"a".repeat(5000)));
    }

    fn matches_by_trying_every_split(parts: &[Part], text: &str) -> bool {
        match parts {
            [] => text.is_empty(),
            [Part::AnyText, later @ ..] => {
                (0..=text.len()).any(|at| matches_by_trying_every_split(later, &text[at..]))
            }
            [part, later @ ..] => {
                part.strip_from(text).is_some_and(|rest| matches_by_trying_every_split(later, rest))
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn growing_the_latest_star_finds_every_match(
            source in r"(\*|\*|\?|a|1|\{2\.\.21\}|\{\^a\}){0,6}",
            name in "[a12]{0,7}",
        ) {
            let pattern = Pattern::new(&source).unwrap();
            let expected = matches_by_trying_every_split(&pattern.parts, &name);
            prop_assert_eq!(pattern.matches(&name), expected);
        }
    }
}
