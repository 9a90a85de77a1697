//! What a single capture gives, and completion times.

use crate::captures::{Packet, pcap};
use crate::support::{assert_close, fixture, fixture_text, get, simtail, simtail_on};

fn figures(packets: impl IntoIterator<Item = Packet>, words: &str) -> Vec<f64> {
    simtail_on(pcap(packets), &Vec::from_iter(["get"].into_iter().chain(words.split(' '))))
        .numbers()
}

/// 50 requests to a `port`, of which every tenth from the fifth on has no reply. Others take 7 ms.
fn exchanges(port: u16, payload: impl Fn(u16, bool) -> Vec<u8>) -> Vec<Packet> {
    let both = |id: u16| {
        let time = 100_000 * u64::from(id);
        let reply = Packet::udp(time, [2, 1], [port, 40_000], id, &payload(id, true)).after(7_000);
        [
            Some(Packet::udp(time, [1, 2], [40_000, port], id, &payload(id, false))),
            (id % 10 != 4).then_some(reply),
        ]
    };
    (0..50).flat_map(both).flatten().collect()
}

#[test]
fn dns_and_udp_echo_give_round_trips() {
    let query = |id: u16, is_reply| {
        [&id.to_be_bytes()[..], &[0x80 * u8::from(is_reply), 0, 0, 1], &[0; 20]].concat()
    };
    let numbered = exchanges(9000, |id, _| id.to_be_bytes().into());
    for packets in [exchanges(53, query), numbered, exchanges(9, |_, _| vec![0; 100])] {
        assert_eq!(
            figures(packets, "rtt.count rtt.min rtt.max unanswered.ratio"),
            [45.0, 0.007, 0.007, 0.1]
        );
    }
}

#[test]
fn the_end_that_answers_shows_no_round_trip() {
    let turned = exchanges(9000, |id, _| id.to_be_bytes().into());
    let turned = turned.into_iter().map(|packet| Packet { ttl: 127 - packet.ttl, ..packet });
    simtail_on(pcap(turned), &["get", "rtt.mean"]).says(3, &["the end that answers"]);
}

/// From host 1 unless it is an answer.
fn segment(time: u64, is_answer: bool, [seq, ack]: [u32; 2], flags: u8, payload: usize) -> Packet {
    let (hosts, ports) =
        if is_answer { ([2, 1], [0, 80, 156, 64]) } else { ([1, 2], [156, 64, 0, 80]) };
    let header =
        [&ports[..], &seq.to_be_bytes(), &ack.to_be_bytes(), &[0x50, flags, 9, 9, 0, 0, 0, 0]]
            .concat();
    Packet {
        time,
        hosts,
        id: (time / 10) as u16,
        ttl: 64,
        protocol: 6,
        data: [header, vec![0; payload]].concat(),
    }
}

/// A download of 3,000 bytes, whose SYN-ACK and ACK take so long.
fn download(legs: [u64; 2]) -> Vec<Packet> {
    let open = legs[0] + legs[1];
    let mut packets = vec![
        segment(0, false, [0, 0], 2, 0),
        segment(legs[0], true, [0, 1], 18, 0),
        segment(open, false, [1, 1], 16, 0),
        segment(open + 10, false, [1, 1], 16, 50),
    ];
    packets.extend((0..3).map(|part| {
        segment(50_000 + 1_000 * u64::from(part), true, [1 + 1_000 * part, 51], 16, 1_000)
    }));
    packets.push(segment(60_000, true, [3_001, 51], 17, 0));
    packets
}

#[test]
fn a_handshake_gives_the_round_trip_at_either_end() {
    for legs in [[20_000, 50], [50, 20_000]] {
        assert_eq!(figures(download(legs), "rtt.mean unanswered.ratio"), [0.02, 0.0]);
    }
}

#[test]
fn a_connection_that_goes_on_has_been_answered() {
    let one_way = download([20_000, 50]).into_iter().filter(|packet| packet.hosts == [1, 2]);
    assert_eq!(figures(one_way, "rtt.count unanswered.ratio"), [0.0, 0.0]);
}

#[test]
fn a_host_can_ping_itself() {
    let ping = |id: u16| {
        let data = vec![if id.is_multiple_of(2) { 8 } else { 0 }, 0, 0, 0, 0, 1, 0, (id / 2) as u8];
        Packet { time: 50 * u64::from(id), hosts: [1, 1], id, ttl: 64, protocol: 1, data }
    };
    assert_eq!(figures((0..20).map(ping), "rtt.count rtt.max unanswered.ratio"), [10.0, 5e-5, 0.0]);
}

#[test]
fn a_request_and_its_answer_are_one_transfer_and_an_unfinished_one_is_named() {
    let mut packets = download([20_000, 50]);
    assert_eq!(figures(packets.clone(), "fct.count fct.max tcp.unfinished"), [1.0, 0.052, 0.0]);
    packets.pop();
    let outcome = simtail_on(pcap(packets), &["get", "tcp.unfinished"]);
    assert_eq!(
        outcome.says(0, &["1 TCP transfer", "10.0.0.2:80 > 10.0.0.1:40000"]).numbers(),
        [1.0]
    );
}

#[test]
fn a_transfer_of_ns2_is_finished_once_all_is_acknowledged() {
    let mut lines = Vec::new();
    for (port, segments, acknowledged) in [(0, 3, 3), (1, 5, 4)] {
        for seq in 0..segments {
            let (time, uid) = (1.0 + f64::from(seq) / 10.0, 100 * port + 2 * seq);
            let data = format!("0 1 tcp 1040 ------- 0 0.{port} 1.{port} {seq} {uid}");
            let ack = format!("1 0 ack 40 ------- 0 1.{port} 0.{port} {seq} {}", uid + 1);
            let steps =
                [('+', 0.0, &data), ('r', 0.02, &data), ('+', 0.02, &ack), ('r', 0.04, &ack)];
            let shown = steps.into_iter().take(if seq < acknowledged { 4 } else { 3 });
            lines.extend(shown.map(|(action, later, rest)| {
                (time + later, format!("{action} {:.2} {rest}\n", time + later))
            }));
        }
    }
    lines.sort_by(|one, other| one.0.total_cmp(&other.0));
    let trace = String::from_iter(lines.into_iter().map(|line| line.1));
    assert_eq!(get(&trace, "get fct.count fct.max tcp.unfinished"), [1.0, 0.22, 1.0]);
    // Its senders never run out of data.
    let endless = get(&fixture_text("ns2/dumbbell_short.tr"), "get fct.count");
    assert_eq!(endless, [0.0]);
}

/// Opus at 48 kHz, a packet every 20 ms, of which every second is 3 ms late.
fn call(numbers: impl Iterator<Item = u16>) -> Vec<Packet> {
    let packet = |number: u16| {
        let (seq, timestamp) = (number.wrapping_add(65_500), 960 * u32::from(number));
        let header =
            [&[0x80, 111][..], &seq.to_be_bytes(), &timestamp.to_be_bytes(), &[1, 2, 3, 4]]
                .concat();
        Packet::udp(
            20_000 * u64::from(number) + 3_000 * u64::from(number % 2),
            [1, 2],
            [6_000; 2],
            number,
            &header,
        )
    };
    numbers.map(packet).collect()
}

#[test]
fn rtp_is_found_and_so_is_the_rate_of_its_clock() {
    let got = figures(
        call((0..500).filter(|number| !(100..120).contains(number))),
        "rtp.loss.ratio rtp.jitter",
    );
    assert_close(got[0], 0.04, 1e-12);
    assert_close(got[1], 0.003, 1e-6);
    // So few of its packets are left that it is not recognised.
    let sparse = || call((0..=1_000).step_by(200));
    simtail_on(pcap(sparse()), &["get", "rtp.loss.ratio"]).says(3, &["--rtp"]);
    assert_close(figures(sparse(), "rtp.loss.ratio --rtp 6000")[0], 995.0 / 1001.0, 1e-12);
}

#[test]
fn the_first_screen_has_what_one_capture_gives_and_one_line_on_the_rest() {
    let outcome = simtail(&[&fixture("cases/testbed/ping-at-the-sender/client.pcap.xz")]);
    assert!(
        outcome.stderr.lines().count() == 1 && outcome.stderr.contains("one capture point"),
        "{outcome:#?}"
    );
    let screen = outcome.text();
    assert!(
        screen.contains("Round trip") && screen.contains("3.00 %") && !screen.contains("vanished"),
        "{screen}"
    );
}
