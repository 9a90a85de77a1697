//! The real ns-3, run and followed. Its link is an M/M/1 queue that serves 1,000 packets a second.

use std::process::{Command, Stdio};
use std::sync::OnceLock;

use crate::follow::{Started, anonymous, last_runs};
use crate::run::Lab;
use crate::study::number;
use crate::support::{Scratch, assert_close, fixture, simtail, skip, tool};

/// The mean delay at load 0.5.
const DELAY: f64 = 1.0 / (1000.0 - 500.0);

fn simulator(test: &str) -> Option<&'static str> {
    const BINARY: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/ns3-mm1");
    static IS_BUILT: OnceLock<bool> = OnceLock::new();
    let mut compiler = Command::new(tool("g++", test)?);
    compiler.args(["-std=c++17", "-o", BINARY, &fixture("ns3/scenarios/mm1.cc")]);
    compiler.args(
        ["core", "network", "internet", "point-to-point", "applications", "flow-monitor"]
            .map(|module| format!("-lns3-{module}")),
    );
    let is_built = *IS_BUILT.get_or_init(|| compiler.status().unwrap().success());
    if !is_built {
        skip(test, "no program can be built against ns-3");
    }
    is_built.then_some(BINARY)
}

#[test]
fn ns3_is_run_to_the_mean_of_theory() {
    let Some(program) = simulator("ns3_is_run_to_the_mean_of_theory") else { return };
    let values =
        ["--trace={trace}", "--flowmon={dir}/out.xml", "--flowmon={trace}"].map(|output| {
            let words = "run delay.mean --precision 5% --format json --";
            let figure =
                Lab::new().simtail(words, &[program, "--RngRun={seed}", output]).json()["figures"]
                    ["delay.mean"]
                    .take();
            assert_close(figure["mean"].clone(), DELAY, 0.06);
            number(&figure["values"][0])
        });
    values.iter().for_each(|&value| assert_close(value, values[0], 1e-5));
}

#[test]
fn ns3_is_followed_to_its_end() {
    let Some(program) = simulator("ns3_is_followed_to_its_end") else { return };
    let scratch = Scratch::new();
    let trace = scratch.path("out.tr");
    let ns3 = Started::new(
        Command::new(program)
            .args(["--seconds=100", &format!("--trace={trace}")])
            .stdout(Stdio::null()),
    );
    let updates =
        simtail(&["--follow", &trace, "--pid", &ns3.id(), "--format", "json", "--refresh", "20ms"])
            .text();
    let last = last_runs(&updates);
    assert!(updates.lines().count() > 1);
    assert_eq!(last, anonymous(simtail(&[&trace, "--format", "json"]).json()));
    let total = &last["runs"][0]["total"];
    assert_eq!(
        total["delivered"],
        std::fs::read_to_string(trace)
            .unwrap()
            .lines()
            .filter(|line| line.starts_with('r'))
            .count()
    );
    assert_close(total["delay"]["mean"].clone(), DELAY, 0.06);
}
