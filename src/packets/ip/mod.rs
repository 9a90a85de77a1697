//! Pairs the sightings of IP packets, in ns-3's traces and in captures, into sends and deliveries.

mod audit;
mod flow;
mod hops;
mod identity;
mod topology;
mod tracker;

use simtail_parsers::Time;
use simtail_parsers::ip::ns3::{Event, Layer};
use simtail_parsers::ip::{Action, Datagram, Link};

pub(crate) use flow::flow;
pub(crate) use tracker::Tracker;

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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

    /// Whether its time is that of a real clock, and not of a simulation.
    fn is_of_real_clock(&self) -> bool {
        self.view.is_capture() && self.time.picos() > 100_000_000 * Time::SECOND.picos()
    }
}
