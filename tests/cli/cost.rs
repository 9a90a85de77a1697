//! Memory follows the data that is asked for. Each test compares two runs of the same build.

use std::fmt::Write;
use std::process::Command;

use crate::support::{SIMTAIL, Scratch, finish, tool};

/// The most memory that simtail holds for this input, in kB.
fn peak(input: &str, args: &[&str]) -> Option<u64> {
    let scratch = Scratch::new();
    let mut command = Command::new(tool("time", "the tests of memory")?);
    command.args(["-f", "%M", SIMTAIL]).args(args).arg(scratch.write("in", input));
    let outcome = finish(&mut command, b"").says(0, &[]);
    Some(outcome.stderr.lines().last().unwrap().parse().unwrap())
}

#[test]
fn a_late_start_takes_no_memory() {
    let sizes = |from: u32| {
        let mut text = String::from("version 3\nrun one\n");
        for id in 0..100 {
            writeln!(text, "vector {id} Net.sink got{id}:vector(packetBytes) ETV").unwrap();
            writeln!(text, "{id} 1 {from} 500\n{id} 2 {} 500", from + 5).unwrap();
        }
        peak(&text, &[])
    };
    let Some((early, late)) = sizes(0).zip(sizes(250_000)) else { return };
    assert!(late < 2 * early, "{early} kB from 0 s on, and {late} kB from 250,000 s on");
}

#[test]
fn flows_that_are_not_printed_take_little() {
    let mut text = String::new();
    for uid in 0..60_000 {
        let rest = format!("0 1 cbr 250 ------- 0 0.{} 1.0 {uid} {uid}", uid % 20_000);
        writeln!(text, "+ {uid}.1 {rest}\nr {uid}.2 {rest}").unwrap();
    }
    let by = |rows| peak(&text, &["get", "delay.mean", "--by", rows]);
    let Some((one, usual)) = by("all").zip(peak(&text, &["get", "delay.mean"])) else { return };
    assert!(usual < 3 * one, "{usual} kB, and {one} kB for the same number with --by all");
}
