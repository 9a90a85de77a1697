//! The scanner for the old wireless lines as stock ns-2 writes them. When unsure, it leaves
//! the line to the grammar.

use super::Visitor;
use crate::ns2::record::{Action, Endpoint, Frame, Header, Layer, Layout, Line};
use crate::scan::digits::word_at;
use crate::scan::number::{WrittenTime, integer};
use crate::scan::{Simd, Window, byte_at};

/// Visits the wireless line at the start of `window` and returns its length.
#[inline(always)]
pub(super) fn line<'a>(
    simd: impl Simd,
    window: &'a Window,
    starts: &mut Starts,
    visitor: &mut impl Visitor<'a>,
) -> Option<usize> {
    let action = Action::on_radio(window[0]).filter(|_| window[1] == b' ' && window[2] != b'-')?;
    let columns = Columns::of(simd, window, starts)?;
    let line = columns.read(simd, action)?;
    visitor.visit(columns.text, Ok(line));
    Some(columns.text.len())
}

/// Columns are found up to here, which leaves room to read a number at the last one.
const SEARCHED: usize = 224;
/// More columns than stand before the end of the addresses.
const MOST_NEEDED: usize = 42;

/// Room for the starts of a line's columns.
pub(super) type Starts = [u8; 128 + 4];

/// Where the columns of a line start.
struct Columns<'a, 's> {
    window: &'a Window,
    /// The line with its ending.
    text: &'a [u8],
    /// Where the text of the line ends.
    end: usize,
    starts: &'s Starts,
    count: usize,
}

impl<'a, 's> Columns<'a, 's> {
    #[inline(always)]
    fn of(simd: impl Simd, window: &'a Window, starts: &'s mut Starts) -> Option<Self> {
        /// For each byte of a mask, the indices of its bits, of which no two are neighbours.
        const BITS: [u32; 256] = {
            let (mut bits, mut byte) = ([0; 256], 1_usize);
            while byte < 256 {
                bits[byte] = bits[byte & (byte - 1)] << 8 | byte.trailing_zeros();
                byte += 1;
            }
            bits
        };
        let (mut count, mut after_space, mut end) = (0, 1, None);
        for (index, block) in window.as_chunks::<64>().0.iter().enumerate() {
            let control = simd.in_range(block, 0, 0x1f);
            let offset = 64 * index;
            if offset < SEARCHED && count < MOST_NEEDED {
                let space = simd.equal(block, b' ');
                let wanted = u64::MAX >> (offset + 64).saturating_sub(SEARCHED);
                let in_line = control.wrapping_sub(1) & !control;
                let found = !space & (space << 1 | after_space) & in_line & wanted;
                after_space = space >> 63;
                for (eighth, byte) in found.to_le_bytes().into_iter().enumerate() {
                    let places =
                        BITS[usize::from(byte)] + (offset + 8 * eighth) as u32 * 0x0101_0101;
                    *starts[count & 127..].first_chunk_mut()? = places.to_le_bytes();
                    count += byte.count_ones() as usize;
                }
            }
            if control != 0 {
                end = Some(offset + control.trailing_zeros() as usize);
                break;
            }
        }
        let end = end?;
        let length = match window.get(end..end + 2)? {
            [b'\n', _] => end + 1,
            b"\r\n" => end + 2,
            _ => return None,
        };
        Some(Self { window, text: &window[..length], end, starts, count })
    }

    #[inline(always)]
    fn start(&self, column: usize) -> usize {
        usize::from(self.starts[column & 127])
    }

    /// Whether the column starts with the up to eight bytes of `text`.
    #[inline(always)]
    fn starts_with<const N: usize>(&self, column: usize, text: &[u8; N]) -> bool {
        let mut padded = [0; 8];
        padded[..N].copy_from_slice(text);
        word_at(self.window, self.start(column)) & (u64::MAX >> (64 - 8 * N))
            == u64::from_le_bytes(padded)
    }

    /// The text of a column that is not the last.
    #[inline(always)]
    fn word(&self, column: usize) -> Option<&'a [u8]> {
        let mut end = self.start(column + 1) - 1;
        while byte_at(self.window, end - 1) == b' ' {
            end -= 1;
        }
        self.window.get(self.start(column)..end)
    }

    #[inline(always)]
    fn number<T: TryFrom<i32>>(&self, column: usize) -> Option<T> {
        integer(self.window, self.start(column), b' ')?.0.try_into().ok()
    }

    #[inline(always)]
    fn endpoint(&self, start: usize, separator: u8) -> Option<Endpoint<'a>> {
        let (host, port_start) = integer(self.window, start, separator)?;
        let (port, _) = integer(self.window, port_start, b' ').filter(|_| port_start < SEARCHED)?;
        Some(Endpoint::flat(host, port))
    }

    #[inline(always)]
    fn read(&self, simd: impl Simd, action: Action) -> Option<Line<'a>> {
        if self.count < 9 || !self.starts_with(2, b"_") {
            return None;
        }
        let (node, after_node) = integer(self.window, self.start(2) + 1, b'_')?;
        let frame = Frame {
            action,
            time: WrittenTime::at(self.window, self.start(1))?.read(simd, self.window),
            node: Some(node).filter(|_| byte_at(self.window, after_node) == b' ')?,
            layer: Layer::named(self.word(3)?),
            reason: self.word(4)?,
        };
        let (uid, size) = (self.number(5)?, self.number(7)?);
        let Some(flags) = (8..self.count).find(|&column| self.starts_with(column, b"-------"))
        else {
            let closed = self.text.trim_ascii_end().ends_with(b"]");
            return if closed { self.whole_frame(frame) } else { None };
        };
        if flags + 3 >= self.count
            || !self.starts_with(flags, b"------- ")
            || !self.starts_with(flags + 1, b"[")
        {
            return None;
        }
        let header = Header {
            src: self.endpoint(self.start(flags + 1) + 1, b':')?,
            dst: self.endpoint(self.start(flags + 2), b':')?,
            kind: self.word(6)?,
            size,
            fid: None,
            uid,
        };
        Some(Line::Packet(header.in_frame(Layout::WirelessOld, frame, self.text)))
    }

    /// `frame`, if no addresses can be hiding beyond the columns that were found.
    #[inline(always)]
    fn whole_frame(&self, frame: Frame<'a>) -> Option<Line<'a>> {
        (self.end <= SEARCHED && self.count < MOST_NEEDED && frame.layer != Layer::Agent)
            .then_some(Line::Frame(frame))
    }
}
