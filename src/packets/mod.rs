//! Packets in the terms that all formats share: flows, outcomes and hops.
//!
//! Each child that is named after a format pairs its sends with deliveries and drops, and feeds
//! these types. The metrics know only them.

mod by_row;
pub(crate) mod event_log;
mod expiry;
mod flows;
mod gap;
mod hop;
mod in_order;
pub(crate) mod ip;
mod link_visits;
pub(crate) mod ns2;
mod outcome;
mod per_row;
mod sent;
mod vanishing;

pub(crate) use expiry::ExpiryPolicy;
pub(crate) use flows::{Address, DATA_TOTAL, Flow, Flows, NEGLIGIBLE, OTHER_TOTAL, RowName};
pub use gap::Withheld;
pub(crate) use gap::{Evidence, Gap, Scope, Withholding};
pub(crate) use hop::{Energy, Hop, HopDrop, LinkAction, LinkStep, RealSegment, Segment};
pub(crate) use in_order::InOrder;
pub(crate) use link_visits::LinkVisits;
pub(crate) use outcome::{Cause, Delivery, Loss, Outcomes, Reading, ReadingKind, Reception};
pub(crate) use per_row::PerRow;
pub(crate) use sent::{SentPacket, Traffic, total_covers};
