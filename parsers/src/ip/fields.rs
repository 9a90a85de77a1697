//! The fields of a frame, which the snap length may have cut off.

/// How an LLC header starts that an EtherType follows.
pub(super) const SNAP: &[u8] = b"\xaa\xaa\x03";

/// Why a frame gives no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Skipped {
    /// It serves the link itself, as a beacon does.
    NotIp,
    /// The radio received it with a wrong checksum.
    BadChecksum,
    /// It ends within its headers.
    Cut,
    /// Its IP header contradicts itself.
    Damaged,
    /// Wi-Fi has encrypted it.
    Encrypted,
    /// It carries a protocol of this EtherType or PPP number, which may hold IP.
    Protocol(u16),
    /// Frames of this link type are not read.
    LinkType(u16),
}

pub(super) type Read<T> = Result<T, Skipped>;

#[inline(always)]
pub(super) fn from(bytes: &[u8], at: usize) -> Read<&[u8]> {
    bytes.get(at..).ok_or(Skipped::Cut)
}

#[inline(always)]
pub(super) fn array<const N: usize>(bytes: &[u8], at: usize) -> Read<[u8; N]> {
    from(bytes, at)?.first_chunk().copied().ok_or(Skipped::Cut)
}

#[inline(always)]
pub(super) fn word(bytes: &[u8], at: usize) -> Read<u16> {
    array(bytes, at).map(u16::from_be_bytes)
}

#[inline(always)]
pub(super) fn long(bytes: &[u8], at: usize) -> Read<u32> {
    array(bytes, at).map(u32::from_be_bytes)
}

pub(super) fn mac(bytes: &[u8], at: usize) -> Read<u64> {
    Ok(u64::from(word(bytes, at)?) << 32 | u64::from(long(bytes, at + 2)?))
}
