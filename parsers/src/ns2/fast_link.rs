//! The scanner for wired lines. Masks of the byte classes check a whole line at once, so that
//! the numbers of a middle hop need not be converted. When unsure, it leaves the line to the
//! grammar.

use std::hint::select_unpredictable;
use std::ops::{BitAnd, BitOr, Not, Shl, Shr, Sub};

use super::fields::endpoint;
use super::record::{Action, Endpoint, Header, Host, Layout, Line};
use super::scanner::{Detail, Visitor, ends_or_starts};
use crate::scan::number::{long, short, time};
use crate::scan::{Simd, Window, bytes_at, length_with_ending};

/// The masks begin after the event letter and its space.
const FIRST: usize = 2;

/// Visits the wired line at the start of `window` and returns its length.
#[inline(always)]
pub(super) fn line<'a>(
    simd: impl Simd,
    window: &'a Window,
    detail: Detail,
    visitor: &mut impl Visitor<'a>,
) -> Option<usize> {
    let head = Classes::of(simd, bytes_at(window, FIRST));
    if head.control != 0 {
        return head.visit(simd, window, detail, visitor);
    }
    let tail = Classes::of(simd, bytes_at(window, FIRST + 64));
    let join = |head: u64, tail: u64| u128::from(head) | u128::from(tail) << 64;
    let both = Classes {
        control: join(head.control, tail.control),
        space: join(head.space, tail.space),
        digit: join(head.digit, tail.digit),
        point: join(head.point, tail.point),
    };
    if both.control == 0 { None } else { both.visit(simd, window, detail, visitor) }
}

struct Classes<M> {
    control: M,
    space: M,
    digit: M,
    point: M,
}

impl Classes<u64> {
    #[inline(always)]
    fn of(simd: impl Simd, block: &[u8; 64]) -> Self {
        Self {
            control: simd.in_range(block, 0, 0x1f),
            space: simd.equal(block, b' '),
            digit: simd.in_range(block, b'0', b'9'),
            point: simd.equal(block, b'.'),
        }
    }
}

impl<M: Mask> Classes<M> {
    #[inline(always)]
    fn visit<'a>(
        self,
        simd: impl Simd,
        window: &'a Window,
        detail: Detail,
        visitor: &mut impl Visitor<'a>,
    ) -> Option<usize> {
        let line_end = self.control.lowest();
        let length = length_with_ending(window, line_end.place())?;
        let action = Action::on_link(window[0]).filter(|_| window[1] == b' ')?;
        // Each of these is the single bit of the byte after a column.
        let ends = self.space & (line_end - M::ONE) | line_end;
        let mut left = ends;
        let mut next = || {
            let end = left.lowest();
            left = left.without_lowest();
            end
        };
        let (time_end, from, to, kind, size, flags) =
            (next(), next(), next(), next(), next(), next());
        let (fid, src, dst, seq, uid) = (next(), next(), next(), next(), next());
        if uid == M::ZERO {
            return None;
        }

        let between = |start: M, end: M| end - start;
        let numeric = (uid - M::ONE) & !(between(to, kind) | between(size, flags));
        let addresses = between(fid, dst);
        let points = self.point & numeric;
        let time_point = points & (time_end - M::ONE);
        let beside_end = ends << 1 | M::ONE;
        let mut odd = numeric & !(self.digit | points | ends);
        // Types without sequence numbers have -1 there.
        if odd == dst << 1 && bytes_at(window, dst.place()) == b" -1 " {
            odd = M::ZERO;
        }
        let long_numbers = (self.digit & numeric).runs_of_nine();
        let empty_columns = ends & beside_end & (uid | (uid - M::ONE));
        let stray_points = points & (beside_end | ends >> 1 | !(time_point | addresses))
            | time_point.without_lowest();
        // Nodes, size and flow id may have eight digits; the other numbers sixteen.
        let too_long = long_numbers & (between(time_end, fid) | long_numbers >> 8);
        let wrong = odd | empty_columns | stray_points | too_long;
        if wrong != M::ZERO || flags != size << 8 {
            return None;
        }

        let uid_value = long(window, seq.place() + 1, uid.place()) as i64;
        let src_point = (points & addresses).lowest();
        let dst_point = (points & addresses).without_lowest();
        let flat = (dst_point.without_lowest() | long_numbers & addresses) == M::ZERO
            && (src_point < src) & (dst_point > src) & (src_point != M::ZERO);
        let number = |before: M, end: M| short(window, before.place() + 1, end.place());
        let text = &window[..length];
        if flat && detail == Detail::EndToEnd {
            let received = action == Action::Receive;
            let pick =
                |if_received, otherwise| select_unpredictable(received, if_received, otherwise);
            let node = number(pick(from, time_end), pick(to, from));
            let host = number(pick(src, fid), pick(dst_point, src_point));
            if !ends_or_starts(action, node == host, uid_value) {
                visitor.visit(text, Ok(Line::Transit { uid: uid_value }));
                return Some(length);
            }
        }

        let column = |before: M, end: M| window.get(before.place() + 1..end.place());
        let flat_end = |before, point, end| Endpoint {
            host: Host::Flat(number(before, point) as i32),
            port: number(point, end) as i32,
        };
        let (src, dst) = if flat {
            (flat_end(fid, src_point, src), flat_end(src, dst_point, dst))
        } else {
            (endpoint(column(fid, src)?, b'.')?, endpoint(column(src, dst)?, b'.')?)
        };
        let header = Header {
            kind: column(to, kind)?,
            size: number(kind, size) as u32,
            fid: Some(number(flags, fid) as i32),
            src,
            dst,
            uid: uid_value,
        };
        let time = time(simd, window, FIRST, (time_point | time_end).place(), time_end.place())?;
        let link = [number(time_end, from) as i32, number(from, to) as i32];
        let line = Line::Packet(header.on_link(Layout::Wired, action, time, link, text));
        visitor.visit(text, Ok(if flat { line } else { detail.reduce(line) }));
        Some(length)
    }
}

/// A bit for each byte of a line: 64 for most lines, 128 for long ones.
trait Mask:
    Copy
    + Ord
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + Not<Output = Self>
    + Sub<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    const ZERO: Self;
    const ONE: Self;

    /// Where in the line the byte of the lowest bit is.
    fn place(self) -> usize;

    fn without_lowest(self) -> Self;

    #[inline(always)]
    fn lowest(self) -> Self {
        self & !self.without_lowest()
    }

    /// The bits that start a run of nine or more.
    #[inline(always)]
    fn runs_of_nine(self) -> Self {
        let two = self & self >> 1;
        let four = two & two >> 2;
        four & four >> 4 & self >> 8
    }
}

macro_rules! mask {
    ($($bits:ty),*) => {$(
        impl Mask for $bits {
            const ZERO: Self = 0;
            const ONE: Self = 1;

            #[inline(always)]
            fn place(self) -> usize {
                FIRST + self.trailing_zeros() as usize
            }

            #[inline(always)]
            fn without_lowest(self) -> Self {
                self & self.wrapping_sub(1)
            }
        }
    )*};
}
mask!(u64, u128);
