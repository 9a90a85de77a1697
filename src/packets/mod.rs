//! Pairs each packet's send with its delivery or drop, and sorts packets into flows.

mod event;
mod event_log;
mod expiry;
mod flows;
mod in_flight;
mod names;
mod outcome;
mod path;
mod receivers;
mod steps;
mod tracker;

pub(crate) use event::{Damaged, Details, Event, Events, FlowKey, Subject};
pub(crate) use event_log::EventLog;
pub(crate) use expiry::ExpiryPolicy;
pub(crate) use flows::{DATA_TOTAL, End, Flow, Flows, OTHER_TOTAL, RowName, Traffic};
pub(crate) use names::Names;
pub(crate) use outcome::{Delivery, Loss, Outcomes, SentPacket, Step};
pub(crate) use tracker::Tracker;
