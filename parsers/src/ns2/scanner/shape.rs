//! The columns of a stretch of a line, as its digits, spaces and points show them.

use std::ops::Range;

use crate::scan::Simd;
use crate::scan::digits::Digits;
use crate::scan::shapes::Mask;

/// The place that a mask's first bit stands for: that after a line's event letter and its space.
pub(super) const FIRST: u8 = 2;

/// The digits, spaces and points.
#[inline(always)]
pub(super) fn classes(simd: impl Simd, block: &[u8; 64]) -> [u64; 3] {
    [simd.in_range(block, b'0', b'9'), simd.equal(block, b' '), simd.equal(block, b'.')]
}

/// The classes of two successive blocks.
#[inline(always)]
pub(super) fn joined(head: [u64; 3], tail: [u64; 3]) -> [u128; 3] {
    [0, 1, 2].map(|class| u128::from(head[class]) | u128::from(tail[class]) << 64)
}

/// A line's classes of bytes, a bit for each.
pub(super) struct Shape {
    pub(super) digits: u128,
    points: u128,
}

pub(super) type Column = Range<u8>;

impl Shape {
    /// Of the masks of digits, spaces and points, and each column that a space ends.
    pub(super) fn with_columns<M: Mask>(masks: [M; 3]) -> (Self, Vec<Column>) {
        let [digits, mut ends, points] = masks.map(Into::into);
        let (mut columns, mut start) = (Vec::new(), FIRST);
        while ends != 0 {
            let end = FIRST + ends.place();
            columns.push(start..end);
            (start, ends) = (end + 1, ends.without_lowest());
        }
        (Self { digits, points }, columns)
    }

    pub(super) fn has(mask: u128, at: u8) -> bool {
        mask >> (at - FIRST) & 1 == 1
    }

    /// Whether it is from one to `most` digits.
    pub(super) fn is_number(&self, column: &Column, most: usize) -> bool {
        (1..=most).contains(&column.len())
            && (self.digits >> (column.start - FIRST)).trailing_ones() as usize >= column.len()
    }

    pub(super) fn number(&self, column: &Column) -> Option<Digits> {
        self.is_number(column, 8).then(|| Digits::new(column.start, column.end))
    }

    /// The pieces between its points.
    pub(super) fn pieces(&self, column: &Column) -> Vec<Column> {
        let ends = column.clone().filter(|&at| Self::has(self.points, at)).chain([column.end]);
        ends.scan(column.start, |start, end| Some(std::mem::replace(start, end + 1)..end)).collect()
    }
}
