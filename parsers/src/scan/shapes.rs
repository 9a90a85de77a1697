//! Remembers where the columns are in lines of each shape.
//!
//! A line's shape is the masks of its byte classes. Whether the line is well formed, and where
//! its numbers are, follows from those alone, and a trace has only some hundred shapes.

use std::ops::{BitAnd, BitOr, Not, Sub};

const SLOTS: usize = 1 << 12;

/// The latest answer for each hash of three masks.
pub(crate) struct Shapes<M, Places> {
    /// Empty until the first line, since most files need only one kind of scanner.
    slots: Vec<([M; 3], Option<Places>)>,
}

impl<M, Places> Default for Shapes<M, Places> {
    fn default() -> Self {
        Self { slots: Vec::new() }
    }
}

impl<M: Mask, Places: Copy> Shapes<M, Places> {
    /// What `find` gives for `masks`, which must not all be empty.
    #[inline(always)]
    pub(crate) fn places(
        &mut self,
        masks: [M; 3],
        find: fn([M; 3]) -> Option<Places>,
    ) -> Option<&Places> {
        let slot = ((masks[0].folded() ^ masks[1].folded() << 1)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> (64 - SLOTS.ilog2())) as usize;
        let differences =
            |known: &[M; 3]| (0..3).fold(M::ZERO, |all, at| all | known[at].unlike(masks[at]));
        if self.slots.get(slot).is_none_or(|(known, _)| differences(known) != M::ZERO) {
            // As an array they would be stored for this rare call on every line.
            self.learn(slot, masks[0], masks[1], masks[2], find);
        }
        self.slots.get(slot)?.1.as_ref()
    }

    #[cold]
    #[inline(never)]
    fn learn(&mut self, slot: usize, a: M, b: M, c: M, find: fn([M; 3]) -> Option<Places>) {
        let masks = [a, b, c];
        self.slots.resize(SLOTS, ([M::ZERO; 3], None));
        self.slots[slot] = (masks, find(masks));
    }
}

/// A bit for each byte of a line: 64 for most lines, 128 for long ones.
pub(crate) trait Mask:
    Copy
    + Ord
    + Into<u128>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + Not<Output = Self>
    + Sub<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;

    /// The index of the lowest bit.
    fn place(self) -> u8;

    fn without_lowest(self) -> Self;

    fn unlike(self, other: Self) -> Self;

    fn folded(self) -> u64;

    #[inline(always)]
    fn lowest(self) -> Self {
        self & !self.without_lowest()
    }
}

macro_rules! mask {
    ($($bits:ty),*) => {$(
        impl Mask for $bits {
            const ZERO: Self = 0;
            const ONE: Self = 1;

            #[inline(always)]
            fn place(self) -> u8 {
                self.trailing_zeros() as u8
            }

            #[inline(always)]
            fn without_lowest(self) -> Self {
                self & self.wrapping_sub(1)
            }

            #[inline(always)]
            fn unlike(self, other: Self) -> Self {
                self ^ other
            }

            #[inline(always)]
            fn folded(self) -> u64 {
                self as u64 ^ self.checked_shr(64).unwrap_or(0) as u64
            }
        }
    )*};
}
mask!(u64, u128);
