//! Reads several files at once, with no more of them in memory than there are threads.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::input::{Input, Progress, Trace};
use crate::options::Options;
use crate::pipeline::{Observer, View};

/// How far a pass over several files has come. Bytes are those stored, perhaps compressed.
#[derive(Clone, Copy)]
pub(crate) struct ReadProgress {
    pub(crate) files_done: usize,
    pub(crate) files: usize,
    pub(crate) bytes_done: u64,
    pub(crate) bytes: u64,
}

struct Totals<'a> {
    files_done: AtomicUsize,
    files: usize,
    bytes_done: AtomicU64,
    bytes: u64,
    show: &'a (dyn Fn(ReadProgress) + Sync),
}

/// Adds the bytes read of one file to the tally.
struct FileProgress<'a> {
    totals: &'a Totals<'a>,
    progress: Arc<Progress>,
    counted: u64,
}

impl FileProgress<'_> {
    fn reach(&mut self, done: u64) {
        let Totals { files_done, files, bytes_done, bytes, show } = self.totals;
        let more = done.saturating_sub(std::mem::replace(&mut self.counted, done));
        let bytes_done = bytes_done.fetch_add(more, Relaxed) + more;
        show(ReadProgress {
            files_done: files_done.load(Relaxed),
            files: *files,
            bytes_done,
            bytes: *bytes,
        });
    }
}

impl Observer for FileProgress<'_> {
    fn tick(&mut self, _: &mut dyn View) -> Result<ControlFlow<()>> {
        self.reach(self.progress.done());
        Ok(ControlFlow::Continue(()))
    }
}

/// What `work` makes of each file, in the order of `paths`. It gets the file's index, the open
/// file, options with its share of the threads, and an observer that reports the progress.
pub(crate) fn each_file<T: Send>(
    paths: &[&Trace],
    options: &Options,
    show: &(dyn Fn(ReadProgress) + Sync),
    work: impl Fn(usize, Input, &Options, &mut dyn Observer) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    let sizes: Vec<_> = paths.iter().map(|path| path.size()).collect();
    let bytes = sizes.iter().sum();
    let totals =
        Totals { files_done: 0.into(), files: paths.len(), bytes_done: 0.into(), bytes, show };
    let threads = options.threads.get();
    let workers = threads.min(paths.len()).max(1);
    let read = |index: usize| {
        // One large file among small ones still gets all threads.
        let by_size = (threads as f64 * sizes[index] as f64 / bytes.max(1) as f64).round();
        let threads = NonZero::new((threads / workers).max(by_size as usize));
        let options = Options { threads: threads.unwrap_or(options.threads), ..options.clone() };
        let input = paths[index].open()?;
        let mut progress =
            FileProgress { totals: &totals, progress: input.progress.clone(), counted: 0 };
        let result = work(index, input, &options, &mut progress);
        totals.files_done.fetch_add(1, Relaxed);
        progress.reach(sizes[index].max(progress.counted));
        result
    };
    let next = AtomicUsize::new(0);
    let read_some = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        indices.take_while(|&index| index < paths.len()).map(|i| (i, read(i))).collect::<Vec<_>>()
    };
    let lost = |path: &Path| Err(Error::invalid("its reader stopped").in_file(path));
    let mut results: Vec<_> = paths.iter().map(|path| lost(&path.path)).collect();
    std::thread::scope(|scope| {
        let start = |_| std::thread::Builder::new().spawn_scoped(scope, read_some).ok();
        let helpers: Vec<_> = (1..workers).filter_map(start).collect();
        let own = read_some();
        let others = helpers.into_iter().filter_map(|helper| helper.join().ok()).flatten();
        own.into_iter().chain(others).for_each(|(index, result)| results[index] = result);
    });
    results
}
