//! What the flows of IP are called, and what they are for.

use std::net::{IpAddr, SocketAddr};

use simtail_parsers::ip::{Datagram, Transport};

use crate::packets::{Address, Flow, Traffic};

pub(super) const TCP: u8 = 6;
const UDP: u8 = 17;
const OSPF: u8 = 89;
pub(super) const DSR: u8 = 48;
/// IP in IP, IPv6 in IP, and GRE.
const TUNNEL_PROTOCOLS: [u8; 3] = [4, 41, 47];

/// When a port shows what a flow is for. Users pick any port for their own data.
#[derive(Clone, Copy)]
enum Sign {
    Destination,
    EitherEnd,
    BothEnds,
    ToGroup,
}

/// The UDP traffic that is not the user's data.
const KNOWN_PORTS: [(&[u16], Sign, Traffic); 6] = [
    // AODV, OLSR, DSDV, RIP and RIPng.
    (&[654, 698, 269, 520, 521], Sign::Destination, Traffic::Routing),
    // DHCP.
    (&[67, 68, 546, 547], Sign::Destination, Traffic::Control),
    // The mobile core's GTP-C, PFCP, S1 and NG.
    (&[2123, 8805, 36412, 38412], Sign::EitherEnd, Traffic::Control),
    // ns-3's X2, NTP, NetBIOS and mDNS.
    (&[4444, 123, 137, 138, 5353], Sign::BothEnds, Traffic::Control),
    // NetBIOS, SSDP, WS-Discovery, mDNS, LLMNR, and the announcements of Dropbox and Spotify.
    (&[137, 138, 1900, 3702, 5353, 5355, 17500, 57621], Sign::ToGroup, Traffic::Control),
    // GTP-U, VXLAN and Geneve.
    (&[2152, 4789, 6081], Sign::Destination, Traffic::Tunnel),
];

fn udp_traffic([src, dst]: [u16; 2], is_to_group: bool) -> Traffic {
    let is_shown = |&&(ports, sign, _): &&(&[u16], Sign, Traffic)| match sign {
        Sign::Destination => ports.contains(&dst),
        Sign::EitherEnd => ports.contains(&dst) || ports.contains(&src),
        Sign::BothEnds => ports.contains(&dst) && src == dst,
        Sign::ToGroup => ports.contains(&dst) && is_to_group,
    };
    KNOWN_PORTS.iter().find(is_shown).map_or(Traffic::Data, |known| known.2)
}

/// The flow of a five-tuple. A direction of TCP is taken for ACKs, and ICMP for control, until
/// [data](is_data) is seen in it.
pub(crate) fn flow(
    ends: [IpAddr; 2],
    protocol: u8,
    ports: Option<[u16; 2]>,
    is_to_group: bool,
) -> Flow {
    let [src, dst] = [0, 1].map(|end| {
        let host = ends[end].to_string();
        let with_port =
            ports.map_or(host.clone(), |ports| SocketAddr::new(ends[end], ports[end]).to_string());
        Address { host, with_port, aliases: Vec::new() }
    });
    let (kind, traffic) = match protocol {
        TCP => ("tcp".into(), Traffic::Acknowledgements),
        UDP => ("udp".into(), udp_traffic(ports.unwrap_or_default(), is_to_group)),
        1 | 58 => ("icmp".into(), Traffic::Control),
        2 => ("igmp".into(), Traffic::Control),
        OSPF => ("ospf".into(), Traffic::Routing),
        other if TUNNEL_PROTOCOLS.contains(&other) => (format!("ip-{other}"), Traffic::Tunnel),
        other => (format!("ip-{other}"), Traffic::Data),
    };
    Flow {
        src,
        dst,
        kind,
        fid: None,
        traffic,
        is_to_group,
        data_from: (traffic == Traffic::Data).then_some(0),
    }
}

/// Whether it is a segment with a payload, or a ping.
#[inline]
pub(super) fn is_data(datagram: &Datagram) -> bool {
    match datagram.transport {
        Transport::Tcp { header_bytes, .. } => {
            datagram.data_bytes > header_bytes.into() || datagram.has_more
        }
        transport => transport == Transport::Echo,
    }
}
