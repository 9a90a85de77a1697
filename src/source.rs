//! Where a trace comes from.

use std::fmt;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;

use crate::error::Result;
use crate::input::{Input, Trace, with_borrowed};
use crate::pipeline::{Observer, OnTick};

type OnProgress<'a> = Box<dyn FnMut(u64, Option<u64>) -> ControlFlow<()> + 'a>;

/// A file or a reader, in any format and compression that simtail reads.
///
/// Any path converts to it, and `-` is standard input. Several threads read a plain file at once,
/// so a path is faster than a reader of the same file.
#[non_exhaustive]
pub struct Source<'a> {
    trace: Trace,
    reader: Option<Box<dyn Read + Send + 'a>>,
    on_progress: OnProgress<'a>,
}

impl<P: AsRef<Path>> From<P> for Source<'_> {
    fn from(path: P) -> Self {
        Self::of(Trace::of_file(path.as_ref()))
    }
}

impl<'a> Source<'a> {
    pub(crate) fn of(trace: Trace) -> Self {
        Self { trace, reader: None, on_progress: Box::new(|_, _| ControlFlow::Continue(())) }
    }

    /// The ns-3 traces or captures of one run, which results call `name`.
    ///
    /// ```
    /// use simtail::{Options, Source};
    ///
    /// let ends = ["2-1", "3-1"].map(|end| format!("fixtures/ns3/dumbbell_ends.pcap/dumbbell_ends-{end}.pcap.xz"));
    /// let options = Options::default();
    /// let run = simtail::summarise(Source::merged("both ends", ends), &options)?[0].describe(&options.inference);
    /// assert!(run.value(&"delay.min".parse()?)? > 0.01);
    /// # Ok::<(), simtail::Error>(())
    /// ```
    pub fn merged(name: &str, files: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self::of(Trace {
            path: name.into(),
            parts: files.into_iter().map(|file| file.as_ref().into()).collect(),
        })
    }
    /// What `reader` gives, which may be borrowed. Results and errors call it `name`.
    ///
    /// A pass that ends early returns once the read that is under way has.
    ///
    /// ```
    /// use simtail::{Options, Source};
    ///
    /// let mut file = std::fs::File::open("fixtures/omnetpp/chain.elog.xz")?;
    /// let mut options = Options::default();
    /// options.set("sink", "**.sink*")?;
    /// let summaries = simtail::summarise(Source::reader("the log", &mut file), &options)?;
    /// let run = summaries[0].describe(&options.inference);
    /// assert_eq!((&*run.source, &*run.format), ("the log", "elog"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn reader(name: &str, reader: impl Read + Send + 'a) -> Self {
        Self { reader: Some(Box::new(reader)), ..name.into() }
    }

    /// Calls `report` after each chunk and while the input is silent, with the stored bytes read and,
    /// if that is known, how many there are. A break ends the pass as if the input ended there.
    #[must_use]
    pub fn on_progress(self, report: impl FnMut(u64, Option<u64>) -> ControlFlow<()> + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.trace.path
    }

    /// What `work` makes of the open input. It gets an observer that reports the progress.
    pub(crate) fn read<T>(
        self,
        work: impl FnOnce(Input, &mut dyn Observer) -> Result<T>,
    ) -> Result<T> {
        let Self { trace, reader, mut on_progress } = self;
        let work = |input: Input| {
            let progress = input.progress.clone();
            work(input, &mut OnTick(|| Ok(on_progress(progress.done(), progress.total))))
        };
        match reader {
            Some(reader) => with_borrowed(&trace.path.to_string_lossy(), reader, work),
            None => work(trace.open()?),
        }
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.trace.path).finish()
    }
}
