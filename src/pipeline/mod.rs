//! Wires an input, its parsers and the stages together, and returns a summary of each run.

mod choice;
mod driver;
mod flow_run;
pub(crate) mod formats;
mod jobs;
mod observer;
mod packet_run;
mod session;
mod stages;
mod stop;
mod timelines;
mod vector_reader;
mod vector_run;

pub(crate) use observer::{Beside, Observer, Unobserved, View};
pub(crate) use stop::StopWatcher;
pub(crate) use timelines::TimelineRecorder;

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
    let mut cancellation = observer::Cancellation(options.cancel.as_deref());
    cancellation.poll()?;
    let name = input.name.clone();
    let session = Session::new(&input, options);
    formats::read(input, session, &mut Beside(observer, &mut cancellation))
        .map_err(|error| error.in_file(name))
}
