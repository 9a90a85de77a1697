//! The scanner for the new wireless lines as stock ns-2 writes them. When unsure, it leaves the line
//! to the grammar.

use std::ops::Range;

use super::Visitor;
use super::ip_places::{IpPlaces, TAGS, find_ip_places};
use super::shape::{FIRST, classes, joined};
use crate::ns2::record::{Action, Endpoint, Frame, Header, Layer, Layout, Line};
use crate::scan::number::{WrittenTime, long, short};
use crate::scan::shapes::Shapes;
use crate::scan::{Simd, Window, byte_at, bytes_at, length_with_ending};

/// Columns are read up to here, which leaves room to read a number at the last one.
const SEARCHED: usize = 232;

#[derive(Default)]
pub(super) struct NewRadioScanner {
    usual: Shapes<u64, IpPlaces>,
    long: Shapes<u128, IpPlaces>,
}

impl NewRadioScanner {
    /// Visits the line at the start of `window` and returns its length.
    #[inline(always)]
    pub(super) fn line<'a>(
        &mut self,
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

        let (layer, reason) = (Layer::named(window.get(layer)?), window.get(reason)?);
        let others = !simd.in_range(bytes_at(window, 1), b'0', b'9');
        let digits_end =
            |start: usize| start + others.wrapping_shr(start as u32 - 1).trailing_zeros() as usize;
        let point = digits_end(time.start);
        if byte_at(window, point) != b'.'
            || digits_end(point + 1) != time.end
            || digits_end(node.start) != node.end
            || node.len() > 8
        {
            return None;
        }
        let time = WrittenTime::new(time.start as u8, point as u8, time.end as u8)?;
        let node = short(window, node.start, node.end) as i32;
        // Each branch makes its own frame, so that the numbers of one that the visitor ignores are never converted.
        if tags.at == end && layer != Layer::Agent {
            let frame = Frame { action, time: time.read(simd, window), node, layer, reason };
            visitor.visit(text, Ok(Line::Frame(frame)));
        } else {
            let header = self.header(simd, window, tags.at..end)?;
            let frame = Frame { action, time: time.read(simd, window), node, layer, reason };
            visitor
                .visit(text, Ok(Line::Packet(header.in_frame(Layout::WirelessNew, frame, text))));
        }
        Some(length)
    }

    /// Reads the IP columns with which the `rest` of a line starts.
    #[inline(always)]
    fn header<'a>(
        &mut self,
        simd: impl Simd,
        window: &'a Window,
        rest: Range<usize>,
    ) -> Option<Header<'a>> {
        let head = Some(classes_of(simd, window, rest.clone())).filter(|head| head[1] != 0)?;
        let places = match self.usual.places(head, find_ip_places) {
            Some(places) => places,
            None => self.long.places(
                joined(head, classes_of(simd, window, rest.start + 64..rest.end)),
                find_ip_places,
            )?,
        };
        let base = rest.start - usize::from(FIRST);
        let at = |place: u8| base + usize::from(place);
        let next_tag = at(places.long[2][1]) + 1;
        let mut fits = next_tag < rest.end.min(SEARCHED) && byte_at(window, next_tag) != b' ';
        for (&place, tag) in places.tags.iter().zip(TAGS) {
            fits = fits && bytes_at(window, at(place)) == tag;
        }
        let signed = |index: usize, number: i32| match places.signs[index] {
            Some(place) => (byte_at(window, at(place)) == b'-').then_some(-number),
            None => Some(number),
        };
        if !fits {
            return None;
        }
        let number =
            |index: usize| long(window, at(places.long[index][0]), at(places.long[index][1]));
        let [src_port, dst_port, size, fid] =
            simd.numbers(window, &places.numbers.map(|digits| digits.moved(base as u8)));
        Some(Header {
            src: Endpoint::flat(number(0).try_into().ok()?, src_port),
            dst: Endpoint::flat(signed(0, number(1).try_into().ok()?)?, dst_port),
            kind: window.get(at(places.kind[0])..at(places.kind[1]))?,
            size: size as u32,
            fid: Some(signed(1, fid)?),
            uid: number(2) as i64,
        })
    }
}

/// The classes of the first 64 bytes of `span`.
#[inline(always)]
fn classes_of(simd: impl Simd, window: &Window, span: Range<usize>) -> [u64; 3] {
    let kept = !u64::MAX.checked_shl(span.len() as u32).unwrap_or(0);
    let [digits, spaces, points] = classes(simd, bytes_at(window, span.start));
    [digits & kept, spaces & kept, points & kept]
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
