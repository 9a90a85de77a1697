//! OMNeT++ vector files against values from the simulator and from a separate script.

use serde_json::Value;

use crate::support::{assert_close, fixture, fixture_json, fixture_text, get, simtail, simtail_on};

/// A level's average up to the file's last sample. From its own last one to the end of the run, the
/// area under it grows evenly.
fn time_average(level: &Value, run: &Value) -> f64 {
    let time = |text: &Value| text.as_str().unwrap().parse::<f64>().unwrap();
    let vectors = run["vectors"].as_array().unwrap().iter();
    let until = vectors.map(|vector| time(&vector["last_time"])).fold(0.0, f64::max);
    let [first, last, end] =
        [&level["first_time"], &level["last_time"], &run["end_time"]].map(time);
    let area = |key: &str, to: f64| level[key].as_f64().unwrap() * (to - first);
    let (early, late) = (area("timeavg_to_last_sample", last), area("timeavg_to_end", end));
    let share = if end > last { (until - last) / (end - last) } else { 0.0 };
    (early + share * (late - early)) / (until - first)
}

#[test]
fn real_files_match_their_expected_values() {
    for file in ["mm1.vec.zst", "odd.vec", "unbuffered.vec"] {
        let run =
            simtail(&["--format", "json", "--strict", &fixture(&format!("omnetpp/{file}"))]).run();
        let expected =
            fixture_json(&format!("omnetpp/{}.expected.json", file.split('.').next().unwrap()));
        let vectors = run["vectors"].as_array().unwrap();
        assert_eq!(vectors.len(), expected["vectors"].as_array().unwrap().len());
        for want in expected["vectors"].as_array().unwrap() {
            let got = vectors.iter().find(|vector| vector["id"] == want["id"]).unwrap();
            for key in ["module", "name", "unit"] {
                assert_eq!(got[key], want[key]);
            }
            assert_eq!(
                got["non_finite"],
                want["nan"].as_u64().unwrap() + want["inf"].as_u64().unwrap()
            );
            for key in ["count", "mean", "min", "max"] {
                assert_close(got["value"][key].clone(), want[key].clone(), 1e-12);
            }
            for key in ["p50", "p99"] {
                assert_close(got["value"]["quantiles"][key].clone(), want[key].clone(), 1e-3);
            }
            if want.get("timeavg_to_end").is_some() {
                assert_close(got["time_average"].clone(), time_average(want, &expected), 1e-9);
            }
        }
    }
}

#[test]
fn a_level_held_until_the_end_has_the_simulators_time_average() {
    let file = fixture("omnetpp/mm1.vec.zst");
    let got = simtail(&["get", "level.mean", &file, "--name", "queueLength", "--until", "1500"])
        .numbers();
    assert_close(got[0], 2.509_722_944_678_8, 1e-11);
}

const TWO_SINKS: &str = "\
version 3
run a
vector 0 Net.one endToEndDelay:vector ETV
attr unit ms
vector 1 Net.one rcvdPk:vector(packetBytes) TV
0 1 1 10
0 2 2 30
0 3 3 20
1 1 100
1 2 100
1 3.5 300
vector 2 Net.two endToEndDelay:vector ETV
attr unit ms
vector 3 Net.two rcvdPk:vector(packetBytes) TV
vector 4 Net.two queueingTime:vector ETV
2 4 1 100
2 5 2 nan
2 6 3 140
3 0.5 50
3 2.5 50
4 7 1 7
";

#[test]
fn delays_of_one_name_pool_in_seconds() {
    let got = get(TWO_SINKS, "get delay.count delay.mean delay.p50 jitter.mean delay.miss@30ms");
    // Jitter is within each vector: 20, 10 and 40 ms.
    for (got, want) in got.into_iter().zip([5.0, 0.060, 0.030, 0.070 / 3.0, 0.4]) {
        assert_close(got, want, 1e-12);
    }
    assert_eq!(get(TWO_SINKS, "get value.mean --name endToEndDelay --module **.one"), [20.0]);
    assert_eq!(get(TWO_SINKS, "get delay.max --name queueingTime"), [7.0]);
}

#[test]
fn sizes_give_throughput_from_the_first_sample_to_the_last() {
    assert_eq!(
        get(TWO_SINKS, "get throughput.overall throughput.count throughput.max --module Net.one"),
        [1600.0, 2.0, 800.0]
    );
    // The pool's whole windows are [1, 2) and [2, 3).
    assert_eq!(
        get(TWO_SINKS, "get throughput.overall throughput.min throughput.max"),
        [1600.0, 800.0, 1200.0]
    );
    assert_eq!(
        get(TWO_SINKS, "get throughput.overall --module Net.one --name rcvdPk --as bits"),
        [200.0]
    );
}

#[test]
fn packets_that_two_layers_record_count_once() {
    let text = TWO_SINKS.replace("Net.one", "Net.host.app[0]");
    let with = |second| simtail_on(text.replace("Net.two", second), &["get", "throughput.max"]);
    assert_eq!(with("Net.host.udp").says(0, &["left out at Net.host.udp"]).numbers(), [800.0]);
    with("Net.host.shim").says(0, &["choose one layer with --module"]);
    assert_eq!(with("Net.host.app[1]").stderr, "");
}

#[test]
fn time_selects_samples() {
    assert_eq!(
        get(
            TWO_SINKS,
            "get value.count value.max --module Net.one --name endToEndDelay --warmup 1 --until 2"
        ),
        [1.0, 10.0]
    );
}

#[test]
fn different_names_never_pool() {
    simtail_on(TWO_SINKS, &["get", "value.mean"])
        .says(2, &["--name", "'endToEndDelay:vector'", "'queueingTime:vector'"]);
    simtail_on(TWO_SINKS, &["get", "delay.mean", "--name", "rcvdPk"]).says(3, &["--as delay"]);
    simtail_on(TWO_SINKS, &["--name", "nothing"]).says(3, &["simtail list"]);
}

#[test]
fn release_3_files_have_no_run_line_and_may_have_two_values() {
    let text = "vector 0 \"net.sink\" \"my level\" 1\n0\t1e-06\t4\nvector 1 \"net.sink\" \"pair\" 2\n\
                1\t1\t5\t99\n0\t1.000001\t2\n1\t2\t7\t99\n0\t4.000001\t0\n";
    assert_eq!(simtail_on(text, &["get", "value.mean", "--name", "pair"]).numbers(), [6.0]);
    assert_eq!(
        simtail_on(text, &["get", "time_average", "--name", "my level", "--as", "level"]).numbers(),
        [2.5]
    );
}

#[test]
fn runs_in_one_file_are_kept_apart() {
    let [first, second] = ["omnetpp/odd.vec", "omnetpp/unbuffered.vec"].map(fixture_text);
    let json = |text: &str| simtail_on(text, &["--format", "json"]).json()["runs"].take();
    let apart = Value::from(vec![json(&first)[0].take(), json(&second)[0].take()]);
    assert_eq!(json(&(first + &second)), apart);
}

#[test]
fn a_killed_run_loses_only_its_cut_line() {
    let outcome =
        simtail_on(format!("{TWO_SINKS}4 8 2 12"), &["get", "value.max", "--name", "queueingTime"]);
    assert_eq!(outcome.says(0, &["line 22 has no newline"]).numbers(), [7.0]);
}

#[test]
fn damaged_samples_are_skipped_and_counted() {
    let text = format!("{TWO_SINKS}4 8 2\n9 1 1 1\n4 9 3 9\n");
    let outcome = simtail_on(text, &["get", "value.mean", "--name", "queueingTime"]);
    let phrases = [
        "2 damaged lines",
        "line 22: expected another column",
        "line 23: vector 9 was not declared",
    ];
    assert_eq!(outcome.says(0, &phrases).numbers(), [8.0]);
}
