//! Captured frames, by the link types of tcpdump.org.

pub use super::fields::Skipped;
use super::fields::{Read, SNAP, array, from, long, mac, word};
use super::packet::{Hashing, TELLING_BYTES};
use super::wifi::{self, Fragments};
use super::{Action, Datagram, Link};

const IPV4: u16 = 0x0800;
const ARP: u16 = 0x0806;
const IPV6: u16 = 0x86dd;
const VLAN_TAGS: [u16; 4] = [0x8100, 0x88a8, 0x9100, 0x9200];
const MPLS: [u16; 2] = [0x8847, 0x8848];
const PPPOE: u16 = 0x8864;
/// Flow control, LACP, PPPoE's discovery, EAPOL, LLDP, PTP and loop tests.
const WITHOUT_IP: [u16; 7] = [0x8808, 0x8809, 0x8863, 0x888e, 0x88cc, 0x88f7, 0x9000];

/// The name of a link type, if it is one that a [`Reader`] reads.
pub fn link_name(link_type: u16) -> Option<&'static str> {
    Some(match link_type {
        0 | 108 => "loopback",
        1 | 274 => "Ethernet",
        9 | 50 | 204 => "PPP",
        12 | 101 | 228 | 229 => "raw IP",
        105 | 127 | 192 => "Wi-Fi",
        113 | 276 => "Linux cooked",
        _ => return None,
    })
}

/// Hands `take` each IP or ARP packet in `frame`, with its direction if the frame shows that.
pub fn packets(link_type: u16, frame: &[u8], take: impl FnMut(Action, Link, Datagram)) {
    let _ = Reader::new(TELLING_BYTES, true).read(link_type, frame, frame.len(), take);
}

/// Reads the frames of one capture, in their order.
#[derive(Clone, Debug)]
pub struct Reader {
    hashing: Hashing,
    fragments: Fragments,
}

impl Reader {
    /// At most so many bytes after the IP header go into [`Datagram::content`].
    pub const TELLING_BYTES: usize = TELLING_BYTES;

    /// A reader that hashes `telling_bytes`. If it `trusts_ids`, it leaves out the payload of a
    /// packet that has an id.
    pub fn new(telling_bytes: usize, trusts_ids: bool) -> Self {
        Self { hashing: Hashing::new(telling_bytes, trusts_ids), fragments: Fragments::default() }
    }

    /// The most `telling_bytes` that the snap length has left of every packet so far.
    pub fn bytes_kept(&self) -> usize {
        self.hashing.bytes_kept
    }

    /// As [`packets`], of a frame that had `wire_bytes` before the capture cut it.
    ///
    /// # Errors
    /// If it gives no packet, and is no part of one.
    #[inline]
    pub fn read(
        &mut self,
        link_type: u16,
        frame: &[u8],
        wire_bytes: usize,
        mut take: impl FnMut(Action, Link, Datagram),
    ) -> Result<(), Skipped> {
        let Self { hashing, fragments } = self;
        let cut_bytes = wire_bytes.saturating_sub(frame.len());
        let mut carried = |ethertype, data: &[u8]| match network_layer(ethertype, data)? {
            (ARP, data) => Ok(Datagram::of_arp(array::<4>(data, 14)?.into())),
            (IPV4, data) => hashing.ipv4(data, cut_bytes),
            (_, data) => hashing.ipv6(data, cut_bytes),
        };
        if link_name(link_type) == Some("Wi-Fi") {
            let take = |link, datagram| take(Action::Pass, link, datagram);
            return wifi::read(link_type, frame, fragments, carried, take);
        }
        let (action, link, (ethertype, data)) = link_layer(link_type, frame)?;
        match carried(ethertype, data) {
            // Switches announce themselves to groups, in many protocols of their own.
            Err(Skipped::Protocol(_)) if link.is_to_group() => Err(Skipped::NotIp),
            datagram => datagram.map(|datagram| take(action, link, datagram)),
        }
    }
}

impl Link {
    /// Whether the frame goes to a broadcast or multicast address.
    pub fn is_to_group(&self) -> bool {
        self.receiver >> 40 & 1 == 1
    }
}

/// An EtherType, and what it names.
type Carried<'a> = (u16, &'a [u8]);

fn by_version(data: &[u8]) -> Read<Carried<'_>> {
    Ok((if array::<1>(data, 0)?[0] >> 4 == 6 { IPV6 } else { IPV4 }, data))
}

#[inline]
fn ppp(frame: &[u8]) -> Read<Carried<'_>> {
    // ns-3 leaves out the address and control bytes.
    let frame = frame.strip_prefix(b"\xff\x03").unwrap_or(frame);
    match word(frame, 0)? {
        0x21 => Ok((IPV4, &frame[2..])),
        0x57 => Ok((IPV6, &frame[2..])),
        0x8000.. => Err(Skipped::NotIp),
        other => Err(Skipped::Protocol(other)),
    }
}

#[inline]
fn link_layer(link_type: u16, frame: &[u8]) -> Read<(Action, Link, Carried<'_>)> {
    // Linux calls a packet that is for another host 3, and one that leaves 4.
    let cooked = |kind: [u8; 1]| match kind {
        [3] => Action::Pass,
        [4] => Action::Transmit,
        _ => Action::Receive,
    };
    let (action, carried) = match link_type {
        0 | 108 => (Action::Pass, by_version(from(frame, 4)?)?),
        1 | 274 => {
            let frame = from(frame, if link_type == 1 { 0 } else { 8 })?;
            let link = Link { sender: mac(frame, 6)?, receiver: mac(frame, 0)?, ..Link::default() };
            return Ok((Action::Pass, link, (word(frame, 12)?, &frame[14..])));
        }
        9 | 50 => (Action::Pass, ppp(frame)?),
        12 | 101 | 228 | 229 => (Action::Pass, by_version(frame)?),
        113 => (cooked(array(frame, 1)?), (word(frame, 14)?, &frame[16..])),
        204 if array(frame, 0)? == [0] => (Action::Receive, ppp(&frame[1..])?),
        204 => (Action::Transmit, ppp(&frame[1..])?),
        276 => (cooked(array(frame, 10)?), (word(frame, 0)?, from(frame, 20)?)),
        _ => return Err(Skipped::LinkType(link_type)),
    };
    Ok((action, Link::default(), carried))
}

/// Takes off tags and labels until IP or ARP is left.
#[inline]
fn network_layer(mut ethertype: u16, mut data: &[u8]) -> Read<Carried<'_>> {
    loop {
        (ethertype, data) = match ethertype {
            IPV4 | IPV6 | ARP => return Ok((ethertype, data)),
            ..=1500 if data.starts_with(SNAP) && array(data, 3)? == [0; 3] => {
                (word(data, 6)?, &data[8..])
            }
            PPPOE => ppp(from(data, 6)?)?,
            tag if VLAN_TAGS.contains(&tag) => (word(data, 2)?, &data[4..]),
            label if MPLS.contains(&label) && long(data, 0)? & 0x100 == 0 => (label, &data[4..]),
            // Only the version shows that the last label stands before IP.
            label if MPLS.contains(&label) && matches!(word(data, 4)? >> 12, 4 | 6) => {
                by_version(&data[4..])?
            }
            other if other <= 1500 || WITHOUT_IP.contains(&other) => return Err(Skipped::NotIp),
            other => return Err(Skipped::Protocol(other)),
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::ip::Transport;

    /// 10.0.0.1:7 to 10.0.0.2:9 with the id 5, cut after its UDP header.
    const PACKET: &[u8] =
        b"\x45\0\0\x80\0\x05\0\0\x40\x11\0\0\x0a\0\0\x01\x0a\0\0\x02\0\x07\0\x09\0\x6c\0\0";
    const MACS: &[u8] = b"\0\0\0\0\0\x02\0\0\0\0\0\x01";

    fn frames() -> Vec<(u16, Vec<u8>, Action)> {
        let wifi = [b"\x08\0\0\0", MACS, &[0; 8], b"\xaa\xaa\x03\0\0\0\x08\0"].concat();
        let qos = [b"\x88\0\0\0", MACS, &[0; 10]].concat();
        let llc = &wifi[24..];
        let headers: [(u16, &[&[u8]], Action); _] = [
            (1, &[MACS, b"\x91\0\0\x07\x81\0\0\x07\x08\0"], Action::Pass),
            (1, &[MACS, b"\x88\x47\0\x06\x40\x3f\0\x06\x41\x3f"], Action::Pass),
            (1, &[MACS, b"\x88\x64\x11\0\0\x01\0\x82\0\x21"], Action::Pass),
            (113, &[&[0; 14], b"\x81\0\0\x07\x08\0"], Action::Receive),
            // A mesh control field, and radiotap's padding after a header of 26 bytes.
            (105, &[&qos, b"\0\x20\0\0\0\0", llc], Action::Pass),
            (127, &[b"\0\0\x09\0\x02\0\0\0\x20", &qos, &[0; 2], llc], Action::Pass),
            (192, &[b"\0\0\x08\0\x69\0\0\0", &wifi], Action::Pass),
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

    #[test]
    fn a_frame_without_a_packet_says_why() {
        let wifi = |flags: u8| [&[8, flags, 0, 0], MACS, &[0; 8], &[7; 40]].concat();
        for (link_type, frame, reason) in [
            (1, [MACS, b"\x88\xcc\0\0"].concat(), Skipped::NotIp),
            (1, [MACS, b"\x88\xe5\0\0"].concat(), Skipped::Protocol(0x88e5)),
            (101, PACKET[..22].into(), Skipped::Cut),
            (105, wifi(0x40), Skipped::Encrypted),
            (127, [b"\0\0\x09\0\x02\0\0\0\x40", &*wifi(0)].concat(), Skipped::BadChecksum),
            (195, PACKET.into(), Skipped::LinkType(195)),
        ] {
            let read = Reader::new(60, false).read(link_type, &frame, 200, |_, _, _| panic!());
            assert_eq!(read, Err(reason));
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
