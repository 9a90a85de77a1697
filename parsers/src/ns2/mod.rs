//! ns-2 traces, in every layout, decided line by line.
//!
//! ```
//! use simtail_parsers::ns2::{Action, Line, parse_line};
//!
//! let Ok(Line::Packet(packet)) = parse_line(b"r 0.25 0 1 cbr 500 ------- 0 0.0 1.0 7 42") else {
//!     panic!("this is a wired packet line");
//! };
//! assert_eq!((packet.action, packet.node, packet.uid), (Action::Receive, 1, 42));
//! ```

mod details;
mod fields;
mod grammar;
mod record;
mod scanner;
#[cfg(test)]
mod tests;
pub mod variables;

pub use details::{RoutingMessage, Segment};
pub use grammar::parse_line;
pub use record::{Action, Endpoint, Frame, Host, Layer, Layout, Line, Packet};
pub use scanner::{Detail, Scanner, Visitor};
