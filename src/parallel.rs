//! Maps many rows on several threads.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

/// Fewer rows than this are not worth a thread.
pub(crate) const ROWS_PER_THREAD: usize = 16;

/// How many of `threads` are worth starting for so many rows.
pub(crate) fn threads_for(rows: usize, threads: usize) -> usize {
    threads.min(rows.div_ceil(ROWS_PER_THREAD)).max(1)
}

/// What `work` makes of each of `rows`, in their order.
pub(crate) fn map<S: Sync, T: Send>(
    rows: &[S],
    threads: usize,
    work: impl Fn(&S) -> T + Sync,
) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let results = Mutex::new(Vec::from_iter(rows.iter().map(|_| None)));
    run_on(threads.min(rows.len()), &|| loop {
        let index = next.fetch_add(1, Relaxed);
        let Some(result) = rows.get(index).map(&work) else { return };
        results.lock().unwrap_or_else(PoisonError::into_inner)[index] = Some(result);
    });
    let results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    // Unlike `flatten`, this reuses the memory.
    results.into_iter().map_while(|result| result).collect()
}

/// Runs `job` here, and on as many of the other `threads` as can start.
fn run_on(threads: usize, job: &(dyn Fn() + Sync)) {
    std::thread::scope(|scope| {
        (1..threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, job)));
        job();
    });
}
