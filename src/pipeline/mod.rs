//! Wires an input, its parsers and the stages together, and returns a summary of each run.

mod choice;
mod driver;
mod flow_run;
mod formats;
mod observer;
mod session;
mod stages;
mod stop;
mod vector_run;

pub(crate) use observer::{Beside, Observer, Unobserved, View};
pub(crate) use stop::StopWatcher;

use crate::error::{Error, Result};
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
    check(options)?;
    let name = input.name.clone();
    let session = Session::new(&input, options);
    formats::read(input, session, observer).map_err(|error| error.at(name))
}

/// Refuses options that no input could satisfy.
pub(crate) fn check(options: &Options) -> Result<()> {
    let spans = [
        ("--every", Some(options.every)),
        ("--max-delay", options.max_delay),
        ("--cycle", options.cycle),
    ];
    if let Some((option, _)) =
        spans.iter().find(|span| span.1.is_some_and(|time| time.picos() <= 0))
    {
        return Err(Error::invalid(format!("{option} must be above zero")));
    }
    match (options.warmup, options.until) {
        (Some(from), Some(until)) if from >= until => {
            Err(Error::invalid("--until must be later than --warmup"))
        }
        _ => Ok(()),
    }
}
