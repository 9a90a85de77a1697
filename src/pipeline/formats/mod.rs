//! A reader for each format, and the choice among them.

mod columns;
mod elog;
#[cfg(test)]
mod fuzz;
mod index;
mod ns2;
mod recognise;
mod sca;
mod vec;

use simtail_parsers::Format;
use simtail_parsers::omnetpp::csv_export::Header;

use super::Observer;
use super::session::Session;
use crate::error::{Error, Result};
use crate::input::{Input, convert};
use crate::metrics::summary::RunSummary;
use recognise::recognise;

pub(super) fn read(
    mut input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    let options = &session.options.input;
    if input.is_database() {
        return read_converted(input.through_database()?, "SQLite", session, observer);
    }
    let format = match options.format.or(options.columns.are_named().then_some(Format::Columns)) {
        Some(format) => format,
        None => recognise(&mut input, options)?,
    };
    if format != Format::EventLog && !options.sinks.is_empty() {
        return Err(Error::invalid("--sink is for event logs (.elog), and this file is none"));
    }
    match format {
        Format::Ns2 => ns2::read(input.into_chunks(options), session, observer),
        Format::EventLog => elog::read(input.into_chunks(options), session, observer),
        Format::Columns => columns::read(input, session, observer),
        Format::CsvExport => {
            let header = export_header(&mut input)?;
            let limits = options.limits;
            let input = input.through(|text| convert::csv_export_as_text(text, &header, limits))?;
            read_converted(input, "CSV-R", session, observer)
        }
        _ => index::read(input, session, observer),
    }
}

fn export_header(input: &mut Input) -> Result<Header> {
    input.read_at_least(4 << 10)?;
    let header = input.head().split(|&byte| byte == b'\n').find_map(Header::parse);
    header.ok_or_else(|| Error::invalid("it does not start with the header of a CSV-R export"))
}

fn read_converted(
    input: Input,
    container: &str,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Result<Vec<RunSummary>> {
    let mut runs = vec::read(input.into_chunks(&session.options.input), session, observer)?;
    runs.iter_mut().for_each(|run| run.layouts = vec![container.into()]);
    Ok(runs)
}
