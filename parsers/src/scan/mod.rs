//! Building blocks of the fast scanners: byte classes as bit masks, and numbers read eight
//! digits at a time.

pub(crate) mod digits;
pub(crate) mod number;
pub(crate) mod shapes;
#[allow(unsafe_code)]
mod simd;

#[cfg(test)]
pub(crate) use simd::Portable;
pub(crate) use simd::{Job, Simd, run_fastest};

/// The text from the start of a line on, long enough that no scanner needs a bounds check.
pub(crate) type Window = [u8; WINDOW];
const WINDOW: usize = 256 + 64;

/// The `N` bytes, at most 64, from `at` on.
#[inline(always)]
pub(crate) fn bytes_at<const N: usize>(window: &Window, at: usize) -> &[u8; N] {
    // The mask only lets the compiler see that no scanner looks beyond byte 255.
    window[at & 255..].first_chunk().unwrap_or(const { &[0; N] })
}

/// The byte at `at`.
#[inline(always)]
pub(crate) fn byte_at(window: &Window, at: usize) -> u8 {
    bytes_at::<1>(window, at)[0]
}

/// The length of the line whose text ends at `end`, if LF or CR LF follows there.
#[inline(always)]
pub(crate) fn length_with_ending(window: &Window, end: usize) -> Option<usize> {
    match bytes_at(window, end) {
        [b'\n', _] => Some(end + 1),
        [b'\r', b'\n'] => Some(end + 2),
        _ => None,
    }
}

/// The first line of `text`, with its newline if it has one.
pub(crate) fn first_line(text: &[u8]) -> &[u8] {
    memchr::memchr(b'\n', text).map_or(text, |end| &text[..=end])
}

#[cfg(test)]
pub(crate) mod testing {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    /// Seeded, so that a failure can be repeated. `PROPTEST_CASES` asks for a longer search.
    pub(crate) fn config(cases: u32) -> ProptestConfig {
        let usual = ProptestConfig::default();
        let cases = if std::env::var_os("PROPTEST_CASES").is_some() { usual.cases } else { cases };
        ProptestConfig { cases, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..usual }
    }

    /// One of `samples`, and then the same with a few bytes replaced, removed or added.
    pub(crate) fn damaged(samples: &'static [&'static str]) -> impl Strategy<Value = Vec<u8>> {
        let piece = select(&[
            "", "", " ", "\t", "\r", "\n", "\0", ".", "-", ":", "_", "[", "]", "0", "7", "00",
            "1234", "99999999", "e", "D", "r", "+", "d", "\u{e9}", "-------", "-Is", "AGT", "-k",
            "k", "{",
        ]);
        let edits = prop::collection::vec((any::<Index>(), 0..3_usize, piece), 0..4);
        (select(samples), edits).prop_map(|(sample, edits)| {
            let mut line = sample.as_bytes().to_vec();
            for (place, removed, piece) in edits {
                let at = place.index(line.len() + 1);
                line.splice(at..(at + removed).min(line.len()), piece.bytes());
            }
            line.splice(..0, sample.bytes().chain(*b"\n"));
            // Blank lines after it give the fast scanners their whole window.
            line.resize(line.len() + super::WINDOW, b'\n');
            line
        })
    }
}
