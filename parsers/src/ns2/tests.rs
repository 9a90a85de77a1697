use proptest::prelude::*;

use super::scanner::Scan;
use super::*;
use crate::scan::testing::{config, damaged};
use crate::scan::{Job, Portable};
use crate::{Malformed, Time};

const WIRED: &str = "r 79.280688 100 1 tcp 1040 ------- 3 2.1 1.4 12 59";
const SCTP: &str = "d 0.353923 1 2 sctp 1436 -------D 0 0.0 2.0 3 16 19 1 7";
const TCP_HEADER: &str = "r 0.173517 2 1 ack 40 C------ 0 2.0 0.0 1 5 537 0x18 40 0";
const SATELLITE: &str = "e 0.8626 0 2 tcp 600 ------- 0 1.0 2.0 21 22 0.00 10.00 -33.90 18.40";
const HIERARCHICAL: &str = "+ 0.1 4 2 tcp 40 ------- 0 0.1.1.0 1.0.1.7 0 6";
const NAM: &str = "r -t 0.00106 -s 2 -d 0 -p cbr -e 500 -c 0 -i 8 -a 0 -x {2.0 3.0 4 ------- null}";
const OLD: &str = "D 2.123779904 _7_ RTR  IFQ 4 tcp 320 [0 0 0 0] ------- [0:0 3:2 32 0] [5 1] 0 0";
const OLD_ENERGY: &str = "s 0.100000000 _0_ AGT  --- 0 cbr 512 [0 0 0 0] \
    [energy 0.600000 ei 0.000 es 0.000 et 0.000 er 0.000] ------- [0:0 -1:255 32 0] [0] 0 0";
const NEW: &str = "r -t 20.036143000 -Hs 3 -Hd 4194305 -Ni 3 -Nx 200.00 -Ny 100.00 -Nz 0.00 \
    -Ne -1.000000 -Nl AGT -Nw --- -Ma 13a -Md 1 -Ms 0 -Mt 800 -Is 2048.1 -Id 4194305.1 -It ack \
    -Il 40 -If 0 -Ii 395 -Iv 29 -Pn tcp -Ps 9 -Pa 0 -Pf 1 -Po 0 ";
const TAGGED: &str = "+ 0.1 -s 6 -d -1 -p cbr -k AGT -i 11 -N:loc {50.00 50.00 0.00} \
    -N:en 2.5 -M:dur 0 -M:s 0 -M:d 0 -M:t 0 -IP:s 6 -IP:sp 0 -IP:d 4 -IP:dp 1 -p cbr -e 512 \
    -c 0 -i 11 -IP:ttl 32 -cbr:s 0 -cbr:f 0 -cbr:o 0 ";
const OLD_RTS: &str = "s 0.122200618 _3_ MAC  --- 0 RTS 44 [52e 4 3 0] ";
const OLD_ARP: &str = "s 0.12 _4_ MAC  --- 0 ARP 86 [0 ffffffff 4 806] ------- [REQUEST 4/4 0/3]";
const NEW_RTS: &str = "s -t 0.122200618 -Hs 3 -Hd -2 -Ni 3 -Nx 650.00 -Ny 50.00 -Nz 0.00 \
    -Ne -1.000000 -Nl MAC -Nw --- -Ma 52e -Md 4 -Ms 3 -Mt 0 ";

const SAMPLES: &[&str] = &[
    WIRED,
    "- 1 0 1 cbr 500 ------- 0 0.0 1.0 -1 7\r",
    "+ 1.5 3 1 cbr 500 ------- 0 0.0 1.0 1 7",
    "+ 1234.567891 1000 1001 cbr 1500 ------- 10 1000.12 2000.13 1234567 123456789",
    "+ 0.1 0 1 cbr 400 ------- 0 0.1 1073741824.0 0 0",
    SCTP,
    TCP_HEADER,
    SATELLITE,
    HIERARCHICAL,
    "- 0.1 4 2 tcp 40 ------- 0 0.1.1.0 12.100.17.7 0 6",
    "- 0.1 4 2 tcp 40 ------- 0 0.1.1.0 512.0.0.7 0 6",
    "h 0.382911830789868 -s 0 -d 1 -p cbr -e 500 -c 0 -i 72 -a 0 -x {0.0 5.0 -1 ------- null}",
    "- -t 1.99999999999995 -s 0 -d 1 -p cbr -e 500 -c 0 -i 72 -a 0 -x {0.1.2.0 1.0.5.0 3 ------- null}",
    NAM,
    OLD,
    OLD_ENERGY,
    NEW,
    TAGGED,
    OLD_RTS,
    OLD_ARP,
    NEW_RTS,
    "s -t 3.6 -Hs 7 -Hd -2 -Ni 7 -Nx 2.35 -Ny 5.46 -Nz 0.00 -Ne -1.000000 -Nl RTR -Nw --- -Ma 0 -Md 0 -Ms 0 -Mt 0 \
     -Is 14.255 -Id -1.255 -It AODV -Il 32 -If -1 -Ii 0 -Iv 1 -P aodv ",
    "f -t 3.6 -Hs 7 -Hd 1 -Ni 7 -Nx 2.35 -Ny 5.46 -Nz 0.00 -Ne -1.000000 -Nl RTR -Nw --- -Ma 0 -Md 0 -Ms 0 -Mt 0 \
     -Is 104857601.255 -Id 2147483647.255 -It message -Il 1040 -If 0 -Ii 123456789 -Iv 1 ",
    "N -t 0.100116 -n 1 -e 49.997743",
];

fn packet(line: &str) -> Packet<'_> {
    match parse_line(line.as_bytes()) {
        Ok(Line::Packet(packet)) => packet,
        other => panic!("{line}: {other:?}"),
    }
}

#[test]
fn a_wired_reception_happens_at_the_far_end() {
    let line = packet(WIRED);
    assert_eq!((line.action, line.node, line.peer), (Action::Receive, 1, 100));
    assert_eq!(line.time, Time::from_picos(79_280_688_000_000));
    assert_eq!((line.kind, line.size, line.fid), (&b"tcp"[..], 1040, Some(3)));
    assert_eq!(line.dst, Endpoint::flat(1, 4));
}

#[test]
fn each_layout_has_its_uid_elsewhere() {
    let lines = [WIRED, SCTP, TCP_HEADER, SATELLITE, NAM, OLD, OLD_ENERGY, NEW, TAGGED];
    assert_eq!(lines.map(|line| packet(line).uid), [59, 19, 5, 22, 8, 4, 0, 395, 11]);
}

#[test]
fn the_last_part_of_a_hierarchical_address_is_the_port() {
    assert_eq!(
        packet(HIERARCHICAL).dst,
        Endpoint { host: Host::Levels(b"1.0.1"), port: 7, packed: Some(4_194_305) }
    );
}

#[test]
fn builds_with_positions_and_s_mac_are_read() {
    let line =
        packet("r 1.5 12 ( 50.00  60.00) AGT  --- 3 cbr 20 [0.00 1 0] ------- [0:0 12:1 32 0]");
    assert_eq!((line.node, line.layer, line.uid), (12, Layer::Agent, 3));
    let s_mac = NEW.replace("-Ma 13a -Md 1 -Ms 0 -Mt 800", "[0.04 1 0]");
    assert_eq!(packet(&s_mac).uid, 395);
}

#[test]
fn details_are_read_on_request() {
    let segment = |line| packet(line).segment().map(|tcp| (tcp.seq, tcp.ack, tcp.header_bytes));
    assert_eq!(segment(TCP_HEADER), Some((1, Some(537), Some(40))));
    assert_eq!(segment(SATELLITE), Some((21, None, None)));
    assert_eq!(segment(OLD), Some((5, Some(1), None)));
    assert_eq!(segment(NEW), Some((9, Some(0), None)));
    assert_eq!(segment(NAM), Some((4, None, None)));
    let hops = [OLD, NEW, TAGGED, WIRED].map(|line| packet(line).radio_hops());
    assert_eq!(hops, [Some(0), Some(1), Some(0), None]);
    let energy = [OLD_ENERGY, TAGGED, NEW].map(|line| packet(line).energy());
    assert_eq!(energy, [Some(0.6), Some(2.5), None]);
}

#[test]
fn frames_without_addresses_are_no_packets() {
    for line in [OLD_RTS, OLD_ARP, NEW_RTS] {
        assert!(matches!(parse_line(line.as_bytes()), Ok(Line::Frame(_))), "{line}");
    }
}

#[test]
fn other_lines_are_passed_over() {
    for line in [
        "",
        "M 2.40000 3 (1.0, 2.0, 0.00), (3.0, 4.0), 5.0",
        "SFESTs 0.232324687 _0_ 0 [0 -> 11] 1(1) to 3 [0 |3 4 7 8 11 ]",
        "v 2 link-down 3 0",
        "0.00000  0  1  2  1  cwnd_ 1.000",
        "f t0.1 a_o12 ncwnd_ v1.0",
        "f -t 0.1 -s 0 -a tcp -n cwnd_ -v 1 -T v",
        "c -t * -i 1 -n Blue",
        "- 5 nodes were created",
        "------- run 3 of 10 -------",
    ] {
        assert_eq!(parse_line(line.as_bytes()), Ok(Line::Other), "{line}");
    }
}

#[test]
fn damaged_lines_say_what_is_missing() {
    for (line, expected) in [
        ("r 0.25 0 1 cbr 5x0 ------- 0 0.0 1.0 7 42", "a packet size"),
        ("r abc 0 1 cbr 500 ------- 0 0.0 1.0 7 42", "a time"),
        ("- 0.25 0 1 cbr 500 ------- 0 0.0 1.0 7", "a packet id"),
        ("br 500 ------- 0 0.0 1.0 7 42", "an event letter"),
        ("s 0.100000000 _0_ AGT  --- 0 cbr 512 [0 0 0 0]", "the IP addresses"),
        (&NEW[..NEW.find("95 -Iv").unwrap()], "another column"),
    ] {
        assert_eq!(parse_line(line.as_bytes()), Err(Malformed::new(expected)), "{line}");
    }
}

proptest! {
    #![proptest_config(config(20_000))]

    #[test]
    fn the_fast_scanners_equal_the_grammar(text in damaged(SAMPLES), detail in 0..3_usize) {
        let detail = [Detail::EndToEnd, Detail::Hops, Detail::Full][detail];
        let lines = text.split_inclusive(|&byte| byte == b'\n');
        let expected: Vec<_> =
            lines.map(|line| (line, parse_line(line).map(|line| detail.reduce(line)))).collect();
        let (mut fastest, mut portable) = (Vec::new(), Vec::new());
        let scanner = &mut Scanner::default();
        scanner.scan(&text, detail, &mut |text, line| fastest.push((text, line)));
        let visitor = &mut |text, line| portable.push((text, line));
        Scan { scanner, text: &text, detail, visitor }.run(Portable);
        prop_assert_eq!(&fastest[..5], &expected[..5]);
        prop_assert_eq!(&portable[..5], &expected[..5]);
        prop_assert_eq!([fastest.len(), portable.len()], [expected.len(); 2]);
    }
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn any_bytes_are_visited_whole(text in prop::collection::vec(any::<u8>(), 0..900)) {
        let mut seen = Vec::new();
        Scanner::default().scan(&text, Detail::Full, &mut |line: &[u8], _: Result<Line<'_>, _>| seen.extend_from_slice(line));
        prop_assert_eq!(seen, text);
    }
}
