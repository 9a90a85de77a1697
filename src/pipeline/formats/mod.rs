//! A reader for each format, and the choice among them.

mod ns2;
mod vec;

use simtail_parsers::{Format, detect};

use super::Observer;
use super::session::Session;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::metrics::summary::Summary;

/// How far into a file a telling line is looked for.
const LONGEST_HEAD: usize = 8 << 20;

pub(super) fn read(
    mut input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<Summary>> {
    let options = &session.options.input;
    let format = match options.format {
        Some(format) => format,
        None => recognise(&mut input)?,
    };
    match format {
        Format::Ns2 => ns2::read(input.into_chunks(options), session, observer),
        _ => vec::read(input.into_chunks(options), session, observer),
    }
}

fn recognise(input: &mut Input) -> Result<Format> {
    let mut searched = 0;
    loop {
        let head = input.head();
        if let Some(format) = detect(&head[searched..]) {
            return Ok(format);
        }
        searched = memchr::memrchr(b'\n', head).map_or(0, |newline| newline + 1);
        let is_binary = head.contains(&0);
        if is_binary || head.len() >= LONGEST_HEAD || !input.read_more()? {
            return Err(Error::invalid(match input.head().trim_ascii() {
                [] => "it is empty; check that the simulation ran and closed its trace",
                _ if is_binary => "it is a binary file, not a trace",
                _ => {
                    "it is no ns-2 trace and no OMNeT++ result file; if it is, name the format with --input-format"
                }
            }));
        }
    }
}
