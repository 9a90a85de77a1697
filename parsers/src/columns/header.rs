use super::cells::comment;
use super::number::is_number;
use super::{Column, Separator};
use crate::text;

/// Units that are known without brackets around them, besides those of time.
const UNITS: [&str; 14] = [
    "b", "bit", "bits", "byte", "bytes", "bps", "kbps", "mbps", "gbps", "bit/s", "pk", "min", "h",
    "%",
];

pub(super) fn power_of_second(unit: &str) -> Option<i32> {
    Some(match unit.to_lowercase().as_str() {
        "s" | "sec" | "secs" | "second" | "seconds" => 0,
        "ms" | "msec" | "millis" | "milliseconds" => -3,
        "us" | "\u{b5}s" | "\u{3bc}s" | "usec" | "micros" | "microseconds" => -6,
        "ns" | "nsec" | "nanos" | "nanoseconds" => -9,
        "ps" | "picoseconds" => -12,
        _ => return None,
    })
}

fn is_unit(word: &str) -> bool {
    power_of_second(word).is_some() || UNITS.contains(&word.to_lowercase().as_str())
}

/// An empty cell, or one that says that there is nothing.
fn is_dashes(cell: &str) -> bool {
    cell.chars().all(|c| matches!(c, '-' | '\u{2013}' | '\u{2014}'))
}

/// Names `columns` from the lines above the first row, and returns which of them ends the header.
pub(super) fn name_columns(
    preamble: &[&[u8]],
    separator: Separator,
    columns: &mut [Column],
) -> Option<usize> {
    // A comment counts as a header only if it is the last one, and there is no other header.
    let upwards = || preamble.iter().copied().enumerate().rev();
    let plain = upwards().filter(|(_, line)| comment(line).is_none());
    let commented = upwards().filter_map(|(at, line)| Some((at, comment(line)?)));
    let last_comment =
        commented.filter(|(_, line)| line.iter().any(u8::is_ascii_alphabetic)).take(1);
    let mut headers: Vec<_> = plain
        .chain(last_comment)
        .filter_map(|(at, line)| Some((at, headings(line, separator, columns)?)))
        .collect();
    // A line with numbers among its words is more likely a damaged row.
    headers.sort_by_key(|(_, cells)| cells.iter().any(|cell| is_number(cell.as_bytes())));
    let mut headers = headers.into_iter();
    let (end, nearest) = headers.next()?;
    let is_units = |cells: &[String]| {
        let is_bracketed = |cell: &str| cell.starts_with(['(', '[']);
        cells.iter().any(|cell| power_of_second(cell).is_some())
            || cells.iter().all(|cell| is_dashes(cell) || is_bracketed(cell) || is_unit(cell))
    };
    let above = headers.next().filter(|(at, _)| *at < end && is_units(&nearest));
    let (headings, units) = match above {
        Some((_, above)) => (above, nearest),
        None => (nearest, Vec::new()),
    };
    for (position, (column, heading)) in columns.iter_mut().zip(headings).enumerate() {
        let (name, unit) = split_unit(&heading);
        let below = units.get(position).map(|unit| unit.trim_matches(['(', ')', '[', ']']));
        column.unit = below.filter(|unit| !is_dashes(unit)).or(unit).map(str::to_owned);
        column.name = name.to_owned();
        column.heading = heading;
    }
    Some(end)
}

/// The cells of `line`, if it could be the header of `columns`.
fn headings(line: &[u8], separator: Separator, columns: &[Column]) -> Option<Vec<String>> {
    let mut cells: Vec<String> = Vec::new();
    for cell in separator.cells(line) {
        let cell = text(cell).replace("\"\"", "\"").replace('（', "(").replace('）', ")");
        let is_suffix = |last: &&mut String| {
            separator == Separator::Blanks
                && cell.starts_with(['(', '['])
                && !last.ends_with([')', ']'])
        };
        match cells.last_mut().filter(is_suffix) {
            Some(last) => *last = format!("{last} {cell}"),
            None => cells.push(cell),
        }
    }
    if separator == Separator::Blanks && cells.len() > columns.len() {
        // Names of several words, in aligned columns or above the only column.
        let line = text(line).replace('\t', "  ");
        let names = line.split("  ").map(str::trim).filter(|name| !name.is_empty());
        let is_list = columns.len() == 1 && line.contains([',', ';']);
        cells = names.filter(|_| !is_list).map(str::to_owned).collect();
    }
    while cells.len() > columns.len() && cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    let fits = columns.get(cells.len()..)?.iter().all(|column| !column.is_numeric)
        && (cells.len() == columns.len() || separator != Separator::Blanks);
    let over_numbers = || cells.iter().zip(columns).filter(|(_, column)| column.is_numeric);
    let words = over_numbers().filter(|(cell, _)| !cell.is_empty() && !is_number(cell.as_bytes()));
    (fits && words.count() * 2 >= over_numbers().count()).then_some(cells)
}

/// Takes `delay (ms)`, `delay [ms]`, `delay_ms`, `delay/ms` and `delay in ms` apart.
fn split_unit(heading: &str) -> (&str, Option<&str>) {
    let bracketed = heading.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    let suffixed = || {
        let (name, unit) = heading.rsplit_once(['_', ' ', '/', '.', '-'])?;
        // `packets/s` and `bits_per_second` are rates, and `delay_min` is a minimum.
        let is_rate = name.to_lowercase().ends_with("per") || heading.ends_with("/s");
        let is_doubtful = is_rate || ["min", "h", "b"].contains(&unit.to_lowercase().as_str());
        (is_unit(unit) && !is_doubtful).then(|| (name.trim_end_matches(" in"), unit))
    };
    let is_index = |unit: &str| unit.bytes().all(|byte| byte.is_ascii_digit());
    match bracketed.filter(|(_, unit)| !is_index(unit)).or_else(suffixed) {
        Some((name, unit)) => (name.trim_end_matches([' ', '_', ',']), Some(unit.trim())),
        None => (heading.strip_suffix("/s").filter(|name| ["t", "time"].contains(name)))
            .map_or((heading, None), |name| (name, Some("s"))),
    }
}
