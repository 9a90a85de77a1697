//! Delay, jitter, throughput and loss from ns-2, ns-3 and OMNeT++ traces, in one pass and constant
//! memory, with confidence intervals that allow for correlation.
//!
//! ```
//! let trace = "+ 1 0 1 cbr 500 ------- 0 0.0 1.0 0 0\n\
//!              r 1.25 0 1 cbr 500 ------- 0 0.0 1.0 0 0\n";
//! let runs = simtail::analyse(trace.as_bytes(), &simtail::Options::default())?;
//! assert_eq!(runs[0].flows[0].delay.mean, Some(0.25));
//! assert_eq!(runs[0].value(&"delay.p99".parse()?)?, 0.25);
//! # Ok::<(), simtail::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Get all figures of a trace | [`analyse`], [`analyse_file`], [`sources`] |
//! | Select, group, and say how to read | [`Options::set`] |
//! | Look a figure up by name | [`Figure`], [`Run::value`], [`Run::values`] |
//! | Keep a run, and ask it again | [`summarise`], [`save`], [`Summary::describe`] |
//! | Get figures over time, samples or a CDF | [`series()`], [`series_of_runs`] |
//! | Watch a growing file | [`follow()`] |
//! | Get intervals over runs, or differences | [`replicate`], [`compare`] |
//! | Do all this for many files, as the command does | [`Request`] |
//! | Estimate from numbers of your own | [`stats`] |
//!
//! The crate `simtail-parsers` reads single lines. The default feature `cli` builds the command,
//! and adds `command` and `Tables`, which prints results as the command does.
//! A library needs none of it, and can depend on simtail with `default-features = false`.

// What only the command uses is still found by the build that has it.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod api;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod files;
mod follow;
mod input;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod metrics;
pub mod model;
mod options;
mod own_files;
mod packets;
mod parallel;
mod pipeline;
#[cfg(feature = "cli")]
mod render;

mod request;
mod saved;
mod selection;
pub mod series;
mod settings;
mod source;
mod spool;
pub mod stats;
pub mod study;
mod units;
mod warning;

pub use api::{
    analyse, analyse_file, compare, replicate, save, series, series_of_runs, sources, summarise,
};
#[cfg(feature = "cli")]
pub use cli::command;
pub use error::{Error, ErrorKind};
pub use follow::{Follow, FollowEvent, Followed, Snapshot, follow};
pub use model::Figure;
#[cfg(doc)]
use model::Run;
pub use options::Options;
#[cfg(feature = "cli")]
pub use render::Tables;
pub use request::{Answer, Request};
pub use saved::Summary;
pub use selection::Grouping;
pub use simtail_parsers::Time;
pub use source::Source;
pub use warning::{Warning, WarningCode};
