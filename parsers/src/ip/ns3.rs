//! The lines of ns-3's ASCII traces, releases 3.10 to 3.48:
//! `EVENT TIME [MODE] [CONTEXT] [MODE] ns3::Header (fields) ...`, outermost header first.
//!
//! Fields are found by their names, since those before them come and go with the release.

use std::net::IpAddr;

use memchr::memchr;
use memchr::memmem::{self, Finder};

use super::{
    Action, Datagram, Detail, FRAGMENT, ICMP, ICMP_6, Link, OPTION_HEADERS, TCP, Transport, UDP,
    hash,
};
use crate::ns2::RoutingMessage;
use crate::{Malformed, Time};

/// What the packets of one line share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The line's first letter.
    pub action: Action,
    /// When.
    pub time: Time,
    /// The time has more than the usual six significant digits.
    pub is_precise: bool,
    /// The node and the device, if the line has a context. At IP level the device is 0.
    pub place: Option<(i32, u32)>,
    /// What wrote the line.
    pub layer: Layer,
    /// Its MAC addresses.
    pub link: Link,
}

/// What wrote a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layer {
    /// IPv4 or IPv6.
    Ip,
    /// ARP, which drops what it cannot address.
    Arp,
    /// A point-to-point device.
    PointToPoint,
    /// Any other device.
    Device,
}

/// Whether `line` is an event of such a trace.
pub fn is_event(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    matches!(line, [b'+' | b'-' | b'r' | b'd' | b't', b' ' | b'\t', b'0'..=b'9' | b'+', ..])
        && ["ns3::", "/NodeList/"].iter().any(|mark| memmem::find(line, mark.as_bytes()).is_some())
}

/// Reads lines whose words are separated by single blanks.
pub struct Parser {
    header: Finder<'static>,
    ttl: Finder<'static>,
    subframe: Finder<'static>,
}

impl Default for Parser {
    fn default() -> Self {
        let [header, ttl, subframe] = ["ns3::", " ttl ", "duSubframeHeader"].map(Finder::new);
        Self { header, ttl, subframe }
    }
}

impl Parser {
    /// Hands `take` each IP or ARP packet of `line`. Other text gives none.
    ///
    /// # Errors
    /// If it starts as an event does, and then is none.
    pub fn line(
        &self,
        line: &[u8],
        mut take: impl FnMut(&Event, Datagram),
    ) -> Result<(), Malformed> {
        let (action, rest) = match line.trim_ascii_start() {
            [b'+', b' ', rest @ ..] => (Action::Enqueue, rest),
            [b'-', b' ', rest @ ..] => (Action::Dequeue, rest),
            [b'r', b' ', rest @ ..] => (Action::Receive, rest),
            [b't', b' ', rest @ ..] => (Action::Transmit, rest),
            [b'd', b' ', rest @ ..] => (Action::Drop, rest),
            _ => return without_packet(line),
        };
        let mut text = Text(rest);
        let Some((time, is_precise)) = text.time() else {
            return if is_event(line) {
                Err(Malformed::new("a time"))
            } else {
                without_packet(line)
            };
        };
        let mut event = Event {
            action,
            time,
            is_precise,
            place: None,
            layer: Layer::Ip,
            link: Link::default(),
        };
        text.context(&mut event).ok_or(Malformed::new("a context"))?;
        let (mut is_wifi, mut has_packet) = (false, false);
        while text.eat(b"ns3::") || text.past(&self.header).is_some() {
            let datagram = if text.eat(b"Ipv4Header (") {
                self.ipv4(&mut text).ok_or(Malformed::new("an IPv4 header"))?
            } else if text.eat(b"PppHeader (Point-to-Point Protocol: IP (0x0021)) ")
                || text.eat(b"PppHeader")
            {
                event.layer = Layer::PointToPoint;
                continue;
            } else if text.eat(b"Ipv6Header (") {
                text.ipv6().ok_or(Malformed::new("an IPv6 header"))?
            } else if text.eat(b"ArpHeader (") {
                let sender = text.after(b"source ipv4: ").and_then(|()| text.ipv4_address());
                Datagram::of_arp(sender.ok_or(Malformed::new("an ARP header"))?)
            } else {
                event.layer = Layer::Device;
                if text.eat(b"EthernetHeader (") {
                    event.link = text.ethernet().unwrap_or_default();
                } else if text.eat(b"WifiMacHeader (") {
                    (event.link, is_wifi) = (text.wifi(), true);
                }
                continue;
            };
            take(&event, datagram);
            // What follows is inside this packet, unless the frame is an aggregate.
            if !is_wifi || text.past(&self.subframe).is_none() {
                return Ok(());
            }
            has_packet = true;
        }
        if has_packet { Ok(()) } else { without_packet(line) }
    }

    #[inline(always)]
    fn ipv4(&self, text: &mut Text<'_>) -> Option<Datagram> {
        if !text.eat(b"tos 0x0 DSCP Default ECN Not-ECT ttl ") {
            text.past(&self.ttl)?;
        }
        let (ttl, id, protocol): (_, u16, _) =
            (text.number()?, text.field(b" id ")?, text.field(b" protocol ")?);
        let offset: u16 = text.field(b" offset (bytes) ").or_else(|| text.field(b" offset "))?;
        let mut has_more = false;
        if !text.eat(b" flags [none]") {
            let flags = text.until(b']')?;
            has_more = memmem::find(flags, b"MF").is_some();
        }
        let length: u16 = text.field(b" length: ")?;
        text.eat(b" ").then_some(())?;
        let src = text.ipv4_address()?;
        text.eat(b" > ").then_some(())?;
        let dst = text.ipv4_address()?;
        text.eat(b")").then_some(())?;
        let (id, offset, data_bytes) =
            (Some(id.into()), offset.into(), length.checked_sub(20)?.into());
        let mut own =
            Datagram { ttl, id, protocol, offset, has_more, data_bytes, ..Datagram::new(src, dst) };
        text.transport(&mut own)?;
        Some(own)
    }
}

/// An IP header that was not recognised must not pass for other text, or for a frame without IP.
fn without_packet(line: &[u8]) -> Result<(), Malformed> {
    let has = |text: &str| memmem::find(line, text.as_bytes()).is_some();
    match (has("ns3::Ipv4Header") || has("ns3::Ipv6Header")) && !has("Header Fragment") {
        true => Err(Malformed::new("an event with an IP header")),
        false => Ok(()),
    }
}

/// The rest of a line.
struct Text<'a>(&'a [u8]);

impl<'a> Text<'a> {
    #[inline(always)]
    fn eat<const N: usize>(&mut self, start: &[u8; N]) -> bool {
        self.0
            .split_first_chunk()
            .filter(|split| split.0 == start)
            .map(|split| self.0 = split.1)
            .is_some()
    }

    #[inline(always)]
    fn past(&mut self, finder: &Finder<'_>) -> Option<()> {
        self.0 = &self.0[finder.find(self.0)? + finder.needle().len()..];
        Some(())
    }

    fn after(&mut self, name: &[u8]) -> Option<()> {
        self.0 = &self.0[memmem::find(self.0, name)? + name.len()..];
        Some(())
    }

    /// What stands before the next `end`, which is passed too.
    #[inline(always)]
    fn until(&mut self, end: u8) -> Option<&'a [u8]> {
        let (before, rest) = self.0.split_at(memchr(end, self.0)?);
        self.0 = &rest[1..];
        Some(before)
    }

    /// Up to 19 digits, and how many they are.
    #[inline(always)]
    fn digits(&mut self) -> (u64, usize) {
        let (mut value, mut count) = (0, 0);
        while let Some(&digit @ b'0'..=b'9') = self.0.get(count).filter(|_| count < 19) {
            (value, count) = (10 * value + u64::from(digit - b'0'), count + 1);
        }
        self.0 = &self.0[count..];
        (value, count)
    }

    #[inline(always)]
    fn number<T: TryFrom<u64>>(&mut self) -> Option<T> {
        let (value, count) = self.digits();
        value.try_into().ok().filter(|_| count > 0)
    }

    #[inline(always)]
    fn field<T: TryFrom<u64>, const N: usize>(&mut self, name: &[u8; N]) -> Option<T> {
        if self.eat(name) { self.number() } else { None }
    }

    /// With whether it has more than six significant digits.
    #[inline(always)]
    fn time(&mut self) -> Option<(Time, bool)> {
        let start = self.0;
        let (whole, count) = self.digits();
        let (fraction, decimals) = if self.eat(b".") { self.digits() } else { (0, 0) };
        if (1..=6).contains(&count) && decimals <= 12 && self.eat(b" ") {
            let digits = whole * 10_u64.pow(decimals as u32) + fraction;
            return Some((
                Time::from_picos((digits * 10_u64.pow(12 - decimals as u32)).into()),
                digits >= 1_000_000,
            ));
        }
        self.0 = start;
        let word = self.until(b' ')?;
        // lr-wpan writes `+1.5s`.
        let word = word.strip_prefix(b"+").and_then(|word| word.strip_suffix(b"s")).unwrap_or(word);
        let mantissa =
            word.iter().take_while(|&&byte| byte != b'e').filter(|byte| byte.is_ascii_digit());
        Some((Time::parse(word)?, mantissa.skip_while(|&&digit| digit == b'0').count() > 6))
    }

    #[inline(always)]
    fn context(&mut self, event: &mut Event) -> Option<()> {
        if !self.eat(b"/NodeList/") {
            // Wi-Fi's mode comes first on `r` lines, in some releases without a blank after it.
            let mode = self
                .0
                .iter()
                .take_while(|byte| byte.is_ascii_alphanumeric() || b"_ ".contains(byte));
            let mut rest = Text(&self.0[mode.count()..]);
            if !rest.eat(b"/NodeList/") {
                return Some(());
            }
            self.0 = rest.0;
        }
        event.place = Some((self.number()?, self.field(b"/DeviceList/").unwrap_or(0)));
        if self.eat(b"/$ns3::Arp") {
            event.layer = Layer::Arp;
        }
        if self.until(b' ').is_none() {
            self.0 = b"";
        }
        Some(())
    }

    #[inline(always)]
    fn ipv4_address(&mut self) -> Option<IpAddr> {
        let mut address = self.octet()?;
        for _ in 0..3 {
            self.eat(b".").then_some(())?;
            address = address << 8 | self.octet()?;
        }
        Some(IpAddr::V4(address.into()))
    }

    #[inline(always)]
    fn octet(&mut self) -> Option<u32> {
        let value = |digit: &u8| u32::from(digit - b'0');
        let (octet, rest) = match self.0 {
            [a @ b'0'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', rest @ ..] => {
                (100 * value(a) + 10 * value(b) + value(c), rest)
            }
            [a @ b'0'..=b'9', b @ b'0'..=b'9', rest @ ..] => (10 * value(a) + value(b), rest),
            [a @ b'0'..=b'9', rest @ ..] => (value(a), rest),
            _ => return None,
        };
        self.0 = rest;
        (octet < 256).then_some(octet)
    }

    fn ipv6(&mut self) -> Option<Datagram> {
        self.after(b"Payload Length ")?;
        let (length, protocol, ttl): (u16, _, _) =
            (self.number()?, self.field(b" Next Header ")?, self.field(b" Hop Limit ")?);
        let address =
            |text: &[u8]| std::str::from_utf8(text).ok()?.trim().parse().ok().map(IpAddr::V6);
        self.until(b')')?;
        let (src, dst) = (address(self.until(b'>')?)?, address(self.until(b')')?)?);
        let mut own =
            Datagram { protocol, ttl, data_bytes: length.into(), ..Datagram::new(src, dst) };
        while OPTION_HEADERS.contains(&own.protocol) && self.after(b"nextHeader = ").is_some() {
            own.protocol = self.number()?;
            let bytes: u16 = self.field(b" length = ")?;
            own.header_bytes += u32::from(bytes);
            own.data_bytes = own.data_bytes.checked_sub(bytes.into())?;
            self.after(b"))")?;
        }
        if own.protocol == FRAGMENT {
            self.after(b"nextHeader = ")?;
            own.protocol = self.number()?;
            self.after(b"offset = ")?;
            (own.offset, own.has_more) =
                (self.number::<u16>()?.into(), self.field::<u8, _>(b" MF = ")? != 0);
            (own.id, own.data_bytes) =
                (Some(self.field(b" identification = ")?), own.data_bytes.checked_sub(8)?);
            self.after(b"))")?;
        }
        // Payloads print in pieces that differ from hop to hop, and trailers belong to the link.
        let ends =
            [&b" Payload"[..], b" ns3::EthernetTrailer", b" ns3::WifiMacTrailer", b" ns3::Am"];
        let end =
            ends.iter().filter_map(|end| memmem::find(self.0, end)).min().unwrap_or(self.0.len());
        let mut headers = Text(&self.0[..end]);
        if own.protocol == UDP {
            // Without the ports, an echo is like its request.
            headers.until(b')');
        }
        self.transport(&mut own)?;
        if own.id.is_none() {
            own.content = hash(0, headers.0.trim_ascii());
        }
        Some(own)
    }

    #[inline(always)]
    fn transport(&mut self, own: &mut Datagram) -> Option<()> {
        own.transport = match own.protocol {
            _ if own.offset > 0 => Transport::Unseen,
            UDP if self.eat(b" ns3::UdpHeader (length: ") => {
                own.detail = Detail::Udp { length: self.number::<u32>()? as u16, head: [0; 12] };
                let ports = [self.field(b" ")?, self.field(b" > ")?];
                let message = match self
                    .eat(b") ns3::aodv::TypeHeader (")
                    .then(|| self.until(b')'))
                    .flatten()
                {
                    Some(b"RREQ") => Some(RoutingMessage::Request),
                    Some(b"RREP") => Some(RoutingMessage::Reply),
                    Some(b"RERR") => Some(RoutingMessage::Error),
                    _ => None,
                };
                Transport::Udp { ports, stamp: None, message }
            }
            TCP if self.eat(b" ns3::TcpHeader (") => {
                let ports = [self.number()?, self.field(b" > ")?];
                let [mut is_syn, mut has_ack, mut is_fin, mut is_reset] =
                    [false, true, false, false];
                if !self.eat(b" [ACK]") {
                    let flags = if self.eat(b" [") { self.until(b']')? } else { b"" };
                    [is_syn, has_ack, is_fin, is_reset] = [b"SYN", b"ACK", b"FIN", b"RST"]
                        .map(|flag| memmem::find(flags, flag).is_some());
                }
                let (seq, ack) = (self.field(b" Seq=")?, self.field(b" Ack=")?);
                self.field::<u32, _>(b" Win=")?;
                own.content = u64::from(seq);
                own.detail = Detail::Tcp { is_fin, is_reset, mss: 0, timestamp: 0 };
                Transport::Tcp {
                    ports,
                    seq,
                    ack: has_ack.then_some(ack),
                    is_syn,
                    header_bytes: self.tcp_header_bytes()?,
                }
            }
            ICMP | ICMP_6 => {
                let kind = self
                    .after(b"type")
                    .and_then(|()| self.field(b"=").or_else(|| self.field(b" = ")));
                if let Some((kind, number)) = kind.zip(self.echo_number()) {
                    own.detail = Detail::of_echo(kind, number);
                }
                kind.map_or(Transport::Unseen, |kind| Transport::of_icmp(own.protocol, kind))
            }
            // A line that was cut must not pass for a packet without ports.
            UDP | TCP if !own.has_more && memchr(b'(', self.0).is_none() => return None,
            UDP | TCP => Transport::Unseen,
            _ => Transport::Other,
        };
        Some(())
    }

    fn echo_number(&mut self) -> Option<u32> {
        let mut next = |names: [&[u8]; 2]| {
            names.iter().find_map(|name| self.after(name))?;
            self.number::<u16>().map(u32::from)
        };
        Some(next([b"identifier=", b" Id = "])? << 16 | next([b"sequence=", b" SeqNo = "])?)
    }

    /// From the options, since the header's length is not printed.
    #[inline(always)]
    fn tcp_header_bytes(&mut self) -> Option<u8> {
        let mut bytes = 20_usize;
        while self.eat(b" ns3::TcpOption") {
            let (name, fields) = (self.0, self.until(b')')?);
            bytes += match name {
                [b'T', b'S', ..] => 10,
                [b'M', b'S', b'S', ..] => 4,
                [b'W', ..] => 3,
                [b'S', b'a', b'c', b'k', b'P', ..] => 2,
                [b'S', ..] => 2 + 8 * memchr::memchr_iter(b'[', fields).count(),
                [b'N', ..] => 1,
                _ => 0,
            };
        }
        Some(bytes.next_multiple_of(4).min(60) as u8)
    }

    fn mac(&self) -> Option<u64> {
        let mut digits = self.0.get(..17)?.iter().filter(|&&byte| byte != b':');
        digits.try_fold(0, |value, &digit| {
            Some(value << 4 | u64::from(char::from(digit).to_digit(16)?))
        })
    }

    fn ethernet(&mut self) -> Option<Link> {
        let sender = self.after(b"source=").and_then(|()| self.mac())?;
        let receiver = self.after(b"destination=").and_then(|()| self.mac())?;
        Some(Link { sender, receiver, ..Link::default() })
    }

    /// The fields are `NAME=VALUE`, from release 3.43 on also `DA(RA)=VALUE`.
    fn wifi(&self) -> Link {
        let fields = &self.0[..memmem::find(self.0, b"ns3::").unwrap_or(self.0.len())];
        let (mut flags, mut addresses) = ([None; 4], [0; 5]);
        for equals in memchr::memchr_iter(b'=', fields) {
            let name = &fields[..equals];
            let name = name.strip_suffix(b")").unwrap_or(name);
            let place = |names: &[&[u8]]| names.iter().position(|own| name.ends_with(own));
            if let Some(place) = place(&[b"ToDS", b"FromDS", b"Retry", b"MoreFrag"]) {
                flags[place] = fields.get(equals + 1).map(|&flag| flag == b'1');
            } else if let Some(place) = place(&[b"TA", b"RA", b"SA", b"DA", b"BSSID"]) {
                addresses[place] = Text(&fields[equals + 1..]).mac().unwrap_or(0);
            }
        }
        let ([to_ds, from_ds, retry, more], [ta, ra, sa, da, bssid]) = (flags, addresses);
        let choose = |named, is_bssid, usual| {
            if named != 0 {
                named
            } else if is_bssid == Some(true) {
                bssid
            } else {
                usual
            }
        };
        Link {
            sender: choose(ta, from_ds, sa),
            receiver: choose(ra, to_ds, da),
            may_repeat: retry != Some(false),
            is_incomplete: more == Some(true),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn only(line: &str) -> (Event, Datagram) {
        let mut found = Vec::new();
        Parser::default().line(line.as_bytes(), |event, own| found.push((*event, own))).unwrap();
        assert_eq!(found.len(), 1, "{line}");
        found[0]
    }

    const IP: &str = "ns3::Ipv4Header (tos 0x0 DSCP Default ECN Not-ECT ttl 63 id 7 protocol 6 \
        offset (bytes) 0 flags [none] length: 52 10.1.1.1 > 10.1.2.2) ns3::TcpHeader (49153 > 9 \
        [SYN|ACK] Seq=3 Ack=1 Win=9 ns3::TcpOptionTS(1;0) ns3::TcpOptionEnd(EOL))";

    #[test]
    fn the_spellings_of_all_releases_read_alike() {
        let usual = only(&format!("t 1.5 {IP}")).1;
        assert_eq!(
            usual.transport,
            Transport::Tcp {
                ports: [49153, 9],
                seq: 3,
                ack: Some(1),
                is_syn: true,
                header_bytes: 32
            }
        );
        for (new, old) in [
            ("DSCP Default ECN Not-ECT ", ""),
            ("Not-ECT", "ECT (0)"),
            ("(bytes) ", ""),
            ("[none]", "[DF]"),
            ("[SYN|ACK]", "[ SYN  ACK ]"),
        ] {
            assert_eq!(only(&format!("t 1.5 {}", IP.replace(new, old))).1, usual, "{old}");
        }
    }

    #[test]
    fn wifi_names_its_stations_in_several_ways() {
        let context = "/NodeList/4/DeviceList/1/$ns3::WifiNetDevice/Phy/State/RxOk";
        let [a, b, c] = [1, 2, 3].map(|station| format!("00:00:00:00:00:0{station}"));
        for (start, fields) in [
            (
                context.into(),
                format!("ToDS=0, FromDS=0, Retry=0 Duration/ID=0usDA={b}, SA={a}, BSSID={c}"),
            ),
            (
                format!("OfdmRate6Mbps{context}"),
                format!("ToDS=1, FromDS=0, Retry=0, DA={c}, SA={a}, BSSID={b}"),
            ),
            (
                format!("HtMcs1 {context}"),
                format!("ToDS=0, FromDS=1, Retry=0, DA(RA)={b}, SA={c}, BSSID(TA)={a}"),
            ),
        ] {
            let (event, _) =
                only(&format!("r 2.5e-05 {start} ns3::WifiMacHeader (DATA {fields}) {IP}"));
            assert_eq!((event.place, event.layer), (Some((4, 1)), Layer::Device));
            assert_eq!(event.link, Link { sender: 1, receiver: 2, ..Link::default() }, "{fields}");
            assert_eq!(event.time, Time::from_picos(25_000_000));
        }
    }

    #[test]
    fn the_option_headers_of_ipv6_are_passed() {
        let (_, own) = only(
            "t 1 ns3::Ipv6Header ((Version 6 Traffic class 0x0 Flow Label 0x0 Payload Length 36 \
             Next Header 0 Hop Limit 64 )2001::1 > 2001::2) ns3::Ipv6ExtensionHopByHopHeader \
             (( nextHeader = 17 length = 8 )) ns3::UdpHeader (length: 28 7 > 9) Payload (size=20)",
        );
        let udp = Transport::Udp { ports: [7, 9], stamp: None, message: None };
        assert_eq!((own.header_bytes, own.data_bytes, own.transport), (48, 28, udp));
    }

    #[test]
    fn an_ip_header_that_is_not_recognised_is_an_error() {
        let with_other_blank = format!("t 1.5 {}", IP.replace("Header (tos", "Header\u{a0}(tos"));
        for line in [with_other_blank, format!("\x1b[31mr 1.5 {IP}")] {
            assert!(Parser::default().line(line.as_bytes(), |_, _| panic!()).is_err(), "{line}");
        }
    }

    #[test]
    fn a_cut_line_is_an_error_or_has_no_packet() {
        let line = format!("t 1.5 /NodeList/4/$ns3::Ipv4L3Protocol/Tx(1) {IP}");
        for end in 0..line.find(" Win").unwrap() {
            let _ =
                Parser::default().line(&line.as_bytes()[..end], |_, _| panic!("{}", &line[..end]));
        }
    }
}
