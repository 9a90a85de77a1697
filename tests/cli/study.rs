//! `replicate` and `compare` against SciPy's intervals for the simulators' own values.

use serde_json::Value;

use crate::support::{
    Outcome, Scratch, assert_close, fixture, fixture_json, fixture_text, simtail,
};

const PROTOCOLS: [&str; 2] = ["--pattern", "{protocol}-s{seed}.tr"];

/// The files in a folder of `fixtures/studies` whose names hold `part`.
fn files(folder: &str, part: &str) -> Vec<String> {
    let entries = std::fs::read_dir(fixture(&format!("studies/{folder}"))).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut paths: Vec<_> = names
        .filter(|name| name.contains(part))
        .map(|name| fixture(&format!("studies/{folder}/{name}")))
        .collect();
    assert!(!paths.is_empty());
    paths.sort();
    paths
}

/// Runs the command with these words, then `files`.
pub(crate) fn on(words: &str, files: &[String], more: &[&str]) -> Outcome {
    let files = files.iter().map(String::as_str);
    simtail(&words.split(' ').chain(files).chain(more.iter().copied()).collect::<Vec<_>>())
}

pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

pub(crate) fn half_width(interval: &Value) -> f64 {
    (number(&interval["high"]) - number(&interval["low"])) / 2.0
}

pub(crate) fn codes(document: &Value) -> Vec<&str> {
    let warnings = document["warnings"].as_array().unwrap();
    warnings.iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}

/// Every group of `document` has the reference's `figure`.
#[track_caller]
fn assert_groups(document: &Value, figure: &str, reference: &Value, count: usize) {
    let groups = document["groups"].as_array().unwrap();
    assert_eq!(groups.len(), count);
    for group in groups {
        let (got, want) =
            (&group["figures"][figure], &reference["groups"][group["label"].as_str().unwrap()]);
        assert_eq!(got["n"], want["n"]);
        assert_close(number(&got["mean"]), number(&want["mean"]), 1e-10);
        assert_close(half_width(got), number(&want["half_width_95"]), 1e-9);
    }
}

#[test]
fn vector_files_group_by_iteration_variable_and_get_welchs_interval() {
    let reference = &fixture_json("studies/study/replications.json")["endToEndDelay:mean"];
    let document = on("compare delay.mean --format json", &files("study", ".vec"), &[]).json();
    assert_groups(&document, "delay.mean", reference, 2);
    assert_eq!(document["groups"][1]["parameters"]["serviceMean"], "0.7");
    let got = &document["comparisons"][0];
    let want = &reference["comparisons"]["Study serviceMean=0.7 minus Study serviceMean=0.5"];
    assert_eq!([&got["method"], &got["verdict"]], ["welch", "higher"]);
    assert_close(number(&got["difference"]), number(&want["difference"]), 1e-10);
    assert_close(half_width(got), number(&want["welch"]["half_width_95"]), 1e-9);
}

#[test]
fn scalars_give_scipys_intervals() {
    for (folder, count) in [("study", 3), ("lecture", 2)] {
        let references = fixture_json(&format!("studies/{folder}/replications.json"));
        for (scalar, reference) in references.as_object().unwrap() {
            let outcome = on(
                "replicate value.mean --format json",
                &files(folder, ".sca"),
                &["--scalar", scalar],
            );
            assert_groups(&outcome.json(), "value.mean", reference, count);
        }
    }
}

#[test]
fn in_the_lecture_case_only_pairing_finds_the_difference() {
    for (scalar, reference) in
        fixture_json("studies/lecture/replications.json").as_object().unwrap()
    {
        let want = &reference["comparisons"]["LectureMM2 minus LectureMM1"];
        let folder = [fixture("studies/lecture")];
        for (flag, method, is_found) in
            [("--quiet", "paired", true), ("--unpaired", "welch", false)]
        {
            let document =
                on("compare value.mean --format json", &folder, &["--name", scalar, flag]).json();
            let got = &document["comparisons"][0];
            assert_eq!(got["method"], method);
            assert_close(number(&got["difference"]), number(&want["difference"]), 1e-10);
            assert_close(half_width(got), number(&want[method]["half_width_95"]), 1e-9);
            assert_eq!(got["verdict"] != "undecided", is_found);
            assert_eq!(got["variance_saved"].as_f64() > Some(0.999), is_found);
        }
    }
}

#[test]
fn a_runs_vec_and_sca_count_once() {
    let reference = &fixture_json("studies/study/replications.json")["endToEndDelay:mean"];
    let both = [files("study", "=0.5"), files("study", "=0.7")].concat();
    for (words, figure) in
        [("delay.mean", "delay.mean"), ("value.mean --scalar endToEndDelay:mean", "value.mean")]
    {
        let document = on(&format!("replicate {words} --format json"), &both, &[]).json();
        assert_groups(&document, figure, reference, 2);
        assert_eq!(codes(&document), [""; 0]);
    }
}

#[test]
fn two_protocols_over_ten_seeds_are_paired() {
    let reference = fixture_json("studies/protocols/replications.json");
    let words = "compare delivery.ratio delay.mean --format json";
    let document = on(words, &files("protocols", ".tr"), &PROTOCOLS).json();
    for (got, figure) in
        document["comparisons"].as_array().unwrap().iter().zip(["delivery.ratio", "delay.mean"])
    {
        let want = &reference[figure];
        assert_eq!(
            [&got["a"], &got["b"], &got["method"]],
            ["protocol=aodv", "protocol=dsdv", "paired"]
        );
        // The trace rounds times to nanoseconds; the taps do not.
        for (end, name) in ["low", "high"].into_iter().enumerate() {
            assert_close(number(&got[name]), number(&want["paired"][end]), 1e-6);
            assert_close(
                number(&got[format!("percent_{name}")]),
                number(&want["fieller_percent"][end]),
                1e-6,
            );
        }
        let aodv = &document["groups"][0]["figures"][figure];
        // The upper end may be clipped.
        assert_close(
            number(&aodv["mean"]) - number(&aodv["low"]),
            number(&want["groups"]["aodv"]["half_width_95"]),
            1e-6,
        );
    }
    assert!(codes(&document).contains(&"doubtful_interval"));
}

#[test]
fn the_baseline_turns_the_difference_round() {
    let runs = files("protocols", ".tr");
    let words = "compare delivery.ratio --format json --pattern {protocol}-s{seed}.tr";
    let with = |baseline| on(words, &runs, &["--baseline", baseline]);
    let got = &with("dsdv").json()["comparisons"][0];
    let want = &fixture_json("studies/protocols/replications.json")["delivery.ratio"]["paired"];
    assert_close(number(&got["low"]), -number(&want[1]), 1e-9);
    with("dsr").says(2, &["fits none", "protocol=aodv"]);
}

#[test]
fn a_run_without_a_partner_is_left_out_of_the_pairing_and_named() {
    let runs = &files("protocols", ".tr")[1..];
    let document = on("compare delivery.ratio --format json", runs, &PROTOCOLS).json();
    let got = &document["comparisons"][0];
    assert_eq!(
        (&got["method"], &got["n_a"], &got["n_b"]),
        (&"paired".into(), &9.into(), &9.into())
    );
    assert!(codes(&document).contains(&"unpaired_runs"));
}

#[test]
fn a_rerun_counts_once() {
    let scratch = Scratch::new();
    let mut runs = files("protocols", "aodv");
    runs.push(scratch.write("aodv-s11.tr", fixture_text("studies/protocols/aodv-s3.tr.xz")));
    runs.push(scratch.write("aodv-s04.tr", fixture_text("studies/protocols/dsdv-s4.tr.xz")));
    let outcome = on("replicate delay.mean --format json", &runs, &PROTOCOLS);
    let document = outcome
        .says(0, &["aodv-s11.tr has the same data", "aodv-s04.tr has the same seed, 4,"])
        .json();
    let want = &fixture_json("studies/protocols/replications.json")["delay.mean"]["groups"]["aodv"];
    assert_close(
        number(&document["groups"][0]["figures"]["delay.mean"]["mean"]),
        number(&want["mean"]),
        1e-6,
    );
}

/// Traces of one packet each, with these delays in seconds; 0 is a packet that never arrives.
fn one_packet_runs(scratch: &Scratch, name: &str, delays: &[f64]) -> Vec<String> {
    let run = |(seed, &delay): (usize, &f64)| {
        let line = |action, time| format!("{action} {time} 0 1 cbr 500 ------- 0 0.0 1.0 0 0\n");
        let fate = line(if delay > 0.0 { "r" } else { "d" }, 1.0 + delay);
        scratch.write(&format!("{name}-s{seed}.tr"), line("+", 1.0) + &fate)
    };
    delays.iter().enumerate().map(run).collect()
}

#[test]
fn a_run_that_lacks_the_figure_is_reported() {
    let scratch = Scratch::new();
    let runs = one_packet_runs(&scratch, "a", &[1.0, 0.0, 3.0]);
    let outcome = on("replicate delay.mean loss.ratio --format json", &runs, &[]);
    let document = outcome.says(0, &["delay.mean is missing from 1 of 3 runs", "a-s1.tr"]).json();
    let figures = &document["groups"][0]["figures"];
    assert_eq!(figures["delay.mean"]["values"], serde_json::json!([1.0, null, 3.0]));
    assert_eq!(figures["loss.ratio"]["n"], 3);
    on("replicate delay.mean", &runs[1..2], &[]).says(3, &["a-s1.tr", "delay.mean"]);
    let shown = on("replicate delay.mean", &runs, &["absent.tr"]).says(2, &["absent.tr"]);
    assert!(shown.stdout.contains("2 of 3"));
}

#[test]
fn precision_says_how_many_more_runs() {
    // Ten M/M/1 runs from a textbook: S^2 = 0.0070049, and t^2 S^2 / n <= 0.03^2 from n = 33.
    let delays = [0.606, 0.554, 0.586, 0.452, 0.490, 0.548, 0.519, 0.498, 0.366, 0.364];
    let scratch = Scratch::new();
    let runs = one_packet_runs(&scratch, "a", &delays);
    let outcome =
        on("replicate delay.mean --precision 30ms --format json", &runs, &[]).says(1, &[]);
    let document: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let got = &document["groups"][0]["figures"]["delay.mean"];
    assert_close(half_width(got), 0.059_872, 1e-4);
    assert_eq!([&got["runs_needed"], &got["more_runs"]], [33, 23]);
    assert!(on("replicate delay.mean --precision 20%", &runs, &[]).text().contains("is reached"));
    on("replicate loss.ratio --precision 2Mbps", &runs, &[])
        .says(2, &["not in the unit of loss.ratio"]);
}

#[test]
fn several_configurations_get_joint_intervals_and_a_ranking() {
    let scratch = Scratch::new();
    let groups = [("n100", [9.0, 10.0, 11.0]), ("n5", [1.0, 2.0, 3.0]), ("n20", [1.5, 2.5, 3.5])];
    let runs: Vec<_> =
        groups.iter().flat_map(|(name, delays)| one_packet_runs(&scratch, name, delays)).collect();
    let document =
        on("compare delay.max --unpaired --format json --pattern n{n}-s{seed}.tr", &runs, &[])
            .json();
    let got = &document["comparisons"][0];
    assert_eq!([&got["a"], &got["b"], &got["verdict"]], ["n=5", "n=20", "undecided"]);
    // scipy.stats.t.ppf(1 - 0.05 / 6, 4), times the standard error of two means of three.
    assert_close(half_width(got), 3.960_786_482_770 * (2.0_f64 / 3.0).sqrt(), 1e-8);
    assert_eq!(document["rankings"][0]["contenders"], serde_json::json!(["n=5", "n=20"]));
    assert!(
        document["groups"][0]["figures"]["delay.max"]["meaning"]
            .as_str()
            .unwrap()
            .contains("not a worst case")
    );
}

#[test]
fn files_of_several_configurations_are_not_pooled_silently() {
    let runs = files("protocols", ".tr");
    on("replicate delay.mean", &runs, &[]).says(0, &["--pattern"]);
    on("replicate delay.mean --pattern {a}_{seed}.tr", &runs[..1], &[])
        .says(2, &["does not match"]);
    on("compare delay.mean", &files("protocols", "aodv"), &PROTOCOLS)
        .says(2, &["only one configuration"]);
}

#[test]
fn by_gives_an_interval_for_each_row() {
    let runs = files("protocols", "aodv");
    let rows = on("replicate delay.mean --by src --format json", &runs, &[]).json();
    let alone = on("replicate delay.mean --src 1 --format json", &runs, &[]).json();
    assert_eq!(rows["groups"][1]["label"], "src=1");
    assert_eq!(rows["groups"][1]["figures"], alone["groups"][0]["figures"]);
}

#[test]
fn tables_for_papers_are_escaped_and_rounded_and_csv_is_tidy() {
    let scratch = Scratch::new();
    let runs = one_packet_runs(&scratch, "a_b&c", &[1.0, 2.0, 3.0]);
    let words = "replicate delay.mean --pattern {name}-s{seed}.tr";
    let shown = |format| on(words, &runs, &["--format", format]).text();
    // t(0.975, 2) / sqrt(3) = 2.484, and no delay is below 0.
    assert!(shown("latex").contains("name=a\\_b\\&c & delay.mean (s) & 3 & 2.0 & {[}0.0, 4.5] & $\\pm$124.2 \\% & {[}0.0, 4.5] \\\\\n\\bottomrule"));
    assert!(
        shown("markdown").contains("| name=a\\_b\\&c | delay.mean (s) | 3 | 2.0 | [0.0, 4.5] |")
    );
    let csv = shown("csv");
    assert!(csv.starts_with("label,name,figure,unit,n,mean,low,high,stddev,"), "{csv}");
    assert!(csv.contains("\nname=a_b&c,a_b&c,delay.mean,s,3,2,0,4.484137"), "{csv}");
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let runs = files("protocols", ".tr");
    let with = |threads| {
        on(
            "compare delay.p99 --format json",
            &runs,
            &[PROTOCOLS[0], PROTOCOLS[1], "--threads", threads],
        )
        .text()
    };
    assert_eq!(with("1"), with("7"));
}
