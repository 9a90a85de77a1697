//! Finds the files that are parts of one run.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use memchr::memmem;
use simtail_parsers::ip::{Datagram, ns3};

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
    let indices = |parts: Vec<(usize, i32)>| Vec::from_iter(parts.into_iter().map(|part| part.0));
    let mut runs = BTreeMap::from_iter(runs.into_iter().map(|(run, parts)| (run, indices(parts))));
    for (run, indices) in of_named_nodes(&files) {
        runs.insert((run, false), indices);
    }
    joined(&files, runs.into_iter().map(|((path, _), indices)| (path, indices)))
}

/// The runs in which a node has a name, as in `PREFIX-server-1.pcap`. That may as well be a
/// configuration and a seed, so packets must be seen to pass between its capture and another.
fn of_named_nodes(files: &[PathBuf]) -> BTreeMap<PathBuf, Vec<usize>> {
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    for (index, file) in files.iter().enumerate() {
        let (stem, kind) = stem_and_kind(file);
        let name = stem.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        if let [device, node, prefix] = Vec::from_iter(name.rsplitn(3, '-'))[..]
            && kind == "pcap"
            && device.parse::<u32>().is_ok()
        {
            let run = stem.with_file_name(format!("{prefix}.pcap"));
            runs.entry(run).or_default().push((index, node.to_string()));
        }
    }
    runs.retain(|_, parts| {
        let is_named = |node: &str| node.parse::<u32>().is_err();
        if parts.len() < 2 || !parts.iter().any(|part| is_named(&part.1)) {
            return false;
        }
        let heads = Vec::from_iter(
            parts.iter().map(|part| (&*part.1, capture_head(&files[part.0]).unwrap_or_default())),
        );
        let is_on_a_way = |(node, head): &(&str, CaptureHead)| {
            heads.iter().any(|(other, theirs)| other != node && are_on_one_way(head, theirs))
        };
        let mut named = heads
            .iter()
            .filter(|(node, head)| is_named(node) && !head.packets.is_empty())
            .peekable();
        named.peek().is_some()
            && named.all(is_on_a_way)
            && !heads.iter().any(|own| own.1.first_time.is_some_and(is_real_time))
    });
    runs.into_iter()
        .map(|(run, parts)| (run, parts.into_iter().map(|part| part.0).collect()))
        .collect()
}

/// Whether the packets that both have are at lower TTLs where they come later, or pass them in one
/// order on the way there and in the other on the way back.
fn are_on_one_way(one: &CaptureHead, other: &CaptureHead) -> bool {
    let (mut orders, mut has_router) = (BTreeSet::new(), false);
    for (time, own) in &one.packets {
        let identity = |own: &Datagram| (own.src, own.dst, own.id, own.offset, own.content);
        let is_same = |(_, theirs): &&(_, Datagram)| identity(theirs) == identity(own);
        let Some((their_time, theirs)) = other.packets.iter().find(is_same) else { continue };
        let order = time.cmp(their_time);
        if order.is_eq() || order == own.ttl.cmp(&theirs.ttl) {
            return false;
        }
        has_router |= own.ttl != theirs.ttl;
        orders.insert((own.src, own.dst, order));
    }
    let is_answered =
        |&(src, dst, order): &(_, _, Ordering)| orders.contains(&(dst, src, order.reverse()));
    has_router
        || orders.iter().any(is_answered)
            && orders.iter().all(|&(src, dst, order)| !orders.contains(&(dst, src, order)))
}

/// The `files` in their order, with each of the `runs` in the place of those with its indices.
pub(super) fn joined(
    files: &[PathBuf],
    runs: impl Iterator<Item = (PathBuf, Vec<usize>)>,
) -> Vec<Trace> {
    let mut traces = Vec::from_iter(files.iter().map(|file| Some(Trace::of_file(file))));
    for (path, indices) in runs {
        let parts = indices.iter().map(|&index| files[index].clone()).collect();
        indices.iter().for_each(|&index| traces[index] = None);
        traces[indices[0]] = Some(Trace { path, parts });
    }
    traces.into_iter().flatten().collect()
}

pub(super) fn capture_head(file: &Path) -> Option<CaptureHead> {
    // Opening a pipe would wait for its writer.
    if file.is_file() { CaptureHead::of(&mut Input::open(file).ok()?).ok()? } else { None }
}

/// Other files have such names too: `aodv-50-7.tr` may be of 50 nodes and the seed 7, and
/// `lab-2024-01-15.pcap` of a day. Each of the `parts` is an index, and the node that its name
/// gives.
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
        let packet = head.packets.first().map(|(_, own)| (node, own.src, own.dst, own.ttl, own.id));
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
