//! Several captures, their clocks and their names. `tests/draws` has the search for faults.

use std::fmt::Write;

use crate::study::codes;
use crate::support::{Scratch, assert_close, simtail, simtail_on};

/// In microseconds.
pub(crate) const EPOCH: u64 = 1_750_000_000_250_000;

/// An IPv4 packet between two hosts of 10.0.0.0/24.
#[derive(Clone)]
pub(crate) struct Packet {
    pub(crate) time: u64,
    pub(crate) hosts: [u8; 2],
    pub(crate) id: u16,
    pub(crate) ttl: u8,
    pub(crate) protocol: u8,
    pub(crate) data: Vec<u8>,
}

impl Packet {
    pub(crate) fn udp(time: u64, hosts: [u8; 2], ports: [u16; 2], id: u16, payload: &[u8]) -> Self {
        let header = [ports[0], ports[1], 8 + payload.len() as u16, 0].map(u16::to_be_bytes);
        Self { time, hosts, id, ttl: 64, protocol: 17, data: [&header.concat(), payload].concat() }
    }

    /// The same beyond a router, so much later.
    pub(crate) fn after(&self, micros: i64) -> Self {
        Self { time: self.time.wrapping_add_signed(micros), ttl: self.ttl - 1, ..self.clone() }
    }

    fn bytes(&self) -> Vec<u8> {
        let words =
            [0x4500, 20 + self.data.len() as u16, self.id, 0].map(u16::to_be_bytes).concat();
        let [src, dst] = self.hosts.map(|host| [10, 0, 0, host]);
        [&words[..], &[self.ttl, self.protocol, 0, 0], &src, &dst, &self.data].concat()
    }
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub(crate) fn pcap(packets: impl IntoIterator<Item = Packet>) -> Vec<u8> {
    let mut packets = Vec::from_iter(packets);
    packets.sort_by_key(|packet| packet.time);
    let mut bytes = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 101]);
    for packet in packets {
        let (time, frame) = (EPOCH + packet.time, packet.bytes());
        let length = frame.len() as u32;
        bytes.extend(words(&[
            (time / 1_000_000) as u32,
            (time % 1_000_000) as u32,
            length,
            length,
        ]));
        bytes.extend(frame);
    }
    bytes
}

/// 100 datagrams of 128 bytes, one every 100 ms.
fn stream(hosts: [u8; 2], port: u16) -> Vec<Packet> {
    (0..100)
        .map(|id| Packet::udp(100_000 * u64::from(id), hosts, [port; 2], id, &[hosts[0]; 100]))
        .collect()
}

/// Its two ends, if each packet takes `delay` and the receiver has only those that it `keeps`.
fn write_ends(scratch: &Scratch, names: [&str; 2], delay: i64, keeps: fn(u16) -> bool) {
    let sent = stream([1, 2], 5201);
    let arrived = sent.iter().filter(|packet| keeps(packet.id)).map(|packet| packet.after(delay));
    scratch.write(names[1], pcap(arrived));
    scratch.write(names[0], pcap(sent));
}

#[test]
fn traffic_both_ways_gives_the_offset_of_a_clock_that_contradicts_it() {
    let scratch = Scratch::new();
    let (there, back) = (stream([1, 2], 5201), stream([2, 1], 5202));
    // Both ways take 10 ms, and the second clock is 3 s ahead.
    let ahead = |packet: Packet| Packet { time: packet.time + 3_000_000, ..packet };
    scratch.write(
        "a.pcap",
        pcap(there.iter().cloned().chain(back.iter().map(|own| own.after(10_000)))),
    );
    scratch.write("b.pcap", pcap(there.iter().map(|own| own.after(10_000)).chain(back).map(ahead)));
    let outcome = scratch.simtail("get delay.min delay.max lost --merge a.pcap b.pcap");
    assert_eq!(outcome.says(0, &["b.pcap", "3000.000 ms"]).numbers(), [0.01, 0.01, 0.0]);
    let as_written = scratch
        .simtail("get delay.max --src 10.0.0.1 --same-clock --same-span --merge a.pcap b.pcap");
    assert_eq!(as_written.numbers(), [3.01]);
}

#[test]
fn a_capture_that_falls_silent_has_stopped_unless_it_is_said_to_run() {
    let scratch = Scratch::new();
    write_ends(&scratch, ["a.pcap", "b.pcap"], 5_000, |id| id < 60);
    let outcome = scratch.simtail("get sent lost --merge a.pcap b.pcap");
    assert_eq!(outcome.says(0, &["b.pcap", "40 packets", "--same-span"]).numbers(), [60.0, 0.0]);
    let whole = scratch.simtail("get sent delivered --same-span --merge a.pcap b.pcap");
    assert_eq!(whole.numbers(), [100.0, 60.0]);
}

#[test]
fn captures_without_a_packet_in_common_are_not_one_run() {
    let scratch = Scratch::new();
    scratch.write("a.pcap", pcap(stream([1, 2], 5201)));
    scratch.write("b.pcap", pcap(stream([3, 4], 5202)));
    scratch.write("silent.pcap", pcap([]));
    let next_day =
        |own: Packet| Packet { time: own.time + 86_400_000_000, id: own.id + 500, ..own };
    scratch.write("a2.pcap", pcap(stream([1, 2], 5201).into_iter().map(next_day)));
    for other in ["b.pcap", "silent.pcap", "a2.pcap"] {
        scratch
            .simtail(&format!("get delivered --merge a.pcap {other}"))
            .says(3, &["no packet in common"]);
    }
}

#[test]
fn a_flow_of_one_packet_can_be_lost() {
    let scratch = Scratch::new();
    let query =
        |id: u16| Packet::udp(10_000 * u64::from(id), [1, 2], [40_000 + id, 53], id, &[7; 30]);
    scratch.write("a.pcap", pcap((0..50).map(query)));
    scratch
        .write("b.pcap", pcap((0..50).filter(|id| id % 10 != 4).map(|id| query(id).after(2_000))));
    assert_eq!(scratch.simtail("get sent lost --merge a.pcap b.pcap").numbers(), [50.0, 5.0]);
}

#[test]
fn a_rotated_file_must_not_be_missing() {
    let scratch = Scratch::new();
    for (part, name) in stream([1, 2], 5201).chunks(34).zip(["a.pcap", "a.pcap1", "a.pcap2"]) {
        scratch.write(name, pcap(part.to_vec()));
    }
    assert_eq!(scratch.simtail("get delivered --merge a.pcap2 a.pcap a.pcap1").numbers(), [100.0]);
    scratch.simtail("get delivered --merge a.pcap a.pcap2").says(2, &["between them are missing"]);
}

#[test]
fn two_interfaces_may_be_written_out_of_order_and_come_through_a_pipe() {
    let block = |kind: u32, body: Vec<u8>| {
        let length = words(&[12 + body.len() as u32]);
        [words(&[kind]), length.clone(), body, length].concat()
    };
    let interface = block(1, words(&[101, 0]));
    let mut bytes =
        [block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, 1, !0, !0])), interface.clone(), interface]
            .concat();
    for three in stream([1, 2], 5201).chunks(3) {
        let later =
            three.iter().filter(|packet| packet.id != 50).map(|packet| (1, packet.after(2_000)));
        for (interface, packet) in later.chain(three.iter().map(|packet| (0, packet.clone()))) {
            let time = EPOCH + packet.time;
            let header = words(&[interface, (time >> 32) as u32, time as u32, 128, 128]);
            bytes.extend(block(6, [header, packet.bytes()].concat()));
        }
    }
    let run = simtail_on(bytes, &["--format", "json"]).run();
    assert_eq!((&run["total"]["lost"], &run["total"]["delay"]["max"]), (&1.into(), &0.002.into()));
    assert_eq!(codes(&run), ["clock_offset"]);
}

#[test]
fn times_count_from_the_start_and_epoch_seconds_still_work() {
    let scratch = Scratch::new();
    write_ends(&scratch, ["a.pcap", "b.pcap"], 5_000, |_| true);
    let run = |words: &str| scratch.simtail(&format!("{words} --merge a.pcap b.pcap"));
    for span in [
        "--warmup 2 --until 5",
        "--warmup 2 --until 1750000005.25",
        "--warmup 1750000002.25 --until 1750000005.25",
    ] {
        assert_eq!(run(&format!("get sent {span}")).numbers(), [30.0], "{span}");
        let rows = run(&format!("series sent {span}")).text();
        let expected =
            "time\tsent\trun\telapsed\n1750000002.25\t10\t1\t2\n1750000003.25\t10\t1\t3\n";
        assert!(rows.starts_with(expected) && rows.lines().count() == 4, "{span}: {rows}");
    }
    assert!(run("stats").text().contains("from 0 s to 9.905 s"));
    assert_eq!(run("stats --format json").run()["start"], 1_750_000_000.25);
    let samples = run("series --samples --format csv").text();
    assert!(samples.contains("\n1750000000.255,0.005,,128,1750000000.25,"), "{samples}");
}

#[test]
fn a_pattern_makes_a_study_of_pairs() {
    let scratch = Scratch::new();
    for (seed, delay) in [(1, 1_000), (2, 2_000), (3, 6_000)] {
        let names = ["client", "server"].map(|end| format!("red-{seed}-{end}.pcap"));
        write_ends(&scratch, [&names[0], &names[1]], delay, |_| true);
    }
    for merge in ["", " --merge"] {
        let words = format!(
            "replicate delay.mean . --pattern {{queue}}-{{seed}}-*.pcap --format json{merge}"
        );
        let figure = scratch.simtail(&words).json()["groups"][0]["figures"]["delay.mean"].take();
        assert_eq!(figure["n"], 3);
        assert_close(figure["mean"].clone(), 0.003, 1e-9);
    }
}

#[test]
fn ends_are_selected_by_port_and_by_subnet() {
    let flows = [([1, 2], 5201), ([1, 130], 5202), ([129, 2], 5202)];
    let bytes = pcap(flows.into_iter().flat_map(|(hosts, port)| stream(hosts, port)));
    for (option, value, count) in [
        ("--dst", ":5202", 200.0),
        ("--src", "10.0.0.0/25", 200.0),
        ("--dst", "10.0.0.128/25,:5201", 200.0),
        ("--src", "10.0.0.129/32", 100.0),
    ] {
        assert_eq!(
            simtail_on(&bytes, &["get", "delivered", option, value]).numbers(),
            [count],
            "{value}"
        );
    }
}

#[test]
fn a_total_whose_time_is_that_of_a_trickle_says_so() {
    let trickle =
        (0..3).map(|id| Packet::udp(30_000_000 * u64::from(id), [1, 9], [7_000; 2], id, &[0; 8]));
    let bytes = pcap(stream([1, 2], 5201).into_iter().chain(trickle));
    simtail_on(bytes, &["get", "throughput.overall"])
        .says(0, &["most of the total's time", "--dst"]);
}

/// A router passes nothing on for 40,000 packets, which is longer than simtail looks ahead.
#[test]
fn a_guess_that_is_disproved_late_is_corrected_or_withheld() {
    let mut trace = String::new();
    for id in 0..41_000 {
        let steps = [('t', 0, 64), ('r', 1, 64), ('t', 1, 63), ('r', 2, 63)];
        for (step, (action, node, ttl)) in
            steps.into_iter().take(if id < 40_000 { 2 } else { 4 }).enumerate()
        {
            let time = f64::from(id) / 100.0 + step as f64 / 1000.0;
            let _ = writeln!(
                trace,
                "{action} {time:.7} /NodeList/{node}/$ns3::Ipv4L3Protocol/Tx(1) ns3::Ipv4Header \
                 (tos 0x0 ttl {ttl} id {id} protocol 17 offset 0 flags [none] length: 28 \
                 10.1.0.1 > 10.2.0.2) ns3::UdpHeader (length: 8 7 > 9)"
            );
        }
    }
    let scratch = Scratch::new();
    let file = scratch.write("late.tr", &trace);
    assert_eq!(simtail(&["get", "delivered", "delay.min", &file]).numbers(), [1000.0, 0.003]);
    simtail_on(&trace, &["get", "delivered"]).says(3, &["turned out not to be"]);
    simtail(&["series", "delivered", &file]).says(3, &["turned out not to be"]);
}
