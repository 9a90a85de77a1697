//! The packets that later lines may be about.
//!
//! ns-2's uids are dense and rising, so a ring indexed by uid finds most packets without
//! hashing. A delivered packet shrinks to its four bytes there, enough to know a duplicate.
//!
//! | Bits of a ring slot | Meaning |
//! |---|---|
//! | 31, 30 | 0 unknown, 1 pending, 2 delivered, 3 delivered and counted |
//! | 29 | the packet has had a drop |
//! | 28 | it was seen on a middle hop since the last eviction |
//! | 27 to 0 | pending: its place in `pending`; delivered: its flow's number |
//!
//! Invariants:
//!
//! - The ring covers the uids from `end - ring.len()` up to, and without, `end`.
//! - Each pending packet is named exactly once: by the slot of its uid, or else in `others`.
//! - A place in `pending` is `None` exactly if it is in `vacant`.

use foldhash::HashMap;
use simtail_parsers::Time;

use super::event::FlowKey;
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
    const VALUE: u32 = (1 << 28) - 1;
    /// Flags that spare a middle hop the look at its packet: there was such a hop since the last
    /// sweep, and the packet has had a drop.
    const MOVED: u32 = 1 << 28;
    const HAD_DROP: u32 = 1 << 29;

    #[inline(always)]
    fn unpack(slot: u32) -> Self {
        match slot >> 30 {
            0 => Self::Unknown,
            1 => Self::Pending(slot & Self::VALUE),
            tag => Self::Delivered { flow: slot & Self::VALUE, counted: tag == 3 },
        }
    }

    #[inline(always)]
    fn pack(self) -> u32 {
        match self {
            Self::Unknown => 0,
            Self::Pending(place) => 1 << 30 | place,
            Self::Delivered { flow, counted } => (2 + u32::from(counted)) << 30 | flow,
        }
    }
}

const RING: usize = 1 << 20;

#[derive(Clone, Default)]
pub(super) struct InFlightTable {
    /// Packed entries of the last `RING` uids below `end`. It grows to that length on demand.
    ring: Vec<u32>,
    /// The uid of the ring's first slot when it began.
    origin: i64,
    end: i64,
    /// Pending packets that the ring has left behind, or whose uid another packet has too.
    others: HashMap<(i64, FlowKey), u32>,
    pending: Vec<Option<Pending>>,
    vacant: Vec<u32>,
}

impl InFlightTable {
    pub(super) fn len(&self) -> usize {
        self.pending.len() - self.vacant.len()
    }

    #[inline(always)]
    fn slot(&self, uid: i64) -> Option<usize> {
        let behind = self.end.wrapping_sub(uid).wrapping_sub(1) as u64;
        (behind < self.ring.len() as u64).then(|| uid.wrapping_sub(self.origin) as usize % RING)
    }

    /// Whether `uid` is too old for a delivery of it to be remembered.
    pub(super) fn has_passed(&self, uid: i64) -> bool {
        self.ring.len() == RING && uid < self.end && self.slot(uid).is_none()
    }

    /// Notes a middle hop of the ring's packet with this uid, whatever its flow. Returns the
    /// packet if it has had a drop.
    #[inline(always)]
    pub(super) fn pass(&mut self, uid: i64) -> Option<&mut Pending> {
        let slot = self.slot(uid)?;
        self.ring[slot] |= Entry::MOVED;
        match Entry::unpack(self.ring[slot]) {
            _ if self.ring[slot] & Entry::HAD_DROP == 0 => None,
            Entry::Pending(place) => self.get(place),
            _ => None,
        }
    }

    /// Makes `pass` return this packet.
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
        let (uid, key) = (packet.uid, packet.key);
        let place = self.vacant.pop().unwrap_or_else(|| {
            self.pending.push(None);
            self.pending.len() as u32 - 1
        });
        self.pending[place as usize] = Some(packet);
        self.advance_to(uid);
        match self.slot(uid).filter(|&slot| Entry::unpack(self.ring[slot]) == Entry::Unknown) {
            Some(slot) => self.ring[slot] = Entry::Pending(place).pack(),
            None => drop(self.others.insert((uid, key), place)),
        }
        place
    }

    /// Makes room for `uid`, unless it is so far ahead that it must be junk.
    #[inline(always)]
    fn advance_to(&mut self, uid: i64) {
        if self.ring.is_empty() {
            (self.origin, self.end) = (uid, uid);
        }
        let ahead = uid.wrapping_sub(self.end) as u64;
        for _ in 0..if ahead < RING as u64 / 16 { ahead + 1 } else { 0 } {
            if self.ring.len() < RING {
                self.ring.push(0);
            } else {
                let slot = self.end.wrapping_sub(self.origin) as usize % RING;
                if let Entry::Pending(place) = Entry::unpack(std::mem::take(&mut self.ring[slot]))
                    && let Some(packet) = &self.pending[place as usize]
                {
                    self.others.insert((packet.uid, packet.key), place);
                }
            }
            self.end = self.end.wrapping_add(1);
        }
    }

    /// Shrinks a delivered packet to its slot in the ring. False if it has none there.
    #[inline(always)]
    pub(super) fn retire(&mut self, place: u32, uid: i64, flow: u32, counted: bool) -> bool {
        let Some(slot) = self.own_slot(uid, place) else { return false };
        self.ring[slot] = Entry::Delivered { flow, counted }.pack();
        self.pending[place as usize] = None;
        self.vacant.push(place);
        true
    }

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
