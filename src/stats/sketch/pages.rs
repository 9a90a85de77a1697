//! Counting keys in HDR histograms.
//!
//! `hdrhistogram` counts positive integers. So each sign and stretch of four octaves gets a page:
//! a histogram of the values scaled to integers, made when the first one arrives.

use hdrhistogram::{Counter, Histogram};

use super::batches::MAX_SLOTS;
use super::grid::{Grid, KEY_BITS, Key, MANTISSA_BITS};

const OCTAVE_BITS: u32 = 2;
const PAGE_BITS: u32 = MANTISSA_BITS + OCTAVE_BITS;
const KEYS_PER_PAGE: Key = 1 << PAGE_BITS;
const PAGES: usize = 1 << (KEY_BITS - PAGE_BITS);
const MAX_CELLS: usize = 8 << OCTAVE_BITS;
const ABSENT: u16 = u16::MAX;
/// So many samples are located before any is counted, which keeps the processor from waiting.
const GROUP: usize = 8;

#[derive(Clone, Debug)]
struct Page<C: Counter> {
    first_key: Key,
    counts: Histogram<C>,
    /// Each cell's weight in the open slot, less its staged samples, in wrapping arithmetic.
    open: [u64; MAX_CELLS],
    /// For each slot in turn, the weight of each cell.
    closed: Vec<f64>,
}

impl<C: Counter> Page<C> {
    fn new(first_key: Key, grid: Grid) -> Self {
        let digits = if grid.compact { 2 } else { 3 };
        let mut counts = Histogram::new_with_bounds(grid.keys_per_bin().into(), 2047, digits)
            .expect("the bounds are constant and valid");
        counts.auto(true);
        let closed = vec![0.0; MAX_SLOTS * cells_per_page(grid)];
        Self { first_key, counts, open: [0; MAX_CELLS], closed }
    }

    /// The integer from 2^10 to 2^14 that stands for `key` in its page.
    fn scaled(key: Key) -> u64 {
        let one = 1 << MANTISSA_BITS;
        u64::from((one + key % one) << (key % KEYS_PER_PAGE / one))
    }

    fn record(&mut self, key: Key, weight: u64, grid: Grid) {
        let open = &mut self.open[(key % KEYS_PER_PAGE / grid.keys_per_cell()) as usize];
        *open = open.wrapping_add(weight);
        let count = C::from_u64(weight).expect("the owner spills before a counter fills");
        self.counts.record_n(Self::scaled(key), count).expect("a page resizes itself");
    }
}

/// The weight of each bin, and of each cell in each slot. The total must fit a `C`.
#[derive(Clone, Debug)]
pub(super) struct Pages<C: Counter> {
    grid: Grid,
    /// The index in `pages` for the leading bits of a key.
    directory: Box<[u16; PAGES]>,
    pages: Vec<Page<C>>,
    /// For each bin of each page, the samples not yet recorded. Recording 256 at a time is several
    /// times as fast as one by one, and these bytes stay in the cache. Empty until samples come.
    staged: Vec<u8>,
}

impl<C: Counter> Pages<C> {
    pub(super) fn new(grid: Grid) -> Self {
        Self { grid, directory: Box::new([ABSENT; PAGES]), pages: Vec::new(), staged: Vec::new() }
    }

    fn bins_per_page(&self) -> usize {
        (KEYS_PER_PAGE / self.grid.keys_per_bin()) as usize
    }

    fn page_index(&mut self, key: Key) -> usize {
        let entry = &mut self.directory[(key >> PAGE_BITS) as usize % PAGES];
        if *entry == ABSENT {
            *entry = self.pages.len() as u16;
            self.pages.reserve_exact(1);
            self.pages.push(Page::new(key - key % KEYS_PER_PAGE, self.grid));
        }
        usize::from(*entry)
    }

    pub(super) fn record(&mut self, key: Key, weight: u64) {
        let index = self.page_index(key);
        self.pages[index].record(key, weight, self.grid);
    }

    /// Records values of weight 1.
    pub(super) fn record_samples(&mut self, values: &[f64]) {
        let grid = self.grid;
        // Most grids have neither an origin nor wide bins, and then keys take two instructions.
        match grid.plain() {
            Some(plain) => self.stage_all(values, 0, plain),
            None => self.stage_all(values, grid.keys_per_bin().ilog2(), |value| grid.key(value)),
        }
    }

    #[inline]
    fn stage_all(&mut self, values: &[f64], bin_bits: u32, key_of: impl Fn(f64) -> Key) {
        let (groups, rest) = values.as_chunks::<GROUP>();
        for group in groups {
            let place = |value: f64| {
                let key = key_of(value);
                let page = self.directory[(key >> PAGE_BITS) as usize % PAGES];
                (usize::from(page) << PAGE_BITS | (key % KEYS_PER_PAGE) as usize) >> bin_bits
            };
            let places: [usize; GROUP] = std::array::from_fn(|index| place(group[index]));
            let (staged, mut done) = (&mut self.staged[..], 0);
            for place in places {
                match staged.get_mut(place) {
                    Some(count) if *count < u8::MAX => *count += 1,
                    _ => break,
                }
                done += 1;
            }
            group[done..].iter().for_each(|&value| self.stage(key_of(value)));
        }
        rest.iter().for_each(|&value| self.stage(key_of(value)));
    }

    /// The general case: the page may be new, or the byte full.
    #[inline(never)]
    pub(super) fn stage(&mut self, key: Key) {
        let (index, bins) = (self.page_index(key), self.bins_per_page());
        let place =
            index * bins + ((key % KEYS_PER_PAGE) >> self.grid.keys_per_bin().ilog2()) as usize;
        if place >= self.staged.len() {
            self.staged.reserve_exact((index + 1) * bins - self.staged.len());
            self.staged.resize((index + 1) * bins, 0);
        }
        self.staged[place] = self.staged[place].wrapping_add(1);
        if self.staged[place] == 0 {
            self.pages[index].record(key, 256, self.grid);
        }
    }

    /// Credits everything since the last call to `slot`.
    pub(super) fn close_slot(&mut self, slot: usize) {
        let bins_per_cell = (self.grid.keys_per_cell() / self.grid.keys_per_bin()) as usize;
        let mut staged = self.staged.chunks_exact(bins_per_cell).map(sum_of_bytes);
        let cells = cells_per_page(self.grid);
        for page in &mut self.pages {
            for (closed, open) in
                page.closed[slot * cells..][..cells].iter_mut().zip(&mut page.open)
            {
                let staged = staged.next().unwrap_or(0);
                *closed += open.wrapping_add(staged) as f64;
                *open = staged.wrapping_neg();
            }
        }
    }

    /// Joins neighbouring slots.
    pub(super) fn double_slots(&mut self) {
        let cells = cells_per_page(self.grid);
        for Page { closed, .. } in &mut self.pages {
            for slot in 0..MAX_SLOTS / 2 {
                for cell in 0..cells {
                    let first = 2 * slot * cells + cell;
                    closed[slot * cells + cell] = closed[first] + closed[first + cells];
                }
            }
            closed[MAX_SLOTS / 2 * cells..].fill(0.0);
        }
    }

    /// Each cell's first key, and its weight in the closed slots.
    pub(super) fn cells(&self) -> impl Iterator<Item = (Key, [f64; MAX_SLOTS])> {
        let (cells, step) = (cells_per_page(self.grid), self.grid.keys_per_cell() as usize);
        self.pages.iter().flat_map(move |page| {
            let slots = move |cell| std::array::from_fn(|slot| page.closed[slot * cells + cell]);
            (page.first_key..).step_by(step).zip((0..cells).map(slots))
        })
    }

    /// The first key and the weight of each occupied bin, in the order of their values.
    pub(super) fn into_bins(self) -> Vec<(Key, f64)> {
        let (grid, bins_per_page) = (self.grid, self.bins_per_page());
        let mut order = Vec::from_iter(0..self.pages.len());
        order.sort_by_cached_key(|&index| grid.order(self.pages[index].first_key));
        let mut bins = Vec::new();
        for index in order {
            let (Page { first_key, counts, .. }, start) = (&self.pages[index], bins.len());
            let staged = self.staged.get(index * bins_per_page..).unwrap_or_default();
            let recorded = counts.min()..=counts.max();
            for bin in 0..bins_per_page {
                let key = first_key + bin as Key * grid.keys_per_bin();
                let mut weight = staged.get(bin).map_or(0, |&count| count.into());
                if !counts.is_empty() && recorded.contains(&Page::<C>::scaled(key)) {
                    weight += counts.count_at(Page::<C>::scaled(key)).as_u64();
                }
                if weight > 0 {
                    bins.push((key, weight as f64));
                }
            }
            if grid.order(*first_key) > grid.order(first_key + 1) {
                bins[start..].reverse();
            }
        }
        bins
    }
}

fn cells_per_page(grid: Grid) -> usize {
    (KEYS_PER_PAGE / grid.keys_per_cell()) as usize
}

/// Of 64 or 128 bytes, added eight at a time in 16-bit lanes.
#[inline]
fn sum_of_bytes(bytes: &[u8]) -> u64 {
    const EVEN: u64 = 0x00ff_00ff_00ff_00ff;
    let words = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
    let lanes: u64 = words.map(|word| (word & EVEN) + ((word >> 8) & EVEN)).sum();
    lanes.wrapping_mul(0x0001_0001_0001_0001) >> 48
}
