//! `simtail run` gets the same trace however a simulator writes it.

use serde_json::Value;

use crate::run::{Lab, TOY};
use crate::study::number;
use crate::support::{assert_close, fixture, fixture_json};

const OPTIONS: &str = "delay.mean --min-runs 3 --precision 1000% --quiet";

fn figures(lab: &Lab, options: &str, script: &str, arguments: &[&str]) -> Value {
    let words = format!("run {OPTIONS} --format json{options} -- sh -c");
    lab.simtail(&words, &[&[script, "sh", "{seed}"], arguments].concat()).json()["figures"].take()
}

#[test]
fn a_fifo_a_new_file_standard_output_and_a_fixed_name_give_the_same() {
    let want =
        Lab::new().run(OPTIONS, &format!(r#"[ -p "$2" ] && {TOY}"#)).json()["figures"].take();
    for (options, script, arguments) in [
        ("", r#"rm "$2"; ./toy "$1" > "$2""#, &["{trace}"][..]),
        (
            "",
            r#": > "$2"; ./toy "$1" | head -n 9 >> "$2"; ./toy "$1" | tail -n +10 >> "$2""#,
            &["{trace}"],
        ),
        ("", r#"./toy "$1" | gzip > "$2""#, &["{trace}"]),
        (" --no-fifo", r#"./toy "$1" > "$2"; grep -q cbr "$2""#, &["{trace}"]),
        ("", r#"./toy "$1" > "$2/any.tr""#, &["{dir}"]),
        (" --trace -", r#"./toy "$1""#, &[]),
        ("", r#"./toy "$1""#, &[]),
        ("", r#"echo chatter; ./toy "$1" > out.tr"#, &[]),
        (" --trace data/my.txt", r#"./toy "$1" "$(cat data/mean)" > data/my.txt"#, &[]),
    ] {
        let lab = Lab::new();
        std::fs::create_dir(lab.0.path("data")).unwrap();
        for (name, text) in [("data/mean", "0.1"), ("data/my.txt", "mine"), ("out.tr", "mine")] {
            lab.0.write(name, text);
        }
        assert_eq!(figures(&lab, options, script, arguments), want, "{script}");
        assert_eq!([lab.lines("out.tr"), lab.lines("data/my.txt")], [["mine"], ["mine"]]);
        let left = std::fs::read_dir(lab.0.path("simtail-study/runs/seed-1")).unwrap();
        assert!(left.map(Result::unwrap).all(|entry| entry.file_name() == "data"
            || entry.file_name().to_str().unwrap().starts_with("simulator.")));
    }
}

#[test]
fn traces_are_kept_on_request_and_arguments_arrive_intact() {
    let lab = Lab::new();
    let script = r#"printf '%s\n' "$3" "$4" > "$5/seen"; ./toy "$1" > "$2""#;
    let odd = "a 'b' \"c\" $HOME {x} *";
    let got = figures(
        &lab,
        " --keep-traces --first-seed 7",
        script,
        &["{trace}", odd, "i={index}", "{dir}"],
    );
    assert_eq!(lab.lines("simtail-study/runs/seed-8/seen"), [odd, "i=1"]);
    let kept = lab.simtail("get delay.mean simtail-study/runs/seed-8/trace", &[]).numbers();
    assert_eq!(got["delay.mean"]["values"][1], kept[0]);
}

/// Stands in for OMNeT++, which deletes its output file and makes it anew.
#[test]
fn an_omnetpp_study_is_run_by_index() {
    let lab = Lab::new();
    let script = r##"rm -f "$2"; cat "$3/Study-serviceMean=$4-#$1.vec.xz" > "$2""##;
    let words = "run delay.mean --precision 1% --max-runs 8 --param mean=0.5,0.7 --unpaired --format json -- sh -c";
    let outcome = lab
        .simtail(words, &[script, "sh", "{index}", "{trace}", &fixture("studies/study"), "{mean}"]);
    let got = &crate::run::document(&outcome.says(1, &["--max-runs"]))["comparisons"][0];
    let reference = fixture_json("studies/study/replications.json");
    let want = &reference["endToEndDelay:mean"]["comparisons"]["Study serviceMean=0.7 minus Study serviceMean=0.5"];
    assert_close(crate::study::half_width(got), number(&want["welch"]["half_width_95"]), 1e-9);
}
