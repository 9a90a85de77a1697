//! What a first pass finds out about captures that each have a clock and a span of their own.
//!
//! In turn: which files are one point, which addresses are translated, in what order each flow
//! passes the points, how their clocks differ, and when both ends of each flow were watched.

mod clocks;
mod order;
mod rotation;
mod route;
mod sampler;
mod translation;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use simtail_parsers::Time;

pub(super) use route::Route;
pub(crate) use sampler::Sampler;

use super::tuple::Tuple;
use super::{FrameCounts, Sighting, exceeds};
use crate::error::Result;
use crate::input::CaptureOptions;
use clocks::Clocks;
use order::Conversations;
use route::{Survey, way};
use sampler::PointSample;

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
        points.iter_mut().for_each(PointSample::find_directions);
        let translations = translation::undo(&mut points);
        let mut conversations = Conversations::of(&points);
        let flows = points.iter().flat_map(|point| &point.flows);
        let paired = flows.filter(|(tuple, _)| {
            points.iter().filter(|point| point.flows.contains_key(tuple)).count() > 1
        });
        let most_packets = paired.clone().map(|(_, sample)| sample.count).max().unwrap_or(0);
        let busiest = paired.max_by_key(|(_, sample)| sample.count).map(|(tuple, _)| *tuple);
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
        let survey = Survey {
            points: &points,
            conversations: &conversations,
            clocks: &clocks,
            has_translations: !translations.is_empty(),
        };
        let routes =
            if is_one_point { HashMap::default() } else { survey.routes(options.same_span) };
        let weighs = |tuple: &Tuple| {
            points
                .iter()
                .filter_map(|point| point.flows.get(tuple))
                .any(|own| exceeds(own.count, most_packets))
        };
        let paired = routes
            .iter()
            .filter(|(tuple, route)| route.ends.end.is_some() && weighs(tuple))
            .map(|own| own.1);
        let ends = BTreeSet::from_iter(paired.flat_map(|route| [route.ends.start, route.ends.end]));
        let notes =
            points.iter().zip(&clocks.notes).filter(|own| ends.contains(&Some(own.0.nodes[0])));
        let notes = Vec::from_iter(notes.filter_map(|own| own.1.as_deref()));
        Ok(Self {
            origin,
            nodes: nodes.collect(),
            names: points.iter().map(|point| (point.nodes[0], point.name.clone())).collect(),
            translations: (translations.into_iter())
                .map(|((point, tuple), name)| ((number(point), tuple), name))
                .collect(),
            routes,
            is_one_point,
            shares_nothing: shares_nothing && !is_one_point,
            clock_note: (!notes.is_empty()).then(|| notes.join(". Also, ")),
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
