//! Reads the samples in any stretch of a vector file, without knowing the declarations.

use super::grammar::{Columns, parse_sample, whole_number, words};
use crate::Time;
use crate::omnetpp::parse_value;
use crate::scan::number::{POWERS_OF_TEN, join_time, short};
use crate::scan::{
    Job, Simd, Window, byte_at, bytes_at, first_line, length_with_ending, run_fastest, window_at,
};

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

/// Hands every line of `text` to `visitor`.
pub fn scan<'a>(text: &'a [u8], visitor: &mut impl Visitor<'a>) {
    run_fastest(Scan { text, visitor });
}

pub(super) struct Scan<'a, 'v, V> {
    pub(super) text: &'a [u8],
    pub(super) visitor: &'v mut V,
}

impl<'a, V: Visitor<'a>> Job for Scan<'a, '_, V> {
    #[inline(always)]
    fn run(self, simd: impl Simd) {
        let Self { mut text, visitor } = self;
        while !text.is_empty() {
            let length = if let Some(window) = window_at(text, 0)
                && let Some((sample, length)) = quickly(simd, window)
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

/// Reads a sample of at most 64 bytes with single tabs between its columns.
#[inline(always)]
fn quickly(simd: impl Simd, window: &Window) -> Option<(Sample, usize)> {
    let block = bytes_at(window, 0);
    let line_end = simd.in_range(block, b'\n', b'\r');
    let end = line_end.trailing_zeros() as usize;
    let length = length_with_ending(window, end).filter(|_| end < 64)?;
    let in_line = line_end.wrapping_sub(1) & !line_end;
    let tabs = simd.equal(block, b'\t') & in_line;
    let others = !simd.in_range(block, b'0', b'9') & in_line & !tabs;
    let place = |mask: u64| mask.trailing_zeros() as usize;
    let without_lowest = |mask: u64| mask & mask.wrapping_sub(1);

    let (columns, last_two) = match tabs.count_ones() {
        3 => (Columns::ETV, without_lowest(tabs)),
        2 => (Columns::TV, tabs),
        _ => return None,
    };
    let (id_end, time_start) = (place(tabs), place(last_two) + 1);
    let time_end = place(without_lowest(last_two));
    let time_point = place(others).min(time_end);
    let in_value = others >> time_end << time_end;
    let time_decimals = time_end.saturating_sub(time_point + 1);
    let fits = |start: usize, end: usize| end.wrapping_sub(start + 1) < 8;
    if !(fits(0, id_end)
        & fits(time_start, time_point)
        & (time_decimals <= 12)
        & (tabs & tabs << 1 == 0)
        & (time_start - id_end < 20)
        & (without_lowest(others ^ in_value) == 0)
        & matches!(byte_at(window, time_point), b'.' | b'\t'))
    {
        return None;
    }

    let value_start = time_end + 1;
    let value_point = place(in_value).min(end);
    let decimals = end.saturating_sub(value_point + 1);
    let plain = fits(value_start, value_point)
        & (decimals <= 16)
        & (without_lowest(in_value) == 0)
        & ((in_value == 0) | (byte_at(window, value_point) == b'.'));
    let runs = [(time_point + 1, time_decimals), (value_point + 1, decimals.min(16))];
    let [time_fraction, fraction] = simd.fractions(window, runs);
    let value =
        match plain.then(|| exact(short(window, value_start, value_point), fraction, decimals)) {
            Some(Some(value)) => value,
            _ => parse_value(window.get(value_start..end)?)
                .filter(|_| !window[value_start..end].contains(&b' '))?,
        };
    let time = join_time(short(window, time_start, time_point), time_fraction);
    Some((Sample { vector: short(window, 0, id_end), columns, time, value }, length))
}

/// The float nearest to a decimal whose `fraction` of `decimals` digits is padded to sixteen.
/// One division of two exact floats is correctly rounded (Clinger, "How to read floating point
/// numbers accurately", 1990); other cases give `None`.
#[inline(always)]
fn exact(whole: u64, fraction: u64, decimals: usize) -> Option<f64> {
    /// The inverses of the powers of five modulo 2^64, which divide their multiples exactly.
    const INVERSES: [u64; 17] = {
        let mut inverses = [1_u64; 17];
        let mut exponent = 1;
        while exponent < inverses.len() {
            inverses[exponent] = inverses[exponent - 1].wrapping_mul(0xcccc_cccc_cccc_cccd);
            exponent += 1;
        }
        inverses
    };
    let padding = 16 - decimals;
    let fraction = (fraction >> padding).wrapping_mul(*INVERSES.get(padding)?);
    let scale = *POWERS_OF_TEN.get(decimals)?;
    let digits = whole.checked_mul(scale).filter(|&scaled| scaled < 1 << 53)? + fraction;
    (digits < 1 << 53).then(|| digits as i64 as f64 / scale as i64 as f64)
}
