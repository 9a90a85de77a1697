//! Writes a wired ns-2 trace of any length and number of flows, faster than ns-2 can.
//!
//! Usage: `synthetic FLOWS PACKETS`. Each packet makes three hops; the middle one is an M/M/1
//! queue at load 0.8 that also drops one packet in a hundred.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, BufWriter, Write};

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

const SERVICE_MICROS: f64 = 32.0;
const LOAD: f64 = 0.8;

/// Microseconds, uid, step along the path, flow.
type Line = (u64, u64, usize, u64);

fn write(out: &mut impl Write, (micros, uid, step, flow): Line) -> io::Result<()> {
    let (source, sink) = (2 + 2 * flow, 3 + 2 * flow);
    let (event, hop) = if step == 9 { ('d', 1) } else { (['+', '-', 'r'][step % 3], step / 3) };
    let (from, to) = [(source, 0), (0, 1), (1, sink)][hop];
    let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
    writeln!(
        out,
        "{event} {seconds}.{micros:06} {from} {to} cbr 500 ------- 0 {source}.0 {sink}.0 -1 {uid}"
    )
}

fn main() -> io::Result<()> {
    let numbers: Vec<u64> = std::env::args().skip(1).filter_map(|word| word.parse().ok()).collect();
    let [flows @ (1..), packets] = numbers[..] else {
        return Err(io::Error::other("usage: synthetic FLOWS PACKETS"));
    };
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut uniform = || ((random.next_u64() >> 11) + 1) as f64 / (1_u64 << 53) as f64;
    let mut out = BufWriter::with_capacity(1 << 20, io::stdout().lock());
    let mut due = BinaryHeap::<Reverse<Line>>::new();
    let (mut now, mut free) = (0.0, 0.0_f64);
    for uid in 0..packets {
        now -= uniform().ln() * SERVICE_MICROS / LOAD;
        while let Some(&Reverse(line)) = due.peek().filter(|line| line.0.0 <= now as u64) {
            write(&mut out, line)?;
            due.pop();
        }
        let queued = now + 1000.0;
        let mut steps = vec![(now, 0), (now, 1), (queued, 2), (queued, 3)];
        if uniform() < 0.01 {
            steps.push((queued, 9));
        } else {
            let served = free.max(queued);
            free = served - uniform().ln() * SERVICE_MICROS;
            steps.extend([(served, 4), (free, 5), (free, 6), (free, 7), (free + 2000.0, 8)]);
        }
        due.extend(
            steps.into_iter().map(|(time, step)| Reverse((time as u64, uid, step, uid % flows))),
        );
    }
    due.into_sorted_vec().into_iter().rev().try_for_each(|Reverse(line)| write(&mut out, line))?;
    out.flush()
}
