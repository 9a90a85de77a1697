//! The IP and transport headers of a captured packet, which the snap length may have cut anywhere.

use etherparse::{Ipv4HeaderSlice, Ipv6HeaderSlice, TcpOptionElement, TcpOptionsIterator};

use super::fields::{Read, Skipped, array, from, long, word};
use super::{Datagram, Detail, FRAGMENT, ICMP, ICMP_6, OPTION_HEADERS, TCP, Transport, UDP, hash};
use crate::ns2::RoutingMessage;

const AODV_PORT: u16 = 654;
pub(super) const TELLING_BYTES: usize = 60;

/// What goes into [`Datagram::content`]. Captures agree on that only if each has kept it.
#[derive(Clone, Debug)]
pub(super) struct Hashing {
    telling_bytes: usize,
    trusts_ids: bool,
    pub(super) bytes_kept: usize,
}

impl Hashing {
    pub(super) fn new(telling_bytes: usize, trusts_ids: bool) -> Self {
        Self { telling_bytes, trusts_ids, bytes_kept: TELLING_BYTES }
    }

    /// The capture lacks the last `cut_bytes` of the packet.
    #[inline]
    pub(super) fn ipv4(&mut self, bytes: &[u8], cut_bytes: usize) -> Read<Datagram> {
        let header = Ipv4HeaderSlice::from_slice(bytes).map_err(|error| match error {
            etherparse::err::ipv4::HeaderSliceError::Len(_) => Skipped::Cut,
            _ => Skipped::Damaged,
        })?;
        let (start, id) = (header.slice().len(), header.identification());
        // A card that segments for the sender gets packets whose length is left 0.
        let length = match header.total_len() {
            0 => bytes.len() + cut_bytes,
            length => length.into(),
        };
        let own = Datagram {
            protocol: header.protocol().0,
            ttl: header.ttl(),
            id: (id != 0 || !header.dont_fragment()).then_some(id.into()),
            offset: 8 * u32::from(header.fragments_offset().value()),
            has_more: header.more_fragments(),
            header_bytes: start as u32,
            data_bytes: data_bytes(length, start)?,
            ..Datagram::new(header.source_addr().into(), header.destination_addr().into())
        };
        self.with_transport(own, &bytes[start..])
    }

    pub(super) fn ipv6(&mut self, bytes: &[u8], cut_bytes: usize) -> Read<Datagram> {
        let header = Ipv6HeaderSlice::from_slice(bytes)
            .map_err(|_| if bytes.len() < 40 { Skipped::Cut } else { Skipped::Damaged })?;
        let mut own = Datagram::new(header.source().into(), header.destination().into());
        (own.protocol, own.ttl) = (header.next_header().0, header.hop_limit());
        let mut at = 40;
        while OPTION_HEADERS.contains(&own.protocol) {
            let [next, length] = array(bytes, at)?;
            (own.protocol, at) = (next, at + 8 * (1 + usize::from(length)));
        }
        own.header_bytes = at as u32;
        if own.protocol == FRAGMENT {
            let fragment = word(bytes, at + 2)?;
            (own.offset, own.has_more) = ((fragment & 0xfff8).into(), fragment & 1 != 0);
            (own.protocol, own.id, at) = (bytes[at], Some(long(bytes, at + 4)?), at + 8);
        }
        let length = match header.payload_length() {
            0 if own.protocol == TCP => bytes.len() + cut_bytes,
            length => 40 + usize::from(length),
        };
        own.data_bytes = data_bytes(length, at)?;
        self.with_transport(own, from(bytes, at)?)
    }

    #[inline(always)]
    fn with_transport(&mut self, mut own: Datagram, data: &[u8]) -> Read<Datagram> {
        if own.offset > 0 {
            return Ok(own);
        }
        let data = &data[..data.len().min(own.data_bytes as usize)];
        if data.len() < own.data_bytes as usize {
            self.bytes_kept = self.bytes_kept.min(data.len());
        }
        let ports = || Ok([word(data, 0)?, word(data, 2)?]);
        // What tells packets apart in the header, and where the bytes start that may do so too.
        let (telling, rest) = match own.protocol {
            UDP => {
                let (length, payload) = (word(data, 4)?, data.get(8..).unwrap_or_default());
                (own.transport, own.detail) = udp(ports()?, length, payload);
                (length.into(), 8)
            }
            TCP => {
                (own.transport, own.detail) = tcp(ports()?, data)?;
                // Routers lower the segment size in a SYN's options.
                let rest = if data[13] & 2 == 0 { 20 } else { TELLING_BYTES };
                (u64::from_be_bytes(array(data, 4)?) ^ u64::from(data[13] & 7) << 61, rest)
            }
            ICMP | ICMP_6 => {
                let [kind] = array(data, 0)?;
                own.transport = Transport::of_icmp(own.protocol, kind);
                if let (Transport::Echo, Ok(number)) = (own.transport, long(data, 4)) {
                    own.detail = Detail::of_echo(kind, number);
                }
                (kind.into(), 6)
            }
            _ => {
                own.transport = Transport::Other;
                // SCTP and DCCP have their checksums in the first twelve bytes.
                (0, if matches!(own.protocol, 33 | 132) { 12 } else { 0 })
            }
        };
        let end = if self.trusts_ids && own.id.is_some() { 0 } else { self.telling_bytes };
        own.content = hash(telling, data.get(rest..end.min(data.len())).unwrap_or_default());
        Ok(own)
    }
}

fn data_bytes(length: usize, header_bytes: usize) -> Read<u32> {
    // Linux hands a card at most 512 kB at once.
    let data = length.checked_sub(header_bytes).filter(|&data| data < 1 << 20);
    Ok(data.ok_or(Skipped::Damaged)? as u32)
}

#[inline(always)]
fn udp(ports: [u16; 2], length: u16, payload: &[u8]) -> (Transport, Detail) {
    let message = match payload.first() {
        _ if ports[1] != AODV_PORT => None,
        Some(1) => Some(RoutingMessage::Request),
        Some(2) => Some(RoutingMessage::Reply),
        Some(3) => Some(RoutingMessage::Error),
        _ => None,
    };
    let number = |at| array(payload, at).ok().map(u64::from_be_bytes);
    // `SeqTsSizeHeader` has the payload's size before the number and the time.
    let has_size = number(0) == Some(u64::from(length).wrapping_sub(8));
    let head = array(payload, 0).unwrap_or_else(|_| {
        let mut head = [0; 12];
        head[..payload.len()].copy_from_slice(payload);
        head
    });
    let stamp = number(if has_size { 12 } else { 4 });
    (Transport::Udp { ports, stamp, message }, Detail::Udp { length, head })
}

#[inline(always)]
fn tcp(ports: [u16; 2], data: &[u8]) -> Read<(Transport, Detail)> {
    let [length, flags] = array(data, 12)?;
    let header_bytes = 4 * (length >> 4);
    let (mut mss, mut timestamp) = (0, 0);
    let options = data.get(20..data.len().min(header_bytes.into())).unwrap_or_default();
    if let [1, 1, 8, 10, a, b, c, d, ..] | [8, 10, a, b, c, d, ..] = *options {
        timestamp = u32::from_be_bytes([a, b, c, d]);
    } else {
        for option in TcpOptionsIterator::from_slice(options).map_while(Result::ok) {
            match option {
                TcpOptionElement::MaximumSegmentSize(size) => mss = size,
                TcpOptionElement::Timestamp(value, _) => timestamp = value,
                _ => {}
            }
        }
    }
    let transport = Transport::Tcp {
        ports,
        seq: long(data, 4)?,
        ack: (flags & 0x10 != 0).then_some(long(data, 8)?),
        is_syn: flags & 2 != 0,
        header_bytes,
    };
    Ok((
        transport,
        Detail::Tcp { is_fin: flags & 1 != 0, is_reset: flags & 4 != 0, mss, timestamp },
    ))
}
