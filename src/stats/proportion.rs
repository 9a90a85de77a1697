//! The share of trials with some fate, such as packets that are lost.

use serde::{Deserialize, Serialize};

use super::infer::bursts::{self, START_UP};
use super::sketch::batches::{MAX_BATCHES, merge_pairs};
use super::sketch::stored::require;
use super::{Inference, Share, Stat, Status};

/// Counts trials whose fate is known late and out of order, in constant memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Proportion(Stored);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Stored {
    trials: u64,
    /// A mini-batch is 2^`batch_bits` trials.
    batch_bits: u32,
    /// The marks in each mini-batch, up to the last that had one.
    marks: Vec<u64>,
}

impl Proportion {
    /// Of trials whose order is unknown, and which therefore must not be given an interval.
    pub(crate) fn of_counts(trials: u64, marked: u64) -> Self {
        let batch_bits = (trials / MAX_BATCHES as u64).checked_ilog2().map_or(0, |bits| bits + 1);
        Self(Stored { trials, batch_bits, marks: vec![marked.min(trials)] })
    }

    /// Appends a trial and returns its index.
    #[inline]
    pub fn trial(&mut self) -> u64 {
        self.add_trials(1);
        self.0.trials - 1
    }

    #[inline]
    pub(crate) fn add_trials(&mut self, count: u64) {
        let state = &mut self.0;
        state.trials += count;
        while state.trials >> state.batch_bits >= MAX_BATCHES as u64 {
            state.double_batches();
        }
    }

    /// Marks a trial that is not marked. An index that was never given out is ignored.
    #[inline]
    pub fn mark(&mut self, index: u64) {
        let state = &mut self.0;
        if index < state.trials {
            let batch = (index >> state.batch_bits) as usize;
            if batch >= state.marks.len() {
                state.marks.resize(batch + 1, 0);
            }
            state.marks[batch] += 1;
        }
    }

    /// Takes back the mark of a trial.
    #[inline]
    pub fn unmark(&mut self, index: u64) {
        if let Some(marks) = self.0.marks.get_mut((index >> self.0.batch_bits) as usize) {
            *marks = marks.saturating_sub(1);
        }
    }

    /// The number of trials.
    pub fn trials(&self) -> u64 {
        self.0.trials
    }

    /// The number of marked trials.
    pub fn marked(&self) -> u64 {
        self.0.marks.iter().sum()
    }

    /// The share of marked trials, with an interval that allows for bursts.
    pub fn describe(&self, inference: &Inference) -> Share {
        self.describe_from(0, None, inference)
    }

    /// The same of lost packets, also without the start-up. The `delay` of the others shows how
    /// losses would cluster.
    pub(crate) fn describe_losses(&self, delay: &Stat, inference: &Inference) -> Share {
        let as_delays = match delay.steady.status {
            Status::Constant => Some(delay.count as f64),
            _ => delay.steady.effective_samples,
        };
        let start_up = (self.0.trials >> self.0.batch_bits) as usize / START_UP;
        let steady = Some(Box::new(self.describe_from(start_up, as_delays, inference)));
        Share { steady, ..self.describe_from(0, as_delays, inference) }
    }

    /// Describes the trials from this mini-batch on.
    fn describe_from(&self, first: usize, as_delays: Option<f64>, inference: &Inference) -> Share {
        let state = &self.0;
        let mut marks: Vec<_> = state.marks.iter().map(|&marks| marks as f64).collect();
        marks.resize((state.trials >> state.batch_bits) as usize + 1, 0.0);
        let (size, trials) =
            (1_u64 << state.batch_bits, state.trials - ((first as u64) << state.batch_bits));
        bursts::share(&marks[first..], size as f64, trials, as_delays, inference)
    }
}

impl Stored {
    #[cold]
    fn double_batches(&mut self) {
        self.batch_bits += 1;
        merge_pairs(&mut self.marks, |a, b| a + b);
    }
}

impl From<Proportion> for Stored {
    fn from(proportion: Proportion) -> Self {
        proportion.0
    }
}

impl TryFrom<Stored> for Proportion {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        let marked: u128 = stored.marks.iter().map(|&marks| u128::from(marks)).sum();
        require(
            stored.batch_bits < 55
                && stored.trials >> stored.batch_bits < MAX_BATCHES as u64
                && stored.marks.len() as u64 <= (stored.trials >> stored.batch_bits) + 1
                && marked <= stored.trials.into(),
            "the marks do not fit the trials",
        )?;
        Ok(Self(stored))
    }
}
