//! What makes a pass fast or small changes no result.

use std::fmt::Write;
use std::process::Command;

use crate::support::{SIMTAIL, Scratch, assert_close, finish, fixture, simtail, simtail_on};

/// Packets on one hop, a millisecond apart, of each flow in turn.
fn one_hop(
    flows: u64,
    packets: u64,
    uid: impl Fn(u64) -> u64,
    micros: impl Fn(u64) -> u64,
) -> String {
    let mut trace = String::new();
    for packet in 0..packets {
        let (from, to) = (packet % flows * 2, packet % flows * 2 + 1);
        for (event, time) in [('+', 1000 * packet), ('r', 1000 * packet + micros(packet))] {
            let (time, uid) = (time as f64 / 1e6, uid(packet));
            writeln!(trace, "{event} {time} {from} {to} cbr 500 ------- 0 {from}.0 {to}.0 0 {uid}")
                .unwrap();
        }
    }
    trace
}

#[test]
fn each_of_thousands_of_flows_gets_its_own_packets() {
    let (flows, each) = (2_500, 60);
    // The k-th packet of flow f takes f % 900 + k + 1 microseconds.
    let trace = one_hop(
        flows,
        flows * each,
        |packet| packet + 1,
        |packet| packet % flows % 900 + packet / flows + 1,
    );
    let output = |threads, chunk| {
        simtail_on(&trace, &["--format", "json", "--threads", threads, "--chunk-size", chunk]).run()
    };
    let run = output("1", "4000000");
    assert!(run == output("8", "5000"));
    let rows = run["flows"].as_array().unwrap();
    assert_eq!(rows.len() as u64, flows);
    for (flow, row) in rows.iter().enumerate() {
        let least = (flow % 900 + 1) as f64;
        assert_eq!([&row["sent"], &row["delivered"]], [each; 2]);
        assert_close(row["delay"]["mean"].clone(), (least + 29.5) / 1e6, 1e-12);
        assert_close(row["delay"]["quantiles"]["p50"].clone(), (least + 29.0) / 1e6, 1e-12);
        assert_close(row["jitter"]["mean"].clone(), 1e-6, 1e-12);
        assert_close(
            row["throughput"]["overall"].clone(),
            60.0 * 4000.0 / (59.0 * 2.5 + (least + 59.0) / 1e6),
            1e-12,
        );
    }
}

#[test]
fn uids_that_jump_leave_nothing_in_flight() {
    for jump in [100_003, 1 << 20, 1 << 40] {
        let trace =
            one_hop(10, 20_000, |packet| packet + if packet < 1000 { 0 } else { jump }, |_| 250);
        let figures = simtail_on(
            &trace,
            &["get", "delivered", "lost", "delay.max", "--max-in-flight", "4", "-"],
        );
        assert_eq!(figures.numbers(), [20_000.0, 0.0, 250e-6]);
    }
}

#[test]
fn get_gives_each_figure_as_a_whole_pass_does() {
    let (scratch, list) =
        (Scratch::new(), simtail(&["list", "--figures", "--format", "json"]).json());
    let mut compared = 0;
    for (name, selection) in [
        ("ns2/dumbbell_short.tr", "--with=tcp,routing,reordering"),
        ("omnetpp/mm1.vec.zst", "--name=endToEndDelay"),
        ("omnetpp/mm1.vec.zst", "--name=queueLength"),
        ("omnetpp/mm1.vec.zst", "--name=packetReceived"),
    ] {
        let (trace, saved) = (fixture(name), scratch.path(&format!("{compared}.simtail")));
        simtail(&[&trace, selection, "--save", &saved]).text();
        for metric in list["figures"].as_array().unwrap() {
            for ending in ["", ".mean", ".p99", ".steady.mean", ".high"] {
                let figure = format!("{}{ending}", metric["name"].as_str().unwrap());
                let whole = simtail(&["get", &figure, &saved]);
                if whole.status == Some(0) {
                    assert_eq!(
                        simtail(&["get", &figure, &trace, selection]).text(),
                        whole.stdout,
                        "{figure} of {name}"
                    );
                    compared += 1;
                }
            }
        }
    }
    assert!(compared > 50, "{compared}");
}

#[test]
fn merged_windows_equal_those_from_samples_and_need_no_file() {
    let mut text = String::from("version 3\nrun r\n");
    for vector in 0..3 {
        writeln!(text, "vector {vector} net.host[{vector}] endToEndDelay:vector TV\nattr unit s")
            .unwrap();
    }
    // Each vector goes through the whole run before the next one starts.
    for (vector, sample) in
        (0..3).flat_map(|vector| (0..80_000).map(move |sample| (vector, sample)))
    {
        writeln!(text, "{vector}\t{}\t{}", f64::from(sample) / 200.0, 1 + vector + sample % 10)
            .unwrap();
    }
    let scratch = Scratch::new();
    let trace = scratch.write("pool.vec", text);
    let series = |figures: &str, temporary: &str| {
        let mut command = Command::new(SIMTAIL);
        command.arg("series").args(figures.split(' ')).args([&trace, "--every", "100"]);
        finish(command.env("TMPDIR", scratch.path(temporary)), b"")
    };
    let merged = "delay.count delay.mean delay.min delay.max jitter.mean";
    let (alone, spooled) =
        (series(merged, "absent").text(), series(&format!("{merged} delay.p50"), "").text());
    assert_eq!(alone.lines().count(), 5);
    for (alone, spooled) in alone.lines().zip(spooled.lines()).skip(1) {
        let numbers = |line: &str| {
            Vec::from_iter(line.split('\t').take(6).map(|cell| cell.parse::<f64>().ok()))
        };
        let (alone, spooled) = (numbers(alone), numbers(spooled));
        assert_eq!(alone[1..5], [60_000.0, 6.5, 1.0, 12.0].map(Some));
        alone
            .into_iter()
            .zip(spooled)
            .for_each(|(alone, spooled)| assert_close(alone, spooled, 1e-12));
    }
    #[cfg(unix)]
    series("delay.p50", "absent").says(2, &["TMPDIR"]);
}

#[test]
fn processors_without_avx2_get_the_same_output() {
    for name in [
        "ns2/dumbbell.tr.gz",
        "ns2/dumbbell_tagged.tr.xz",
        "ns2/hierarchical.tr.xz",
        "ns2/aodv_new.tr.xz",
        "ns2/aodv_old.tr.xz",
        "omnetpp/mm1.vec.zst",
    ] {
        let args = [&fixture(name), "--format", "json"];
        let portable = finish(Command::new(SIMTAIL).args(args).env("SIMTAIL_NO_AVX2", "1"), b"");
        assert!(portable.text() == simtail(&args).text(), "{name}");
    }
}

/// The figures of nodes need every line whole, and so switch the short way off.
#[test]
fn shortened_middle_hops_give_the_links_and_routes_that_whole_lines_do() {
    for name in [
        "error_model",
        "lan",
        "link_failure",
        "multicast",
        "satellite",
        "sctp",
        "wired_wireless_new",
    ] {
        let trace = fixture(&format!("ns2/{name}.tr.xz"));
        let run = |with| {
            simtail(&[&trace, "--with", with, "--format", "json", "--chunk-size", "3000"]).run()
        };
        let (short, whole) = (run("links,routing"), run("links,routing,nodes"));
        assert!(!short["links"].as_array().unwrap().is_empty());
        for part in ["links", "flows", "total", "start", "end"] {
            assert!(short[part] == whole[part], "{part} of {name}");
        }
    }
}

#[test]
fn middle_hops_alone_show_repeated_lines_and_a_second_run() {
    let line =
        |(event, time)| format!("{event} {time} 1 2 cbr 500 ------- 0 0.0 3.0 0 7\n").repeat(2);
    let trace = [('+', 1), ('-', 2), ('r', 4), ('+', 1), ('-', 3), ('r', 6)].map(line).concat();
    for chunk in ["20", "100000"] {
        let all =
            simtail_on(&trace, &["--by", "link", "--format", "json", "--chunk-size", chunk]).json();
        let links = all["runs"].as_array().unwrap().iter().map(|run| &run["links"][0]);
        let figures = links.map(|link| {
            [&link["arrivals"], &link["queueing_delay"]["mean"], &link["delay"]["mean"]]
                .map(|figure| figure.as_f64().unwrap())
        });
        assert_eq!(Vec::from_iter(figures), [[1.0, 1.0, 3.0], [1.0, 2.0, 5.0]]);
    }
}

#[test]
fn a_queue_empties_though_its_packets_share_uid_0() {
    let steps = [('+', 0, 1), ('+', 1, 2), ('-', 2, 1), ('-', 4, 2), ('r', 5, 1), ('r', 10, 2)];
    let line =
        |(event, time, seq)| format!("{event} {time} 0 1 cbr 500 ------- 0 0.0 1.0 {seq} 0\n");
    let run = simtail_on(steps.map(line).concat(), &["--by", "link", "--format", "json"]).run();
    // They wait 2 s and 3 s, of 10 s.
    assert_close(run["links"][0]["queueing_delay"]["mean"].clone(), 2.5, 1e-12);
    assert_close(run["links"][0]["queue_length"]["mean"].clone(), 0.5, 1e-12);
}
