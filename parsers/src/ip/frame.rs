//! Captured frames, by the link types of tcpdump.org.

use std::net::IpAddr;

use super::{Action, Datagram, FRAGMENT, ICMP, ICMP_6, Link, TCP, Transport, UDP, hash};
use crate::ns2::RoutingMessage;

const IPV4: u16 = 0x0800;
const ARP: u16 = 0x0806;
const IPV6: u16 = 0x86dd;
const SNAP: &[u8] = b"\xaa\xaa\x03";
const AODV_PORT: u16 = 654;
/// So many bytes after the IP header tell packets apart.
const TELLING_BYTES: usize = 60;

/// The name of a link type, if it is one that [`packets`] reads.
pub fn link_name(link_type: u16) -> Option<&'static str> {
    Some(match link_type {
        0 | 108 => "loopback",
        1 | 274 => "Ethernet",
        9 | 204 => "PPP",
        101 | 228 | 229 => "raw IP",
        105 | 127 => "Wi-Fi",
        113 | 276 => "Linux cooked",
        _ => return None,
    })
}

/// Hands `take` each IP or ARP packet in `frame`, with its direction if the frame shows that.
pub fn packets(link_type: u16, frame: &[u8], mut take: impl FnMut(Action, Link, Datagram)) {
    let mut carried = |action, link, ethertype, data: &[u8]| {
        datagram(ethertype, data).into_iter().for_each(|datagram| take(action, link, datagram));
    };
    let _ = unwrap(link_type, frame, &mut carried);
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    bytes.get(at..)?.first_chunk().copied().map(u16::from_be_bytes)
}

fn long(bytes: &[u8], at: usize) -> Option<u32> {
    bytes.get(at..)?.first_chunk().copied().map(u32::from_be_bytes)
}

fn mac(bytes: &[u8], at: usize) -> Option<u64> {
    Some(u64::from(word(bytes, at)?) << 32 | u64::from(long(bytes, at + 2)?))
}

fn unwrap(
    link_type: u16,
    frame: &[u8],
    take: &mut impl FnMut(Action, Link, u16, &[u8]),
) -> Option<()> {
    let by_version = |data: &[u8]| Some(if data.first()? >> 4 == 6 { IPV6 } else { IPV4 });
    let direction = |is_sent| if is_sent { Action::Transmit } else { Action::Receive };
    let ppp = |frame: &[u8]| {
        // ns-3 leaves out the address and control bytes.
        let start = if frame.starts_with(b"\xff\x03") { 2 } else { 0 };
        let ethertype = [(0x21, IPV4), (0x57, IPV6)]
            .into_iter()
            .find(|known| word(frame, start) == Some(known.0))?;
        Some((ethertype.1, start + 2))
    };
    // Linux calls a packet that is for another host 3, and one that leaves 4.
    let cooked = |kind: u16| (kind != 3).then(|| direction(kind == 4));
    let (action, (ethertype, start)) = match link_type {
        0 | 108 => (Action::Pass, (by_version(frame.get(4..)?)?, 4)),
        1 => return ethernet(frame, take),
        9 => (Action::Pass, ppp(frame)?),
        101 | 228 | 229 => (Action::Pass, (by_version(frame)?, 0)),
        105 => return wifi(frame, take),
        113 => (cooked(word(frame, 0)?)?, (word(frame, 14)?, 16)),
        127 => return wifi(frame.get(word(frame, 2)?.swap_bytes().into()..)?, take),
        204 => (
            direction(*frame.first()? != 0),
            ppp(&frame[1..]).map(|(kind, start)| (kind, start + 1))?,
        ),
        274 => return ethernet(frame.get(8..)?, take),
        276 => (cooked((*frame.get(10)?).into())?, (word(frame, 0)?, 20)),
        _ => return None,
    };
    take(action, Link::default(), ethertype, frame.get(start..)?);
    Some(())
}

fn ethernet(frame: &[u8], take: &mut impl FnMut(Action, Link, u16, &[u8])) -> Option<()> {
    const VLAN_TAGS: [u16; 2] = [0x8100, 0x88a8];
    let link = Link { sender: mac(frame, 6)?, receiver: mac(frame, 0)?, may_repeat: false };
    let mut at = 12;
    while VLAN_TAGS.contains(&word(frame, at)?) {
        at += 4;
    }
    if word(frame, at)? <= 1500 && frame[at + 2..].starts_with(SNAP) {
        at += 8;
    }
    take(Action::Pass, link, word(frame, at)?, &frame[at + 2..]);
    Some(())
}

fn wifi(frame: &[u8], take: &mut impl FnMut(Action, Link, u16, &[u8])) -> Option<()> {
    // Without radiotap, ns-3 leaves the delimiter of an A-MPDU in.
    let frame = if word(frame, 2)? == 0x014e { &frame[4..] } else { frame };
    let [control, flags] = *frame.first_chunk().filter(|start| start[0] & 0x0c == 0x08)?;
    let link =
        Link { sender: mac(frame, 10)?, receiver: mac(frame, 4)?, may_repeat: flags & 8 != 0 };
    let mut body = |body: &[u8]| {
        if let Some(ethertype) = word(body, 6).filter(|_| body.starts_with(SNAP)) {
            take(Action::Pass, link, ethertype, &body[8..]);
        }
    };
    let (mut at, mut is_aggregate) = (if flags & 3 == 3 { 30 } else { 24 }, false);
    if control & 0x80 != 0 {
        is_aggregate = frame.get(at)? & 0x80 != 0;
        at += if flags & 0x80 == 0 { 2 } else { 6 };
    }
    if !is_aggregate {
        body(frame.get(at..)?);
        return Some(());
    }
    loop {
        let end = at + 14 + usize::from(word(frame, at + 12)?);
        body(&frame[at + 14..end.min(frame.len())]);
        at += (end - at).next_multiple_of(4);
    }
}

fn address<const N: usize>(bytes: &[u8], at: usize) -> Option<IpAddr>
where
    IpAddr: From<[u8; N]>,
{
    bytes.get(at..)?.first_chunk::<N>().map(|&bytes| bytes.into())
}

fn datagram(ethertype: u16, bytes: &[u8]) -> Option<Datagram> {
    let (mut own, start) = match ethertype {
        ARP => return address::<4>(bytes, 14).map(Datagram::of_arp),
        IPV4 => {
            let mut own = Datagram::new(address::<4>(bytes, 12)?, address::<4>(bytes, 16)?);
            let (id, fragment) = (word(bytes, 4)?, word(bytes, 6)?);
            (own.ttl, own.protocol, own.header_bytes) =
                (bytes[8], bytes[9], 4 * u32::from(bytes[0] & 15));
            own.data_bytes = u32::from(word(bytes, 2)?).checked_sub(own.header_bytes)?;
            own.id = (id != 0 || fragment != 0x4000).then_some(id.into());
            (own.offset, own.has_more) = (8 * u32::from(fragment & 0x1fff), fragment & 0x2000 != 0);
            (own, own.header_bytes as usize)
        }
        IPV6 => ipv6(bytes)?,
        _ => return None,
    };
    let data = bytes.get(start..)?;
    let data = &data[..data.len().min(own.data_bytes as usize).min(TELLING_BYTES)];
    if own.offset == 0 {
        own.transport = transport(own.protocol, data).unwrap_or(Transport::Unseen);
        // A sender's card may fill in the checksum after the capture.
        let checksum = match own.protocol {
            TCP => 16,
            UDP => 6,
            _ => 2,
        };
        let (before, after) = data.split_at(checksum.min(data.len()));
        // Points may keep different lengths, and an id needs little help.
        let after = after.get(2..).filter(|_| own.id.is_none()).unwrap_or_default();
        own.content = hash(hash(0, before), after);
    }
    Some(own)
}

fn ipv6(bytes: &[u8]) -> Option<(Datagram, usize)> {
    const OPTION_HEADERS: [u8; 3] = [0, 43, 60];
    let mut own = Datagram::new(address::<16>(bytes, 8)?, address::<16>(bytes, 24)?);
    (own.protocol, own.ttl) = (bytes[6], bytes[7]);
    let mut at = 40;
    while OPTION_HEADERS.contains(&own.protocol) {
        (own.protocol, at) = (*bytes.get(at)?, at + 8 * (1 + usize::from(*bytes.get(at + 1)?)));
    }
    own.header_bytes = at as u32;
    if own.protocol == FRAGMENT {
        let fragment = word(bytes, at + 2)?;
        (own.offset, own.has_more) = ((fragment & 0xfff8).into(), fragment & 1 != 0);
        (own.protocol, own.id, at) = (bytes[at], Some(long(bytes, at + 4)?), at + 8);
    }
    own.data_bytes = (40 + u32::from(word(bytes, 4)?)).checked_sub(at as u32)?;
    Some((own, at))
}

fn transport(protocol: u8, data: &[u8]) -> Option<Transport> {
    let ports = || Some([word(data, 0)?, word(data, 2)?]);
    Some(match protocol {
        UDP => {
            let message = match data.get(8).filter(|_| word(data, 2) == Some(AODV_PORT)) {
                Some(1) => Some(RoutingMessage::Request),
                Some(2) => Some(RoutingMessage::Reply),
                Some(3) => Some(RoutingMessage::Error),
                _ => None,
            };
            let stamp =
                data.get(12..).and_then(<[u8]>::first_chunk).copied().map(u64::from_be_bytes);
            Transport::Udp { ports: ports()?, stamp, message }
        }
        TCP => {
            let [length, flags] = word(data, 12)?.to_be_bytes();
            Transport::Tcp {
                ports: ports()?,
                seq: long(data, 4)?,
                ack: long(data, 8).filter(|_| flags & 0x10 != 0),
                is_syn: flags & 2 != 0,
                header_bytes: 4 * (length >> 4),
            }
        }
        ICMP | ICMP_6 => Transport::of_icmp(protocol, *data.first()?),
        _ => Transport::Other,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// 10.0.0.1:7 to 10.0.0.2:9 with the id 5, cut after its UDP header.
    const PACKET: &[u8] =
        b"\x45\0\0\x80\0\x05\0\0\x40\x11\0\0\x0a\0\0\x01\x0a\0\0\x02\0\x07\0\x09\0\x6c\0\0";
    const MACS: &[u8] = b"\0\0\0\0\0\x02\0\0\0\0\0\x01";

    fn frames() -> Vec<(u16, Vec<u8>, Action)> {
        let wifi = [b"\x08\0\0\0", MACS, &[0; 8], b"\xaa\xaa\x03\0\0\0\x08\0"].concat();
        let headers: [(u16, &[&[u8]], Action); 13] = [
            (0, &[b"\x02\0\0\0"], Action::Pass),
            (1, &[MACS, b"\x08\0"], Action::Pass),
            (1, &[MACS, b"\x81\0\0\x07\x08\0"], Action::Pass),
            (1, &[MACS, b"\0\x88\xaa\xaa\x03\0\0\0\x08\0"], Action::Pass),
            (9, &[b"\0\x21"], Action::Pass),
            (9, &[b"\xff\x03\0\x21"], Action::Pass),
            (101, &[], Action::Pass),
            (105, &[&wifi], Action::Pass),
            (113, &[b"\0\x04", &[0; 12], b"\x08\0"], Action::Transmit),
            (127, &[b"\0\0\x08\0\0\0\0\0", &wifi], Action::Pass),
            (204, &[b"\0\xff\x03\0\x21"], Action::Receive),
            (274, &[b"\x55\x55\x55\x55\x55\x55\x55\xd5", MACS, b"\x08\0"], Action::Pass),
            (276, &[b"\x08\0", &[0; 18]], Action::Receive),
        ];
        headers
            .map(|(kind, header, action)| (kind, [&header.concat(), PACKET].concat(), action))
            .into()
    }

    #[test]
    fn every_link_type_gives_the_same_packet() {
        for (link_type, frame, direction) in frames() {
            let mut found = Vec::new();
            packets(link_type, &frame, |action, _, own| {
                found.push((action, own.id, own.data_bytes, own.transport))
            });
            let udp = Transport::Udp { ports: [7, 9], stamp: None, message: None };
            assert_eq!(found, [(direction, Some(5), 108, udp)], "{link_type}");
            assert!(link_name(link_type).is_some());
        }
    }

    proptest! {
        #[test]
        fn no_damage_makes_it_panic(changes in prop::collection::vec((0..70_usize, any::<u8>()), 0..6), length in 0..90_usize) {
            for (link_type, mut frame, _) in frames() {
                frame.resize(length, 0);
                changes.iter().filter(|change| change.0 < length).for_each(|&(at, byte)| frame[at] = byte);
                packets(link_type, &frame, |_, _, own| assert!(own.data_bytes < 1 << 17));
            }
        }
    }
}
