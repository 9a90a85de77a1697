//! Which node is at the far end of each point-to-point device. No trace says so.

use foldhash::HashMap;
use simtail_parsers::ip::Action;

use super::Sighting;
use crate::error::Result;
use crate::input::Limits;

/// Bounds the search.
const MOST_PROBES: usize = 4096;

/// A node, and one of its devices.
type Device = (i32, u32);

#[derive(Clone, Default)]
pub(super) struct Links {
    /// `None` while the far node is sought.
    peers: HashMap<Device, Option<i32>>,
    /// Packets that have left such devices: their tuples, fingerprints and TTLs.
    probes: HashMap<(usize, u64, u8), Device>,
}

impl Links {
    /// The far end of a link is where a packet that left it comes in. Says whether the device is
    /// new.
    pub(super) fn learn(&mut self, seen: &Sighting, tuple: usize, limits: Limits) -> Result<bool> {
        limits.allow_series(self.peers.len(), "links")?;
        let (device, known) = ((seen.node, seen.device), self.peers.len());
        if self.peers.entry(device).or_default().is_some() {
            return Ok(false);
        }
        let key = (tuple, seen.fingerprint(), seen.datagram.ttl);
        if seen.action == Action::Dequeue && self.probes.len() < MOST_PROBES {
            self.probes.insert(key, device);
        } else if seen.action == Action::Receive
            && let Some(far) = self.probes.remove(&key)
        {
            self.peers.extend([(device, Some(far.0)), (far, Some(seen.node))]);
            self.probes.retain(|_, from| *from != far && *from != device);
        }
        Ok(self.peers.len() > known)
    }

    pub(super) fn peer(&self, seen: &Sighting) -> Option<i32> {
        *self.peers.get(&(seen.node, seen.device))?
    }
}
