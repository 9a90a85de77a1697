//! Small inputs whose right outcome the simulator or theory gives. `fixtures/README.md` has the
//! fields of their `case.json`.

use std::path::Path;
use std::process::Command;

use regex::RegexBuilder;
use serde_json::Value;

use crate::support::{Outcome, SIMTAIL, Scratch, finish, fixture};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target);
        } else {
            std::fs::copy(entry.path(), target).unwrap();
        }
    }
}

fn is_right(outcome: &Outcome, page: &str, want: &Value) -> bool {
    let within = want["within"].as_f64().unwrap_or(1e-3);
    let close = |got: &Value, want: &Value| match got.as_f64().zip(want.as_f64()) {
        Some((got, want)) => (got - want).abs() <= (within * want.abs()).max(1e-12),
        None => got == want,
    };
    let list = |key: &str| want[key].as_array().cloned().unwrap_or_default();
    let text = [&outcome.stdout, &outcome.stderr, page].concat();
    let says = |pattern: &Value| {
        let pattern = RegexBuilder::new(pattern.as_str().unwrap()).case_insensitive(true).build();
        pattern.unwrap().is_match(&text)
    };
    let words = outcome.stdout.split_whitespace();
    let numbers: Vec<_> =
        words.filter_map(|word| word.parse::<f64>().ok().filter(|x| x.is_finite())).collect();
    let has_numbers = want["numbers"].as_array().is_none_or(|wanted| {
        wanted.len() == numbers.len()
            && numbers
                .iter()
                .zip(wanted)
                .all(|(&got, want)| want.is_null() || close(&got.into(), want))
    });
    let has_field = |pair: &Value| {
        let keys = pair[0].as_array().unwrap().iter();
        let pointer: String =
            keys.map(|key| format!("/{}", key.to_string().trim_matches('"'))).collect();
        let document: Value = serde_json::from_str(&outcome.stdout).unwrap_or_default();
        document.pointer(&pointer).is_some_and(|got| close(got, &pair[1]))
    };
    outcome.status.map(i64::from) == Some(want["status"].as_i64().unwrap_or(0))
        && has_numbers
        && list("json").iter().all(has_field)
        && list("says").iter().all(says)
        && !list("never").iter().any(says)
        && want["warns"].as_bool().is_none_or(|warns| warns != outcome.stderr.is_empty())
}

fn run_all(group: &str) {
    let folders = std::fs::read_dir(fixture(&format!("cases/{group}"))).unwrap();
    let folders: Vec<_> = folders.map(|entry| entry.unwrap().path()).collect();
    assert!(!folders.is_empty());
    for folder in folders {
        let case: Value =
            serde_json::from_slice(&std::fs::read(folder.join("case.json")).unwrap()).unwrap();
        let scratch = Scratch::new();
        copy(&folder, scratch.folder());
        let args = case["args"].as_array().unwrap().iter().map(|arg| arg.as_str().unwrap());
        let outcome = finish(Command::new(SIMTAIL).args(args).current_dir(scratch.folder()), b"");
        let page = std::fs::read_to_string(scratch.path("out.html")).unwrap_or_default();
        let mut right = case["expect"].as_array().unwrap().iter();
        assert!(
            right.any(|want| is_right(&outcome, &page, want)),
            "{folder:?}: {case:#}\n{outcome:#?}"
        );
    }
}

#[test]
fn ns2() {
    run_all("ns2");
}

#[test]
fn omnetpp() {
    run_all("omnetpp");
}

#[test]
fn general() {
    run_all("general");
}

#[test]
fn outputs() {
    run_all("outputs");
}

#[test]
fn captures_and_ns3() {
    ["captures", "testbed", "ns3", "new-figures"].into_iter().for_each(run_all);
}
