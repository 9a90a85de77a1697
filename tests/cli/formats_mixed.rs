//! A file that holds more than its format: zero bytes, or a second format after `cat`.

use crate::support::{Scratch, fixture_bytes, simtail, simtail_on, steady_flow};

/// A fixture of each format of text, and the options that it needs.
const TEXTS: &[(&str, &[&str])] = &[
    ("ns2/dumbbell_short.tr", &[]),
    ("ns2/aodv_new.tr.xz", &[]),
    ("ns3/aodv.ip.tr.xz", &[]),
    ("ns3/mm1.flowmon.xml.xz", &[]),
    ("omnetpp/odd.vec", &[]),
    ("omnetpp/chain.elog.xz", &["--sink", "sink?"]),
    ("omnetpp/odd.csv.xz", &[]),
    ("cases/omnetpp/csv-s-vectors/vectors.csv.gz", &[]),
    ("cases/omnetpp/json-export/all.json.gz", &[]),
];

const TABLE: &str = "time,delay\n1,0.5\n2,0.25\n3,0.5\n4,0.25\n";

#[test]
fn a_block_of_zero_bytes_is_an_error_in_every_text() {
    for (name, options) in TEXTS {
        let mut text = fixture_bytes(name);
        let middle = text.len() / 2;
        text.splice(middle..middle, [0; 4096]);
        let line = 1 + text[..middle].iter().filter(|&&byte| byte == b'\n').count();
        simtail_on(text, options).says(2, &["zero bytes", &format!("line {line} ")]);
    }
    let table = format!("{}{}{TABLE}", "1,2\n".repeat(200), "\0".repeat(600));
    simtail_on(table, &[]).says(2, &["line 201 has a block of zero bytes", "head -n 200"]);
}

#[test]
fn zero_bytes_are_named_wherever_they_stand() {
    let trace = steady_flow(100, 1, |_| Some(0.01));
    let in_line = trace.replacen("+ 1.0200", "\0\0\0\0\0\0\0\0", 1);
    simtail_on(&in_line, &["get", "sent"]).says(0, &["line 3: zero bytes"]);
    simtail_on(&in_line, &["get", "sent", "--strict"]).says(2, &["line 3: zero bytes"]);
    let at_end = format!("{trace}{}", "\0".repeat(5000));
    let outcome =
        simtail_on(&at_end, &["get", "sent"]).says(0, &["ends in zero bytes, in line 201"]);
    assert_eq!(outcome.stdout, "100\n");
    simtail_on(&at_end, &["--strict"]).says(2, &["ends in zero bytes"]);
    simtail_on(&at_end, &["--max-line", "1000"]).says(2, &["line 201 has a block of zero bytes"]);
}

#[test]
fn no_second_format_passes_in_silence() {
    let family = |name: &str| name.split('/').next().filter(|&own| own == "ns2").is_some();
    for (first, options) in TEXTS {
        let others = TEXTS.iter().map(|other| other.0);
        let others = others.filter(|other| other != first && !(family(first) && family(other)));
        let others =
            others.chain(["ns3/error_model-3-1.pcap.xz"]).map(|name| (name, fixture_bytes(name)));
        for (second, bytes) in others.chain([("a table", TABLE.into())]) {
            let text = [fixture_bytes(first), bytes].concat();
            let strict = simtail_on(&text, &[options, &["--strict"][..]].concat());
            assert_eq!(strict.status, Some(2), "{first} and {second}: {}", strict.stderr);
        }
    }
}

#[test]
fn a_second_format_is_named_and_changes_no_figure() {
    let trace = steady_flow(100, 1, |_| Some(0.01));
    let text = [trace.into_bytes(), fixture_bytes("omnetpp/odd.vec")].concat();
    let outcome = simtail_on(text, &["get", "sent", "delay.max"]);
    let outcome = outcome.says(0, &["has the format 'vec'", "read as 'ns2'", "a file of its own"]);
    assert_eq!(outcome.stdout, "100\t0.01\n");
}

#[test]
fn merged_traces_are_held_to_the_same() {
    let scratch = Scratch::new();
    let trace = fixture_bytes("ns3/aodv.ip.tr.xz");
    let empty = scratch.write("empty.tr", "");
    let mixed = scratch.write("mixed.tr", [&trace, TABLE.as_bytes()].concat());
    simtail(&["--merge", &mixed, &empty]).says(0, &["mixed.tr: line", "format 'columns'"]);
    let holed = scratch.write("holed.tr", [&trace[..], &[0; 600], b"\n"].concat());
    simtail(&["--merge", &holed, &empty]).says(2, &["holed.tr: line", "zero bytes"]);
}
