//! What OMNeT++ results mean: levels, rates, counts of packets, names and configurations. The values
//! are worked out by hand.

use crate::support::{Scratch, assert_close, get, simtail, simtail_on};

/// As OMNeT++ 6 starts a file. Once the run has ended, the last line is blank.
const HEAD: &str = "version 3\nrun a\nattr iterationvarsf \"\"\n\n";

const QUEUE: &str = "\
vector 0 Net.q queueLength:vector TV
vector 1 Net.sink endToEndDelay:vector TV
0 0 4
0 2 1
1 1 0.5
1 10 0.25
";

#[test]
fn a_level_holds_to_the_last_sample_of_any_vector() {
    let text = format!("{HEAD}{QUEUE}\n");
    assert_eq!(get(&text, "get level.mean --name queueLength"), [1.6]);
    assert_eq!(get(&text, "get level.mean --warmup 1 --until 5"), [1.75]);
    assert_eq!(get(&text, "get level.mean --warmup 6"), [1.0]);
    let rows = simtail_on(&text, &["series", "level.mean", "--warmup", "1", "--every", "4"]).text();
    let means = rows.lines().filter_map(|row| row.split([' ', ',', '\t']).nth(1)?.parse().ok());
    assert_eq!(means.collect::<Vec<f64>>(), [1.75, 1.0, 1.0], "{rows}");
}

#[test]
fn a_run_may_outlast_its_samples() {
    let text = |limit| {
        format!(
            "{}{QUEUE}\n",
            HEAD.replace("\n\n", &format!("\nconfig sim-time-limit {limit}\n\n"))
        )
    };
    simtail_on(text("20s"), &["get", "level.mean"]).says(0, &["--until 20"]);
    assert_eq!(get(&text("20s"), "get level.mean --until 20"), [1.3]);
    assert_eq!(simtail_on(text("10.2s"), &["get", "level.mean"]).stderr, "");
}

#[test]
fn in_an_unfinished_file_a_level_stops_at_its_last_sample() {
    for end in ["", "1 11 0."] {
        let outcome = simtail_on(format!("{HEAD}{QUEUE}{end}"), &["get", "level.mean"]);
        assert_eq!(outcome.says(0, &["still going or was killed"]).numbers(), [4.0]);
    }
}

#[test]
fn rates_are_weighted_by_time_and_never_added_up() {
    let rates = |name: &str, unit: &str| {
        format!("vector 0 Net.app {name}:vector TV\nattr unit {unit}\n0 1 100\n0 2 300\n0 4 200\n")
    };
    // Each sample closes a window: 300 for 1 s and 200 for 2 s.
    assert_close(get(&rates("throughput", "bps"), "get throughput.overall")[0], 700.0 / 3.0, 1e-12);
    let as_sizes = get(&rates("mine", "Bps"), "get throughput.overall --name mine --as bytes");
    assert_close(as_sizes[0], 5600.0 / 3.0, 1e-12);
    // Simu5G's are averages since the start: 100, 500 and 100 bytes a second.
    let running = rates("cbrReceivedThroughput", "Bps");
    assert_eq!(get(&running, "get throughput.overall throughput.max"), [1600.0, 4000.0]);
}

fn scalars(lines: &str) -> String {
    lines.lines().fold("version 3\nrun a\n".into(), |text, line| format!("{text}scalar {line}\n"))
}

#[test]
fn packets_are_counted_at_the_applications() {
    let text = scalars(
        "N.a.app[0] packetSent:count 200\nN.a.udp packetSent:count 230\n\
         N.b.app[0] packetReceived:count 150\nN.b.udp packetReceived:count 180\n\
         N.a.appl beacons 40\nN.b.appl heard 10",
    );
    let figures = "get sent delivered delivery.ratio loss.ratio";
    assert_eq!(get(&text, figures), [200.0, 150.0, 0.75, 0.25]);
    let named = format!("{figures} --sent beacons --received heard");
    assert_eq!(get(&text, &named), [40.0, 10.0, 0.25, 0.75]);
    simtail_on(&text, &["get", "loss.ratio"]).says(0, &["N.a.app[0]", "in flight"]);
}

#[test]
fn broadcasts_have_counts_but_no_ratio() {
    let text = scalars(
        "N.a.app packetSent:count 10\nN.b.app packetReceived:count 9\nN.c.app packetReceived:count 8",
    );
    assert_eq!(get(&text, "get sent delivered"), [10.0, 17.0]);
    simtail_on(&text, &["get", "delivery.ratio"]).says(3, &["broadcasts", "--received"]);
}

#[test]
fn sum_first_and_last_pool_over_vectors() {
    let text = "vector 0 N.a x TV\nvector 1 N.b x TV\n0 1 1\n0 2 2\n0 3 4\n1 1 10\n1 2 20\n";
    assert_eq!(get(text, "get value.sum value.first value.last"), [37.0, 5.5, 12.0]);
    assert_eq!(get(text, "get value.sum value.first --warmup 2 --module N.a"), [6.0, 2.0]);
}

#[test]
fn the_scalars_of_a_statistic_give_its_figures() {
    let text = scalars(
        "N.a endToEndDelay:mean 1\nN.a endToEndDelay:count 30\nN.a endToEndDelay:max 4\n\
         N.b endToEndDelay:mean 3\nN.b endToEndDelay:count 10\nN.b endToEndDelay:max 9",
    );
    assert_eq!(get(&text, "get delay.count delay.mean delay.max"), [40.0, 1.5, 9.0]);
}

#[test]
fn a_report_makes_no_delay_of_what_is_selected() {
    let scratch = Scratch::new();
    for run in 1..=3 {
        scratch.write(&format!("{run}.vec"), format!("vector 0 N.a hops TV\n0 1 2\n0 2 {run}\n"));
    }
    let plots = scratch.path("plots");
    simtail(&["report", &scratch.path(""), "--name", "hops", "--svg", &plots]).text();
    let names = std::fs::read_dir(plots).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names = Vec::from_iter(names.collect::<Vec<_>>());
    names.sort();
    assert_eq!(names, ["value-cdf.svg", "value-over-time.svg", "value-tail.svg", "value.mean.svg"]);
}

#[test]
fn off_a_terminal_no_name_is_shortened() {
    let module = format!("Net.{}sink", "building[3].floor[12].".repeat(6));
    let table = simtail_on(format!("vector 0 {module} x TV\n0 1 1\n0 2 2\n"), &[]).text();
    assert!(table.contains(&module), "{table}");
}
