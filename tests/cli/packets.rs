//! Small ns-2 traces, worked out on paper, for each rule of the pairing.

use serde_json::json;

use crate::support::{assert_close, fixture_text, get, simtail_on};

/// A wired line of a 100-byte packet from 0.0 to 2.0.
fn wired(event: char, time: f64, link: &str, uid: u64) -> String {
    format!("{event} {time} {link} cbr 100 ------- 7 0.0 2.0 {uid} {uid}\n")
}

/// An old wireless line of a packet from 0.0 to 2.0.
fn radio(event: char, time: f64, node: u32, layer_and_reason: &str, uid: u64) -> String {
    format!(
        "{event} {time:.9} _{node}_ {layer_and_reason} {uid} cbr 100 [0 0 0 0] ------- [0:0 2:0 32 0] [0] 1 0\n"
    )
}

/// Three delivered after 0.25, 0.75 and 0.5 s; one dropped; one in flight.
fn five_packets() -> String {
    [
        wired('+', 1.0, "0 1", 1),
        wired('r', 1.125, "0 1", 1),
        wired('r', 1.25, "1 2", 1),
        wired('+', 1.5, "0 1", 2),
        wired('+', 2.0, "0 1", 3),
        wired('d', 2.125, "1 2", 3),
        wired('r', 2.25, "1 2", 2),
        wired('+', 4.5, "0 1", 4),
        wired('+', 4.875, "0 1", 5),
        wired('r', 5.0, "1 2", 4),
    ]
    .concat()
}

#[test]
fn counts_delay_and_jitter() {
    let trace = five_packets();
    assert_eq!(
        get(&trace, "get sent delivered dropped unresolved loss.ratio delivery.ratio"),
        [5.0, 3.0, 1.0, 1.0, 0.2, 0.6]
    );
    assert_eq!(get(&trace, "get delay.mean delay.p50 delay.p99"), [0.5, 0.5, 0.75]);
    assert_close(get(&trace, "get delay.stddev")[0], 0.25, 1e-15);
    let first = 0.5 / 16.0;
    assert_eq!(
        get(&trace, "get jitter.mean jitter.rfc3550"),
        [0.375, first + (0.25 - first) / 16.0]
    );
}

#[test]
fn throughput_has_whole_windows_from_the_first_send() {
    let figures = "get throughput.overall throughput.count throughput.mean throughput.min";
    assert_eq!(get(&five_packets(), figures), [600.0, 4.0, 400.0, 0.0]);
    assert_eq!(get(&five_packets(), &format!("{figures} --every 2")), [600.0, 2.0, 400.0, 0.0]);
}

#[test]
fn time_selects_by_the_send() {
    assert_eq!(
        get(&five_packets(), "get sent delivered delay.max --warmup 1.5 --until 2"),
        [1.0, 1.0, 0.75]
    );
}

#[test]
fn lost_packets_miss_a_deadline_and_young_ones_do_not() {
    let got = get(&five_packets(), "get delay.miss delay.miss_or_lost --deadline 500ms");
    assert_eq!(got, [1.0 / 3.0, 0.4]);
    assert_eq!(get(&five_packets(), "get delay.miss_or_lost@100ms"), [1.0]);
}

#[test]
fn only_a_last_drop_is_a_loss_and_end_is_none() {
    let trace = [
        radio('s', 1.0, 0, "AGT  ---", 1),
        radio('D', 1.1, 1, "MAC  COL", 1),
        radio('r', 1.5, 2, "AGT  ---", 1),
        radio('s', 2.0, 0, "AGT  ---", 2),
        radio('D', 2.1, 0, "MAC  RET", 2),
        radio('D', 2.1, 0, "RTR  CBK", 2),
        radio('s', 3.0, 0, "AGT  ---", 3),
        radio('r', 4.0, 2, "AGT  ---", 1),
        radio('D', 9.0, 0, "IFQ  END", 3),
    ];
    let total = simtail_on(trace.concat(), &["--format", "json"]).run()["total"].take();
    let counts =
        ["sent", "delivered", "dropped", "unresolved", "duplicates"].map(|key| total[key].clone());
    assert_eq!(counts, [3, 1, 1, 1, 1]);
    assert_eq!(total["dropped_by_reason"], json!({"CBK": 1}));
    assert_eq!(total["jitter"]["mean"], json!(null));
}

#[test]
fn a_delivery_after_max_delay_is_reported() {
    let trace = [wired('+', 1.0, "0 1", 1), wired('r', 500.0, "1 2", 1)].concat();
    assert_eq!(get(&trace, "get delay.max"), [499.0]);
    let outcome = simtail_on(trace, &["get", "delivered", "unresolved", "--max-delay", "10"]);
    assert_eq!(outcome.says(0, &["raise --max-delay"]).numbers(), [0.0, 1.0]);
}

#[test]
fn dropped_packets_do_not_pile_up() {
    let lost = |uid: u64| ['+', 'd'].map(|event| wired(event, uid as f64, "0 1", uid)).concat();
    let trace: String = (1..=500).map(lost).collect();
    assert_eq!(get(&trace, "get sent dropped --max-in-flight 20"), [500.0, 500.0]);
}

#[test]
fn a_packet_seen_on_its_way_is_not_let_go() {
    let other = |time: f64| format!("+ {time} 5 6 udp 10 ------- 0 5.0 6.0 0 {}\n", 100.0 + time);
    let hops = [
        wired('+', 1.0, "0 1", 1),
        other(8.0),
        wired('r', 8.0, "0 1", 1),
        other(15.0),
        wired('r', 16.0, "1 2", 1),
    ];
    assert_eq!(get(&hops.concat(), "get delay.max --max-delay 10"), [15.0]);
}

#[test]
fn sparse_and_falling_uids_are_paired() {
    let uids = [5_000_000, 3, 2_000_000_000, 5_000_001];
    let sends = uids.map(|uid| wired('+', 1.0, "0 1", uid));
    let arrivals = uids.map(|uid| wired('r', 2.0, "1 2", uid));
    let trace = sends.concat() + &arrivals.concat() + &arrivals.concat();
    assert_eq!(get(&trace, "get sent delivered duplicates"), [4.0, 4.0, 4.0]);
}

#[test]
fn a_packet_outlives_the_ring_of_uids() {
    let others = (1..40)
        .flat_map(|n| [wired('+', 2.0, "0 1", n * 60_000), wired('r', 2.0, "1 2", n * 60_000)]);
    let trace =
        wired('+', 1.0, "0 1", 1) + &others.collect::<String>() + &wired('r', 3.0, "1 2", 1);
    assert_eq!(get(&trace, "get delivered delay.max"), [40.0, 2.0]);
}

#[test]
fn a_reused_uid_is_reported() {
    let trace = [radio('s', 1.0, 0, "AGT  ---", 0), radio('s', 2.0, 0, "AGT  ---", 0)].concat();
    simtail_on(trace, &["get", "sent"]).says(0, &["reused the uid"]);
}

#[test]
fn a_base_station_without_lines_is_no_sink() {
    let hop = |time: f64, uid| {
        let line =
            |event| format!("{event} {time} 0 1 cbr 100 ------- 0 0.0.0.0 1.0.1.0 0 {uid}\n");
        line('+') + &line('r')
    };
    let arrival =
        "r 21.500000000 _2_ AGT  --- 2 cbr 100 [0 0 0 0] ------- [0:0 4194305:0 32 0] [0] 1 0\n";
    let trace = hop(1.0, 1) + &hop(21.0, 2) + arrival;
    assert_eq!(get(&trace, "get sent delivered delay.mean --dst 1.0.1"), [2.0, 1.0, 0.5]);
}

#[test]
fn runs_joined_in_one_file_are_kept_apart() {
    let [first, second] = ["ns2/dumbbell_short.tr", "ns2/dsdv.tr.xz"].map(fixture_text);
    let flows = |text: &str, run: usize| {
        simtail_on(text, &["--format", "json"]).json()["runs"][run]["flows"].take()
    };
    let joined = [&first, &second, &first].map(String::as_str).concat();
    assert_eq!(
        [0, 1, 2].map(|run| flows(&joined, run)),
        [&first, &second, &first].map(|text| flows(text, 0))
    );
}

#[test]
fn a_step_back_within_a_run_is_reported() {
    let trace = five_packets() + &wired('r', 4.9, "1 2", 5);
    let outcome = simtail_on(trace, &["get", "delay.min"]).says(0, &["line 11: time goes back"]);
    assert_close(outcome.numbers()[0], 0.025, 1e-12);
}
