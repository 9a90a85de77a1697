//! Parsers for the files that network simulators write: bytes in, borrowed records out.
//!
//! Nothing here opens a file, starts a thread or computes a statistic.

mod malformed;
pub mod omnetpp;
mod time;

pub use malformed::Malformed;
pub use time::Time;
