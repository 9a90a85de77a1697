//! The lines of OMNeT++'s text `.vec` and `.sca` files, from release 3 to release 6.
//!
//! ```
//! use simtail_parsers::results::{Columns, parse_sample};
//!
//! let (time, value) = parse_sample(b"3\t17\t0.25\t1e-3", Columns::ETV)?;
//! assert_eq!((time.seconds(), value), (0.25, 0.001));
//! # Ok::<(), simtail_parsers::Malformed>(())
//! ```

mod grammar;
mod scanner;
#[cfg(test)]
mod tests;

pub use grammar::{Columns, Line, parse_line, parse_sample};
pub use scanner::{Sample, Scanner, Visitor};
