//! Real ns-2 traces against an independent reference, and against ns-2's own counts.

use serde_json::Value;

use crate::support::{assert_close, fixture, fixture_json, fixture_text, simtail};

const TRACES: [&str; 22] = [
    "aodv_collisions.tr.xz",
    "aodv_new.tr.xz",
    "aodv_old.tr.xz",
    "aodv_tagged.tr.xz",
    "dsdv.tr.xz",
    "dsr_old.tr.xz",
    "dumbbell.tr.gz",
    "dumbbell_short.nam.xz",
    "dumbbell_short.tr",
    "dumbbell_tagged.tr.xz",
    "energy_old.tr.xz",
    "error_model.tr.xz",
    "hierarchical.tr.xz",
    "lan.tr.xz",
    "link_failure.tr.xz",
    "mm1.tr.xz",
    "multicast.tr.xz",
    "satellite.tr.xz",
    "sctp.tr.xz",
    "tcp_header.tr.xz",
    "wired_wireless_new.tr.xz",
    "wired_wireless_old.tr.xz",
];

fn flow<'a>(run: &'a Value, src: &str, dst: &str, kind: &str) -> &'a Value {
    let mut flows = run["flows"].as_array().unwrap().iter();
    let found = flows.find(|flow| flow["src"] == src && flow["dst"] == dst && flow["type"] == kind);
    found.unwrap_or_else(|| panic!("no flow {src} {dst} {kind}"))
}

#[test]
fn every_layout_matches_the_reference() {
    for trace in TRACES {
        let run =
            simtail(&["--format", "json", "--strict", &fixture(&format!("ns2/{trace}"))]).run();
        // A nam file has the unrounded times of a tagged trace.
        let name = if trace.contains(".nam") {
            "dumbbell_tagged"
        } else {
            trace.split('.').next().unwrap()
        };
        let expected = fixture_json(&format!("ns2/{name}.expected.json"));
        let expected = expected["flows"].as_array().unwrap();
        assert_eq!(run["flows"].as_array().unwrap().len(), expected.len(), "{trace}");
        let moves = fixture_text(&format!("ns2/{trace}")).contains("\nM ");
        let mut codes = crate::study::codes(&run).into_iter();
        let is_of_intervals =
            |code| code == "long_range_dependence" || moves && code == "moving_nodes";
        assert!(codes.all(is_of_intervals), "{trace}");
        for want in expected {
            let [src, dst, kind] = ["src", "dst", "type"].map(|key| want[key].as_str().unwrap());
            let got = flow(&run, src, dst, kind);
            println!("{trace}: {src} {dst} {kind}");
            for count in
                ["sent", "delivered", "dropped", "unresolved", "duplicates", "delivered_bytes"]
            {
                assert_eq!(got[count], want[count], "{count}");
            }
            for statistic in ["mean", "min", "max"] {
                assert_close(
                    got["delay"][statistic].clone(),
                    want["delay"][statistic].clone(),
                    1e-9,
                );
            }
            for p in ["p50", "p95", "p99"] {
                assert_close(got["delay"]["quantiles"][p].clone(), want["delay"][p].clone(), 1e-3);
            }
            for (ours, theirs) in
                [("mean", "mean_abs_delay_variation"), ("rfc3550", "rfc3550_jitter")]
            {
                let [ours, theirs] = [&got["jitter"][ours], &want[theirs]].map(Value::as_f64);
                assert_eq!(ours.is_some(), theirs.is_some());
                // Times finer than a picosecond are rounded.
                assert!((ours.unwrap_or(0.0) - theirs.unwrap_or(0.0)).abs() < 2e-12);
            }
        }
    }
}
