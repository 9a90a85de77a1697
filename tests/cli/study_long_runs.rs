//! Warm-up cuts and batch means, on M/M/1 queues whose answers theory gives.

use std::fmt::Write;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use serde_json::Value;

use crate::study::{codes, half_width, number, on};
use crate::support::{Scratch, assert_close};

/// The times in system of an M/M/1 queue with service rate 1, as a vector file. They are
/// exponential with the rate 1 - `load`. The queue starts with `backlog` seconds of work.
fn queue(scratch: &Scratch, load: f64, backlog: f64, customers: usize, seed: u64) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut exponential = || -(1.0 - (random.next_u64() >> 11) as f64 / 2_f64.powi(53)).ln();
    let (mut clock, mut work) = (0.0, backlog);
    let mut text = format!("version 3\nrun r{seed}\nvector 0 net.sink endToEndDelay:vector TV\n");
    for _ in 0..customers {
        let gap = exponential() / load;
        clock += gap;
        work = (work - gap).max(0.0) + exponential();
        writeln!(text, "0 {clock:.6} {work:.6}").unwrap();
    }
    scratch.write(&format!("load{load}-s{seed}.vec"), text)
}

#[track_caller]
fn assert_covers(interval: &Value, truth: f64) {
    assert!(
        (number(&interval["low"])..=number(&interval["high"])).contains(&truth),
        "{truth} in {interval}"
    );
}

#[test]
fn one_warmup_for_all_runs_removes_the_bias_of_a_full_start() {
    let scratch = Scratch::new();
    let runs: Vec<_> = (1..=8).map(|seed| queue(&scratch, 0.5, 500.0, 4000, seed)).collect();
    let words = "replicate delay.mean --confidence 99.9 --format json";
    assert!(
        number(&on(words, &runs, &[]).json()["groups"][0]["figures"]["delay.mean"]["low"]) > 10.0
    );
    let document = on(words, &runs, &["--warmup", "auto"]).json();
    let group = &document["groups"][0];
    assert_covers(&group["figures"]["delay.mean"], 2.0);
    // The backlog drains at the rate 1 - load, and the runs last 8,000 s.
    assert!((1000.0..2000.0).contains(&number(&group["warmup"])), "{group}");
    assert!(codes(&document).contains(&"short_runs"));
    let fixed = on(words, &runs, &["--warmup", &group["warmup"].to_string()]).json();
    assert_eq!(fixed["groups"], document["groups"]);
}

#[test]
fn long_runs_pool_into_one_narrower_interval() {
    let scratch = Scratch::new();
    let runs: Vec<_> = (1..=4).map(|seed| queue(&scratch, 0.5, 0.0, 30_000, seed)).collect();
    let words =
        "replicate delay.mean delay.p90 delay.miss@4 --steady --confidence 99.9 --format json";
    let [pooled, alone] = [&runs[..], &runs[..1]]
        .map(|runs| on(words, runs, &[]).json()["groups"][0]["figures"].take());
    assert_covers(&pooled["delay.mean"], 2.0);
    assert_covers(&pooled["delay.p90"], 2.0 * 10_f64.ln());
    assert_covers(&pooled["delay.miss@4"], (-2.0_f64).exp());
    assert_eq!(pooled["delay.mean"]["samples"], 120_000);
    assert!(half_width(&pooled["delay.mean"]) < 0.7 * half_width(&alone["delay.mean"]));
    on("replicate delay.max --steady", &runs, &[]).says(2, &["no steady-state interval"]);
}

#[test]
fn two_single_runs_are_compared_by_their_batch_means() {
    let scratch = Scratch::new();
    let runs = [queue(&scratch, 0.5, 0.0, 60_000, 1), queue(&scratch, 0.6, 0.0, 60_000, 2)];
    let document =
        on("compare delay.mean delay.p50 --confidence 99.9 --format json", &runs, &[]).json();
    for (got, truth) in
        document["comparisons"].as_array().unwrap().iter().zip([0.5, 0.5 * 2_f64.ln()])
    {
        assert_eq!([&got["basis"], &got["verdict"]], ["batch_means", "higher"]);
        assert_covers(got, truth);
        assert!((number(&got["percent_low"])..number(&got["percent_high"])).contains(&25.0));
    }
    let means = on("get delay.steady.mean", &runs, &[]).numbers();
    assert_close(number(&document["comparisons"][0]["difference"]), means[1] - means[0], 1e-12);
    let short = [queue(&scratch, 0.9, 0.0, 300, 3), queue(&scratch, 0.9, 0.0, 300, 4)];
    on("compare delay.mean", &short, &[]).says(3, &["no difference has an interval"]);
}
