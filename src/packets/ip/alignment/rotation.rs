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

fn shares_packets(one: &PointSample, other: &PointSample) -> bool {
    one.shared(other).any(|(_, [own, theirs])| !own.overlap(theirs).times.is_empty())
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
            if pause + SLACK >= Time::ZERO && (is_named_alike || are_in_turn && first + 1 == second)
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
    let (mut next, mut is_first) = (vec![None; files.len()], vec![true; files.len()]);
    for (_, _, first, second, is_named_alike) in candidates {
        let (earlier, later) = (&files[first], &files[second]);
        if next[first].is_some() || !is_first[second] {
            continue;
        }
        let has_shared_flow = earlier.shared(later).next().is_some();
        if !(is_named_alike || has_shared_flow)
            || !sees_alike(earlier, later)
            || shares_packets(earlier, later)
        {
            continue;
        }
        let [before, after] = counters([&earlier.name, &later.name]);
        // Larger numbers are times.
        if is_named_alike && has_shared_flow && (before.saturating_add(2)..100_000).contains(&after)
        {
            return Err(Error::invalid(format!(
                "{} continues {}, but the files between them are missing; name them all",
                later.name, earlier.name
            )));
        }
        (next[first], is_first[second]) = (Some(second), false);
    }
    let mut files = Vec::from_iter(files.into_iter().map(Some));
    let point = |first: usize| {
        let mut chain = std::iter::successors(Some(first), |&file| next[file]);
        let mut point = files[chain.next()?].take()?;
        chain.filter_map(|file| files[file].take()).for_each(|later| point.extend(later));
        Some(point)
    };
    Ok((0..next.len()).filter(|&file| is_first[file]).filter_map(point).collect())
}
