//! Finds the files that are parts of one run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use memchr::memmem;
use simtail_parsers::ip::ns3;

use super::stem_and_kind;
use crate::input::{Input, Trace};
use crate::pipeline::formats::split_name;

/// Joins the files that ns-3 names `PREFIX-NODE-DEVICE`. Their run is called `PREFIX.pcap` or `PREFIX.tr`.
pub(crate) fn join(files: Vec<PathBuf>) -> Vec<Trace> {
    let run_of = |file: &Path| {
        let (stem, kind) = stem_and_kind(file);
        let (prefix, _, is_of_ip) = split_name(stem.file_name()?.to_str()?)?;
        ["pcap", "tr"]
            .contains(&&*kind)
            .then(|| (stem.with_file_name(format!("{prefix}.{kind}")), is_of_ip))
    };
    let mut runs: BTreeMap<_, Vec<PathBuf>> = BTreeMap::new();
    for file in &files {
        run_of(file).into_iter().for_each(|run| runs.entry(run).or_default().push(file.clone()));
    }
    // Other files have such names too, as `aodv-50-7.tr` may be of 50 nodes and the seed 7.
    runs.retain(|_, parts| {
        parts.len() > 1 && parts.iter().find_map(|part| is_of_one_device(part)) == Some(true)
    });
    let trace =
        |file: PathBuf| match run_of(&file).and_then(|run| Some((runs.get_mut(&run)?, run.0))) {
            Some((parts, path)) => Some(Trace { path, parts: std::mem::take(parts) })
                .filter(|trace| !trace.parts.is_empty()),
            None => Some(Trace::of_file(file)),
        };
    files.into_iter().filter_map(trace).collect()
}

/// Whether it is a capture, or a trace whose lines name no node. `None` if it is empty.
fn is_of_one_device(file: &Path) -> Option<bool> {
    if stem_and_kind(file).1 == "pcap" || !file.is_file() {
        return Some(file.is_file());
    }
    let mut input = Input::open(file).ok()?;
    input.read_at_least(256).ok()?;
    let line = input
        .head()
        .trim_ascii_start()
        .split(|&byte| byte == b'\n')
        .find(|line| !line.is_empty())?;
    Some(ns3::is_event(line) && memmem::find(line, b"/NodeList/").is_none())
}
