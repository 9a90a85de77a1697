//! `--slurm` on a cluster that is having a bad day.

use crate::run::TOY;
use crate::slurm::{json, on_cluster};

/// `shim NAME CODE` puts CODE before a Slurm command, which it may call as `$real`.
const PRELUDE: &str = r#"
    mkdir bin
    shim() { printf '#!/bin/bash\nreal=%s\n%s\nexec $real "$@"\n' "$(command -v "$1")" "$2" > "bin/$1"; chmod +x "bin/$1"; }
    study() {
      PATH=$PWD/bin:$PATH "$SIMTAIL" run delay.mean --min-runs 6 --precision 1000% --format json "$@" -- sh sim.sh {seed} {trace}
    }
    study -o here > here.json
"#;

#[test]
fn a_frozen_controller_costs_only_time() {
    let script = r#"
        shim sbatch 'if mkdir frozen; then kill -STOP "$(cat "$WITH_SLURM_DIR/slurmctld.pid")"; fi 2> /dev/null'
        study --slurm > cluster.json 2> errors &
        await 'grep -q "squeue failed" errors'
        ls simtail-study/slurm > kept
        kill -CONT "$(cat "$WITH_SLURM_DIR/slurmctld.pid")"
        wait $!
        squeue -h -t all -o %F | sort -u > jobs
        await '[ -z "$(squeue -h)" ]'"#;
    let script = format!("{PRELUDE}{script}");
    let Some(lab) = on_cluster("a_frozen_controller", "MessageTimeout=2", TOY, &script) else {
        return;
    };
    assert!(lab.lines("errors").concat().contains("sbatch failed"));
    assert!(lab.lines("kept").iter().any(|file| file.ends_with(".json")));
    assert_eq!(lab.lines("jobs").len(), 1);
    assert_eq!(json(&lab, "cluster.json"), json(&lab, "here.json"));
}

/// Real submit limits and further clusters need an accounting database, so shims stand in for them.
#[test]
fn a_full_queue_is_waited_for_and_every_call_names_the_cluster() {
    let script = r#"
        names='for word; do shift; case $word in --clusters=far) echo "${0##*/}" >> named;; *) set -- "$@" "$word";; esac; done'
        shim scontrol "$names"; shim squeue "$names"
        shim scancel "$names"'
          if mkdir deaf; then echo "Unable to contact slurm controller" >&2; exit 1; fi 2> >(grep -v mkdir >&2)'
        shim sbatch "$names"'
          [[ $* =~ --array=0-([0-9]+) ]]; size=$((BASH_REMATCH[1] + 1))
          if ((size > $(cat room))); then echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1; fi
          echo $size >> sizes; echo 99 > room'
        echo 0 > room
        study --slurm --sbatch=--clusters=far > cluster.json 2> errors &
        await 'grep -q "waiting for other jobs" errors'
        echo 1 > room
        wait $!
        study -o held --max-time 6 --slurm --sbatch '--clusters=far --hold' > /dev/null 2> held.log || true
        await '[ -z "$(squeue -h)" ]'"#;
    let Some(lab) = on_cluster("a_full_queue", "", TOY, &format!("{PRELUDE}{script}")) else {
        return;
    };
    assert_eq!(json(&lab, "cluster.json"), json(&lab, "here.json"));
    assert_eq!(lab.lines("sizes")[..2], ["1", "5"]);
    for program in ["scontrol", "squeue", "scancel"] {
        assert!(lab.lines("named").contains(&program.into()), "{program}");
    }
    assert!(lab.lines("held.log").concat().contains("scontrol release"));
}

#[test]
fn a_failure_that_shows_late_is_not_submitted_again() {
    // The task works on a folder of its own, from which its file comes once it has long failed.
    let script = r#"
        shim sbatch 'echo >> submitted; cp -R simtail-study node; sed -i s,/simtail-study/,/node/, "${@: -1}"'
        echo 'exit 7' > sim.sh
        study --slurm 2> errors > /dev/null &
        await '[ "$(squeue -h -r -t failed | wc -l)" = 6 ]'
        sleep 5
        cp node/slurm/*.failure simtail-study/slurm
        wait $! || true"#;
    let Some(lab) = on_cluster("a_failure_that_shows_late", "", TOY, &format!("{PRELUDE}{script}"))
    else {
        return;
    };
    assert_eq!(lab.lines("submitted").len(), 1);
    assert!(lab.lines("errors").concat().contains("status 7"));
}

#[test]
fn tasks_without_the_path_say_so_and_omnetpp_models_run_as_they_do_here() {
    let script = r#"
        mkdir bin; ln -s "$FIXTURES/studies/cmdenv-stand-in" bin/model; PATH=$PWD/bin:$PATH
        study() { "$SIMTAIL" run delay.mean --min-runs 2 --max-runs 2 --format json --omnetpp "$@" -- model -c Sweep -r 0,3 || true; }
        study -o here > here.json
        study --slurm > cluster.json
        SBATCH_EXPORT=NONE study -o bare --slurm > /dev/null 2> errors"#;
    let Some(lab) = on_cluster("tasks_without_the_path", "", "", script) else { return };
    assert_eq!(json(&lab, "cluster.json"), json(&lab, "here.json"));
    assert_eq!(json(&lab, "cluster.json")["runs"], 2);
    assert!(lab.lines("errors").concat().contains("no program 'model', since SBATCH_EXPORT=NONE"));
}
