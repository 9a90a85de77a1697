//! Why there is no result.

use std::collections::BTreeSet;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no result. Its text names the file, the line and the remedy where it can.
///
/// An option in the text has the name that [`Options::set`](crate::Options::set) knows it by.
///
/// ```
/// let mut options = simtail::Options::default();
/// options.strict = true;
/// let trace = "+ 1 0 1 cbr 500 ------- 0 0.0 1.0 0 0\nr 2 0 1 cbr\n";
/// let error = simtail::analyse(trace.as_bytes(), &options).unwrap_err();
/// assert_eq!(error.line(), Some(2));
/// assert!(error.to_string().ends_with("leave out `strict` to skip it"));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    /// The file, the line and the like, each with a colon. It is the user's text, and never respelt.
    place: String,
    /// The cause and the remedy. Two dashes mark an option in it, as in `--max-series`.
    cause: String,
    path: Option<PathBuf>,
    line: Option<u64>,
    /// It is only ever read, so an `Error` may cross `catch_unwind`.
    source: Option<Arc<AssertUnwindSafe<io::Error>>>,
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
    /// [`Options::cancel`](crate::Options::cancel) was set.
    Cancelled,
}

impl Error {
    fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        let (place, cause) = (String::new(), message.to_string());
        Self(Box::new(Details { kind, place, cause, path: None, line: None, source: None }))
    }

    pub(crate) fn invalid(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn nothing(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::NothingToReport, message)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "the analysis was cancelled")
    }

    /// `action` is what failed, such as "cannot open it".
    pub(crate) fn of_io(action: impl fmt::Display, source: io::Error) -> Self {
        Self::invalid(format_args!("{action}: {source}")).caused_by(source)
    }

    /// A failure to open the file at `path`.
    pub(crate) fn of_opening(path: impl AsRef<Path>, source: io::Error) -> Self {
        match source.kind() {
            io::ErrorKind::NotFound => Self::invalid("there is no such file").caused_by(source),
            _ => Self::of_io("cannot open it", source),
        }
        .in_file(path)
    }

    /// A failure to start a thread, which a lower `option` avoids.
    pub(crate) fn of_thread(option: &str, source: io::Error) -> Self {
        Self::invalid(format!("cannot start a thread ({source}); lower {option}")).caused_by(source)
    }

    /// A failure to write results.
    pub(crate) fn of_output(error: impl Into<io::Error>) -> Self {
        let error = error.into();
        let closed = error.kind() == io::ErrorKind::BrokenPipe;
        let kind = if closed { ErrorKind::OutputClosed } else { ErrorKind::Invalid };
        Self::new(kind, format_args!("cannot write the results: {error}")).caused_by(error)
    }

    pub(crate) fn caused_by(mut self, source: io::Error) -> Self {
        self.0.source = Some(Arc::new(AssertUnwindSafe(source)));
        self
    }

    /// Puts `place`, such as a figure or a run, in front.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.0.place = format!("{place}: {}", self.0.place);
        self
    }

    /// Says which file it is about, and puts that in front of the text.
    #[must_use]
    pub fn in_file(mut self, path: impl AsRef<Path>) -> Self {
        self.0.path.get_or_insert_with(|| path.as_ref().into());
        self.at(path.as_ref().display())
    }

    /// Likewise, where the text is to name one run of that file by its `title`.
    pub(crate) fn in_run(mut self, path: impl AsRef<Path>, title: &str) -> Self {
        self.0.path.get_or_insert_with(|| path.as_ref().into());
        self.at(title)
    }

    /// Puts the line in front.
    pub(crate) fn in_line(self, line: u64) -> Self {
        self.about_line(line).at(format_args!("line {line}"))
    }

    /// Notes a line that the message already names.
    pub(crate) fn about_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// The text with options as flags: for the command, and for results that quote an error.
    pub(crate) fn with_flags(&self) -> String {
        format!("{}{}", self.0.place, self.0.cause)
    }

    /// Likewise without its place.
    pub(crate) fn cause(&self) -> &str {
        &self.0.cause
    }

    /// What kind of error it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file that it is about, or the name that a reader was given.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.place)?;
        let mut rest = self.cause();
        while let Some((before, after)) = rest.split_once("--") {
            let length =
                after.bytes().take_while(|&byte| matches!(byte, b'a'..=b'z' | b'-')).count();
            let name = after[..length].trim_end_matches('-');
            let is_option = name.starts_with(|first| first != '-');
            match before.chars().next_back() {
                Some('`') if is_option => write!(f, "{before}{name}"),
                None | Some(' ' | '(') if is_option => write!(f, "{before}`{name}`"),
                _ => write!(f, "{before}--{name}"),
            }?;
            rest = &after[name.len()..];
        }
        f.write_str(rest)
    }
}

/// The source is left out, since the text has its words.
impl PartialEq for Error {
    fn eq(&self, other: &Self) -> bool {
        (self.kind(), self.with_flags()) == (other.kind(), other.with_flags())
    }
}

impl Eq for Error {}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_ref().map(|source| &source.0 as _)
    }
}

/// Some of `names` in quotes, for a message that offers a choice.
pub(crate) fn listed(names: &BTreeSet<&str>) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<_> = names.iter().take(SHOWN).map(|name| format!("'{name}'")).collect();
    let more = names.len() - shown.len();
    shown.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}

/// "1 line", "2 lines".
pub(crate) fn counted<N: fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    format!("{count} {noun}{}", if count == N::from(1) { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_options_lose_their_dashes() {
        let error = Error::invalid("--until in 'r -------' of a--b.tr; use `--as delay` (--by)");
        let text = "`until` in 'r -------' of a--b.tr; use `as delay` (`by`)";
        assert_eq!(error.to_string(), text);
        assert_eq!(error.in_file("my --old.tr").to_string(), format!("my --old.tr: {text}"));
    }
}
