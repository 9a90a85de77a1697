//! The values of options as text, and back.

use std::fmt::Display;
use std::str::FromStr;

use crate::stats::Precision;
use crate::units::Unit;

/// Reads and writes one value. What it writes, it reads back.
pub(super) trait Codec {
    type Value;

    fn read(&self, text: &str) -> Result<Self::Value, String>;

    fn write(&self, value: &Self::Value) -> String;

    /// All texts that it reads, if they are few.
    fn choices(&self) -> Vec<&'static str> {
        Vec::new()
    }
}

/// A value that this function reads, and that prints itself.
pub(super) struct Text<T>(pub(super) fn(&str) -> Result<T, String>);

impl<T: Display> Codec for Text<T> {
    type Value = T;

    fn read(&self, text: &str) -> Result<T, String> {
        self.0(text)
    }

    fn write(&self, value: &T) -> String {
        value.to_string()
    }
}

pub(super) fn parsed<T: FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

/// One of a few named values.
pub(super) struct OneOf<'a, T>(pub(super) &'a [(&'static str, T)]);

impl<T: Copy + PartialEq> Codec for OneOf<'_, T> {
    type Value = T;

    fn read(&self, text: &str) -> Result<T, String> {
        let found = self.0.iter().find(|choice| choice.0 == text);
        found
            .map(|choice| choice.1)
            .ok_or_else(|| format!("choose one of {}", self.choices().join(", ")))
    }

    fn write(&self, value: &T) -> String {
        self.0.iter().find(|choice| choice.1 == *value).map_or("", |choice| choice.0).into()
    }

    fn choices(&self) -> Vec<&'static str> {
        self.0.iter().map(|choice| choice.0).collect()
    }
}

/// A count from 1 to `MOST`.
pub(super) fn up_to<const MOST: u64, T: FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    match parsed::<u64>(text)? {
        count if (1..=MOST).contains(&count) => parsed(text),
        count => Err(format!("{count} is not in 1..={MOST}")),
    }
}

/// Moves the decimal point, since a product would turn 0.07 into 7.000000000000001.
fn per_cent(share: f64) -> f64 {
    format!("{share}e2").parse().unwrap_or(share)
}

/// A level written as `95`, `95%` or `0.95`.
pub(super) struct Confidence;

impl Codec for Confidence {
    type Value = f64;

    fn read(&self, text: &str) -> Result<f64, String> {
        let number = text.trim_end_matches('%').trim();
        let fraction =
            format!("{number}e-2").parse().ok().filter(|level| (0.8..=0.999).contains(level));
        let level = fraction.or_else(|| {
            number
                .parse()
                .ok()
                .filter(|level| !text.ends_with('%') && (0.8..=0.999).contains(level))
        });
        level.ok_or_else(|| "the confidence level must be from 80 to 99.9 per cent".into())
    }

    fn write(&self, level: &f64) -> String {
        per_cent(*level).to_string()
    }
}

/// A half-width with what it measures: `5%`, `2ms` or `0.5`.
pub(super) struct HalfWidth;

impl Codec for HalfWidth {
    type Value = (Precision, Unit);

    fn read(&self, text: &str) -> Result<Self::Value, String> {
        let units = [
            Unit::Plain,
            Unit::Share,
            Unit::Seconds,
            Unit::BitsPerSecond,
            Unit::Bytes,
            Unit::Joules,
        ];
        match units.into_iter().find_map(|unit| Some((unit.parse(text).ok()?, unit))) {
            Some((share, Unit::Share)) if share > 0.0 => {
                Ok((Precision::Relative(share), Unit::Plain))
            }
            Some((width, unit)) if width > 0.0 => Ok((Precision::Absolute(width), unit)),
            _ => {
                Err("write a half-width above zero, relative as in 5% or absolute as in 2ms".into())
            }
        }
    }

    fn write(&self, &(precision, unit): &Self::Value) -> String {
        match precision {
            Precision::Relative(share) => format!("{}%", per_cent(share)),
            Precision::Absolute(width) => format!("{width}{}", unit.base_name()),
        }
    }
}

/// A field that holds one value, at most one, or a list.
pub(super) trait Field<T> {
    fn values(&self) -> &[T];

    fn assign(&mut self, values: Vec<T>);
}

impl<T> Field<T> for T {
    fn values(&self) -> &[T] {
        std::slice::from_ref(self)
    }

    fn assign(&mut self, mut values: Vec<T>) {
        if let Some(value) = values.pop() {
            *self = value;
        }
    }
}

impl<T> Field<T> for Option<T> {
    fn values(&self) -> &[T] {
        self.as_slice()
    }

    fn assign(&mut self, mut values: Vec<T>) {
        *self = values.pop();
    }
}

impl<T> Field<T> for Vec<T> {
    fn values(&self) -> &[T] {
        self
    }

    fn assign(&mut self, values: Vec<T>) {
        *self = values;
    }
}

pub(super) fn write<C: Codec>(codec: &C, field: &impl Field<C::Value>) -> Vec<String> {
    field.values().iter().map(|value| codec.write(value)).collect()
}

pub(super) fn read<C: Codec>(codec: &C, texts: &[&str]) -> Result<Vec<C::Value>, String> {
    let mut values = Vec::new();
    for text in texts {
        values.push(codec.read(text)?);
    }
    Ok(values)
}
