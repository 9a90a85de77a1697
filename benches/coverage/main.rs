//! How often the intervals hold the truth. Prints the tables of `docs/statistics.md`.
//!
//! `cargo bench --bench coverage -- [--runs N] [--seed N] [SECTION...]`

mod failures;
mod kinds;
#[path = "../../src/stats/tests/processes.rs"]
mod processes;
mod steady;
mod stopping;
mod stress;
mod study;

use std::process::ExitCode;

use study::Study;

type Section = fn(&Study);

const SECTIONS: [(&str, Section); 15] = [
    ("stress", stress::all),
    ("steady", steady::all_figures),
    ("borderline", failures::borderline),
    ("advice", steady::advice),
    ("levels", kinds::levels),
    ("losses", kinds::losses),
    ("cycles", kinds::cycles),
    ("pools", kinds::pools),
    ("weights", kinds::weights),
    ("extremes", kinds::extremes),
    ("stopping", stopping::long_runs),
    ("replications", stopping::replications),
    ("cautions", failures::cautions),
    ("shifts", failures::shifts),
    ("p2", failures::p2_error),
];

fn main() -> ExitCode {
    let (mut study, mut chosen) = (Study { runs: 1000, seed: 1 }, Vec::new());
    let mut arguments = std::env::args().skip(1);
    // `cargo test --all-targets` starts this too, but without `--bench`.
    if !std::env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    while let Some(argument) = arguments.next() {
        let mut number = || arguments.next().and_then(|text| text.parse().ok()).expect("a number");
        match argument.as_str() {
            "--bench" => {}
            "--runs" => study.runs = number(),
            "--seed" => study.seed = number(),
            name if SECTIONS.iter().any(|section| section.0 == name) => chosen.push(argument),
            _ => {
                eprintln!("{argument} is none of {:?}", SECTIONS.map(|section| section.0));
                return ExitCode::FAILURE;
            }
        }
    }
    for (name, section) in SECTIONS {
        if chosen.is_empty() || chosen.iter().any(|chosen| chosen == name) {
            section(&study);
        }
    }
    ExitCode::SUCCESS
}
