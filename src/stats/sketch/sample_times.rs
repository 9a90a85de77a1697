//! When the mini-batches of a series began.

use serde::{Deserialize, Serialize};

use super::batches::MAX_BATCHES;
use crate::Time;

/// The second of every 2^`stride_bits`-th sample. The stride doubles as the mini-batches do.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SampleTimes {
    stride_bits: u32,
    seconds: Vec<f64>,
    #[serde(skip)]
    count: u64,
}

impl SampleTimes {
    pub(crate) fn extend(&mut self, times: &[Time]) {
        let next = |own: &Self| ((own.seconds.len() as u64) << own.stride_bits) - own.count;
        while let Some(time) = usize::try_from(next(self)).ok().and_then(|place| times.get(place)) {
            self.seconds.push(time.seconds());
            if self.seconds.len() > MAX_BATCHES {
                self.seconds = self.seconds.iter().copied().step_by(2).collect();
                self.stride_bits += 1;
            }
        }
        self.count += times.len() as u64;
    }

    /// The time of the latest known sample up to the one with this index.
    pub(crate) fn at(&self, index: u128) -> Option<f64> {
        let place = usize::try_from(index.checked_shr(self.stride_bits)?).ok()?;
        self.seconds.get(place).or(self.seconds.last()).copied()
    }
}
