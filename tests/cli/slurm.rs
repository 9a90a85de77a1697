//! `--slurm` on a real cluster of two nodes, which each test starts for itself.

use std::process::Command;

use serde_json::Value;

use crate::run::{Lab, TOY, assert_precise};
use crate::support::{SIMTAIL, finish, fixture, skip, tool};

const WITH_SLURM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/with-slurm");

/// `await` polls a condition; its limit only keeps a fault from hanging the tests.
const PRELUDE: &str = r#"set -eu
await() { for _ in $(seq 3000); do eval "$1" && return; sleep 0.1; done; echo "never: $1" >&2; exit 1; }
"#;

/// Runs `script` in a new lab beside a cluster with these `settings`, if one can be started here.
pub(crate) fn on_cluster(test: &str, settings: &str, simulator: &str, script: &str) -> Option<Lab> {
    for program in ["sbatch", "slurmctld", "slurmd", "munged", "ip", "unshare"] {
        tool(program, test)?;
    }
    let mut probe = Command::new("unshare");
    probe.args(["--net", "--pid", "--fork", "--mount-proc", "true"]);
    if !rustix::process::geteuid().is_root() || finish(&mut probe, b"").status != Some(0) {
        skip(test, "a private Slurm cluster needs root and namespaces");
        return None;
    }
    let lab = Lab::new();
    lab.0.write("sim.sh", simulator);
    let mut command = Command::new(WITH_SLURM);
    command.args(["bash", "-c", &format!("{PRELUDE}{script}")]).current_dir(lab.0.folder());
    command
        .env("WITH_SLURM_SETTINGS", settings)
        .env("SIMTAIL", SIMTAIL)
        .env("FIXTURES", fixture(""));
    let outcome = finish(&mut command, b"");
    assert_eq!(outcome.status, Some(0), "{outcome:#?}\n{:#?}", lab.lines("errors"));
    Some(lab)
}

pub(crate) fn json(lab: &Lab, name: &str) -> Value {
    serde_json::from_str(&lab.lines(name).concat()).unwrap()
}

#[test]
fn ns_2_on_the_cluster_equals_ns_2_here_although_tasks_are_killed_and_requeued() {
    let test = "ns_2_on_the_cluster_equals_ns_2_here";
    // The first tries of two seeds stop half-way, with part of their trace written, and take
    // SIGTERM for a normal end.
    let simulator = r#"
        [ "$3" = "a 'b' \"c\" %j" ] || exit 9
        seconds=2
        if [ -n "${SLURM_JOB_ID:-}" ] && [ "$1" -le 2 ] && mkdir "tried-$1"; then seconds=1; fi
        ns "$FIXTURES/ns2/scenarios/mm1.tcl" x "$1" $seconds load=0.5 truth=0 out="$2"
        [ $seconds = 2 ] && exit
        trap 'exit 0' TERM
        echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" > "task-$1"
        sleep 600 & wait"#;
    let script = r#"
        study() {
          "$SIMTAIL" run delay.mean --warmup 0.1 --precision 15% --confidence 99.9 --format json "$@" \
            -- sh sim.sh {seed} {trace} "a 'b' \"c\" %j"
        }
        study -o here > here.json
        study -o 'on %a cluster' --slurm --sbatch '--comment="a b" -t 30' > cluster.json 2> errors &
        await '[ -s task-1 ] && [ -s task-2 ]'
        squeue -h -o %k > comments
        scancel "$(cat task-1)"
        scontrol requeue "$(cat task-2)"
        wait $!"#;
    let Some(lab) =
        tool("ns", test).and_then(|_| on_cluster(test, "MaxArraySize=6", simulator, script))
    else {
        return;
    };
    let result = json(&lab, "cluster.json");
    assert_eq!(result, json(&lab, "here.json"));
    assert_precise(&result["figures"]["delay.mean"], 0.002, 0.15);
    assert_eq!(lab.lines("comments")[0], "a b");
    let resubmitted: Vec<_> =
        lab.lines("errors").into_iter().filter(|line| line.contains("submitted again")).collect();
    assert!(resubmitted.len() == 1 && resubmitted[0].contains("seed-1 "), "{resubmitted:?}");
    assert!(!lab.has("on %a cluster/runs"));
}

#[test]
fn ctrl_c_cancels_only_its_own_jobs_and_a_study_resumes_even_after_kill_9() {
    let simulator = format!(
        r#"if [ "$1" -gt 2 ]; then touch "waits-$1"; until [ -e go ]; do sleep 0.1; done; fi
           echo "$1" >> calls; {TOY}"#
    );
    let script = r#"
        study=("$SIMTAIL" run delay.mean --min-runs 4 --precision 1000% --format json --slurm -- sh sim.sh {seed} {trace})
        other=$(sbatch --parsable --hold --output=/dev/null --wrap true)
        "${study[@]}" > first.json 2>> errors &
        await '[ -e waits-3 ] && [ -e waits-4 ]'
        kill -INT $!
        wait $! || echo $? > status
        await '[ "$(squeue -h -o %i)" = "$other" ]'
        rm waits-*
        "${study[@]}" > /dev/null 2>> errors &
        await '[ -e waits-3 ] && [ -e waits-4 ]'
        kill -KILL $!
        wait $! || true
        "${study[@]}" > last.json 2> resumed &
        await 'grep -q resuming resumed'
        touch go
        wait $!
        squeue -h -t all -o %F | sort -u > jobs"#;
    let Some(lab) = on_cluster("ctrl_c_cancels_only_its_own_jobs", "", &simulator, script) else {
        return;
    };
    assert_eq!(lab.lines("status"), ["1"]);
    let mut calls = lab.lines("calls");
    calls.sort();
    assert_eq!(calls, ["1", "2", "3", "4"]);
    // The other job, the cancelled array, and the one that was taken over.
    assert_eq!(lab.lines("jobs").len(), 3);
    let here = lab.run("delay.mean --min-runs 4 --precision 1000% -o here", TOY).json();
    assert_eq!(json(&lab, "last.json"), here);
}

#[test]
fn a_failed_task_shows_its_log_and_existing_traces_are_spread() {
    let simulator = format!(r#"[ "$1" != 2 ] || {{ echo "out of widgets"; exit 7; }}; {TOY}"#);
    let script = r#"
        "$SIMTAIL" run delay.mean --slurm -- sh sim.sh {seed} {trace} 2> errors || echo $? >> status
        "$SIMTAIL" run delay.mean -o b --slurm --sbatch=--partition=none -- ./toy {seed} 2>> errors || echo $? >> status
        study() {
          "$SIMTAIL" replicate delay.p99 "$FIXTURES"/studies/protocols/*-s[12].tr.xz \
            --pattern '{protocol}-s{seed}.tr' --warmup 35 --format json "$@"
        }
        study > here.json
        study --slurm > cluster.json"#;
    let Some(lab) = on_cluster("a_failed_task_shows_its_log", "", &simulator, script) else {
        return;
    };
    assert_eq!(lab.lines("status"), ["2", "2"]);
    let errors = lab.lines("errors").concat();
    for phrase in
        ["run seed-2 failed", "status 7", "| out of widgets", "sbatch failed", "partition"]
    {
        assert!(errors.contains(phrase), "no '{phrase}' in {errors}");
    }
    assert_eq!(json(&lab, "cluster.json"), json(&lab, "here.json"));
    assert_eq!(std::fs::read_dir(lab.0.path("simtail-summaries/summaries")).unwrap().count(), 4);
}

#[test]
fn the_tasks_of_a_job_array_of_version_1_are_submitted_again() {
    let script = r#"
        cp -R "$FIXTURES"/studies/version-1/. .
        mkdir study/slurm
        echo '{"version": 1, "name": "simtail-0123456789abcdef", "cluster": null, "directory": ".",
               "arguments": ["simtail", "run"], "tasks": [["mean-0.1_seed-5",
               {"simulate": {"configuration": [["mean", "0.1"]], "index": 4, "seed": 5}}]]}' \
          > study/slurm/simtail-0123456789abcdef.json
        "$SIMTAIL" task "$PWD"/study/slurm/*.json 2> task || echo $? > status
        "$SIMTAIL" run delay.mean --param mean=0.1,0.2 --out study --min-runs 5 --max-runs 5 \
          --format json --slurm -- sh toy.sh {seed} {mean} > result.json 2> errors || true"#;
    let Some(lab) = on_cluster("the_tasks_of_a_job_array_of_version_1", "", "", script) else {
        return;
    };
    assert_eq!(lab.lines("status"), ["2"]);
    assert!(lab.lines("task")[0].contains("repeat its command"));
    let result = json(&lab, "result.json");
    assert_eq!((&result["runs"], &result["failures"]), (&5.into(), &Value::Array(Vec::new())));
}
