//! What must be known of the files of a run before they are merged: their places, what all of them
//! keep of a packet, and their clocks. For real captures at several points that takes a whole pass.

use std::sync::Arc;

use simtail_parsers::ip::frame::Reader;

use super::capture::CaptureHead;
use super::part::{Layout, Notices, Part, Timing};
use super::part_names::places;
use crate::error::Result;
use crate::input::{Input, Trace};
use crate::packets::ip::{Alignment, Sampler};
use crate::pipeline::session::Session;
use crate::selection::is_real_time;

/// The nodes of files whose names give none are numbered from here, this far apart.
const UNNAMED_NODES: i32 = 1 << 17;

type Opener = Box<dyn Fn() -> Result<Input>>;

/// Returns the `inputs` as they were, but that a pipe which had to be read is then a copy.
pub(super) fn look(mut inputs: Vec<Input>, session: &Session<'_>) -> Result<(Vec<Input>, Layout)> {
    let head =
        |input: &mut Input| CaptureHead::of(input).map_err(|error| error.in_file(&input.name));
    let heads = inputs.iter_mut().map(head).collect::<Result<Vec<_>>>()?;
    let first = heads.iter().flatten().filter_map(|head| head.first_time).max();
    let origin = first.filter(|&time| is_real_time(time) && heads.iter().all(Option::is_some));
    let names = Vec::from_iter(inputs.iter().map(|input| &*input.name));
    let mut named = places(&names, |index| heads[index].as_ref().is_some_and(|head| head.is_wifi));
    // The numbers in the names of real captures are dates, or anything else.
    if origin.is_some() && names.len() > 1 {
        named.fill(None);
    }
    let trusts_ids = origin.is_none() && named.iter().all(Option::is_some);
    let unnamed =
        |index: usize| (UNNAMED_NODES.wrapping_mul(index as i32 + i32::from(names.len() > 1)), 0);
    let places =
        named.iter().enumerate().map(|(index, place)| place.unwrap_or(unnamed(index))).collect();
    let mut telling_bytes = heads
        .iter()
        .flatten()
        .fold(Reader::TELLING_BYTES, |least, head| least.min(head.bytes_kept));
    if heads.len() == 1 && heads.iter().flatten().all(|head| head.interfaces < 2) {
        telling_bytes = Reader::TELLING_BYTES;
    }
    let reader = Reader::new(telling_bytes, trusts_ids);
    let layout = Layout { places, reader, timing: origin.map_or(Timing::AsWritten, Timing::Since) };
    let points: usize = heads.iter().flatten().map(|head| head.interfaces).sum();
    if origin.is_none() || points < 2 || session.is_live {
        return Ok((inputs, layout));
    }
    let (mut kept, mut openers) = (Vec::new(), Vec::<Opener>::new());
    for input in inputs {
        match Trace::behind(&input) {
            Some(trace) => {
                openers.push(Box::new(move || trace.open()));
                kept.push(Some(input));
            }
            None => {
                openers.push(Box::new(input.spooled()?));
                kept.push(None);
            }
        }
    }
    let layout =
        aligned(&openers, Layout { timing: Timing::AsWritten, ..layout }, telling_bytes, session)?;
    let inputs = kept.into_iter().zip(openers).map(|(input, open)| input.map_or_else(open, Ok));
    Ok((inputs.collect::<Result<_>>()?, layout))
}

fn aligned(
    files: &[Opener],
    layout: Layout,
    telling_bytes: usize,
    session: &Session<'_>,
) -> Result<Layout> {
    let options = session.options;
    let (mut sampler, mut counts, mut bytes_kept) =
        (Sampler::new(options.input.limits), Vec::new(), telling_bytes);
    for (index, open) in files.iter().enumerate() {
        let mut part = Part::new(open()?, index, &layout, options, session.format)?;
        // The second pass says them again.
        let mut notices = Notices::default();
        while let Some((_, seen)) = part.peek(&mut notices)? {
            sampler.add(seen)?;
            part.advance();
            if part.is_drained() {
                notices = Notices::default();
                options.check_cancelled()?;
            }
        }
        if let Some(capture) = part.capture() {
            counts.extend_from_slice(&capture.counts);
            bytes_kept = bytes_kept.min(capture.reader.bytes_kept());
        }
    }
    if bytes_kept < telling_bytes {
        let layout = Layout { reader: Reader::new(bytes_kept, false), ..layout };
        return aligned(files, layout, bytes_kept, session);
    }
    let alignment = Alignment::of(sampler, &counts, files.len(), &options.input.captures)?;
    Ok(Layout { timing: Timing::Aligned(Arc::new(alignment)), ..layout })
}
