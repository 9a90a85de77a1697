//! OMNeT++ event logs. The figures for the fixtures are those that the model itself recorded.

use serde_json::{Value, json};

use crate::support::{assert_close, fixture, fixture_text, simtail, simtail_on};

fn counts(flow: &Value) -> [u64; 5] {
    ["sent", "delivered", "dropped", "unresolved", "duplicates"]
        .map(|key| flow[key].as_u64().unwrap())
}

fn run_of(log: &str, options: &[&str]) -> Value {
    simtail_on(log, &[&["--format", "json"], options].concat()).run()
}

/// Module 2 is `a`, 3 is `b` and 4 is `c`.
fn log(start: &str, entries: &str) -> String {
    let modules = "MC id 1 n Net\nMC id 2 pid 1 n a\nMC id 3 pid 1 n b\nMC id 4 pid 1 n c\n";
    format!(
        "E # 0 t 0 m 1 ce -1 msg -1\nSB {start} rid r\n{modules}{}\n",
        entries.replace("; ", "\n")
    )
}

#[test]
fn the_chain_matches_the_simulator() {
    let run = run_of(&fixture_text("omnetpp/chain.elog.xz"), &["--sink", "**.sink*"]);
    assert_eq!(counts(&run["total"]), [976, 881, 89, 6, 0]);
    assert_eq!(run["total"]["dropped_by_reason"], json!({"bit error": 43, "deleted": 46}));
    let flow = &run["flows"][0];
    assert_eq!([&flow["src"], &flow["dst"]], ["Chain.srcA", "Chain.sinkA"]);
    assert_eq!([&flow["sent"], &flow["delivered_bytes"]], [580, 409_104]);
    assert_close(flow["delay"]["mean"].clone(), 0.058_502_002_802_547, 1e-12);
    assert_eq!(run["warnings"], json!([]));
}

#[test]
fn copies_arrive_as_duplicates_and_joined_logs_stay_apart() {
    let text = fixture_text("omnetpp/duplicates.elog.xz").repeat(2);
    let figures = ["get", "sent", "delivered", "duplicates", "--sink", "sink?", "--src", "*A"];
    assert_eq!(simtail_on(text, &figures).text(), "95\t88\t9\n".repeat(2));
}

#[test]
fn without_a_sink_the_likely_ones_are_listed() {
    let file = fixture("omnetpp/chain.elog.xz");
    simtail(&[&file]).says(3, &["--sink", "Chain.sinkA (510), Chain.sinkB (371)"]);
    simtail(&[&file, "--sink", "nobody"]).says(3, &["no packet arrives", "Chain.sinkA"]);
    let listed = simtail(&["list", &file, "--format", "json"]).run();
    assert_eq!(listed["likely_sinks"][1], json!({"module": "Chain.sinkB", "packets": 371}));
}

#[test]
fn a_source_that_reaches_no_sink_is_named_and_can_be_counted() {
    let text = fixture_text("omnetpp/chain.elog.xz");
    let run = run_of(&text, &["--sink", "sinkA"]);
    assert_eq!(
        (&run["total"]["sent"], &run["warnings"][0]["code"]),
        (&json!(580), &json!("reaches_no_sink"))
    );
    assert_eq!(
        counts(&run_of(&text, &["--sink", "sinkA", "--src", "*B"])["total"]),
        [396, 0, 396, 0, 0]
    );
}

#[test]
fn release_5_is_read_with_packets_made_in_advance_and_the_copies_of_qtenv() {
    let text = log(
        "v 1286",
        "MB sm 1 tm 2 m initialize(0); CM id 0 tid 0; BS id 0 tid 0 l 800; ES t 1; ME; \
         E # 1 t 1 m 2 msg 0; BS id 0 tid 0 l 800; SH sm 2 sg 1; ES t 3; CL id 0 tid 0 cid 1; \
         CM id 1 tid 1; BS id 1 tid 1 l 800; SH sm 2 sg 1 del 1; DM id 1; \
         CM id 2 tid 2; BS id 2 tid 2 l 800; SD sm 2 dm 3; ES t 9; \
         E # 2 t 3 m 3 msg 0; DM id 0; SE e 0; DM id 2",
    );
    let total = &run_of(&text, &["--sink", "b"])["total"];
    assert_eq!(
        (counts(total), &total["dropped_by_reason"]),
        ([3, 1, 1, 1, 0], &json!({"channel": 1}))
    );
    assert_eq!([&total["delay"]["mean"], &total["delivered_bytes"]], [3.0, 100.0]);
    assert_eq!(
        run_of(&text, &["--sink", "b", "--delay-from", "send"])["total"]["delay"]["mean"],
        2.0
    );
}

#[test]
fn release_4_without_creations_starts_at_the_first_send() {
    let text = log(
        "v 1025",
        "E # 1 t 1 m 2 msg 9; BS id 1 tid 1 eid 0 etid 0 l 96; SH sm 2 sg 1; ES t 2; \
         E # 2 t 2 m 3 msg 1; DM id 1; BS id 0 tid 0 l 80; SH sm 3 sg 1; ES t 2.5; E # 3 t 2.5 m 4 msg 0",
    );
    let flow = &run_of(&text, &["--sink", "c"])["flows"][0];
    assert_eq!((&flow["src"], &flow["delay"]["mean"]), (&json!("Net.a"), &json!(1.5)));
}

#[test]
fn losses_of_a_source_with_two_sinks_belong_to_neither() {
    let text = log(
        "ov 1537",
        "E # 1 t 1 m 2 msg 9; CM id 0 tid 0; BS id 0 tid 0 l 80; SH sm 2 sg 1; \
         CM id 1 tid 1; BS id 1 tid 1 l 80; SH sm 2 sg 1; CM id 2 tid 2; BS id 2 tid 2 l 80; SH sm 2 sg 2; \
         E # 2 t 2 m 3 msg 0; DM id 0; DM id 1; E # 3 t 3 m 4 msg 2; DM id 2",
    );
    let run = run_of(&text, &["--sink", "b,c"]);
    let rows =
        run["flows"].as_array().unwrap().iter().map(|flow| json!([flow["dst"], flow["dropped"]]));
    assert_eq!(rows.collect::<Value>(), json!([["?", 1], ["Net.b", 0], ["Net.c", 0]]));
    assert_eq!(run["warnings"][0]["code"], "loss_by_source");
}

#[test]
fn throughput_runs_from_the_first_packet_even_if_that_is_lost() {
    let text = log(
        "ov 1537",
        "E # 1 t 1 m 2 msg 9; CM id 0 tid 0; BS id 0 tid 0 l 80; SH sm 2 sg 1; \
         E # 2 t 4 m 2 msg 9; CM id 1 tid 1; BS id 1 tid 1 l 80; SH sm 2 sg 1; E # 3 t 5 m 3 msg 1; DM id 0",
    );
    assert_eq!(run_of(&text, &["--sink", "b"])["total"]["throughput"]["overall"], 20.0);
}

#[test]
fn a_packet_older_than_the_log_or_than_max_delay_gives_a_warning_and_no_delay() {
    let text = log(
        "ov 1537",
        "E # 1 t 1 m 2 msg 9; BS id 0 tid 0 l 80; SH sm 2 sg 1; CM id 1 tid 1; BS id 1 tid 1; SH sm 2 sg 1; \
         E # 2 t 1.5 m 3 msg 1; E # 3 t 2 m 2 msg 9; CM id 2 tid 2; BS id 2 tid 2; SH sm 2 sg 1; \
         E # 4 t 2 m 3 msg 0; E # 9 t 50 m 3 msg 2",
    );
    let figures = ["get", "delivered", "unresolved", "--sink", "b"];
    let outcome = simtail_on(&text, &figures).says(0, &["creation is not in the log", "4 events"]);
    assert_eq!(outcome.numbers(), [2.0, 0.0]);
    let impatient = simtail_on(&text, &[&figures[..], &["--max-delay", "5"]].concat());
    assert_eq!(impatient.says(0, &["--max-delay"]).numbers(), [1.0, 1.0]);
}
