//! How precisely a series knows its share of values above any given value.

use super::member::Member;
use super::variance;
use crate::stats::Overlap;
use crate::stats::sketch::profile::Profile;

/// What the slots say about the share of values above the lower edge of a cell.
#[derive(Clone, Copy)]
struct Edge {
    /// The greatest value in the cell.
    top: f64,
    share: f32,
    /// How many independent observations would know that share as well.
    effective: f32,
    skewness: f32,
}

pub(super) struct Exceedances {
    /// In rising order; empty if there are too few slots.
    edges: Vec<Edge>,
    observations: f64,
    /// How many independent observations the mean is worth.
    for_mean: f64,
    degrees_of_freedom: f64,
}

pub(super) struct Evidence {
    /// How many independent observations it is worth.
    pub(super) effective: f64,
    pub(super) degrees_of_freedom: f64,
    /// The variance of one observation's being above.
    pub(super) variance: f64,
    /// That of the estimated share above.
    pub(super) skewness: f64,
}

impl Exceedances {
    pub(super) fn of(member: &Member<'_>, profile: &Profile) -> Self {
        let (slots, for_mean) = (member.kept_slots(), member.effective_observations());
        // Slots that are too short to be independent are joined into overlapping batches.
        let batches = member.batch_count();
        let mut degrees_of_freedom = 1.0;
        if !member.is_fitted() || slots.len() < 2 {
            return Self {
                edges: Vec::new(),
                observations: for_mean,
                for_mean,
                degrees_of_freedom,
            };
        }
        let add = |totals: &mut [f64], weights: &[f64]| {
            totals
                .iter_mut()
                .zip(&weights[slots.clone()])
                .for_each(|(total, weight)| *total += weight);
        };
        let (mut all, mut above) = (vec![0.0; slots.len()], vec![0.0; slots.len()]);
        profile.cells.iter().rev().for_each(|cell| add(&mut all, &cell.slots));
        let weight: f64 = all.iter().sum();

        let mut edges = Vec::with_capacity(profile.cells.len());
        let mut pulls = Vec::new();
        for cell in profile.cells.iter().rev() {
            add(&mut above, &cell.slots);
            let share = above.iter().sum::<f64>() / weight;
            pulls.clear();
            pulls.extend(
                above
                    .iter()
                    .zip(&all)
                    .map(|(above, all)| (above - share * all) * slots.len() as f64 / weight),
            );
            let uncertainty = variance::batch_means(&pulls, batches, Overlap::default());
            let variance = uncertainty.error.powi(2);
            let skewness = if variance > 1e-30 { uncertainty.skewness } else { 0.0 };
            degrees_of_freedom = uncertainty.degrees_of_freedom;
            let is_inside = 0.0 < share && share < 1.0;
            let effective =
                if is_inside { share * (1.0 - share) / variance } else { f64::INFINITY };
            let top = profile.distribution.bins[cell.bins.end - 1].high;
            edges.push(Edge {
                top,
                share: share as f32,
                effective: effective as f32,
                skewness: skewness as f32,
            });
        }
        edges.reverse();
        let observations = member.source.count() as f64 * weight / member.total.weight;
        Self { edges, observations, for_mean, degrees_of_freedom }
    }

    /// Slots record the share only at the edges of cells, so the worse edge stands for `value`.
    pub(super) fn at(&self, value: f64) -> Evidence {
        let cell = self.edges.partition_point(|edge| edge.top < value);
        let [(lower, at_lower), (upper, at_upper)] = [cell, cell + 1].map(|index| {
            let edge = self.edges.get(index);
            edge.map_or((0.0, f64::INFINITY), |edge| (edge.share.into(), edge.effective.into()))
        });
        let mut effective = self.observations.min(at_lower).min(at_upper);
        let mut variance = f64::max(lower * (1.0 - lower), upper * (1.0 - upper));
        // The edges of a cell that holds most of the data say little about its inside.
        if lower - upper > 0.5 {
            (effective, variance) = (effective.min(self.for_mean), 0.25);
        }
        // The edge on the side of the middle has more values to judge by.
        let inner = self.edges.get(if lower + upper < 1.0 { cell } else { cell + 1 });
        let skewness = inner.map_or(0.0, |edge| edge.skewness.into());
        Evidence { effective, degrees_of_freedom: self.degrees_of_freedom, variance, skewness }
    }
}
