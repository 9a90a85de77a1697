//! Sorts out which ns-2 lines become [`Step`](super::Step)s, and of what traffic they are.

use foldhash::{HashMap, HashSet};

use super::event::{Event, FlowKey, Subject};
use super::flows::{Flows, Traffic};
use super::names::{Name, Names};
use crate::error::Result;
use crate::input::Limits;

#[derive(Clone, Default)]
pub(super) struct StepFilter {
    classes: HashMap<FlowKey, (Traffic, bool)>,
    places: HashSet<(i32, i32)>,
    previous: Option<Event>,
}

impl StepFilter {
    /// The event's traffic and whether its flow is selected; `None` if it only repeats the
    /// previous line.
    pub(super) fn classify(
        &mut self,
        event: &Event,
        flows: &Flows,
        names: &Names,
        limits: Limits,
    ) -> Result<Option<(Traffic, bool)>> {
        if self.places.insert((event.node, event.peer)) {
            limits.allow_series(self.places.len() - 1, "links and nodes")?;
        }
        if event.subject != Subject::Packet {
            return Ok(Some((Traffic::Routing, flows.selects_all())));
        }
        if self.previous.replace(*event).is_some_and(|previous| repeats(event, &previous)) {
            return Ok(None);
        }
        if let Some(&class) = self.classes.get(&event.key) {
            return Ok(Some(class));
        }
        limits.allow_series(self.classes.len(), "flows")?;
        let flow = event.flow(names);
        Ok(Some(*self.classes.entry(event.key).or_insert((flow.traffic, flows.selects(&flow)))))
    }
}

/// SCTP writes a line for each chunk, and RED can log one drop as both `e` and `d`.
fn repeats(event: &Event, previous: &Event) -> bool {
    let place =
        |event: &Event| (event.uid, event.time, event.node, event.peer, event.layer, event.key);
    let both_losses = event.action.is_loss() && previous.action.is_loss();
    place(event) == place(previous)
        && if event.action == previous.action { event.key.kind == Name::SCTP } else { both_losses }
}
