//! Which sightings are of one packet.
//!
//! A packet is known by its addresses, protocol and id. One without an id is known by its content,
//! and identical ones are taken to pass each point in the order in which they were sent.

use foldhash::HashMap;
use simtail_parsers::ip::{Action, Transport};

use super::Sighting;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Key {
    pub(super) pair: u32,
    /// The id, or else how many identical packets came before.
    pub(super) number: u32,
    /// Set if it has no id.
    pub(super) content: Option<u64>,
}

/// A node, a TTL and an action.
type Point = (i32, u8, Action);

/// For each content, how many packets have passed each point.
#[derive(Clone, Default)]
pub(super) struct Twins(HashMap<(u32, u64), Vec<(Point, u32)>>);

impl Twins {
    /// A packet that `is_dropped` passes no further point.
    #[inline]
    pub(super) fn key(
        &mut self,
        seen: &Sighting,
        pair: usize,
        is_dropped: impl Fn(Key) -> bool,
    ) -> Key {
        let (datagram, pair) = (&seen.datagram, pair as u32);
        if let Some(number) = datagram.id {
            return Key { pair, number, content: None };
        }
        let content = datagram.content ^ u64::from(datagram.data_bytes);
        let key = |number| Key { pair, number, content: Some(content) };
        let points = self.0.entry((pair, content)).or_default();
        let passed = |points: &[(Point, u32)], action| {
            points
                .iter()
                .find(|own| own.0 == (seen.node, datagram.ttl, action))
                .map_or(0, |own| own.1)
        };
        // A drop takes the place of the step that the packet was about to make.
        let action = match seen.action {
            Action::Drop if !seen.view.is_below_ip() => Action::Transmit,
            Action::Drop
                if points.iter().any(|own| own.0.0 != seen.node && own.0.1 == datagram.ttl) =>
            {
                Action::Receive
            }
            Action::Drop => Action::Enqueue,
            action => action,
        };
        let mut number = passed(points, action);
        let has_identity = !matches!(datagram.transport, Transport::Udp { .. });
        if seen.link.may_repeat && number > 0 && (number == 1 || has_identity) {
            return key(number - 1);
        }
        while is_dropped(key(number)) {
            number = number.wrapping_add(1);
        }
        let point = (seen.node, datagram.ttl, action);
        points.retain(|own| own.0 != point);
        points.push((point, number.wrapping_add(1)));
        key(number)
    }

    /// Forgets a content once the last packet that has it is forgotten.
    pub(super) fn release(&mut self, key: Key) {
        let Some(content) = key.content.map(|content| (key.pair, content)) else { return };
        if self
            .0
            .get(&content)
            .is_some_and(|points| points.iter().all(|own| own.1 <= key.number.wrapping_add(1)))
        {
            self.0.remove(&content);
        }
    }
}
