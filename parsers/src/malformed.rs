use std::fmt;

/// Why a line that looks like a record is not one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Malformed {
    /// What should have come next, as a noun phrase: "a packet size".
    pub expected: &'static str,
}

impl Malformed {
    /// A line on which `expected` is missing or unreadable.
    pub const fn new(expected: &'static str) -> Self {
        Self { expected }
    }
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected {}", self.expected)
    }
}

impl std::error::Error for Malformed {}
