//! Maps many rows on several threads.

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
    let share = rows.len().div_ceil(threads).max(1);
    let mut results: Vec<Option<T>> = rows.iter().map(|_| None).collect();
    let fill = |rows: &[S], results: &mut [Option<T>]| {
        for (row, result) in rows.iter().zip(results).filter(|pair| pair.1.is_none()) {
            *result = Some(work(row));
        }
    };
    let mut parts = rows.chunks(share).zip(results.chunks_mut(share));
    run_all(&mut std::iter::from_fn(|| {
        let (rows, results) = parts.next()?;
        Some(Box::new(move || fill(rows, results)) as _)
    }));
    // Whatever a thread that could not start has left.
    fill(rows, &mut results);
    // Unlike `flatten`, this reuses the memory.
    results.into_iter().map_while(|result| result).collect()
}

/// Runs the first job here and each other on a thread. It is not generic, to build faster.
fn run_all<'a>(jobs: &mut dyn Iterator<Item = Box<dyn FnOnce() + Send + 'a>>) {
    std::thread::scope(|scope| {
        let own = jobs.next();
        jobs.for_each(|job| drop(std::thread::Builder::new().spawn_scoped(scope, job)));
        own.into_iter().for_each(|job| job());
    });
}
