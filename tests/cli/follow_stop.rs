//! `--stop-when`, on a queue whose mean is known.

use rustix::process::Signal;

use crate::follow::{anonymous, last_runs, sleeper};
use crate::support::{Scratch, simtail, simtail_on};

/// Delays in ms from an M/M/1 queue at load 0.5, whose mean is 2 ms (Lindley's recursion).
fn queue_delays(count: u32) -> String {
    let mut state = 1_u64;
    let mut exponential = || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        -(((state >> 11) + 1) as f64 / (1_u64 << 53) as f64).ln()
    };
    let mut text =
        String::from("version 3\nrun r\nvector 0 Net.sink endToEndDelay:vector TV\nattr unit ms\n");
    let mut delay = 0.0_f64;
    for second in 0..count {
        delay = (delay - 2.0 * exponential()).max(0.0) + exponential();
        text += &format!("0\t{second}\t{delay:.6}\n");
    }
    text
}

#[test]
fn the_stop_is_at_the_same_sample_however_the_data_come() {
    let (scratch, text) = (Scratch::new(), queue_delays(200_000));
    let path = scratch.write("out.vec", &text);
    let stop =
        ["--stop-when", "delay.steady.mean,delay.p50", "--precision", "5%", "--format", "json"];
    let at_once =
        simtail(&[&stop[..], &[&path]].concat()).says(0, &["precise enough after"]).json();
    let delay = &at_once["runs"][0]["total"]["delay"];
    let [mean, low, high] =
        ["mean", "low", "high"].map(|part| delay["steady"][part].as_f64().unwrap());
    assert!(high - low <= 0.1 * mean && (mean - 0.002).abs() < 0.0002, "{delay}");
    assert!(delay["count"].as_u64() < Some(200_000));

    let in_pieces = [&stop[..], &["--follow", "--chunk-size", "777", "--refresh", "1ms"]].concat();
    assert_eq!(last_runs(&simtail_on(&text, &in_pieces).text()), anonymous(at_once));
}

#[test]
fn an_absolute_precision_is_converted_to_the_recorded_unit() {
    let stop = |figure| {
        let args = ["--stop-when", figure, "--precision", "80us", "--format", "json"];
        simtail_on(queue_delays(200_000), &args).run()["total"]["value"]["steady"].take()
    };
    let steady = stop("value.mean");
    let width = steady["high"].as_f64().unwrap() - steady["low"].as_f64().unwrap();
    assert!((0.08..=0.16).contains(&width), "{steady}");
    assert_eq!(stop("delay.mean"), steady);
}

#[test]
fn only_a_reached_precision_stops_the_simulator() {
    use std::os::unix::process::ExitStatusExt;

    let (scratch, mut simulator) = (Scratch::new(), sleeper());
    let (path, id) = (scratch.write("out.vec", queue_delays(200_000)), simulator.id());
    let stop = [&path, "--stop-when", "delay.steady.mean", "--stop-pid", &id, "--precision"];
    let unmet = simtail(&[&stop[..], &["0.01%", "--idle", "50ms"]].concat());
    let unmet =
        unmet.says(1, &["the data ended before the precision was reached", "wanted ±0.01 %"]);
    assert!(unmet.stdout.contains("200000") && simulator.0.try_wait().unwrap().is_none());
    simtail(&[&stop[..], &["20%"]].concat()).says(0, &["sent SIGTERM", "looser than 5 %"]);
    assert_eq!(simulator.0.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
}

#[test]
fn a_goal_that_makes_no_sense_is_refused_before_any_reading() {
    let refused =
        |args: &[&str], phrase| simtail(&[args, &["absent.tr"]].concat()).says(2, &[phrase]);
    refused(&["--stop-when", "delay.mean"], "--precision 5%");
    refused(&["--stop-when", "delay.max", "--precision", "5%"], "has no interval");
    refused(&["--stop-when", "throughput.mean", "--precision", "2ms"], "not in the unit");
    refused(&["--pid", "0"], "process id");
    refused(&["--follow", "other.tr"], "one file");
}
