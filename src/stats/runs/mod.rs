//! Conclusions from several runs, and when to stop running.

pub(super) mod difference;
pub(super) mod pooled_quantile;
pub(super) mod replications;
pub(super) mod stopping;
pub(super) mod time_profile;
