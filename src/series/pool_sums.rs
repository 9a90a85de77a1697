//! The sums of each pool of vectors in each window, to which its members add in any order.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::metrics::vectors::Sums;
use crate::spool::Spool;

const WINDOWS_PER_PAGE: usize = 64;
const PAGE_BYTES: usize = WINDOWS_PER_PAGE * Sums::BYTES;
/// Some 60 MB, for half a million windows. Further pages go to a temporary file.
pub(super) const MOST_PAGES: usize = 1 << 13;

/// A pool's number, and that of the page among its pages.
type PageKey = (usize, i128);

pub(super) struct PoolSums {
    most_pages: usize,
    pages: BTreeMap<PageKey, Vec<Sums>>,
    /// The offsets of the pages that have been in the spool.
    offsets: BTreeMap<PageKey, u64>,
    spool: Spool,
}

impl PoolSums {
    pub(super) fn new(most_pages: usize) -> Self {
        let (pages, offsets, spool) = Default::default();
        Self { most_pages, pages, offsets, spool }
    }

    pub(super) fn at(&mut self, pool: usize, window: i128) -> Result<&mut Sums> {
        let length = WINDOWS_PER_PAGE as i128;
        let key = (pool, window.div_euclid(length));
        if !self.pages.contains_key(&key) {
            if self.pages.len() >= self.most_pages {
                self.store_all()?;
            }
            let page = self.load(key)?;
            self.pages.insert(key, page);
        }
        Ok(&mut self.pages.entry(key).or_default()[window.rem_euclid(length) as usize])
    }

    fn load(&mut self, key: PageKey) -> Result<Vec<Sums>> {
        let Some(&offset) = self.offsets.get(&key) else {
            return Ok(vec![Sums::default(); WINDOWS_PER_PAGE]);
        };
        let mut bytes = [0; PAGE_BYTES];
        self.spool.read(offset, &mut bytes).map_err(Error::invalid)?;
        Ok(bytes.as_chunks().0.iter().map(Sums::from_bytes).collect())
    }

    fn store_all(&mut self) -> Result<()> {
        for (key, page) in std::mem::take(&mut self.pages) {
            let offset = *self.offsets.entry(key).or_insert_with(|| self.spool.reserve(PAGE_BYTES));
            self.spool
                .write(offset, &Vec::from_iter(page.into_iter().flat_map(Sums::to_bytes)))
                .map_err(Error::invalid)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_keep_their_sums_on_their_way_through_the_file() {
        let mut sums = PoolSums::new(3);
        for (pool, window) in
            (0..6).flat_map(|member| (-500..500).map(move |window| (member % 2, window)))
        {
            sums.at(pool, window).unwrap().bits += (window + pool as i128) as f64;
        }
        assert!(!sums.offsets.is_empty() && sums.pages.len() <= 3);
        assert!(
            (-500..500).all(|window| sums.at(1, window).unwrap().bits == 3.0 * (window + 1) as f64)
        );
    }
}
