//! Parses the chunks of a text in parallel, and consumes them in file order.

use std::io::ErrorKind;
use std::ops::ControlFlow;

use super::Observer;
use super::jobs::{Consumer, Next, Supply, circulate};
use crate::error::{Error, Result};
use crate::input::{Chunk, Chunks, Ending};
use crate::warning::WarningCode;

/// The half of a format that needs no earlier line, and so runs on any thread.
pub(super) trait Parser: Send + Sync + 'static {
    /// Reused from chunk to chunk.
    type Parsed: Default + Send + 'static;

    /// Fills `parsed` from whole lines and returns their number.
    fn parse(&self, text: &[u8], parsed: &mut Self::Parsed) -> u32;
}

/// The half of a format that sees the chunks in order.
pub(super) trait Reader<'a>: Consumer<'a> {
    type Parser: Parser;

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

#[derive(Default)]
struct Job<Parsed> {
    chunk: Chunk,
    parsed: Parsed,
    lines: u32,
}

struct Text<P> {
    chunks: Chunks,
    parser: P,
}

impl<P: Parser> Supply for Text<P> {
    type Job = Job<P::Parsed>;
    const STREAM_THREADS: usize = 4;

    fn count(&self) -> Option<u64> {
        self.chunks.count()
    }

    fn fill(&self, job: &mut Self::Job) -> u64 {
        self.chunks.read(&mut job.chunk);
        job.lines = self.parser.parse(job.chunk.text(), &mut job.parsed);
        job.chunk.number
    }
}

/// Feeds all of `chunks` to `reader`.
pub(super) fn drive<'a, R: Reader<'a>>(
    chunks: Chunks,
    parser: R::Parser,
    reader: &mut R,
    observer: &mut dyn Observer,
) -> Result<()> {
    circulate(Text { chunks, parser }, reader, observer, |_, job, reader, observer| {
        if reader.consume(job.chunk.text(), &job.parsed, observer)?.is_break() {
            return Ok(Next::Stop);
        }
        reader.session().lines += u64::from(job.lines);
        match job.chunk.ending.take() {
            Some(ending) => end(ending, reader, observer).map(|()| Next::End),
            None => Ok(Next::More),
        }
    })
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
    use crate::pipeline::jobs::parser_failed;
    use crate::pipeline::session::Session;
    use crate::pipeline::{Unobserved, View};

    struct FaultyParser;

    impl Parser for FaultyParser {
        type Parsed = ();

        fn parse(&self, text: &[u8], (): &mut ()) -> u32 {
            assert!(!text.contains(&b'!'), "a fault in the parser");
            0
        }
    }

    struct IdleReader<'a>(Session<'a>);

    impl<'a> Consumer<'a> for IdleReader<'a> {
        fn session(&mut self) -> &mut Session<'a> {
            &mut self.0
        }
    }

    impl<'a> Reader<'a> for IdleReader<'a> {
        type Parser = FaultyParser;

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
