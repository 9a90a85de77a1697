//! The records of pcap and pcapng files, as sightings.

use pcap_parser::{
    Block, OptionCode, PcapHeader, PcapNGOption, parse_block_be, parse_block_le, parse_pcap_frame,
    parse_pcap_frame_be, parse_pcap_header,
};
use simtail_parsers::Time;
use simtail_parsers::ip::frame::{self, Reader};
use simtail_parsers::ip::{Action, Datagram, Transport};

use crate::input::Input;
use crate::packets::ip::{FrameCounts, Sighting, View};

pub(super) const NAME: &str = "pcap";
const PCAPNG: &[u8] = b"\n\r\r\n";
pub(super) const SIGNATURES: &[&[u8]] =
    &[b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", PCAPNG];
/// libpcap takes no longer frame than 262,144 bytes; blocks of other kinds get some room.
const LONGEST_RECORD: usize = 1 << 20;
const MOST_INTERFACES: usize = 1 << 16;
const PICOS: i128 = Time::SECOND.picos();
const LONGEST_SILENCE: Time = Time::from_picos(86_400 * PICOS);
const HEAD_PACKETS: usize = 16;
const OBSOLETE_PACKET: u32 = 2;
/// The options `epb_flags` and `epb_dropcount`, and `isb_ifdrop` with `isb_osdrop`.
const FLAGS: OptionCode = OptionCode(2);
const DROP_COUNT: OptionCode = OptionCode(4);
const DROPS: [OptionCode; 2] = [OptionCode(5), OptionCode(7)];
const DAMAGED: &str = "it is damaged";
const UNDESCRIBED: &str = "its interface is not described";

struct Interface {
    link_type: u16,
    ticks_per_second: i128,
    offset_seconds: i64,
    /// The frames that it has dropped, by the counts with its packets and by its statistics.
    drops: [u64; 2],
}

/// What the start of a capture shows.
#[derive(Clone, Default)]
pub(crate) struct CaptureHead {
    pub(crate) first_time: Option<Time>,
    /// Its first few packets for single hosts.
    pub(crate) packets: Vec<(Time, Datagram)>,
    pub(crate) is_wifi: bool,
    pub(super) interfaces: usize,
    /// See [`Reader::bytes_kept`].
    pub(super) bytes_kept: usize,
}

impl CaptureHead {
    /// `None` if `input` is no capture. It waits for the first frame.
    pub(crate) fn of(input: &mut Input) -> crate::error::Result<Option<Self>> {
        input.read_at_least(4)?;
        if !SIGNATURES.iter().any(|signature| input.head().starts_with(signature)) {
            return Ok(None);
        }
        if !input.is_live() {
            input.read_at_least(16 << 10)?;
        }
        let mut capture = Capture::new("", (0, 0), Reader::new(0, true));
        let (mut head, mut used) = (Self::default(), 0);
        loop {
            let mut take = |Sighting { time, datagram, link, .. }: Sighting| {
                let is_unicast = !(link.is_to_group() || datagram.dst.is_multicast());
                if is_unicast
                    && datagram.transport != Transport::Neighbour
                    && head.packets.len() < HEAD_PACKETS
                {
                    head.packets.push((time, datagram));
                }
            };
            // Damage is reported by the pass.
            let length = capture.record(&input.head()[used..], &mut take).ok();
            used += length.unwrap_or(0);
            head.first_time = head
                .first_time
                .or_else(|| capture.counts.iter().find_map(|own| Some(own.span?[0])));
            let waits = |input: &mut Input| {
                Ok::<_, crate::Error>(used < LONGEST_RECORD && input.read_more()?)
            };
            match length {
                Some(1..) => {}
                Some(0) if head.first_time.is_none() && waits(input)? => {}
                _ => break,
            }
        }
        let is_wifi = |own: &Interface| frame::link_name(own.link_type) == Some("Wi-Fi");
        head.is_wifi = capture.interfaces.iter().any(is_wifi);
        let (interfaces, bytes_kept) = (capture.counts.len(), capture.reader.bytes_kept());
        Ok(Some(Self { interfaces, bytes_kept, ..head }))
    }
}

/// One captured frame.
struct Frame<'a> {
    interface: u32,
    ticks: i128,
    action: Action,
    data: &'a [u8],
    wire_bytes: u32,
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
    name: String,
    pub(super) reader: Reader,
    /// By interface.
    pub(super) counts: Vec<FrameCounts>,
}

impl Capture {
    pub(super) fn new(name: &str, place: (i32, u32), reader: Reader) -> Self {
        let (interfaces, counts, name) = (Vec::new(), Vec::new(), name.into());
        Self {
            place,
            pcap: None,
            is_big_endian: false,
            interfaces,
            records: 0,
            name,
            reader,
            counts,
        }
    }

    fn add_interface(&mut self, link_type: u16, ticks_per_second: i128, offset_seconds: i64) {
        let index = self.interfaces.len();
        self.interfaces.push(Interface {
            link_type,
            ticks_per_second,
            offset_seconds,
            drops: [0; 2],
        });
        if index == self.counts.len() {
            let interface = if index > 0 { format!(" (interface {index})") } else { String::new() };
            let (name, node) =
                (format!("{}{interface}", self.name), self.place.0.wrapping_add(index as i32));
            self.counts.push(FrameCounts { name, node, ..FrameCounts::default() });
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
        if is_header {
            let header = parse_pcap_header(bytes).or(Err(DAMAGED))?.1;
            let ticks_per_second =
                if header.is_nanosecond_precision() { 1_000_000_000 } else { 1_000_000 };
            self.add_interface(header.network.0 as u16, ticks_per_second, 0);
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
            let (action, data, wire_bytes) = (Action::Pass, record.data, record.origlen);
            self.frame(Frame { interface: 0, ticks, action, data, wire_bytes }, take)?;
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
                self.add_interface(own.linktype.0 as u16, ticks, offset_seconds);
            }
            Block::EnhancedPacket(own) => {
                let flags = self.option(&own.options, FLAGS).unwrap_or(0);
                let action = [Action::Pass, Action::Receive, Action::Transmit, Action::Pass]
                    [flags as usize & 3];
                let data = &own.data[..own.data.len().min(own.caplen as usize)];
                let ticks = i128::from(own.ts_high) << 32 | i128::from(own.ts_low);
                self.frame(
                    Frame { interface: own.if_id, ticks, action, data, wire_bytes: own.origlen },
                    take,
                )?;
                self.count_drops(own.if_id, self.option(&own.options, DROP_COUNT).unwrap_or(0), 0)?;
            }
            Block::Unknown(own)
                if [own.block_type, own.block_type.swap_bytes()].contains(&OBSOLETE_PACKET) =>
            {
                let field = |at: usize, bytes: usize| {
                    own.data.get(at..at + bytes).map(|field| self.number(field)).ok_or(DAMAGED)
                };
                let (interface, drops) = (field(0, 2)? as u32, field(2, 2)?);
                let (ticks, wire_bytes) =
                    (i128::from(field(4, 4)? << 32 | field(8, 4)?), field(16, 4)? as u32);
                let data = own.data[20..].get(..field(12, 4)? as usize).ok_or(DAMAGED)?;
                self.frame(
                    Frame { interface, ticks, action: Action::Pass, data, wire_bytes },
                    take,
                )?;
                self.count_drops(interface, if drops == 0xffff { 0 } else { drops }, 0)?;
            }
            Block::InterfaceStatistics(own) => {
                let drops = DROPS.iter().filter_map(|&code| self.option(&own.options, code));
                self.count_drops(own.if_id, 0, drops.fold(0, u64::saturating_add))?;
                // It was still running when it wrote this, unless that is by another clock.
                let time =
                    self.time(own.if_id, i128::from(own.ts_high) << 32 | i128::from(own.ts_low))?;
                let counts = &mut self.counts[own.if_id as usize];
                if counts
                    .span
                    .is_some_and(|[_, last]| (last..last + LONGEST_SILENCE).contains(&time))
                {
                    counts.reach(time);
                }
            }
            Block::SimplePacket(_) => return Err("it has no time"),
            _ => {}
        }
        Ok(())
    }

    fn number(&self, bytes: &[u8]) -> u64 {
        let add = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        if self.is_big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rev().fold(0, add) }
    }

    fn option(&self, options: &[PcapNGOption<'_>], code: OptionCode) -> Option<u64> {
        let option = options.iter().find(|option| option.code == code)?;
        Some(self.number(option.value.get(..option.len.into())?))
    }

    /// Takes the drops since the last packet, or those of all the time. Both count the same frames.
    fn count_drops(
        &mut self,
        interface: u32,
        further: u64,
        in_all: u64,
    ) -> Result<(), &'static str> {
        let drops = &mut self.interfaces.get_mut(interface as usize).ok_or(UNDESCRIBED)?.drops;
        let before = drops[0].max(drops[1]);
        *drops = [drops[0].saturating_add(further), drops[1].max(in_all)];
        let dropped = &mut self.counts[interface as usize].dropped;
        *dropped = dropped.saturating_add(drops[0].max(drops[1]) - before);
        Ok(())
    }

    #[inline]
    fn time(&self, interface: u32, ticks: i128) -> Result<Time, &'static str> {
        let Interface { ticks_per_second, offset_seconds, .. } =
            *self.interfaces.get(interface as usize).ok_or(UNDESCRIBED)?;
        let picos = match ticks_per_second {
            1_000_000 => ticks * 1_000_000,
            1_000_000_000 => ticks * 1000,
            _ => ticks * PICOS / ticks_per_second,
        };
        Ok(Time::from_picos(picos + i128::from(offset_seconds) * PICOS))
    }

    #[inline]
    fn frame(
        &mut self,
        frame: Frame<'_>,
        take: &mut impl FnMut(Sighting),
    ) -> Result<(), &'static str> {
        let (time, index) = (self.time(frame.interface, frame.ticks)?, frame.interface as usize);
        let (link_type, counts) = (self.interfaces[index].link_type, &mut self.counts[index]);
        let is_of_ip = frame::link_name(link_type) == Some("raw IP");
        let view = if is_of_ip { View::IpCapture } else { View::DeviceCapture };
        let (node, device) = (counts.node, self.place.1);
        counts.frames += 1;
        counts.reach(time);
        let read = self.reader.read(
            link_type,
            frame.data,
            frame.wire_bytes as usize,
            |own, link, datagram| {
                let action = if own == Action::Pass { frame.action } else { own };
                take(Sighting {
                    time,
                    node,
                    device,
                    action,
                    view,
                    link,
                    datagram,
                    is_rounded: false,
                });
            },
        );
        read.unwrap_or_else(|reason| *counts.skipped.entry(reason).or_default() += 1);
        Ok(())
    }
}
