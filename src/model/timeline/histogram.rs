//! A small histogram that merges, for the percentiles within a stretch of time.
//!
//! Bins are runs of floats with equal leading bits. When the values span too many, neighbours
//! merge (Epicoco et al. 2020), so narrow data stay sharp and wide data stay small.

use super::bins::Bins;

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
    counts: Bins<u32>,
}

impl Magnitudes {
    fn number(&self, bits: u64) -> i64 {
        (bits >> (FINEST_SHIFT + self.merges)) as i64
    }

    fn least_bits(&self, number: i64) -> u64 {
        (number as u64) << (FINEST_SHIFT + self.merges)
    }

    #[inline]
    fn add(&mut self, bits: u64, count: u32, most: usize) {
        let known = self.counts.index_of(self.number(bits));
        let index = known.unwrap_or_else(|| self.make_room(bits, most));
        self.counts.items[index] = self.counts.items[index].saturating_add(count);
    }

    fn make_room(&mut self, bits: u64, most: usize) -> usize {
        loop {
            match self.counts.reach(self.number(bits), most) {
                Some(index) => return index,
                None => self.halve(),
            }
        }
    }

    fn halve(&mut self) {
        self.counts.halve(|count, other| *count = count.saturating_add(other));
        self.merges += 1;
    }

    fn merge(&mut self, other: &Self, most: usize) {
        if self.counts.items.is_empty() {
            return self.clone_from(other);
        }
        while self.merges < other.merges {
            self.halve();
        }
        for (number, &count) in other.counts.iter().filter(|&(_, &count)| count > 0) {
            self.add(other.least_bits(number), count, most);
        }
    }

    /// The edges and count of each bin, in rising order.
    fn bins(&self) -> impl DoubleEndedIterator<Item = (f64, f64, u64)> {
        let edge = |number| f64::from_bits(self.least_bits(number).min(f64::MAX.to_bits()));
        let bins = self.counts.iter().filter(|&(_, &count)| count > 0);
        bins.map(move |(number, &count)| (edge(number), edge(number + 1), count.into()))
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
        assert!(all.positive.counts.items.len() <= 512);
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
