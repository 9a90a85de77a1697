//! Real captures between network namespaces, with iperf3 and ping as the truth.

use std::io::Write;
use std::process::Command;

use serde_json::Value;

use crate::study::number;
use crate::support::{Scratch, assert_close, finish, fixture, tool};

/// The script's exit status if this system lets it make no namespaces.
const NOT_POSSIBLE: i32 = 77;

#[test]
fn captures_between_namespaces_agree_with_iperf3_and_ping() {
    const TEST: &str = "captures_between_namespaces_agree_with_iperf3_and_ping";
    if ["ip", "nft", "tcpdump", "iperf3", "ping", "ethtool"]
        .iter()
        .any(|program| tool(program, TEST).is_none())
    {
        return;
    }
    let scratch = Scratch::new();
    let made = finish(Command::new(fixture("captures/testbed")).current_dir(scratch.folder()), b"");
    if made.status == Some(NOT_POSSIBLE) {
        return writeln!(std::io::stderr(), "skipped {TEST}: it may not make network namespaces")
            .unwrap();
    }
    made.text();
    let text = |name: &str| std::fs::read_to_string(scratch.path(name)).unwrap();
    let report = |name: &str| serde_json::from_str::<Value>(&text(name)).unwrap();
    let get = |words: &str| {
        scratch.simtail(&format!("get {words} --merge client.pcap server.pcap")).numbers()
    };

    // The router drops every 25th datagram. iperf3 does not count the one that opens the stream.
    let udp = report("udp.json")["end"]["sum"].take();
    let got = get("sent lost --type udp --dst :5201");
    assert!(number(&udp["lost_packets"]) > 10.0, "{udp}");
    assert!((got[0] - 1.0 - number(&udp["packets"])).abs() <= 1.0, "{got:?}, {udp}");
    assert!((got[1] - number(&udp["lost_packets"])).abs() <= 1.0, "{got:?}, {udp}");

    // It drops segments too, which the client's card has split and the server's has joined again.
    let tcp = report("tcp.json")["end"].take();
    let got = get("tcp.retransmissions lost tcp.goodput_bytes --src :40000");
    assert!(got[1] > 10.0 && got[1] <= got[0] + 10.0, "{got:?}");
    assert_close(got[0], tcp["sum_sent"]["retransmits"].clone(), 0.1);
    assert_close(got[2], tcp["sum_received"]["bytes"].clone(), 0.1);

    // 100 packets transmitted, 90 received, ... rtt min/avg/max/mdev = 0.031/0.045/0.081/0.009 ms
    let ping = text("ping.txt");
    let received: f64 =
        ping.split(" received").next().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
    let mean: f64 = ping.rsplit('/').nth(2).unwrap().parse().unwrap();
    let got = scratch
        .simtail("get rtt.count unanswered.ratio rtt.mean --type icmp client.pcap")
        .numbers();
    assert_eq!(got[0], received);
    assert_close(got[1], 1.0 - received / 100.0, 1e-9);
    // ping's own times include its way through the client's kernel.
    assert!(got[2] > 0.0 && 1e3 * got[2] <= mean, "{got:?}, {ping}");
}
