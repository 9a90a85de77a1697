//! Wires an input, its parsers and the stages together, and returns a summary of each run.

mod choice;
mod driver;
mod flow_run;
pub(crate) mod formats;
mod jobs;
mod observer;
mod packet_run;
mod session;
mod skipped;
mod stages;
mod stop;

mod vector_reader;
mod vector_run;

pub(crate) use observer::{Beside, Observer, OnTick, Unobserved, View};
pub(crate) use stop::StopWatcher;

use std::ops::ControlFlow;

use crate::error::Result;
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use session::Session;

/// Reads `input` to its end, or until `observer` stops it. There is at least one run.
pub(crate) fn summarise(
    input: Input,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    options.check()?;
    let poll = || options.check_cancelled().map(ControlFlow::Continue);
    let _ = poll()?;
    let name = input.name.clone();
    let session = Session::new(&input, options);
    formats::read(input, session, &mut Beside(observer, &mut OnTick(poll)))
        .map_err(|error| error.in_file(name))
}
