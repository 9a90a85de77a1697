//! The data frames of 802.11: aggregates, fragments and mesh frames, with or without a radio's
//! header.

use super::fields::{Read, SNAP, Skipped, array, from, long, mac, word};
use super::{Datagram, Link};

const PADDED: u8 = 0x20;
const BAD_CHECKSUM: u8 = 0x40;
const MORE_FRAGMENTS: u8 = 0x04;
const RETRY: u8 = 0x08;
const PROTECTED: u8 = 0x40;
/// So many stations may be in the middle of a packet at once.
const MOST_SPLIT: usize = 64;

/// The packets whose last fragment is yet to come: each with its sender, and the sequence control
/// of its latest fragment.
#[derive(Clone, Debug, Default)]
pub(super) struct Fragments(Vec<(u64, u16, Datagram)>);

/// The flags field of a radiotap header, or 0.
fn radiotap_flags(frame: &[u8]) -> Read<u8> {
    let present = long(frame, 4)?.swap_bytes();
    let mut at = 4;
    while long(frame, at)? & 0x80 != 0 {
        at += 4;
    }
    // Only a timer of eight bytes can stand before the flags.
    let at = if present & 1 == 0 { at + 4 } else { (at + 4).next_multiple_of(8) + 8 };
    Ok(if present & 2 == 0 { 0 } else { array::<1>(frame, at)?[0] })
}

/// Hands `take` what `carried` makes of each EtherType and packet in the frame.
pub(super) fn read(
    link_type: u16,
    frame: &[u8],
    fragments: &mut Fragments,
    mut carried: impl FnMut(u16, &[u8]) -> Read<Datagram>,
    mut take: impl FnMut(Link, Datagram),
) -> Read<()> {
    let radio = if link_type == 127 { radiotap_flags(frame)? } else { 0 };
    let frame = match link_type {
        // Without radiotap, ns-3 leaves the delimiter of an A-MPDU in.
        105 if word(frame, 2)? == 0x014e => &frame[4..],
        105 => frame,
        _ => from(frame, word(frame, 2)?.swap_bytes().into())?,
    };
    let [control, flags] = array(frame, 0)?;
    if control & 0x4c != 0x08 {
        return Err(Skipped::NotIp);
    } else if radio & BAD_CHECKSUM != 0 {
        return Err(Skipped::BadChecksum);
    }
    let link = Link {
        sender: mac(frame, 10)?,
        receiver: mac(frame, 4)?,
        may_repeat: flags & RETRY != 0,
        is_incomplete: flags & MORE_FRAGMENTS != 0,
    };
    let sequence = word(frame, 22)?.swap_bytes();
    if sequence & 15 != 0 {
        fragments.continued(link, sequence).inspect(|&whole| {
            take(Link { may_repeat: true, ..link }, whole);
        });
        return Ok(());
    }
    let (mut at, mut is_aggregate) = (if flags & 3 == 3 { 30 } else { 24 }, false);
    if control & 0x80 != 0 {
        is_aggregate = array::<1>(frame, at)?[0] & 0x80 != 0;
        at += if flags & 0x80 == 0 { 2 } else { 6 };
    }
    if radio & PADDED != 0 {
        at = at.next_multiple_of(4);
    }
    let mut body = |body: &[u8]| {
        // A mesh control field may come first, or the header of a cipher that the driver has
        // undone.
        let start = [0, 6, 8, 12, 18]
            .into_iter()
            .find(|&start| body.get(start..).is_some_and(|rest| rest.starts_with(SNAP)));
        let datagram = match start {
            Some(start) => carried(word(body, start + 6)?, &body[start + 8..])?,
            None if flags & PROTECTED != 0 => return Err(Skipped::Encrypted),
            None if body.len() < 8 => return Err(Skipped::Cut),
            None => return Err(Skipped::NotIp),
        };
        if link.is_incomplete {
            fragments.started(link.sender, sequence, datagram);
        }
        take(link, datagram);
        Ok(())
    };
    if !is_aggregate {
        return body(from(frame, at)?);
    }
    // Less than a subframe's header is the checksum, or padding.
    loop {
        let end = at + 14 + usize::from(word(frame, at + 12)?);
        match body(&frame[at + 14..end.min(frame.len())]) {
            Ok(()) | Err(Skipped::NotIp) => at += (end - at).next_multiple_of(4),
            failure => return failure,
        }
        if frame.len() < at + 14 {
            return Ok(());
        }
    }
}

impl Fragments {
    fn started(&mut self, sender: u64, sequence: u16, datagram: Datagram) {
        self.0.retain(|split| split.0 != sender);
        self.0.drain(..self.0.len().saturating_sub(MOST_SPLIT));
        self.0.push((sender, sequence, datagram));
    }

    /// The packet that this fragment completes, if none before it is missing.
    fn continued(&mut self, link: Link, sequence: u16) -> Option<Datagram> {
        let split = self.0.iter_mut().find(|split| split.0 == link.sender)?;
        if split.1 + 1 != sequence {
            return None;
        }
        split.1 += u16::from(link.is_incomplete && sequence & 15 < 15);
        (!link.is_incomplete).then_some(split.2)
    }
}
