//! What the flows of IP are called, and what they are for.

use std::net::{IpAddr, SocketAddr};

use simtail_parsers::ip::{Datagram, Transport};

use crate::packets::{Address, Flow, Traffic};

/// AODV, OLSR, DSDV, RIP and RIPng.
const ROUTING_PORTS: [u16; 5] = [654, 698, 269, 520, 521];
/// DHCP.
const CONTROL_PORTS: [u16; 4] = [67, 68, 546, 547];
const TCP: u8 = 6;
const UDP: u8 = 17;
const OSPF: u8 = 89;
pub(super) const DSR: u8 = 48;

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
    let uses = |known: &[u16]| ports.is_some_and(|ports| known.contains(&ports[1]));
    let (kind, traffic) = match protocol {
        TCP => ("tcp".into(), Traffic::Acknowledgements),
        UDP if uses(&ROUTING_PORTS) => ("udp".into(), Traffic::Routing),
        UDP if uses(&CONTROL_PORTS) => ("udp".into(), Traffic::Control),
        UDP => ("udp".into(), Traffic::Data),
        1 | 58 => ("icmp".into(), Traffic::Control),
        2 => ("igmp".into(), Traffic::Control),
        OSPF => ("ospf".into(), Traffic::Routing),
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

pub(super) fn ports(datagram: &Datagram) -> Option<[u16; 2]> {
    match datagram.transport {
        Transport::Udp { ports, .. } | Transport::Tcp { ports, .. } => Some(ports),
        _ => None,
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
