//! Where the columns of a wired line are, as its shape tells: its digits, spaces and points.

use super::shape::{Column, Shape};
use crate::ns2::record::Layout;
use crate::scan::digits::Digits;
use crate::scan::number::WrittenTime;
use crate::scan::shapes::Mask;

/// The tags of a tagged line or of nam, which has `-t` before the time too.
pub(super) const TAGS: [&[u8; 2]; 8] = [b"-s", b"-d", b"-p", b"-e", b"-c", b"-i", b"-a", b"-x"];

#[derive(Clone, Copy)]
pub(super) struct Places {
    pub(super) layout: Layout,
    pub(super) time: WrittenTime,
    /// From, to, the size and the flow id.
    pub(super) numbers: [Digits; 4],
    pub(super) kind: [u8; 2],
    pub(super) uid: [u8; 2],
    pub(super) spelling: Spelling,
    pub(super) parts: Parts,
    /// The start of each address, where its port is set off, and its end.
    pub(super) addresses: [[u8; 3]; 2],
    /// Where the sequence number is, if it is not all digits and so must be -1.
    pub(super) no_seq: Option<u8>,
    /// Where [`TAGS`] must be, unless the layout has none.
    pub(super) tags: [u8; 8],
}

/// Of flat addresses: both hosts and both ports. With levels: those and the port, of each address.
type Parts = [[Digits; 4]; 2];

/// How both addresses are written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spelling {
    /// A host and a port, too short for a group.
    Flat,
    /// Three levels and a port, likewise.
    Levels,
    Other,
}

impl Shape {
    fn time(&self, column: &Column) -> Option<WrittenTime> {
        let pieces = self.pieces(column);
        let is_decimal = pieces.len() <= 2 && pieces.iter().all(|piece| self.is_number(piece, 16));
        WrittenTime::new(column.start, pieces[0].end, column.end).filter(|_| is_decimal)
    }

    fn addresses(&self, columns: [&Column; 2]) -> Option<(Spelling, Parts, [[u8; 3]; 2])> {
        let pieces = columns.map(|column| self.pieces(column));
        let numbers = pieces.each_ref().map(|pieces| {
            pieces
                .iter()
                .map(|piece| self.number(piece))
                .collect::<Option<Vec<_>>>()
                .unwrap_or_default()
        });
        let is_unicast = pieces[1].iter().zip([2, 3, 3]).all(|(level, most)| level.len() <= most);
        let (spelling, parts) = match (&numbers[0][..], &numbers[1][..]) {
            (&[src, src_port], &[dst, dst_port]) => {
                (Spelling::Flat, [[src, dst, src_port, dst_port]; 2])
            }
            (&[a, b, c, d], &[e, f, g, h]) if is_unicast => {
                (Spelling::Levels, [[a, b, c, d], [e, f, g, h]])
            }
            _ => (Spelling::Other, [[Digits::new(0, 1); 4]; 2]),
        };
        let span = |end: usize| {
            Some([columns[end].start, pieces[end].last()?.start - 1, columns[end].end])
        };
        Some((spelling, parts, [span(0)?, span(1)?]))
    }
}

/// The masks end with the line's end, which counts as a digit and a space.
pub(super) fn find_places<M: Mask>(masks: [M; 3]) -> Option<Places> {
    let (shape, columns) = Shape::with_columns(masks);
    let is_tag = |column: &Column| column.len() == 2 && !Shape::has(shape.digits, column.start);
    let layout = match &columns[..] {
        [first, ..] if is_tag(first) => Layout::Nam,
        [_, second, ..] if is_tag(second) => Layout::WiredTagged,
        _ => Layout::Wired,
    };
    let (mut tags, mut braced) = ([0; 8], 0);
    let [time, from, to, kind, size, fid, src, dst, seq, uid] = if layout == Layout::Wired {
        let [time, from, to, kind, size, flags, fid, src, dst, seq, uid] = columns.first_chunk()?;
        // An eighth flag is SCTP's, which has other columns.
        (flags.len() == 7).then_some([time, from, to, kind, size, fid, src, dst, seq, uid])?
    } else {
        let [
            time,
            s,
            from,
            d,
            to,
            p,
            kind,
            e,
            size,
            c,
            fid,
            i,
            uid,
            a,
            colour,
            x,
            src,
            dst,
            seq,
            rest @ ..,
        ] = &columns[usize::from(layout == Layout::Nam)..]
        else {
            return None;
        };
        // A further tag could be the `-k` of a wireless line.
        if ![s, d, p, e, c, i, a, x].into_iter().all(is_tag)
            || !shape.is_number(colour, 16)
            || rest.iter().any(is_tag)
        {
            return None;
        }
        (tags, braced) = ([s, d, p, e, c, i, a, x].map(|tag| tag.start), 1);
        [time, from, to, kind, size, fid, src, dst, seq, uid]
    };
    let has_seq = shape.is_number(seq, 16);
    if kind.is_empty() || src.is_empty() || !shape.is_number(uid, 16) || !has_seq && seq.len() != 2
    {
        return None;
    }
    let (spelling, parts, addresses) = shape.addresses([&(src.start + braced..src.end), dst])?;
    Some(Places {
        layout,
        time: shape.time(time)?,
        numbers: [shape.number(from)?, shape.number(to)?, shape.number(size)?, shape.number(fid)?],
        kind: [kind.start, kind.end],
        uid: [uid.start, uid.end],
        spelling,
        parts,
        addresses,
        no_seq: (!has_seq).then_some(seq.start),
        tags,
    })
}
