//! Writes an ASCII trace of ns-3, at IP level or of point-to-point devices.

use std::path::Path;

use crate::capture::{Point, View};
use crate::network::{ACK, Content, Network, Packet, SYN};
use crate::random::Random;

fn transport(network: &Network, packet: &Packet) -> (u8, String) {
    let ([src, dst], size) = (network.flows[packet.flow].ports, packet.payload);
    match packet.content {
        Content::Udp(number) => {
            let stamp = if number > 0 {
                format!(" ns3::SeqTsHeader ((seq={number} time=+0s))")
            } else {
                String::new()
            };
            (
                17,
                format!(
                    "ns3::UdpHeader (length: {} {src} > {dst}){stamp} Payload (size={size})",
                    size + 8
                ),
            )
        }
        Content::Ping { is_reply, seq } if network.hosts[0].is_ipv4() => (
            1,
            format!(
                "ns3::Icmpv4Header (type={}, code=0) ns3::Icmpv4Echo (identifier=9, \
                 sequence={seq}, data size={size})",
                if is_reply { 0 } else { 8 }
            ),
        ),
        Content::Ping { is_reply, seq } => (
            58,
            format!(
                "ns3::Icmpv6Echo (( type = {} code = 0 checksum = 0 Id = 9 SeqNo = {seq})) \
                 Payload (size={size})",
                if is_reply { "129 (Reply)" } else { "128 (Request)" }
            ),
        ),
        Content::Tcp { seq, ack, flags, .. } => {
            let names = [(1, "FIN"), (SYN, "SYN"), (ACK, "ACK")]
                .into_iter()
                .filter(|flag| flags & flag.0 != 0);
            let flags = Vec::from_iter(names.map(|flag| flag.1)).join("|");
            (
                6,
                format!(
                    "ns3::TcpHeader ({src} > {dst} [{flags}] Seq={seq} Ack={ack} Win=9) Payload \
                     (size={size})"
                ),
            )
        }
    }
}

fn headers(network: &Network, packet: &Packet, piece: usize, ttl: usize) -> String {
    let ((protocol, mut rest), [src, dst]) =
        (transport(network, packet), network.addresses(packet.flow));
    let ((offset, length), id) = (network.extent(packet, piece), packet.id);
    let has_more = piece + 1 < packet.pieces.len();
    if piece > 0 {
        rest = format!("Payload Fragment [{offset}:{}]", offset + length);
    }
    if src.is_ipv4() {
        let (flags, length) = (if has_more { "MF" } else { "none" }, length + 20);
        return format!(
            "ns3::Ipv4Header (tos 0x0 DSCP Default ECN Not-ECT ttl {ttl} id {id} protocol \
             {protocol} offset (bytes) {offset} flags [{flags}] length: {length} {src} > {dst}) \
             {rest}"
        );
    }
    let (length, next) =
        if packet.pieces.len() > 1 { (length + 8, 44) } else { (length, protocol) };
    if next == 44 {
        rest = format!(
            "ns3::Ipv6ExtensionFragmentHeader (( nextHeader = {protocol} length = 8 offset = \
             {offset} MF = {} identification = {id} )) {rest}",
            u8::from(has_more)
        );
    }
    format!(
        "ns3::Ipv6Header ((Version 6 Traffic class 0x0 Flow Label 0x0 Payload Length {length} \
         Next Header {next} Hop Limit {ttl} ){src} > {dst}) {rest}"
    )
}

pub(crate) fn write(network: &Network, random: &mut Random, folder: &Path) -> View {
    let (is_of_devices, shows_routers, last) =
        (random.chance(0.5), random.chance(0.8), network.last_position());
    let mut lines = Vec::new();
    for packet in &network.packets {
        for (piece, times) in packet.pieces.iter().enumerate() {
            for (steps, &time) in times.iter().enumerate() {
                let position = network.steps(packet.flow, steps);
                let (node, device, is_sent) =
                    (position.div_ceil(2), position % 2, steps.is_multiple_of(2));
                let (letter, context) = match (is_of_devices, is_sent) {
                    _ if !shows_routers && position != 0 && position != last => continue,
                    (false, true) => ('t', format!("$ns3::Ipv4L3Protocol/Tx({device})")),
                    (false, false) => ('r', format!("$ns3::Ipv4L3Protocol/Rx({device})")),
                    (true, _) => (
                        if is_sent { '+' } else { 'r' },
                        format!(
                            "DeviceList/{device}/$ns3::PointToPointNetDevice/Event ns3::PppHeader \
                             (Point-to-Point Protocol: IP (0x0021))"
                        ),
                    ),
                };
                let (seconds, headers) =
                    (time as f64 / 1e6, headers(network, packet, piece, 64 - steps / 2));
                lines.push((
                    time,
                    format!("{letter} {seconds:.6} /NodeList/{node}/{context} {headers}\n"),
                ));
            }
        }
    }
    lines.sort_by_key(|line| line.0);
    let file = folder.join("run.tr");
    std::fs::write(&file, String::from_iter(lines.into_iter().map(|line| line.1))).unwrap();
    View { files: vec![file], first: Point::at(0), last: Point::at(last), conditions: Vec::new() }
}
