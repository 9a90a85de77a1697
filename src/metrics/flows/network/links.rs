//! What each wired link carries, drops and queues. It needs no end-to-end view.

use foldhash::HashMap;
use simtail_parsers::Time;

use super::LinkSummary;
use crate::metrics::flows::FlowReport;
use crate::metrics::meter::Meter;
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{LinkAction, LinkStep, LinkVisits, Outcomes};
use crate::selection::{Selection, Span};
use crate::stats::{Level, Series};

/// So many steps of a link are taken at once, while its state is in the cache.
const STEPS_AT_ONCE: usize = 32;

#[derive(Clone)]
pub(crate) struct Links {
    /// The place of each link in `links`; `None` if it is not selected.
    places: HashMap<(i32, i32), Option<usize>>,
    links: Vec<Link>,
    /// For each of `links`, the steps that it has yet to take.
    waiting: Vec<Vec<Waiting>>,
    visits: LinkVisits,
    all: Meter,
    selection: Selection,
    span: Span,
    every: Time,
    plain: SeriesFactory,
    delays: SeriesFactory,
    levels: SeriesFactory,
}

/// A [`LinkStep`] without its ends, which makes it a third smaller.
#[derive(Clone, Copy)]
struct Waiting(Time, i64, u32, LinkAction);

#[derive(Clone)]
struct Link {
    ends: (i32, i32),
    arrivals: u64,
    received: u64,
    dropped: u64,
    meter: Meter,
    queueing_delay: Series,
    hop_delay: Series,
    queue_length: Level,
    queued: u64,
    /// Since when `queued` has held.
    since: Time,
}

impl Link {
    /// Lets the queue's length hold until `now`, as far as that is within `span`.
    fn hold_until(&mut self, now: Time, span: Span) {
        let from = span.from.map_or(self.since, |from| from.max(self.since));
        let until = span.until.map_or(now, |until| until.min(now));
        if until > from {
            self.queue_length.hold(self.queued as f64, until - from);
        }
        self.since = self.since.max(now);
    }
}

impl Links {
    pub(crate) fn new(options: &Options) -> Self {
        let plain = SeriesFactory::new(options.tracking(Vec::new()));
        let deadlines = options.deadlines.iter().map(|deadline| deadline.seconds()).collect();
        Self {
            places: HashMap::default(),
            links: Vec::new(),
            waiting: Vec::new(),
            visits: LinkVisits::new(options.max_delay),
            all: Meter::new(options.every, plain.series(0)),
            selection: options.selection.clone(),
            span: options.span(),
            every: options.every,
            plain,
            delays: SeriesFactory::new(options.tracking(deadlines)),
            levels: SeriesFactory::new(options.tracking(options.thresholds.clone())),
        }
    }

    fn place(&mut self, ends: (i32, i32), now: Time) -> Option<usize> {
        if let Some(&place) = self.places.get(&ends) {
            return place;
        }
        let place = self.selection.admits_link(ends).then_some(self.links.len());
        self.links.extend(place.map(|place| self.idle_link(ends, place, now)));
        self.waiting.resize_with(self.links.len(), Vec::new);
        self.places.insert(ends, place);
        place
    }

    fn idle_link(&self, ends: (i32, i32), place: usize, since: Time) -> Link {
        Link {
            ends,
            arrivals: 0,
            received: 0,
            dropped: 0,
            meter: Meter::new(self.every, self.plain.series(place)),
            queueing_delay: self.delays.series(place),
            hop_delay: self.delays.series(place),
            queue_length: Level::new(self.levels.tracking(place)),
            queued: 0,
            since,
        }
    }

    fn catch_up(&mut self, place: usize) {
        let mut steps = std::mem::take(&mut self.waiting[place]);
        let ends = self.links[place].ends;
        for Waiting(time, uid, bytes, action) in steps.drain(..) {
            self.follow(&LinkStep { time, uid, bytes, ends, action }, place);
        }
        self.waiting[place] = steps;
    }

    #[cold]
    fn evict(&mut self, now: Time) {
        (0..self.links.len()).for_each(|place| self.catch_up(place));
        self.visits.evict(now, |place| {
            self.links[place].hold_until(now, self.span);
            self.links[place].queued -= 1;
        });
    }

    #[inline(always)]
    fn follow(&mut self, step: &LinkStep, place: usize) {
        let (link, span, now) = (&mut self.links[place], self.span, step.time);
        let visit = self.visits.step(place, step);
        let counts = span.contains(now);
        if counts {
            link.meter.open(now);
        }
        let entered = visit.map(|visit| visit.entered).filter(|&entered| span.contains(entered));
        match step.action {
            LinkAction::Enqueue => {
                link.hold_until(now, span);
                link.queued += 1;
                link.arrivals += u64::from(counts);
            }
            LinkAction::Dequeue => push_wait(&mut link.queueing_delay, entered, now),
            LinkAction::Receive => {
                if counts {
                    link.received += 1;
                    link.meter.add(now, 8.0 * f64::from(step.bytes));
                }
                push_wait(&mut link.hop_delay, entered, now);
            }
            LinkAction::Drop if counts => {
                link.dropped += 1;
                link.meter.reach(now);
            }
            LinkAction::Drop => {}
        }
        if visit.is_some_and(|visit| visit.queued) {
            link.hold_until(now, span);
            link.queued -= 1;
        }
    }
}

#[inline(always)]
fn push_wait(delays: &mut Series, entered: Option<Time>, now: Time) {
    if let Some(entered) = entered {
        delays.push_at(entered, (now - entered).seconds());
    }
}

impl Stage<Outcomes> for Links {
    fn consume(&mut self, batch: &Outcomes) {
        for step in &batch.link_steps {
            let Some(place) = self.place(step.ends, step.time) else { continue };
            if self.visits.is_due(step.time) {
                self.evict(step.time);
            }
            if self.span.contains(step.time) {
                self.all.open(step.time);
                match step.action {
                    LinkAction::Receive => self.all.add(step.time, 8.0 * f64::from(step.bytes)),
                    LinkAction::Drop => self.all.reach(step.time),
                    _ => {}
                }
            }
            self.waiting[place].push(Waiting(step.time, step.uid, step.bytes, step.action));
            if self.waiting[place].len() == STEPS_AT_ONCE {
                self.catch_up(place);
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        let all = std::mem::replace(&mut self.all, Meter::new(self.every, self.plain.series(0)));
        report.network.link_throughput = Some(all.finish());
        for place in 0..self.links.len() {
            self.catch_up(place);
            self.links[place].hold_until(report.end, self.span);
            let Link { ends, queued, since, .. } = self.links[place];
            let next = Link { queued, ..self.idle_link(ends, place, since) };
            let link = std::mem::replace(&mut self.links[place], next);
            report.network.links.push(LinkSummary {
                from: ends.0,
                to: ends.1,
                arrivals: link.arrivals,
                received: link.received,
                dropped: link.dropped,
                throughput: link.meter.finish(),
                queueing_delay: link.queueing_delay,
                hop_delay: link.hop_delay,
                queue_length: link.queue_length,
                withheld: Vec::new(),
            });
        }
        report.network.links.sort_by_cached_key(|link| (link.from, link.to));
    }
}
