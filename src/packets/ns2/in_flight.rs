//! The packets that later lines may be about.
//!
//! ns-2's uids are mostly dense and rising, so a ring indexed by their low bits finds most packets
//! without hashing. A delivered packet shrinks to its eight bytes there, enough to know a duplicate.
//!
//! | Bits of a ring slot | Meaning |
//! |---|---|
//! | 63 to 32 | the uid's lap: its bits above those that choose the slot |
//! | 31, 30 | 0 unknown, 1 pending, 2 delivered, 3 delivered and counted |
//! | 29 | the packet has had a drop |
//! | 28 | it was seen on a middle hop since the last eviction |
//! | 27 to 0 | pending: its place in `pending`; delivered: its flow's number |
//!
//! Invariants:
//!
//! - A slot belongs to the uid that was last entered there, whether higher or lower than the one before.
//! - Each pending packet is named exactly once: by the slot of its uid, or else in `others`.
//! - A place in `pending` is `None` exactly if it is in `vacant`.

use foldhash::HashMap;
use simtail_parsers::Time;

use super::event::{Event, FlowKey};
use super::path::Path;
use crate::packets::{Cause, SentPacket};

/// A packet that has not been delivered, or that may reach further nodes.
#[derive(Clone, Debug)]
pub(super) struct Pending {
    pub(super) key: FlowKey,
    pub(super) uid: i64,
    /// `None` if its first line was no send.
    pub(super) flow: Option<u32>,
    /// `None` if it does not count.
    pub(super) counted_as: Option<SentPacket>,
    /// The time and the size on its first line.
    pub(super) sent: Time,
    pub(super) size: u32,
    pub(super) seen: Time,
    /// It has had a wireless line, and so may wait in a routing agent.
    pub(super) by_radio: bool,
    /// Set if its latest line is a drop, or while it is judged to have vanished.
    pub(super) lost: Option<Cause>,
    /// The nodes at which it has arrived.
    pub(super) reached: Vec<i32>,
    pub(super) path: Path,
}

impl Pending {
    #[inline(always)]
    pub(super) fn first_seen(
        event: &Event,
        flow: Option<u32>,
        counted_as: Option<SentPacket>,
    ) -> Self {
        Self {
            key: event.key,
            uid: event.uid,
            flow,
            counted_as,
            sent: event.time,
            size: event.size,
            seen: event.time,
            by_radio: false,
            lost: None,
            reached: Vec::new(),
            path: Path::starting_at(event.node),
        }
    }
}

/// What the table knows of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Entry {
    Unknown,
    /// Its place among the pending packets.
    Pending(u32),
    Delivered {
        flow: u32,
        counted: bool,
    },
}

impl Entry {
    const VALUE: u64 = (1 << 28) - 1;
    /// Flags that spare a middle hop the look at its packet: there was such a hop since the last
    /// sweep, and the packet has had a drop.
    const MOVED: u64 = 1 << 28;
    const HAD_DROP: u64 = 1 << 29;

    #[inline(always)]
    fn unpack(slot: u64) -> Self {
        let value = (slot & Self::VALUE) as u32;
        match slot as u32 >> 30 {
            0 => Self::Unknown,
            1 => Self::Pending(value),
            tag => Self::Delivered { flow: value, counted: tag == 3 },
        }
    }

    #[inline(always)]
    fn pack(self, uid: i64) -> u64 {
        let low = match self {
            Self::Unknown => 0,
            Self::Pending(place) => 1 << 30 | place,
            Self::Delivered { flow, counted } => (2 + u32::from(counted)) << 30 | flow,
        };
        (lap_of(uid) << 32) as u64 | u64::from(low)
    }
}

const RING_BITS: u32 = 20;
const RING: usize = 1 << RING_BITS;

#[inline(always)]
fn lap_of(uid: i64) -> i64 {
    uid >> RING_BITS
}

#[inline(always)]
fn lap_in(slot: u64) -> i64 {
    slot as i64 >> 32
}

#[derive(Clone, Default)]
pub(super) struct InFlightTable {
    /// It grows on demand, up to `RING` slots.
    ring: Vec<u64>,
    /// Pending packets whose slot another packet has.
    others: HashMap<(i64, FlowKey), u32>,
    pending: Vec<Option<Pending>>,
    vacant: Vec<u32>,
}

impl InFlightTable {
    pub(super) fn len(&self) -> usize {
        self.pending.len() - self.vacant.len()
    }

    /// The slot of `uid`, unless it belongs to another uid.
    #[inline(always)]
    fn slot(&self, uid: i64) -> Option<usize> {
        let index = uid as usize % RING;
        (lap_in(*self.ring.get(index)?) == lap_of(uid)).then_some(index)
    }

    /// Whether a higher uid has taken the slot of `uid`, so that a delivery of it is forgotten.
    pub(super) fn has_passed(&self, uid: i64) -> bool {
        self.ring.get(uid as usize % RING).is_some_and(|&slot| {
            Entry::unpack(slot) != Entry::Unknown && lap_in(slot) > lap_of(uid)
        })
    }

    /// Notes a middle hop of the ring's packet with each of these uids, whatever its flow, and shows
    /// `on_dropped` those that have had a drop.
    #[inline(always)]
    pub(super) fn pass(&mut self, uids: &[i64], mut on_dropped: impl FnMut(&mut Pending)) {
        let Self { ring, pending, .. } = self;
        for &uid in uids {
            let Some(slot) =
                ring.get_mut(uid as usize % RING).filter(|slot| lap_in(**slot) == lap_of(uid))
            else {
                continue;
            };
            *slot |= Entry::MOVED;
            if *slot & Entry::HAD_DROP != 0
                && let Entry::Pending(place) = Entry::unpack(*slot)
                && let Some(Some(packet)) = pending.get_mut(place as usize)
            {
                on_dropped(packet);
            }
        }
    }

    /// Whether no packet of any flow has this uid, as far as the ring alone can tell.
    #[inline(always)]
    pub(super) fn is_new(&self, uid: i64) -> bool {
        self.others.is_empty()
            && self.slot(uid).is_none_or(|slot| Entry::unpack(self.ring[slot]) == Entry::Unknown)
    }

    /// The pending packet in the slot of `uid`, whatever its flow, and its place.
    #[inline(always)]
    pub(super) fn pending_of(&mut self, uid: i64) -> Option<(u32, &mut Pending)> {
        let Entry::Pending(place) = Entry::unpack(self.ring[self.slot(uid)?]) else { return None };
        Some((place, self.get(place)?))
    }

    /// Makes `pass` show this packet.
    pub(super) fn note_drop(&mut self, uid: i64, place: u32) {
        if let Some(slot) = self.own_slot(uid, place) {
            self.ring[slot] |= Entry::HAD_DROP;
        }
    }

    #[inline(always)]
    fn own_slot(&self, uid: i64, place: u32) -> Option<usize> {
        self.slot(uid).filter(|&slot| Entry::unpack(self.ring[slot]) == Entry::Pending(place))
    }

    /// The packet in the ring's slot for `uid`, and its key. `keys` gives that of each flow.
    #[inline(always)]
    pub(super) fn holder<'a>(
        &'a self,
        uid: i64,
        keys: &'a [FlowKey],
    ) -> Option<(Entry, &'a FlowKey)> {
        let entry = Entry::unpack(self.ring[self.slot(uid)?]);
        match entry {
            Entry::Unknown => None,
            Entry::Pending(place) => Some((entry, &self.pending[place as usize].as_ref()?.key)),
            Entry::Delivered { flow, .. } => Some((entry, keys.get(flow as usize)?)),
        }
    }

    /// Looks a packet up.
    #[inline(always)]
    pub(super) fn find(&self, uid: i64, key: &FlowKey, keys: &[FlowKey]) -> Entry {
        match self.holder(uid, keys) {
            Some((entry, own)) if own == key => entry,
            _ if self.others.is_empty() => Entry::Unknown,
            _ => {
                self.others.get(&(uid, *key)).map_or(Entry::Unknown, |&place| Entry::Pending(place))
            }
        }
    }

    #[inline(always)]
    pub(super) fn get(&mut self, place: u32) -> Option<&mut Pending> {
        self.pending.get_mut(place as usize)?.as_mut()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Pending> {
        self.pending.iter().flatten()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Pending> {
        self.pending.iter_mut().flatten()
    }

    /// Adds a packet that `find` does not know, and returns its place.
    #[inline(always)]
    pub(super) fn insert(&mut self, packet: Pending) -> u32 {
        let uid = packet.uid;
        let place = self.vacant.pop().unwrap_or_else(|| {
            self.pending.push(None);
            self.pending.len() as u32 - 1
        });
        self.pending[place as usize] = Some(packet);
        let (index, slot) = (uid as usize % RING, Entry::Pending(place).pack(uid));
        if index >= self.ring.len() {
            self.grow(index);
        }
        let earlier = self.ring[index];
        // A uid whose lap does not fit gets no slot, and neither does the second packet of a uid.
        if lap_in(slot) != lap_of(uid)
            || lap_in(earlier) == lap_of(uid) && Entry::unpack(earlier) != Entry::Unknown
        {
            self.set_aside(place);
            return place;
        }
        if let Entry::Pending(displaced) = Entry::unpack(earlier) {
            self.set_aside(displaced);
        }
        self.ring[index] = slot;
        place
    }

    #[cold]
    fn grow(&mut self, index: usize) {
        self.ring.resize((index + 1).next_power_of_two(), 0);
    }

    #[inline(never)]
    fn set_aside(&mut self, place: u32) {
        if let Some(packet) = &self.pending[place as usize] {
            self.others.insert((packet.uid, packet.key), place);
        }
    }

    /// Shrinks a delivered packet to its slot in the ring, or forgets it if another uid has that.
    /// False if it stays, since another packet has the same uid.
    #[inline(always)]
    pub(super) fn retire(&mut self, place: u32, uid: i64, flow: u32, counted: bool) -> bool {
        let Some(slot) = self.own_slot(uid, place) else {
            return self.slot(uid).is_none() && self.remove(place).is_some();
        };
        self.ring[slot] = Entry::Delivered { flow, counted }.pack(uid);
        self.pending[place as usize] = None;
        self.vacant.push(place);
        true
    }

    #[inline(never)]
    pub(super) fn remove(&mut self, place: u32) -> Option<Pending> {
        let packet = self.pending.get_mut(place as usize)?.take()?;
        match self.own_slot(packet.uid, place) {
            Some(slot) => self.ring[slot] = 0,
            None => drop(self.others.remove(&(packet.uid, packet.key))),
        }
        self.vacant.push(place);
        Some(packet)
    }

    /// Evicts the packets last seen before `oldest`, showing each to `on_evict`. Those that
    /// have moved since the last call count as seen `now`.
    pub(super) fn evict(&mut self, oldest: Time, now: Time, mut on_evict: impl FnMut(Pending)) {
        for place in 0..self.pending.len() as u32 {
            let Some(uid) = self.get(place).map(|packet| packet.uid) else { continue };
            let (slot, entry) = (self.own_slot(uid, place), &mut self.pending[place as usize]);
            if let (Some(slot), Some(packet)) = (slot, entry.as_mut())
                && self.ring[slot] & Entry::MOVED != 0
            {
                self.ring[slot] &= !Entry::MOVED;
                packet.seen = now;
            }
            if entry.as_ref().is_some_and(|packet| packet.seen < oldest) {
                self.remove(place).into_iter().for_each(&mut on_evict);
            }
        }
        if self.len() == 0 {
            self.pending.clear();
            self.vacant.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn packet(uid: i64, key: FlowKey) -> Pending {
        let (sent, seen, path) = (Time::ZERO, Time::ZERO, Path::starting_at(0));
        Pending {
            key,
            uid,
            flow: None,
            counted_as: None,
            sent,
            size: 0,
            seen,
            by_radio: false,
            lost: None,
            reached: Vec::new(),
            path,
        }
    }

    /// Few uids, so that they are reused, in laps that share their slots, wrap, or fit no slot.
    fn uids() -> impl Strategy<Value = i64> {
        let laps = [
            0,
            100_003,
            1 << 20,
            5 << 20,
            -(1 << 20),
            i32::MAX as i64 - 3,
            i32::MIN.into(),
            1 << 60,
            i64::MIN,
        ];
        (prop::sample::select(laps.to_vec()), 0..4_i64).prop_map(|(lap, offset)| lap + offset)
    }

    proptest! {
        #[test]
        fn it_knows_the_pending_packets_that_a_plain_map_does(steps in prop::collection::vec((uids(), 0..2_u32, any::<bool>()), 0..300)) {
            let keys = [0, 1].map(|src_port| FlowKey { src_port, ..FlowKey::default() });
            let (mut table, mut pending) = (InFlightTable::default(), std::collections::HashMap::new());
            let mut delivered = std::collections::HashSet::new();
            for (uid, flow, arrives) in steps {
                let key = keys[flow as usize];
                match (table.find(uid, &key, &keys), pending.get(&(uid, flow))) {
                    (Entry::Unknown, None) => _ = pending.insert((uid, flow), table.insert(packet(uid, key))),
                    (Entry::Delivered { .. }, None) => prop_assert!(delivered.contains(&(uid, flow))),
                    (Entry::Pending(place), Some(&own)) if place == own => {
                        if arrives && table.retire(place, uid, flow, true) {
                            delivered.insert((uid, flow));
                        } else {
                            prop_assert_eq!(table.remove(place).map(|packet| (packet.uid, packet.key)), Some((uid, key)));
                        }
                        pending.remove(&(uid, flow));
                    }
                    other => prop_assert!(false, "{uid}: {other:?}"),
                }
                prop_assert_eq!(table.len(), pending.len());
            }
        }
    }

    #[test]
    fn delivered_packets_take_no_room_whatever_the_steps_between_uids() {
        for step in [1, 100_003, 1 << 20, -7] {
            let (mut table, key) = (InFlightTable::default(), FlowKey::default());
            let mut places = std::collections::VecDeque::new();
            for uid in (0..10_000).map(|number| number * step) {
                places.push_back((table.insert(packet(uid, key)), uid));
                if places.len() > 10 {
                    let (place, uid) = places.pop_front().unwrap();
                    assert!(table.retire(place, uid, 0, true));
                }
            }
            assert_eq!(table.len(), 10);
        }
    }
}
