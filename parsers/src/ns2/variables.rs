//! The lines of `$tcp trace` and of `$ns monitor-queue`, which hold variables and no packets.
//!
//! ```
//! use simtail_parsers::ns2::variables::parse_line;
//!
//! let line = parse_line(b"0.16224  0  1  3  0  cwnd_ 2.000").unwrap();
//! assert_eq!(line.values, [("cwnd_", 2.0)]);
//! ```

use super::fields::{integer, words};
use crate::Time;

/// The columns of a queue monitor after the time and the two nodes. The first two are means
/// since the previous line, and the others are counters.
pub const MONITOR_COLUMNS: [&str; 8] = [
    "queue_bytes",
    "queue_packets",
    "parrivals_",
    "pdepartures_",
    "pdrops_",
    "barrivals_",
    "bdepartures_",
    "bdrops_",
];

/// Whose variables a line gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Owner {
    /// A TCP agent: its address and port.
    Agent(i32, i32),
    /// The queue of a link: the near and the far node.
    Queue(i32, i32),
}

/// Some variables at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variables<'a> {
    /// When they were logged.
    pub time: Time,
    /// Whose they are.
    pub owner: Owner,
    /// Their names and values.
    pub values: Vec<(&'a str, f64)>,
}

/// Reads one line; `None` if it is of another kind.
pub fn parse_line(line: &[u8]) -> Option<Variables<'_>> {
    let line = crate::text::unmarked(line).trim_ascii_start();
    if !matches!(line.first()?, b't' | b'0'..=b'9') {
        return None;
    }
    let columns: Vec<_> = words(line).collect();
    let (time, owner, values) = match columns[..] {
        [time, address, port, peer, peer_port, name, value] if name.ends_with(b"_") => {
            integer::<i32>(peer).and(integer::<i32>(peer_port))?;
            (time, Owner::Agent(integer(address)?, integer(port)?), vec![named(name, value)?])
        }
        // With `trace_all_oneline_`.
        [
            b"time:",
            time,
            b"saddr:",
            address,
            b"sport:",
            port,
            b"daddr:",
            _,
            b"dport:",
            _,
            ref rest @ ..,
        ] => {
            let pair = |pair: &[_]| labelled(pair[0], pair.get(1)?);
            let values = rest.chunks(2).map(pair).collect::<Option<_>>()?;
            (time, Owner::Agent(integer(address)?, integer(port)?), values)
        }
        [time, from, to, ref rest @ ..] if rest.len() == MONITOR_COLUMNS.len() => {
            (time, Owner::Queue(integer(from)?, integer(to)?), monitor(rest)?)
        }
        _ => return None,
    };
    Some(Variables { time: Time::parse(time)?, owner, values })
}

fn named<'a>(name: &'a [u8], value: &[u8]) -> Option<(&'a str, f64)> {
    Some((std::str::from_utf8(name).ok()?, fast_float2::parse(value).ok()?))
}

fn labelled<'a>(label: &'a [u8], value: &[u8]) -> Option<(&'a str, f64)> {
    named(label.strip_suffix(b":")?, value)
}

/// The checks keep other tables of eleven numbers out.
fn monitor(columns: &[&[u8]]) -> Option<Vec<(&'static str, f64)>> {
    let means = columns[..2].iter().map(|text| fast_float2::parse(text).ok());
    let counters = columns[2..].iter().map(|text| integer::<u64>(text).map(|count| count as f64));
    let values: Vec<f64> = means.chain(counters).collect::<Option<_>>()?;
    let fits = |[bytes, packets]: [usize; 2]| (0.0..=values[bytes]).contains(&values[packets]);
    let is_monitor = [[0, 1], [5, 2], [6, 3], [7, 4]].into_iter().all(fits);
    is_monitor.then(|| MONITOR_COLUMNS.into_iter().zip(values).collect())
}
