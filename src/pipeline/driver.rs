//! Parses chunks in parallel and consumes them in file order.
//!
//! A fixed number of jobs circulates through bounded channels, so memory does not depend on who
//! is slower. The calling thread consumes, and parses too while it has nothing to consume.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::session::Session;
use super::stages::stage_threads;
use super::{Observer, View};
use crate::error::{Error, Result};
use crate::input::{Chunk, Chunks, Ending};
use crate::warning::WarningCode;

const TICK: Duration = Duration::from_millis(100);
/// They keep the parsers busy while the calling thread feeds the stages.
const SPARE_JOBS: usize = 7;

/// The half of a format that needs no earlier line, and so runs on any thread.
pub(super) trait Parser: Send + Sync + 'static {
    /// Reused from chunk to chunk.
    type Parsed: Default + Send + 'static;

    /// Fills `parsed` from whole lines and returns their number.
    fn parse(&self, text: &[u8], parsed: &mut Self::Parsed) -> u32;
}

/// The half of a format that sees the chunks in order.
pub(super) trait Reader<'a>: View {
    type Parser: Parser;

    fn session(&mut self) -> &mut Session<'a>;

    fn consume(
        &mut self,
        text: &[u8],
        parsed: &<Self::Parser as Parser>::Parsed,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>>;

    /// Takes the last line if it has no newline. A cut number still reads as a number.
    fn unterminated(&mut self, _line: &[u8], _observer: &mut dyn Observer) -> Result<()> {
        let session = self.session();
        let message = format!(
            "line {} has no newline and may have been cut, so it is left out; let the simulator \
             flush and close the file, or end the line",
            session.line_number(0)
        );
        session.warn(WarningCode::UnterminatedLine, message);
        session.is_cut = true;
        Ok(())
    }
}

struct Job<P: Parser> {
    chunk: Chunk,
    parsed: P::Parsed,
    lines: u32,
}

struct Work<P> {
    chunks: Chunks,
    parser: P,
}

impl<P: Parser> Work<P> {
    /// A panic becomes an error. If it only ended its thread, the others would keep the channels
    /// open, and the wait for its chunk would never end.
    fn run(&self, mut job: Box<Job<P>>) -> Result<Box<Job<P>>> {
        let read_and_parse = || {
            self.chunks.read(&mut job.chunk);
            job.lines = self.parser.parse(job.chunk.text(), &mut job.parsed);
        };
        catch_unwind(AssertUnwindSafe(read_and_parse)).map(|()| job).map_err(|_| parser_failed())
    }

    /// The thread is not joined, since it may be waiting for a pipe. It ends with the channels.
    fn spawn(
        self: Arc<Self>,
        free: Receiver<Box<Job<P>>>,
        done: Sender<Result<Box<Job<P>>>>,
    ) -> Result<()> {
        let work = move || free.iter().try_for_each(|job| done.send(self.run(job)).ok());
        let spawned = std::thread::Builder::new().name("parser".into()).spawn(work);
        spawned.map(drop).map_err(|error| Error::of_thread("--threads", error))
    }
}

fn parser_failed() -> Error {
    Error::invalid(
        "a parser failed, which is a fault in simtail or in the reader that it was given; please report it with the file",
    )
}

/// Feeds all of `chunks` to `reader`.
pub(super) fn drive<'a, R: Reader<'a>>(
    chunks: Chunks,
    parser: R::Parser,
    reader: &mut R,
    observer: &mut dyn Observer,
) -> Result<()> {
    let threads = reader.session().options.threads.get();
    let threads = threads - stage_threads(threads);
    // Reading a stream can block, which the calling thread must not.
    let (helps, workers) = match chunks.count() {
        Some(count) => (true, (threads - 1).min(usize::try_from(count / 4).unwrap_or(usize::MAX))),
        None => (false, threads.min(4)),
    };
    let jobs = 3 * workers + if workers > 0 { SPARE_JOBS } else { 1 };
    let ((recycle, free), (report, done)) = (bounded(jobs), bounded(jobs));
    let work = Arc::new(Work { chunks, parser });
    for _ in 0..jobs {
        let _ = recycle.send(Box::new(Job {
            chunk: Chunk::default(),
            parsed: Default::default(),
            lines: 0,
        }));
    }
    for _ in 0..workers {
        work.clone().spawn(free.clone(), report.clone())?;
    }
    drop(report);

    let mut early = BTreeMap::new();
    'chunks: for number in 0_u64.. {
        let mut job = loop {
            for job in done.try_iter() {
                let job = job?;
                early.insert(job.chunk.number, job);
            }
            if let Some(job) = early.remove(&number) {
                break job;
            }
            let job = match helps.then(|| free.try_recv()) {
                Some(Ok(job)) => work.run(job)?,
                _ => match done.recv_timeout(TICK) {
                    Ok(job) => job?,
                    Err(RecvTimeoutError::Timeout) if observer.tick(reader)?.is_break() => {
                        break 'chunks;
                    }
                    Err(RecvTimeoutError::Timeout) => continue,
                    Err(RecvTimeoutError::Disconnected) => return Err(parser_failed()),
                },
            };
            early.insert(job.chunk.number, job);
        };
        if reader.consume(job.chunk.text(), &job.parsed, observer)?.is_break() {
            break;
        }
        reader.session().lines += u64::from(job.lines);
        if let Some(ending) = job.chunk.ending.take() {
            return end(ending, reader, observer);
        }
        let _ = recycle.send(job);
        if observer.tick(reader)?.is_break() {
            break;
        }
    }
    reader.session().is_cut = true;
    Ok(())
}

fn end<'a>(
    ending: Ending,
    reader: &mut impl Reader<'a>,
    observer: &mut dyn Observer,
) -> Result<()> {
    let session = reader.session();
    let line = session.line_number(0);
    match ending {
        Ending::Finished { unterminated } if unterminated.trim_ascii().is_empty() => Ok(()),
        Ending::Finished { unterminated } => reader.unterminated(&unterminated, observer),
        Ending::LineTooLong => Err(Error::invalid(format!(
            "line {line} is longer than {} bytes; raise --max-line if that is no mistake",
            session.options.input.limits.line_bytes
        ))
        .about_line(line)),
        Ending::Failed(error)
            if error.kind() == ErrorKind::UnexpectedEof && !session.options.strict =>
        {
            let message = format!(
                "the compressed data stops early, in line {line}; these are the results up to there"
            );
            session.warn(WarningCode::Truncated, message);
            session.is_cut = true;
            Ok(())
        }
        // An export names its own line, which is not that of the text made from it.
        Ending::Failed(error) if error.to_string().starts_with("line ") => {
            Err(Error::invalid(error))
        }
        Ending::Failed(error) => {
            Err(Error::of_io(format_args!("cannot read line {line}"), error).about_line(line))
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::num::NonZero;

    use simtail_parsers::Time;

    use super::*;
    use crate::input::Input;
    use crate::metrics::summary::RunSummary;
    use crate::options::Options;
    use crate::pipeline::Unobserved;

    struct FaultyParser;

    impl Parser for FaultyParser {
        type Parsed = ();

        fn parse(&self, text: &[u8], (): &mut ()) -> u32 {
            assert!(!text.contains(&b'!'), "a fault in the parser");
            0
        }
    }

    struct IdleReader<'a>(Session<'a>);

    impl<'a> Reader<'a> for IdleReader<'a> {
        type Parser = FaultyParser;

        fn session(&mut self) -> &mut Session<'a> {
            &mut self.0
        }

        fn consume(&mut self, _: &[u8], (): &(), _: &mut dyn Observer) -> Result<ControlFlow<()>> {
            Ok(ControlFlow::Continue(()))
        }
    }

    impl View for IdleReader<'_> {
        fn snapshot(&mut self) -> Result<RunSummary> {
            Ok(RunSummary::default())
        }

        fn samples(&self) -> u64 {
            0
        }

        fn clock(&self) -> Option<Time> {
            None
        }
    }

    #[test]
    fn a_panic_in_a_parser_is_an_error_on_any_number_of_threads() {
        let lines = "a line\n".repeat(500);
        let mut file = tempfile::NamedTempFile::new().unwrap();
        write!(file, "{lines}!\n{lines}").unwrap();
        for threads in [1, 2, 3, 8] {
            let mut options =
                Options { threads: NonZero::new(threads).unwrap(), ..Options::default() };
            options.input.chunk_bytes = 16;
            let stream = Input::from_reader("stream", file.reopen().unwrap());
            for input in [Input::open(file.path()).unwrap(), stream.unwrap()] {
                let reader = &mut IdleReader(Session::new(&input, &options));
                let result =
                    drive(input.into_chunks(&options.input), FaultyParser, reader, &mut Unobserved);
                assert_eq!(result, Err(parser_failed()));
            }
        }
    }
}
