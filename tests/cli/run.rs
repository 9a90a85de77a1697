//! `simtail run` on one machine: its stopping rules, failures and resumption.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::study::{codes, half_width, number};
use crate::support::{Outcome, SIMTAIL, Scratch, assert_close, finish, fixture, tool};

/// A folder to work in, with the toy simulator as `./toy`.
pub(crate) struct Lab(pub(crate) Scratch);

impl Lab {
    pub(crate) fn new() -> Self {
        let scratch = Scratch::new();
        std::os::unix::fs::symlink(fixture("studies/toy-simulator.sh"), scratch.path("toy"))
            .unwrap();
        Self(scratch)
    }

    pub(crate) fn command(&self, words: &str, rest: &[&str]) -> Command {
        let mut command = Command::new(SIMTAIL);
        command.current_dir(self.0.folder()).args(words.split(' ')).args(rest);
        command
    }

    pub(crate) fn simtail(&self, words: &str, rest: &[&str]) -> Outcome {
        finish(&mut self.command(words, rest), b"")
    }

    /// `simtail run` with a shell script as the simulator: `$1` is the seed and `$2` the trace.
    pub(crate) fn run(&self, options: &str, script: &str) -> Outcome {
        finish(&mut self.runner(options, script), b"")
    }

    pub(crate) fn runner(&self, options: &str, script: &str) -> Command {
        self.command(
            &format!("run {options} --format json -- sh -c"),
            &[script, "sh", "{seed}", "{trace}"],
        )
    }

    pub(crate) fn lines(&self, name: &str) -> Vec<String> {
        let text = std::fs::read_to_string(self.0.path(name)).unwrap_or_default();
        text.lines().map(String::from).collect()
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        Path::new(&self.0.path(name)).exists()
    }

    /// Waits until none of the processes in the file `pids` runs.
    fn assert_all_gone(&self) {
        let pids = self.lines("pids");
        assert!(!pids.is_empty());
        let is_gone = |pid: &String| match std::fs::read_to_string(format!("/proc/{pid}/stat")) {
            Ok(stat) => stat.contains(") Z "),
            Err(_) => {
                rustix::process::test_kill_process(Pid::from_raw(pid.parse().unwrap()).unwrap())
                    .is_err()
            }
        };
        wait_until(|| pids.iter().all(is_gone));
    }
}

/// The limit only keeps a fault from hanging the tests.
fn wait_until(condition: impl Fn() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(300), "it never came about");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) fn document(outcome: &Outcome) -> Value {
    serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome:#?}"))
}

#[track_caller]
pub(crate) fn assert_precise(interval: &Value, truth: f64, precision: f64) {
    assert!(
        (number(&interval["low"])..=number(&interval["high"])).contains(&truth),
        "{truth} in {interval}"
    );
    assert!(half_width(interval) <= precision * number(&interval["mean"]), "{interval}");
}

pub(crate) const TOY: &str = r#"./toy "$1" > "$2""#;

#[test]
fn replications_are_added_until_the_precision_whatever_the_jobs() {
    let lab = Lab::new();
    // Early seeds finish last.
    let script = format!(r#"[ "$1" -gt 2 ] || sleep 0.3; {TOY}"#);
    let with = |jobs| {
        lab.run(&format!("delay.mean delay.p90 --confidence 99.9 -j {jobs} -o j{jobs}"), &script)
            .json()
    };
    let result = with(1);
    assert_eq!(result, with(5));
    assert_eq!(result["reached"], true);
    assert_precise(&result["figures"]["delay.mean"], 0.1, 0.05);
    // The 45th of 50 uniform values has the mean 45/51.
    assert_precise(&result["figures"]["delay.p90"], 0.2 * 45.0 / 51.0, 0.05);
    let again = lab
        .simtail("replicate delay.mean --confidence 99.9 --format json j1/summaries", &[])
        .json();
    assert_eq!(
        again["groups"][0]["figures"]["delay.mean"]["low"],
        result["figures"]["delay.mean"]["low"]
    );
    assert!(!lab.has("j1/runs/seed-1/trace") && lab.has("j1/runs/seed-1/simulator.log"));
}

#[test]
fn configurations_run_on_the_same_seeds_and_are_paired() {
    let lab = Lab::new();
    let words = "run delay.mean --precision 10% --param mean=0.1,0.11 --trace - --format json -- ./toy {seed} {mean}";
    let result = lab.simtail(words, &[]).json();
    let got = &result["comparisons"][0];
    assert_eq!([&got["a"], &got["b"], &got["method"]], ["mean=0.1", "mean=0.11", "paired"]);
    for end in ["percent_low", "percent_high"] {
        assert_close(number(&got[end]), 10.0, 1e-3);
    }
    let later = lab.simtail("compare delay.p50 simtail-study/summaries --format json", &[]).json();
    assert_eq!(later["comparisons"][0]["method"], "paired");
}

#[test]
fn limits_end_a_study_with_what_there_is_and_a_resume_repeats_no_run() {
    let lab = Lab::new();
    let script = format!(r#"echo "$1" >> calls; {TOY}"#);
    let first = document(
        &lab.run("delay.mean --precision 1% --max-runs 4", &script).says(1, &["--max-runs"]),
    );
    assert_eq!((&first["reached"], &first["runs"]), (&false.into(), &4.into()));
    let second =
        lab.run("delay.mean delay.p99 --precision 1% --max-runs 6", &script).says(1, &["resuming"]);
    assert_eq!(document(&second)["runs"], 6);
    assert_eq!(lab.lines("calls").len(), 6);
    lab.run("delay.mean", TOY).says(2, &["another command", "--out"]);
    lab.run("delay.mean --warmup 5", &script).says(2, &["no --warmup"]);
    lab.run("delay.mean --out .", TOY).says(2, &["holds other files"]);
    let manifest = lab.0.path("simtail-study/study.json");
    let newer =
        std::fs::read_to_string(&manifest).unwrap().replace("\"version\": 1", "\"version\": 2");
    std::fs::write(manifest, newer).unwrap();
    lab.run("delay.mean", &script).says(2, &["newer simtail"]);
}

const HANGS: &str = r#"sleep 600 & echo $! >> pids; echo $$ >> pids; wait"#;

#[test]
fn a_study_folder_of_version_1_resumes() {
    let lab = Lab::new();
    let mut copy = Command::new("cp");
    finish(copy.arg("-R").arg(fixture("studies/version-1/.")).arg(lab.0.folder()), b"").text();
    let words = "run delay.mean --param mean=0.1,0.2 --out study --min-runs 6 --max-runs 6 \
                 --precision 50% --format json -- sh toy.sh {seed} {mean}";
    std::fs::remove_dir_all(lab.0.path("study/runs")).unwrap();
    let result = document(&lab.simtail(words, &[]).says(0, &["with 8 finished runs"]));
    // Only the two new seeds were simulated, in both configurations.
    assert_eq!(std::fs::read_dir(lab.0.path("study/runs")).unwrap().count(), 4);
    for (group, mean) in [(0, 0.1), (1, 0.2)] {
        for seed in 1..=6 {
            // The generator of toy.sh, which prints six decimals.
            let draws = std::iter::successors(Some(seed), |x| Some((x * 75 + 74) % 65_537));
            let sum: usize = draws.skip(1).take(300).sum();
            let got = &result["groups"][group]["figures"]["delay.mean"]["values"][seed - 1];
            assert_close(got.clone(), 2.0 * mean * sum as f64 / 65_537.0 / 300.0, 1e-5);
        }
    }
}

#[test]
fn max_time_and_timeout_end_a_hanging_simulator() {
    Lab::new().run("delay.mean --max-time 200ms", HANGS).says(1, &["--max-time"]);
    Lab::new()
        .run("delay.mean --timeout 200ms", HANGS)
        .says(2, &["run seed-1 failed", "--timeout of 0.2 s"]);
}

#[test]
fn after_ctrl_c_or_kill_9_nothing_is_left_and_the_same_command_resumes() {
    let undisturbed = Lab::new().run("delay.mean", TOY).json();
    let script = format!(
        r#"if [ "$1" -gt 3 ] && [ ! -e go ]; then trap '' TERM; {HANGS}; fi; echo "$1" >> calls; {TOY}"#
    );
    for signal in [Signal::INT, Signal::KILL] {
        let lab = Lab::new();
        let mut runner = lab.runner("delay.mean -j 2", &script);
        let mut child: Child = runner.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        wait_until(|| lab.lines("pids").len() == 4);
        lab.run("delay.mean", &script).says(2, &["another simtail is at work"]);
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().code(), (signal == Signal::INT).then_some(1));
        lab.assert_all_gone();
        lab.0.write("go", "");
        assert_eq!(lab.run("delay.mean", &script).json(), undisturbed);
        assert_eq!(
            lab.lines("calls")
                .iter()
                .filter(|seed| ["1", "2", "3"].contains(&seed.as_str()))
                .count(),
            3
        );
    }
}

#[test]
fn a_failed_run_is_shown_and_never_counted() {
    let lab = Lab::new();
    let script = format!(r#"{TOY}; [ "$1" != 3 ] || {{ echo "out of widgets" >&2; exit 7; }}"#);
    let stopped = lab
        .run("delay.mean -j 4", &script)
        .says(2, &["run seed-3 failed", "status 7", "| out of widgets"]);
    assert_eq!(document(&stopped)["runs"], 2);
    assert!(!lab.has("simtail-study/summaries/seed-3.simtail"));
    let tolerant = lab.run("delay.mean --max-failures 1", &script).json();
    assert_eq!(tolerant["groups"][0]["runs"][2]["seed"], "4");
    assert!(codes(&tolerant).contains(&"failed_runs"));
}

#[test]
fn a_simulator_that_gives_no_usable_trace_fails_and_hangs_nothing() {
    for (script, reason) in [
        ("true", "wrote nothing to {trace}"),
        (r#": > "$2""#, "wrote nothing to {trace}"),
        (r#"cat /dev/zero > "$2""#, "its trace"),
        (r#"./toy "$1" | grep -v ^r > "$2""#, "delay.mean is withheld"),
        (r#"(./toy "$1"; ./toy 9) > "$2""#, "holds 2 runs"),
        (r#"./toy 1 > "$2""#, "identical data"),
    ] {
        Lab::new().run("delay.mean", script).says(2, &[reason]);
    }
    let lab = Lab::new();
    lab.simtail("run delay.mean -- no-such-simulator {seed}", &[])
        .says(2, &["no program 'no-such-simulator'"]);
    lab.simtail("run delay.mean -- ./toy 1", &[]).says(2, &["neither {seed} nor {index}"]);
    lab.simtail("run delay.mean --param a=1,2 -- ./toy {seed}", &[]).says(2, &["no {a}"]);
}

const ENDLESS: &str = r#"echo $$ >> pids; exec ./toy "$1" 0.1 -1 > "$2""#;

#[test]
fn endless_runs_are_pooled_and_stopped_together() {
    let lab = Lab::new();
    let with = |rest: &str, script| {
        lab.run(&format!("delay.mean delay.p90 --steady -j 3 --confidence 99.9 {rest}"), script)
            .json()
    };
    let result = with("--precision 2% -o a", ENDLESS);
    assert_eq!((&result["reached"], &result["runs"]), (&true.into(), &3.into()));
    assert_precise(&result["figures"]["delay.mean"], 0.1, 0.02);
    assert_precise(&result["figures"]["delay.p90"], 0.18, 0.02);
    lab.assert_all_gone();
    assert_eq!(with("--precision 2% -o b --no-fifo", ENDLESS), result);
    assert_eq!(with("--precision 2% -o a", ENDLESS), result);
    assert_eq!(lab.lines("pids").len(), 6);
    let finer = with("--precision 1% -o a", ENDLESS);
    assert_eq!(finer["runs"], 6);
    assert_precise(&finer["figures"]["delay.mean"], 0.1, 0.01);
    lab.run("delay.mean --steady -j 2 -o c", TOY).says(1, &["let it run longer"]);
}

#[test]
fn ns_2_gives_the_mm1_delay_by_both_rules() {
    if tool("ns", "ns_2_gives_the_mm1_delay_by_both_rules").is_none() {
        return;
    }
    let (lab, scenario) = (Lab::new(), fixture("ns2/scenarios/mm1.tcl"));
    for (options, seconds) in [("--warmup 0.1 -o a", "3"), ("--steady -j 2 -o b", "1e6")] {
        let words = format!(
            "run delay.mean delay.p95 --precision 10% --confidence 99.9 --format json {options} -- ns"
        );
        let rest = [&scenario, "x", "{seed}", seconds, "load=0.5", "truth=0", "out={trace}"];
        let figures = &lab.simtail(&words, &rest).json()["figures"];
        assert_precise(&figures["delay.mean"], 0.002, 0.1);
        assert_precise(&figures["delay.p95"], 0.002 * 20_f64.ln(), 0.1);
    }
}
