//! What is kept of the data during a pass.

pub(super) mod batches;
pub(super) mod distribution;
pub(super) mod grid;
pub(super) mod histogram;
pub(super) mod moments;
pub(super) mod p2;
mod pages;
pub(super) mod profile;
pub(crate) mod rate_spans;
pub(super) mod recorder;
pub(crate) mod sample_times;
pub(super) mod stored;
