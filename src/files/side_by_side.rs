//! Reads several files at once, with no more of them in memory than there are threads.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::error::Result;
use crate::input::{Input, Trace};
use crate::options::Options;
use crate::parallel;
use crate::pipeline::{Observer, OnTick};

/// How far a pass over several files has come. Bytes are those stored, perhaps compressed.
#[derive(Clone, Copy)]
pub(crate) struct ReadProgress {
    pub(crate) files_done: usize,
    pub(crate) files: usize,
    pub(crate) bytes_done: u64,
    pub(crate) bytes: u64,
}

/// What `work` makes of each file, in the order of `paths`. It gets the file's index, the open
/// file, options with its share of the threads, and an observer that reports the progress.
pub(crate) fn each_file<T: Send>(
    paths: &[&Trace],
    options: &Options,
    show: &(dyn Fn(ReadProgress) + Sync),
    work: impl Fn(usize, Input, &Options, &mut dyn Observer) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    let sizes: Vec<u64> = paths.iter().map(|path| path.size()).collect();
    let bytes: u64 = sizes.iter().sum();
    let (files, files_done, bytes_done) = (paths.len(), AtomicUsize::new(0), AtomicU64::new(0));
    let threads = options.threads.get();
    let workers = threads.min(paths.len()).max(1);
    let read = |&index: &usize| -> Result<T> {
        // One large file among small ones still gets all threads.
        let by_size = (threads as f64 * sizes[index] as f64 / bytes.max(1) as f64).round();
        let threads = NonZero::new((threads / workers).max(by_size as usize));
        let options = Options { threads: threads.unwrap_or(options.threads), ..options.clone() };
        let input = paths[index].open()?;
        let (progress, mut counted) = (input.progress.clone(), 0_u64);
        let mut reach = |done: u64| -> Result<_> {
            let more = done.saturating_sub(counted);
            counted += more;
            let bytes_done = bytes_done.fetch_add(more, Relaxed) + more;
            show(ReadProgress { files_done: files_done.load(Relaxed), files, bytes_done, bytes });
            Ok(ControlFlow::Continue(()))
        };
        let result = work(index, input, &options, &mut OnTick(|| reach(progress.done())));
        files_done.fetch_add(1, Relaxed);
        reach(sizes[index]).and(result)
    };
    parallel::map(&Vec::from_iter(0..files), workers, read)
}
