//! The same draws for a seed, on every system.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// From `low` up to, and without, `high`.
    pub(crate) fn between(&mut self, low: i64, high: i64) -> i64 {
        low + (self.0.next_u64() % (high - low) as u64) as i64
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        (self.between(0, 1 << 30) as f64) < probability * f64::from(1 << 30)
    }

    pub(crate) fn pick<T: Copy>(&mut self, among: &[T]) -> T {
        among[self.between(0, among.len() as i64) as usize]
    }
}
