//! `simtail run` leaves the user's files alone, and loses none of its own.

use std::hash::{BuildHasher, RandomState};
use std::process::Stdio;
use std::time::Duration;

use crate::run::{Lab, TOY, document};
use crate::support::Outcome;

fn run(lab: &Lab, options: &str, script: &str) -> Outcome {
    let words = format!("run {options} --min-runs 2 --precision 1e6% --format json -- sh -c");
    lab.simtail(&words, &[script, "sh", "{seed}"])
}

#[test]
fn a_run_writes_only_to_copies_whatever_its_output_is_called() {
    let lab = Lab::new();
    std::fs::create_dir_all(lab.0.path("data/deep")).unwrap();
    let mine = ["out.csv", "notes.txt", "data/deep/state", "gone"];
    mine.iter().for_each(|name| drop(lab.0.write(name, "7\n")));
    lab.0.write("input.csv", "5\n");
    let script = r#"cat input.csv > out.csv; echo "$1" | tee -a out.csv notes.txt data/deep/state data/new; rm gone"#;
    let result = run(&lab, "value.mean --max-runs 2", script);
    assert_eq!(document(&result)["figures"]["value.mean"]["values"], serde_json::json!([3.0, 3.5]));
    assert!(mine.iter().all(|name| lab.lines(name) == ["7"]) && !lab.has("data/new"));
    assert!(
        lab.has("simtail-study/runs/seed-1/data/new")
            && !lab.has("simtail-study/runs/seed-1/input.csv")
    );
}

#[test]
fn a_trace_that_is_added_to_an_old_one_is_refused() {
    let lab = Lab::new();
    lab.0.write("out.csv", "100\n");
    let script = r#"echo "$1" >> out.csv"#;
    run(&lab, "value.mean", script).says(2, &["added to a copy", "--trace"]);
    let named = document(&run(&lab, "value.mean --max-runs 2 --trace out.csv", script));
    assert_eq!(named["figures"]["value.mean"]["mean"], 1.5);
}

#[test]
fn a_change_behind_a_link_stops_the_study() {
    let lab = Lab::new();
    std::fs::File::create(lab.0.path("huge.bin")).unwrap().set_len(1 << 30).unwrap();
    std::fs::create_dir(lab.0.path("many")).unwrap();
    (0..1100).for_each(|name| drop(lab.0.write(&format!("many/{name}"), "")));
    run(&lab, "delay.mean -o reads", r#"test -s huge.bin -a -e many/7 && ./toy "$1""#).text();
    for file in ["huge.bin", "many/new"] {
        let script = format!(r#"echo >> {file}; ./toy "$1""#);
        run(&lab, "delay.mean --max-failures 100", &script)
            .says(2, &[&format!("{file} has changed")]);
        assert!(!lab.has("simtail-study/summaries/seed-1.simtail"));
    }
    let endless = r#"echo >> huge.bin; exec ./toy "$1" 0.1 -1"#;
    lab.simtail("run delay.mean --steady -- sh -c", &[endless, "sh", "{seed}"])
        .says(2, &["huge.bin has changed"]);
}

#[test]
fn a_resume_must_read_numbers_the_same_way() {
    let (lab, script) = (Lab::new(), r#"printf '1,%s30\n1,%s70\n' "$1" "$1" > out.csv"#);
    let with = |options| run(&lab, &format!("value.mean {options}"), script);
    let first = with("--decimal comma").json();
    with("--decimal point").says(2, &["a study with --decimal comma"]);
    with("--decimal comma --separator tab").says(2, &["a study with no --separator"]);
    assert_eq!(with("--decimal comma").json(), first);
    // The first release recorded neither.
    let manifest = lab.0.path("simtail-study/study.json");
    let mut old: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&manifest).unwrap()).unwrap();
    old.as_object_mut().unwrap().remove("has_decoding");
    old["options"].as_object_mut().unwrap().remove("decimal");
    std::fs::write(manifest, old.to_string()).unwrap();
    let resumed = with("--decimal comma").says(0, &["did not record --decimal"]).json();
    assert_eq!(resumed["figures"], first["figures"]);
}

#[test]
fn twenty_kills_at_random_moments_change_nothing() {
    let options = "delay.mean delay.p90 --min-runs 150 --precision 2% -j 3";
    let script = format!("sleep 0.03; {TOY}");
    let (lab, moments) = (Lab::new(), RandomState::new());
    let delays: Vec<_> =
        (0..20).map(|kill| Duration::from_micros(moments.hash_one(kill) % 120_000)).collect();
    for &delay in &delays {
        let mut runner = lab.runner(options, &script);
        let mut child = runner.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(delay);
        child.kill().unwrap();
        assert!(matches!(child.wait().unwrap().code(), None | Some(0)), "{delays:?}");
    }
    assert_eq!(
        lab.run(options, &script).json(),
        Lab::new().run(options, &script).json(),
        "{delays:?}"
    );
}
