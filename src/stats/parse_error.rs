//! The error of reading a percentile or an overlap.

use std::fmt;

/// Text that names no value of an option.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseOptionError(pub(super) &'static str);

impl fmt::Display for ParseOptionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected {}", self.0)
    }
}

impl std::error::Error for ParseOptionError {}
