//! Fills jobs on several threads, and consumes them in order on the calling one.
//!
//! A fixed number of jobs circulates through bounded channels, so memory does not depend on who
//! is slower. The calling thread fills jobs too while it has nothing to consume.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::session::Session;
use super::stages::stage_threads;
use super::{Observer, View};
use crate::error::{Error, Result};

const TICK: Duration = Duration::from_millis(100);
/// They keep the parsers busy while the calling thread feeds the stages.
const SPARE_JOBS: usize = 7;

/// Reads and parses an input, piece by piece.
pub(super) trait Supply: Send + Sync + 'static {
    /// Reused from piece to piece.
    type Job: Default + Send + 'static;
    /// More threads than this gain nothing on a stream.
    const STREAM_THREADS: usize;

    /// How many pieces there are, if that is known; reading one then never waits for a writer.
    fn count(&self) -> Option<u64>;

    /// Fills `job` with the next piece, and returns its number, from 0.
    fn fill(&self, job: &mut Self::Job) -> u64;
}

/// Sees the pieces in order.
pub(super) trait Consumer<'a>: View {
    fn session(&mut self) -> &mut Session<'a>;

    /// Shows the observer of a live input what waits for a full batch.
    fn catch_up(&mut self, _observer: &mut dyn Observer) -> Result<()> {
        Ok(())
    }
}

/// What follows a piece.
pub(super) enum Next {
    More,
    End,
    /// The observer wants no more.
    Stop,
}

type Filled<S> = Result<(u64, Box<<S as Supply>::Job>)>;

/// A panic becomes an error. If it only ended its thread, the others would keep the channels
/// open, and the wait for its piece would never end.
fn fill<S: Supply>(supply: &S, mut job: Box<S::Job>) -> Filled<S> {
    let number = catch_unwind(AssertUnwindSafe(|| supply.fill(&mut job)));
    number.map(|number| (number, job)).map_err(|_| parser_failed())
}

/// The thread is not joined, since it may be waiting for a pipe. It ends with the channels.
fn spawn<S: Supply>(
    supply: Arc<S>,
    free: Receiver<Box<S::Job>>,
    done: Sender<Filled<S>>,
) -> Result<()> {
    let work = move || free.iter().try_for_each(|job| done.send(fill(&*supply, job)).ok());
    let spawned = std::thread::Builder::new().name("parser".into()).spawn(work);
    spawned.map(drop).map_err(|error| Error::of_thread("--threads", error))
}

pub(super) fn parser_failed() -> Error {
    Error::invalid(
        "a parser failed, which is a fault in simtail or in the reader that it was given; \
         please report it with the file",
    )
}

/// Calls `consume` with each piece of `supply`.
pub(super) fn circulate<'a, S: Supply, C: Consumer<'a>>(
    supply: S,
    consumer: &mut C,
    observer: &mut dyn Observer,
    consume: impl Fn(&S, &mut S::Job, &mut C, &mut dyn Observer) -> Result<Next>,
) -> Result<()> {
    let threads = consumer.session().options.threads.get();
    let threads = threads - stage_threads(threads);
    // Reading a stream can block, which the calling thread must not.
    let (helps, workers) = match supply.count() {
        Some(count) => (true, (threads - 1).min(usize::try_from(count / 4).unwrap_or(usize::MAX))),
        None => (false, threads.min(S::STREAM_THREADS)),
    };
    let jobs = 3 * workers + if workers > 0 { SPARE_JOBS } else { 1 };
    let ((recycle, free), (report, done)) = (bounded(jobs), bounded(jobs));
    let supply = Arc::new(supply);
    for _ in 0..jobs {
        let _ = recycle.send(Box::default());
    }
    for _ in 0..workers {
        spawn(supply.clone(), free.clone(), report.clone())?;
    }
    drop(report);

    let mut caught_up = Instant::now();
    let mut tick = |consumer: &mut C, observer: &mut dyn Observer| -> Result<ControlFlow<()>> {
        if consumer.session().is_live && caught_up.elapsed() >= TICK {
            caught_up = Instant::now();
            consumer.catch_up(observer)?;
        }
        observer.tick(consumer)
    };
    let mut early = BTreeMap::new();
    'pieces: for number in 0_u64.. {
        let mut job = loop {
            for filled in done.try_iter() {
                early.extend([filled?]);
            }
            if let Some(job) = early.remove(&number) {
                break job;
            }
            let filled = match helps.then(|| free.try_recv()) {
                Some(Ok(job)) => fill(&*supply, job),
                _ => match done.recv_timeout(TICK) {
                    Ok(filled) => filled,
                    Err(RecvTimeoutError::Timeout) if tick(consumer, observer)?.is_break() => {
                        break 'pieces;
                    }
                    Err(RecvTimeoutError::Timeout) => continue,
                    Err(RecvTimeoutError::Disconnected) => return Err(parser_failed()),
                },
            };
            early.extend([filled?]);
        };
        match consume(&supply, &mut job, consumer, observer)? {
            Next::More => _ = recycle.send(job),
            Next::End => return Ok(()),
            Next::Stop => break,
        }
        if tick(consumer, observer)?.is_break() {
            break;
        }
    }
    let session = consumer.session();
    (session.is_cut, session.is_stopped) = (true, true);
    Ok(())
}
