//! The output does not depend on how the work is split.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::support::{Scratch, fixture_text, simtail_on};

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
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), max_shrink_iters: 20, ..ProptestConfig::default() })]

    #[test]
    fn any_chunk_size_and_thread_count_give_the_same_output(
        (name, options) in select(CASES),
        chunk_size in prop_oneof![60..600_usize, 600..100_000_usize],
        threads in 1..=17_usize,
        from_pipe: bool,
        cut in 0..30_usize,
    ) {
        // Twice over, damaged and cut, to bring in run boundaries and line numbers too.
        let text = fixture_text(name).replacen("00 ", "0x ", 1).repeat(2);
        let text = &text[..text.len() - cut];
        let scratch = Scratch::new();
        let source = if from_pipe { "-".into() } else { scratch.write("trace", text) };
        let output = |split: String| {
            let args = format!("{source} --format json {options} {split}");
            simtail_on(text, &args.split(' ').collect::<Vec<_>>()).text()
        };
        let split = format!("--threads {threads} --chunk-size {chunk_size}");
        prop_assert!(output(split) == output("--threads 1 --chunk-size 4000000".into()));
    }
}
