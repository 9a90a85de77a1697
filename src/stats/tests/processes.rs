//! Random processes whose steady state is known in closed form. The coverage study shares them.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use statrs::distribution::{ContinuousCDF, Normal};

pub(crate) struct Random {
    bits: Xoshiro256PlusPlus,
    spare_normal: Option<f64>,
}

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self { bits: Xoshiro256PlusPlus::seed_from_u64(seed), spare_normal: None }
    }

    /// A generator for another run.
    pub(crate) fn fork(&mut self) -> Self {
        Self::new(self.bits.next_u64())
    }

    /// Between 0 and 1, and never either.
    pub(crate) fn uniform(&mut self) -> f64 {
        ((self.bits.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    pub(crate) fn exponential(&mut self) -> f64 {
        -self.uniform().ln()
    }

    /// By Marsaglia's polar method.
    pub(crate) fn normal(&mut self) -> f64 {
        self.spare_normal.take().unwrap_or_else(|| {
            loop {
                let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
                let square = x * x + y * y;
                if square < 1.0 {
                    let factor = (-2.0 * square.ln() / square).sqrt();
                    self.spare_normal = Some(y * factor);
                    return x * factor;
                }
            }
        })
    }

    /// At least 1.
    pub(crate) fn pareto(&mut self, shape: f64) -> f64 {
        (self.exponential() / shape).exp()
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Process {
    /// Waiting times in M/M/1 with service rate 1, from a backlog of this much work.
    Mm1 { load: f64, backlog: f64 },
    /// The same from empty, rounded down to whole service times.
    Stepped { load: f64 },
    /// Waiting times in M/D/1 with service time 1, from empty.
    Md1 { load: f64 },
    /// Gaussian AR(1), started at its mean.
    Ar1 { phi: f64, mean: f64, deviation: f64 },
    /// Independent values whose logarithm is standard normal.
    Lognormal,
    /// Independent values from 1 up.
    Pareto { shape: f64 },
}

impl Process {
    pub(crate) const fn mm1(load: f64) -> Self {
        Self::Mm1 { load, backlog: 0.0 }
    }

    pub(crate) const fn ar1(phi: f64) -> Self {
        Self::Ar1 { phi, mean: 0.0, deviation: 1.0 }
    }

    pub(crate) fn start(self, random: Random) -> Run {
        let state = if let Self::Mm1 { backlog, .. } = self { backlog } else { 0.0 };
        Run { process: self, random, state }
    }

    pub(crate) fn mean(self) -> f64 {
        match self {
            Self::Mm1 { load, .. } => load / (1.0 - load),
            Self::Stepped { load } => load / (1.0 - load).exp_m1(),
            Self::Md1 { load } => load / (2.0 * (1.0 - load)),
            Self::Ar1 { mean, .. } => mean,
            Self::Lognormal => 0.5_f64.exp(),
            Self::Pareto { shape } => shape / (shape - 1.0),
        }
    }

    /// The probability of a value above `x`, which is in the range of the process.
    pub(crate) fn above(self, x: f64) -> f64 {
        match self {
            Self::Mm1 { load, .. } => load * (-(1.0 - load) * x).exp(),
            Self::Stepped { load } => Self::mm1(load).above(x.floor() + 1.0),
            // Erlang's formula.
            Self::Md1 { load } => {
                let term = |k: i32| {
                    let rest = load * (x - f64::from(k));
                    rest.exp() * (1..=k).map(|i| -rest / f64::from(i)).product::<f64>()
                };
                1.0 - (1.0 - load) * (0..=x as i32).map(term).sum::<f64>()
            }
            Self::Ar1 { mean, deviation, .. } => Normal::standard().sf((x - mean) / deviation),
            Self::Lognormal => Normal::standard().sf(x.ln()),
            Self::Pareto { shape } => x.powf(-shape),
        }
    }

    pub(crate) fn quantile(self, share: f64) -> f64 {
        let z = || Normal::standard().inverse_cdf(share);
        match self {
            Self::Mm1 { load, .. } => ((load / (1.0 - share)).ln() / (1.0 - load)).max(0.0),
            Self::Stepped { load } => Self::mm1(load).quantile(share).floor(),
            Self::Md1 { .. } => {
                // Erlang's alternating sum loses its digits further out.
                let (mut low, mut high) = (0.0_f64, 18.0);
                for _ in 0..50 {
                    let middle = low.midpoint(high);
                    if self.above(middle) > 1.0 - share { low = middle } else { high = middle }
                }
                low
            }
            Self::Ar1 { mean, deviation, .. } => mean + deviation * z(),
            Self::Lognormal => z().exp(),
            Self::Pareto { shape } => (1.0 - share).powf(-1.0 / shape),
        }
    }

    /// The limit of n times the variance of the mean of n values, where it is known.
    pub(crate) fn long_run_variance(self) -> Option<f64> {
        match self {
            Self::Mm1 { load: r, .. } if r < 1.0 => {
                Some(r * (2.0 + 5.0 * r - 4.0 * r * r + r.powi(3)) / (1.0 - r).powi(4))
            }
            Self::Ar1 { phi, deviation, .. } => Some(deviation.powi(2) * (1.0 + phi) / (1.0 - phi)),
            Self::Lognormal => Some(1_f64.exp() * 1_f64.exp_m1()),
            _ => None,
        }
    }
}

pub(crate) struct Run {
    process: Process,
    random: Random,
    state: f64,
}

impl Run {
    /// The next `count` values.
    pub(crate) fn take(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.step()).collect()
    }

    fn step(&mut self) -> f64 {
        let random = &mut self.random;
        // A service time less a gap between arrivals is exponential on either side of zero.
        let mut lindley = |wait: f64, load: f64| {
            let side = [-1.0 / load, 1.0][usize::from(random.uniform() * (1.0 + load) < load)];
            (wait + side * random.exponential()).max(0.0)
        };
        self.state = match self.process {
            Process::Mm1 { load, .. } | Process::Stepped { load } => lindley(self.state, load),
            Process::Md1 { load } => (self.state + 1.0 - random.exponential() / load).max(0.0),
            Process::Ar1 { phi, .. } => {
                phi * self.state + (1.0 - phi * phi).sqrt() * random.normal()
            }
            Process::Lognormal => random.normal().exp(),
            Process::Pareto { shape } => random.pareto(shape),
        };
        match self.process {
            Process::Stepped { .. } => self.state.floor(),
            Process::Ar1 { mean, deviation, .. } => mean + deviation * self.state,
            _ => self.state,
        }
    }
}

/// The number in an M/M/1 system with service rate 1 from empty, with how long each lasts.
pub(crate) fn queue_lengths(load: f64, mut random: Random) -> impl Iterator<Item = (f64, f64)> {
    let mut length = 0.0;
    std::iter::repeat_with(move || {
        let rate = if length > 0.0 { 1.0 + load } else { load };
        let held = (length, random.exponential() / rate);
        length += [-1.0, 1.0][usize::from(random.uniform() * rate <= load)];
        held
    })
}

/// The indices of lost packets, in bursts of geometric length (Gilbert 1960).
pub(crate) fn bursty_losses(ratio: f64, burst: f64, count: u64, random: &mut Random) -> Vec<u64> {
    let (mut lost, mut index) = (Vec::new(), 0);
    let mut is_losing = random.uniform() < ratio;
    while index < count {
        let mean = if is_losing { burst } else { burst * (1.0 - ratio) / ratio };
        let length = 1 + (random.exponential() / -(-1.0 / mean).ln_1p()) as u64;
        if is_losing {
            lost.extend(index..count.min(index + length));
        }
        (index, is_losing) = (index + length, !is_losing);
    }
    lost
}
