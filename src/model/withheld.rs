//! Withheld counts in JSON. In Rust they are plain integers, which cannot be absent.

use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::flow::Flow;
use super::network::Node;
use crate::packets::{Evidence, Withheld};

const COUNTS: [(Evidence, &[&str]); 6] = [
    (Evidence::Sends, &["/sent"]),
    (Evidence::Sent, &["/sent", "/unresolved"]),
    (Evidence::Silence, &["/vanished"]),
    (
        Evidence::Arrivals,
        &[
            "/delivered",
            "/delivered_bytes",
            "/unresolved",
            "/duplicates",
            "/received",
            "/tcp/goodput_bytes",
        ],
    ),
    (Evidence::Drops, &["/dropped", "/dropped_by_reason"]),
    (Evidence::Routers, &["/forwarded"]),
];

pub(super) trait Counted: Serialize {
    fn withheld(&self) -> &[Withheld];
}

impl Counted for Flow {
    fn withheld(&self) -> &[Withheld] {
        &self.withheld
    }
}

impl Counted for Box<Flow> {
    fn withheld(&self) -> &[Withheld] {
        &self.withheld
    }
}

impl Counted for Node {
    fn withheld(&self) -> &[Withheld] {
        &self.withheld
    }
}

struct WithNulls<'a, R>(&'a R);

impl<R: Counted> Serialize for WithNulls<'_, R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let lacking = COUNTS
            .iter()
            .filter(|(evidence, _)| Withheld::among(self.0.withheld(), &[*evidence]).is_some());
        let pointers: Vec<_> = lacking.flat_map(|(_, pointers)| *pointers).collect();
        if pointers.is_empty() {
            return self.0.serialize(serializer);
        }
        let mut row = serde_json::to_value(self.0).map_err(S::Error::custom)?;
        pointers.iter().for_each(|pointer| drop(row.pointer_mut(pointer).map(Value::take)));
        row.serialize(serializer)
    }
}

pub(super) fn one<S: Serializer>(row: &impl Counted, serializer: S) -> Result<S::Ok, S::Error> {
    WithNulls(row).serialize(serializer)
}

pub(super) fn optional<S: Serializer>(
    row: &Option<impl Counted>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    row.as_ref().map(WithNulls).serialize(serializer)
}

pub(super) fn all<S: Serializer>(rows: &[impl Counted], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(rows.iter().map(WithNulls))
}
