use std::{fmt, io};

use serde::{Deserialize, Serialize};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no result. Its text names the file, the line and the remedy where it can.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The options or the input cannot be used.
    Invalid,
    /// The input is sound, but does not hold what was asked for.
    NothingToReport,
    /// Whoever was reading the output has left.
    OutputClosed,
}

impl Error {
    pub(crate) fn invalid(message: impl fmt::Display) -> Self {
        Self { kind: ErrorKind::Invalid, message: message.to_string() }
    }

    pub(crate) fn nothing(message: impl fmt::Display) -> Self {
        Self { kind: ErrorKind::NothingToReport, message: message.to_string() }
    }

    /// A failure to write results.
    pub(crate) fn of_output(error: impl Into<io::Error>) -> Self {
        let error = error.into();
        let closed = error.kind() == io::ErrorKind::BrokenPipe;
        let kind = if closed { ErrorKind::OutputClosed } else { ErrorKind::Invalid };
        Self { kind, message: format!("cannot write the results: {error}") }
    }

    /// Puts `place`, such as a file's name, in front.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// What kind of error it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// A doubt about a result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for scripts, such as `malformed_lines`.
    pub code: String,
    /// The cause and the remedy.
    pub message: String,
}

impl Warning {
    pub(crate) fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into() }
    }
}

/// "1 line", "2 lines".
pub(crate) fn counted<N: fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    format!("{count} {noun}{}", if count == N::from(1) { "" } else { "s" })
}
