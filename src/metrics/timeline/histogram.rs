//! A small histogram that merges, for the percentiles within a stretch of time.
//!
//! Bins are runs of floats with equal leading bits. When the values span too many, neighbours
//! merge (Epicoco et al. 2020), so narrow data stay sharp and wide data stay small.

/// 1,024 bins an octave.
const FINEST_SHIFT: u32 = 42;

#[derive(Clone, Debug, Default)]
pub(super) struct SmallHistogram {
    negative: Magnitudes,
    zeros: u64,
    positive: Magnitudes,
}

#[derive(Clone, Debug, Default)]
struct Magnitudes {
    /// How often neighbours have merged.
    merges: u32,
    first: u64,
    counts: Vec<u32>,
}

impl Magnitudes {
    fn key(&self, bits: u64) -> u64 {
        bits >> (FINEST_SHIFT + self.merges)
    }

    fn least_bits(&self, index: usize) -> u64 {
        (self.first + index as u64) << (FINEST_SHIFT + self.merges)
    }

    #[inline]
    fn add(&mut self, bits: u64, count: u32, most: usize) {
        if self.key(bits).wrapping_sub(self.first) >= self.counts.len() as u64 {
            self.make_room(bits, most);
        }
        let index = (self.key(bits) - self.first) as usize;
        self.counts[index] = self.counts[index].saturating_add(count);
    }

    fn make_room(&mut self, bits: u64, most: usize) {
        if self.counts.is_empty() {
            self.first = self.key(bits);
        }
        loop {
            let (key, end) = (self.key(bits), self.first + self.counts.len() as u64);
            let (first, end) = (self.first.min(key), end.max(key + 1));
            if end - first <= most as u64 {
                self.counts.splice(..0, std::iter::repeat_n(0, (self.first - first) as usize));
                self.counts.resize((end - first) as usize, 0);
                self.first = first;
                return;
            }
            self.halve();
        }
    }

    fn halve(&mut self) {
        let lead = (self.first % 2) as usize;
        let mut halved = vec![0_u32; (lead + self.counts.len()).div_ceil(2)];
        for (index, &count) in self.counts.iter().enumerate() {
            let merged = &mut halved[(lead + index) / 2];
            *merged = merged.saturating_add(count);
        }
        (self.counts, self.first, self.merges) = (halved, self.first / 2, self.merges + 1);
    }

    fn merge(&mut self, other: &Self, most: usize) {
        if self.counts.is_empty() {
            return self.clone_from(other);
        }
        while self.merges < other.merges {
            self.halve();
        }
        for (index, &count) in other.counts.iter().enumerate().filter(|bin| *bin.1 > 0) {
            self.add(other.least_bits(index), count, most);
        }
    }

    /// The edges and count of each bin, in rising order.
    fn bins(&self) -> impl DoubleEndedIterator<Item = (f64, f64, u64)> {
        let edge = |index| f64::from_bits(self.least_bits(index).min(f64::MAX.to_bits()));
        let bins = self.counts.iter().enumerate().filter(|bin| *bin.1 > 0);
        bins.map(move |(index, &count)| (edge(index), edge(index + 1), count.into()))
    }
}

impl SmallHistogram {
    /// Counts a finite value, in at most `most` bins for each sign.
    #[inline]
    pub(super) fn add(&mut self, value: f64, most: usize) {
        if value > 0.0 {
            self.positive.add(value.to_bits(), 1, most);
        } else if value < 0.0 {
            self.negative.add((-value).to_bits(), 1, most);
        } else {
            self.zeros += 1;
        }
    }

    pub(super) fn merge(&mut self, other: &Self, most: usize) {
        self.negative.merge(&other.negative, most);
        self.zeros += other.zeros;
        self.positive.merge(&other.positive, most);
    }

    /// The value of nearest rank, taking each bin's values to be evenly spread.
    pub(super) fn quantile(&self, share: f64) -> Option<f64> {
        let bins = || {
            let negative = self.negative.bins().rev().map(|(low, high, n)| (-high, -low, n));
            negative.chain([(0.0, 0.0, self.zeros)]).chain(self.positive.bins())
        };
        let total: u64 = bins().map(|bin| bin.2).sum();
        let mut rank = ((share * total as f64 - 1e-9).ceil() as u64).max(1);
        for (low, high, count) in bins() {
            if rank <= count {
                return Some(low + (high - low) * ((rank as f64 - 0.5) / count as f64));
            }
            rank -= count;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_halves_give_the_quantiles_of_an_exponential_distribution() {
        let quantile = |share: f64| -(1.0 - share).ln();
        let mut halves = [SmallHistogram::default(), SmallHistogram::default()];
        for rank in 0..100_000 {
            halves[rank / 50_000].add(quantile((rank as f64 + 0.5) / 1e5), 512);
        }
        let [mut all, upper] = halves;
        all.merge(&upper, 512);
        assert!(all.positive.counts.len() <= 512);
        for share in [0.01, 0.5, 0.95, 0.99] {
            assert!((all.quantile(share).unwrap() / quantile(share) - 1.0).abs() < 0.01, "{share}");
        }
    }

    #[test]
    fn values_of_any_sign_and_size_keep_their_order() {
        let mut histogram = SmallHistogram::default();
        [-4.0, 0.0, 5e-324, f64::MAX].into_iter().for_each(|value| histogram.add(value, 64));
        let found = [0.25, 0.5, 0.75, 1.0].map(|share| histogram.quantile(share).unwrap());
        assert!((found[0] + 4.0).abs() < 0.004 && found[1] == 0.0);
        assert!(found.is_sorted() && found[3].is_finite());
    }
}
