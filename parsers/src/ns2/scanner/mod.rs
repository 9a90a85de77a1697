//! Reads many lines: a fast scanner for the common layouts, and the grammar for the rest.

mod fast_link;
mod ip_places;
mod link_places;
mod new_radio;
mod old_radio;
mod shape;

use super::parse_line;
use super::record::{Action, Host, Layer, Line, Packet};
use crate::Malformed;
use crate::scan::{Job, Simd, first_line, run_fastest};
use fast_link::LinkScanner;
use new_radio::NewRadioScanner;

/// How much of a trace is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detail {
    /// Enough to follow packets from source to sink. The middle hops of wired packets come as
    /// [`Line::Transit`], and energy lines as [`Line::Other`].
    EndToEnd,
    /// Every line as [`parse_line`] reads it.
    Full,
    /// Enough to count hops: all but the lines on which a wired packet leaves a queue, which come as
    /// [`Line::Transit`].
    Hops,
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

/// Reads the lines of traces, many times faster than [`parse_line`] on each. It gets faster
/// once it has seen some, so keep it.
#[derive(Default)]
pub struct Scanner {
    links: LinkScanner,
    new_radios: NewRadioScanner,
}

impl Scanner {
    /// Hands every line of `text` to `visitor`.
    pub fn scan<'a>(&mut self, text: &'a [u8], detail: Detail, visitor: &mut impl Visitor<'a>) {
        run_fastest(Scan { scanner: self, text, detail, visitor });
    }
}

pub(super) struct Scan<'a, 's, V> {
    pub(super) scanner: &'s mut Scanner,
    pub(super) text: &'a [u8],
    pub(super) detail: Detail,
    pub(super) visitor: &'s mut V,
}

impl<'a, V: Visitor<'a>> Job for Scan<'a, '_, V> {
    #[inline(always)]
    fn run(self, simd: impl Simd) {
        let Self { scanner, mut text, detail, visitor } = self;
        let starts = &mut [0; _];
        // Most files hold one medium, so each scanner goes on until it fails.
        while !text.is_empty() {
            let left = text.len();
            while let Some(window) = text.first_chunk()
                && let Some(length) = scanner.links.line(simd, window, detail, visitor)
            {
                text = &text[length..];
            }
            while let Some(window) = text.first_chunk()
                && let Some(length) = scanner.new_radios.line(simd, window, visitor)
            {
                text = &text[length..];
            }
            while let Some(window) = text.first_chunk()
                && let Some(length) = old_radio::line(simd, window, starts, visitor)
            {
                text = &text[length..];
            }
            if text.len() == left {
                text = &text[slowly(text, detail, visitor)..];
            }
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
            (Self::EndToEnd, Line::Packet(packet)) if packet.is_transit() => {
                Line::Transit { uid: packet.uid }
            }
            (Self::EndToEnd | Self::Hops, Line::Packet(packet))
                if leaves_queue(packet.action, packet.uid) && packet.is_unicast() =>
            {
                Line::Transit { uid: packet.uid }
            }
            (Self::EndToEnd, Line::Energy { .. }) => Line::Other,
            _ => line,
        }
    }
}

impl Packet<'_> {
    /// Whether it is a wired line on which its packet is neither sent, delivered nor lost. Only a flat
    /// unicast address shows that, and only a uid other than 0 names one packet.
    #[inline(always)]
    pub fn is_transit(&self) -> bool {
        let (Host::Flat(src), Host::Flat(dst)) = (self.src.host, self.dst.host) else {
            return false;
        };
        let end = if self.action == Action::Receive { dst } else { src };
        (self.layer == Layer::Link)
            & self.is_unicast()
            & !ends_or_starts(self.action, self.node == end, self.uid)
    }

    /// Groups start at 2^30, or with levels at 512.0.0.
    #[inline(always)]
    fn is_unicast(&self) -> bool {
        match self.dst.host {
            Host::Flat(dst) => (0..1 << 30).contains(&dst),
            Host::Levels(_) => self.dst.packed.is_some_and(|dst| dst < i32::MAX as u32),
        }
    }
}

#[inline(always)]
fn leaves_queue(action: Action, uid: i64) -> bool {
    (action == Action::Dequeue) & (uid != 0)
}

/// Whether a link line matters end to end. `at_end`: it is at the destination, for a
/// reception, and otherwise at the source.
#[inline(always)]
pub(super) fn ends_or_starts(action: Action, at_end: bool, uid: i64) -> bool {
    (at_end & (action != Action::Dequeue)) | action.is_loss() | (uid == 0)
}
