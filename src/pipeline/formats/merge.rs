//! Reads a capture, or the many traces or captures of one run, in the order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::{Mutex, PoisonError};

use foldhash::{HashMap, HashSet};
use simtail_parsers::Time;
use simtail_parsers::ip::Action;

use super::Runs;
use super::ip_run::{self, IpPairing, IpRun};
use super::part::{Notices, Part, Timing};
use super::{capture, first_look, ns3};
use crate::error::{Error, Result, counted};
use crate::input::{Input, Trace, open_part};
use crate::packets::ip::{Sighting, Tracker, View};
use crate::pipeline::Observer;
use crate::pipeline::jobs::{Next, Supply, circulate};
use crate::pipeline::session::Session;
use crate::selection::{Extras, since_origin};
use crate::warning::WarningCode;

const BATCH: usize = 2048;

fn open_parts(input: Input) -> Result<Vec<Input>> {
    if input.parts.is_empty() {
        return Ok(vec![input]);
    }
    input.parts.iter().map(|path| open_part(path, &input.progress)).collect()
}

pub(super) fn read(input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let (count, trace) = (input.parts.len(), Trace::behind(&input));
    let (inputs, layout) = first_look::look(open_parts(input)?, &session)?;
    let (origin, alignment) = match &layout.timing {
        Timing::AsWritten => (None, None),
        Timing::Since(origin) => (Some(*origin), None),
        Timing::Aligned(alignment) => (Some(alignment.origin), Some(alignment.clone())),
    };
    let mut options = session.options.clone();
    [options.warmup, options.until] =
        [options.warmup, options.until].map(|time| time.map(|time| since_origin(time, origin)));
    // Sizes and gaps, and what the payloads say, are most of what a single capture shows.
    options.with.arrivals |= count == 0;
    if options.input.captures.shows_all
        && alignment.as_ref().map_or(count == 0, |own| own.is_one_point)
    {
        options.with =
            [Extras::FCT, Extras::RTT, Extras::RTP].into_iter().fold(options.with, Extras::with);
    }
    let session = session.with_options(&options);
    let nodes = HashSet::from_iter(layout.places.iter().map(|place| place.0));
    let tracker = Tracker::new(&options, session.is_live);
    let tracker = match origin {
        Some(origin) => tracker.on_real_clocks(origin, alignment),
        None => tracker.of_nodes(nodes.len()),
    };
    let open = |inputs: Vec<Input>| {
        let part = |(index, input)| Part::new(input, index, &layout, &options, session.format);
        inputs.into_iter().enumerate().map(part).collect::<Result<Vec<_>>>()
    };
    let mut first = open(inputs)?;
    let has_captures = first.iter().any(|part| part.capture().is_some());
    let has_own_places = first.iter().all(|part| part.capture().is_some())
        && HashSet::from_iter(&layout.places).len() == first.len();
    let blank =
        IpPairing::new(tracker, if has_captures { capture::NAME } else { ns3::NAME }, count);
    ip_run::read(trace, session.clone(), blank, observer, |again, run, observer| {
        let parts = match again {
            Some(trace) => open(open_parts(trace.open()?)?)?,
            None => std::mem::take(&mut first),
        };
        let writers = (!has_own_places).then(HashMap::default);
        let merger =
            Merger { parts, heap: None, writers, run: 0, batches: 0, is_live: session.is_live };
        circulate(Mutex::new(merger), run, observer, |_, batch, run, observer| {
            consume(batch, run, observer)
        })
    })
}

fn consume(batch: &mut Batch, run: &mut IpRun<'_>, observer: &mut dyn Observer) -> Result<Next> {
    for (code, message) in batch.notices.warnings.drain(..) {
        if code == WarningCode::MalformedLines {
            // The latest has the highest count.
            run.session.warnings.retain(|earlier| !earlier.is(code));
        }
        run.session.warn(code, message);
    }
    for (index, counts) in batch.notices.frames.drain(..) {
        run.pairing.tracker.count_frames(index, counts);
    }
    for seen in &batch.sightings {
        if run.add(seen, observer)?.is_break() {
            return Ok(Next::Stop);
        }
    }
    match batch.ending.take().transpose()? {
        Some(Ending::OfRun) => run.start_anew(observer).map(|()| Next::More),
        Some(Ending::OfFiles) => Ok(Next::End),
        None => Ok(Next::More),
    }
}

/// Successive sightings of one run.
#[derive(Default)]
struct Batch {
    sightings: Vec<Sighting>,
    notices: Notices,
    ending: Option<Result<Ending>>,
}

enum Ending {
    OfRun,
    OfFiles,
}

/// The run and the order of a part's next sighting, and the index of that part.
type Head = Reverse<(u32, (Time, u8, Action), usize)>;

/// What ns-3 writes to one file: a node, a device, the kind of line, and whether it is of IPv4.
type Source = (i32, u32, View, Action, bool);

struct Merger {
    parts: Vec<Part>,
    /// Made with the first batch, since that takes a read of every part.
    heap: Option<BinaryHeap<Head>>,
    /// Where two files may show one place: the part that showed it last, and whether another did
    /// before.
    writers: Option<HashMap<Source, (usize, bool)>>,
    run: u32,
    batches: u64,
    is_live: bool,
}

#[inline]
fn head_of(part: &mut Part, index: usize, notices: &mut Notices) -> Result<Option<Head>> {
    Ok(part.peek(notices)?.map(|(run, seen)| Reverse((*run, seen.order(), index))))
}

impl Merger {
    fn merge(&mut self, batch: &mut Batch) -> Result<Option<Ending>> {
        let Batch { sightings, notices, .. } = batch;
        if self.heap.is_none() {
            let parts = self.parts.iter_mut().enumerate();
            let heads = parts.filter_map(|(index, part)| head_of(part, index, notices).transpose());
            self.heap = Some(heads.collect::<Result<_>>()?);
        }
        while let Some(mut first) = self.heap.as_mut().and_then(BinaryHeap::peek_mut) {
            let Reverse((run, _, index)) = *first;
            if run > self.run {
                self.run = run;
                self.writers.iter_mut().for_each(HashMap::clear);
                return Ok(Some(Ending::OfRun));
            }
            if sightings.len() >= BATCH {
                return Ok(None);
            }
            self.parts[index].take(sightings);
            if let Some((writers, seen)) = self.writers.as_mut().zip(sightings.last()) {
                let source =
                    (seen.node, seen.device, seen.view, seen.action, seen.datagram.src.is_ipv4());
                let (writer, has_changed) = writers.entry(source).or_insert((index, false));
                // A file that was cut in two changes the writer once.
                if *writer != index && std::mem::replace(has_changed, true) {
                    return Err(Error::invalid(format!(
                        "{} and {} both show node {} at the same time, so they are two runs, and \
                         not parts of one; leave out --merge, and use `simtail replicate` for \
                         their mean",
                        self.parts[index].name(),
                        self.parts[*writer].name(),
                        seen.node
                    )));
                }
                *writer = index;
            }
            let part = &mut self.parts[index];
            // Its next sighting may be long in coming. The next batch waits for it.
            if self.is_live && part.is_drained() && !sightings.is_empty() {
                return Ok(None);
            }
            match head_of(part, index, notices)? {
                Some(head) => *first = head,
                None => drop(PeekMut::pop(first)),
            }
        }
        let mut runs = self.parts.iter().filter_map(Part::runs);
        match runs.find(|&(_, runs)| runs <= self.run) {
            Some((label, runs)) => Err(Error::invalid(format!(
                "{label}it holds {}, and another file {}, so they cannot be matched; give each run \
                 files of its own",
                counted(runs, "run"),
                self.run + 1
            ))),
            None => Ok(Some(Ending::OfFiles)),
        }
    }
}

impl Supply for Mutex<Merger> {
    type Job = Batch;
    const STREAM_THREADS: usize = 1;

    fn count(&self) -> Option<u64> {
        None
    }

    fn fill(&self, batch: &mut Batch) -> u64 {
        let mut merger = self.lock().unwrap_or_else(PoisonError::into_inner);
        batch.sightings.clear();
        batch.ending = merger.merge(batch).transpose();
        merger.batches += 1;
        merger.batches - 1
    }
}
