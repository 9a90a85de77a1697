//! Remembers where the columns are in lines of each shape.
//!
//! A line's shape is the masks of its byte classes. Whether the line is well formed, and where
//! its numbers are, follows from those alone, and a trace has only some hundred shapes.

use std::ops::{BitAnd, BitOr, Not, Shl, Shr, Sub};

const SLOTS: usize = 1 << 10;

/// The latest answer for each hash of `N` masks.
pub(crate) struct Shapes<M, const N: usize, Places> {
    /// Empty until the first line, since most files need only one kind of scanner.
    slots: Vec<([M; N], Option<Places>)>,
}

impl<M, const N: usize, Places> Default for Shapes<M, N, Places> {
    fn default() -> Self {
        Self { slots: Vec::new() }
    }
}

impl<M: Mask, const N: usize, Places: Copy> Shapes<M, N, Places> {
    /// What `find` gives for `masks`, which must not all be empty.
    #[inline(always)]
    pub(crate) fn places(
        &mut self,
        masks: [M; N],
        find: fn([M; N]) -> Option<Places>,
    ) -> Option<&Places> {
        let slot = (masks[0].folded().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOTS.ilog2()))
            as usize;
        let differences =
            |known: &[M; N]| (0..N).fold(M::ZERO, |all, at| all | known[at].unlike(masks[at]));
        if self.slots.get(slot).is_none_or(|(known, _)| differences(known) != M::ZERO) {
            self.learn(slot, masks, find);
        }
        self.slots.get(slot)?.1.as_ref()
    }

    #[cold]
    #[inline(never)]
    fn learn(&mut self, slot: usize, masks: [M; N], find: fn([M; N]) -> Option<Places>) {
        self.slots.resize(SLOTS, ([M::ZERO; N], None));
        self.slots[slot] = (masks, find(masks));
    }
}

/// A bit for each byte of a line: 64 for most lines, 128 for long ones.
pub(crate) trait Mask:
    Copy
    + Ord
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + Not<Output = Self>
    + Sub<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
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

    /// Removes the lowest bit and returns it.
    fn take_lowest(&mut self) -> Self {
        std::mem::replace(self, self.without_lowest()).lowest()
    }

    /// The bits that start a run of nine or more.
    fn runs_of_nine(self) -> Self {
        let two = self & self >> 1;
        let four = two & two >> 2;
        four & four >> 4 & self >> 8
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
