//! Undoes what editors and shells do to a text file: byte-order marks, UTF-16, old Mac line ends.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(crate) const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// A way to store text other than as plain UTF-8 lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextForm {
    Utf16(&'static Encoding),
    CarriageReturns,
}

impl TextForm {
    /// The outermost form of a file that starts with `head`. What it decodes to may have another.
    pub(crate) fn detect(head: &[u8]) -> Option<Self> {
        match head {
            [0xff, 0xfe, 0, 0, ..] => None,
            [0xff, 0xfe, ..] => Some(Self::Utf16(UTF_16LE)),
            [0xfe, 0xff, ..] => Some(Self::Utf16(UTF_16BE)),
            _ if is_mostly_ascii(head, u16::from_le_bytes) => Some(Self::Utf16(UTF_16LE)),
            _ if is_mostly_ascii(head, u16::from_be_bytes) => Some(Self::Utf16(UTF_16BE)),
            _ if has_only_carriage_returns(head) => Some(Self::CarriageReturns),
            _ => None,
        }
    }

    /// Decodes `source`, which starts with the bytes that this form was detected in.
    pub(crate) fn decoder<'a>(self, source: impl Read + Send + 'a) -> Box<dyn Read + Send + 'a> {
        match self {
            Self::Utf16(encoding) => Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .strip_bom(true)
                    .build(source),
            ),
            Self::CarriageReturns => Box::new(LineFeeds(source)),
        }
    }
}

fn is_mostly_ascii(head: &[u8], unit_of: fn([u8; 2]) -> u16) -> bool {
    let units = || head.as_chunks().0.iter().take(512).map(|&pair| unit_of(pair));
    let ascii = units().filter(|unit| matches!(unit, 9 | 10 | 13 | 32..=126)).count();
    ascii >= 2 && ascii * 4 >= units().count() * 3 && units().all(|unit| unit != 0)
}

fn has_only_carriage_returns(head: &[u8]) -> bool {
    // A line feed may be about to follow the last byte.
    let is_text = memchr::memchr2(b'\n', 0, head).is_none();
    is_text && head.trim_ascii_end().contains(&b'\r')
}

struct LineFeeds<R>(R);

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        for byte in &mut buffer[..length] {
            *byte = if *byte == b'\r' { b'\n' } else { *byte };
        }
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "késleltetés\n0.5\n";

    fn decode(bytes: &[u8]) -> String {
        let mut text = String::new();
        TextForm::detect(bytes).unwrap().decoder(bytes).read_to_string(&mut text).unwrap();
        text
    }

    #[test]
    fn utf_16_is_read_with_or_without_its_mark() {
        for mark in ["", "\u{feff}"] {
            for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<_> =
                    format!("{mark}{TEXT}").encode_utf16().flat_map(bytes_of).collect();
                assert_eq!(decode(&bytes), TEXT);
            }
        }
    }

    #[test]
    fn old_line_ends_are_undone() {
        assert_eq!(decode(TEXT.replace('\n', "\r").as_bytes()), TEXT);
    }

    #[test]
    fn plain_text_and_binary_data_are_left_alone() {
        for head in [&b"1\r\n2\r\n"[..], b"1\r", b"SQLite format 3\0\r\0", b"\0\0\0\0", b""] {
            assert_eq!(TextForm::detect(head), None);
        }
    }
}
