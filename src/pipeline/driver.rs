//! Parses the chunks of a text in parallel, and consumes them in file order.

use std::io::ErrorKind;
use std::ops::ControlFlow;

use memchr::memchr_iter;
use simtail_parsers::Malformed;

use super::Observer;
use super::jobs::{Consumer, Next, Supply, circulate};
use super::skipped::{OwnFormat, add_lines_with_zeros, line_at};
use crate::error::{Error, Result};
use crate::input::{Chunk, Chunks, Ending, Unread, zero_block_found};
use crate::warning::WarningCode;

/// The half of a format that needs no earlier line, and so runs on any thread.
pub(super) trait Parser: Send + Sync + 'static {
    /// Reused from chunk to chunk.
    type Parsed: Default + Send + 'static;
    /// Whether it reports each line with a zero byte itself, which spares a second look at the text.
    const FINDS_ZEROS: bool = false;

    /// Fills `parsed` from whole lines, adds those that give it nothing to `unread`, and returns
    /// the number of all. It need not add those that it knows as its own format's.
    fn parse(&self, text: &[u8], parsed: &mut Self::Parsed, unread: &mut Vec<Unread>) -> u32;
}

/// Does what [`Parser::parse`] does, with a function that takes a line and its index, and says
/// whether it knows the line.
#[inline]
pub(super) fn parse_lines(
    text: &[u8],
    unread: &mut Vec<Unread>,
    mut parse: impl FnMut(u32, &[u8]) -> Result<bool, Malformed>,
) -> u32 {
    let (mut index, mut offset) = (0, 0);
    for end in memchr_iter(b'\n', text) {
        match parse(index, &text[offset..end]) {
            Ok(true) => {}
            Ok(false) => unread.push(Unread::other(offset)),
            Err(cause) => unread.push(Unread::damaged(offset, cause)),
        }
        (index, offset) = (index + 1, end + 1);
    }
    index
}

/// The half of a format that sees the chunks in order.
pub(super) trait Reader<'a>: Consumer<'a> {
    type Parser: Parser;

    /// Takes successive lines, none of which is damaged.
    fn consume(
        &mut self,
        text: &[u8],
        parsed: &<Self::Parser as Parser>::Parsed,
        observer: &mut dyn Observer,
    ) -> Result<ControlFlow<()>>;

    /// Leaves out the next line.
    fn skip(&mut self, line: &[u8], cause: Option<Malformed>) -> Result<()> {
        self.session().skip(0, line, cause)
    }

    /// Whether a last line without a newline counts. A cut number still reads as a number.
    const TAKES_UNTERMINATED: bool = false;
}

#[derive(Default)]
struct Job<Parsed> {
    chunk: Chunk,
    parsed: Parsed,
    unread: Vec<Unread>,
    lines: u32,
}

struct Text<P> {
    chunks: Chunks,
    parser: P,
    format: OwnFormat,
}

impl<P: Parser> Supply for Text<P> {
    type Job = Job<P::Parsed>;
    const STREAM_THREADS: usize = 4;

    fn count(&self) -> Option<u64> {
        self.chunks.count()
    }

    fn fill(&self, job: &mut Self::Job) -> u64 {
        self.chunks.read(&mut job.chunk);
        job.unread.clear();
        job.lines = self.parser.parse(job.chunk.text(), &mut job.parsed, &mut job.unread);
        self.format.keep_faults(job.chunk.text(), &mut job.unread);
        if !P::FINDS_ZEROS {
            add_lines_with_zeros(job.chunk.text(), &mut job.unread);
        }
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
    circulate(
        Text { chunks, parser, format: reader.session().format },
        reader,
        observer,
        |Text { parser, .. }, job, reader, observer| {
            let flow = if job.unread.is_empty() {
                let flow = reader.consume(job.chunk.text(), &job.parsed, observer)?;
                reader.session().lines += u64::from(job.lines);
                flow
            } else {
                consume_around(job.chunk.text(), &job.unread, parser, reader, observer)?
            };
            match job.chunk.ending.take() {
                _ if flow.is_break() => Ok(Next::Stop),
                Some(ending) => end(ending, parser, reader, observer).map(|()| Next::End),
                None => Ok(Next::More),
            }
        },
    )
}

/// Parses the lines between the `unread` ones again. So each of those is met in its place,
/// and is reported with its own run.
fn consume_around<'a, R: Reader<'a>>(
    text: &[u8],
    unread: &[Unread],
    parser: &R::Parser,
    reader: &mut R,
    observer: &mut dyn Observer,
) -> Result<ControlFlow<()>> {
    let (mut start, mut parsed) = (0, Default::default());
    for next in unread.iter().map(Some).chain([None]) {
        let sound = &text[start..next.map_or(text.len(), |next| next.offset)];
        if !sound.is_empty() {
            let lines = parser.parse(sound, &mut parsed, &mut Vec::new());
            if reader.consume(sound, &parsed, observer)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            reader.session().lines += u64::from(lines);
        }
        if let Some(&Unread { offset, cause }) = next {
            let line = line_at(text, offset);
            start = offset + line.len();
            reader.skip(line, cause)?;
            reader.session().lines += 1;
        }
    }
    Ok(ControlFlow::Continue(()))
}

fn end<'a, R: Reader<'a>>(
    ending: Ending,
    parser: &R::Parser,
    reader: &mut R,
    observer: &mut dyn Observer,
) -> Result<()> {
    let session = reader.session();
    let line = session.line_number(0);
    match ending {
        Ending::Finished { unterminated } if unterminated.trim_ascii().is_empty() => Ok(()),
        Ending::Finished { unterminated } if unterminated.contains(&0) => {
            let found = format!("it ends in zero bytes, in line {line}, as after a crash");
            if session.options.strict {
                let message = format!("{found}; leave out --strict for the results up to there");
                return Err(Error::invalid(message).about_line(line));
            }
            session.warn(
                WarningCode::Truncated,
                format!("{found}; these are the results up to there"),
            );
            session.is_cut = true;
            Ok(())
        }
        Ending::Finished { unterminated } if R::TAKES_UNTERMINATED => {
            let (text, mut unread) = ([&unterminated[..], b"\n"].concat(), Vec::new());
            parser.parse(&text, &mut Default::default(), &mut unread);
            session.format.keep_faults(&text, &mut unread);
            consume_around(&text, &unread, parser, reader, observer).map(drop)
        }
        Ending::Finished { .. } => {
            let message = format!(
                "line {line} has no newline and may have been cut, so it is left out; let the \
                 simulator flush and close the file, or end the line"
            );
            session.warn(WarningCode::UnterminatedLine, message);
            session.is_cut = true;
            Ok(())
        }
        Ending::ZeroBytes => Err(Error::invalid(zero_block_found(line)).about_line(line)),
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

        fn parse(&self, text: &[u8], (): &mut (), _: &mut Vec<Unread>) -> u32 {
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
