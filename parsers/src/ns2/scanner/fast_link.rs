//! The scanner for wired lines. A line's shape shows that all of it is well formed, so the
//! numbers of a middle hop need not be converted. When unsure, it leaves the line to the grammar.

use super::{Detail, Visitor, ends_or_starts};
use crate::ns2::fields::endpoint;
use crate::ns2::record::{Action, Endpoint, Header, Host, Layout, Line};
use crate::scan::digits::Digits;
use crate::scan::number::{long, time};
use crate::scan::shapes::{Mask, Shapes};
use crate::scan::{Simd, Window, bytes_at, length_with_ending};

/// The masks begin after the event letter and its space.
const FIRST: u8 = 2;

#[derive(Default)]
pub(super) struct LinkScanner {
    usual: Shapes<u64, 3, Places>,
    long: Shapes<u128, 3, Places>,
}

/// Where the columns of a line are.
#[derive(Clone, Copy)]
struct Places {
    /// From and to.
    nodes: [Digits; 2],
    /// Source and destination. With hierarchical or very long addresses only `flat` is set.
    hosts: [Digits; 2],
    ports: [Digits; 2],
    flat: bool,
    size: Digits,
    fid: Digits,
    /// The sequence number is not all digits, and so must be -1.
    lacks_seq: bool,
    time_point: u8,
    /// Where these columns end.
    time: u8,
    to: u8,
    kind: u8,
    addresses: [u8; 3],
    seq: u8,
    uid: u8,
}

impl LinkScanner {
    /// Visits the wired line at the start of `window` and returns its length.
    #[inline(always)]
    pub(super) fn line<'a>(
        &mut self,
        simd: impl Simd,
        window: &'a Window,
        detail: Detail,
        visitor: &mut impl Visitor<'a>,
    ) -> Option<usize> {
        let action = Action::on_link(window[0]).filter(|_| window[1] == b' ')?;
        let (control, head) = classes(simd, bytes_at(window, FIRST.into()));
        let (end, places) = if control != 0 {
            (control.place(), self.usual.places(within(control, head), find_places))
        } else {
            let (control, tail) = classes(simd, bytes_at(window, usize::from(FIRST) + 64));
            let control = Some(u128::from(control) << 64).filter(|&control| control != 0)?;
            let both =
                [0, 1, 2].map(|class| u128::from(head[class]) | u128::from(tail[class]) << 64);
            (control.place(), self.long.places(within(control, both), find_places))
        };
        let length = length_with_ending(window, usize::from(FIRST + end))?;
        let places = places?;
        if places.lacks_seq && bytes_at(window, places.addresses[2].into()) != b" -1 " {
            return None;
        }
        let (text, uid) = (
            &window[..length],
            long(window, usize::from(places.seq) + 1, places.uid.into()) as i64,
        );
        if places.flat && detail == Detail::EndToEnd {
            let end = usize::from(action == Action::Receive);
            if !ends_or_starts(action, places.nodes[end].equals(places.hosts[end], window), uid) {
                visitor.visit(text, Ok(Line::Transit { uid }));
                return Some(length);
            }
        }
        let line = places.read(simd, window, action, uid, text)?;
        visitor.visit(text, Ok(if places.flat { line } else { detail.reduce(line) }));
        Some(length)
    }
}

/// The control characters; and the digits, spaces and points.
#[inline(always)]
fn classes(simd: impl Simd, block: &[u8; 64]) -> (u64, [u64; 3]) {
    let classes =
        [simd.in_range(block, b'0', b'9'), simd.equal(block, b' '), simd.equal(block, b'.')];
    (simd.in_range(block, 0, 0x1f), classes)
}

/// The classes up to the first `control` character, which counts as a digit and a space.
#[inline(always)]
fn within<M: Mask>(control: M, [digit, space, point]: [M; 3]) -> [M; 3] {
    let end = control.lowest();
    let line = end - M::ONE;
    [digit & line | end, space & line | end, point & line]
}

fn find_places<M: Mask>([digit, ends, point]: [M; 3]) -> Option<Places> {
    // Each of these is the single bit of the byte after a column.
    let mut left = ends;
    let [time, from, to, kind, size, flags, fid, src, dst, seq, uid] =
        std::array::from_fn(|_| left.take_lowest());
    if uid == M::ZERO || flags != size << 8 {
        return None;
    }
    let between = |start: M, end: M| end - start;
    let numeric = (uid - M::ONE) & !(between(to, kind) | between(size, flags));
    let (addresses, points) = (between(fid, dst), point & numeric);
    let time_point = points & (time - M::ONE);
    let column_starts = ends << 1 | M::ONE;
    let others = numeric & !(digit | points | ends);
    let lacks_seq = others == dst << 1;
    let long_numbers = (digit & numeric).runs_of_nine();
    let faults = [
        if lacks_seq { M::ZERO } else { others },
        // Empty columns.
        ends & column_starts & (uid | (uid - M::ONE)),
        points & (column_starts | ends >> 1 | !(time_point | addresses)),
        time_point.without_lowest(),
        // Nodes, size and flow id may have eight digits; the other numbers sixteen.
        long_numbers & (between(time, fid) | long_numbers >> 8),
    ];
    if faults != [M::ZERO; 5] {
        return None;
    }
    let mut left = points & addresses;
    let [src_point, dst_point] = std::array::from_fn(|_| left.take_lowest());
    let at = |bit: M| FIRST + bit.place();
    let digits = |before: M, end: M| Digits::new(at(before) + 1, at(end));
    Some(Places {
        nodes: [digits(time, from), digits(from, to)],
        hosts: [digits(fid, src_point), digits(src, dst_point)],
        ports: [digits(src_point, src), digits(dst_point, dst)],
        flat: left | long_numbers & addresses == M::ZERO && src_point < src && src < dst_point,
        size: digits(kind, size),
        fid: digits(flags, fid),
        lacks_seq,
        time_point: at(time_point | time),
        time: at(time),
        to: at(to),
        kind: at(kind),
        addresses: [fid, src, dst].map(at),
        seq: at(seq),
        uid: at(uid),
    })
}

impl Places {
    #[inline(always)]
    fn read<'a>(
        &self,
        simd: impl Simd,
        window: &'a Window,
        action: Action,
        uid: i64,
        text: &'a [u8],
    ) -> Option<Line<'a>> {
        let column = |before: u8, end: u8| window.get(usize::from(before) + 1..end.into());
        let [from, to, size, fid] =
            simd.numbers(window, [self.nodes[0], self.nodes[1], self.size, self.fid]);
        let (src, dst) = if self.flat {
            let [src, dst, src_port, dst_port] =
                simd.numbers(window, [self.hosts[0], self.hosts[1], self.ports[0], self.ports[1]]);
            (
                Endpoint { host: Host::Flat(src), port: src_port },
                Endpoint { host: Host::Flat(dst), port: dst_port },
            )
        } else {
            let [fid, src, dst] = self.addresses;
            (endpoint(column(fid, src)?, b'.')?, endpoint(column(src, dst)?, b'.')?)
        };
        let header = Header {
            kind: column(self.to, self.kind)?,
            size: size as u32,
            fid: Some(fid),
            src,
            dst,
            uid,
        };
        let time = time(simd, window, FIRST.into(), self.time_point.into(), self.time.into())?;
        Some(Line::Packet(header.on_link(Layout::Wired, action, time, [from, to], text)))
    }
}
