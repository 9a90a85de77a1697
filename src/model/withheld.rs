//! Takes out of a row what the trace cannot show, as the table of figures says.

use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::figure::{Absent, Metric};
use super::flow::Flow;
use super::network::Node;
use crate::packets::Withheld;
use crate::stats::{Inference, Share, Stat};

impl Flow {
    pub(super) fn without_withheld(mut self, inference: &Inference) -> Self {
        for metric in Metric::all() {
            let Some(Withheld { reason, .. }) = metric.withheld_by(&self.withheld) else {
                continue;
            };
            let share = Share { advice: Some(reason.clone()), ..Share::default() };
            let absent = Absent { stat: Stat::withheld(reason, inference), share };
            (metric.clear)(&mut self, &absent);
        }
        self
    }
}

/// A row with counts, which are null in its JSON if they are withheld.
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
        let Self(row) = self;
        let lacking = Metric::all().filter(|metric| metric.withheld_by(row.withheld()).is_some());
        let pointers: Vec<_> = lacking.flat_map(|metric| metric.counts_in_json).collect();
        if pointers.is_empty() {
            return row.serialize(serializer);
        }
        let mut row = serde_json::to_value(row).map_err(S::Error::custom)?;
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
