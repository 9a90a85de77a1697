//! Puts the sightings of a real capture in the order of time.

use std::collections::VecDeque;

use simtail_parsers::Time;

use crate::packets::ip::Sighting;

/// Real captures write frames out of order by less than this time, and this many frames.
const SORTED_TIME: Time = Time::from_picos(Time::SECOND.picos() / 2);
const SORTED_FRAMES: usize = 1 << 15;

#[derive(Default)]
pub(super) struct Sorter {
    /// A queue for each point, whose own sightings are nearly in order.
    points: Vec<(i32, VecDeque<Sighting>)>,
    count: usize,
    /// The most that is taken off the times of any point.
    most_offset: Option<Time>,
    /// The earliest time that a later frame of the file is expected to have.
    horizon: Time,
}

impl Sorter {
    /// The file gives `seen` the time `written`.
    pub(super) fn add(&mut self, seen: Sighting, written: Time) {
        let most_offset =
            self.most_offset.map_or(written - seen.time, |most| most.max(written - seen.time));
        self.most_offset = Some(most_offset);
        let known = self.points.iter().position(|point| point.0 == seen.node);
        let place = known.unwrap_or_else(|| {
            self.points.push((seen.node, VecDeque::new()));
            self.points.len() - 1
        });
        let queue = &mut self.points[place].1;
        match queue.back().is_none_or(|last| last.time <= seen.time) {
            true => queue.push_back(seen),
            false => queue.insert(queue.partition_point(|own| own.time <= seen.time), seen),
        }
        (self.count, self.horizon) = (self.count + 1, written - most_offset - SORTED_TIME);
    }

    pub(super) fn release(&mut self, is_over: bool, ready: &mut Vec<(u32, Sighting)>) {
        loop {
            let queues =
                self.points.iter_mut().map(|point| &mut point.1).filter(|queue| !queue.is_empty());
            let Some(first) = queues.min_by_key(|queue| queue[0].order()) else { return };
            if !is_over && first[0].time > self.horizon && self.count <= SORTED_FRAMES {
                return;
            }
            ready.extend(first.pop_front().map(|seen| (0, seen)));
            self.count -= 1;
        }
    }
}
