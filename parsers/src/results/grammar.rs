use std::borrow::Cow;

use nom::Parser;
use nom::combinator::all_consuming;

use crate::omnetpp::{Tokens, parse_value};
use crate::{Malformed, Time};

type Text<'a> = Cow<'a, [u8]>;

/// What one line says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Line<'a> {
    /// `version N`.
    Version(u64),
    /// `run ID`: a run starts.
    Run(Text<'a>),
    /// `attr KEY VALUE`, of the latest run, vector, scalar, statistic or parameter.
    Attribute(Text<'a>, Text<'a>),
    /// `itervar NAME VALUE`.
    IterationVariable(Text<'a>, Text<'a>),
    /// `config KEY VALUE` or `param KEY VALUE`: an entry of the ini file.
    Config(Text<'a>, Text<'a>),
    /// `vector ID MODULE NAME COLUMNS`.
    Vector(u64, Text<'a>, Text<'a>, Columns),
    /// A sample of the vector with this id; [`parse_sample`] reads the rest.
    Sample(u64),
    /// `scalar MODULE NAME VALUE`.
    Scalar(Text<'a>, Text<'a>, f64),
    /// `par MODULE NAME VALUE`.
    Parameter(Text<'a>, Text<'a>, Text<'a>),
    /// `statistic MODULE NAME`; its fields, attributes and bins follow.
    Statistic(Text<'a>, Text<'a>),
    /// `field NAME VALUE`.
    Field(Text<'a>, f64),
    /// `bin LOWER_EDGE VALUE`.
    Bin(f64, f64),
    /// A blank line, a comment, or other output.
    Other,
}

/// The order of a vector's data columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Columns(u8);

impl Columns {
    /// Event number, time, value.
    pub const ETV: Self = Self::new(3, 1, 2, true);
    /// Time, value.
    pub const TV: Self = Self::new(2, 0, 1, false);

    /// One byte, since each sample's columns are compared with those of the line before.
    const fn new(count: u8, time: u8, value: u8, has_event: bool) -> Self {
        Self(count | time << 2 | value << 4 | (has_event as u8) << 6)
    }

    /// Reads the last token of a declaration. Release 3 has the number of values there.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let place = |letter| text.iter().position(|&byte| byte == letter).map(|at| at as u8);
        match text {
            b"2" => Some(Self::new(3, 0, 1, false)),
            [b'0'..=b'9', ..] => Some(Self::TV),
            [_, _] | [_, _, _] => {
                let has_event = place(b'E').is_some();
                let count = 2 + u8::from(has_event);
                let columns = Self::new(count, place(b'T')?, place(b'V')?, has_event);
                (text.len() == usize::from(count)).then_some(columns)
            }
            _ => None,
        }
    }
}

pub(super) fn whole_number(text: &[u8]) -> Option<u64> {
    let number = all_consuming(nom::character::complete::u64::<_, ()>).parse(text);
    number.ok().map(|(_, number)| number)
}

pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// Reads one line, with or without its line ending.
///
/// # Errors
/// If the line starts like a record but cannot be read as one.
pub fn parse_line(line: &[u8]) -> Result<Line<'_>, Malformed> {
    let line = crate::text::unmarked(line);
    let mut rest = words(line);
    let Some(keyword) = rest.next() else { return Ok(Line::Other) };
    if keyword[0].is_ascii_digit() {
        // Console output such as `100 events done` has words where a sample has numbers.
        let numbers = rest.clone().filter(|word| parse_value(word).is_some()).count();
        return match (whole_number(keyword), rest.count()) {
            (Some(id), count) if 2 * numbers >= count => Ok(Line::Sample(id)),
            (None, count) if count >= 2 && numbers == count => Err(Malformed::new("a vector id")),
            _ => Ok(Line::Other),
        };
    }
    let mut fields = Fields(Tokens::new(line));
    fields.0.next();
    Ok(match keyword {
        b"version" => Line::Version(fields.read("a version number", whole_number)?),
        // Only release 3 has more after the id, and quotes it. Anything else is a sentence.
        b"run" if fields.0.clone().count() > 1 && !line.contains(&b'"') => Line::Other,
        b"run" => Line::Run(fields.text("a run id")?),
        b"attr" => Line::Attribute(fields.text("a name")?, fields.text("a value")?),
        b"itervar" => Line::IterationVariable(fields.text("a name")?, fields.text("a value")?),
        b"config" | b"param" => Line::Config(fields.text("a key")?, fields.text("a value")?),
        b"vector" => Line::Vector(
            fields.read("a vector id", whole_number)?,
            fields.module()?,
            fields.text("a name")?,
            match fields.0.next().transpose()? {
                Some(text) => Columns::parse(&text).ok_or(Malformed::new("columns such as ETV"))?,
                None => Columns::TV,
            },
        ),
        b"scalar" => Line::Scalar(fields.module()?, fields.text("a name")?, fields.number()?),
        b"par" => {
            Line::Parameter(fields.module()?, fields.text("a name")?, fields.text("a value")?)
        }
        b"statistic" => Line::Statistic(fields.module()?, fields.text("a name")?),
        b"field" => Line::Field(fields.text("a name")?, fields.number()?),
        b"bin" => Line::Bin(fields.number()?, fields.number()?),
        _ => Line::Other,
    })
}

struct Fields<'a>(Tokens<'a>);

impl<'a> Fields<'a> {
    fn text(&mut self, expected: &'static str) -> Result<Text<'a>, Malformed> {
        self.0.next().unwrap_or(Err(Malformed::new(expected)))
    }

    fn read<T>(
        &mut self,
        expected: &'static str,
        convert: fn(&[u8]) -> Option<T>,
    ) -> Result<T, Malformed> {
        convert(&self.text(expected)?).ok_or(Malformed::new(expected))
    }

    fn module(&mut self) -> Result<Text<'a>, Malformed> {
        self.text("a module")
    }

    fn number(&mut self) -> Result<f64, Malformed> {
        self.read("a number", parse_value)
    }
}

/// Reads the time and value on a sample's line.
///
/// # Errors
/// If the line does not have exactly the vector's `columns`.
pub fn parse_sample(line: &[u8], columns: Columns) -> Result<(Time, f64), Malformed> {
    let mut words = words(line).skip(1);
    let (mut time, mut value) = (Time::ZERO, 0.0);
    let [count, time_column, value_column, has_event] =
        [0, 2, 4, 6].map(|shift| columns.0 >> shift & 3);
    for column in 0..count {
        let word = words.next().ok_or(Malformed::new("another column"))?;
        if column == time_column {
            time = Time::parse(word).ok_or(Malformed::new("a time"))?;
        } else if column == value_column {
            value = parse_value(word).ok_or(Malformed::new("a value"))?;
        } else if has_event == 1 && word != b"-1" {
            // Early releases number what happens during initialisation -1.
            whole_number(word).ok_or(Malformed::new("an event number"))?;
        }
    }
    match words.next() {
        Some(_) => Err(Malformed::new("the end of the line")),
        None => Ok((time, value)),
    }
}
