//! What a first pass finds out about captures that each have a clock and a span of their own.
//!
//! In turn: which files are one point, which addresses are translated, in what order each flow
//! passes the points, how their clocks differ, and when both ends of each flow were watched.

mod clocks;
mod order;
mod rotation;
mod sampler;
mod translation;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;

pub(crate) use sampler::Sampler;

use super::topology::Ends;
use super::tuple::Tuple;
use super::{FrameCounts, Sighting};
use crate::error::Result;
use crate::input::CaptureOptions;
use crate::packets::NEGLIGIBLE;
use clocks::Clocks;
use order::Conversations;
use sampler::PointSample;

const ALWAYS: RangeInclusive<Time> =
    Time::from_picos(i128::MIN / 2)..=Time::from_picos(i128::MAX / 2);

/// The way of one flow past the capture points. Its times are the aligned ones.
#[derive(Debug)]
pub(super) struct Route {
    /// It has no end if no second point has seen it.
    pub(super) ends: Ends,
    /// The sends whose arrival the last point was there to see.
    pub(super) sends_watched: RangeInclusive<Time>,
    /// The arrivals whose send the first point was there to see.
    pub(super) arrivals_watched: RangeInclusive<Time>,
    /// The stations that pass it on, and whose frames the last point overhears.
    pub(super) relays: Vec<u64>,
    /// The clocks at its ends can be compared.
    pub(super) has_clock: bool,
    /// Only the clocks say which end is which.
    pub(super) is_guessed: bool,
    /// Its packets are all alike, and it goes on while one of its ends is not watched.
    pub(super) is_unclear: bool,
    /// It runs between one point and a host that lies elsewhere.
    pub(super) is_background: bool,
}

pub(crate) struct Alignment {
    /// The first moment of any capture, by the clock that is kept.
    pub(crate) origin: Time,
    /// For each node of the files: its point, and what is taken off its times.
    nodes: HashMap<i32, (i32, Time)>,
    names: BTreeMap<i32, String>,
    translations: HashMap<(i32, Tuple), Tuple>,
    routes: HashMap<Tuple, Arc<Route>>,
    pub(crate) is_one_point: bool,
    /// It has several points, and no flow is seen at two.
    pub(super) shares_nothing: bool,
    pub(super) clock_note: Option<String>,
}

impl Alignment {
    /// `counts` are of all points of the `files`.
    pub(crate) fn of(
        sampler: Sampler,
        counts: &[FrameCounts],
        files: usize,
        options: &CaptureOptions,
    ) -> Result<Self> {
        let mut points = sampler.into_points(counts);
        if files > 1 {
            points = rotation::join(points)?;
        }
        let translations = translation::undo(&mut points);
        let mut conversations = Conversations::of(&points);
        let flows = points.iter().flat_map(|point| &point.flows);
        let busiest = flows.max_by_key(|(_, sample)| sample.count).map(|(tuple, _)| *tuple);
        let sender =
            |known: &Conversations| busiest.map_or(0, |tuple| way(&tuple, &points, known).0[0]);
        let shares_nothing = conversations.0.is_empty();
        // Without a packet in common, the interfaces of one file are taken for one point.
        let is_one_point =
            shares_nothing && (files == 1 || matches!(&points[..], [only] if only.nodes.len() > 1));
        let mut clocks =
            Clocks::of(&points, &mut conversations, sender, options.same_clock || is_one_point);
        let starts =
            points.iter().zip(&clocks.offsets).map(|(point, &offset)| point.span[0] - offset);
        let origin = starts.min().unwrap_or_default();
        clocks.offsets.iter_mut().for_each(|offset| *offset = *offset + origin);

        let number = |point: usize| points[if is_one_point { 0 } else { point }].nodes[0];
        let nodes = points.iter().enumerate().flat_map(|(index, point)| {
            let place = (number(index), clocks.offsets[index]);
            point.nodes.iter().map(move |&node| (node, place))
        });
        let survey = Survey { points: &points, conversations: &conversations, clocks: &clocks };
        Ok(Self {
            origin,
            nodes: nodes.collect(),
            names: points.iter().map(|point| (point.nodes[0], point.name.clone())).collect(),
            translations: (translations.into_iter())
                .map(|((point, tuple), name)| ((number(point), tuple), name))
                .collect(),
            routes: if is_one_point {
                HashMap::default()
            } else {
                survey.routes(options.same_span)
            },
            is_one_point,
            shares_nothing: shares_nothing && !is_one_point,
            clock_note: clocks.note.clone(),
        })
    }

    /// Gives `seen` its point, its time since the origin, and its untranslated addresses.
    #[inline]
    pub(crate) fn apply(&self, seen: &mut Sighting) {
        let (node, offset) =
            self.nodes.get(&seen.node).copied().unwrap_or((seen.node, self.origin));
        (seen.node, seen.time) = (node, seen.time - offset);
        if !self.translations.is_empty()
            && let Some(name) = self.translations.get(&(node, Tuple::of(&seen.datagram)))
        {
            name.write_to(&mut seen.datagram);
        }
    }

    /// The point that a node of the files belongs to.
    pub(super) fn point(&self, node: i32) -> i32 {
        self.nodes.get(&node).map_or(node, |own| own.0)
    }

    pub(super) fn name(&self, point: Option<i32>) -> &str {
        point.and_then(|point| self.names.get(&point)).map_or("a capture", |name| name)
    }

    pub(super) fn route(&self, tuple: &Tuple) -> Option<Arc<Route>> {
        self.routes.get(tuple).cloned()
    }

    pub(super) fn has_translations(&self) -> bool {
        !self.translations.is_empty()
    }
}

/// The first and the last point on the way of a flow, and whether only the clocks say so. A point
/// that has seen other packets of its hosts is on its way too.
fn way(tuple: &Tuple, points: &[PointSample], conversations: &Conversations) -> ([usize; 2], bool) {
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
    let mut is_guessed = false;
    for ([from, to], is_by_clocks) in steps {
        if places.contains_key(&from) && places.contains_key(&to) {
            places.entry(from).and_modify(|place| *place -= 1);
            places.entry(to).and_modify(|place| *place += 1);
            is_guessed |= is_by_clocks;
        }
    }
    let ranked = places.iter().map(|(&point, &place): (_, &i32)| (place, point));
    ([ranked.clone().min(), ranked.max()].map(|end| end.map_or(0, |end| end.1)), is_guessed)
}

struct Survey<'a> {
    points: &'a [PointSample],
    conversations: &'a Conversations,
    clocks: &'a Clocks,
}

impl Survey<'_> {
    fn routes(&self, have_same_span: bool) -> HashMap<Tuple, Arc<Route>> {
        let tuples = BTreeSet::from_iter(self.points.iter().flat_map(|point| point.flows.keys()));
        let counts = |tuple: &Tuple| {
            Vec::from_iter(
                self.points.iter().filter_map(|point| Some(point.flows.get(tuple)?.count)),
            )
        };
        let paired: u64 = tuples.iter().filter_map(|tuple| counts(tuple).get(1).copied()).sum();
        let route = |&tuple: &Tuple| {
            let (ends, is_guessed) = way(&tuple, self.points, self.conversations);
            let mut route = Route { is_guessed, ..self.route(&tuple, ends) };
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
        let [first, last] = ends.map(|point| &self.points[point]);
        let offsets = ends.map(|point| self.clocks.offsets[point]);
        let aligned = |span: [Time; 2], end: usize| span.map(|time| time - offsets[end]);
        let (sending, receiving) = (aligned(first.span, 0), aligned(last.span, 1));
        let (sent, arrived) =
            (first.flows.get(tuple), last.flows.get(tuple).filter(|_| ends[0] != ends[1]));
        let both = sent.zip(arrived);
        let times = both.map(|(sent, arrived)| sent.overlap(arrived).times).unwrap_or_default();
        let sends = times.iter().map(|times| times[0] - offsets[0]);
        let delays = times.iter().map(|times| (times[1] - offsets[1]) - (times[0] - offsets[0]));
        let [least, longest] = [delays.clone().min(), delays.max()].map(Option::unwrap_or_default);
        let sends_watched = if ends[0] == ends[1]
            || both.is_some_and(|(sent, arrived)| times.is_empty() && sent.count == arrived.count)
        {
            ALWAYS
        } else {
            let from = sends.clone().fold(receiving[0] - least, Time::min);
            from..=sends.fold(receiving[1] - longest, Time::max)
        };
        let is_unwatched = sent.is_some_and(|sent| {
            let [from, until] = aligned(sent.span, 0);
            until < *sends_watched.start() || from > *sends_watched.end()
        });
        let is_unclear = both.is_some_and(|(sent, arrived)| {
            let [sends, arrivals] = [aligned(sent.span, 0), aligned(arrived.span, 1)];
            let is_within = sends.iter().all(|time| sends_watched.contains(time))
                && sending[0] <= arrivals[0]
                && arrived.count <= sent.count;
            times.is_empty() && !is_within
        });
        let relays = arrived
            .map(|own| own.stations[0].iter().filter(|sender| own.stations[1].contains(sender)));
        Route {
            ends: Ends {
                start: Some(first.nodes[0]),
                end: (arrived.is_some() || is_unwatched).then_some(last.nodes[0]),
                ..Ends::default()
            },
            sends_watched,
            arrivals_watched: sending[0] + longest + longest..=sending[1] + least,
            // A loopback's frames go from one address to the same.
            relays: relays
                .into_iter()
                .flatten()
                .copied()
                .filter(|_| arrived.is_some_and(|own| own.stations[1].len() > 1))
                .collect(),
            has_clock: self.clocks.groups[ends[0]] == self.clocks.groups[ends[1]],
            is_guessed: false,
            is_unclear,
            is_background: false,
        }
    }
}
