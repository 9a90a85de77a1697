//! Eight decimal digits to a register (Lemire, "Number parsing at a gigabyte per second", 2021).

use super::{Window, bytes_at};

pub(super) const EACH: u64 = 0x0101_0101_0101_0101;

/// The eight bytes at `at`, the first one lowest.
#[inline(always)]
pub(crate) fn word_at(window: &Window, at: usize) -> u64 {
    u64::from_le_bytes(*bytes_at(window, at))
}

/// The value of eight digits. A zero byte counts as the digit 0.
#[inline(always)]
pub(super) fn eight_digits(word: u64) -> u64 {
    let twos = (word & (EACH * 0x0f)).wrapping_mul(10 << 8 | 1) >> 8;
    let fours = (twos & 0x00ff_00ff_00ff_00ff).wrapping_mul(100 << 16 | 1) >> 16;
    (fours & 0x0000_ffff_0000_ffff).wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The place of one to eight digits.
#[derive(Clone, Copy)]
pub(crate) struct Digits {
    start: u8,
    /// The bits of a word at `start` that are beyond them.
    excess: u8,
}

impl Digits {
    #[inline(always)]
    pub(crate) fn new(start: u8, end: u8) -> Self {
        Self { start, excess: start.wrapping_sub(end) << 3 }
    }

    #[inline(always)]
    pub(crate) fn moved(self, by: u8) -> Self {
        Self { start: self.start.wrapping_add(by), ..self }
    }

    /// The digits as the last bytes of a word, after zero bytes.
    #[inline(always)]
    pub(super) fn word(self, window: &Window) -> u64 {
        word_at(window, self.start.into()).wrapping_shl(self.excess.into())
    }

    /// Whether both are the same number.
    #[inline(always)]
    pub(crate) fn equals(self, other: Self, window: &Window) -> bool {
        (self.word(window) ^ other.word(window)) & (EACH * 0x0f) == 0
    }
}

/// The place of up to sixteen decimals.
#[derive(Clone, Copy)]
pub(crate) struct Decimals {
    pub(super) start: u8,
    /// How many fewer than sixteen there are.
    pub(crate) padding: u8,
}

impl Decimals {
    /// Those after the `point`, up to `end`. There are none if that is the same place.
    #[inline(always)]
    pub(crate) fn new(point: u8, end: u8) -> Option<Self> {
        Some(Self { start: point + 1, padding: 16_u8.checked_sub(end.saturating_sub(point + 1))? })
    }
}
