//! Follows packets through an ns-2 trace.

mod audit;
mod encoder;
mod event;
mod flow;
mod hops;
mod in_flight;
mod layers;
mod names;
mod path;
mod receivers;
mod tracker;
mod types;

pub(crate) use encoder::{Encoding, Events};
pub(crate) use event::{Details, Event, MiddleHop, Subject};
pub(crate) use flow::has_levels;
pub(crate) use names::Names;
pub(crate) use tracker::Tracker;
