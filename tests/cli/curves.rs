//! Several runs or flows on one pair of axes: the rows of `series`, and the plots of `report`.

use crate::report::{page, plot_names, tips};
use crate::support::{Scratch, assert_close, fixture, simtail};

/// A packet of 1,000 bits every `gap` seconds within `span`, each delayed by `delay`.
fn trace(span: std::ops::Range<f64>, gap: f64, delay: f64) -> String {
    let packet = |n: u32| {
        let (sent, tail) =
            (span.start + gap * f64::from(n), format!("0 1 cbr 125 ------- 0 0.0 1.0 {n} {n}"));
        format!("+ {sent:.6} {tail}\nr {:.6} {tail}\n", sent + delay)
    };
    (0..((span.end - span.start) / gap).round() as u32).map(packet).collect()
}

/// Configuration a has 10, 20 and 30 kbit/s; its last run starts late and ends early.
fn study() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a-1.tr", trace(0.0..4.0, 0.1, 0.01));
    scratch.write("a-2.tr", trace(0.0..4.0, 0.05, 0.02));
    scratch.write("a-3.tr", trace(1.0..3.5, 1.0 / 30.0, 0.03));
    scratch.write("b-1.tr", trace(0.0..4.0, 0.1, 0.05));
    scratch
}

fn rows(scratch: &Scratch, words: &str) -> Vec<serde_json::Value> {
    let folder = scratch.path("");
    let words =
        words.split(' ').chain([&*folder, "--pattern", "{queue}-{seed}.tr", "--format", "json"]);
    let text = simtail(&Vec::from_iter(["series"].into_iter().chain(words))).text();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_window_has_the_mean_of_the_runs_that_cover_it() {
    let rows = rows(&study(), "throughput.overall delay.mean");
    let column =
        |name: &str| Vec::from_iter(rows[..4].iter().map(|row| row[name].as_f64().unwrap()));
    assert_eq!(column("throughput.overall"), [10e3, 20e3, 20e3, 15e3]);
    assert_eq!(column("throughput.overall.n"), [3.0, 3.0, 3.0, 2.0]);
    assert_eq!(column("delay.mean.n"), [2.0, 3.0, 3.0, 3.0]);
    // Student's t with 2 degrees of freedom is 4.302653.
    assert_close(column("delay.mean.high")[1], 0.02 + 0.043_026_53 / 3_f64.sqrt(), 1e-6);
    assert_eq!(column("delay.mean.low")[1], 0.0);
    assert_eq!((rows.len(), &rows[4]["queue"]), (8, &"b".into()));
    assert!(rows[4]["delay.mean.low"].is_null());
}

#[test]
fn a_distribution_weighs_each_packet_alike() {
    let rows = rows(&study(), "--cdf");
    let steps = [(0.01, 40.0 / 195.0), (0.02, 120.0 / 195.0), (0.03, 1.0), (0.05, 1.0)];
    assert_eq!(rows.len(), steps.len());
    for (row, (value, share)) in rows.iter().zip(steps) {
        assert_close(row["value"].clone(), value, 1e-12);
        assert_close(row["cdf"].clone(), share, 1e-12);
    }
}

#[test]
fn a_report_of_a_study_plots_the_same() {
    let scratch = study();
    let page = page("", &[&scratch.path(""), "--pattern", "{queue}-{seed}.tr", "--every", "1"]);
    let second = |plot| tips(&page, plot).lines().nth(1).unwrap();
    assert!(
        second("delay-over-time")
            .ends_with("1 to 2 s\tqueue=a: 20 ms [0, 45], 3 runs\tqueue=b: 50.00 ms"),
        "{}",
        second("delay-over-time")
    );
    assert!(second("throughput-over-time").contains("queue=a: 20 kbit/s [0, 45]"));
    assert!(tips(&page, "delay-cdf").contains("queue=a: 20.51 % at or below\tqueue=b: 0 %"));
    assert!(plot_names(&page).contains(&"delay-tail"));
}

#[test]
fn a_level_is_averaged_over_the_runs_of_omnetpp() {
    let run = |seed: u32, level: u32| {
        format!(
            "version 3\nrun r{seed}\nattr configname A\nattr seedset {seed}\n\n\
            vector 0 N.queue queueLength:vector TV\n0\t0\t0\n0\t0.5\t{level}\n0\t2\t{level}\n\n"
        )
    };
    let scratch = Scratch::new();
    let files = [scratch.write("1.vec", run(1, 2)), scratch.write("2.vec", run(2, 6))];
    let text = simtail(&["series", "level.mean", &files[0], &files[1]]).text();
    let means = text.lines().skip(1).take(2).map(|line| line.split('\t').nth(1).unwrap());
    assert_eq!(Vec::from_iter(means), ["2", "4"]);
    assert!(
        tips(&page("", &[&files[0], &files[1], "--every", "1"]), "level-over-time")
            .contains("1 to 2 s\tA: 4.0 ")
    );
}

#[test]
fn what_several_runs_cannot_give_is_refused() {
    let scratch = study();
    simtail(&["series", "--samples", &scratch.path("")]).says(2, &["one run"]);
    simtail(&["series", &scratch.path("")]).says(2, &["name the figures"]);
    let saved = scratch.path("saved.simtail");
    simtail(&[&scratch.path("a-1.tr"), "--save", &saved]).text();
    simtail(&["series", "sent", &saved, &scratch.path("a-2.tr")]).says(2, &["use --cdf"]);
}

#[test]
fn the_chosen_flows_of_a_run_share_their_axes() {
    let trace = fixture("ns2/dumbbell.tr.gz");
    let labels = |args: &[&str]| {
        let page = page("", &[&[&*trace], args].concat());
        let last = tips(&page, "cdf-by-flow").lines().last().unwrap().split('\t').skip(2);
        Vec::from_iter(last.map(|line| line[..3].to_string()))
    };
    assert_eq!(labels(&[]), ["2.0", "2.1", "4.0", "4.1"]);
    assert_eq!(labels(&["--type", "cbr"]), ["2.0", "4.0"]);
}

#[test]
fn a_link_has_its_delay_over_time() {
    let page = page(&trace(0.0..4.0, 0.1, 0.025), &["-", "--by", "link", "--every", "1"]);
    assert!(tips(&page, "delay").lines().all(|tip| tip.contains("mean: 25")));
}
