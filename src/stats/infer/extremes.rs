//! Return levels from a generalised extreme value distribution, fitted to block maxima by
//! L-moments (Hosking 1990).
//!
//! The intervals are fiducial: each of many fixed samples of standard noise is given the one shape,
//! scale and location that reproduce the observed L-moments, and the levels of these fits spread
//! as the uncertainty does. A bootstrap covers too little at 32 to 63 blocks.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

use super::critical::tail;
use super::member::Member;
use super::pool::Pool;
use super::roughly;
use crate::stats::sketch::moments::{Moments, unit_for};
use crate::stats::{Dependence, Extremes, ReturnLevel, Status, TailKind};

const RUNS: [u32; 3] = [1, 10, 100];
const BATCHES_PER_BLOCK: usize = 4;
const MIN_BLOCKS: usize = 16;
/// A block must be worth so many independent observations for its maximum to be extreme.
const MIN_BLOCK_WORTH: f64 = 20.0;
const SHAPES: (f64, f64) = (-2.0, 1.5);
const DRAWS: usize = 1000;
const POOR_FIT: f64 = 0.01;

pub(super) fn describe(pool: &Pool<'_>, status: Status) -> Extremes {
    let withheld = |advice: &str| Extremes { advice: Some(advice.into()), ..Extremes::default() };
    if status != Status::Ok {
        return withheld("extremes are given only where the mean has an interval");
    }
    if pool.dependence == Dependence::Unknown {
        return withheld("extremes are fitted to one series at a time: select one");
    }
    let size = pool.members[0].batches.size();
    if pool.members.iter().any(|member| member.batches.size() != size) {
        return withheld("the runs differ too much in length to pool their extremes");
    }
    let mut maxima: Vec<_> = pool.members.iter().flat_map(block_maxima).collect();
    let blocks = maxima.len() as f64;
    let worth = pool.effective_observations() / blocks;
    let shortage = (MIN_BLOCK_WORTH / worth).max(MIN_BLOCKS as f64 / blocks.max(1.0));
    if shortage > 1.0 {
        let factor = roughly(2.0 * shortage);
        return withheld(&format!("too short for extremes: run about {factor} times as long"));
    }
    maxima.sort_unstable_by(f64::total_cmp);
    if maxima.chunk_by(|a, b| a == b).any(|ties| 2 * ties.len() > maxima.len()) {
        return withheld(
            "most blocks have the same maximum, as under a hard limit: see the maximum",
        );
    }
    let run: f64 = pool.members.iter().map(|m| m.batches.end() as f64 / size as f64).sum();
    let blocks_per_run = run / (BATCHES_PER_BLOCK * pool.members.len()) as f64;
    extrapolate(&maxima, blocks_per_run, pool.inference.confidence)
}

fn block_maxima(member: &Member<'_>) -> Vec<f64> {
    let blocks = member.kept_batches().rchunks_exact(BATCHES_PER_BLOCK).map(Moments::total);
    blocks.filter(|block| block.weight > 0.0).map(|block| block.max).collect()
}

fn extrapolate(sorted: &[f64], blocks_per_run: f64, confidence: f64) -> Extremes {
    let unit = unit_for(sorted[0].abs().max(sorted[sorted.len() - 1].abs()));
    let maxima: Vec<_> = sorted.iter().map(|value| (value - sorted[0]) / unit).collect();
    let observed = LMoments::of(maxima.iter().copied());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let noises: Vec<_> = (0..DRAWS).map(|_| gumbel_sample(&mut random, maxima.len())).collect();
    let fits: Vec<_> = noises.iter().map(|noise| Gev::matching(&observed, noise)).collect();
    // The lower end, the median and the upper end of a figure of the fits.
    let spread = |figure: &dyn Fn(&Gev) -> f64, confidence: f64| {
        let mut figures: Vec<_> = fits.iter().map(figure).collect();
        figures.sort_unstable_by(f64::total_cmp);
        let outside = ((tail(confidence) * DRAWS as f64) as usize).saturating_sub(1);
        [figures[outside], figures[DRAWS / 2], figures[DRAWS - 1 - outside]]
    };
    let level = |runs: u32| {
        let reduced = (blocks_per_run * f64::from(runs)).ln();
        let [low, value, high] =
            spread(&|fit| fit.at(reduced), confidence).map(|level| sorted[0] + level * unit);
        ReturnLevel { runs, value, low, high }
    };
    let [least, shape, greatest] = spread(&|fit| fit.shape, 0.95);
    let kind = match (least > 0.0, greatest < 0.0) {
        (true, _) => TailKind::Frechet,
        (_, true) => TailKind::Weibull,
        _ => TailKind::Gumbel,
    };

    // The parametric bootstrap of the Anderson-Darling statistic.
    let misfit = anderson_darling(&maxima);
    let resampled = |noise: &Vec<f64>| noise.iter().map(|&g| bend(g, shape)).collect::<Vec<_>>();
    let worse = noises.iter().filter(|noise| anderson_darling(&resampled(noise)) >= misfit).count();
    let goodness = (worse + 1) as f64 / (DRAWS + 1) as f64;
    let doubt =
        "the block maxima fit an extreme value distribution poorly: do not rely on the levels";
    Extremes {
        shape: Some(shape),
        kind: Some(kind),
        goodness_of_fit: Some(goodness),
        levels: RUNS.map(level).into(),
        advice: (goodness < POOR_FIT).then(|| doubt.into()),
    }
}

/// Sorted values of the standard Gumbel distribution.
fn gumbel_sample(random: &mut Xoshiro256PlusPlus, count: usize) -> Vec<f64> {
    let mut uniform = || ((random.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
    let mut sample: Vec<_> = (0..count).map(|_| -(-uniform().ln()).ln()).collect();
    sample.sort_unstable_by(f64::total_cmp);
    sample
}

/// Turns a standard Gumbel value into one of the standard distribution of this shape.
fn bend(gumbel: f64, shape: f64) -> f64 {
    if shape == 0.0 { gumbel } else { (shape * gumbel).exp_m1() / shape }
}

struct LMoments {
    mean: f64,
    scale: f64,
    skewness: f64,
}

impl LMoments {
    fn of(sorted: impl ExactSizeIterator<Item = f64>) -> Self {
        let count = sorted.len() as f64;
        let mut sums = [0.0; 3];
        for (index, value) in sorted.enumerate() {
            let rank = index as f64;
            sums = [sums[0] + value, sums[1] + value * rank, sums[2] + value * rank * (rank - 1.0)];
        }
        let b0 = sums[0] / count;
        let b1 = sums[1] / (count * (count - 1.0));
        let b2 = sums[2] / (count * (count - 1.0) * (count - 2.0));
        let scale = 2.0 * b1 - b0;
        Self { mean: b0, scale, skewness: (6.0 * b2 - 6.0 * b1 + b0) / scale }
    }
}

struct Gev {
    location: f64,
    scale: f64,
    shape: f64,
}

impl Gev {
    /// The distribution that turns sorted Gumbel `noise` into a sample with these L-moments.
    fn matching(observed: &LMoments, noise: &[f64]) -> Self {
        let standard = |shape: f64| LMoments::of(noise.iter().map(|&gumbel| bend(gumbel, shape)));
        let excess = |shape: f64| standard(shape).skewness - observed.skewness;
        // The skewness rises smoothly with the shape, so secant steps settle fast.
        let (mut last, mut shape) = ((0.0, excess(0.0)), 0.2_f64);
        for _ in 0..20 {
            let now = excess(shape);
            let next = shape - now * (shape - last.0) / (now - last.1);
            if !next.is_finite() || (shape - last.0).abs() < 1e-4 {
                break;
            }
            (last, shape) = ((shape, now), next.clamp(SHAPES.0, SHAPES.1));
        }
        let standard = standard(shape);
        let scale = observed.scale / standard.scale;
        Self { location: observed.mean - scale * standard.mean, scale, shape }
    }

    /// The estimate of Hosking, Wallis and Wood (1985).
    fn estimated(sample: &LMoments) -> Self {
        let c = 2.0 / (3.0 + sample.skewness) - 2_f64.ln() / 3_f64.ln();
        let k = (7.8590 * c + 2.9554 * c * c).max(-0.99);
        let k = if k.abs() < 1e-6 { 1e-6 } else { k };
        let gamma = statrs::function::gamma::gamma(1.0 + k);
        let scale = sample.scale * k / ((1.0 - (-k).exp2()) * gamma);
        Self { location: sample.mean - scale * (1.0 - gamma) / k, scale, shape: -k }
    }

    /// The level that corresponds to a standard Gumbel value.
    fn at(&self, gumbel: f64) -> f64 {
        self.location + self.scale * bend(gumbel, self.shape)
    }

    fn probability_below(&self, value: f64) -> f64 {
        let base = (1.0 + self.shape * (value - self.location) / self.scale).max(0.0);
        (-base.powf(-1.0 / self.shape)).exp()
    }
}

/// How badly sorted values fit the distribution estimated from them (Anderson and Darling 1954).
fn anderson_darling(sorted: &[f64]) -> f64 {
    let (fit, count) = (Gev::estimated(&LMoments::of(sorted.iter().copied())), sorted.len() as f64);
    let term = |(index, &value): (usize, &f64)| {
        let below = fit.probability_below(value).clamp(1e-6, 1.0 - 1e-6);
        let weight = (2 * index + 1) as f64;
        weight * below.ln() + (2.0 * count - weight) * (1.0 - below).ln()
    };
    -count - sorted.iter().enumerate().map(term).sum::<f64>() / count
}
