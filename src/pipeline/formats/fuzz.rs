//! Damages real files at random. No result may be a panic, or depend on the size of chunks.
//!
//! For a long search: `PROPTEST_CASES=1000000 PROPTEST_RNG_SEED=7 cargo test --lib fuzz`.

use std::io::{Cursor, Read};
use std::num::NonZero;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{RngSeed, TestRunner};
use simtail_parsers::omnetpp::index::{Block, Fingerprint};
use simtail_parsers::omnetpp::{Filter, Pattern};

use crate::input::Input;
use crate::model::Run;
use crate::options::Options;
use crate::pipeline::{Unobserved, summarise};
use crate::render::{self, Format, Style};

const WORDS: [&str; 32] = [
    "",
    "0",
    "1",
    "2",
    "-1",
    "-0",
    "nan",
    "-inf",
    "1e308",
    "-1e308",
    "5e-324",
    "1e17",
    "-1e17",
    "1,5",
    "4294967296",
    "9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
    "\"",
    "\\",
    "\n",
    "\r",
    "\t",
    ",",
    ";",
    "(",
    "{",
    "#",
    "\0",
    "\x1b[2J",
    "é",
    "\u{feff}",
];

#[derive(Clone, Debug)]
enum Damage {
    Byte(u8),
    Word(&'static str),
    Insertion(&'static str),
    LineGone,
    LineFrom(Index),
    Cut,
}

fn damaged(sound: &[u8], damages: &[(Index, Damage)]) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    for (place, damage) in damages {
        if bytes.is_empty() {
            break;
        }
        let around = |at: usize, bounds: &[u8]| {
            let start = bytes[..at].iter().rposition(|byte| bounds.contains(byte));
            let length = bytes[at..].iter().position(|byte| bounds.contains(byte));
            start.map_or(0, |start| start + 1)..length.map_or(bytes.len(), |length| at + length)
        };
        let at = place.index(bytes.len());
        let (range, text) = match damage {
            Damage::Byte(byte) => (at..at + 1, vec![*byte]),
            Damage::Word(word) => (around(at, b" \t\n,;"), word.as_bytes().into()),
            Damage::Insertion(word) => (at..at, word.as_bytes().into()),
            Damage::LineGone => (around(at, b"\n"), Vec::new()),
            Damage::LineFrom(other) => {
                (around(at, b"\n"), bytes[around(other.index(bytes.len()), b"\n")].into())
            }
            Damage::Cut => (at..bytes.len(), Vec::new()),
        };
        bytes.splice(range, text);
    }
    bytes
}

fn fuzz(sound: &[u8], check: impl Fn(Vec<u8>)) {
    let damage = prop_oneof![
        4 => any::<u8>().prop_map(Damage::Byte),
        12 => select(&WORDS[..]).prop_map(Damage::Word),
        4 => select(&WORDS[..]).prop_map(Damage::Insertion),
        4 => Just(Damage::LineGone),
        4 => any::<Index>().prop_map(Damage::LineFrom),
        1 => Just(Damage::Cut),
    ];
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let damages = prop::collection::vec((any::<Index>(), damage), 1..12);
    let outcome = TestRunner::new(config).run(&damages, |damages| {
        check(damaged(sound, &damages));
        Ok(())
    });
    if let Err(proptest::test_runner::TestError::Fail(reason, damages)) = outcome {
        let mut file = tempfile::NamedTempFile::new().unwrap().keep().unwrap();
        std::io::Write::write_all(&mut file.0, &damaged(sound, &damages)).unwrap();
        panic!("{reason}; the input is in {}", file.1.display());
    }
}

fn fuzz_reader(sound: &[u8], prepare: fn(&mut Options)) {
    let output = |bytes: &[u8], chunk_bytes| {
        let mut options = Options { threads: NonZero::<usize>::MIN, ..Options::default() };
        options.input.chunk_bytes = chunk_bytes;
        prepare(&mut options);
        let input = Input::from_reader("input", Cursor::new(bytes.to_vec())).ok()?;
        let summaries = summarise(input, &options, &mut Unobserved).ok()?;
        let runs: Vec<_> =
            summaries.iter().map(|summary| Run::describe(summary, &options)).collect();
        let mut text = Vec::new();
        for format in [Format::Table, Format::Csv] {
            render::runs(&mut text, &runs, Style { format, top: 30, confidence: 0.95 }).unwrap();
        }
        let text = String::from_utf8(text).unwrap();
        assert!(!text.contains(|c: char| c.is_control() && c != '\n'));
        Some(text)
    };
    assert!(output(sound, 4096).is_some_and(|text| !text.is_empty()));
    fuzz(sound, |bytes| assert_eq!(output(&bytes, 1 << 16), output(&bytes, 4096)));
}

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The first `length` bytes of a fixture, unpacked.
fn fixture(name: &str, length: u64) -> Vec<u8> {
    let (input, mut bytes) =
        (Input::from_reader(name, Cursor::new(stored(name))).unwrap(), Vec::new());
    input.into_reader().take(length).read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn ns2_traces() {
    let names = [
        "dumbbell_short.tr",
        "aodv_old.tr.xz",
        "aodv_new.tr.xz",
        "aodv_tagged.tr.xz",
        "sctp.tr.xz",
    ];
    fuzz_reader(&names.map(|name| fixture(&format!("ns2/{name}"), 3000)).join(&b'\n'), |_| {});
}

#[test]
fn ns3_traces() {
    for name in ["aodv.ip", "aodv.dev", "lan.dev", "ipv6_fragments.dev", "wifi_amsdu.dev"] {
        // The start has only neighbour discovery.
        fuzz_reader(&fixture(&format!("ns3/{name}.tr.xz"), 120_000)[90_000..], |_| {});
    }
}

#[test]
fn captures() {
    for name in [
        "error_model-3-1.pcap",
        "dumbbell_merged.pcapng",
        "wifi_ampdu.pcap/wifi_ampdu-1-0.pcap",
        "wifi_amsdu.pcap/wifi_amsdu-1-0.pcap",
        "ipv6_fragments.pcap/ipv6_fragments-0-1.pcap",
    ] {
        fuzz_reader(&fixture(&format!("ns3/{name}.xz"), 20_000), |_| {});
    }
}

#[test]
fn flow_monitor_reports() {
    fuzz_reader(&fixture("ns3/aodv.flowmon.xml.xz", 1 << 20), |_| {});
}

#[test]
fn vectors() {
    fuzz_reader(&fixture("omnetpp/odd.vec", 6000), |_| {});
}

#[test]
fn scalars() {
    fuzz_reader(&fixture("omnetpp/twin.sca", 8000), |options| {
        options.selection.scalar = vec![Pattern::new("*").unwrap()];
        options.thresholds = vec![1.0];
    });
}

#[test]
fn event_logs() {
    fuzz_reader(&fixture("omnetpp/duplicates.elog.xz", 20_000), |options| {
        options.input.sinks = vec![Pattern::new("*sink*").unwrap()];
    });
}

#[test]
fn exports() {
    let [vectors, scalars] =
        ["odd", "twin"].map(|name| fixture(&format!("omnetpp/{name}.csv.xz"), 1 << 20));
    fuzz_reader(&vectors, |_| {});
    fuzz_reader(&scalars, |_| {});
}

#[test]
fn databases() {
    fuzz_reader(&fixture("omnetpp/twin.sqlite.sca.xz", 1 << 20), |_| {});
}

#[test]
fn compressed_data() {
    fuzz_reader(&stored("omnetpp/odd.csv.xz"), |_| {});
}

#[test]
fn columns() {
    fuzz_reader(
        b"# run 1\ntime (ms);flow;delay_ms\n1;a;0,5\n2;\"b;c\";1.200,5\n3;a;7\n4;a;8\n",
        |_| {},
    );
    fuzz_reader(b"0 1.5\n1 2.5\n2 0.5\n3 4\n4 1e3\n", |_| {});
    fuzz_reader(b"t,x,w\n0,1,0.5\n1,2,1.5\n2,9,1\n3,4,1\n", |options| {
        options.input.columns.weight = Some("w".into());
        options.thresholds = vec![3.0];
    });
}

#[test]
fn filters_and_patterns() {
    let sound = br#"(module =~ "*.host[0..3].{a-c}" OR name(a?b{1..5})) AND NOT attr:unit =~ 's'"#;
    fuzz(sound, |bytes| {
        let text = String::from_utf8_lossy(&bytes);
        if let Ok(filter) = Filter::new(&text, 100) {
            let negated = Filter::new(&format!("NOT ({text})"), 102).unwrap();
            assert_ne!(filter.matches(|_| "Net.host[2].b"), negated.matches(|_| "Net.host[2].b"));
        }
    });
}

#[test]
fn indexes() {
    fuzz(b"file 232163 1797729953\n2\t116280 16332 0 5830 0 1471.5 630 0 1 315 315\n", |bytes| {
        for line in bytes.split(|&byte| byte == b'\n') {
            let is_block = Block::parse(line).is_ok_and(|block| block.is_some());
            assert!(!(is_block && Fingerprint::parse(line).is_some()));
        }
    });
}
