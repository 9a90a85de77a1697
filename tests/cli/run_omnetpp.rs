//! `simtail run` with a stand-in for an OMNeT++ 6.1 model. Its M/M/1 queues get 5 arrivals a second.

use crate::run::{Lab, assert_precise, document};
use crate::study::codes;
use crate::support::{Outcome, assert_close, fixture, tool};

const QUICK: &str = "--min-runs 3 --max-runs 3 --precision 1e4% --confidence 99.9 --format json";

fn model(lab: &Lab, options: &str, arguments: &str) -> Outcome {
    let model = fixture("studies/cmdenv-stand-in");
    let rest: Vec<_> = [&*model].into_iter().chain(arguments.split(' ')).collect();
    lab.simtail(&format!("run {options} --"), &rest)
}

fn lab(test: &str) -> Option<Lab> {
    tool("python3", test).map(|_| Lab::new())
}

fn entries(lab: &Lab, folder: &str) -> Vec<String> {
    let all = std::fs::read_dir(lab.0.path(folder)).unwrap();
    let mut names: Vec<_> =
        all.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn each_iteration_is_a_configuration_on_the_same_seed_sets() {
    let Some(lab) = lab("each_iteration_is_a_configuration") else { return };
    let options = format!("delay.mean --omnetpp {QUICK}");
    let result = document(&model(&lab, &options, "-c Sweep"));
    for (place, service) in [0.05, 0.1, 0.15].into_iter().enumerate() {
        let group = &result["groups"][place];
        assert_eq!(group["label"], format!("s={service}"));
        assert_precise(&group["figures"]["delay.mean"], 1.0 / (1.0 / service - 5.0), 2.0);
    }
    assert_eq!(result["comparisons"][0]["method"], "paired");
    assert!(!codes(&result).contains(&"one_of_several_runs"));
    assert_eq!(entries(&lab, ""), ["simtail-study", "toy"]);
    assert_eq!(
        entries(&lab, "simtail-study/runs/s-0.1_seed-1"),
        ["simulator.log", "simulator.stdout"]
    );

    let resumed = model(&lab, &options, "-c Sweep");
    assert!(resumed.stderr.contains("with 9 finished runs") && document(&resumed) == result);
    let words = "replicate value.mean --scalar lifetime:mean --format json simtail-study/summaries";
    let scalars = lab.simtail(words, &[]).json();
    let mean = |study: &serde_json::Value, figure: &str| {
        study["groups"][2]["figures"][figure]["mean"].clone()
    };
    assert_close(mean(&scalars, "value.mean"), mean(&result, "delay.mean"), 1e-6);
}

#[test]
fn a_filter_narrows_the_iterations_and_scalars_serve_too() {
    let Some(lab) = lab("a_filter_narrows_the_iterations") else { return };
    let options = format!("value.mean --scalar lifetime:mean --omnetpp {QUICK}");
    let result = document(&model(&lab, &options, "-c Sweep -r 3,4"));
    assert_eq!(
        (result["groups"].as_array().unwrap().len(), &result["groups"][0]["label"]),
        (1, &"s=0.1".into())
    );
    assert_precise(&result["figures"]["value.mean"], 0.2, 2.0);
    model(&lab, &options, "-c Nothing").says(2, &["named none", "No such config"]);
}

#[test]
fn long_runs_are_pooled() {
    let Some(lab) = lab("long_runs_are_pooled") else { return };
    let options =
        "delay.mean --omnetpp --steady -j 2 --precision 20% --confidence 99.9 --format json";
    assert_precise(&model(&lab, options, "-c Load").json()["figures"]["delay.mean"], 0.2, 0.2);
}

#[test]
fn without_the_flag_iterations_are_pointed_out_and_the_index_stays_in_the_study() {
    let Some(lab) = lab("without_the_flag_iterations_are_pointed_out") else { return };
    let options = format!("delay.mean {QUICK} --out a.user/study");
    let outcome = model(
        &lab,
        &options,
        "-c Sweep -r 4 --seed-set={seed} --output-vector-file={trace} --result-dir={dir}",
    );
    assert!(
        outcome.stderr.contains("$s=0.1, run number 4") && outcome.stderr.contains("--omnetpp")
    );
    assert!(codes(&document(&outcome)).contains(&"one_of_several_runs"));
    assert_eq!(entries(&lab, ""), ["a.user", "toy"]);
}
