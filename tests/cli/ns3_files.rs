//! Runs in many files, and damaged captures and XML.

use crate::ns3::ns3;
use crate::study::{codes, number};
use crate::support::{Scratch, assert_close, fixture_text, simtail, simtail_on};

/// A raw IPv4 capture of UDP packets, each given by its microsecond, source, id and TTL.
fn capture(packets: impl IntoIterator<Item = (u64, u16, u16, u8)>) -> Vec<u8> {
    let mut bytes = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 101].map(u32::to_le_bytes).concat();
    for (time, source, id, ttl) in packets {
        let header = [time / 1_000_000, time % 1_000_000, 28, 128];
        bytes.extend(header.map(|field| (field as u32).to_le_bytes()).concat());
        let words = [
            0x4500,
            128,
            id,
            0,
            u16::from(ttl) << 8 | 17,
            0,
            0x0a01,
            source,
            0x0a02,
            1,
            7,
            9,
            108,
            0,
        ];
        bytes.extend(words.map(u16::to_be_bytes).concat());
    }
    bytes
}

/// The captures at both ends of ten packets, of which the fourth is lost.
fn ends(start: u64, delay: u64) -> [Vec<u8>; 2] {
    let at = |id: u16| start + 100_000 * u64::from(id);
    [
        capture((0..10).map(|id| (at(id), 1, id, 64))),
        capture((0..10).filter(|&id| id != 3).map(|id| (at(id) + delay, 1, id, 62))),
    ]
}

#[test]
fn the_files_of_one_prefix_are_one_run_among_many_seeds() {
    let scratch = Scratch::new();
    for (seed, delay) in [(1, 1000), (2, 2000), (3, 6000)] {
        for (node, bytes) in ends(1_000_000, delay).iter().enumerate() {
            scratch.write(&format!("seed-{seed}-{node}-0.pcap"), bytes);
        }
    }
    let folder = scratch.path("");
    let runs = simtail(&[&folder, "--format", "json"]).json()["runs"].take();
    for (run, delay) in runs.as_array().unwrap().iter().zip([0.001, 0.002, 0.006]) {
        assert_close(run["total"]["delay"]["mean"].clone(), delay, 1e-9);
        assert_eq!(run["total"]["loss"]["ratio"], 0.1);
        assert!(!codes(run).contains(&"partial_trace"));
    }
    let study = simtail(&["replicate", "delay.mean", &folder, "--format", "json"]).json();
    assert_close(study["groups"][0]["figures"]["delay.mean"]["mean"].clone(), 0.003, 1e-9);
}

#[test]
fn named_nodes_are_one_run_only_if_packets_pass_between_them() {
    let scratch = Scratch::new();
    let [client, server] = ends(1_000_000, 5000);
    scratch.write("run-client-1.pcap", client);
    scratch.write("run-server-1.pcap", &server);
    scratch.write("sink-aodv-1.pcap", server);
    scratch.write("sink-olsr-1.pcap", &ends(1_000_000, 7000)[1]);
    assert_eq!(scratch.simtail("get lost run-client-1.pcap run-server-1.pcap").numbers(), [1.0]);
    assert_eq!(
        scratch.simtail("get delivered sink-aodv-1.pcap sink-olsr-1.pcap").numbers(),
        [9.0, 9.0]
    );
}

#[test]
fn the_fragments_of_wifi_in_a_trace_give_no_arrival() {
    let line = |action: char, node: u8| {
        format!(
            "{action} 1.{node} /NodeList/{node}/DeviceList/0/$ns3::WifiNetDevice/Phy ns3::WifiMacHeader (DATA ToDS=0, \
             FromDS=0, MoreFrag=1, Retry=0) ns3::Ipv4Header (tos 0x0 ttl 64 id 0 protocol 17 offset 0 flags [none] \
             length: 928 10.1.0.1 > 10.1.0.2) ns3::UdpHeader (length: 908 7 > 9) Payload Fragment [0:300]\n"
        )
    };
    simtail_on(line('t', 0) + &line('r', 1), &["get", "delay.mean"]).says(3, &["Wi-Fi splits"]);
}

#[test]
fn other_captures_are_merged_on_request_and_real_clocks_are_doubted() {
    let scratch = Scratch::new();
    let [client, server] = ends(1_700_000_000_000_000, 5000);
    let files = [scratch.write("server.pcap", server), scratch.write("client.pcap", client)];
    simtail(&["get", "delay.mean", &files[0], &files[1]]).says(3, &["--merge"]);
    let merged = simtail(&["get", "delay.mean", "lost", "--merge", &files[0], &files[1]])
        .says(0, &["two clocks"]);
    assert_eq!(merged.numbers(), [0.005, 1.0]);

    let early =
        capture((0..10).map(|id| (1_699_999_999_998_000 + 100_000 * u64::from(id), 1, id, 62)));
    let behind =
        simtail(&["get", "delay.mean", "--merge", &scratch.write("behind.pcap", early), &files[1]]);
    behind.says(3, &["clocks differ", "negative"]);
}

#[cfg(unix)]
#[test]
fn a_thousand_files_need_few_descriptors() {
    let scratch = Scratch::new();
    let packets = |node: u16, delay: u64| {
        (0..5).map(move |id| {
            (
                100_000 * u64::from(id) + u64::from(node) + delay,
                256 * (node / 200) + node % 200 + 1,
                id,
                64,
            )
        })
    };
    for node in 1..1000 {
        scratch.write(&format!("star-{node}-0.pcap"), capture(packets(node, 0)));
    }
    let mut arrivals: Vec<_> = (1..1000).flat_map(|node| packets(node, 4000)).collect();
    arrivals.sort_unstable();
    scratch.write("star-0-0.pcap", capture(arrivals));
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        r#"ulimit -n 256; "$0" get delivered delay.min delay.max "$1""#,
        crate::support::SIMTAIL,
        &scratch.path(""),
    ]);
    assert_eq!(crate::support::finish(&mut shell, b"").numbers(), [4995.0, 0.004, 0.004]);
}

#[test]
fn a_cut_capture_gives_its_results_so_far_and_an_absurd_record_is_refused() {
    let [mut bytes, _] = ends(0, 0);
    let cut = simtail_on(&bytes[..bytes.len() - 5], &["get", "delivered"]);
    assert_eq!(cut.says(0, &["stops early", "record 10"]).numbers(), [9.0]);
    bytes[24 + 44 + 8..][..4].copy_from_slice(&0x7fff_ffff_u32.to_le_bytes());
    simtail_on(&bytes, &[]).says(2, &["record 2"]);
}

#[test]
fn xml_may_not_nest_deeply_or_expand_entities() {
    let start = "<?xml version=\"1.0\" ?>\n<FlowMonitor>\n";
    simtail_on(format!("{start}{}", "<a>".repeat(100_000)), &[]).says(2, &["deep"]);
    let sound = fixture_text("ns3/mm1.flowmon.xml.xz");
    let declared = sound.replacen(
        "<FlowMonitor>",
        "<!DOCTYPE FlowMonitor [<!ENTITY n \"3881\">]>\n<FlowMonitor>",
        1,
    );
    simtail_on(
        declared.replace("txPackets=\"3881\"", "txPackets=\"&n;\""),
        &["--input-format", "flowmon"],
    )
    .says(2, &["txPackets"]);
    assert_eq!(simtail_on(&sound[..sound.len() / 2], &["get", "sent"]).says(2, &[]).stdout, "");
}

#[test]
fn flow_monitor_reports_are_replications() {
    let names = ["dumbbell_exact", "mm1"];
    let files = names.map(|name| ns3(&format!("{name}.flowmon.xml.xz")));
    let study =
        simtail(&["replicate", "sent", "--type", "udp", &files[0], &files[1], "--format", "json"])
            .json();
    let sent = names.map(|name| {
        let flows = crate::support::fixture_json(&format!("ns3/{name}.truth.json"))["flows"].take();
        flows
            .as_array()
            .unwrap()
            .iter()
            .filter(|flow| flow["type"] == "udp")
            .map(|flow| number(&flow["sent"]))
            .sum::<f64>()
    });
    assert_close(
        study["groups"][0]["figures"]["sent"]["mean"].clone(),
        f64::midpoint(sent[0], sent[1]),
        1e-12,
    );
}
