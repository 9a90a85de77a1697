//! OMNeT++ result files.

mod pattern;
mod tokens;

pub use pattern::Pattern;
pub use tokens::{Tokens, parse_value};
