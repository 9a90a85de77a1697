//! The five-tuple of a packet, and how the sender of one numbers and sizes its packets.

use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv6Addr};

use simtail_parsers::Time;
use simtail_parsers::ip::{Datagram, Detail, Transport};

use super::Sighting;

/// What Ethernet carries.
const USUAL_MTU: u32 = 1500;
const LEAST_MSS: u16 = 216;

/// Addresses are kept as numbers, which hash much faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tuple {
    pub(super) hosts: [u128; 2],
    pub(super) protocol: u8,
    pub(super) ports: Option<[u16; 2]>,
}

impl Hash for Tuple {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let [src, dst] = self.ports.unwrap_or_default().map(u64::from);
        state.write_u128(self.hosts[0] ^ self.hosts[1].rotate_left(61));
        state.write_u64(src << 24 | dst << 8 | u64::from(self.protocol));
    }
}

impl Tuple {
    #[inline]
    pub(super) fn of(datagram: &Datagram) -> Self {
        let bits = |address| match address {
            IpAddr::V4(own) => own.to_ipv6_mapped().to_bits(),
            IpAddr::V6(own) => own.to_bits(),
        };
        let ports = match datagram.transport {
            Transport::Udp { ports, .. } | Transport::Tcp { ports, .. } => Some(ports),
            _ => None,
        };
        Self { hosts: [bits(datagram.src), bits(datagram.dst)], protocol: datagram.protocol, ports }
    }

    pub(super) fn addresses(&self) -> [IpAddr; 2] {
        self.hosts.map(|bits| Ipv6Addr::from_bits(bits).to_canonical())
    }

    pub(super) fn reversed(&self) -> Self {
        let ([src, dst], ports) = (self.hosts, self.ports.map(|[src, dst]| [dst, src]));
        Self { hosts: [dst, src], ports, ..*self }
    }

    /// Gives `datagram` these addresses and ports.
    pub(super) fn write_to(&self, datagram: &mut Datagram) {
        [datagram.src, datagram.dst] = self.addresses();
        if let (Transport::Udp { ports, .. } | Transport::Tcp { ports, .. }, Some(own)) =
            (&mut datagram.transport, self.ports)
        {
            *ports = own;
        }
    }
}

/// How far a capture bears out that a flow's IP ids tell its packets apart. RFC 6864 lets a sender
/// keep them constant, draw them at random, or count them for each socket.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct IdEvidence {
    /// The node whose sightings are compared, and the id of its latest.
    latest: Option<(i32, u32)>,
    changes: u32,
    small_steps: u32,
}

impl IdEvidence {
    #[inline]
    pub(super) fn add(&mut self, seen: &Sighting) {
        let Some(id) = seen.datagram.id else { return };
        let (node, before) = *self.latest.get_or_insert((seen.node, id));
        if node == seen.node && id != before && self.changes < u32::MAX {
            self.changes += 1;
            self.small_steps += u32::from(id.abs_diff(before) <= 64);
            self.latest = Some((node, id));
        }
    }

    pub(super) fn vary(&self) -> bool {
        self.changes > 0
    }

    pub(super) fn count_up(&self) -> bool {
        self.vary() && self.small_steps >= self.changes - self.changes / 10
    }

    /// Whether an id that comes again after so many `packets`, and this time, is of the same
    /// packet.
    pub(super) fn is_same_packet(&self, packets: u64, after: Time) -> bool {
        // Ids that are drawn at random meet by chance.
        let (most, seconds) = if self.count_up() { (512, 1.0) } else { (4, 1e-3) };
        self.vary() && packets < most && after.seconds() < seconds
    }
}

/// What a capture shows of the size of a TCP flow's segments on the wire.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SegmentSize {
    /// The least that the SYNs of its connection announce.
    announced: Option<u16>,
    /// Some large segment is a whole number of those that Ethernet carries.
    fits_ethernet: bool,
}

impl SegmentSize {
    /// Takes a segment of the flow, or a SYN of the opposite one.
    #[inline]
    pub(super) fn add(&mut self, datagram: &Datagram) {
        if let Detail::Tcp { mss: mss @ LEAST_MSS.., .. } = datagram.detail {
            self.announced = Some(self.announced.map_or(mss, |known| known.min(mss)));
        } else if datagram.data_bytes > USUAL_MTU
            && let Transport::Tcp { header_bytes, .. } = datagram.transport
        {
            let payload = datagram.data_bytes - u32::from(header_bytes);
            self.fits_ethernet |= payload.is_multiple_of(on_ethernet(datagram, header_bytes));
        }
    }

    /// The most payload that a segment with the headers of `datagram` has, if that is known.
    pub(super) fn of(&self, datagram: &Datagram, header_bytes: u8) -> Option<u32> {
        match self.announced {
            Some(mss) => Some(u32::from(mss) + 20 - u32::from(header_bytes)),
            None => self.fits_ethernet.then(|| on_ethernet(datagram, header_bytes)),
        }
    }
}

fn on_ethernet(datagram: &Datagram, tcp_header_bytes: u8) -> u32 {
    let headers = datagram.header_bytes + u32::from(tcp_header_bytes);
    USUAL_MTU.saturating_sub(headers).max(LEAST_MSS.into())
}
