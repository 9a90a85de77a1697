//! The P² algorithm (Jain and Chlamtac 1985): a quantile from five markers.

use serde::{Deserialize, Serialize};

use crate::stats::Percentile;

const MARKERS: usize = 5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct P2 {
    pub(crate) percentile: Percentile,
    count: u64,
    /// The values at the markers; at first, the sorted values themselves.
    heights: [f64; MARKERS],
    /// The ranks of the markers, from 1.
    ranks: [f64; MARKERS],
}

impl P2 {
    pub(crate) fn new(percentile: Percentile) -> Self {
        Self { percentile, count: 0, heights: [0.0; MARKERS], ranks: [1.0, 2.0, 3.0, 4.0, 5.0] }
    }

    pub(crate) fn extend(&mut self, values: &[f64]) {
        let fraction = self.percentile.fraction();
        for &value in values {
            if self.count < MARKERS as u64 {
                self.heights[self.count as usize] = value;
                self.count += 1;
                self.heights[..self.count as usize].sort_unstable_by(f64::total_cmp);
            } else {
                self.add(value, 1, fraction);
            }
        }
    }

    /// Takes a run in steps of 1/16 of the count, so that the cost is bounded.
    pub(crate) fn push_repeated(&mut self, value: f64, mut count: u64) {
        while count > 0 {
            let step = (self.count / 16).clamp(1, count);
            match step {
                1 => self.extend(&[value]),
                _ => self.add(value, step, self.percentile.fraction()),
            }
            count -= step;
        }
    }

    fn add(&mut self, value: f64, count: u64, fraction: f64) {
        self.count = self.count.saturating_add(count);
        let count = count as f64;
        self.heights[0] = self.heights[0].min(value);
        self.heights[4] = self.heights[4].max(value);
        self.ranks[4] += count;
        for marker in 1..4 {
            self.ranks[marker] += if value < self.heights[marker] { count } else { 0.0 };
        }
        for (marker, share) in (1..4).zip([fraction / 2.0, fraction, (1.0 + fraction) / 2.0]) {
            let lag = 1.0 + (self.ranks[4] - 1.0) * share - self.ranks[marker];
            if lag.abs() >= 1.0 {
                let neighbour = if lag > 0.0 { marker + 1 } else { marker - 1 };
                let room = (self.ranks[neighbour] - self.ranks[marker]).abs() - 1.0;
                let step = lag.abs().floor().min(count).min(room);
                if step >= 1.0 {
                    self.shift(marker, neighbour, step.copysign(lag));
                }
            }
        }
    }

    /// Moves a marker `step` ranks towards a neighbour: on a parabola, or failing that a line.
    fn shift(&mut self, marker: usize, neighbour: usize, step: f64) {
        let (heights, ranks) = (self.heights, self.ranks);
        let slope = |to: usize| (heights[to] - heights[marker]) / (ranks[to] - ranks[marker]);
        let (below, above) = (ranks[marker] - ranks[marker - 1], ranks[marker + 1] - ranks[marker]);
        let bend = (below + step) * slope(marker + 1) + (above - step) * slope(marker - 1);
        let curved = heights[marker] + step / (below + above) * bend;
        let straight = heights[marker] + step * slope(neighbour);
        let is_ordered = heights[marker - 1] < curved && curved < heights[marker + 1];
        let height = if is_ordered { curved } else { straight };
        self.heights[marker] = height.max(heights[marker - 1]).min(heights[marker + 1]);
        self.ranks[marker] += step;
    }

    fn markers(&self) -> usize {
        self.count.min(MARKERS as u64) as usize
    }

    /// How many values are at most `value`, by straight lines between the markers.
    fn rank_of(&self, value: f64) -> f64 {
        match self.heights[..self.markers()].iter().rposition(|&height| height <= value) {
            None => 0.0,
            Some(at) if at == 4 || self.count <= MARKERS as u64 => self.ranks[at],
            Some(at) => {
                let part = (value - self.heights[at]) / (self.heights[at + 1] - self.heights[at]);
                self.ranks[at] + part * (self.ranks[at + 1] - self.ranks[at])
            }
        }
    }

    /// The quantile of the data of estimators that all follow one percentile.
    pub(crate) fn quantile(members: &[&Self]) -> Option<f64> {
        let percentile = members.first()?.percentile;
        let rank = percentile.rank(members.iter().map(|p2| u128::from(p2.count)).sum()) as f64;
        // The middle marker is the estimate once it has had room to reach its rank.
        if let [only] = members
            && only.count > MARKERS as u64
            && (3.0..=only.ranks[4] - 2.0).contains(&rank)
        {
            return Some(only.heights[2]);
        }
        let mut heights: Vec<_> =
            members.iter().flat_map(|p2| &p2.heights[..p2.markers()]).copied().collect();
        heights.sort_unstable_by(f64::total_cmp);
        let rank_of = |value: f64| members.iter().map(|p2| p2.rank_of(value)).sum::<f64>();
        let index = heights.partition_point(|&height| rank_of(height) < rank);
        let high = *heights.get(index).or(heights.last())?;
        let low = heights[index.saturating_sub(1)];
        let (from, to) = (rank_of(low), rank_of(high.next_down()));
        Some(if from < rank && rank < to {
            low + (high - low) * ((rank - from) / (to - from))
        } else {
            high
        })
    }
}
