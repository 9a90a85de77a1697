//! What the owner of an ns-2 trace takes its figures to mean, and what the trace cannot show.

use serde_json::{Value, json};

use crate::support::{assert_close, fixture, fixture_json, fixture_text, get, simtail, simtail_on};

fn case(name: &str) -> String {
    let plain = std::fs::read_to_string(fixture(&format!("cases/ns2/{name}/in.tr")));
    plain.unwrap_or_else(|_| fixture_text(&format!("cases/ns2/{name}/in.tr.gz")))
}

/// The lines of `trace` that `keep` admits.
fn lines(trace: &str, keep: impl Fn(&str) -> bool) -> String {
    trace.split_inclusive('\n').filter(|line| keep(line)).collect()
}

/// The values in the second column of a series.
fn series(trace: &str, args: &str) -> Vec<f64> {
    let text =
        simtail_on(trace, &Vec::from_iter(["series"].into_iter().chain(args.split(' ')))).stdout;
    text.lines().skip(1).map(|row| row.split('\t').nth(1).unwrap().parse().unwrap()).collect()
}

#[test]
fn vanished_packets_are_those_of_a_private_drop_target() {
    // ns-2's drop target counted 47 packets of this flow, and the trace has no line for them.
    let trace = fixture_text("ns2/error_model.tr.xz");
    assert_eq!(get(&trace, "get vanished dropped lost --src 0.4"), [47.0, 0.0, 47.0]);
    assert_eq!(get(&fixture_text("ns2/dumbbell.tr.gz"), "get vanished"), [0.0]);
}

#[test]
fn a_slow_start_up_does_not_hide_later_losses() {
    let line =
        |event, time: f64, uid| format!("{event} {time} 0 1 cbr 100 ------- 0 0.0 1.0 0 {uid}\n");
    let mut trace = line('+', 0.0, 1) + &line('r', 8.0, 1);
    // The packet of second 9 is overtaken, and that of second 11 has only just left.
    trace +=
        &[line('+', 9.0, 2), line('+', 10.0, 3), line('r', 10.25, 3), line('+', 11.0, 4)].concat();
    assert_eq!(get(&trace, "get vanished unresolved loss.ratio drop.ratio"), [1.0, 2.0, 0.25, 0.0]);
}

#[test]
fn the_loss_over_time_and_of_a_followed_run_count_vanished_packets() {
    let trace = case("silent-loss");
    assert_eq!(series(&trace, "lost").iter().sum::<f64>(), 121.0);
    // The link is down from 3 s to 6 s.
    assert_eq!(series(&trace, "loss.ratio")[3..5], [1.0, 1.0]);
    let followed = simtail_on(&trace, &["--follow", "--format", "json"]).text();
    let last: Value = serde_json::from_str(followed.lines().last().unwrap()).unwrap();
    assert_eq!(last["runs"][0]["total"]["lost"], 121);
    assert_eq!(get(&trace, "get lost --max-delay 1"), [121.0]);
}

#[test]
fn a_summary_of_version_1_says_that_its_loss_is_drops() {
    let saved = fixture("summaries/v1-flows.simtail");
    simtail(&["get", "loss.ratio", &saved]).says(0, &["counts drops only"]);
    simtail(&["get", "vanished", &saved]).says(3, &[]);
}

#[test]
fn withheld_figures_are_absent_in_every_output() {
    let trace = case("partial-trace");
    let run = simtail_on(&trace, &["--format", "json"]).says(0, &["trace-all"]).run();
    for row in [&run["total"], &run["flows"][0]] {
        assert_eq!(row["sent"], 145);
        for absent in ["/delivered", "/lost", "/loss/ratio", "/delivery_ratio", "/dropped"] {
            assert_eq!(row.pointer(absent), Some(&Value::Null), "{absent}");
        }
    }
    assert!(!simtail_on(&trace, &[]).text().contains('%'));
    assert!(
        series(&trace, "loss.ratio")
            .iter()
            .chain(&series(&trace, "delivered"))
            .all(|value| value.is_nan())
    );
    simtail_on(&trace, &["series", "loss.ratio"]).says(3, &["trace-all"]);
    simtail_on(&trace, &["--check", "loss.ratio < 1%"]).says(1, &["withheld"]);
    simtail_on(&trace, &["get", "link.received"]).says(0, &[]);
}

#[test]
fn spoilt_uids_leave_the_counts_of_links() {
    let trace = case("uid-constant");
    let enqueued = trace.lines().filter(|line| line.starts_with('+')).count();
    assert_eq!(get(&trace, "get link.arrivals"), [enqueued as f64]);
    for figure in ["sent", "queue.delay.mean", "tcp.segments"] {
        simtail_on(&trace, &["get", figure]).says(3, &["add-packet-header Flags"]);
    }
}

#[test]
fn forwarding_is_withheld_without_the_routers_lines() {
    simtail_on(case("routing-zero"), &["get", "node.forwarded"]).says(3, &["routerTrace"]);
}

#[test]
fn mac_lines_give_the_deliveries_of_every_layout() {
    for name in ["aodv_old", "aodv_new"] {
        let trace =
            lines(&fixture_text(&format!("ns2/{name}.tr.xz")), |line| !line.contains(" AGT "));
        let expected = fixture_json(&format!("ns2/{name}.expected.json"));
        let want =
            expected["flows"].as_array().unwrap().iter().find(|flow| flow["src"] == "0.0").unwrap();
        let got =
            simtail_on(trace, &["get", "sent", "delivered", "delivered_bytes", "--src", "0.0"]);
        let want = ["sent", "delivered", "delivered_bytes"].map(|key| want[key].as_f64().unwrap());
        assert_eq!(got.says(0, &["no AGT lines"]).numbers(), want, "{name}");
    }
}

#[test]
fn each_receiver_has_its_share_of_a_broadcast() {
    let run = simtail_on(case("broadcast"), &["--format", "json"]).run();
    let receivers = run["flows"][0]["receivers"].as_array().unwrap();
    // As their LossMonitors counted them.
    assert_eq!(
        Value::from_iter(receivers.iter().map(|one| one["received"].clone())),
        json!([91, 16, 25, 33])
    );
    assert_close(receivers[1]["share"].clone(), 16.0 / 91.0, 1e-12);
    simtail_on(case("broadcast"), &["get", "delivery.ratio"]).says(0, &["at least one"]);
    assert_eq!(series(&case("broadcast"), "receptions").iter().sum::<f64>(), 165.0);
}

#[test]
fn control_packets_stay_out_of_the_total() {
    assert_eq!(get(&case("tunnel"), "get sent delivered"), [150.0, 150.0]);
    let packet = |kind: &str, uid| {
        format!(
            "+ 1 0 1 {kind} 100 ------- 0 0.0 1.0 0 {uid}\nr 1 0 1 {kind} 100 ------- 0 0.0 1.0 0 {uid}\n"
        )
    };
    let kinds =
        ["DCCP_Data", "rap_data", "DCCP_Ack", "rap_ack", "rtcp", "PBC", "MyBeacon", "prune"];
    let trace: String = kinds.into_iter().zip(1..).map(|(kind, uid)| packet(kind, uid)).collect();
    assert_eq!(get(&trace, "get sent"), [2.0]);
}

#[test]
fn a_packet_in_a_flat_tunnel_or_with_another_port_is_the_same_packet() {
    let trace = "+ 1 0 1 cbr 100 ------- 0 0.0 3.0 0 7\n\
        + 2 1 2 cbr 120 ------- 0 1.1 2.1 0 7\n\
        r 3 1 2 cbr 120 ------- 0 1.1 2.1 0 7\n\
        r 4 2 3 cbr 100 ------- 0 0.0 3.9 0 7\n";
    assert_eq!(get(trace, "get sent delivered delay.mean"), [1.0, 1.0, 3.0]);
}

#[test]
fn a_link_that_is_traced_twice_has_no_duplicates() {
    let once = fixture_text("ns2/dumbbell_short.tr");
    let twice: String = once.split_inclusive('\n').flat_map(|line| [line, line]).collect();
    let figures =
        "get sent delivered duplicates link.arrivals link.dropped queue.length.mean node.forwarded";
    assert_eq!(get(&twice, figures), get(&once, figures));
}

#[test]
fn lines_of_no_flow_are_reported_by_every_command() {
    let trace = lines(&fixture_text("ns2/dumbbell_short.tr"), |line| {
        !(line.contains(" cbr ") && line.starts_with(['+', '-']))
    });
    let number =
        1 + trace.lines().position(|line| line.starts_with('d') && line.contains(" cbr ")).unwrap();
    for command in [&[][..], &["get", "sent"], &["series", "delivered"], &["list"]] {
        simtail_on(&trace, command).says(0, &["no flow has", &format!("line {number}: cbr")]);
    }
    assert_eq!(simtail_on(&trace, &["get", "link.received"]).stderr, "");
}

#[test]
fn energy_is_counted_from_the_start_in_either_layout() {
    // `$node energy` gave 5.056 J used of 4 times 20 J, and the nodes idle at 0.1 W.
    let old = case("energy");
    let unsplit = |line: &str| match line.split_once(" ei ") {
        Some((start, rest)) => format!("{start}]{}", rest.split_once(']').unwrap().1),
        None => line.into(),
    };
    let new: String = old.split_inclusive('\n').map(unsplit).collect();
    for trace in [&old, &new] {
        let got = get(trace, "get energy.used energy.left");
        assert_close(got[0], 5.056, 0.01);
        assert_close(got[0] + got[1], 80.0, 1e-9);
        assert_close(get(trace, "get energy.used --warmup 4")[0], got[0] - 4.0 * 0.4, 0.01);
    }
    let parts = get(&old, "get energy.idle energy.sleep energy.send energy.receive");
    assert_close(parts.iter().sum::<f64>(), 5.056, 0.02);
    simtail_on(&new, &["get", "energy.idle"]).says(3, &["use-newtrace"]);
    let left = series(&old, "energy.left --every 1ms");
    assert!(left.is_sorted_by(|earlier, later| earlier + 1e-9 >= *later) && left[0] > 75.0);
}

#[test]
fn an_unknown_initial_energy_is_withheld() {
    let trace = "N -t 8 -n 1 -e 19.199692\nN -t 9 -n 1 -e 19.099\n";
    simtail_on(trace, &["get", "energy.used"]).says(3, &["started with"]);
    assert_eq!(get(trace, "get energy.left"), [19.099]);
}

#[test]
fn routing_messages_are_those_that_the_lines_name() {
    let figures = "get routing.requests routing.replies routing.errors";
    for (name, marks) in [
        ("aodv_old", ["(REQUEST)", "(REPLY)", "(ERROR)"]),
        ("aodv_new", ["-Pc REQUEST", "-Pc REPLY", "-Pc ERROR"]),
        ("aodv_tagged", [":c REQUEST", ":c REPLY", ":c ERROR"]),
    ] {
        let trace = fixture_text(&format!("ns2/{name}.tr.xz"));
        let sent =
            lines(&trace, |line| line.starts_with(['s', 'f', '+', 'h']) && line.contains(" RTR "));
        assert_eq!(
            get(&trace, figures),
            marks.map(|mark| sent.matches(mark).count() as f64),
            "{name}"
        );
    }
    let trace = fixture_text("ns2/dsr_old.tr.xz");
    let sent = lines(&trace, |line| {
        line.starts_with(['s', 'f']) && line.contains(" RTR ") && line.contains(" DSR ")
    });
    let flagged = |column| {
        sent.lines().filter(|line| line.split_whitespace().nth(column) == Some("[1")).count() as f64
    };
    assert_eq!(get(&trace, "get routing.requests routing.replies"), [flagged(18), flagged(20)]);
    simtail(&["get", "routing.hellos", &fixture("ns2/dsdv.tr.xz")]).says(3, &["AODV"]);
}

#[test]
fn tcp_variables_are_levels_also_among_packets() {
    let variables = "0.0  0  1  3  0  cwnd_ 2.000\n1.0  0  1  3  0  cwnd_ 6.000\n4.0  0  1  3  0  cwnd_ 1.000\n";
    let one_line: String = [(0, 2), (1, 6), (4, 1)]
        .map(|(time, cwnd)| {
            format!(
                "time: {time}.0 saddr: 0  sport: 1  daddr: 3  dport: 0  cwnd: {cwnd}.000 rtt: 0.1\n"
            )
        })
        .concat();
    let mixed = format!("+ 0 0 1 tcp 40 ------- 0 0.1 3.0 0 0\n{variables}");
    for trace in [variables, &one_line, &mixed] {
        assert_eq!(get(trace, "get level.mean --name cwnd* --module 0.1"), [5.0]);
    }
}

#[test]
fn a_queue_monitors_mean_covers_the_time_before_its_line() {
    let monitor = "0 1 2 0 0 0 0 0 0 0 0\n1 1 2 200.0 2.0 5 3 0 500 300 0\n4 1 2 600.0 6.0 20 9 4 2000 900 400\n";
    assert_eq!(get(monitor, "get level.mean --name queue_packets"), [5.0]);
    assert_eq!(get(monitor, "get value.max --name pdrops_ --module 1-2"), [4.0]);
}

#[test]
fn an_option_with_a_value_may_stand_before_the_command() {
    assert_eq!(get(&case("tunnel"), "--type cbr -q get sent"), [150.0]);
}
