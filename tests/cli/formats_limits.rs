//! The limits on input, and names that try to be more than text.

use crate::support::{fixture, simtail, simtail_on};

#[test]
fn each_limit_names_its_option() {
    let [trace, vectors, scalars, log] =
        ["ns2/dumbbell_short.tr", "omnetpp/odd.vec", "omnetpp/twin.sca", "omnetpp/chain.elog.xz"]
            .map(fixture);
    for (file, option) in [
        (&trace, "--max-line"),
        (&vectors, "--max-line"),
        (&log, "--max-line"),
        (&fixture("omnetpp/odd.csv.xz"), "--max-line"),
        (&fixture("omnetpp/odd.csv.xz"), "--max-series"),
        (&trace, "--max-series"),
        (&vectors, "--max-series"),
        (&scalars, "--max-series"),
        (&log, "--max-series"),
        (&trace, "--max-in-flight"),
        (&log, "--max-in-flight"),
    ] {
        simtail(&[file, option, "2"]).says(2, &["line ", option]);
    }
    simtail_on("7".repeat(20 << 20), &[]).says(2, &["--max-line"]);
}

#[test]
fn a_filter_may_nest_as_deep_as_its_option_allows() {
    let (file, filter) =
        (fixture("omnetpp/odd.vec"), format!("{}twin{}", "(".repeat(500), ")".repeat(500)));
    let arguments = ["get", "value.count", &file, "--filter", &filter];
    simtail(&arguments).says(2, &["--max-filter-depth"]);
    assert_eq!(
        simtail(&[&arguments[..], &["--max-filter-depth", "500"]].concat()).numbers(),
        [80.0]
    );
}

#[test]
fn names_reach_neither_the_terminal_nor_a_formula() {
    let name = "=cmd\x1b[2J\u{9b}\x7f";
    let files = [
        (
            format!(
                "run {name}\nscalar {name} {name} 1\nattr unit {name}\npar {name} {name} {name}\nstatistic {name} {name}\n"
            ),
            None,
        ),
        (format!("vector 0 {name} {name} TV\nattr unit {name}\n0 1 2\n"), None),
        (format!("{name} ({name})\n1\n2\n3{name}\n"), None),
        (
            format!(
                "E # 0 t 0 m 1 msg -1\nMC id 1 n {name}\nBS id 0 tid 0\nSH sm 1\nE # 1 t 1 m 1 msg 0\n"
            ),
            Some(["--sink", "*"]),
        ),
    ];
    for (text, options) in files {
        for command in ["stats", "list"] {
            for format in ["table", "csv", "json", "markdown", "latex"] {
                let arguments: Vec<_> = [command, "--format", format]
                    .into_iter()
                    .chain(options.into_iter().flatten())
                    .collect();
                let outcome = simtail_on(&text, &arguments).says(0, &[]);
                assert!(outcome.stdout.contains("cmd"));
                let shown = format!("{}{}", outcome.stdout, outcome.stderr);
                assert!(
                    !shown.contains(|c: char| c.is_control() && c != '\n'),
                    "{format}: {shown:?}"
                );
                let mut cells = outcome.stdout.split([',', '\n']);
                assert!(
                    format != "csv"
                        || !cells.any(|cell| cell.trim_start_matches('"').starts_with('='))
                );
            }
        }
    }
}
