//! Draws small networks whose truth is known, writes their captures and ns-3 traces, and holds that
//! each figure is right or is withheld with its cause.
//!
//! For a long search: `DRAWS=0..20000 cargo test --release --test draws -- --nocapture`. With a
//! single draw, such as `DRAWS=7..8`, its files are kept.

mod capture;
mod judge;
mod network;
mod random;
mod trace;
mod wire;

use std::collections::BTreeMap;

use judge::Tally;
use network::Network;
use random::Random;

const USUAL_DRAWS: &str = "0..600";

#[test]
fn every_figure_is_right_or_withheld() {
    let draws = std::env::var("DRAWS").unwrap_or(USUAL_DRAWS.into());
    let (first, end) = draws.split_once("..").unwrap();
    let seeds: std::ops::Range<u64> = first.parse().unwrap()..end.parse().unwrap();
    let (mut tallies, mut faults) = (BTreeMap::<_, Tally>::new(), Vec::new());
    for seed in seeds.clone() {
        let (mut random, mut folder) = (Random::new(seed), tempfile::tempdir().unwrap());
        folder.disable_cleanup(seeds.end - seeds.start == 1);
        let kind = random.pick(&["testbed", "testbed", "testbed", "ns-3 captures", "ns-3 trace"]);
        let mut network = Network::draw(&mut random, kind != "testbed");
        let view = match kind {
            "ns-3 trace" => trace::write(&network, &mut random, folder.path()),
            _ => capture::write(&mut network, &mut random, folder.path()),
        };
        let ends = match [view.first.position, view.last.position] {
            [0, last] if last == network.last_position() => "both ends",
            [first, last] if first == last => "one point",
            _ => "part of the way",
        };
        let found = judge::judge(&network, &view, tallies.entry((ends, kind)).or_default());
        let place =
            format!("draw {seed} ({kind}, {}) in {:?}", view.conditions.join(", "), folder.path());
        faults.extend(found.first().map(|fault| format!("{place}: {fault}")));
    }
    for (kind, tally) in &tallies {
        println!("{kind:?}: {tally:#?}");
    }
    assert!(faults.is_empty(), "{} draws are wrong:\n{}", faults.len(), faults.join("\n"));
    for ((ends, kind), tally) in tallies.iter().filter(|_| seeds.end - seeds.start >= 100) {
        let withheld: u32 = tally.withheld.values().sum();
        assert!(tally.right > 0 && (*ends != "both ends" || 9 * withheld < tally.right), "{kind}");
    }
}
