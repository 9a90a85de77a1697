//! Where the IP columns of a new wireless line are, as their shape tells.

use super::shape::{Column, Shape};
use crate::scan::digits::Digits;
use crate::scan::shapes::Mask;

pub(super) const TAGS: [&[u8; 4]; 6] = [b"-Is ", b"-Id ", b"-It ", b"-Il ", b"-If ", b"-Ii "];

/// They count as if the first tag were the first column of a line.
#[derive(Clone, Copy)]
pub(super) struct IpPlaces {
    pub(super) tags: [u8; 6],
    /// Both ports, the size and the flow id.
    pub(super) numbers: [Digits; 4],
    /// The start and end of both hosts and the uid.
    pub(super) long: [[u8; 2]; 3],
    /// The destination and the flow id may start with a byte that is no digit, and so must be a minus.
    pub(super) signs: [Option<u8>; 2],
    pub(super) kind: [u8; 2],
}

pub(super) fn find_ip_places<M: Mask>(masks: [M; 3]) -> Option<IpPlaces> {
    let (shape, columns) = Shape::with_columns(masks);
    let columns: &[Column; 12] = columns.first_chunk()?;
    let [_, src, _, dst, _, kind, _, size, _, fid, _, uid] = columns;
    if kind.is_empty() || columns.iter().step_by(2).any(|tag| tag.len() != 3) {
        return None;
    }
    let sign = |column: &Column| (!Shape::has(shape.digits, column.start)).then_some(column.start);
    let unsigned = |column: &Column| column.start + u8::from(sign(column).is_some())..column.end;
    let ([src, src_port], [host, dst_port]) = (&shape.pieces(src)[..], &shape.pieces(dst)[..])
    else {
        return None;
    };
    let long = |column: &Column| shape.is_number(column, 16).then_some([column.start, column.end]);
    Some(IpPlaces {
        tags: std::array::from_fn(|index| columns[2 * index].start),
        numbers: [
            shape.number(src_port)?,
            shape.number(dst_port)?,
            shape.number(size)?,
            shape.number(&unsigned(fid))?,
        ],
        long: [long(src)?, long(&unsigned(host))?, long(uid)?],
        signs: [sign(host), sign(fid)],
        kind: [kind.start, kind.end],
    })
}
