//! Saved summaries stand in for their traces, or say why they cannot.

use std::collections::BTreeSet;

use base64::Engine;
use hdrhistogram::Histogram;
use hdrhistogram::serialization::Deserializer;
use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
use serde_json::Value;

use crate::study::{number, on};
use crate::support::{Outcome, Scratch, assert_close, fixture, fixture_json, simtail, simtail_on};

const FLOWS: &str = "ns2/dumbbell.tr.gz";
const SCALARS: &str = "studies/lecture/LectureMM1-#0.sca.gz";
const VECTORS: &str = "omnetpp/mm1.vec.zst";

fn call(words: &str, file: &str) -> Outcome {
    on(words, &[file.into()], &[])
}

fn save(scratch: &Scratch, trace: &str, words: &str) -> String {
    let path = scratch.path("run.simtail");
    on(words, &[fixture(trace)], &["--save", &path]).text();
    path
}

#[track_caller]
fn assert_same(trace: &str, saved: &str, options: &str) {
    let [mut want, mut got] = [&fixture(trace), saved]
        .map(|file| call(&format!("stats --format json {options}"), file).run());
    got["source"] = want["source"].take();
    want["source"] = got["source"].clone();
    assert!(got == want, "{options}:\n{got}\n{want}");
}

#[test]
fn a_summary_answers_as_its_trace_at_any_percentile_confidence_and_method() {
    for trace in [FLOWS, VECTORS, "ns2/mm1.tr.xz", "omnetpp/odd.vec", SCALARS] {
        let scratch = Scratch::new();
        let saved = save(&scratch, trace, "stats");
        assert_same(
            trace,
            &saved,
            "--quantiles 1,37.5,99.99 --confidence 90 --method spectral --extremes",
        );
    }
}

#[test]
fn a_summary_serves_the_selections_that_its_rows_can() {
    let scratch = Scratch::new();
    let saved = save(&scratch, FLOWS, "stats");
    for selection in ["--src 2 --type cbr", "--src 4.1", "--dst 2.1 --type ack"] {
        assert_same(FLOWS, &saved, selection);
    }
    call("get delay.mean --type cbr", &saved).says(2, &["not the total of the 2 flows"]);
    call("get delay.mean --src 77", &saved).says(3, &["none of its"]);
    call("get delay.mean --name x", &saved).says(2, &["--name is for vectors"]);
    let saved = save(&scratch, VECTORS, "stats");
    for selection in ["--name queueingTime", "--module **.sink"] {
        assert_same(VECTORS, &saved, selection);
    }
    let saved = save(&scratch, SCALARS, "stats");
    assert_same(SCALARS, &saved, "--scalar simEndTime");
    let saved = save(&scratch, FLOWS, "stats --with links");
    assert_same(FLOWS, &saved, "--by link");
}

#[test]
fn a_summary_refuses_what_it_cannot_know() {
    let scratch = Scratch::new();
    let options = "--warmup 1 --every 500ms --deadline 50ms --type cbr";
    let saved = save(&scratch, FLOWS, &format!("stats {options}"));
    assert_same(FLOWS, &saved, options);
    for (asked, refusal) in [
        ("delay.mean --warmup 2", "saved with --warmup 1, and cannot answer for --warmup 2"),
        ("delay.mean --until 3", "saved with no --until"),
        ("throughput.p50 --every 1", "saved with --every 0.5"),
        ("delay.miss@60ms", "--deadline 0.06"),
        ("delay.mean --type tcp", "--type tcp"),
        ("delay.mean --by src", "--by src"),
        ("delay.p99 --estimator p2", "--estimator"),
        ("tcp.goodput", "--with tcp"),
    ] {
        call(&format!("get {asked}"), &saved).says(2, &["run.simtail", refusal]);
    }
    call("replicate delay.mean --warmup auto", &saved).says(2, &["another warm-up"]);
    let inherited = call("get delay.miss@50ms", &saved).says(0, &["--warmup 1, which holds here"]);
    assert_eq!(
        inherited.text(),
        call(&format!("get delay.miss {options}"), &fixture(FLOWS)).text()
    );
}

#[test]
fn damage_and_newer_versions_are_clear_errors() {
    let scratch = Scratch::new();
    let bytes = std::fs::read(save(&scratch, FLOWS, "stats")).unwrap();
    let get = |bytes: &[u8]| simtail_on(bytes, &["get", "delay.mean"]);
    assert_eq!(get(&bytes).text(), call("get delay.mean", &fixture(FLOWS)).text());
    for place in [17, 40, bytes.len() / 2, bytes.len() - 1] {
        get(&bytes[..place]).says(2, &["damaged"]);
        let mut flipped = bytes.clone();
        flipped[place] ^= 4;
        get(&flipped).says(2, &["damaged"]);
    }
    get(&[b"simtail summary 9", &bytes[17..]].concat()).says(2, &["version 9", "newer simtail"]);
}

#[test]
fn saving_replaces_nothing_but_a_summary() {
    let scratch = Scratch::new();
    let precious = scratch.write("other.tr", "a trace");
    for option in ["--save", "--hdr-log"] {
        simtail(&[&fixture(FLOWS), option, &precious]).says(2, &["will not replace"]);
        simtail(&[&fixture(FLOWS), option, &scratch.path("no/file")]).says(2, &["does not exist"]);
    }
    assert_eq!(std::fs::read_to_string(precious).unwrap(), "a trace");
    assert_eq!(std::fs::read_dir(scratch.folder()).unwrap().count(), 1);
}

#[test]
fn a_study_of_summaries_equals_that_of_the_traces() {
    let scratch = Scratch::new();
    let names = ["aodv", "dsdv"]
        .map(|protocol| (1..=3).map(move |seed| format!("{protocol}-s{seed}.tr.xz")));
    let (traces, saved): (Vec<_>, Vec<_>) = (names.into_iter().flatten())
        .map(|name| {
            (
                fixture(&format!("studies/protocols/{name}")),
                scratch.path(&format!("all/{name}.simtail")),
            )
        })
        .unzip();
    on("stats", &traces, &["--save", &scratch.path("all/")]).text();
    let compare =
        |files| on("compare delay.p97 --pattern {p}-s{seed}.tr --format csv", files, &[]).text();
    assert_eq!(compare(&saved), compare(&traces));
}

/// The commands that wrote `fixtures/summaries`, from version 1 on. Those files must open for good: never rewrite them.
const VERSION_1: [(&str, &str, &str); 4] = [
    (
        "flows",
        FLOWS,
        "stats --with routing,tcp,reordering,links,nodes --deadline 50ms --threshold 3",
    ),
    ("long-flow", "ns2/mm1.tr.xz", "stats --estimator both --cycle 10ms"),
    ("vectors", VECTORS, "stats --threshold 3 --deadline 10"),
    ("scalars", SCALARS, "stats"),
];

fn version_1(name: &str) -> String {
    fixture(&format!("summaries/v1-{name}.simtail"))
}

#[test]
fn version_2_files_give_what_their_traces_give() {
    let ns3 = [
        ("capture", "ns3/error_model-3-1.pcap.xz", "stats"),
        ("flowmon", "ns3/aodv.flowmon.xml.xz", "stats"),
    ];
    let (scratch, figures) = (
        Scratch::new(),
        ["delivered", "lost", "sum", "/delay/mean", "/delay/quantiles/p99", "/size/mean"],
    );
    for (name, trace, words) in VERSION_1.into_iter().chain(ns3) {
        let (stored, again) =
            (fixture(&format!("summaries/v2-{name}.simtail")), scratch.path("again.simtail"));
        let got =
            on(words, std::slice::from_ref(&stored), &["--format", "json", "--save", &again]).run();
        let want = on(words, &[fixture(trace)], &["--format", "json"]).run();
        let values = |run: &Value| -> Vec<_> {
            let rows = ["flows", "vectors", "statistics"]
                .into_iter()
                .filter_map(|kind| run[kind].as_array())
                .flatten();
            rows.flat_map(|row| {
                figures.map(|figure| row.pointer(figure).or(row.get(figure)).cloned())
            })
            .collect()
        };
        assert!(values(&got).iter().any(Option::is_some));
        assert_eq!(values(&got), values(&want), "{name}");
        assert!(fields(&stored).is_subset(&fields(&again)), "{name}");
    }
}

#[test]
fn version_1_files_still_give_the_reference_values() {
    for (name, reference) in [("flows", "dumbbell"), ("long-flow", "mm1")] {
        let run = call("stats --format json", &version_1(name)).run();
        let flows = fixture_json(&format!("ns2/{reference}.expected.json"))["flows"].take();
        for want in flows.as_array().unwrap() {
            let is_same =
                |got: &&Value| ["src", "dst", "type"].iter().all(|key| got[key] == want[key]);
            let got = run["flows"].as_array().unwrap().iter().find(is_same).unwrap();
            for count in ["sent", "delivered", "dropped", "unresolved", "delivered_bytes"] {
                assert_eq!(got[count], want[count]);
            }
            assert_close(number(&got["delay"]["mean"]), number(&want["delay"]["mean"]), 1e-9);
            assert_close(
                number(&got["delay"]["quantiles"]["p99"]),
                number(&want["delay"]["p99"]),
                1e-3,
            );
            assert_close(number(&got["jitter"]["rfc3550"]), number(&want["rfc3550_jitter"]), 1e-6);
        }
    }
    let run = call("stats --format json", &version_1("vectors")).run();
    let vectors = fixture_json("omnetpp/mm1.expected.json")["vectors"].take();
    for (place, want) in vectors.as_array().unwrap().iter().enumerate() {
        let got = &run["vectors"][place];
        assert_eq!(got["value"]["count"], want["count"]);
        assert_close(number(&got["value"]["mean"]), number(&want["mean"]), 1e-9);
        assert_close(number(&got["value"]["quantiles"]["p99"]), number(&want["p99"]), 1e-3);
        assert_close(got["time_average"].clone(), want["timeavg_to_last_sample"].clone(), 1e-9);
    }
    let scalar =
        call("get value.mean --scalar endToEndDelay:mean", &version_1("scalars")).numbers();
    let groups = &fixture_json("studies/lecture/replications.json")["endToEndDelay:mean"]["groups"];
    assert_eq!(groups["LectureMM1"]["per_repetition"][0], scalar[0]);
}

/// The path of every field in a summary that has a value.
fn fields(file: &str) -> BTreeSet<String> {
    fn collect(value: &Value, path: String, found: &mut BTreeSet<String>) {
        match value {
            Value::Array(items) => items.iter().for_each(|item| collect(item, path.clone(), found)),
            Value::Object(map) => {
                map.iter().for_each(|(key, item)| collect(item, format!("{path}/{key}"), found))
            }
            Value::Null => {}
            _ => drop(found.insert(path)),
        }
    }
    let bytes = std::fs::read(file).unwrap();
    let json = zstd::decode_all(&bytes["simtail summary 1\n".len()..]).unwrap();
    let mut found = BTreeSet::new();
    collect(&serde_json::from_slice(&json).unwrap(), String::new(), &mut found);
    found
}

/// A renamed optional field would be read as absent, without an error.
#[test]
fn every_field_of_version_1_is_still_read_and_written() {
    let scratch = Scratch::new();
    let (again, fresh) = (scratch.path("again.simtail"), scratch.path("fresh.simtail"));
    for (name, trace, words) in VERSION_1 {
        on(words, &[version_1(name)], &["--save", &again]).text();
        on(words, &[fixture(trace)], &["--save", &fresh]).text();
        for file in [&again, &fresh] {
            let lost: Vec<_> =
                fields(&version_1(name)).difference(&fields(file)).cloned().collect();
            assert_eq!(lost, [""; 0], "{name}");
        }
    }
}

fn intervals(log: &str) -> Vec<Histogram<u64>> {
    let text = std::fs::read(log).unwrap();
    let decode = |entry| {
        let LogEntry::Interval(interval) = entry else { return None };
        let bytes = base64::engine::general_purpose::STANDARD.decode(interval.encoded_histogram());
        Some(Deserializer::new().deserialize(&mut &bytes.unwrap()[..]).unwrap())
    };
    IntervalLogIterator::new(&text).map(Result::unwrap).filter_map(decode).collect()
}

#[test]
fn the_hdr_log_holds_every_delay() {
    let scratch = Scratch::new();
    let log = scratch.path("delays.hlog");
    let flows: &Value = &fixture_json("ns2/mm1.expected.json")["flows"][0]["delay"];
    let vectors = &fixture_json("omnetpp/mm1.expected.json")["vectors"][3];
    let saved = save(&scratch, VECTORS, "stats");
    for (file, every, want, windows) in [
        (fixture("ns2/mm1.tr.xz"), "1", flows, 2..100),
        (fixture(VECTORS), "100", vectors, 15..16),
        (saved, "1", vectors, 1..2),
    ] {
        simtail(&[&file, "--hdr-log", &log, "--every", every]).text();
        let mut all = Histogram::<u64>::new(3).unwrap();
        let intervals = intervals(&log);
        assert!(windows.contains(&intervals.len()), "{file}: {}", intervals.len());
        intervals.iter().for_each(|interval| all.add(interval).unwrap());
        assert_eq!(all.len(), want["count"]);
        assert_close(all.value_at_quantile(0.99) as f64 / 1e9, number(&want["p99"]), 2e-3);
    }
}

#[test]
fn the_hdr_log_of_several_vectors_is_in_time_order_however_short_its_intervals() {
    let scratch = Scratch::new();
    let log = scratch.path("delays.hlog");
    let text = "vector 0 N.a endToEndDelay TV\nvector 1 N.b endToEndDelay TV\n\
                0 0.0001 1\n0 0.0005 1\n1 0.0003 1\n1 0.0005 1\n";
    simtail(&[&scratch.write("a.vec", text), "--hdr-log", &log, "--every", "200us"]).text();
    let text = std::fs::read(&log).unwrap();
    let spans = IntervalLogIterator::new(&text).filter_map(|entry| match entry.unwrap() {
        LogEntry::Interval(own) => {
            Some([own.start_timestamp(), own.duration()].map(|time| time.as_micros()))
        }
        _ => None,
    });
    assert_eq!(spans.collect::<Vec<_>>(), [[0, 200], [200, 200], [400, 200]]);
    assert_eq!(intervals(&log).iter().map(Histogram::len).sum::<u64>(), 4);
}

#[test]
fn the_levels_of_version_1_are_doubted() {
    call("get level.mean --name busy", &version_1("vectors")).says(0, &["its own last sample"]);
}
