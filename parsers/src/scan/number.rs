//! Decimal numbers and times.

use super::digits::{Decimals, Digits, EACH, eight_digits, word_at};
use super::{Simd, Window, byte_at};
use crate::Time;

/// The value of the one to eight digits in `start..end`.
#[inline(always)]
pub(crate) fn short(window: &Window, start: usize, end: usize) -> u64 {
    eight_digits(Digits::new(start as u8, end as u8).word(window))
}

/// The value of the one to sixteen digits in `start..end`.
#[inline(always)]
pub(crate) fn long(window: &Window, start: usize, end: usize) -> u64 {
    if end - start <= 8 {
        short(window, start, end)
    } else {
        short(window, start, end - 8) * 100_000_000 + eight_digits(word_at(window, end - 8))
    }
}

/// How many digits the eight bytes at `at` start with.
#[inline(always)]
fn leading_digits(window: &Window, at: usize) -> usize {
    let offsets = word_at(window, at) ^ (EACH * u64::from(b'0'));
    let others = (offsets.wrapping_add(EACH * 0x76) | offsets) & (EACH * 0x80);
    others.trailing_zeros() as usize / 8
}

/// Where the digits from `start` on end, looking no further than sixteen.
#[inline(always)]
fn digits_end(window: &Window, start: usize) -> usize {
    match leading_digits(window, start) {
        8 => start + 8 + leading_digits(window, start + 8),
        length => start + length,
    }
}

/// The integer at `start` and the position after it, if it fits and `delimiter` follows it.
#[inline(always)]
pub(crate) fn integer(window: &Window, start: usize, delimiter: u8) -> Option<(i32, usize)> {
    let end = start + leading_digits(window, start);
    if end > start && byte_at(window, end) == delimiter {
        return Some((short(window, start, end) as i32, end + 1));
    }
    signed_or_long(window, start, delimiter)
}

#[inline(never)]
fn signed_or_long(window: &Window, start: usize, delimiter: u8) -> Option<(i32, usize)> {
    let negative = byte_at(window, start) == b'-';
    let start = start + usize::from(negative);
    let end = digits_end(window, start);
    if end == start || byte_at(window, end) != delimiter {
        return None;
    }
    let magnitude = long(window, start, end) as i64;
    Some(((if negative { -magnitude } else { magnitude }).try_into().ok()?, end + 1))
}

/// Whole seconds and a fraction in units of 10^-16 s, to the nearest picosecond.
#[inline(always)]
pub(crate) fn join_time(seconds: u64, fraction: u64) -> Time {
    let picos = u128::from(seconds) * 1_000_000_000_000 + u128::from((fraction + 5_000) / 10_000);
    Time::from_picos(picos as i128)
}

/// The place of a time of up to eight digits and sixteen decimals.
#[derive(Clone, Copy)]
pub(crate) struct WrittenTime {
    seconds: Digits,
    fraction: Decimals,
}

impl WrittenTime {
    /// Of the digits in `start..end`, with a point at `point`, or none if that is `end`.
    #[inline(always)]
    pub(crate) fn new(start: u8, point: u8, end: u8) -> Option<Self> {
        let fraction = Decimals::new(point, end)?;
        (1..=8)
            .contains(&(point - start))
            .then(|| Self { seconds: Digits::new(start, point), fraction })
    }

    /// The time at `start`, if it is digits, a point, digits and a space.
    #[inline(always)]
    pub(crate) fn at(window: &Window, start: usize) -> Option<Self> {
        let point = start + leading_digits(window, start);
        let end = digits_end(window, point + 1);
        if byte_at(window, point) != b'.' || byte_at(window, end) != b' ' {
            return None;
        }
        Self::new(start as u8, point as u8, end as u8)
    }

    #[inline(always)]
    pub(crate) fn read(self, simd: impl Simd, window: &Window) -> Time {
        let [fraction, _] = simd.fractions(window, &[self.fraction; 2]);
        join_time(eight_digits(self.seconds.word(window)), fraction)
    }
}
