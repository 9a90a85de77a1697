//! The figures of links, nodes, routing and TCP.

use serde_json::{Value, json};

use crate::support::{assert_close, fixture, fixture_json, fixture_text, get, simtail, simtail_on};

/// The objects of ns-2 whose counters were recorded, and the trace of that run.
fn counters() -> impl Iterator<Item = (String, Vec<String>, Value)> {
    let traces = [
        "dumbbell.tr.gz",
        "dumbbell_tagged.tr.xz",
        "dumbbell_short.tr",
        "tcp_header.tr.xz",
        "sctp.tr.xz",
        "hierarchical.tr.xz",
        "error_model.tr.xz",
        "lan.tr.xz",
        "satellite.tr.xz",
        "link_failure.tr.xz",
        "aodv_old.tr.xz",
        "aodv_new.tr.xz",
        "aodv_tagged.tr.xz",
        "dsr_old.tr.xz",
        "wired_wireless_new.tr.xz",
    ];
    traces.into_iter().flat_map(|trace| {
        let truth = fixture_json(&format!("ns2/{}.truth.json", trace.split('.').next().unwrap()));
        let counters = truth["counters"].as_array().unwrap().clone();
        counters.into_iter().map(move |counter| {
            let of = counter["of"].as_str().unwrap().split(' ').map(String::from).collect();
            (fixture(&format!("ns2/{trace}")), of, counter)
        })
    })
}

#[test]
fn queues_match_the_simulators_monitors() {
    let monitors: Vec<_> =
        counters().filter(|(.., counter)| counter["object"] == "QueueMonitor").collect();
    assert!(monitors.len() >= 6);
    for (trace, of, counter) in monitors {
        let got =
            simtail(&["get", "link.arrivals", "link.dropped", &trace, "--link", &of[1]]).numbers();
        assert_eq!(
            got,
            ["parrivals_", "pdrops_"].map(|key| counter[key].as_f64().unwrap()),
            "{trace}"
        );
    }
}

#[test]
fn tcp_matches_the_simulators_agents() {
    let figures = [
        ("ndatapack_", "tcp.segments"),
        ("nrexmitpack_", "tcp.retransmissions"),
        ("bytes_", "tcp.goodput_bytes"),
    ];
    let mut compared = 0;
    for (trace, of, counter) in counters().filter(|(_, of, _)| of.last().unwrap() == "tcp") {
        for (variable, figure) in
            figures.into_iter().filter(|(variable, _)| counter[variable].is_number())
        {
            let got = simtail(&["get", figure, &trace, "--src", &of[0], "--dst", &of[1]]).numbers();
            // The sink also counts what routing leaves on a segment: here DSR's 16 bytes in all,
            // and the 20 that DSDV adds to each of 223.
            let left_on = [("dsr_old", 16.0), ("wired_wireless", 20.0 * 223.0)].into_iter();
            let mut left_on =
                left_on.filter(|(name, _)| variable == "bytes_" && trace.contains(name));
            let foreign = left_on.next().map_or(0.0, |(_, bytes)| bytes);
            assert_eq!(
                got,
                [counter[variable].as_f64().unwrap() - foreign],
                "{trace} {of:?} {figure}"
            );
            compared += 1;
        }
    }
    assert!(compared >= 45);
}

#[test]
fn full_tcp_delivers_the_bytes_that_its_application_sent() {
    // The server sends 20,000 bytes in 38 segments, each with 40 bytes of header.
    let trace = fixture("ns2/tcp_header.tr.xz");
    assert_eq!(
        simtail(&["get", "tcp.goodput_bytes", &trace, "--src", "2.0"]).numbers(),
        [21_520.0]
    );
}

#[test]
fn round_trips_skip_retransmitted_segments() {
    let data = |event, time, seq, uid| {
        format!("{event} {time} 0 1 tcp 1040 ------- 0 0.0 1.0 {seq} {uid}\n")
    };
    let ack = |event, time, seq, uid| {
        format!("{event} {time} 1 0 ack 40 ------- 0 1.0 0.0 {seq} {uid}\n")
    };
    let trace = [
        data('+', 1.0, 1, 1),
        data('r', 1.25, 1, 1),
        ack('+', 1.25, 1, 2),
        ack('r', 1.5, 1, 2),
        data('+', 2.0, 2, 3),
        data('d', 2.0, 2, 3),
        data('+', 2.0, 3, 4),
        data('r', 2.25, 3, 4),
        data('+', 3.0, 2, 5),
        data('r', 3.25, 2, 5),
        ack('+', 3.25, 3, 6),
        ack('r', 3.5, 3, 6),
        data('+', 4.0, 4, 7),
        data('r', 5.0, 4, 7),
        ack('+', 5.0, 4, 8),
        ack('r', 5.5, 4, 8),
    ];
    let figures = "get tcp.rtt.count tcp.rtt.mean tcp.retransmissions tcp.goodput --type tcp";
    assert_eq!(get(&trace.concat(), figures), [2.0, 1.0, 1.0, 4.0 * 1040.0 * 8.0 / 4.0]);
}

/// Only the middle link of a path is traced: two packets wait 1 s and 2 s, and one is dropped.
const ONE_LINK: &str = "\
+ 1 1 2 cbr 100 ------- 0 0.0 3.0 1 1
+ 1 1 2 cbr 100 ------- 0 0.0 3.0 2 2
+ 1 1 2 cbr 100 ------- 0 0.0 3.0 3 3
d 1 1 2 cbr 100 ------- 0 0.0 3.0 3 3
- 2 1 2 cbr 100 ------- 0 0.0 3.0 1 1
- 3 1 2 cbr 100 ------- 0 0.0 3.0 2 2
r 4 1 2 cbr 100 ------- 0 0.0 3.0 1 1
r 5 1 2 cbr 100 ------- 0 0.0 3.0 2 2
";

#[test]
fn a_link_needs_no_end_to_end_view() {
    simtail_on(ONE_LINK, &[]).says(3, &["--by link", "trace-all"]);
    let figures = "get queue.delay.mean link.delay.mean queue.length.mean queue.length.max queue.length.above@1 link.throughput.overall";
    assert_eq!(get(ONE_LINK, figures), [1.5, 3.5, 0.75, 2.0, 0.25, 400.0]);
    assert_eq!(get(ONE_LINK, "get queue.length.mean --warmup 2 --until 4"), [0.5]);
    assert_eq!(
        simtail_on(ONE_LINK, &["get", "node.forwarded", "dropped", "--by", "node"]).text(),
        "1\t3\t1\n2\t0\t0\n"
    );
}

/// The lines of an old-format wireless trace, in columns.
fn columns(text: &str) -> impl Iterator<Item = Vec<&str>> {
    text.lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>())
        .filter(|line| line.len() > 8)
}

#[test]
fn routing_load_counts_each_hop_of_a_routing_packet() {
    let text = fixture_text("ns2/aodv_old.tr.xz");
    let sent = columns(&text)
        .filter(|line| matches!(line[0], "s" | "f") && line[3] == "RTR" && line[6] == "AODV");
    let sizes: Vec<f64> = sent.map(|line| line[7].parse().unwrap()).collect();
    let got = get(&text, "get routing.packets routing.bytes routing.load delivered");
    assert_eq!(got[..3], [sizes.len() as f64, sizes.iter().sum(), sizes.len() as f64 / got[3]]);
}

#[test]
fn hops_are_the_length_of_the_chain() {
    let hops = |trace: &str, src, dst| {
        simtail(&["get", "hops.min", "hops.max", &fixture(trace), "--src", src, "--dst", dst])
            .numbers()
    };
    assert_eq!(hops("ns2/dumbbell.tr.gz", "2.0", "3.0"), [3.0, 3.0]);
    assert_eq!(hops("ns2/sctp.tr.xz", "0.0", "2.0"), [2.0, 2.0]);
    // Nodes 200 m apart, with a range of 250 m.
    assert_eq!(hops("ns2/dsdv.tr.xz", "0", "3"), [3.0, 3.0]);
    assert_eq!(hops("ns2/wired_wireless_old.tr.xz", "0.1.0.0", "1.0.2"), [4.0, 4.0]);
    assert_eq!(hops("ns2/wired_wireless_old.tr.xz", "1.0.1.0", "0.0.0"), [2.0, 2.0]);
    let without_counter = fixture_text("ns2/dsdv.tr.xz").replace(" cbr ", " exp ");
    assert_eq!(get(&without_counter, "get hops.min hops.max --src 0 --dst 3"), [3.0, 3.0]);
}

#[test]
fn nodes_count_their_lines() {
    let text = fixture_text("ns2/aodv_old.tr.xz");
    let run = simtail_on(&text, &["--by", "node", "--format", "json"]).run();
    for node in run["nodes"].as_array().unwrap() {
        let name = format!("_{}_", node["id"]);
        let count = |event, layer| {
            columns(&text)
                .filter(|line| line[0] == event && line[2] == name && line[3] == layer)
                .count()
        };
        assert_eq!(
            [&node["sent"], &node["received"], &node["forwarded"]],
            [count("s", "AGT"), count("r", "AGT"), count("f", "RTR")].map(Value::from).each_ref()
        );
    }
    let collisions = columns(&text).filter(|line| line[0] == "D" && line[4] == "COL").count();
    assert_eq!(run["node_total"]["dropped_by_layer"]["MAC"]["COL"], json!(collisions));
}

#[test]
fn a_node_that_ran_dry_used_its_whole_battery() {
    let used =
        simtail(&["get", "energy.used", &fixture("ns2/energy_old.tr.xz"), "--node", "0"]).numbers();
    assert_close(used[0], 0.6, 0.01);
}

#[test]
fn a_rerouted_flow_is_reordered() {
    // Eight packets on the long path are overtaken when the short one comes back.
    let text = fixture_text("ns2/link_failure.tr.xz");
    let arrivals = columns(&text).filter(|line| {
        line[0] == "r" && line[4] == "cbr" && line[9].starts_with(&format!("{}.", line[3]))
    });
    let numbers: Vec<u32> = arrivals.map(|line| line[10].parse().unwrap()).collect();
    let overtaken = (0..numbers.len())
        .filter(|&at| numbers[..at].iter().any(|&earlier| earlier > numbers[at]))
        .count();
    assert!(overtaken > 0);
    assert_eq!(get(&text, "get reordered --type cbr"), [overtaken as f64]);
}

#[test]
fn the_total_and_fairness_leave_out_acks_and_routing() {
    let trace = "\
+ 0 0 1 tcp 300 ------- 0 0.0 1.0 0 1
+ 0 0 1 cbr 100 ------- 0 0.1 1.1 0 2
+ 0 1 0 ack 40 ------- 0 1.0 0.0 0 3
+ 0 1 0 rtProtoDV 4 ------- 0 1.2 0.2 -1 4
r 1 0 1 tcp 300 ------- 0 0.0 1.0 0 1
r 1 0 1 cbr 100 ------- 0 0.1 1.1 0 2
r 3 1 0 ack 40 ------- 0 1.0 0.0 0 3
r 5 1 0 rtProtoDV 4 ------- 0 1.2 0.2 -1 4
";
    assert_eq!(get(trace, "get sent delay.max fairness routing.load"), [2.0, 1.0, 0.8, 0.5]);
    assert!(
        simtail_on(trace, &[])
            .text()
            .contains("covers data packets, without ACKs and routing traffic")
    );
    assert_eq!(get(trace, "get sent --type tcp,ack"), [2.0]);
    assert_eq!(get(trace, "get delay.max --src 1.0"), [3.0]);
    assert_eq!(get(trace, "get sent --by all"), [4.0]);
}
