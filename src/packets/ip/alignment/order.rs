//! Which of two capture points the packets between two hosts pass first, without a common clock.
//!
//! The first of these that speaks decides: a falling TTL, the direction that a point shows,
//! traffic both ways, which point has packets that the other lacks, and which has them in order.
//! Only then do clocks count.

use std::collections::BTreeMap;

use simtail_parsers::Time;

use super::sampler::{FlowSample, Overlap, PointSample};
use crate::packets::ip::flow::TCP;
use crate::packets::ip::tuple::Tuple;

/// The indices of two points, the lower first.
pub(super) type TwoPoints = [usize; 2];

/// What two points have seen of the packets between two hosts. *Up* is from the lower address to
/// the higher. Each lead is above 0 if that direction passes the first point first.
#[derive(Default)]
pub(super) struct Conversation {
    /// For each direction, since the way back may be another.
    ttl_leads: [i64; 2],
    direction_lead: i64,
    order_lead: i64,
    /// The packets that only the point has that would then be first, and those of the other.
    lost: [u64; 2],
    /// For each packet: its time at the first point, how much later it is at the second, and
    /// whether it goes up.
    pub(super) packets: Vec<(Time, Time, bool)>,
    /// Of each flow whose packets are all alike: its direction, and how much later the second point
    /// sees it begin.
    pub(super) first_packets: Vec<(bool, Time)>,
    /// Whether up passes the first point first, and whether only the clocks say so.
    pub(super) verdict: Option<(bool, bool)>,
}

#[derive(Default)]
pub(super) struct Conversations(pub(super) BTreeMap<([u128; 2], TwoPoints), Conversation>);

fn hosts_of(tuple: &Tuple) -> ([u128; 2], bool) {
    let [src, dst] = tuple.hosts;
    ([src.min(dst), src.max(dst)], src <= dst)
}

impl Conversation {
    fn add(
        &mut self,
        tuple: &Tuple,
        overlap: &Overlap,
        samples: [&FlowSample; 2],
        points: [&PointSample; 2],
    ) {
        let is_up = hosts_of(tuple).1;
        let sign = if is_up { 1 } else { -1 };
        self.ttl_leads[usize::from(is_up)] += sign * overlap.ttl_lead;
        let [first, second] =
            samples.map(|own| i64::from(own.directions[0]) - i64::from(own.directions[1]));
        self.direction_lead += sign * (first - second);
        if overlap.times.is_empty() {
            self.first_packets.push((is_up, samples[1].span[0] - samples[0].span[0]));
        }
        // Each point must have seen enough of the flow to show disorder that the source makes
        // itself.
        if overlap.times.len() as u64 > samples[0].count.max(samples[1].count).min(4096) / 2 {
            self.order_lead += sign * samples[0].order_lead(samples[1]);
        }
        let lags = overlap.times.iter().map(|&[first, second]| second - first);
        // Offload makes segments differ from point to point.
        if let Some((least, most)) =
            lags.clone().min().zip(lags.max()).filter(|_| tuple.protocol != TCP)
        {
            for own in [0, 1].into_iter().filter(|own| !points[1 - own].has_missed_frames) {
                let (times, spread) = (overlap.times.iter().map(|times| times[own]), most - least);
                let [from, until] =
                    [times.clone().min(), times.max()].map(Option::unwrap_or_default);
                let lacking =
                    samples[own].lacking_at(samples[1 - own], [from + spread, until - spread]);
                self.lost[if is_up { own } else { 1 - own }] += lacking;
            }
        }
        self.packets
            .extend(overlap.times.iter().map(|&[first, second]| (first, second - first, is_up)));
    }

    /// Whatever the offset of the clocks, a packet that leaves the first point is later at the
    /// second than one that comes from there. Neighbours in time are compared, since clocks drift.
    fn two_way_lead(&self) -> i64 {
        let turns = self.packets.windows(2).filter(|two| two[0].2 != two[1].2);
        turns.map(|two| (two[0].1.cmp(&two[1].1) as i64) * if two[0].2 { 1 } else { -1 }).sum()
    }

    fn decide_without_clocks(&mut self) {
        self.packets.sort_unstable();
        let loss_lead =
            i64::from(self.lost[0] > 4 * self.lost[1]) - i64::from(self.lost[1] > 4 * self.lost[0]);
        let leads = [
            self.ttl_leads.iter().sum(),
            self.direction_lead,
            self.two_way_lead(),
            loss_lead,
            self.order_lead,
        ];
        self.verdict = leads.into_iter().find(|&lead| lead != 0).map(|lead| (lead > 0, false));
    }

    /// The clock of the second point is ahead by `offset`.
    pub(super) fn decide_by_clocks(&mut self, offset: Time, is_guess: bool) {
        let lags = self.packets.iter().map(|&(_, lag, is_up)| (is_up, lag));
        let lead: i64 = (lags.chain(self.first_packets.iter().copied()))
            .map(|(is_up, lag)| (lag.cmp(&offset) as i64) * if is_up { 1 } else { -1 })
            .sum();
        self.verdict.get_or_insert((lead >= 0, is_guess));
    }

    /// Whether the packets of one direction pass the first point first.
    pub(super) fn goes_forward(&self, is_up: bool) -> Option<bool> {
        match self.ttl_leads[usize::from(is_up)] {
            0 => self.verdict.map(|(is_up_forward, _)| is_up_forward == is_up),
            lead => Some((lead > 0) == is_up),
        }
    }
}

impl Conversations {
    pub(super) fn of(points: &[PointSample]) -> Self {
        let mut all = Self::default();
        for (second, later) in points.iter().enumerate() {
            for (first, earlier) in points[..second].iter().enumerate() {
                for (tuple, samples) in earlier.shared(later) {
                    let overlap = samples[0].overlap(samples[1]);
                    if overlap.times.is_empty() && !samples.iter().any(|own| own.are_alike()) {
                        continue;
                    }
                    let conversation =
                        all.0.entry((hosts_of(tuple).0, [first, second])).or_default();
                    conversation.add(tuple, &overlap, samples, [earlier, later]);
                }
            }
        }
        all.0.values_mut().for_each(Conversation::decide_without_clocks);
        all
    }

    /// The longest time that a packet between the hosts of `tuple` is known to take between two
    /// points, whose clocks have these `offsets`.
    pub(super) fn longest_delay(
        &self,
        tuple: &Tuple,
        points: [usize; 2],
        offsets: &[Time],
    ) -> Option<f64> {
        let [first, second] = [points[0].min(points[1]), points[0].max(points[1])];
        let packets = self.0.get(&(hosts_of(tuple).0, [first, second]))?.packets.iter();
        packets
            .map(|own| (own.1 - (offsets[second] - offsets[first])).seconds().abs())
            .reduce(f64::max)
    }

    /// Each two points that have both seen the hosts of `tuple`, in the order in which its packets
    /// pass them, and whether only the clocks say so.
    pub(super) fn steps(&self, tuple: &Tuple) -> impl Iterator<Item = (TwoPoints, bool)> {
        let (hosts, is_up) = hosts_of(tuple);
        let own = self.0.range((hosts, [0; 2])..=(hosts, [usize::MAX; 2]));
        own.filter_map(move |(&(_, [first, second]), conversation)| {
            let step =
                if conversation.goes_forward(is_up)? { [first, second] } else { [second, first] };
            Some((step, conversation.verdict?.1))
        })
    }
}
