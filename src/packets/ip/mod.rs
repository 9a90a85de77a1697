//! Pairs the sightings of IP packets, in ns-3's traces and in captures, into sends and deliveries.
//!
//! No file says who has an address, which sightings are of one packet, or whether two clocks agree.
//! Each is guessed from evidence, and the outcome is held against [`laws`] that a wrong guess
//! breaks.

mod alignment;
mod audit;
mod exchanges;
mod flow;
mod frames;
mod hops;
mod identity;
mod laws;
mod links;
mod rtp;
mod segments;
mod topology;
mod tracker;
mod tuple;
mod warnings;

use simtail_parsers::Time;
use simtail_parsers::ip::ns3::{Event, Layer};
use simtail_parsers::ip::{Action, Datagram, Link, Transport};

use super::NEGLIGIBLE;

pub(crate) use alignment::{Alignment, Sampler};
pub(crate) use flow::flow;
pub(crate) use frames::FrameCounts;
pub(crate) use tracker::Tracker;
pub(crate) use warnings::{FlowWeight, diluted_total};

const fn seconds(count: i128) -> Time {
    Time::from_picos(count * Time::SECOND.picos())
}

/// Whether `part` is more than a negligible share of `whole`.
fn exceeds(part: u64, whole: u64) -> bool {
    part as f64 > NEGLIGIBLE * whole as f64
}

/// Where a flow's packets count as sent, and where as delivered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Ends {
    start: Option<i32>,
    end: Option<i32>,
    /// Any node but the first receives them.
    is_group: bool,
    /// A single capture point stands for both ends.
    is_alone: bool,
}

/// A packet, or a fragment of one, at one node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    pub(crate) time: Time,
    pub(crate) node: i32,
    /// Tells apart the places within the node.
    pub(crate) device: u32,
    pub(crate) action: Action,
    pub(crate) view: View,
    pub(crate) link: Link,
    pub(crate) datagram: Datagram,
    /// The time has only six significant digits.
    pub(crate) is_rounded: bool,
}

/// What saw a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum View {
    Trace(Layer),
    DeviceCapture,
    IpCapture,
}

impl View {
    fn is_capture(self) -> bool {
        !matches!(self, Self::Trace(_))
    }

    /// Whether a packet may have waited at its source before this sees it.
    fn is_below_ip(self) -> bool {
        matches!(self, Self::Trace(Layer::PointToPoint | Layer::Device) | Self::DeviceCapture)
    }
}

impl Sighting {
    /// `place` is the node and the device that the file's name gives.
    #[inline]
    pub(crate) fn of_line(event: &Event, datagram: Datagram, place: (i32, u32)) -> Self {
        let (node, device) = event.place.unwrap_or(place);
        let Event { time, action, link, .. } = *event;
        Self {
            time,
            node,
            device,
            action,
            view: View::Trace(event.layer),
            link,
            datagram,
            is_rounded: !event.is_precise,
        }
    }

    /// Orders the sightings of several files as one packet would meet them.
    pub(crate) fn order(&self) -> (Time, u8, Action) {
        (self.time, u8::MAX - self.datagram.ttl, self.action)
    }

    /// Whether it shows the start of its packet, and so its ports.
    #[inline]
    fn has_header(&self) -> bool {
        self.datagram.transport != Transport::Unseen
    }

    /// A hash of what its way does not change, even through address translation.
    #[inline]
    fn fingerprint(&self) -> u64 {
        let Datagram { id, data_bytes, content, transport, .. } = self.datagram;
        // A packet with an id may be split on its way, and so may a segment by the sender's card.
        let size = || match transport {
            Transport::Tcp { header_bytes, .. } => (data_bytes > header_bytes.into()).into(),
            _ => u64::from(data_bytes),
        };
        let number = id.map_or_else(|| size() << 33, |id| u64::from(id) << 1 | 1);
        let mixed = (content ^ number.wrapping_mul(0x9e37_79b9_7f4a_7c15)).rotate_left(32);
        mixed.wrapping_mul(0xd6e8_feb8_6659_fd93)
    }
}
