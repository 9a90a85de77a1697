//! Finds the files that are parts of one run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use memchr::memmem;
use simtail_parsers::ip::ns3;

use super::stem_and_kind;
use crate::input::{Input, Trace};
use crate::pipeline::formats::{CaptureHead, part_names};
use crate::selection::is_real_time;

/// Joins the files that ns-3 names `PREFIX-NODE-DEVICE`, unless their content speaks against that.
/// Their run is called `PREFIX.pcap` or `PREFIX.tr`.
pub(crate) fn join(files: Vec<PathBuf>) -> Vec<Trace> {
    let paths = Vec::from_iter(files.iter().map(|file| file.to_str().unwrap_or_default()));
    let names =
        part_names(&paths, |index| capture_head(&files[index]).is_some_and(|head| head.is_wifi));
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    for (index, name) in names.into_iter().enumerate() {
        let kind = stem_and_kind(&files[index]).1;
        if let Some(name) = name.filter(|_| ["pcap", "tr"].contains(&&*kind)) {
            let run = (PathBuf::from(format!("{}.{kind}", name.prefix)), name.is_of_ip);
            runs.entry(run).or_default().push((index, name.place.0));
        }
    }
    runs.retain(|_, parts| parts.len() > 1 && are_of_one_run(&files, parts));
    let runs = runs
        .into_iter()
        .map(|((path, _), parts)| (path, parts.into_iter().map(|part| part.0).collect()));
    joined(&files, runs)
}

/// The `files` in their order, with each of the `runs` in the place of those with its indices.
pub(super) fn joined(
    files: &[PathBuf],
    runs: impl Iterator<Item = (PathBuf, Vec<usize>)>,
) -> Vec<Trace> {
    let mut traces = Vec::from_iter(files.iter().map(|file| Some(Trace::of_file(file))));
    for (path, indices) in runs {
        let parts = indices.iter().filter_map(|&index| Some(traces[index].take()?.path)).collect();
        traces[indices[0]] = Some(Trace { path, parts });
    }
    traces.into_iter().flatten().collect()
}

pub(super) fn capture_head(file: &Path) -> Option<CaptureHead> {
    // Opening a pipe would wait for its writer.
    if file.is_file() { CaptureHead::of(&mut Input::open(file).ok()?).ok()? } else { None }
}

/// Other files have such names too: `aodv-50-7.tr` may be of 50 nodes and the seed 7, and
/// `lab-2024-01-15.pcap` of a day. Each of the `parts` is an index, and the node that its name gives.
fn are_of_one_run(files: &[PathBuf], parts: &[(usize, i32)]) -> bool {
    if parts.iter().any(|part| !files[part.0].is_file()) {
        return false;
    } else if stem_and_kind(&files[parts[0].0]).1 != "pcap" {
        return parts.iter().find_map(|part| names_no_node(&files[part.0])) == Some(true);
    }
    let mut first_packets = Vec::new();
    for &(index, node) in parts {
        let head = capture_head(&files[index]).unwrap_or_default();
        // A router's two devices see a packet at different TTLs.
        let packet = head.first_packet.map(|own| (node, own.src, own.dst, own.ttl, own.id));
        if head.first_time.is_some_and(is_real_time)
            || packet.is_some() && !head.is_wifi && first_packets.contains(&packet)
        {
            return false;
        }
        first_packets.push(packet);
    }
    true
}

/// Whether it is a trace of ns-3 whose lines name no node. `None` if it has no event.
fn names_no_node(file: &Path) -> Option<bool> {
    let mut input = Input::open(file).ok()?;
    input.read_at_least(4 << 10).ok()?;
    let mut lines = input.head().split(|&byte| byte == b'\n');
    Some(memmem::find(lines.find(|line| ns3::is_event(line))?, b"/NodeList/").is_none())
}
