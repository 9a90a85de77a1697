//! Neighbouring bins that stay few: when there would be too many, each two merge into one.

use std::ops::Range;

/// Bins with successive numbers. The bin with the number n starts n widths after the origin.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Bins<T> {
    pub(super) first: i64,
    pub(super) items: Vec<T>,
}

impl<T: Default> Bins<T> {
    pub(super) fn numbers(&self) -> Range<i64> {
        self.first..self.first + self.items.len() as i64
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = (i64, &T)> {
        self.items.iter().enumerate().map(|(index, item)| (self.first + index as i64, item))
    }

    /// The index in `items` of the bin with this number, if there is one.
    #[inline]
    pub(super) fn index_of(&self, number: i64) -> Option<usize> {
        Some(number.wrapping_sub(self.first) as usize).filter(|&index| index < self.items.len())
    }

    /// Adds empty bins up to `number` and returns its index, unless that makes more than `most`.
    pub(super) fn reach(&mut self, number: i64, most: usize) -> Option<usize> {
        if self.items.is_empty() {
            self.first = number;
        }
        let first = self.first.min(number);
        let length = self.numbers().end.max(number + 1) - first;
        if length > most as i64 {
            return None;
        }
        self.items.splice(..0, (first..self.first).map(|_| T::default()));
        self.items.resize_with(length as usize, T::default);
        self.first = first;
        self.index_of(number)
    }

    /// Doubles the width of the bins.
    pub(super) fn halve(&mut self, merge: impl Fn(&mut T, T)) {
        let lead = self.first.rem_euclid(2) as usize;
        for (index, item) in std::mem::take(&mut self.items).into_iter().enumerate() {
            match self.items.get_mut((lead + index) / 2) {
                Some(earlier) => merge(earlier, item),
                None => self.items.push(item),
            }
        }
        self.first = self.first.div_euclid(2);
    }
}
