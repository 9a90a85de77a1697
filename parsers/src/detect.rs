//! Tells a file's format from its first lines.

use crate::omnetpp::{csv_export, elog};
use crate::{ns2, results};

/// The kinds of text that simtail reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// An ns-2 trace or nam file, in any layout.
    Ns2,
    /// An OMNeT++ vector or scalar file; the two share one syntax.
    Vec,
    /// An OMNeT++ event log.
    EventLog,
    /// The CSV-R export of `opp_scavetool`.
    CsvExport,
    /// Plain columns. No single line tells them, so [`detect`] never gives this: see
    /// [`Layout::detect`](crate::columns::Layout::detect).
    Columns,
}

/// The format of a file that starts with `head`, or `None` if no whole line of it tells.
pub fn detect(head: &[u8]) -> Option<Format> {
    let lines = head.split_inclusive(|&byte| byte == b'\n');
    lines.filter(|line| line.ends_with(b"\n")).find_map(format_of_line)
}

fn format_of_line(line: &[u8]) -> Option<Format> {
    let formats = [Format::Ns2, Format::Vec, Format::EventLog, Format::CsvExport];
    formats.into_iter().find(|format| format.is_told_by(line))
}

impl Format {
    /// Whether only a file of this format would hold `line`.
    pub fn is_told_by(self, line: &[u8]) -> bool {
        let line = line.trim_ascii_start();
        match self {
            Self::Ns2 => {
                // Large scenarios open with megabytes of such lines.
                let sets_up =
                    [&b"V -t * "[..], b"Sconfig "].iter().any(|start| line.starts_with(start))
                        || line.starts_with(b"M ") && line.windows(4).any(|bytes| bytes == b"), (");
                sets_up || ns2::parse_line(line).is_ok_and(|line| line != ns2::Line::Other)
            }
            // `run 5` or `version 2` could be the title of anything.
            Self::Vec => match results::parse_line(line) {
                Ok(results::Line::Vector(..) | results::Line::Scalar(..)) => true,
                Ok(results::Line::Attribute(key, _)) => *key == *b"configname",
                _ => false,
            },
            Self::EventLog => matches!(
                elog::parse_line(line),
                Ok(Some(elog::Entry::Begin { .. } | elog::Entry::Event { .. }))
            ),
            Self::CsvExport => csv_export::Header::parse(line).is_some(),
            Self::Columns => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_telling_line_decides() {
        let wired = b"my run\n+ 1 0 2 cbr 210 ------- 0 0.0 3.1 0 0\n";
        assert_eq!(detect(wired), Some(Format::Ns2));
        assert_eq!(detect(b"version 3\nrun a\nvector 0 Net.sink delay ETV\n"), Some(Format::Vec));
        assert_eq!(detect(b"run 1 \"net\"\nscalar \"net.a\" \"sent\" 5\n"), Some(Format::Vec));
        assert_eq!(detect(b"E # 0 t 0 m 1 ce -1 msg -1\n"), Some(Format::EventLog));
        assert_eq!(detect(b"run,type,module,name,attrname,attrvalue\n"), Some(Format::CsvExport));
        assert_eq!(detect(&wired[..wired.len() - 1]), None);
        assert_eq!(detect(b"run 5\nstatistic of delays\n0.5\n"), None);
    }
}
