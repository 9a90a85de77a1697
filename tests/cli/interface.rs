//! Output formats, exit statuses and messages.

use std::process::{Command, Stdio};

use crate::support::{
    SIMTAIL, Scratch, assert_close, finish, fixture, fixture_json, simtail, simtail_on, tool,
};

const SHORT: &str = "ns2/dumbbell_short.tr";

fn many_flows(count: u32) -> String {
    let packets =
        (0..count).flat_map(|flow| (0..=flow % 7).map(move |copy| (flow, flow * 7 + copy)));
    let line = |event, time, (flow, uid)| {
        format!("{event} {time} 0 1 cbr 1500 ------- {flow} 0.{flow} 1.{flow} 0 {uid}\n")
    };
    let sends = packets.clone().map(|packet| line('+', 1.0, packet));
    sends.chain(packets.map(|packet| line('r', 1.5, packet))).collect()
}

#[test]
#[cfg(target_os = "linux")]
fn tables_fit_the_terminal() {
    if tool("script", "tables_fit_the_terminal").is_none() {
        return;
    }
    let all = [
        "--deadline",
        "50ms",
        "--threshold",
        "2",
        "--extremes",
        "--explain",
        "--estimator",
        "both",
    ];
    let every_figure = [&all[..], &["--with", "routing,tcp,reordering,links,nodes"]].concat();
    let many_quantiles = ["--quantiles", "1,5,10,25,50,75,90,95,99,99.9,99.99"];
    for (file, options) in [
        ("ns2/wired_wireless_old.tr.xz", &every_figure[..]),
        ("ns2/multicast.tr.xz", &many_quantiles),
        ("omnetpp/odd.vec", &all),
        ("omnetpp/mm1.vec.zst", &[]),
    ] {
        let line = format!(
            "stty cols 80; '{SIMTAIL}' - {} < '{}' 2> /dev/null",
            options.join(" "),
            fixture(file)
        );
        let mut script = std::process::Command::new("script");
        let table = finish(script.args(["-qec", &line, "/dev/null"]), b"").text();
        assert!(
            table.lines().count() > 10 && table.lines().all(|line| line.chars().count() <= 80),
            "{table}"
        );
    }
}

#[test]
fn a_long_table_shows_the_busiest_rows() {
    let table = simtail_on(many_flows(400), &[]).text();
    assert!(table.contains("30 busiest of 400 rows; --all") && table.contains("0.6 > 1.6 cbr"));
    assert!(!table.contains("0.5 > 1.5 cbr"));
    assert!(simtail_on(many_flows(400), &["--all"]).text().contains("0.399 > 1.399 cbr"));
}

#[test]
fn get_and_csv_agree_with_the_reference() {
    let want = fixture_json("ns2/dumbbell_short.expected.json")["flows"][0].take();
    let file = fixture(SHORT);
    assert_close(
        simtail(&["get", "delay.p99", &file, "--src", "2.0"]).numbers()[0],
        want["delay"]["p99"].clone(),
        1e-12,
    );
    let lines = simtail(&["get", "sent", &file, "--by", "flow"]).text();
    assert_eq!(lines.lines().next(), Some(format!("2.0\t3.0\tcbr\t{}", want["sent"]).as_str()));

    let text = simtail(&[&file, "--format", "csv"]).text();
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    assert_close(
        rows[0]["delay.mean"].parse::<f64>().unwrap(),
        want["delay"]["mean"].clone(),
        1e-12,
    );
    assert_eq!(
        (rows.len(), rows[6]["row"].as_str(), rows[0]["delay.steady.mean.low"].as_str()),
        (7, "total", "")
    );
}

#[test]
fn groups_add_up_their_flows() {
    assert_eq!(simtail_on(many_flows(3), &["get", "sent", "--by", "src"]).text(), "0\t6\n");
    assert_eq!(
        simtail_on(many_flows(3), &["get", "sent", "--by", "fid", "--fid", "1,2"]).text(),
        "1\t2\n2\t3\n"
    );
}

#[test]
fn both_estimators_stand_side_by_side() {
    let delay = |estimator| {
        let args = ["--format", "json", "--estimator", estimator, &fixture("ns2/mm1.tr.xz")];
        simtail(&args).run()["flows"][0]["delay"].take()
    };
    let both = delay("both");
    assert_eq!(
        [&both["quantiles"], &both["p2_quantiles"]],
        [&delay("hdr")["quantiles"], &delay("p2")["quantiles"]]
    );
    let exact = fixture_json("ns2/mm1.expected.json")["flows"][0]["delay"]["p50"].take();
    assert_close(both["p2_quantiles"]["p50"].clone(), exact, 0.25);
}

#[test]
fn checks_set_the_exit_status() {
    let check = |conditions: &[&str]| {
        let args: Vec<_> = conditions.iter().flat_map(|condition| ["--check", condition]).collect();
        simtail_on(many_flows(3), &args)
    };
    check(&["delay.p90 <= 500ms", "loss.ratio < 1%", "throughput.overall > 100kbit/s"])
        .says(0, &[]);
    check(&["sent == 6", "delay.p99 < 50ms"]).says(1, &["'delay.p99 < 50ms' failed: it is 500 ms"]);
    check(&["jitter.steady.high < 1"]).says(1, &["withheld"]);
    check(&["delay.p99 < 5%"]).says(2, &["not a time"]);
}

#[test]
fn a_withheld_figure_prints_nothing() {
    let outcome = simtail(&["get", "delay.mean", "delay.steady.mean", &fixture(SHORT)]);
    assert_eq!(outcome.says(3, &["withheld", "times as long"]).stdout, "");
}

#[test]
fn mistakes_on_the_command_line_get_a_remedy() {
    let file = fixture(SHORT);
    simtail(&["get", "dealy.p99", &file]).says(2, &["did you mean 'delay.p99'"]);
    simtail(&["get", "delay.p99", "jiter.mean", &file]).says(2, &["did you mean 'jitter.mean'"]);
    simtail(&["get", &file]).says(2, &["name a figure"]);
    simtail(&[&file, "--name", "delay"]).says(2, &["--src"]);
    simtail(&[&file, "--every", "0"]).says(2, &["--every must be above zero"]);
    simtail(&[&file, "--confidence", "50"]).says(2, &["80 to 99.9"]);
    simtail(&[&file, "--type", "exp"]).says(3, &["simtail list"]);
}

#[test]
fn a_bad_file_gets_one_sentence_and_the_others_are_still_reported() {
    let scratch = Scratch::new();
    for (path, phrase) in [
        (scratch.path("missing.tr"), "no such file"),
        (scratch.write("empty.tr", ""), "empty"),
        (scratch.write("binary.tr", [1, 0, 200, 7, 0, 0, 0, 9].repeat(99)), "binary"),
        (scratch.write("prose.tr", "Dear reader,\nthis is no trace.\n"), "--input-format"),
    ] {
        let outcome = simtail(&[&path, &fixture(SHORT)]).says(2, &[&path, phrase]);
        assert_eq!(outcome.stderr.lines().count(), 1);
        assert!(outcome.stdout.contains("2.0 > 3.0 cbr"));
    }
}

#[test]
fn damaged_lines_are_counted_or_refused() {
    let trace = many_flows(2).replacen("1500", "15x0", 1) + "Simulation done\n- 2 0 1 cbr\n";
    let phrases = ["2 damaged lines", "line 1: expected a packet size", "line 8"];
    assert_eq!(simtail_on(&trace, &["get", "sent"]).says(0, &phrases).numbers(), [2.0]);
    assert_eq!(simtail_on(&trace, &["get", "sent", "--quiet"]).stderr, "");
    assert_eq!(
        simtail_on(&trace, &["--strict"]).says(2, &["standard input: line 1", "--strict"]).stdout,
        ""
    );
}

#[test]
fn a_cut_last_line_is_left_out() {
    let trace = many_flows(2);
    let outcome =
        simtail_on(trace.trim_end(), &["get", "delivered"]).says(0, &["line 6 has no newline"]);
    assert_eq!(outcome.numbers(), [2.0]);
}

#[test]
fn a_trace_without_an_end_to_end_view_names_the_switch() {
    let routing_only = "s 0.1 _0_ RTR  --- 0 AODV 48 [0 0 0 0] ------- [0:255 -1:255 30 0]\n";
    simtail_on(routing_only, &[]).says(3, &["only routing", "-agentTrace ON"]);
    simtail(&[&fixture("ns2/aodv_short.nam.xz")]).says(3, &["wireless nam", "trace-all"]);
}

#[test]
fn a_reader_that_leaves_is_no_error() {
    let scratch = Scratch::new();
    let file = scratch.write("many.tr", many_flows(400));
    for format in ["table", "json", "csv"] {
        let mut command = Command::new(SIMTAIL);
        command
            .args([&file, "--all", "--format", format])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
    }
}

#[test]
fn list_shows_layouts_flows_and_vectors() {
    let listing =
        simtail(&["list", &fixture("ns2/wired_wireless_new.tr.xz"), &fixture("omnetpp/odd.vec")])
            .text();
    for phrase in ["(wired, new wireless)", "1.0.2.0", "configname Odd", "radioState"] {
        assert!(listing.contains(phrase), "{listing}");
    }
}

#[test]
fn the_short_help_has_about_a_dozen_options() {
    for command in ["stats", "get", "list", "series", "replicate", "compare", "report"] {
        let [short, long] = ["-h", "--help"].map(|flag| simtail(&[command, flag]).text());
        let options = short.lines().filter(|line| line.trim_start().starts_with('-')).count();
        assert!((8..=14).contains(&options) && short.contains("--warmup"), "{short}");
        assert!(long.contains("--max-line") && !short.contains("--max-line"));
    }
}

#[test]
fn each_help_ends_with_examples() {
    let help = simtail(&["--help"]).text();
    let commands =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let names: Vec<_> = commands
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(names.len() > 3);
    for name in names.into_iter().filter(|&name| name != "help") {
        let help = simtail(&[name, "--help"]).text();
        assert!(
            help.split("Examples:\n")
                .nth(1)
                .is_some_and(|examples| examples.contains(&format!("simtail {name}"))),
            "{name}"
        );
    }
    assert!(simtail(&["completions", "bash"]).text().contains("--deadline"));
    assert!(simtail(&["man"]).text().contains(".TH simtail"));
}

#[test]
fn every_listed_figure_can_be_asked_for_and_is_in_the_manual() {
    let list = simtail(&["list", "--figures", "--format", "json"]).json();
    let manual = include_str!("../../docs/figures.md");
    let figures = list["figures"].as_array().unwrap();
    assert!(figures.iter().any(|figure| figure["name"] == "delay" && figure["unit"] == "s"));
    for figure in figures {
        let name = figure["name"].as_str().unwrap();
        let spellings = [format!("`{name}`"), format!("`{name}@")];
        assert!(spellings.iter().any(|spelling| manual.contains(spelling)), "{name}");
        let endings = figure["endings"].as_array().unwrap();
        let mut names: Vec<_> =
            endings.iter().map(|ending| format!("{name}.{}", ending.as_str().unwrap())).collect();
        names.extend((!endings.contains(&"mean".into())).then(|| name.into()));
        let words: Vec<_> = ["get"].into_iter().chain(names.iter().map(String::as_str)).collect();
        simtail(&[&words[..], &["no/such/trace"]].concat()).says(2, &["no such file"]);
    }
}
