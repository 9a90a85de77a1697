//! Parsers for the files that network simulators write: bytes in, borrowed records out.
//!
//! Nothing here opens a file, starts a thread or computes a statistic.

mod detect;
mod malformed;
pub mod ns2;
pub mod omnetpp;
pub mod results;
mod scan;
mod time;

pub use detect::{Format, detect};
pub use malformed::Malformed;
pub use time::Time;
