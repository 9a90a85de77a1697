//! Reads a capture, or the many traces or captures of one run, in the order of time.
//!
//! A second thread reads, parses and merges, so that this one can watch while a live file is silent.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{ErrorKind, Read};
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
use memchr::memrchr;
use simtail_parsers::Time;
use simtail_parsers::ip::ns3::is_event;

use super::capture::{self, Capture};
use super::ip_run::{IpRun, place_of};
use super::ns3::{self, LineParser, Lines};
use crate::error::{Error, Result};
use crate::input::{Input, Pace, open_part};
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::packets::ip::Sighting;
use crate::pipeline::Observer;
use crate::pipeline::driver::Parser;
use crate::pipeline::session::Session;
use crate::warning::WarningCode;

const TICK: Duration = Duration::from_millis(100);
const BATCH: usize = 2048;
/// The bytes that all parts read at a time, and the least and most for each.
const READ_BYTES: [usize; 3] = [8 << 20, 4 << 10, 128 << 10];
/// The nodes of files whose names give none are numbered from here, this far apart.
const UNNAMED_NODES: i32 = 1 << 17;
/// The records of real captures are out of order by less.
const SLACK: Time = Time::from_picos(Time::SECOND.picos() / 100);

enum Message {
    Sightings(Vec<Sighting>),
    Warning(WarningCode, String),
    /// A link type is not read.
    Unread(String),
    Failed(Error),
    Done,
}

pub(super) fn read(
    input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    let (count, is_live) = (input.parts.len(), input.pace != Pace::Whole);
    // Sizes and gaps are most of what a single capture shows.
    let mut options = session.options.clone();
    options.with.arrivals |= count == 0;
    let session = session.with_options(&options);
    let parts = match count {
        0 => vec![Part::new(input, 0, 1, &options)?],
        _ => {
            let open = |(index, path): (usize, &std::path::PathBuf)| {
                Part::new(open_part(path, &input.progress)?, index, count, &options)
            };
            input.parts.iter().enumerate().map(open).collect::<Result<_>>()?
        }
    };
    let is_capture = parts.iter().any(|part| matches!(part.content, Content::Capture(_)));
    let mut run = IpRun::new(session, if is_capture { capture::NAME } else { ns3::NAME })?;
    run.layouts.extend((count > 0).then(|| format!("{count} files")));

    let (sender, messages) = bounded(4);
    let work = move || {
        let end = merge(parts, is_live, &sender).map_or_else(Message::Failed, |()| Message::Done);
        let _ = sender.send(end);
    };
    // It is not joined, since it may be waiting for a pipe. It ends with the channel.
    std::thread::Builder::new()
        .name("parser".into())
        .spawn(work)
        .map_err(|error| Error::of_thread("--threads", error))?;
    'messages: loop {
        match messages.recv_timeout(TICK) {
            Ok(Message::Sightings(sightings)) => {
                let mut next_check = observer.next_check();
                for seen in &sightings {
                    if run.add(seen, &mut next_check, observer)?.is_break() {
                        break 'messages;
                    }
                }
                run.flush(observer)?;
            }
            Ok(Message::Warning(code, message)) => run.session.warn(code, message),
            Ok(Message::Unread(reason)) => {
                run.session.warn(WarningCode::PartialTrace, reason.clone());
                run.unread = Some(reason);
            }
            Ok(Message::Failed(error)) => return Err(error),
            Ok(Message::Done) => break,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::invalid(
                    "its reader failed, which is a fault in simtail; please report it with the file",
                ));
            }
        }
        if observer.tick(&mut run)?.is_break() {
            break;
        }
    }
    Ok(vec![run.end(observer)?])
}

fn merge(mut parts: Vec<Part>, is_live: bool, sender: &Sender<Message>) -> Result<()> {
    let (mut heap, mut batch) = (BinaryHeap::new(), Vec::with_capacity(BATCH));
    for (index, part) in parts.iter_mut().enumerate() {
        heap.extend(part.peek(sender)?.map(|seen| Reverse((seen.order(), index))));
    }
    while let Some(mut first) = heap.peek_mut() {
        let index = first.0.1;
        let part = &mut parts[index];
        batch.extend(part.ready.pop());
        if batch.len() >= BATCH || is_live && part.ready.is_empty() {
            let full = std::mem::replace(&mut batch, Vec::with_capacity(BATCH));
            if sender.send(Message::Sightings(full)).is_err() {
                return Ok(());
            }
        }
        match part.peek(sender)? {
            Some(seen) => *first = Reverse((seen.order(), index)),
            None => drop(PeekMut::pop(first)),
        }
    }
    let _ = sender.send(Message::Sightings(batch));
    Ok(())
}

enum Content {
    Capture(Capture),
    /// With the lines so far.
    Trace(Box<LineParser>, u64),
}

/// One file.
struct Part {
    /// What comes before its messages: its name, if it is one of several.
    label: String,
    reader: Box<dyn Read + Send>,
    content: Content,
    /// What has been read and not parsed.
    bytes: Vec<u8>,
    read_bytes: usize,
    longest_line: usize,
    is_strict: bool,
    is_over: bool,
    /// What has been parsed, the next last.
    ready: Vec<Sighting>,
    latest: Option<Time>,
}

impl Part {
    fn new(mut input: Input, index: usize, count: usize, options: &Options) -> Result<Self> {
        let unnamed = (UNNAMED_NODES.wrapping_mul(index as i32), 0);
        let place = place_of(&input.name).unwrap_or(if count > 1 {
            (unnamed.0.wrapping_add(UNNAMED_NODES), 0)
        } else {
            unnamed
        });
        input.read_at_least(4).map_err(|error| error.in_file(&input.name))?;
        let content =
            if capture::SIGNATURES.iter().any(|signature| input.head().starts_with(signature)) {
                Content::Capture(Capture::new(place))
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
            reader: input.into_reader(),
            content,
            bytes: Vec::new(),
            read_bytes: (READ_BYTES[0] / count).clamp(READ_BYTES[1], READ_BYTES[2]),
            longest_line: options.input.limits.line_bytes,
            is_strict: options.strict,
            is_over: false,
            ready: Vec::new(),
            latest: None,
        })
    }

    /// The next sighting; `None` at the end.
    #[inline]
    fn peek(&mut self, sender: &Sender<Message>) -> Result<Option<&Sighting>> {
        while self.ready.is_empty() && !self.is_over {
            self.read_more(sender)?;
        }
        Ok(self.ready.last())
    }

    fn doubt(&self, code: WarningCode, message: &str, sender: &Sender<Message>) -> Result<()> {
        let message = format!("{}{message}", self.label);
        if self.is_strict && code != WarningCode::TimeOrder {
            return Err(Error::invalid(message));
        }
        let _ = sender.send(Message::Warning(code, message));
        Ok(())
    }

    fn read_more(&mut self, sender: &Sender<Message>) -> Result<()> {
        let known = self.bytes.len();
        self.bytes.resize(known + self.read_bytes.max(known), 0);
        let read = self.reader.read(&mut self.bytes[known..]);
        self.bytes.truncate(known + *read.as_ref().unwrap_or(&0));
        match read {
            Ok(1..) => return self.parse(sender),
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            Err(error) if error.kind() != ErrorKind::UnexpectedEof => {
                return Err(Error::of_io(format_args!("{}cannot read it", self.label), error));
            }
            Ok(0) if self.bytes.is_empty() => {}
            _ => {
                let place = match &self.content {
                    Content::Capture(capture) => format!("record {}", capture.records() + 1),
                    Content::Trace(_, lines) => format!("line {}", lines + 1),
                };
                self.doubt(
                    WarningCode::Truncated,
                    &format!("it stops early, in {place}; these are the results up to there"),
                    sender,
                )?;
            }
        }
        self.is_over = true;
        if let Content::Capture(Capture { unread_link_type: Some(kind), .. }) = self.content {
            let reason = format!(
                "{}its frames of link type {kind} are not read; for 802.15.4, capture or trace at IP level, with EnablePcapIpv6All",
                self.label
            );
            let _ = sender.send(Message::Unread(reason));
        }
        Ok(())
    }

    fn parse(&mut self, sender: &Sender<Message>) -> Result<()> {
        let (mut used, mut damage, label) = (0, None, &self.label);
        match &mut self.content {
            Content::Capture(capture) => loop {
                match capture.record(&self.bytes[used..], &mut |seen| self.ready.push(seen)) {
                    Ok(0) => break,
                    Ok(length) => used += length,
                    Err(cause) => {
                        return Err(Error::invalid(format!(
                            "{label}record {}: {cause}; copy the file again, or mend it with `pcapfix`",
                            capture.records() + 1
                        )));
                    }
                }
            },
            Content::Trace(parser, lines) => {
                used = memrchr(b'\n', &self.bytes).map_or(0, |end| end + 1);
                let mut parsed = Lines::default();
                let before = *lines;
                *lines += u64::from(parser.parse(&self.bytes[..used], &mut parsed));
                self.ready.extend(parsed.sightings.iter().map(|own| own.1));
                damage = parsed.damaged.first().map(|&(index, _, cause)| format!("line {} is damaged ({cause}); it and any others like it are skipped, which --strict makes an error", before + u64::from(index) + 1));
                if self.bytes.len() - used > self.longest_line {
                    return Err(Error::invalid(format!(
                        "{label}line {} is longer than {} bytes; raise --max-line if that is no mistake",
                        *lines + 1,
                        self.longest_line
                    )));
                }
            }
        }
        self.bytes.drain(..used);
        damage.map_or(Ok(()), |damage| self.doubt(WarningCode::MalformedLines, &damage, sender))?;
        let mut latest = self.latest;
        let back = self.ready.iter().find_map(|seen| {
            latest
                .replace(seen.time)
                .filter(|&before| seen.time + SLACK < before)
                .map(|before| (before, seen.time))
        });
        if let Some((before, time)) = back {
            let message = format!(
                "time goes back from {before} s to {time} s, so delays and throughput may be wrong; sort it by time, as with `reordercap`"
            );
            self.doubt(WarningCode::TimeOrder, &message, sender)?;
        }
        self.latest = self.ready.last().map(|seen| seen.time).or(self.latest);
        self.ready.reverse();
        Ok(())
    }
}
