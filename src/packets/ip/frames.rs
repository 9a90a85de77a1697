//! Accounts for every frame of a capture point.

use std::collections::BTreeMap;

use simtail_parsers::Time;
use simtail_parsers::ip::frame::Skipped;

/// What one interface of one capture file has seen.
#[derive(Clone, Debug, Default)]
pub(crate) struct FrameCounts {
    /// The file, and the interface if it is not the first.
    pub(crate) name: String,
    pub(crate) node: i32,
    /// From its first frame to the last sign that it was running, by its own clock.
    pub(crate) span: Option<[Time; 2]>,
    pub(crate) frames: u64,
    /// Those of them that gave no packet.
    pub(crate) skipped: BTreeMap<Skipped, u64>,
    /// The further frames that the capture itself says it missed.
    pub(crate) dropped: u64,
}

impl FrameCounts {
    #[inline]
    pub(crate) fn reach(&mut self, time: Time) {
        self.span =
            Some(self.span.map_or([time; 2], |[first, last]| [first.min(time), last.max(time)]));
    }

    fn skipped_such(&self, is_meant: impl Fn(Skipped) -> bool) -> u64 {
        self.skipped.iter().filter(|(reason, _)| is_meant(**reason)).map(|(_, count)| count).sum()
    }

    /// The frames that may hold IP packets, and were not read.
    pub(super) fn unread(&self) -> u64 {
        self.skipped_such(|reason| !matches!(reason, Skipped::NotIp | Skipped::BadChecksum))
    }

    /// The frames whose absence could move a figure.
    pub(crate) fn doubtful(&self) -> u64 {
        self.dropped.saturating_add(self.skipped_such(|reason| reason != Skipped::NotIp))
    }

    pub(super) fn read(&self) -> u64 {
        self.frames - self.skipped_such(|_| true)
    }

    /// The frames that may have belonged to a flow whose other frames were read.
    pub(super) fn missed(&self) -> u64 {
        let is_like_others =
            |reason| matches!(reason, Skipped::Cut | Skipped::Damaged | Skipped::Protocol(_));
        self.dropped.saturating_add(self.skipped_such(is_like_others))
    }

    /// What was left out of the frames of `all`, if that could move a figure.
    pub(crate) fn left_out(all: &[Self]) -> Option<String> {
        let mut reasons = BTreeMap::<_, (u64, &str)>::new();
        for counts in all {
            for (&reason, count) in &counts.skipped {
                reasons.entry(reason).or_insert((0, &counts.name)).0 += count;
            }
        }
        let describe = |(reason, (count, name)): (Skipped, (u64, &str))| {
            let why = match reason {
                Skipped::BadChecksum => {
                    "failed the radio's checksum (FCS), so they did not arrive".into()
                }
                Skipped::Cut => "end within their headers; capture with a snap length of 128 or \
                    more"
                    .into(),
                Skipped::Damaged => "have a damaged IP header".into(),
                Skipped::Encrypted => "are encrypted; decrypt them with `airdecap-ng`, or capture \
                    at the hosts"
                    .into(),
                Skipped::Protocol(number) => format!(
                    "have the EtherType or PPP protocol {number:#06x}, which is not read; capture \
                    where they are plain IP"
                ),
                Skipped::LinkType(195 | 215 | 230 | 283) => {
                    "are of 802.15.4, whose 6LoWPAN is not read; in ns-3, capture at IP level \
                    with EnablePcapIpv6All"
                        .into()
                }
                Skipped::LinkType(number) => format!(
                    "have the link type {number}, which is not read; capture on an Ethernet \
                    interface, or with `-i any`"
                ),
                _ => return None,
            };
            let example = if all.len() > 1 { format!(", as in {name},") } else { String::new() };
            Some(format!("{count}{example} {why}"))
        };
        let described = Vec::from_iter(reasons.into_iter().filter_map(describe).take(3));
        let frames: u64 = all.iter().map(|counts| counts.frames).sum();
        (!described.is_empty()).then(|| {
            format!("some of the {frames} frames are skipped: {}", described.join(". Another "))
        })
    }
}
