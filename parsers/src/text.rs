use std::borrow::Cow;

/// A name from a file as text: UTF-8, in which any other byte is taken for Latin-1.
pub fn text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let pieces = bytes.utf8_chunks().flat_map(|piece| {
        piece.valid().chars().chain(piece.invalid().iter().copied().map(char::from))
    });
    Cow::Owned(pieces.collect())
}

/// `line` without the byte-order mark that joining two files leaves in front of it.
pub(crate) fn unmarked(line: &[u8]) -> &[u8] {
    line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latin_1_and_utf_8_give_the_same_name() {
        assert_eq!(text(b"k\xe9sleltet\xc3\xa9s"), "késleltetés");
    }
}
