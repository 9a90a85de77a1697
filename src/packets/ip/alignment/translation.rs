//! Finds the flows whose addresses or ports are translated on the way (NAT).
//!
//! Two flows are one if each is seen at a point that lacks the other, they share one end, and most
//! of their packets are the same. A host keeps the address that it has on its own side.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::sampler::PointSample;
use crate::packets::ip::tuple::Tuple;

/// A packet that more flows have says nothing.
const MOST_FLOWS: usize = 8;

/// A flow at the point with this index.
type Seen = (usize, Tuple);

/// For each flow that a point sees translated, its own name. Renames the samples.
pub(super) fn undo(points: &mut [PointSample]) -> BTreeMap<Seen, Tuple> {
    let mut holders = HashMap::<u64, Vec<Seen>>::default();
    for (index, point) in points.iter().enumerate() {
        for (tuple, sample) in &point.flows {
            if points.iter().any(|other| !other.flows.contains_key(tuple)) {
                sample
                    .unique()
                    .for_each(|(key, _)| holders.entry(key).or_default().push((index, *tuple)));
            }
        }
    }
    let mut shared = BTreeMap::<[Seen; 2], usize>::new();
    for holders in holders.values().filter(|holders| holders.len() <= MOST_FLOWS) {
        for (place, &one) in holders.iter().enumerate() {
            holders[..place]
                .iter()
                .for_each(|&other| *shared.entry([other, one]).or_default() += 1);
        }
    }
    let sample = |(point, tuple): Seen| points[point].flows.get(&tuple);
    let end =
        |(_, tuple): Seen, end: usize| (tuple.hosts[end], tuple.ports.map(|ports| ports[end]));
    // It gives the flow near its source, and the same far from there.
    let candidate = |([one, other], count): ([Seen; 2], usize)| {
        let (own, theirs) = (sample(one)?, sample(other)?);
        let is_translated = sample((one.0, other.1)).is_none()
            && sample((other.0, one.1)).is_none()
            && one.1.protocol == other.1.protocol
            && (0..2).any(|side| end(one, side) == end(other, side))
            && own.highest_ttl != theirs.highest_ttl
            && 4 * count >= own.unique().count().min(theirs.unique().count());
        let two = if own.highest_ttl > theirs.highest_ttl { [one, other] } else { [other, one] };
        is_translated.then_some(two)
    };
    let candidates = Vec::from_iter(shared.into_iter().filter_map(candidate));
    let mut rivals = BTreeMap::<_, usize>::new();
    for &[near, far] in &candidates {
        [(near, far.0), (far, near.0)]
            .into_iter()
            .for_each(|own| *rivals.entry(own).or_default() += 1);
    }
    let mut names = BTreeMap::new();
    for [near, far] in candidates {
        let is_clear =
            near.1.ports == far.1.ports || rivals[&(near, far.0)] + rivals[&(far, near.0)] == 2;
        let [kept, renamed] = if end(near, 0) == end(far, 0) { [far, near] } else { [near, far] };
        if is_clear && !names.contains_key(&renamed) && !names.contains_key(&kept) {
            names.insert(renamed, kept.1);
            names.insert((renamed.0, renamed.1.reversed()), kept.1.reversed());
        }
    }
    for (&(point, tuple), &name) in &names {
        let flows = &mut points[point].flows;
        flows.remove(&tuple).into_iter().for_each(|sample| _ = flows.insert(name, sample));
    }
    // Later fragments have no ports.
    for ((point, tuple), name) in names.clone() {
        names
            .entry((point, Tuple { ports: None, ..tuple }))
            .or_insert(Tuple { ports: None, ..name });
    }
    names
}
