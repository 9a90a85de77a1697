//! The grammar of every layout. It defines what a line means; the fast scanners must agree.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::take_till1;
use nom::combinator::{opt, verify};
use nom::multi::many0_count;
use nom::sequence::{preceded, terminated};

use super::fields::{
    Column, Expected, Parsed, address, column, endpoint, fail, fid, host, integer, kind, literal,
    node, past, size, tagged, time, uid, word, words,
};
use super::record::{Action, Endpoint, Frame, Header, Layer, Layout, Line};
use crate::{Malformed, Time};

/// Reads one line, with or without its line ending.
///
/// # Errors
/// If the line looks like a packet's but cannot be read as one.
pub fn parse_line(line: &[u8]) -> Result<Line<'_>, Malformed> {
    let line = crate::text::unmarked(line);
    match record(line) {
        Ok((_, record)) => Ok(record),
        Err(nom::Err::Error(Expected(expected))) if looks_like_record(line) => {
            Err(Malformed::new(expected))
        }
        Err(_) => Ok(Line::Other),
    }
}

/// Tells a damaged packet line from prose that happens to start with `-` or `r`.
fn looks_like_record(line: &[u8]) -> bool {
    let is_data = |word: &&[u8]| word[0] == b'-' || word.iter().any(u8::is_ascii_digit);
    let mut rest = words(line);
    if let Some([b'+' | b'-' | b'r' | b'd' | b'e' | b'h' | b'c' | b's' | b'f' | b'D']) = rest.next()
    {
        let data = rest.clone().filter(is_data).count();
        return 2 * data > rest.count() && line.iter().any(u8::is_ascii_digit);
    }
    // The start of the line is lost, or other output stands in front of it.
    let after_flags = words(line).skip_while(|word| !matches!(*word, b"-------" | b"-Is"));
    after_flags.skip(1).filter(|word| word.iter().any(u8::is_ascii_digit)).count() >= 4
}

fn record(line: &[u8]) -> Parsed<'_, Line<'_>> {
    let other = Ok((&line[..0], Line::Other));
    let (input, letter) = column("an event letter", |word| <[u8; 1]>::try_from(word).ok())
        .map(|[letter]| letter)
        .parse(line)?;
    let mut ahead = words(input);
    let (second, third, fourth) = (ahead.next(), ahead.next(), ahead.next());
    let start = Start { line, letter };
    match (letter, second, third, fourth) {
        (b'N', ..) => energy(input),
        // The end of a MAC transmission, RED-PD, nam's set-up, and traced variables.
        (b'x' | b'm', ..) | (_, Some(b"-t"), Some(b"*"), _) | (b'f', Some([b't', ..]), ..) => other,
        (b'f' | b'D', Some(b"-t"), _, Some(b"-s" | b"-n" | b"-a")) => other,
        (_, Some(b"-t"), _, Some(b"-s")) => start.with_tags(Layout::Nam, word(input)?.0),
        (_, Some(b"-t"), ..) => start.new_wireless(input),
        (_, _, Some(b"-s"), _) => start.with_tags(Layout::WiredTagged, input),
        (_, _, Some([b'_', ..]), _) | (_, _, _, Some([b'(', ..])) => start.old_wireless(input),
        _ => start.wired(input),
    }
}

fn energy(input: &[u8]) -> Parsed<'_, Line<'_>> {
    let joules = column("an energy", |text| fast_float2::parse(text).ok());
    (tagged("-t", time()), tagged("-n", node()), tagged("-e", joules))
        .map(|(time, node, joules)| Line::Energy { time, node, joules })
        .parse(input)
}

/// A line and its event letter.
#[derive(Clone, Copy)]
struct Start<'a> {
    line: &'a [u8],
    letter: u8,
}

impl<'a> Start<'a> {
    fn action(self, meaning: fn(u8) -> Option<Action>) -> Result<Action, nom::Err<Expected>> {
        meaning(self.letter).ok_or(nom::Err::Error(Expected("an event letter")))
    }

    fn wired(self, input: &'a [u8]) -> Parsed<'a, Line<'a>> {
        let action = self.action(Action::on_link)?;
        let flags = column("the flags", Some);
        let (input, (time, from, to, kind, size, flags, fid, src, dst)) =
            (time(), node(), node(), kind(), size(), flags, fid(), address(b""), address(b""))
                .parse(input)?;
        let number = || column("a sequence number", integer::<i64>);
        let (input, uid) = if is_sctp_chunk(flags) {
            let chunk = preceded((number(), number()), terminated(uid(), (number(), number())));
            alt((chunk, preceded(number(), uid()))).parse(input)?
        } else {
            preceded(number(), uid()).parse(input)?
        };
        let header = Header { kind, size, fid, src, dst, uid };
        Ok((
            input,
            Line::Packet(header.on_link(Layout::Wired, action, time, [from, to], self.line)),
        ))
    }

    /// Tagged traces of both media, and nam files.
    fn with_tags(self, layout: Layout, input: &'a [u8]) -> Parsed<'a, Line<'a>> {
        let (input, (time, from, to, kind)) =
            (time(), tagged("-s", node()), tagged("-d", node()), tagged("-p", kind()))
                .parse(input)?;
        match (layout, past("-k").parse(input)) {
            (Layout::Nam, Ok((input, ()))) => return Ok((input, Line::WirelessNam)),
            (_, Ok((input, ()))) => return self.tagged_wireless(time, from, input),
            (_, Err(_)) => {}
        }
        let action = self.action(Action::on_link)?;
        let (input, (size, fid, uid, _, src, dst)) = (
            tagged("-e", size()),
            tagged("-c", fid()),
            tagged("-i", uid()),
            tagged("-a", word),
            tagged("-x", address(b"{")),
            terminated(address(b""), word),
        )
            .parse(input)?;
        let header = Header { kind, size, fid, src, dst, uid };
        Ok((input, Line::Packet(header.on_link(layout, action, time, [from, to], self.line))))
    }

    fn tagged_wireless(self, time: Time, node: i32, input: &'a [u8]) -> Parsed<'a, Line<'a>> {
        let (input, layer) = layer().parse(input)?;
        let frame =
            Frame { action: self.action(Action::on_radio)?, time, node, layer, reason: b"" };
        let Ok((input, ())) = past("-IP:s").parse(input) else {
            return without_addresses(frame, past("-M:s").parse(input)?.0);
        };
        let end = |port_tag| {
            (column("an address", host), tagged(port_tag, column("a port", integer)))
                .map(|(host, port)| Endpoint::new(host, port))
        };
        let (input, (src, dst, kind, size, fid, uid)) = (
            end("-IP:sp"),
            tagged("-IP:d", end("-IP:dp")),
            tagged("-p", kind()),
            tagged("-e", size()),
            tagged("-c", fid()),
            terminated(tagged("-i", uid()), word),
        )
            .parse(input)?;
        let header = Header { kind, size, fid, src, dst, uid };
        Ok((input, Line::Packet(header.in_frame(Layout::WirelessTagged, frame, self.line))))
    }

    fn old_wireless(self, input: &'a [u8]) -> Parsed<'a, Line<'a>> {
        let action = self.action(Action::on_radio)?;
        let underscored =
            column("a node id", |text| integer(text.strip_prefix(b"_")?.strip_suffix(b"_")?));
        // A build with LOG_POSITION writes `N (x y)`.
        let with_position = terminated(node(), (take_till1(|byte| byte == b')'), literal(")")));
        let (input, (time, node, layer, reason, uid, kind, size)) =
            (time(), alt((underscored, with_position)), layer(), word, uid(), kind(), size())
                .parse(input)?;
        let frame = Frame { action, time, node, layer, reason };
        let Ok((input, ())) = past("-------").parse(input) else {
            let closed = input.contains(&b']') || is_bare_frame(layer, input);
            return if closed { without_addresses(frame, input) } else { fail("the MAC columns") };
        };
        if let Ok((input, ())) = alt((literal("[REQUEST"), literal("[REPLY"))).parse(input) {
            return without_addresses(frame, input);
        }
        let end = |prefix: &'static [u8]| {
            column("an address and port", move |text| endpoint(text.strip_prefix(prefix)?, b':'))
        };
        let (input, (src, dst, _)) = (end(b"["), end(b""), word).parse(input)?;
        let header = Header { kind, size, fid: None, src, dst, uid };
        Ok((input, Line::Packet(header.in_frame(Layout::WirelessOld, frame, self.line))))
    }

    fn new_wireless(self, input: &'a [u8]) -> Parsed<'a, Line<'a>> {
        let action = self.action(Action::on_radio)?;
        let pairs_until = |name: &'static str| {
            let other_tag = verify(word, move |tag: &[u8]| tag != name.as_bytes());
            (many0_count((other_tag, word)), literal(name))
        };
        let (input, (time, node, layer, reason)) = (
            tagged("-t", time()),
            preceded(pairs_until("-Ni"), node()),
            preceded(pairs_until("-Nl"), layer()),
            tagged("-Nw", word),
        )
            .parse(input)?;
        let frame = Frame { action, time, node, layer, reason };
        // S-MAC writes a bracketed group in place of these.
        let mac =
            (tagged("-Ma", word), tagged("-Md", word), tagged("-Ms", word), tagged("-Mt", word));
        let (input, mac) = opt(mac).parse(input)?;
        let Ok((input, ())) = past("-Is").parse(input) else {
            let whole = mac.is_some() || input.contains(&b']') || is_bare_frame(layer, input);
            return if whole { without_addresses(frame, input) } else { fail("the MAC columns") };
        };
        let (input, (src, dst, kind, size, fid, uid)) = (
            address(b""),
            tagged("-Id", address(b"")),
            tagged("-It", kind()),
            tagged("-Il", size()),
            tagged("-If", fid()),
            terminated(tagged("-Ii", uid()), word),
        )
            .parse(input)?;
        let header = Header { kind, size, fid, src, dst, uid };
        Ok((input, Line::Packet(header.in_frame(Layout::WirelessNew, frame, self.line))))
    }
}

fn layer<'a>() -> impl Column<'a, Layer> {
    column("a layer", Some).map(Layer::named)
}

/// `Mac/802_11Ext` writes no MAC columns at PHY, so its control frames have nothing in the `rest`.
fn is_bare_frame(layer: Layer, rest: &[u8]) -> bool {
    layer == Layer::Physical && rest.trim_ascii().is_empty()
}

/// An agent's packets always have addresses, so such a line without them was cut.
fn without_addresses<'a>(frame: Frame<'a>, input: &'a [u8]) -> Parsed<'a, Line<'a>> {
    match frame.layer {
        Layer::Agent => fail("the IP addresses"),
        _ => Ok((input, Line::Frame(frame))),
    }
}

/// SCTP adds the kind of chunk as an eighth flag.
pub(super) fn is_sctp_chunk(flags: &[u8]) -> bool {
    matches!(flags, [_, _, _, _, _, _, _, kind] if kind.is_ascii_uppercase())
}
