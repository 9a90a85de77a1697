//! OMNeT++ result files.

mod tokens;

pub use tokens::{Tokens, parse_value};
