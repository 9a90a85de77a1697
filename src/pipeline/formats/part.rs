//! One capture, or one of the many files of a run, as sightings in the order of time.

use std::io::{ErrorKind, Read};
use std::sync::Arc;

use memchr::{memchr_iter, memrchr};
use simtail_parsers::Time;
use simtail_parsers::ip::frame::Reader;
use simtail_parsers::ip::ns3::is_event;

use super::capture::{self, Capture};
use super::ip_run::starts_anew;
use super::ns3::LineParser;
use super::part_names::Place;
use super::sorter::Sorter;
use crate::error::{Error, Result};
use crate::input::{Input, Unread, zero_block_found};
use crate::options::Options;
use crate::packets::ip::{Alignment, FrameCounts, Sighting};
use crate::pipeline::driver::Parser;
use crate::pipeline::skipped::{OwnFormat, Skipped, line_at};
use crate::warning::WarningCode;

/// The bytes that all parts read at a time, and the least and most for each.
const READ_BYTES: [usize; 3] = [8 << 20, 4 << 10, 128 << 10];
/// Time may go back by so much without harm.
const SLACK: Time = Time::from_picos(Time::SECOND.picos() / 100);

/// What is to be said of the parts.
#[derive(Default)]
pub(super) struct Notices {
    pub(super) warnings: Vec<(WarningCode, String)>,
    /// The counts so far of the captures with these indices.
    pub(super) frames: Vec<(usize, Vec<FrameCounts>)>,
}

/// What the times of the files count from.
#[derive(Clone)]
pub(super) enum Timing {
    AsWritten,
    /// A real clock, and the moment at which the run began.
    Since(Time),
    Aligned(Arc<Alignment>),
}

/// How the files of one run are read.
#[derive(Clone)]
pub(super) struct Layout {
    /// By file.
    pub(super) places: Vec<Place>,
    pub(super) reader: Reader,
    pub(super) timing: Timing,
}

enum Content {
    Capture(Box<Capture>),
    /// With the lines so far.
    Trace(Box<LineParser>, u64),
}

/// One file.
pub(super) struct Part {
    /// What comes before its messages: its name, if it is one of several.
    label: String,
    index: usize,
    timing: Timing,
    sorter: Sorter,
    /// How many doubtful frames have been reported.
    reported: u64,
    reader: Box<dyn Read + Send>,
    content: Content,
    /// Its first `filled` bytes have been read and not parsed. It never shrinks, so that it is
    /// zeroed only once.
    buffer: Vec<u8>,
    filled: usize,
    read_bytes: usize,
    longest_line: usize,
    is_strict: bool,
    format: OwnFormat,
    skipped: Skipped,
    is_over: bool,
    /// What has been parsed, each with the number of its run. The first `taken` have been merged.
    ready: Vec<(u32, Sighting)>,
    taken: usize,
    /// The run and the time of the latest sighting that was parsed.
    latest: Option<(u32, Time)>,
}

impl Part {
    pub(super) fn new(
        mut input: Input,
        index: usize,
        layout: &Layout,
        options: &Options,
        format: OwnFormat,
    ) -> Result<Self> {
        let (place, count) = (layout.places[index], layout.places.len());
        input.read_at_least(4).map_err(|error| error.in_file(&input.name))?;
        let content =
            if capture::SIGNATURES.iter().any(|signature| input.head().starts_with(signature)) {
                Content::Capture(Box::new(Capture::new(&input.name, place, layout.reader.clone())))
            } else {
                input.read_at_least(4 << 10).map_err(|error| error.in_file(&input.name))?;
                if !input.head().trim_ascii().is_empty()
                    && !input.head().split(|&byte| byte == b'\n').any(is_event)
                {
                    return Err(Error::invalid(
                        "it is no ns-3 trace and no capture, and only those can be merged",
                    )
                    .in_file(&input.name));
                }
                Content::Trace(Box::new(LineParser::new(place, options)), 0)
            };
        Ok(Self {
            label: if count > 1 { format!("{}: ", input.name) } else { String::new() },
            index,
            timing: layout.timing.clone(),
            sorter: Sorter::default(),
            reported: 0,
            reader: input.into_reader(),
            content,
            buffer: Vec::new(),
            filled: 0,
            read_bytes: (READ_BYTES[0] / count).clamp(READ_BYTES[1], READ_BYTES[2]),
            longest_line: options.input.limits.line_bytes,
            is_strict: options.strict,
            format,
            skipped: Skipped::default(),
            is_over: false,
            ready: Vec::new(),
            taken: 0,
            latest: None,
        })
    }

    pub(super) fn capture(&self) -> Option<&Capture> {
        if let Content::Capture(capture) = &self.content { Some(capture) } else { None }
    }

    /// Its name, if it is one of several.
    pub(super) fn name(&self) -> &str {
        self.label.trim_end_matches(": ")
    }

    /// Its label, and how many runs it has had, unless it is empty.
    pub(super) fn runs(&self) -> Option<(&str, u32)> {
        self.latest.map(|(run, _)| (&*self.label, run + 1))
    }

    /// Whether the next sighting takes a read.
    pub(super) fn is_drained(&self) -> bool {
        self.taken == self.ready.len()
    }

    /// Moves the next sighting to `merged`, if it is ready.
    #[inline]
    pub(super) fn take(&mut self, merged: &mut Vec<Sighting>) {
        if let Some((_, seen)) = self.ready.get(self.taken) {
            merged.push(*seen);
            self.advance();
        }
    }

    /// Passes the sighting that [`Self::peek`] has given.
    #[inline]
    pub(super) fn advance(&mut self) {
        self.taken += 1;
    }

    /// The next sighting; `None` at the end.
    #[inline]
    pub(super) fn peek(&mut self, notices: &mut Notices) -> Result<Option<&(u32, Sighting)>> {
        while self.is_drained() && !self.is_over {
            self.read_more(notices)?;
        }
        Ok(self.ready.get(self.taken))
    }

    fn doubt(&self, code: WarningCode, message: &str, notices: &mut Notices) -> Result<()> {
        let message = format!("{}{message}", self.label);
        if self.is_strict && code != WarningCode::TimeOrder {
            return Err(Error::invalid(message));
        }
        notices.warnings.push((code, message));
        Ok(())
    }

    #[inline(never)]
    fn read_more(&mut self, notices: &mut Notices) -> Result<()> {
        self.ready.clear();
        self.taken = 0;
        let end = self.filled + self.read_bytes.max(self.filled);
        self.buffer.resize(self.buffer.len().max(end), 0);
        let read = self.reader.read(&mut self.buffer[self.filled..end]);
        self.filled += *read.as_ref().unwrap_or(&0);
        match read {
            Ok(1..) => return self.parse(notices),
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            Err(error) if error.kind() != ErrorKind::UnexpectedEof => {
                return Err(Error::of_io(format_args!("{}cannot read it", self.label), error));
            }
            Ok(0) if self.filled == 0 => {}
            _ => {
                let place = match &self.content {
                    Content::Capture(capture) => format!("record {}", capture.records() + 1),
                    Content::Trace(_, lines) => format!("line {}", lines + 1),
                };
                self.doubt(
                    WarningCode::Truncated,
                    &format!("it stops early, in {place}; these are the results up to there"),
                    notices,
                )?;
            }
        }
        self.is_over = true;
        self.order(notices)
    }

    fn parse(&mut self, notices: &mut Notices) -> Result<()> {
        let (bytes, mut used, label) = (&self.buffer[..self.filled], 0, &self.label);
        match &mut self.content {
            Content::Capture(capture) => loop {
                let mut take = |mut seen: Sighting| {
                    let written = seen.time;
                    match &self.timing {
                        Timing::AsWritten => return self.ready.push((0, seen)),
                        Timing::Since(origin) => seen.time = written - *origin,
                        Timing::Aligned(alignment) => alignment.apply(&mut seen),
                    }
                    self.sorter.add(seen, written);
                };
                match capture.record(&bytes[used..], &mut take) {
                    Ok(0) => break,
                    Ok(length) => used += length,
                    Err(cause) => {
                        return Err(Error::invalid(format!(
                            "{label}record {}: {cause}; copy the file again, or mend it with \
                             `pcapfix`",
                            capture.records() + 1
                        )));
                    }
                }
            },
            Content::Trace(parser, lines) => {
                used = memrchr(b'\n', bytes).map_or(0, |end| end + 1);
                let (text, mut unread) = (&bytes[..used], Vec::new());
                let count = parser.parse(text, &mut self.ready, &mut unread);
                self.format.keep_faults(text, &mut unread);
                let (mut counted, mut index) = (0, 0);
                for &Unread { offset, cause } in &unread {
                    index += memchr_iter(b'\n', &text[counted..offset]).count() as u32;
                    counted = offset;

                    let (number, line) = (*lines + u64::from(index) + 1, line_at(text, offset));
                    let added = self.skipped.add(number, line, cause, self.format, self.is_strict);
                    added.map_err(|error| {
                        Error::invalid(format!("{label}{}", error.with_flags()))
                    })?;
                }
                if !unread.is_empty() {
                    let said = self.skipped.warnings();
                    notices
                        .warnings
                        .extend(said.map(|(code, message)| (code, format!("{label}{message}"))));
                }
                *lines += u64::from(count);
                if bytes.len() - used > self.longest_line {
                    if bytes[used..].contains(&0) {
                        return Err(Error::invalid(format!(
                            "{label}{}",
                            zero_block_found(*lines + 1)
                        )));
                    }
                    return Err(Error::invalid(format!(
                        "{label}line {} is longer than {} bytes; raise --max-line if that is no \
                         mistake",
                        *lines + 1,
                        self.longest_line
                    )));
                }
            }
        }
        self.buffer.copy_within(used..self.filled, 0);
        self.filled -= used;
        self.order(notices)
    }

    /// Readies the sightings that no earlier one can follow, and tells the runs apart.
    fn order(&mut self, notices: &mut Notices) -> Result<()> {
        self.sorter.release(self.is_over, &mut self.ready);
        if let Content::Capture(capture) = &self.content {
            let doubtful =
                capture.counts.iter().map(FrameCounts::doubtful).fold(0, u64::saturating_add);
            if std::mem::replace(&mut self.reported, doubtful) != doubtful || self.is_over {
                notices.frames.push((self.index, capture.counts.clone()));
            }
        }
        let (is_trace, mut back) = (self.capture().is_none(), None);
        for (run, Sighting { time, .. }) in &mut self.ready {
            let (earlier, before) = self.latest.unwrap_or((0, *time));
            let is_next = is_trace && starts_anew(*time, before);
            if !is_next && *time + SLACK < before {
                back.get_or_insert((before, *time));
            }
            *run = earlier + u32::from(is_next);
            self.latest = Some((*run, *time));
        }
        if let Some((before, time)) = back {
            let message = format!(
                "time goes back from {before} s to {time} s, so delays and throughput may be \
                 wrong; sort it by time, as with `reordercap`"
            );
            self.doubt(WarningCode::TimeOrder, &message, notices)?;
        }

        Ok(())
    }
}
