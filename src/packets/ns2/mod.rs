//! Follows packets through an ns-2 trace.

mod event;
mod flow;
mod hops;
mod in_flight;
mod names;
mod path;
mod receivers;
mod tracker;

pub(crate) use event::{Damaged, Details, Event, Events, Subject};
pub(crate) use flow::has_levels;
pub(crate) use names::Names;
pub(crate) use tracker::Tracker;
