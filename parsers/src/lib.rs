//! Parsers for the files that network simulators write: bytes in, borrowed records out.
//!
//! Nothing here opens a file, starts a thread or computes a statistic.

pub mod columns;
mod detect;
mod foreign;
pub mod ip;
mod malformed;
pub mod ns2;
pub mod omnetpp;
pub mod results;
mod scan;
mod text;
mod time;

pub use detect::{Format, detect};
pub use foreign::foreign_kind;
pub use malformed::Malformed;
pub use text::text;
pub use time::Time;
