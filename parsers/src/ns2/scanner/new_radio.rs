//! The scanner for the new wireless lines as stock ns-2 writes them. When unsure, it leaves the line
//! to the grammar.

use std::ops::Range;

use super::Visitor;
use crate::ns2::record::{Action, Endpoint, Frame, Header, Layer, Layout, Line};
use crate::scan::number::{WrittenTime, integer};
use crate::scan::{Simd, Window, byte_at, bytes_at, length_with_ending};

/// Columns are read up to here, which leaves room to read a number at the last one.
const SEARCHED: usize = 232;

/// Visits the line at the start of `window` and returns its length.
#[inline(always)]
pub(super) fn line<'a>(
    simd: impl Simd,
    window: &'a Window,
    visitor: &mut impl Visitor<'a>,
) -> Option<usize> {
    let action = Action::on_radio(window[0]).filter(|_| bytes_at(window, 1) == b" -t ")?;
    let end = end_of_line(simd, window)?;
    let length = if end < 255 {
        length_with_ending(window, end)?
    } else {
        (window[end] == b'\n').then_some(end + 1)?
    };
    let text = window.get(..length)?;
    let mut tags = Tags { window, at: 1 };
    let [time, _, _, node] = tags.values(simd, [b" -t ", b"-Hs ", b"-Hd ", b"-Ni "])?;
    let [.., layer] = tags.values(simd, [b"-Nx ", b"-Ny ", b"-Nz ", b"-Ne ", b"-Nl "])?;
    let [reason, ..] = tags.values(simd, [b"-Nw ", b"-Ma ", b"-Md ", b"-Ms ", b"-Mt "])?;
    let (time, layer, reason) = (
        WrittenTime::at(window, time.start)?,
        Layer::named(window.get(layer)?),
        window.get(reason)?,
    );
    let number = |value: Range<usize>| Some(integer(window, value.start, b' ')?.0);
    let node = number(node)?;
    // Each branch makes its own frame, so that the time of one that the visitor ignores is never converted.
    if tags.at == end && layer != Layer::Agent {
        visitor.visit(
            text,
            Ok(Line::Frame(Frame { action, time: time.read(simd, window), node, layer, reason })),
        );
        return Some(length);
    }
    let [src, dst, kind] = tags.values(simd, [b"-Is ", b"-Id ", b"-It "])?;
    let [size, fid, uid] = tags.values(simd, [b"-Il ", b"-If ", b"-Ii "])?;
    if tags.at >= end || byte_at(window, tags.at) == b' ' {
        return None;
    }
    let header = Header {
        src: endpoint(window, src.start)?,
        dst: endpoint(window, dst.start)?,
        kind: window.get(kind)?,
        size: number(size)?.try_into().ok()?,
        fid: Some(number(fid)?),
        uid: number(uid)?.into(),
    };
    let frame = Frame { action, time: time.read(simd, window), node, layer, reason };
    visitor.visit(text, Ok(Line::Packet(header.in_frame(Layout::WirelessNew, frame, text))));
    Some(length)
}

/// The place of the first control character.
#[inline(always)]
fn end_of_line(simd: impl Simd, window: &Window) -> Option<usize> {
    for (index, block) in window.as_chunks::<64>().0.iter().enumerate() {
        let control = simd.in_range(block, 0, 0x1f);
        if control != 0 {
            return Some(64 * index + control.trailing_zeros() as usize);
        }
    }
    None
}

#[inline(always)]
fn endpoint(window: &Window, start: usize) -> Option<Endpoint<'_>> {
    let (host, port_start) = integer(window, start, b'.')?;
    Some(Endpoint::flat(host, integer(window, port_start, b' ')?.0))
}

/// Goes through a line's pairs of a tag and a value.
struct Tags<'a> {
    window: &'a Window,
    /// Where the next tag starts.
    at: usize,
}

impl Tags<'_> {
    /// The places of the values of these tags, if they come next and within 64 bytes.
    #[inline(always)]
    fn values<const N: usize>(
        &mut self,
        simd: impl Simd,
        tags: [&[u8; 4]; N],
    ) -> Option<[Range<usize>; N]> {
        let start = self.at;
        let mut spaces = simd.equal(bytes_at(self.window, start), b' ') & !1;
        let (first_double, mut values) =
            ((spaces & spaces >> 1).trailing_zeros() as usize, [const { 0..0 }; N]);
        for (tag, value) in tags.into_iter().zip(&mut values) {
            if bytes_at(self.window, self.at) != tag {
                return None;
            }
            // One space ends the tag, and the next its value.
            spaces &= spaces.wrapping_sub(1);
            *value = self.at + 4..start + spaces.trailing_zeros() as usize;
            spaces &= spaces.wrapping_sub(1);
            self.at = value.end + 1;
        }
        (self.at - start <= first_double && self.at <= SEARCHED).then_some(values)
    }
}
