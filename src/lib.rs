//! Streaming analysis of network simulation traces.

pub mod stats;

pub use simtail_parsers::Time;
