//! Reads many lines: a fast scanner for the common layouts, and the grammar for the rest.

use super::record::{Action, Host, Layer, Line, Packet};
use super::{fast_link, fast_radio, parse_line};
use crate::Malformed;
use crate::scan::{Job, Simd, byte_at, first_line, run_fastest, window_at};

/// How much of a trace is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detail {
    /// Enough to follow packets from source to sink. The middle hops of wired packets come as
    /// [`Line::Transit`], and energy lines as [`Line::Other`].
    EndToEnd,
    /// Every line as [`parse_line`] reads it.
    Full,
}

/// Receives the lines of a trace, in order.
pub trait Visitor<'a> {
    /// Takes a line's text, with its ending, and its meaning.
    fn visit(&mut self, text: &'a [u8], line: Result<Line<'a>, Malformed>);
}

impl<'a, F: FnMut(&'a [u8], Result<Line<'a>, Malformed>)> Visitor<'a> for F {
    fn visit(&mut self, text: &'a [u8], line: Result<Line<'a>, Malformed>) {
        self(text, line);
    }
}

/// Hands every line of `text` to `visitor`. Many times faster than [`parse_line`] on each.
pub fn scan<'a>(text: &'a [u8], detail: Detail, visitor: &mut impl Visitor<'a>) {
    run_fastest(Scan { text, detail, visitor });
}

pub(super) struct Scan<'a, 'v, V> {
    pub(super) text: &'a [u8],
    pub(super) detail: Detail,
    pub(super) visitor: &'v mut V,
}

impl<'a, V: Visitor<'a>> Job for Scan<'a, '_, V> {
    #[inline(always)]
    fn run(self, simd: impl Simd) {
        let Self { text, detail, visitor } = self;
        let mut start = 0;
        let mut wired = true;
        while start < text.len() {
            let length = window_at(text, start).and_then(
                #[inline(always)]
                |window| {
                    // Most files hold one medium, so the one that matched last goes first.
                    if wired && let Some(length) = fast_link::line(simd, window, detail, visitor) {
                        return Some(length);
                    }
                    let length = fast_radio::line(simd, window, visitor);
                    if length.is_some() {
                        wired = false;
                        return length;
                    }
                    let try_link = !wired && Action::on_link(byte_at(window, 0)).is_some();
                    wired |= try_link;
                    try_link.then_some(0)
                },
            );
            start += length.unwrap_or_else(|| slowly(&text[start..], detail, visitor));
        }
    }
}

#[inline(never)]
fn slowly<'a>(text: &'a [u8], detail: Detail, visitor: &mut impl Visitor<'a>) -> usize {
    let line = first_line(text);
    let unwanted = detail == Detail::EndToEnd && line.starts_with(b"N -t ");
    let meaning = if unwanted { Ok(Line::Other) } else { parse_line(line) };
    visitor.visit(line, meaning.map(|meaning| detail.reduce(meaning)));
    line.len()
}

impl Detail {
    #[inline(always)]
    pub(super) fn reduce(self, line: Line<'_>) -> Line<'_> {
        match (self, line) {
            (Self::EndToEnd, Line::Packet(packet)) if is_transit(&packet) => {
                Line::Transit { uid: packet.uid }
            }
            (Self::EndToEnd, Line::Energy { .. }) => Line::Other,
            _ => line,
        }
    }
}

/// Only a flat unicast address shows that a hop is neither the first nor the last, and only a
/// uid other than 0 names one packet.
fn is_transit(packet: &Packet<'_>) -> bool {
    let (Host::Flat(src), Host::Flat(dst)) = (packet.src.host, packet.dst.host) else {
        return false;
    };
    let end = if packet.action == Action::Receive { dst } else { src };
    packet.layer == Layer::Link
        && (0..1 << 30).contains(&dst)
        && !ends_or_starts(packet.action, packet.node == end, packet.uid)
}

/// Whether a link line matters end to end. `at_end`: it is at the destination, for a
/// reception, and otherwise at the source.
#[inline(always)]
pub(super) fn ends_or_starts(action: Action, at_end: bool, uid: i64) -> bool {
    (at_end & (action != Action::Dequeue)) | action.is_loss() | (uid == 0)
}
