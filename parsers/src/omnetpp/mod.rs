//! OMNeT++ result files.

pub mod csv_export;
pub mod elog;
mod filter;
pub mod index;
mod pattern;
pub mod sheet_export;
mod tokens;

pub use filter::{Filter, FilterError, FilterField};
pub use pattern::Pattern;
pub use tokens::{Tokens, parse_value};
