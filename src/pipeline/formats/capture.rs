//! The records of pcap and pcapng files, as sightings.

use pcap_parser::{
    Block, OptionCode, PcapHeader, parse_block_be, parse_block_le, parse_pcap_frame,
    parse_pcap_frame_be, parse_pcap_header,
};
use simtail_parsers::Time;
use simtail_parsers::ip::{Action, frame};

use crate::packets::ip::{Sighting, View};

pub(super) const NAME: &str = "pcap";
const PCAPNG: &[u8] = b"\n\r\r\n";
pub(super) const SIGNATURES: &[&[u8]] =
    &[b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", PCAPNG];
/// libpcap takes no longer frame than 262,144 bytes; blocks of other kinds get some room.
const LONGEST_RECORD: usize = 1 << 20;
const MOST_INTERFACES: usize = 1 << 16;
const PICOS: i128 = Time::SECOND.picos();

struct Interface {
    link_type: u16,
    ticks_per_second: i128,
    offset_seconds: i64,
}

/// The state of one file.
pub(super) struct Capture {
    /// The node and the device that it was taken at. Each interface of a pcapng file counts as a
    /// further node, since nothing says which share one.
    place: (i32, u32),
    pcap: Option<PcapHeader>,
    is_big_endian: bool,
    interfaces: Vec<Interface>,
    records: u64,
    /// A link type that it has and that is not read.
    pub(super) unread_link_type: Option<u16>,
}

impl Capture {
    pub(super) fn new(place: (i32, u32)) -> Self {
        Self {
            place,
            pcap: None,
            is_big_endian: false,
            interfaces: Vec::new(),
            records: 0,
            unread_link_type: None,
        }
    }

    pub(super) fn records(&self) -> u64 {
        self.records
    }

    /// Reads the record at the start of `bytes`, and returns its length: 0 if it is not all there.
    pub(super) fn record(
        &mut self,
        bytes: &[u8],
        take: &mut impl FnMut(Sighting),
    ) -> Result<usize, &'static str> {
        let is_section = self.pcap.is_none() && bytes.starts_with(PCAPNG);
        if is_section {
            self.is_big_endian = bytes.get(8) == Some(&0x1a);
        }
        let number = |at: usize| {
            let bytes = *bytes.get(at..)?.first_chunk()?;
            Some(if self.is_big_endian {
                u32::from_be_bytes(bytes)
            } else {
                u32::from_le_bytes(bytes)
            } as usize)
        };
        let is_header = self.records == 0 && self.pcap.is_none() && !is_section;
        let length = match self.pcap {
            _ if bytes.len() < 12 => None,
            _ if is_header => Some(24),
            Some(_) => number(8).map(|length| length.saturating_add(16)),
            None => number(4),
        };
        if length.is_some_and(|length| !(12..=LONGEST_RECORD).contains(&length)) {
            return Err("its length is absurd");
        }
        let Some(bytes) = length.and_then(|length| bytes.get(..length)) else { return Ok(0) };
        const DAMAGED: &str = "it is damaged";
        if is_header {
            let header = parse_pcap_header(bytes).or(Err(DAMAGED))?.1;
            let ticks_per_second =
                if header.is_nanosecond_precision() { 1_000_000_000 } else { 1_000_000 };
            self.interfaces.push(Interface {
                link_type: header.network.0 as u16,
                ticks_per_second,
                offset_seconds: 0,
            });
            (self.is_big_endian, self.pcap) = (header.is_bigendian(), Some(header));
            return Ok(bytes.len());
        }
        if self.pcap.is_some() {
            let record = if self.is_big_endian {
                parse_pcap_frame_be(bytes)
            } else {
                parse_pcap_frame(bytes)
            }
            .or(Err(DAMAGED))?
            .1;
            let ticks = i128::from(record.ts_sec) * self.interfaces[0].ticks_per_second
                + i128::from(record.ts_usec);
            self.frame(0, ticks, Action::Pass, record.data, take)?;
        } else {
            let block =
                if self.is_big_endian { parse_block_be(bytes) } else { parse_block_le(bytes) }
                    .or(Err(DAMAGED))?
                    .1;
            self.block(&block, take)?;
        }
        self.records += 1;
        Ok(bytes.len())
    }

    fn block(
        &mut self,
        block: &Block<'_>,
        take: &mut impl FnMut(Sighting),
    ) -> Result<(), &'static str> {
        const FLAGS: OptionCode = OptionCode(2);
        match block {
            Block::SectionHeader(_) => self.interfaces.clear(),
            Block::InterfaceDescription(_) if self.interfaces.len() >= MOST_INTERFACES => {
                return Err("it has too many interfaces");
            }
            Block::InterfaceDescription(own) => {
                let base: i128 = if own.if_tsresol & 0x80 == 0 { 10 } else { 2 };
                let ticks = base
                    .checked_pow((own.if_tsresol & 0x7f).into())
                    .ok_or("its clock is absurd")?;
                // The parser takes the offset for little-endian.
                let offset_seconds =
                    if self.is_big_endian { own.if_tsoffset.swap_bytes() } else { own.if_tsoffset };
                let offset_seconds = Some(offset_seconds)
                    .filter(|seconds| seconds.unsigned_abs() < 1 << 40)
                    .ok_or("its clock is absurd")?;
                self.interfaces.push(Interface {
                    link_type: own.linktype.0 as u16,
                    ticks_per_second: ticks,
                    offset_seconds,
                });
            }
            Block::EnhancedPacket(own) => {
                let flags = own.options.iter().find(|option| option.code == FLAGS);
                let flags =
                    flags.and_then(|option| option.value.get(3 * usize::from(self.is_big_endian)));
                let action = [Action::Pass, Action::Receive, Action::Transmit, Action::Pass]
                    [usize::from(flags.unwrap_or(&0) & 3)];
                let data = &own.data[..own.data.len().min(own.caplen as usize)];
                self.frame(
                    own.if_id,
                    i128::from(own.ts_high) << 32 | i128::from(own.ts_low),
                    action,
                    data,
                    take,
                )?;
            }
            Block::SimplePacket(_) => return Err("it has no time"),
            _ => {}
        }
        Ok(())
    }

    fn frame(
        &mut self,
        interface: u32,
        ticks: i128,
        action: Action,
        data: &[u8],
        take: &mut impl FnMut(Sighting),
    ) -> Result<(), &'static str> {
        let Interface { link_type, ticks_per_second, offset_seconds } =
            *self.interfaces.get(interface as usize).ok_or("its interface is not described")?;
        let picos = match ticks_per_second {
            1_000_000 => ticks * 1_000_000,
            1_000_000_000 => ticks * 1000,
            _ => ticks * PICOS / ticks_per_second,
        };
        let time = Time::from_picos(picos + i128::from(offset_seconds) * PICOS);
        let view = match frame::link_name(link_type) {
            Some("raw IP") => View::IpCapture,
            name => {
                self.unread_link_type =
                    self.unread_link_type.or(name.is_none().then_some(link_type));
                View::DeviceCapture
            }
        };
        let (node, device) = (self.place.0.wrapping_add(interface as i32), self.place.1);
        frame::packets(link_type, data, |own, link, datagram| {
            let action = if own == Action::Pass { action } else { own };
            take(Sighting { time, node, device, action, view, link, datagram, is_rounded: false });
        });
        Ok(())
    }
}
