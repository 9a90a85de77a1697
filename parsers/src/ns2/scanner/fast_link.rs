//! The scanner for wired lines. A line's shape shows that all of it is well formed, so the
//! numbers of a middle hop need not be converted. When unsure, it leaves the line to the grammar.

use super::link_places::{Places, Spelling, TAGS, find_places};
use super::shape::{FIRST, classes, joined};
use super::{Detail, Visitor, ends_or_starts, leaves_queue};
use crate::ns2::fields::endpoint;
use crate::ns2::record::{Action, Endpoint, Header, Layout, Line};
use crate::scan::number::long;
use crate::scan::shapes::{Mask, Shapes};
use crate::scan::{Simd, Window, byte_at, bytes_at, length_with_ending};

#[derive(Default)]
pub(super) struct LinkScanner {
    usual: Shapes<u64, Places>,
    long: Shapes<u128, Places>,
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
        let action = Action::on_link(window[0])?;
        if window[1] != b' ' {
            return None;
        }
        let block = bytes_at(window, FIRST.into());
        let (control, head) = (simd.in_range(block, 0, 0x1f), classes(simd, block));
        let (end, places) = if control != 0 {
            (control.place(), self.usual.places(within(control, head), find_places)?)
        } else {
            let block = bytes_at(window, usize::from(FIRST) + 64);
            let control = Some(u128::from(simd.in_range(block, 0, 0x1f)) << 64)
                .filter(|&control| control != 0)?;
            let both = joined(head, classes(simd, block));
            (control.place(), self.long.places(within(control, both), find_places)?)
        };
        let length = length_with_ending(window, usize::from(FIRST + end))?;
        if places.no_seq.is_some_and(|seq| bytes_at(window, seq.into()) != b"-1")
            || places.layout != Layout::Wired && !places.has_tags(window)
        {
            return None;
        }
        let (text, uid) =
            (&window[..length], long(window, places.uid[0].into(), places.uid[1].into()) as i64);
        let is_transit = if (detail, places.spelling) == (Detail::EndToEnd, Spelling::Flat) {
            let end = usize::from(action == Action::Receive);
            !ends_or_starts(action, places.numbers[end].equals(places.parts[0][end], window), uid)
        } else {
            detail != Detail::Full
                && places.spelling != Spelling::Other
                && leaves_queue(action, uid)
        };
        if is_transit {
            visitor.visit(text, Ok(Line::Transit { uid }));
            return Some(length);
        }
        let ends = match places.spelling {
            Spelling::Flat => {
                let [src, dst, src_port, dst_port] = simd.numbers(window, &places.parts[0]);
                [Endpoint::flat(src, src_port), Endpoint::flat(dst, dst_port)]
            }
            Spelling::Levels => [places.levels(simd, window, 0)?, places.levels(simd, window, 1)?],
            Spelling::Other => {
                visitor
                    .visit(text, Ok(places.read_unusual(simd, window, action, uid, text, detail)?));
                return Some(length);
            }
        };
        visitor.visit(text, Ok(places.read(simd, window, action, ends, uid, text)?));
        Some(length)
    }
}

/// The classes up to the first `control` character, which counts as a digit and a space.
#[inline(always)]
fn within<M: Mask>(control: M, [digit, space, point]: [M; 3]) -> [M; 3] {
    let end = control.lowest();
    let line = end - M::ONE;
    [digit & line | end, space & line | end, point & line]
}

impl Places {
    #[inline(always)]
    fn has_tags(&self, window: &Window) -> bool {
        let mut all = byte_at(window, usize::from(self.tags[7]) + 3) == b'{';
        all &= self.layout != Layout::Nam || bytes_at(window, FIRST.into()) == b"-t";
        for (&at, tag) in self.tags.iter().zip(TAGS) {
            all &= bytes_at(window, at.into()) == tag;
        }
        all
    }

    /// The source or the destination.
    #[inline(always)]
    fn levels<'a>(&self, simd: impl Simd, window: &'a Window, end: usize) -> Option<Endpoint<'a>> {
        let ([domain, cluster, node, port], [start, point, _]) =
            (simd.numbers(window, &self.parts[end]), self.addresses[end]);
        Some(Endpoint::of_levels(
            window.get(start.into()..point.into())?,
            [domain, cluster, node],
            port,
        ))
    }

    #[inline(always)]
    fn read_unusual<'a>(
        &self,
        simd: impl Simd,
        window: &'a Window,
        action: Action,
        uid: i64,
        text: &'a [u8],
        detail: Detail,
    ) -> Option<Line<'a>> {
        let [src, dst] = self
            .addresses
            .map(|[start, _, end]| endpoint(window.get(start.into()..end.into())?, b'.'));
        Some(detail.reduce(self.read(simd, window, action, [src?, dst?], uid, text)?))
    }

    #[inline(always)]
    fn read<'a>(
        &self,
        simd: impl Simd,
        window: &'a Window,
        action: Action,
        [src, dst]: [Endpoint<'a>; 2],
        uid: i64,
        text: &'a [u8],
    ) -> Option<Line<'a>> {
        let [from, to, size, fid] = simd.numbers(window, &self.numbers);
        let kind = window.get(self.kind[0].into()..self.kind[1].into())?;
        let header = Header { kind, size: size as u32, fid: Some(fid), src, dst, uid };
        Some(Line::Packet(header.on_link(
            self.layout,
            action,
            self.time.read(simd, window),
            [from, to],
            text,
        )))
    }
}
