//! IP packets, as ns-3's ASCII traces print them and as captures hold them.

mod fields;
pub mod frame;
pub mod ns3;
mod packet;
mod wifi;

use std::net::IpAddr;

use crate::ns2::RoutingMessage;

/// The protocol numbers of ICMP, TCP, UDP, IPv6's fragment header and ICMPv6.
const ICMP: u8 = 1;
const TCP: u8 = 6;
const UDP: u8 = 17;
const FRAGMENT: u8 = 44;
const ICMP_6: u8 = 58;
/// IPv6's hop-by-hop, routing and destination headers.
const OPTION_HEADERS: [u8; 3] = [0, 43, 60];

/// A packet or a fragment of one. Of ARP, only the sender's address is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datagram {
    /// The sender.
    pub src: IpAddr,
    /// The addressee.
    pub dst: IpAddr,
    /// The number of the protocol that it carries.
    pub protocol: u8,
    /// The TTL or hop limit.
    pub ttl: u8,
    /// Its identification. IPv6 has one only in fragments, and IPv4 may leave it 0 if it forbids
    /// them.
    pub id: Option<u32>,
    /// Where its data belong in the whole packet.
    pub offset: u32,
    /// Further fragments follow.
    pub has_more: bool,
    /// The bytes of the IP header, without a fragment header.
    pub header_bytes: u32,
    /// The bytes after that.
    pub data_bytes: u32,
    /// A hash of the start of those, without the ports and checksums that the way may change.
    pub content: u64,
    /// What they start with.
    pub transport: Transport,
    /// More of that header.
    pub detail: Detail,
}

/// What a [`Transport`] header says of requests, replies and connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detail {
    /// Nothing, or nothing that is shown.
    None,
    /// Of UDP.
    #[non_exhaustive]
    Udp {
        /// The bytes of the whole datagram, with UDP's header.
        length: u16,
        /// The start of the payload. What is not shown is 0.
        head: [u8; 12],
    },
    /// Of TCP.
    #[non_exhaustive]
    Tcp {
        /// The FIN flag.
        is_fin: bool,
        /// The RST flag.
        is_reset: bool,
        /// The maximum segment size that a SYN announces, or 0.
        mss: u16,
        /// The sender's value in the timestamp option, or 0.
        timestamp: u32,
    },
    /// Of a ping.
    #[non_exhaustive]
    Echo {
        /// It is no request.
        is_reply: bool,
        /// Its identifier, and below that its sequence number.
        number: u32,
    },
}

/// The header after IP's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transport {
    /// It is in another fragment, or was not captured.
    Unseen,
    /// UDP.
    Udp {
        /// The source and destination port.
        ports: [u16; 2],
        /// Nanoseconds, if the payload is laid out as ns-3's `SeqTsHeader` is.
        stamp: Option<u64>,
        /// Of AODV.
        message: Option<RoutingMessage>,
    },
    /// TCP.
    Tcp {
        /// The source and destination port.
        ports: [u16; 2],
        /// The sequence number.
        seq: u32,
        /// The acknowledgement number, if its flag is set.
        ack: Option<u32>,
        /// The SYN flag.
        is_syn: bool,
        /// With the options.
        header_bytes: u8,
    },
    /// The request or reply of a ping.
    Echo,
    /// Any other ICMP message.
    Icmp,
    /// ARP or IPv6's neighbour discovery, which only shows who has an address.
    Neighbour,
    /// Another protocol.
    Other,
}

/// The MAC addresses of one hop. One that the frame does not show is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The station that sends the frame.
    pub sender: u64,
    /// The one that is to receive it.
    pub receiver: u64,
    /// Wi-Fi's retry flag is set, or is not shown.
    pub may_repeat: bool,
    /// Wi-Fi has split the packet, and the rest of it is yet to come.
    pub is_incomplete: bool,
}

/// What happens to a packet. At equal times, a packet meets these in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Action {
    /// `+`
    Enqueue,
    /// `t`
    Transmit,
    /// `-`
    Dequeue,
    /// It passes a capture point, in either direction.
    Pass,
    /// `d`
    Drop,
    /// `r`
    Receive,
}

impl Datagram {
    fn new(src: IpAddr, dst: IpAddr) -> Self {
        Self {
            src,
            dst,
            protocol: 0,
            ttl: 0,
            id: None,
            offset: 0,
            has_more: false,
            header_bytes: if src.is_ipv4() { 20 } else { 40 },
            data_bytes: 0,
            content: 0,
            transport: Transport::Unseen,
            detail: Detail::None,
        }
    }

    fn of_arp(src: IpAddr) -> Self {
        Self { transport: Transport::Neighbour, ..Self::new(src, src) }
    }

    /// Whether it is only part of a packet.
    pub fn is_fragment(&self) -> bool {
        self.has_more || self.offset > 0
    }
}

impl Transport {
    fn of_icmp(protocol: u8, kind: u8) -> Self {
        match (protocol, kind) {
            (ICMP, 0 | 8) | (ICMP_6, 128 | 129) => Self::Echo,
            (ICMP_6, 133..=137) => Self::Neighbour,
            _ => Self::Icmp,
        }
    }
}

impl Detail {
    fn of_echo(kind: u8, number: u32) -> Self {
        Self::Echo { is_reply: matches!(kind, 0 | 129), number }
    }
}

/// Continues a hash with `bytes`.
fn hash(start: u64, bytes: &[u8]) -> u64 {
    let mix =
        |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    let (words, rest) = bytes.as_chunks();
    let hash = words.iter().fold(start, |hash, &word| mix(hash, u64::from_le_bytes(word)));
    mix(hash, rest.iter().fold(1, |word, &byte| word << 8 | u64::from(byte)))
}
