//! Reads the samples in any stretch of a vector file, without knowing the declarations.

use super::grammar::{Columns, parse_sample, whole_number, words};
use crate::Time;
use crate::omnetpp::parse_value;
use crate::scan::digits::{Decimals, Digits};
use crate::scan::number::join_time;
use crate::scan::shapes::{Mask, Shapes};
use crate::scan::{Job, Simd, Window, bytes_at, first_line, length_with_ending, run_fastest};

const INVERSE_OF_FIVE: u64 = 0xcccc_cccc_cccc_cccd;

/// A line read as a sample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The vector's id.
    pub vector: u64,
    /// [`Columns::ETV`] or [`Columns::TV`], guessed from the number of columns. If the vector
    /// was declared otherwise, read the line again with [`parse_sample`].
    pub columns: Columns,
    /// When it was recorded.
    pub time: Time,
    /// What was recorded.
    pub value: f64,
}

/// Receives the lines of a vector file, in order.
pub trait Visitor<'a> {
    /// Takes a line's text, with its ending, and the sample if it reads as one.
    fn visit(&mut self, text: &'a [u8], sample: Option<Sample>);
}

impl<'a, F: FnMut(&'a [u8], Option<Sample>)> Visitor<'a> for F {
    fn visit(&mut self, text: &'a [u8], sample: Option<Sample>) {
        self(text, sample);
    }
}

/// Reads the lines of vector files. It gets faster once it has seen some, so keep it.
#[derive(Default)]
pub struct Scanner {
    shapes: Shapes<u64, Places>,
}

impl Scanner {
    /// Hands every line of `text` to `visitor`.
    pub fn scan<'a>(&mut self, text: &'a [u8], visitor: &mut impl Visitor<'a>) {
        run_fastest(Scan { scanner: self, text, visitor });
    }

    /// Reads a sample of at most 64 bytes with single tabs between its columns.
    #[inline(always)]
    fn quickly(&mut self, simd: impl Simd, window: &Window) -> Option<(Sample, usize)> {
        let block = bytes_at(window, 0);
        let end = Some(simd.in_range(block, b'\n', b'\r').lowest()).filter(|&end| end != 0)?;
        let length = length_with_ending(window, end.place().into())?;
        let classes =
            [!simd.in_range(block, b'0', b'9'), simd.equal(block, b'\t'), simd.equal(block, b'.')];
        let places =
            self.shapes.places(classes.map(|class| class & (end | (end - 1))), find_places)?;

        let [vector, seconds, whole, _] = simd.numbers(window, &places.numbers);
        let [time_fraction, fraction] = simd.fractions(window, &places.fractions);
        let digits =
            (whole as u64).wrapping_mul(places.scale).wrapping_add(places.unpadded(fraction));
        // One division of two exact floats is correctly rounded (Clinger, "How to read floating
        // point numbers accurately", 1990).
        let value = if digits < places.exact_below {
            digits as i64 as f64 / places.divisor
        } else {
            irregular_value(window.get(places.value.into()..end.place().into())?)?
        };
        let time = join_time(seconds as u64, time_fraction);
        Some((Sample { vector: vector as u64, columns: places.columns, time, value }, length))
    }
}

pub(super) struct Scan<'a, 's, V> {
    pub(super) scanner: &'s mut Scanner,
    pub(super) text: &'a [u8],
    pub(super) visitor: &'s mut V,
}

impl<'a, V: Visitor<'a>> Job for Scan<'a, '_, V> {
    #[inline(always)]
    fn run(self, simd: impl Simd) {
        let Self { scanner, mut text, visitor } = self;
        while !text.is_empty() {
            let length = if let Some(window) = text.first_chunk()
                && let Some((sample, length)) = scanner.quickly(simd, window)
            {
                visitor.visit(&window[..length], Some(sample));
                length
            } else {
                let line = first_line(text);
                visitor.visit(line, by_grammar(line));
                line.len()
            };
            text = &text[length..];
        }
    }
}

#[inline(never)]
pub(super) fn by_grammar(line: &[u8]) -> Option<Sample> {
    let mut words = words(line);
    let vector = whole_number(words.next()?)?;
    let columns = if words.count() == 3 { Columns::ETV } else { Columns::TV };
    let (time, value) = parse_sample(line, columns).ok()?;
    Some(Sample { vector, columns, time, value })
}

/// A value with a sign, an exponent or many digits.
#[inline(never)]
fn irregular_value(text: &[u8]) -> Option<f64> {
    parse_value(text).filter(|_| !text.contains(&b' '))
}

/// Where the columns of a sample are.
#[derive(Clone, Copy)]
struct Places {
    columns: Columns,
    /// The id, the seconds and the whole part of the value. The fourth is not used.
    numbers: [Digits; 4],
    /// Of the time and the value.
    fractions: [Decimals; 2],
    value: u8,
    /// Ten to the power of the value's decimals, twice.
    scale: u64,
    divisor: f64,
    /// The inverse modulo 2^64 of five to the power of the padding, which divides its multiples exactly.
    inverse: u64,
    /// 2^53, or 0 unless the value is at most nineteen digits and a point.
    exact_below: u64,
}

impl Places {
    #[inline(always)]
    fn unpadded(&self, fraction: u64) -> u64 {
        fraction.wrapping_shr(self.fractions[1].padding.into()).wrapping_mul(self.inverse)
    }
}

/// `non_digits` includes the line's end.
fn find_places([non_digits, tabs, points]: [u64; 3]) -> Option<Places> {
    let (columns, last_two) = match tabs.count_ones() {
        3 => (Columns::ETV, tabs.without_lowest()),
        2 => (Columns::TV, tabs),
        _ => return None,
    };
    let end = non_digits.ilog2() as u8;
    let others = non_digits & !tabs & !(1 << end);
    let (id_end, time_start, time_end) =
        (tabs.place(), last_two.place() + 1, last_two.without_lowest().place());
    let in_value = others >> time_end << time_end;
    // The whole part and the decimals, if there is at most a point among the digits.
    let decimal = |others: u64, start: u8, end: u8, most_decimals: u8| {
        let point = others.place().min(end);
        let decimals = Decimals::new(point, end).filter(|own| 16 - own.padding <= most_decimals)?;
        let fits = point > start && point - start <= 8;
        (fits && others.without_lowest() | others & !points == 0)
            .then(|| (Digits::new(start, point), decimals))
    };
    let (seconds, time_fraction) = decimal(others ^ in_value, time_start, time_end, 12)?;
    let plain = decimal(in_value, time_end + 1, end, 16);
    let (whole, fraction) = plain.unwrap_or((seconds, time_fraction));
    let scale = 10_u64.pow((16 - fraction.padding).into());
    let has_ids = (1..=8).contains(&id_end) && tabs & tabs << 1 == 0 && time_start - id_end < 20;
    has_ids.then(|| Places {
        columns,
        numbers: [Digits::new(0, id_end), seconds, whole, whole],
        fractions: [time_fraction, fraction],
        value: time_end + 1,
        scale,
        divisor: scale as f64,
        inverse: INVERSE_OF_FIVE.wrapping_pow(fraction.padding.into()),
        exact_below: if plain.is_some() && end - time_end <= 20 { 1 << 53 } else { 0 },
    })
}
