//! ns-3's traces, captures and FlowMonitor reports against the simulator's own truth.

use serde_json::Value;

use crate::study::{codes, number};
use crate::support::{Scratch, assert_close, fixture, fixture_json, simtail};

pub(crate) fn ns3(name: &str) -> String {
    fixture(&format!("ns3/{name}"))
}

fn stats(name: &str) -> Value {
    simtail(&[&ns3(name), "--format", "json"]).run()
}

fn get(name: &str, words: &str) -> Vec<f64> {
    simtail(&[&["get"], &words.split(' ').collect::<Vec<_>>()[..], &[&ns3(name)]].concat())
        .numbers()
}

/// The file of known values that goes with `name`.
fn known(name: &str, kind: &str) -> Value {
    fixture_json(&format!("ns3/{}.{kind}.json", name.split('.').next().unwrap()))
}

fn twin<'a>(flow: &Value, among: &'a Value) -> Option<&'a Value> {
    let is_same = |other: &&Value| ["src", "dst", "type"].iter().all(|key| other[key] == flow[key]);
    among["flows"].as_array().unwrap().iter().find(is_same)
}

fn unicast(run: &Value) -> impl Iterator<Item = &Value> {
    run["flows"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|flow| !flow["dst"].as_str().unwrap().contains(".255:"))
}

#[track_caller]
fn assert_same(name: &str, got: &Value, want: &Value, percentiles: &[&str]) {
    for count in ["sent", "delivered", "delivered_bytes"] {
        assert_eq!(got[count], want[count], "{name}: {count} of {}", want["src"]);
    }
    // Times of six digits are up to 10 µs off.
    let mut pairs = vec![(&got["delay"]["mean"], &want["delay"]["mean"])];
    pairs.extend(percentiles.iter().map(|p| (&got["delay"]["quantiles"][p], &want["delay"][p])));
    for (got, want) in pairs.into_iter().filter(|_| want["delivered"] != 0) {
        assert!(
            (number(got) - number(want)).abs() <= 1e-5 + 2e-3 * number(want),
            "{name}: {got}, {want}"
        );
    }
}

#[test]
fn traces_at_ip_level_and_flow_monitor_give_the_truth() {
    let traces = ["aodv", "dumbbell_exact", "fragments", "id_wrap", "ipv6_sequence", "wpan"]
        .map(|run| format!("{run}.ip.tr.xz"));
    let reports = ["aodv", "dumbbell_exact", "ipv6_sequence", "mm1"]
        .map(|run| format!("{run}.flowmon.xml.xz"));
    let others = ["dumbbell_split.ip", "dumbbell_exact.dev.tr.xz"].map(String::from);
    for name in traces.iter().chain(&reports).chain(&others) {
        let (run, truth) = (stats(name), known(name, "truth"));
        assert!(unicast(&truth).count() > 0);
        for want in unicast(&truth) {
            assert_same(
                name,
                twin(want, &run).unwrap(),
                want,
                if reports.contains(name) { &[] } else { &["p50", "p99"] },
            );
        }
        assert!(!codes(&run).contains(&"partial_trace"), "{name}");
    }
}

#[test]
fn devices_and_captures_agree_with_the_reference_and_say_what_they_miss() {
    for name in [
        "aodv.dev.tr.xz",
        "aodv.pcap",
        "dumbbell_ends.pcap",
        "dumbbell_exact.pcap",
        "dumbbell_merged.pcapng.xz",
        "ipv6_fragments.dev.tr.xz",
        "ipv6_fragments.pcap",
        "lan.dev.tr.xz",
        "lan_promiscuous.pcap",
        "wifi_ampdu.pcap",
        "wifi_amsdu.dev.tr.xz",
        "wifi_amsdu.pcap",
    ] {
        let (run, truth) = (stats(name), known(name, "truth"));
        let reference = &known(name, "expected")[name.split('.').nth(1).unwrap()];
        let wanted: Vec<_> = unicast(&truth)
            .filter_map(|flow| twin(flow, reference))
            .filter(|flow| flow["indistinguishable"] == 0)
            .collect();
        assert!(!wanted.is_empty(), "{name}");
        wanted
            .iter()
            .for_each(|want| assert_same(name, twin(want, &run).unwrap(), want, &["p50", "p99"]));
        assert!(
            codes(&run).contains(&"source_wait") && !codes(&run).contains(&"partial_trace"),
            "{name}"
        );
    }
}

#[test]
fn losses_without_a_line_are_those_that_the_simulator_counted() {
    for name in [
        "dumbbell_exact.ip.tr.xz",
        "dumbbell_exact.pcap",
        "fragments.ip.tr.xz",
        "id_wrap.ip.tr.xz",
        "ipv6_sequence.ip.tr.xz",
    ] {
        let (run, truth) = (stats(name), known(name, "truth"));
        for want in unicast(&truth) {
            let causes = want["undelivered"].as_object().unwrap().iter();
            let dropped: f64 = causes
                .filter(|cause| cause.0 != "in_flight_or_unknown")
                .map(|cause| number(cause.1))
                .sum();
            // No trace shows that the last few were dropped.
            let got = twin(want, &run).unwrap();
            assert!(
                (0.9 * dropped - 1.0..=dropped).contains(&number(&got["lost"])),
                "{name}: {} of {dropped}",
                got["lost"]
            );
            assert_close(
                got["loss"]["ratio"].clone(),
                number(&got["lost"]) / number(&want["sent"]),
                1e-12,
            );
        }
    }
}

#[test]
fn what_a_file_cannot_show_is_said() {
    simtail(&[&ns3("dumbbell_late.ip.tr.xz")]).says(0, &["six digits", "precision(15)"]);
    assert_eq!(codes(&stats("dumbbell_exact.ip.tr.xz")), [""; 0]);
    simtail(&[&ns3("dumbbell_routers.pcap")]).says(0, &["only part of the network"]);
    simtail(&["get", "delay.mean", &ns3("dumbbell_routers.ip.tr.xz")]).says(3, &["only routers"]);
    simtail(&["get", "delay.mean", &ns3("ipv6_zeros.ip.tr.xz")]).says(3, &["identical", "SeqTs"]);
    simtail(&["get", "delay.p99", &ns3("mm1.flowmon.xml.xz")]).says(0, &["approximate"]);
    simtail(&["get", "delay.mean", "--warmup", "2", &ns3("mm1.flowmon.xml.xz")])
        .says(2, &["StartTime"]);
}

#[test]
fn a_trace_that_ends_at_a_router_is_betrayed_by_the_acks() {
    let line = |action: char, time: f64, node: u8, ttl: u8, [src, dst]: [u8; 2], size: u32| {
        format!(
            "{action} {time} /NodeList/{node}/$ns3::Ipv4L3Protocol/{}(1) ns3::Ipv4Header (tos 0x0 DSCP Default ECN Not-ECT ttl {ttl} id 0 \
         protocol 6 offset (bytes) 0 flags [none] length: {} 10.1.{src}.1 > 10.1.{dst}.1) ns3::TcpHeader ({src} > {dst} [ACK] Seq=1 Ack=1 Win=9) \
         Payload (size={size})\n",
            if action == 't' { "Tx" } else { "Rx" },
            40 + size
        )
    };
    let text = [
        line('t', 1.0, 0, 64, [1, 2], 500),
        line('r', 1.5, 1, 64, [1, 2], 500),
        line('t', 2.0, 1, 62, [2, 1], 0),
        line('r', 2.5, 0, 62, [2, 1], 0),
    ];
    crate::support::simtail_on(text.concat(), &["get", "loss.ratio"]).says(0, &["TTL of 62"]);
}

#[test]
fn one_capture_point_gives_delay_only_from_time_stamps() {
    let (name, truth) = ("error_model-3-1.pcap.xz", known("error_model", "truth"));
    let want = &truth["flows"][0];
    let got = get(name, "delivered size.mean delay.mean --type udp");
    assert_eq!(got[..2], [number(&want["delivered"]), number(&want["delivered_bytes"]) / got[0]]);
    assert_close(got[2], want["delay"]["mean"].clone(), 1e-4);
    for figure in ["delay.mean", "loss.ratio", "sent"] {
        simtail(&["get", figure, "--type", "tcp", &ns3(name)]).says(3, &["one capture point"]);
    }
}

#[test]
fn links_nodes_and_tcp_follow_from_the_truth() {
    let truth = known("dumbbell_exact", "truth");
    let sum = |is_meant: &dyn Fn(&Value) -> bool, count: &dyn Fn(&Value) -> Option<f64>| {
        unicast(&truth).filter(|flow| is_meant(flow)).filter_map(count).sum::<f64>()
    };
    let dropped = sum(&|_| true, &|flow| flow["undelivered"]["device_queue"].as_f64());
    assert_eq!(get("dumbbell_exact.dev.tr.xz", "link.dropped --link 0-1"), [dropped]);
    let figures = "sent lost unresolved delay.mean throughput.overall";
    assert_eq!(
        get("dumbbell_exact.dev.tr.xz", figures),
        get("dumbbell_exact.dev.tr.xz", &format!("{figures} --with links"))
    );
    let is_from_2 = |flow: &Value| flow["src"].as_str().unwrap().starts_with("10.1.2.1:");
    assert_eq!(
        get("dumbbell_exact.ip.tr.xz", "node.sent --node 2"),
        [sum(&is_from_2, &|flow| flow["sent"].as_f64())]
    );
    // Every path has three links, and a round trip is a delay each way.
    let both_ways = |statistic: &str| {
        sum(&|flow| flow["type"] == "tcp", &|flow| flow["delay"][statistic].as_f64())
    };
    let got = get("dumbbell_exact.ip.tr.xz", "hops.min hops.max tcp.rtt.min");
    assert!(
        got[..2] == [3.0, 3.0] && (both_ways("min")..both_ways("p50")).contains(&got[2]),
        "{got:?}"
    );
}

#[test]
fn summaries_series_and_reports_take_them_all() {
    let scratch = Scratch::new();
    for name in [
        "dumbbell_exact.ip.tr.xz",
        "dumbbell_exact.pcap",
        "dumbbell_exact.flowmon.xml.xz",
        "error_model-3-1.pcap.xz",
    ] {
        let (saved, page) = (scratch.path("saved.simtail"), scratch.path("page.html"));
        let direct = simtail(&[&ns3(name), "--format", "json", "--save", &saved]).run();
        let again = simtail(&[&saved, "--format", "json"]).run();
        assert_eq!(
            (&again["flows"], &again["total"]),
            (&direct["flows"], &direct["total"]),
            "{name}"
        );
        simtail(&["report", &ns3(name), "-o", &page]).text();
        assert!(std::fs::read_to_string(page).unwrap().contains("10.1.2.1:49153"), "{name}");
    }
    let rows = simtail(&["series", "sent", "--type", "udp", &ns3("dumbbell_exact.pcap")]).text();
    let sent: f64 = rows
        .lines()
        .skip(1)
        .map(|row| row.split('\t').nth(1).unwrap().parse::<f64>().unwrap())
        .sum();
    let truth = known("dumbbell_exact", "truth");
    assert_eq!(
        sent,
        unicast(&truth)
            .filter(|flow| flow["type"] == "udp")
            .map(|flow| number(&flow["sent"]))
            .sum::<f64>()
    );
}
