//! Joins the files that one capture wrote in turn, as with `tcpdump -C` or `dumpcap -b`.
//!
//! A file continues another if it starts after that has ended, holds none of its packets, and sees
//! its flows in the same way. Names decide among several, since two hosts of a LAN see alike.

use std::cmp::Reverse;

use simtail_parsers::Time;

use super::sampler::PointSample;
use crate::error::{Error, Result};

/// Frames are written a little out of order.
const SLACK: Time = Time::from_picos(Time::SECOND.picos() / 1000);

/// A pause of more seconds, and longer than both files, lies between two runs.
const LONGEST_PAUSE: f64 = 60.0;

fn without_digits(name: &str) -> String {
    name.replace(|letter: char| letter.is_ascii_digit(), "")
}

/// How many bytes the names share before the number, or anything else, in which they differ.
fn common_start(names: [&str; 2]) -> usize {
    let shared = names[0].bytes().zip(names[1].bytes()).take_while(|(a, b)| a == b).count();
    shared
        - names[0].as_bytes()[..shared]
            .iter()
            .rev()
            .take_while(|byte| byte.is_ascii_digit())
            .count()
}

/// The first number in which the names differ. tcpdump gives its first file none, which is 0.
fn counters(names: [&str; 2]) -> [u64; 2] {
    let start = common_start(names);
    names.map(|name| {
        let digits = name.as_bytes()[start..].iter().take_while(|byte| byte.is_ascii_digit());
        digits.fold(0, |number: u64, digit| {
            number.saturating_mul(10).saturating_add((digit - b'0').into())
        })
    })
}

/// As `out.pcap` and `out.pcap1` are.
fn are_named_by_tcpdump(names: [&str; 2]) -> bool {
    let [one, other] =
        names.map(|name| name.trim_end_matches(|letter: char| letter.is_ascii_digit()));
    one == other && one.ends_with("cap")
}

/// A few may be alike by chance, as duplicate ACKs are.
fn shares_packets(one: &PointSample, other: &PointSample) -> bool {
    let (mut shared, mut sampled) = (0, 0);
    for (_, [own, theirs]) in one.shared(other) {
        shared += own.overlap(theirs).times.len();
        sampled += own.unique().count().min(theirs.unique().count());
    }
    shared > (2 + sampled / 100).min(sampled / 2)
}

/// Whether they see every flow that they share at one TTL, and between the same stations.
fn sees_alike(one: &PointSample, other: &PointSample) -> bool {
    one.shared(other).all(|(_, [own, theirs])| {
        own.highest_ttl == theirs.highest_ttl
            && own.directions == theirs.directions
            && own.stations[0].first() == theirs.stations[0].first()
    })
}

pub(super) fn join(mut files: Vec<PointSample>) -> Result<Vec<PointSample>> {
    files.sort_by_key(|file| file.span[0]);
    let are_in_turn = files.windows(2).all(|two| two[0].span[1] <= two[1].span[0] + SLACK);
    let mut candidates = Vec::new();
    for (second, later) in files.iter().enumerate() {
        for (first, earlier) in files[..second].iter().enumerate() {
            let (names, pause) = ([&*earlier.name, &*later.name], later.span[0] - earlier.span[1]);
            let is_named_alike = without_digits(names[0]) == without_digits(names[1]);
            let lengths = [earlier, later].map(|file| (file.span[1] - file.span[0]).seconds());
            let is_other_run = pause.seconds() > LONGEST_PAUSE.max(lengths[0] + lengths[1])
                && !are_named_by_tcpdump(names);
            if pause + SLACK >= Time::ZERO
                && !is_other_run
                && (is_named_alike || are_in_turn && first + 1 == second)
            {
                candidates.push((
                    Reverse(common_start(names)),
                    pause,
                    first,
                    second,
                    is_named_alike,
                ));
            }
        }
    }
    candidates.sort_unstable();
    let names = Vec::from_iter(files.iter().map(|file| file.name.clone()));
    // Each point is kept in the place of its first file. For its last file, this has that place.
    let mut firsts = Vec::from_iter((0..files.len()).map(Some));
    let mut points = Vec::from_iter(files.into_iter().map(Some));
    for (_, _, last, next, is_named_alike) in candidates {
        let Some(first) = firsts[last] else { continue };
        let (Some(earlier), Some(later)) = (&points[first], &points[next]) else { continue };
        let (names, has_shared_flow) =
            ([&*names[last], &*names[next]], earlier.shared(later).next().is_some());
        // Where all packets are alike, content cannot show that none is in both.
        let can_tell =
            earlier.shared(later).any(|(_, two)| two.iter().all(|own| own.unique().count() > 2));
        let is_other_point = !(is_named_alike || can_tell)
            || !sees_alike(earlier, later)
            || !are_named_by_tcpdump(names) && shares_packets(earlier, later);
        if is_other_point || first == next {
            continue;
        }
        let [before, after] = counters(names);
        // Larger numbers are times.
        if is_named_alike && has_shared_flow && (before.saturating_add(2)..100_000).contains(&after)
        {
            return Err(Error::invalid(format!(
                "{} continues {}, but the files between them are missing; name them all",
                names[1], names[0]
            )));
        }
        firsts[last] = None;
        firsts.iter_mut().filter(|own| **own == Some(next)).for_each(|own| *own = Some(first));
        let later = points[next].take();
        points[first].iter_mut().zip(later).for_each(|(earlier, later)| earlier.extend(later));
    }
    Ok(points.into_iter().flatten().collect())
}
