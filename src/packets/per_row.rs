//! State for the rows that have any, so that an idle row costs nothing.

/// The rows in the order in which they were first used.
#[derive(Clone)]
pub(crate) struct PerRow<T> {
    /// By row: its index in `items`, which is stale unless that item names the row.
    indices: Vec<u32>,
    items: Vec<(usize, T)>,
}

impl<T> Default for PerRow<T> {
    fn default() -> Self {
        Self { indices: Vec::new(), items: Vec::new() }
    }
}

impl<T> PerRow<T> {
    /// The state of `row`, which `make` gives when it is first used.
    #[inline(always)]
    pub(crate) fn at(&mut self, row: usize, make: impl FnOnce() -> T) -> &mut T {
        let mut index = self.indices.get(row).map_or(usize::MAX, |&index| index as usize);
        if self.items.get(index).is_none_or(|&(known, _)| known != row) {
            index = self.insert(row, make());
        }
        &mut self.items[index].1
    }

    fn insert(&mut self, row: usize, item: T) -> usize {
        if self.indices.len() <= row {
            self.indices.resize(row + 1, 0);
        }
        self.indices[row] = self.items.len() as u32;
        self.items.push((row, item));
        self.items.len() - 1
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &T> {
        self.items.iter().map(|(_, item)| item)
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = (usize, &mut T)> {
        self.items.iter_mut().map(|(row, item)| (*row, item))
    }

    /// Takes out each row with its state.
    pub(crate) fn drain(&mut self) -> impl Iterator<Item = (usize, T)> {
        self.items.drain(..)
    }
}
