//! The output does not depend on how the work is split.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{Scratch, fixture, fixture_text, simtail_on};

const EVERY_FIGURE: &str = "--with routing,tcp,reordering,links,nodes --deadline 30ms";

const CASES: &[(&str, &str)] = &[
    ("ns2/mm1.tr.xz", "--estimator both --max-delay 10ms"),
    ("ns2/hierarchical.tr.xz", EVERY_FIGURE),
    ("ns2/multicast.tr.xz", "--by dst"),
    ("ns2/sctp.tr.xz", EVERY_FIGURE),
    ("ns2/dsr_old.tr.xz", "--warmup 1"),
    ("ns2/wired_wireless_new.tr.xz", EVERY_FIGURE),
    ("omnetpp/mm1.vec.zst", "--threshold 3 --deadline 5"),
    ("omnetpp/unbuffered.vec", "--until 100"),
    ("omnetpp/odd.vec", "--cycle 2"),
    ("omnetpp/chain.elog.xz", "--sink sink?"),
    ("omnetpp/duplicates.elog.xz", "--sink sink? --by dst"),
    ("ns3/dumbbell_exact.dev.tr.xz", EVERY_FIGURE),
    ("ns3/aodv.ip.tr.xz", "--warmup 1"),
    ("cases/outputs/series-prints-withheld/in.tr.gz", "--by flow"),
];

/// A capture, and the captures or traces of one run, which are merged.
const PARTS: &[&str] = &[
    "ns3/error_model-3-1.pcap.xz",
    "ns3/dumbbell_merged.pcapng.xz",
    "ns3/dumbbell_exact.pcap",
    "ns3/aodv.pcap",
    "ns3/dumbbell_split.ip",
];

const COMMANDS: &[&str] = &["stats --format json", "series --every 100ms", "series --samples"];

/// Asserts that `args` give the same outcome in one piece on one thread as when split.
fn assert_split_is_harmless(args: &str, input: &str, threads: usize, chunk_size: usize) {
    let outcome = |threads, chunk_size| {
        let args = format!("{args} --threads {threads} --chunk-size {chunk_size}");
        let outcome = simtail_on(input, &args.split(' ').collect::<Vec<_>>());
        (outcome.status, outcome.stdout, outcome.stderr)
    };
    let whole = outcome(1, 4_000_000);
    assert!(!whole.1.is_empty() || whole.0 == Some(3), "{args}: {}", whole.2);
    assert!(outcome(threads, chunk_size) == whole, "{args}: {threads} threads, {chunk_size} bytes");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3, rng_seed: RngSeed::Fixed(1), max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn any_chunk_size_and_thread_count_give_the_same_output(
        splits in vec((prop_oneof![60..600_usize, 600..100_000_usize], 1..=17_usize), CASES.len()),
        cut in 0..30_usize,
    ) {
        for ((name, options), (chunk_size, threads)) in CASES.iter().zip(splits) {
            // Twice over, damaged and cut, to bring in run boundaries and line numbers too.
            let text = fixture_text(name).replacen("00 ", "0x ", 1).repeat(2);
            let text = &text[..text.len() - cut];
            let scratch = Scratch::new();
            let args = format!("--format json {options}");
            assert_split_is_harmless(&format!("- {args}"), text, threads, chunk_size);
            let file = scratch.write("trace", text);
            assert_split_is_harmless(&format!("{file} {args}"), "", threads, chunk_size);
            let sink = options.find("--sink").map_or("--by all", |_| options);
            let series = format!("series {file} --every 1 {sink}");
            if !name.contains(".vec") {
                assert_split_is_harmless(&series, "", threads, chunk_size);
            }
        }
    }

    #[test]
    fn nor_do_they_change_that_of_captures_and_merged_files(
        chunk_size in 60..100_000_usize,
        threads in 2..=17_usize,
    ) {
        for (name, command) in PARTS.iter().flat_map(|name| COMMANDS.iter().map(move |own| (name, own))) {
            let args = format!("{command} {} --merge", fixture(name));
            assert_split_is_harmless(&args, "", threads, chunk_size);
        }
    }
}
