use std::fmt;

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take};
use nom::character::complete::{char, satisfy};
use nom::combinator::{not, recognize, value};
use nom::multi::{many0_count, many1_count};
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use super::Pattern;

const FIELDS: &str =
    "a field: module, name, type, file, run, runattr:KEY, itervar:KEY, config:KEY or attr:KEY";

/// An expression in the language of `opp_scavetool -f`.
///
/// Terms are `FIELD =~ PATTERN`, the older `FIELD(PATTERN)`, or a bare [`Pattern`] for the name.
/// They combine with `NOT`, `AND` and `OR`, tightest first, and with parentheses.
///
/// ```
/// use simtail_parsers::omnetpp::{Filter, FilterField};
///
/// let filter = Filter::new("module =~ *.sink AND NOT queue*", 64)?;
/// assert!(filter.matches(|field| match field {
///     FilterField::Module => "Net.sink",
///     FilterField::Name => "endToEndDelay:vector",
///     _ => "",
/// }));
/// # Ok::<(), simtail_parsers::omnetpp::FilterError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Filter {
    source: String,
    root: Expression,
}

/// What a term of a [`Filter`] asks about a result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FilterField {
    /// The path of the module that recorded it.
    Module,
    /// Its name.
    Name,
    /// `vector`, `scalar`, `parameter`, `statistics` or `histogram`.
    Type,
    /// The name of its file, without the folder.
    File,
    /// The id of its run.
    Run,
    /// An attribute of its run.
    RunAttribute(String),
    /// An iteration variable of its run.
    IterationVariable(String),
    /// An entry in the configuration of its run.
    Config(String),
    /// One of its own attributes.
    Attribute(String),
    /// The older `attr:KEY(PATTERN)`: an attribute of its run, or else one of its own.
    AnyAttribute(String),
}

/// Why a text is not a [`Filter`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FilterError {
    /// It breaks the grammar.
    #[non_exhaustive]
    Syntax {
        /// What should have come, as a noun phrase.
        expected: &'static str,
        /// The start of the text that came in its place; empty at the end.
        found: String,
    },
    /// Parentheses and `NOT` nest deeper than was allowed.
    TooDeep,
}

#[derive(Clone, Debug)]
enum Expression {
    Term(FilterField, Pattern),
    Not(Box<Expression>),
    All(Vec<Expression>),
    Any(Vec<Expression>),
}

impl Filter {
    /// Reads an expression. Each level of nesting takes stack, so `max_depth` bounds it.
    pub fn new(source: &str, max_depth: usize) -> Result<Self, FilterError> {
        let mut reader = Reader { rest: source };
        let root = reader.any(max_depth)?;
        if !reader.rest.trim().is_empty() {
            return Err(
                reader.error("AND or OR (a pattern with blanks or parentheses needs quotes)")
            );
        }
        Ok(Self { source: source.to_owned(), root })
    }

    /// Whether a result passes. `value_of` gives its fields, with `""` for one that it lacks.
    pub fn matches<'a>(&self, value_of: impl Fn(&FilterField) -> &'a str) -> bool {
        self.root.matches(&value_of)
    }
}

impl Expression {
    fn matches<'a>(&self, value_of: &impl Fn(&FilterField) -> &'a str) -> bool {
        match self {
            Self::Term(field, pattern) => pattern.matches(value_of(field)),
            Self::Not(inner) => !inner.matches(value_of),
            Self::All(parts) => parts.iter().all(|part| part.matches(value_of)),
            Self::Any(parts) => parts.iter().any(|part| part.matches(value_of)),
        }
    }
}

impl FilterField {
    fn named(name: &str) -> Option<Self> {
        Some(match name.split_once(':') {
            None if name == "module" => Self::Module,
            None if name == "name" => Self::Name,
            None if name == "type" => Self::Type,
            None if name == "file" => Self::File,
            None if name == "run" => Self::Run,
            Some(("runattr", key)) => Self::RunAttribute(key.to_owned()),
            Some(("itervar", key)) => Self::IterationVariable(key.to_owned()),
            Some(("config" | "param", key)) => Self::Config(key.to_owned()),
            Some(("attr", key)) => Self::Attribute(key.to_owned()),
            _ => return None,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Token {
    Open,
    Close,
    Matches,
    Not,
    And,
    Or,
    Text(String),
}

fn token(text: &str) -> IResult<&str, Token, ()> {
    let quoted = |quote, special| {
        let piece = alt((is_not(special), recognize((tag("\\"), take(1_usize)))));
        delimited(char(quote), recognize(many0_count(piece)), char(quote))
            .map(|inside: &str| Token::Text(inside.replace(r"\\", r"\")))
    };
    let letter = preceded(not(tag("=~")), satisfy(|c| !c.is_whitespace() && !"()\"".contains(c)));
    let word = recognize(many1_count(letter)).map(|word: &str| match &*word.to_ascii_uppercase() {
        "NOT" => Token::Not,
        "AND" => Token::And,
        "OR" => Token::Or,
        _ => Token::Text(word.to_owned()),
    });
    alt((
        value(Token::Open, char('(')),
        value(Token::Close, char(')')),
        value(Token::Matches, tag("=~")),
        quoted('"', "\"\\"),
        quoted('\'', "'\\"),
        word,
    ))
    .parse(text.trim_start())
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    rest: &'a str,
}

impl Reader<'_> {
    fn any(&mut self, depth: usize) -> Result<Expression, FilterError> {
        let mut parts = vec![self.all(depth)?];
        while self.skip(&Token::Or) {
            parts.push(self.all(depth)?);
        }
        Ok(Expression::Any(parts))
    }

    fn all(&mut self, depth: usize) -> Result<Expression, FilterError> {
        let mut parts = vec![self.factor(depth)?];
        while self.skip(&Token::And) {
            parts.push(self.factor(depth)?);
        }
        Ok(Expression::All(parts))
    }

    fn factor(&mut self, depth: usize) -> Result<Expression, FilterError> {
        let deeper = || depth.checked_sub(1).ok_or(FilterError::TooDeep);
        if self.skip(&Token::Not) {
            Ok(Expression::Not(Box::new(self.factor(deeper()?)?)))
        } else if self.skip(&Token::Open) {
            let inner = self.any(deeper()?)?;
            self.close().map(|()| inner)
        } else {
            self.term()
        }
    }

    fn term(&mut self) -> Result<Expression, FilterError> {
        let start = *self;
        let field = FilterField::named(&self.text()?);
        if self.skip(&Token::Matches) {
            let field = field.ok_or_else(|| start.error(FIELDS))?;
            return Ok(Expression::Term(field, self.pattern()?));
        }
        if let Some(field) = field.filter(|_| self.skip(&Token::Open)) {
            let field = match field {
                FilterField::Attribute(key) => FilterField::AnyAttribute(key),
                field => field,
            };
            let pattern = self.pattern()?;
            return self.close().map(|()| Expression::Term(field, pattern));
        }
        *self = start;
        Ok(Expression::Term(FilterField::Name, self.pattern()?))
    }

    fn pattern(&mut self) -> Result<Pattern, FilterError> {
        let start = *self;
        Pattern::new(&self.text()?).map_err(|malformed| start.error(malformed.expected))
    }

    fn text(&mut self) -> Result<String, FilterError> {
        match token(self.rest) {
            Ok((rest, Token::Text(text))) => {
                self.rest = rest;
                Ok(text)
            }
            _ if self.rest.trim_start().starts_with('"') => Err(self.error("a closing quote")),
            _ => Err(self.error("a pattern")),
        }
    }

    fn close(&mut self) -> Result<(), FilterError> {
        if self.skip(&Token::Close) { Ok(()) } else { Err(self.error("`)`")) }
    }

    fn skip(&mut self, wanted: &Token) -> bool {
        let found = token(self.rest).ok().filter(|(_, token)| token == wanted);
        found.map(|(rest, _)| self.rest = rest).is_some()
    }

    fn error(&self, expected: &'static str) -> FilterError {
        FilterError::Syntax { expected, found: self.rest.trim().chars().take(24).collect() }
    }
}

/// The text that the filter was read from.
impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.source)
    }
}

impl fmt::Display for FilterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Syntax { expected, found } if found.is_empty() => {
                write!(f, "at the end, expected {expected}")
            }
            Self::Syntax { expected, found } => write!(f, "at `{found}`, expected {expected}"),
            Self::TooDeep => f.write_str("the expression is nested too deeply"),
        }
    }
}

impl std::error::Error for FilterError {}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes(source: &str) -> bool {
        Filter::new(source, 8).unwrap().matches(|field| match field {
            FilterField::Module => "Net.host[2].app",
            FilterField::Name => "say \"hi\":vector(packetBytes)",
            FilterField::IterationVariable(key) if key == "load" => "0.5",
            _ => "",
        })
    }

    fn error(source: &str) -> String {
        Filter::new(source, 8).unwrap_err().to_string()
    }

    #[test]
    fn terms_come_in_three_spellings() {
        assert!(passes("say*"));
        assert!(passes("module=~**.host[0..3].*"));
        assert!(passes("module(*.app) AND itervar:load(0.5)"));
        assert!(passes(r#"name =~ "say \"hi\":vector(packetBytes)""#));
        assert!(passes("'*(packetBytes)'"));
        assert!(!passes("itervar:other =~ 0.5"));
    }

    #[test]
    fn not_binds_tighter_than_and_than_or() {
        assert!(passes("say* OR no AND no"));
        assert!(!passes("(say* or no) and no"));
        assert!(!passes("NOT say* AND no"));
        assert!(passes("Not (say* AND no)"));
    }

    #[test]
    fn mistakes_are_located() {
        assert!(error("modul =~ x").starts_with("at `modul =~ x`, expected a field: module,"));
        assert!(error("a:vector(packetBytes)").starts_with("at `(packetBytes)`, expected AND"));
        assert_eq!(error("(a OR b"), "at the end, expected `)`");
        assert_eq!(error("a AND"), "at the end, expected a pattern");
        assert_eq!(error("\"a"), "at `\"a`, expected a closing quote");
    }

    #[test]
    fn depth_is_limited_and_length_is_not() {
        for opening in ["(", "NOT "] {
            let error = Filter::new(&opening.repeat(100_000), 8).unwrap_err();
            assert_eq!(error, FilterError::TooDeep);
        }
        assert!(passes(&("no OR ".repeat(100_000) + "say*")));
    }
}
