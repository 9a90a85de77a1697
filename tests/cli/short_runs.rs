//! Intervals on short runs, on pools of short vectors, and over few replications.

use std::fmt::Write;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use serde_json::Value;

use crate::study::{codes, half_width, number};
use crate::support::{Scratch, assert_close, fixture, fixture_text, get, simtail, simtail_on};

/// Values from Exp(1).
fn exponentials(seed: u64) -> impl FnMut() -> f64 {
    let mut bits = Xoshiro256PlusPlus::seed_from_u64(seed);
    move || -(((bits.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64).ln()
}

fn covers(interval: &Value, truth: f64) -> bool {
    (number(&interval["low"])..=number(&interval["high"])).contains(&truth)
}

/// Poisson packets of 1,000 bits, 1,000 a second. Each that `arrives` takes under 1 µs.
fn trace(count: u32, seed: u64, arrives: impl Fn(u32) -> bool) -> String {
    let (mut text, mut draw, mut time) = (String::new(), exponentials(seed), 0.0);
    for uid in 0..count {
        time += 1e-6 + 0.999e-3 * draw();
        let end = (if arrives(uid) { 'r' } else { 'd' }, time + 1e-7 * draw().min(9.0));
        for (action, time) in [('+', time), end] {
            writeln!(text, "{action} {time:.9} 0 1 cbr 125 ------- 0 0.0 1.0 {uid} {uid}").unwrap();
        }
    }
    text
}

#[test]
fn throughput_has_an_interval_after_two_seconds_whatever_the_window() {
    let steady = |seed, every| {
        let arguments = ["--format", "json", "--every", every];
        simtail_on(trace(2000, seed, |_| true), &arguments).run()["total"]["throughput"]["steady"]
            .take()
    };
    let all: Vec<_> = (0..40).map(|seed| steady(seed, "1")).collect();
    assert!(all.iter().filter(|one| one["status"] == "ok" && covers(one, 1e6)).count() >= 34);
    // A Poisson count of 2,000 is known to 1.96 / sqrt(2000).
    let widths = all.iter().filter(|one| one["status"] == "ok").map(half_width);
    assert_close(widths.sum::<f64>() / 40.0, 1e6 * 1.96 / 2000_f64.sqrt(), 0.4);
    assert_eq!(steady(0, "0.5")["low"], all[0]["low"]);
}

#[test]
fn the_steady_loss_leaves_out_the_start_up() {
    let text = trace(25_500, 1, |uid| uid >= 1000 && uid % 100 != 0);
    let got = get(&text, "get loss.ratio loss.steady.ratio loss.steady.low loss.steady.ratio.high");
    assert_close(got[0], 1245.0 / 25_500.0, 1e-12);
    assert_close(got[1], 0.01, 0.01);
    assert!(got[2] < 0.01 && 0.01 < got[3] && got[3] < 0.012, "{got:?}");
}

#[test]
fn no_loss_has_a_lower_bound_than_one_loss() {
    let high = |lost| get(&trace(50_000, 2, |uid| uid != lost), "get loss.ratio.high")[0];
    let [none, one] = [u32::MAX, 30_000].map(high);
    // The rule of three, for independent packets.
    assert!(3.0 / 50_000.0 < none && none < one && one < 1e-3, "{none} {one}");
}

#[test]
fn a_pool_of_short_vectors_has_an_interval_in_any_order_of_blocks() {
    let mut draw = exponentials(3);
    let block = |id: u32| {
        let samples = (0..20).map(|sample| format!("{id} {} {}\n", id + sample, draw()));
        format!("vector {id} N.host[{id}] endToEndDelay TV\n{}", samples.collect::<String>())
    };
    let mut blocks: Vec<_> = (0..1500).map(block).collect();
    let figures = "get delay.steady.low delay.steady.high jitter.steady.low jitter.steady.high";
    let got = get(&blocks.concat(), figures);
    // Exp(1) has the mean 1, and so has the distance between two of its values.
    assert!(got[0] < 1.0 && 1.0 < got[1] && got[2] < 1.0 && 1.0 < got[3], "{got:?}");
    assert_close((got[1] - got[0]) / 2.0, 1.96 / 30_000_f64.sqrt(), 0.6);
    blocks.reverse();
    assert_eq!(get(&blocks.concat(), figures), got);
}

#[test]
fn independent_levels_narrow_their_pool_and_equal_ones_do_not() {
    let width = |seed_of: fn(u64) -> u64| {
        let block = |id| {
            let mut draw = exponentials(seed_of(id));
            let samples = (0..2000).map(|time| format!("{id} {time} {}\n", draw()));
            format!("vector {id} N.q[{id}] queueLength TV\n{}", samples.collect::<String>())
        };
        let ends =
            get(&(0..36).map(block).collect::<String>(), "get level.steady.low level.steady.high");
        (ends[1] - ends[0]) / 2.0
    };
    let of_one = 1.96 / 2000_f64.sqrt();
    assert_close(width(|id| id), of_one / 6.0, 0.6);
    assert_close(width(|_| 7), of_one, 0.6);
}

#[test]
fn moving_nodes_are_known_by_their_lines_or_their_coordinates() {
    let warns = |text: &str| {
        codes(&simtail_on(text, &["--format", "json"]).run()).contains(&"moving_nodes")
    };
    let packet = |(uid, x): (u32, u32)| {
        format!(
            "s -t {uid} -Hs 0 -Hd -2 -Ni 0 -Nx {x} -Ny 5 -Nz 0 -Ne -1 -Nl AGT -Nw --- -Ma 0 -Md 0 -Ms 0 -Mt 0 \
         -Is 0.0 -Id 1.0 -It cbr -Il 512 -If 0 -Ii {uid} -Iv 32\n"
        )
    };
    let still: String = (0..40).map(|uid| (uid, 5)).map(packet).collect();
    assert!(warns(&(0..40).zip(5..).map(packet).collect::<String>()) && !warns(&still));
    let with = |line: &str| format!("M 0.00000 0 (5.00, 5.00, 0.00), {line}\n{still}");
    assert!(warns(&with("(90.00, 5.00), 3.00")));
    assert!(!warns(&with("(90.00, 5.00), 0.00")) && !warns(&with("(5.00, 5.00), 3.00")));
    assert!(!warns(&fixture_text("ns2/dumbbell_short.tr")));
}

#[test]
fn replications_stay_within_their_bounds_and_allow_for_skewness() {
    let folder = fixture("studies/protocols");
    let arguments =
        ["replicate", "delivery.ratio", &folder, "--pattern", "{p}-s{seed}.tr", "--format", "json"];
    let got = simtail(&arguments).json()["groups"][0]["figures"]["delivery.ratio"].take();
    assert_eq!([&got["high"], &got["skew_adjusted"]["high"]], [1.0, 1.0]);
    let (mean, deviation) = (number(&got["mean"]), number(&got["stddev"]));
    let cubes =
        got["values"].as_array().unwrap().iter().map(|x| ((number(x) - mean) / deviation).powi(3));
    // G1 as spreadsheets define SKEW, and Student's value for 9 degrees of freedom.
    let (skewness, t) = (cubes.sum::<f64>() * 10.0 / (9.0 * 8.0), 2.262_157);
    let stretch = -skewness / 10_f64.sqrt() * (2.0 * t * t + 1.0) / 3.0;
    assert_close(got["low"].clone(), mean - deviation / 10_f64.sqrt() * t, 1e-6);
    assert_close(
        got["skew_adjusted"]["low"].clone(),
        mean - deviation / 10_f64.sqrt() * (t + stretch),
        1e-6,
    );
}

#[test]
fn the_percentile_of_all_runs_stands_beside_the_mean_of_their_percentiles() {
    let (scratch, mut all) = (Scratch::new(), Vec::new());
    for run in 1..=12_u32 {
        let mut draw = exponentials(run.into());
        let values: Vec<_> = (0..1000).map(|_| f64::from(run) * draw()).collect();
        scratch.write(
            &format!("{run}.csv"),
            values.iter().map(|value| format!("{value}\n")).collect::<String>(),
        );
        all.extend(values);
    }
    all.sort_by(f64::total_cmp);
    let arguments = ["replicate", "value.p99", &scratch.path(""), "--format", "json"];
    let got = simtail(&arguments).json()["groups"][0]["figures"]["value.p99"].take();
    assert_eq!(got["pooled"]["value"], all[11_879]);
    assert!(covers(&got["pooled"], all[11_879]) && number(&got["mean"]) < all[11_879]);
    let table = simtail(&arguments[..3]).text();
    assert!(
        table.contains("mean of value.p99") && table.contains("value.p99 of all runs"),
        "{table}"
    );
}
