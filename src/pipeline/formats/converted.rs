//! OMNeT++'s other containers, read as the text result file that they stand for.

use std::path::Path;

use simtail_parsers::omnetpp::csv_export::Header;
use simtail_parsers::omnetpp::sheet_export;

use super::{Runs, vec};
use crate::error::{Error, Result};
use crate::input::{Input, Pace, convert};
use crate::pipeline::Observer;
use crate::pipeline::session::Session;

pub(super) fn read_csv_export(
    mut input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Runs {
    let (header, limits) = (export_header(&mut input)?, session.options.input.limits);
    let input = input
        .without_zeros()?
        .through(|text| convert::csv_export_as_text(text, &header, limits))?;
    read_converted(input, "CSV-R", session, observer)
}

pub(super) fn read_sheet_export(
    mut input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Runs {
    input.read_at_least(32 << 10)?;
    let dialect = input.head().split(|&byte| byte == b'\n').find_map(sheet_export::dialect);
    let dialect = dialect
        .ok_or_else(|| Error::invalid("it does not start with a header of a CSV-S export"))?;
    let input = input.without_zeros()?.through(|text| {
        convert::sheet_export_as_text(text, dialect, session.options.input.limits)
    })?;
    read_converted(input, "CSV-S", session, observer)
}

pub(super) fn read_json_export(
    input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Runs {
    let input = input
        .without_zeros()?
        .through(|text| convert::json_export_as_text(text, session.options.input.limits))?;
    read_converted(input, "JSON", session, observer)
}

pub(super) fn read_sqlite(
    mut input: Input,
    session: Session<'_>,
    observer: &mut dyn Observer,
) -> Runs {
    if std::mem::replace(&mut input.pace, Pace::Whole) == Pace::Followed {
        return Err(Error::invalid(
            "an SQLite file cannot be followed; record the text form, or leave out --follow",
        ));
    }
    let input = match input.plain_path().map(Path::to_owned) {
        Some(path) => input.through(|_| convert::sqlite_file_as_text(&path)),
        None => input.through(convert::sqlite_stream_as_text),
    };
    read_converted(input?, "SQLite", session, observer)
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
) -> Runs {
    let mut runs =
        vec::read(input.into_chunks(&session.options.input), Some(true), session, observer)?;
    runs.iter_mut().for_each(|run| run.layouts = vec![container.into()]);
    Ok(runs)
}
