//! Packets as bytes.

use std::net::IpAddr;

use crate::network::{Content, Network, Packet, SYN};

fn transport(network: &Network, packet: &Packet, ports: [u16; 2]) -> (u8, Vec<u8>) {
    let (is_ipv4, ports) = (network.hosts[0].is_ipv4(), ports.map(u16::to_be_bytes).concat());
    let (protocol, mut bytes) = match packet.content {
        Content::Udp(number) => {
            let length = (8 + packet.payload as u16).to_be_bytes();
            (17, [&ports[..], &length, &[0; 2], &number.to_be_bytes()].concat())
        }
        Content::Ping { is_reply, seq } => {
            let kind = [[128, 129], [8, 0]][usize::from(is_ipv4)][usize::from(is_reply)];
            (
                if is_ipv4 { 1 } else { 58 },
                [&[kind, 0, 0, 0, 0, 9][..], &seq.to_be_bytes()].concat(),
            )
        }
        Content::Tcp { seq, ack, flags, .. } => {
            let mut options = Vec::new();
            if flags & SYN != 0 && !network.is_simulated {
                options.extend(
                    [2, 4]
                        .into_iter()
                        .chain((1480 - network.ip_header_bytes() as u16).to_be_bytes()),
                );
            }
            if network.flows[packet.flow].has_timestamps {
                let millis = (packet.sent() / 1000) as u32;
                options.extend([&[1, 1, 8, 10][..], &millis.to_be_bytes(), &[0; 4]].concat());
            }
            let rest = [(5 + options.len() as u8 / 4) << 4, flags, 255, 255, 0, 0, 0, 0];
            (6, [&ports[..], &seq.to_be_bytes(), &ack.to_be_bytes(), &rest, &options].concat())
        }
    };
    bytes.resize(network.bytes(packet) - network.ip_header_bytes(), 0);
    (protocol, bytes)
}

/// One `piece` of `packet`, between these addresses and ports.
pub(crate) fn ip(
    network: &Network,
    (packet, piece): (&Packet, usize),
    ends: ([IpAddr; 2], [u16; 2]),
    ttl: u8,
) -> Vec<u8> {
    let (protocol, data) = transport(network, packet, ends.1);
    let (start, length) = network.extent(packet, piece);
    let fragment =
        (packet.pieces.len() > 1).then_some((start as u16, piece + 1 < packet.pieces.len()));
    with_header(ends.0, (protocol, ttl, packet.id), fragment, &data[start..start + length])
}

/// A `fragment` has its offset, and whether more follow.
pub(crate) fn with_header(
    addresses: [IpAddr; 2],
    (protocol, ttl, id): (u8, u8, u32),
    fragment: Option<(u16, bool)>,
    data: &[u8],
) -> Vec<u8> {
    match addresses {
        [IpAddr::V4(src), IpAddr::V4(dst)] => {
            let flags = fragment
                .map_or(0x4000, |(offset, has_more)| (offset / 8) | (u16::from(has_more) << 13));
            let words = [0x4500, 20 + data.len() as u16, id as u16, flags].map(u16::to_be_bytes);
            [&words.concat()[..], &[ttl, protocol, 0, 0], &src.octets(), &dst.octets(), data]
                .concat()
        }
        [IpAddr::V6(src), IpAddr::V6(dst)] => {
            let extension = fragment.map_or(Vec::new(), |(offset, has_more)| {
                [
                    &[protocol, 0][..],
                    &(offset | u16::from(has_more)).to_be_bytes(),
                    &id.to_be_bytes(),
                ]
                .concat()
            });
            let length = ((extension.len() + data.len()) as u16).to_be_bytes();
            let next = if fragment.is_some() { 44 } else { protocol };
            [
                &[0x60, 0, 0, 0][..],
                &length,
                &[next, ttl],
                &src.octets(),
                &dst.octets(),
                &extension,
                data,
            ]
            .concat()
        }
        _ => unreachable!("two versions of IP"),
    }
}

/// What precedes the IP header in a frame between these `stations`. The link type 0 is Ethernet
/// with a tag.
pub(crate) fn link_header(
    link_type: u32,
    stations: [u8; 2],
    is_sent: bool,
    is_ipv4: bool,
) -> Vec<u8> {
    let ethertype: &[u8] = if is_ipv4 { &[8, 0] } else { &[0x86, 0xdd] };
    let mac = |station: u8| if station == u8::MAX { [255; 6] } else { [2, 0, 0, 0, 0, station] };
    let [sender, receiver] = stations.map(mac);
    match link_type {
        0 => [&receiver[..], &sender, &[0x81, 0, 0, 7], ethertype].concat(),
        1 => [&receiver[..], &sender, ethertype].concat(),
        9 => vec![0, if is_ipv4 { 0x21 } else { 0x57 }],
        113 => [&[0, 4 * u8::from(is_sent), 0, 1, 0, 6][..], &sender, &[0; 2], ethertype].concat(),
        _ => Vec::new(),
    }
}

/// A frame, and its microsecond since 1970.
pub(crate) type Frame = (i64, Vec<u8>);

/// A pcapng file if it tells of `drops`, and else a pcap file.
pub(crate) fn file(
    frames: &[Frame],
    link_type: u32,
    snap_length: usize,
    drops: Option<u32>,
) -> Vec<u8> {
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    let block = |kind: u32, mut body: Vec<u8>| {
        body.resize(body.len().next_multiple_of(4), 0);
        let length = 12 + body.len() as u32;
        [words(&[kind, length]), body, words(&[length])].concat()
    };
    let link = [link_type.max(1), snap_length as u32];
    let mut bytes = match drops {
        Some(_) => {
            [block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, 1, !0, !0])), block(1, words(&link))].concat()
        }
        None => words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, link[1], link[0]]),
    };
    for (time, frame) in frames {
        let kept = &frame[..frame.len().min(snap_length)];
        let lengths = [words(&[kept.len() as u32, frame.len() as u32]), kept.into()].concat();
        bytes.extend(match drops {
            Some(_) => block(6, [words(&[0, (time >> 32) as u32, *time as u32]), lengths].concat()),
            None => {
                [words(&[(time / 1_000_000) as u32, (time % 1_000_000) as u32]), lengths].concat()
            }
        });
    }
    bytes.extend(
        drops.into_iter().flat_map(|drops| block(5, words(&[0, 0, 0, 0x0008_0005, drops, 0, 0]))),
    );
    bytes
}
