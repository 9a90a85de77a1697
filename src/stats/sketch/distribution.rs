//! Weighted bins in order, and their quantiles.

use super::grid::{Grid, KEY_BITS};
use crate::stats::Percentile;

/// Values somewhere from `low` to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bin {
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// The value to report for them, if one is known to be better than any other.
    pub(crate) typical: Option<f64>,
    pub(crate) weight: f64,
}

impl Bin {
    pub(crate) fn exact(value: f64, weight: f64) -> Self {
        Self { low: value, high: value, typical: Some(value), weight }
    }

    pub(crate) fn middle(&self) -> f64 {
        self.low + (self.high - self.low) / 2.0
    }

    /// The typical value, or else the shortest decimal in the bin: whole numbers stay whole.
    pub(crate) fn value(&self) -> f64 {
        let middle = self.middle();
        let rounded = |digits| format!("{middle:.digits$e}").parse::<f64>().ok();
        let is_inside = |value: &f64| (self.low..=self.high).contains(value);
        self.typical.or_else(|| (0..16).filter_map(rounded).find(is_inside)).unwrap_or(middle)
    }
}

/// Bins of positive weight, sorted by their middles.
#[derive(Clone, Debug, Default)]
pub(crate) struct Distribution {
    pub(crate) bins: Vec<Bin>,
}

impl Distribution {
    pub(crate) fn weight(&self) -> f64 {
        self.bins.iter().map(|bin| bin.weight).sum()
    }

    /// The index of the bin in which the cumulative weight reaches `weight`.
    fn index_at(&self, weight: f64) -> usize {
        let mut below = 0.0;
        let reached = self.bins.iter().position(|bin| {
            below += bin.weight;
            below >= weight
        });
        reached.unwrap_or(self.bins.len().saturating_sub(1))
    }

    /// The nearest-rank quantile, where the weights are whole and add up to `total`.
    pub(crate) fn nearest_rank(&self, percentile: Percentile, total: f64) -> Option<f64> {
        self.at_weight(percentile.rank(total as u128) as f64)
    }

    /// The value at which the cumulative weight reaches `weight`.
    pub(crate) fn at_weight(&self, weight: f64) -> Option<f64> {
        self.bins.get(self.index_at(weight)).map(Bin::value)
    }

    /// The values between two cumulative weights, rounded outwards to the edges of bins.
    pub(crate) fn span(&self, from: f64, to: f64) -> (f64, f64) {
        // The bins of a mixture overlap, so a neighbour may reach further.
        let (first, last) = (self.index_at(from), self.index_at(to));
        let low = self.bins.iter().skip(first).take(64).map(|bin| bin.low);
        let high = self.bins.iter().take(last + 1).rev().take(64).map(|bin| bin.high);
        (low.fold(f64::INFINITY, f64::min), high.fold(f64::NEG_INFINITY, f64::max))
    }

    /// Each bin's value with the share of the weight up to it.
    pub(crate) fn cumulative(&self) -> Vec<(f64, f64)> {
        let (total, mut below) = (self.weight(), 0.0);
        let point = |bin: &Bin| {
            below += bin.weight;
            (bin.typical.unwrap_or_else(|| bin.middle()), below / total)
        };
        let mut points: Vec<_> = self.bins.iter().map(point).collect();
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut highest = f64::NEG_INFINITY;
        for (value, _) in &mut points {
            highest = highest.max(*value);
            *value = highest;
        }
        points
    }
}

/// Mixes any number of distributions in bounded memory.
pub(crate) struct Mixture {
    grid: Grid,
    /// The bins as they came, until there are too many.
    bins: Vec<Bin>,
    /// After that, a bin for each key, in rows that are made when needed.
    merged: Vec<Vec<Bin>>,
}

impl Mixture {
    const MAX_BINS: usize = 1 << 16;
    const ROW: usize = 1024;
    const EMPTY: Bin =
        Bin { low: f64::INFINITY, high: f64::NEG_INFINITY, typical: None, weight: 0.0 };

    pub(crate) fn new(grid: Grid) -> Self {
        Self { grid, bins: Vec::new(), merged: Vec::new() }
    }

    /// Adds a distribution with its weights multiplied by `factor`.
    pub(crate) fn add(&mut self, part: &Distribution, factor: f64) {
        let bins = part.bins.iter().map(|bin| Bin { weight: bin.weight * factor, ..*bin });
        if self.merged.is_empty() && self.bins.len() + bins.len() <= Self::MAX_BINS {
            return self.bins.extend(bins);
        }
        self.merged.resize((1 << KEY_BITS) / Self::ROW, Vec::new());
        for bin in self.bins.drain(..).chain(bins) {
            let key = self.grid.bin(bin.middle()) as usize;
            let row = &mut self.merged[key / Self::ROW];
            if row.is_empty() {
                *row = vec![Self::EMPTY; Self::ROW];
            }
            let merged = &mut row[key % Self::ROW];
            let is_alike = merged.weight == 0.0 || merged.typical == bin.typical;
            *merged = Bin {
                low: merged.low.min(bin.low),
                high: merged.high.max(bin.high),
                typical: bin.typical.filter(|_| is_alike),
                weight: merged.weight + bin.weight,
            };
        }
    }

    pub(crate) fn finish(mut self) -> Distribution {
        // A merged bin can be two bins wide, and then only its middle keeps the error bound.
        let centred = |bin: Bin| Bin { typical: bin.typical.or(Some(bin.middle())), ..bin };
        self.bins
            .extend(self.merged.into_iter().flatten().filter(|bin| bin.weight > 0.0).map(centred));
        self.bins.sort_by(|a, b| a.middle().total_cmp(&b.middle()));
        Distribution { bins: self.bins }
    }
}
