//! `simtail series`, against traces worked out by hand or counted here line by line.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::{Scratch, assert_close, fixture, fixture_text, simtail, simtail_on};

/// Packet 1 is dropped, 2 crosses into the next second, 3 is late and 4 never arrives.
const TRACE: &str = "\
+ 0.25 0 1 cbr 500 ------- 0 0.0 1.0 0 0
r 0.5 0 1 cbr 500 ------- 0 0.0 1.0 0 0
+ 0.5 0 1 cbr 500 ------- 0 0.0 1.0 1 1
d 0.5 0 1 cbr 500 ------- 0 0.0 1.0 1 1
+ 0.75 0 1 cbr 250 ------- 0 0.0 1.0 2 2
r 1.25 0 1 cbr 250 ------- 0 0.0 1.0 2 2
+ 3 2 1 udp 100 ------- 1 2.0 1.1 0 3
+ 3.5 0 1 cbr 500 ------- 0 0.0 1.0 3 4
r 4 2 1 udp 100 ------- 1 2.0 1.1 0 3
";

fn table(input: &str, args: &str) -> String {
    let args: Vec<_> = ["series"].into_iter().chain(args.split(' ')).collect();
    simtail_on(input, &args).text().replace('\t', " ")
}

fn rows(input: &str, args: &str) -> Vec<Value> {
    let text = table(input, &format!("{args} --format json"));
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn column(rows: &[Value], name: &str) -> Vec<Option<f64>> {
    rows.iter().map(|row| row.get(name).unwrap().as_f64()).collect()
}

#[test]
fn arrivals_count_when_they_arrive_and_fates_when_they_were_sent() {
    assert_eq!(
        table(TRACE, "throughput.overall delay.max jitter.mean sent loss.ratio unresolved"),
        "time throughput.overall delay.max jitter.mean sent loss.ratio unresolved run\n\
         0 4000 0.25 NaN 3 0.3333333333333333 0 1\n\
         1 2000 0.5 0.25 0 NaN 0 1\n\
         2 0 NaN NaN 0 NaN 0 1\n\
         3 0 NaN NaN 2 0 1 1\n\
         4 800 1 NaN 0 NaN 0 1\n"
    );
    let misses = rows(TRACE, "delay.miss@0.3 delay.miss_or_lost@0.3 --every 2");
    assert_eq!(column(&misses, "delay.miss@0.3"), [Some(0.5), None, Some(1.0)]);
    assert_eq!(column(&misses, "delay.miss_or_lost@0.3")[0], Some(2.0 / 3.0));
}

#[test]
fn a_flow_has_rows_from_its_first_send_to_the_end_of_the_run() {
    assert_eq!(
        table(TRACE, "delivered delay --by flow --every 2 --format csv"),
        "time,delivered,delay.mean,src,dst,type,run\n\
         0,2,0.375,0.0,1.0,cbr,1\n\
         2,0,,0.0,1.0,cbr,1\n\
         2,0,,2.0,1.1,udp,1\n\
         4,0,,0.0,1.0,cbr,1\n\
         4,1,1,2.0,1.1,udp,1\n"
    );
}

#[test]
fn windows_start_at_the_warmup_and_a_packet_sent_before_until_is_waited_for() {
    assert_eq!(
        table(TRACE, "sent delivered --warmup 0.6 --until 1 --every 0.5"),
        "time sent delivered run\n0.6 1 0 1\n1.1 0 1 1\n"
    );
}

#[test]
fn runs_in_one_file_are_numbered() {
    let runs = column(&rows(&TRACE.repeat(2), "delivered --every 10"), "run");
    assert_eq!(runs, [Some(1.0), Some(2.0)]);
}

/// The action, microsecond, two nodes and all words of each line.
fn wired_lines(text: &str) -> impl Iterator<Item = (&str, i64, [&str; 2], Vec<&str>)> {
    text.lines().map(|line| {
        let words: Vec<_> = line.split(' ').collect();
        let micros = (words[1].parse::<f64>().unwrap() * 1e6).round() as i64;
        (words[0], micros, [words[2], words[3]], words)
    })
}

#[test]
fn delays_and_rates_are_those_of_the_lines_of_each_window() {
    let text = fixture_text("ns2/dumbbell_short.tr");
    let (mut sends, mut windows) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
    for (action, micros, [_, to], words) in wired_lines(&text).filter(|line| line.3[4] != "ack") {
        let sent = *sends.entry(words[11]).or_insert(micros);
        if action == "r" && words[9].split('.').next() == Some(to) {
            let bits = 8.0 * words[5].parse::<f64>().unwrap();
            windows.entry(micros / 250_000).or_default().push((micros - sent, bits));
        }
    }
    let found = rows(&text, "throughput.overall delay.mean delay.p90 --every 250ms");
    assert_eq!(found.len(), 8);
    for (window, mut packets) in windows {
        packets.sort_by_key(|packet| packet.0);
        let (row, count) = (&found[window as usize], packets.len());
        let delays: i64 = packets.iter().map(|packet| packet.0).sum();
        let bits: f64 = packets.iter().map(|packet| packet.1).sum();
        assert_close(row["throughput.overall"].clone(), 4.0 * bits, 1e-12);
        assert_close(row["delay.mean"].clone(), delays as f64 / 1e6 / count as f64, 1e-12);
        assert_close(
            row["delay.p90"].clone(),
            packets[(9 * count).div_ceil(10) - 1].0 as f64 / 1e6,
            1e-12,
        );
    }
}

#[test]
fn a_queue_keeps_its_length_from_one_window_to_the_next() {
    let text = fixture_text("ns2/dumbbell_short.tr");
    let (mut areas, mut bits, mut length, mut since) = ([0; 8], [0; 8], 0, 0);
    for (action, micros, _, words) in wired_lines(&text).filter(|line| line.2 == ["0", "1"]) {
        (since..micros).for_each(|tick| areas[tick as usize / 250_000] += length);
        since = micros;
        match action {
            "+" => length += 1,
            "r" => bits[micros as usize / 250_000] += 8 * words[5].parse::<i64>().unwrap(),
            _ => length -= 1,
        }
    }
    for by in ["", " --by link"] {
        let args = format!("queue.length.mean link.throughput.overall --link 0-1 --every 0.25{by}");
        let found = rows(&text, &args);
        // The link is first used within the first window, and the trace ends within the last.
        for window in 1..7 {
            assert_close(
                found[window]["queue.length.mean"].clone(),
                f64::from(areas[window]) / 250e3,
                1e-9,
            );
            assert_eq!(found[window]["link.throughput.overall"], 4 * bits[window]);
        }
    }
}

#[test]
fn the_windows_of_a_count_add_up_to_the_whole_run_at_any_chunk_size() {
    let flows =
        "sent delivered dropped unresolved duplicates delivered_bytes jitter.count reordered";
    let tcp = "tcp.segments tcp.retransmissions tcp.goodput_bytes tcp.rtt.count";
    let nodes = "node.sent node.received node.forwarded node.dropped energy.used";
    let cases = [
        ("dumbbell.tr.gz", flows, "flow"),
        ("dumbbell.tr.gz", tcp, "src"),
        ("dumbbell.tr.gz", "link.arrivals link.received link.dropped queue.delay.count", "link"),
        ("link_failure.tr.xz", flows, "type"),
        ("multicast.tr.xz", flows, "dst"),
        ("aodv_collisions.tr.xz", flows, "flow"),
        ("dsdv.tr.xz", "routing.packets routing.bytes hops.count dropped", ""),
        ("energy_old.tr.xz", nodes, "node"),
    ];
    for (name, figures, by) in cases {
        let text = fixture_text(&format!("ns2/{name}"));
        for args in [figures.into(), format!("{figures} --by {by}")]
            .iter()
            .filter(|args| !args.ends_with(' '))
        {
            let found = rows(&text, &format!("{args} --every 0.3"));
            assert_eq!(
                found,
                rows(&text, &format!("{args} --every 0.3 --chunk-size 999 --threads 5"))
            );
            let get: Vec<_> =
                ["get", "--format", "json"].into_iter().chain(args.split(' ')).collect();
            let whole = simtail_on(&text, &get).json();
            for figure in figures.split(' ') {
                let wholes = whole["rows"].as_array().unwrap().iter();
                let want: f64 = wholes.filter_map(|row| row["figures"][figure].as_f64()).sum();
                let got: f64 = column(&found, figure).into_iter().flatten().sum();
                assert!((got - want).abs() <= 1e-9 * want, "{name} {args}: {figure} {got} {want}");
            }
        }
    }
}

#[test]
fn an_event_log_gives_the_counts_of_its_simulation() {
    let text = fixture_text("omnetpp/chain.elog.xz");
    let found = rows(&text, "sent delivered dropped --sink **.sink* --every 0.1");
    let sum = |name| column(&found, name).into_iter().flatten().sum::<f64>();
    assert_eq!(["sent", "delivered", "dropped"].map(sum), [976.0, 881.0, 46.0 + 43.0]);
}

#[test]
fn fairness_is_among_the_flows_that_are_active_in_a_window() {
    // 750 and 100 bytes.
    assert_close(
        rows(TRACE, "fairness --every 5")[0]["fairness"].clone(),
        722_500.0 / 1_145_000.0,
        1e-12,
    );
    assert_eq!(rows(TRACE, "fairness")[0]["fairness"], 1);
}

#[test]
fn a_fate_that_comes_after_its_row_is_written_is_warned_of() {
    let held = "+ 0 0 1 cbr 5 ------- 0 0.0 2.0 0 0\n".to_string()
        + &(1..9000)
            .map(|uid| {
                let (time, rest) =
                    (f64::from(uid) / 1000.0, format!("3 4 cbr 5 ------- 0 3.0 4.0 0 {uid}"));
                format!(
                    "- {time} 0 1 cbr 5 ------- 0 0.0 2.0 0 0\n+ {time} {rest}\nr {time} {rest}\n"
                )
            })
            .collect::<String>()
        + "r 9 1 2 cbr 5 ------- 0 0.0 2.0 0 0\n";
    assert_eq!(rows(&held, "delivery.ratio")[0]["delivery.ratio"], 1);
    simtail_on(&held, &["series", "delivery.ratio", "--max-delay", "3"])
        .says(0, &["raise --max-delay"]);
}

const VECTORS: &str = "version 3\nrun r\n\
vector 0 Net.a endToEndDelay:vector TV\nattr unit ms\n\
vector 1 Net.b endToEndDelay:vector TV\nattr unit ms\n\
vector 2 Net.q queueLength:vector TV\n\
vector 3 Net.a rcvdPk:vector(packetBytes) TV\n";

#[test]
fn vectors_that_follow_each_other_in_the_file_pool_by_time() {
    // In second s, vector 0 has 1,000 values of s ms, and vector 1 from second 2 on 500 of 100 ms.
    let first = (0..5000).map(|n| format!("0\t{}\t{}\n", f64::from(n) / 1e3, n / 1000));
    let second = (1000..2500).map(|n| format!("1\t{}\t100\n", f64::from(n) / 500.0));
    let text = VECTORS.to_string() + &second.chain(first).collect::<String>();
    let found = rows(&text, "delay.count delay.mean delay.p50 jitter.max");
    assert_eq!(found.len(), 5);
    for (second, row) in (0..).map(f64::from).zip(found) {
        let late = if second >= 2.0 { 500.0 } else { 0.0 };
        assert_close(row["delay.count"].clone(), 1000.0 + late, 0.0);
        assert_close(row["delay.mean"].clone(), (second + 0.1 * late) / (1000.0 + late), 1e-12);
        assert_close(row["delay.p50"].clone(), second / 1e3, 1e-12);
        assert_close(row["jitter.max"].clone(), second.min(1.0) / 1e3, 1e-12);
    }
}

#[test]
fn a_level_holds_through_windows_without_a_sample() {
    let text =
        format!("{VECTORS}2\t0.5\t4\n2\t2.25\t8\n2\t3\t0\n3\t0.5\t100\n3\t0.75\t25\n3\t4\t1\n");
    assert_eq!(
        table(&text, "level.mean throughput.overall"),
        "time level.mean throughput.overall run\n0 4 1000 1\n1 4 0 1\n2 7 0 1\n3 0 0 1\n4 NaN 8 1\n"
    );
    assert_eq!(
        table(&text, "level.mean --by flow --every 2 --until 3.5"),
        "time level.mean module name run\n\
         0 4 Net.q queueLength:vector 1\n\
         2 4.666666666666667 Net.q queueLength:vector 1\n"
    );
}

#[cfg(unix)]
#[test]
fn rows_are_written_while_the_trace_is_still_coming() {
    use std::io::Write;

    use crate::follow::{HANG, lines_of, packets, start};

    let samples: String = (0..200).map(|second| format!("0\t{second}\t250\n")).collect();
    let cases = [
        (packets(200, 0.25), &["delay.mean"][..], "5\t0.25\t"),
        (packets(200, 0.25), &["delivery.ratio"], "5\t1\t"),
        (packets(200, 0.25), &["--samples"], "5.25\t0.25\t"),
        (format!("{VECTORS}{samples}"), &["delay.mean", "--by", "flow"], "5\t0.25\t"),
    ];
    for (text, args, row) in cases {
        let mut process = start(&[&["series"], args].concat());
        let lines = lines_of(process.0.stdout.take().unwrap());
        process.0.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
        while !lines.recv_timeout(HANG).unwrap().starts_with(row) {}
    }
}

#[test]
fn samples_are_a_row_for_each_delivery_or_value() {
    assert_eq!(
        table(TRACE, "--samples"),
        "time delay jitter bytes sent src dst type run\n\
         0.5 0.25 NaN 500 0.25 0.0 1.0 cbr 1\n\
         1.25 0.5 0.25 250 0.75 0.0 1.0 cbr 1\n\
         4 1 NaN 100 3 2.0 1.1 udp 1\n"
    );
    assert_eq!(
        rows(&format!("{VECTORS}2\t1\t7\n1\t8000000.000000000001\tnan\n"), "--samples delay"),
        [
            json!({"time": 8_000_000.0, "value": null, "unit": "ms", "module": "Net.b", "name": "endToEndDelay:vector", "run": 1})
        ]
    );
}

#[test]
fn the_cdf_steps_at_each_value() {
    assert_eq!(
        table(TRACE, "--cdf --type cbr"),
        "value cdf tail metric unit run\n0.25 0.5 0.5 delay s 1\n0.5 1 0 delay s 1\n"
    );
    let text = format!("{VECTORS}0\t1\t2\n0\t2\t2\n1\t1\t8\n1\t2\t2\n2\t0\t5\n2\t3\t6\n2\t4\t0\n");
    assert_eq!(
        table(&text, "--cdf delay level"),
        "value cdf tail metric unit run\n0.002 0.75 0.25 delay s 1\n0.008 1 0 delay s 1\n\
         5 0.75 0.25 level \"\" 1\n6 1 0 level \"\" 1\n"
    );
}

#[test]
fn a_name_stays_one_cell() {
    let text = "version 3\nrun r\nvector 0 \"=a b\" \"c,\\\"d\\t#\" TV\n0\t1\t2\n";
    for (format, separator) in [("table", b'\t'), ("csv", b',')] {
        let printed = simtail_on(text, &["series", "--samples", "--format", format]).text();
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).from_reader(printed.as_bytes());
        assert_eq!(
            reader.records().next().unwrap().unwrap(),
            vec!["1", "2", "", "'=a b", "c,\"d\\t#", "1"]
        );
    }
}

#[test]
fn what_cannot_be_given_is_explained() {
    let refused = |input: &str, args: &[&str], status, phrase| {
        simtail_on(input, &[&["series"], args].concat()).says(status, &[phrase]);
    };
    refused(TRACE, &["dealy.p99"], 2, "did you mean 'delay.p99'");
    refused(TRACE, &["absent.tr"], 2, "no such file");
    refused(TRACE, &["loss.ratio.low"], 2, "whole run");
    refused(TRACE, &["--cdf", "sent"], 2, "no distribution");
    refused(TRACE, &["--samples", "--by", "link"], 2, "use --every");
    refused(TRACE, &["--every", "1ns"], 2, "raise --every");
    refused(TRACE, &["value.mean"], 3, "not known");
    refused(TRACE, &["--type", "tcp"], 3, "none of its 2 flows");
    refused(&format!("{VECTORS}0\t1\t2\n2\t1\t2\n"), &["value.mean"], 2, "choose with --name");
    let saved = Scratch::new();
    let saved = saved.path("out.simtail");
    simtail(&[&fixture("ns2/dumbbell_short.tr"), "--save", &saved]).text();
    refused("", &[&saved], 2, "use --cdf");
    assert!(simtail(&["series", "--cdf", &saved]).text().ends_with("\t1\t0\tdelay\ts\t1\n"));
}
