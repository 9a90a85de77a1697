//! The way of each flow past the capture points, and the time in which both of its ends were
//! watched.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;

use super::clocks::Clocks;
use super::order::Conversations;
use super::sampler::{FlowSample, PointSample};
use crate::packets::NEGLIGIBLE;
use crate::packets::ip::Ends;
use crate::packets::ip::tuple::Tuple;

const ALWAYS: RangeInclusive<Time> =
    Time::from_picos(i128::MIN / 2)..=Time::from_picos(i128::MAX / 2);

/// The way of one flow past the capture points. Its times are the aligned ones.
#[derive(Debug)]
pub(in crate::packets::ip) struct Route {
    /// It has no end if no second point has seen it.
    pub(in crate::packets::ip) ends: Ends,
    /// The sends whose arrival the last point was there to see.
    pub(in crate::packets::ip) sends_watched: RangeInclusive<Time>,
    /// The arrivals whose send the first point was there to see.
    pub(in crate::packets::ip) arrivals_watched: RangeInclusive<Time>,
    /// The stations that pass it on, and whose frames the last point overhears.
    pub(in crate::packets::ip) relays: Vec<u64>,
    /// The clocks at its ends can be compared.
    pub(in crate::packets::ip) has_clock: bool,
    /// Only the clocks say which of more than two points are its ends.
    pub(in crate::packets::ip) has_unclear_ends: bool,
    /// Only the clocks say which end is which.
    pub(in crate::packets::ip) is_guessed: bool,
    /// Its packets are all alike.
    pub(in crate::packets::ip) has_alike_packets: bool,
    /// They are, and it goes on while one of its ends is not watched.
    pub(in crate::packets::ip) is_unclear: bool,
    /// Some of it arrives after the last frame of its first point.
    pub(in crate::packets::ip) outlasts_sender: bool,
    /// It runs between one point and a host that lies elsewhere.
    pub(in crate::packets::ip) is_background: bool,
}

/// The first and the last point on the way of a flow, and whether only the clocks say so. A point
/// that has seen other packets of its hosts is on its way too.
pub(super) fn way(
    tuple: &Tuple,
    points: &[PointSample],
    conversations: &Conversations,
) -> ([usize; 2], bool) {
    let sees = |point: &usize| points[*point].flows.contains_key(tuple);
    let mut places = BTreeMap::from_iter((0..points.len()).filter(sees).map(|point| (point, 0)));
    let steps = Vec::from_iter(conversations.steps(tuple));
    places.extend(
        steps
            .iter()
            .filter(|step| step.0.iter().any(sees))
            .flat_map(|step| step.0)
            .map(|point| (point, 0)),
    );
    for &([from, to], _) in &steps {
        if places.contains_key(&from) && places.contains_key(&to) {
            places.entry(from).and_modify(|place| *place -= 1);
            places.entry(to).and_modify(|place| *place += 1);
        }
    }
    let ranked = places.iter().map(|(&point, &place): (_, &i32)| (place, point));
    let [first, last] = [ranked.clone().min(), ranked.max()].map(|end| end.unwrap_or_default());
    // Points that have no packet of its hosts in common are not on one way.
    let ends = [first.1, if first.0 < last.0 { last.1 } else { first.1 }];
    (
        ends,
        steps
            .iter()
            .any(|&([from, to], is_by_clocks)| is_by_clocks && (from == ends[0] || to == ends[1])),
    )
}

/// A flow as one point has seen it.
#[derive(Clone, Copy)]
struct Seen<'a> {
    sample: &'a FlowSample,
    offset: Time,
    /// When the point was running.
    running: [Time; 2],
}

impl Seen<'_> {
    fn span(&self) -> [Time; 2] {
        self.sample.span.map(|time| time - self.offset)
    }
}

/// Both are 0 without any passage.
fn least_and_longest_delay(passages: &[[Time; 2]]) -> [Time; 2] {
    let delays = passages.iter().map(|&[sent, arrived]| arrived - sent);
    [delays.clone().min(), delays.max()].map(Option::unwrap_or_default)
}

/// The sends whose arrival the far point would have seen, while it was `running`. `passages` are
/// the sends and arrivals of the sampled packets that it did see, and `sends` those of all sampled.
fn watched_sends(
    running: [Time; 2],
    passages: &[[Time; 2]],
    sends: &[Time],
) -> RangeInclusive<Time> {
    let [least, longest] = least_and_longest_delay(passages);
    let (mut from, mut until) = (running[0] - least, running[1] - longest);
    // So is a packet between two that it saw, unless it can have passed one of them.
    let mut by_arrival = passages.to_vec();
    by_arrival.sort_unstable_by_key(|&[sent, arrived]| (arrived, sent));
    if let (Some(first), Some(last)) = (passages.first(), passages.last()) {
        let (_, overtaking) =
            by_arrival.iter().fold((first[0], Time::ZERO), |(latest, most), &[sent, _]| {
                (latest.max(sent), most.max(latest - sent))
            });
        // The sample shows only some of the overtaking.
        let margin =
            if overtaking > Time::ZERO { overtaking.max(longest - least) } else { overtaking };
        (from, until) = (from.min(first[0] + margin), until.max(last[0] - margin));
    }
    let has_arrived = |sent: &&Time| passages.binary_search_by_key(*sent, |own| own[0]).is_ok();
    let [before, within] =
        [sends.partition_point(|&sent| sent < from), sends.partition_point(|&sent| sent <= until)];
    let from = sends[..before].iter().rev().take_while(has_arrived).last().unwrap_or(&from);
    *from..=*sends[within..].iter().take_while(has_arrived).last().unwrap_or(&until)
}

/// Of a flow whose packets are all alike: whether it goes on while one of its ends is not watched.
fn is_partly_watched(near: Seen<'_>, far: Seen<'_>, longest_delay: f64) -> bool {
    let (sends, arrivals, counts) =
        (near.span(), far.span(), [near, far].map(|own| own.sample.count));
    let is_within =
        far.running[0] <= sends[0] && sends[1] <= far.running[1] && near.running[0] <= arrivals[0];
    // Equal counts, as long after each other at the end as at the start, show that all was seen.
    let lags = [0, 1].map(|end| (arrivals[end] - sends[end]).seconds());
    let pace = (sends[1] - sends[0]).seconds() / (counts[0] - 1) as f64;
    let is_whole = lags[0] <= 2.0 * longest_delay
        && counts[0] == counts[1]
        && (lags[1] - lags[0]).abs() < pace.max(lags[0]);
    !is_whole && (!is_within || counts[1] > counts[0])
}

pub(super) struct Survey<'a> {
    pub(super) points: &'a [PointSample],
    pub(super) conversations: &'a Conversations,
    pub(super) clocks: &'a Clocks,
    pub(super) has_translations: bool,
}

impl Survey<'_> {
    pub(super) fn routes(&self, have_same_span: bool) -> HashMap<Tuple, Arc<Route>> {
        let tuples = BTreeSet::from_iter(self.points.iter().flat_map(|point| point.flows.keys()));
        let counts = |tuple: &Tuple| {
            Vec::from_iter(
                self.points.iter().filter_map(|point| Some(point.flows.get(tuple)?.count)),
            )
        };
        let paired: u64 = tuples.iter().filter_map(|tuple| counts(tuple).get(1).copied()).sum();
        let route = |&tuple: &Tuple| {
            let (ends, is_guessed) = way(&tuple, self.points, self.conversations);
            let has_unclear_ends = is_guessed && counts(&tuple).len() > 2;
            let mut route = Route { is_guessed, has_unclear_ends, ..self.route(&tuple, ends) };
            if have_same_span {
                (route.sends_watched, route.arrivals_watched) = (ALWAYS, ALWAYS);
            }
            // An answer at the same point shows that it was not lost on the way to another.
            let (own, answers) = (counts(&tuple), counts(&tuple.reversed()));
            let is_stray = ends[0] == ends[1] && (own[0] as f64) < NEGLIGIBLE * paired as f64;
            route.is_background = paired > 0
                && own.len() == 1
                && route.ends.end.is_none()
                && (answers.len() == 1 || is_stray);
            (tuple, Arc::new(route))
        };
        tuples.iter().copied().map(route).collect()
    }

    fn route(&self, tuple: &Tuple, ends: [usize; 2]) -> Route {
        let (points, offsets) =
            (ends.map(|end| &self.points[end]), ends.map(|end| self.clocks.offsets[end]));
        let running = [0, 1].map(|end| points[end].span.map(|time| time - offsets[end]));
        let seen = |end: usize| {
            Some(Seen {
                sample: points[end].flows.get(tuple)?,
                offset: offsets[end],
                running: running[end],
            })
        };
        let (near, far) = (seen(0), if ends[0] == ends[1] { None } else { seen(1) });
        let (mut passages, mut sends) = (Vec::new(), Vec::new());
        if let Some((near, far)) = near.zip(far) {
            let times = near.sample.overlap(far.sample).times;
            passages.extend(times.iter().map(|times| [0, 1].map(|end| times[end] - offsets[end])));
            sends.extend(near.sample.unique().map(|(_, sampled)| sampled.time - near.offset));
            passages.sort_unstable();
            sends.sort_unstable();
        }
        let alike = near.zip(far).filter(|(near, far)| {
            passages.is_empty() && (near.sample.are_alike() || far.sample.are_alike())
        });
        let sends_watched = match ends[0] == ends[1] || alike.is_some() {
            true => ALWAYS,
            false => watched_sends(running[1], &passages, &sends),
        };
        let is_unwatched = near.is_some_and(|near| {
            near.span()[1] < *sends_watched.start() || near.span()[0] > *sends_watched.end()
        });
        let [least, longest] = least_and_longest_delay(&passages);
        // A loopback's frames go from one address to the same.
        let stations = far.map(|far| &far.sample.stations).filter(|stations| stations[1].len() > 1);
        let relays = stations
            .into_iter()
            .flat_map(|[senders, receivers]| senders.iter().filter(|own| receivers.contains(own)));
        let has_clock = self.clocks.groups[ends[0]] == self.clocks.groups[ends[1]];
        let longest_of_hosts = self.conversations.longest_delay(tuple, ends, &self.clocks.offsets);
        let margin = longest_of_hosts
            .and_then(Time::from_seconds)
            .filter(|_| passages.is_empty())
            .unwrap_or(longest);
        let mut first_arrival = running[0][0] + margin + margin;
        if let (Some(&[_, arrived]), false) = (passages.first(), has_clock) {
            first_arrival = first_arrival.max(arrived + (longest - least));
        }
        // A capture filter that admits other flows to the same port would have admitted this one.
        let service = |own: &Tuple| (own.hosts, own.protocol, own.ports.map(|ports| ports[1]));
        let mut others = points[1]
            .flows
            .range(Tuple { ports: None, ..*tuple }..)
            .take_while(|own| own.0.hosts == tuple.hosts);
        let is_lost = ends[0] != ends[1]
            && far.is_none()
            && !self.has_translations
            && others.any(|own| service(own.0) == service(tuple));
        let [start, end] = points.map(|point| Some(point.nodes[0]));
        Route {
            ends: Ends {
                start,
                end: if far.is_some() || is_unwatched || is_lost { end } else { None },
                ..Ends::default()
            },
            sends_watched,
            arrivals_watched: first_arrival..=running[0][1] + least,
            relays: relays.copied().collect(),
            has_clock,
            is_guessed: false,
            has_unclear_ends: false,
            has_alike_packets: alike.is_some(),
            is_unclear: alike.is_some_and(|(near, far)| {
                is_partly_watched(
                    near,
                    far,
                    if has_clock { longest_of_hosts.unwrap_or(f64::INFINITY) } else { 0.0 },
                )
            }),
            outlasts_sender: far.is_some_and(|far| far.span()[1] > running[0][1]),
            is_background: false,
        }
    }
}
