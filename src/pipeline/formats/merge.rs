//! Reads a capture, or the many traces or captures of one run, in the order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use simtail_parsers::Time;
use simtail_parsers::ip::Action;

use super::Runs;
use super::ip_run::IpPairing;
use super::part::{Notices, Part};
use super::{capture, ns3};
use crate::error::{Error, Result, counted};
use crate::input::{Input, open_part};
use crate::packets::ip::Sighting;
use crate::pipeline::Observer;
use crate::pipeline::jobs::{Next, Supply, circulate};
use crate::pipeline::packet_run::PacketRun;
use crate::pipeline::session::Session;
use crate::warning::WarningCode;

const BATCH: usize = 2048;

pub(super) fn read(input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let count = input.parts.len();
    // Sizes and gaps are most of what a single capture shows.
    let mut options = session.options.clone();
    options.with.arrivals |= count == 0;
    let session = session.with_options(&options);
    let parts = if count == 0 {
        vec![Part::new(input, 0, 1, &options, session.format)?]
    } else {
        let open = |(index, path): (usize, &PathBuf)| {
            Part::new(open_part(path, &input.progress)?, index, count, &options, session.format)
        };
        input.parts.iter().enumerate().map(open).collect::<Result<_>>()?
    };
    let format = if parts.iter().any(Part::is_capture) { capture::NAME } else { ns3::NAME };
    let merger = Merger { parts, heap: None, run: 0, batches: 0, is_live: session.is_live };
    let mut run = PacketRun::new(session, IpPairing::new(format, count, &options), observer)?;
    circulate(Mutex::new(merger), &mut run, observer, |_, batch, run, observer| {
        for (code, message) in batch.notices.drain(..) {
            if code == WarningCode::PartialTrace {
                run.pairing.unread = Some(message.clone());
            }
            if code == WarningCode::MalformedLines {
                // The latest has the highest count.
                run.session.warnings.retain(|earlier| !earlier.is(code));
            }
            run.session.warn(code, message);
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
    })?;
    run.finish(observer)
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

struct Merger {
    parts: Vec<Part>,
    /// Made with the first batch, since that takes a read of every part.
    heap: Option<BinaryHeap<Head>>,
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
                return Ok(Some(Ending::OfRun));
            }
            if sightings.len() >= BATCH {
                return Ok(None);
            }
            let part = &mut self.parts[index];
            part.take(sightings);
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
