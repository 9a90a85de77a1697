//! What rates and totals mean, and what rows do when a figure is withheld.

use crate::support::{
    Scratch, assert_close, fixture, fixture_bytes, fixture_text, get, simtail, simtail_on,
    steady_flow,
};

#[test]
fn a_flow_that_dies_has_the_throughput_of_its_whole_life() {
    // 100 kbit/s are offered for 10 s, and get through for the first 2 s.
    let dying = steady_flow(500, 1, |uid| (uid < 100).then_some(0.01));
    let figures = get(&dying, "get throughput.overall throughput.mean throughput.min");
    assert_close(figures[0], 100.0 * 2000.0 / 9.98, 1e-9);
    // Only whole windows count.
    assert_close(figures[1], 100.0 * 2000.0 / 9.0, 1e-9);
    assert_eq!(figures[2], 0.0);

    let lasting = steady_flow(500, 1, |_| Some(0.01));
    let renamed = lasting.lines().map(|line| {
        let (start, uid) = line.rsplit_once(' ').unwrap();
        format!("{} 1000{uid}\n", start.replace(" 0.0 1.0 ", " 0.1 1.1 "))
    });
    let mut both: Vec<_> = dying.lines().map(|line| format!("{line}\n")).chain(renamed).collect();
    both.sort_by_key(|line| (line.split(' ').nth(1).unwrap().parse::<f64>().unwrap() * 1e4) as u64);
    // Jain's index of 1 and 5.
    assert_close(get(&both.concat(), "get fairness")[0], 36.0 / 52.0, 1e-3);
}

#[test]
fn the_first_window_after_a_warm_up_has_all_that_arrives_in_it() {
    let trace = steady_flow(300, 1, |_| Some(0.41));
    let rows =
        simtail_on(&trace, &["series", "throughput.overall", "--warmup", "2", "--until", "4"]);
    let rows = rows.text();
    assert!(rows.contains("\n2\t100000\t1\n3\t100000\t1\n"), "{rows}");
}

#[test]
fn naming_tcp_adds_no_acks_to_the_total() {
    for trace in ["ns3/dumbbell_exact.ip.tr.xz", "ns3/dumbbell_exact.pcap"].map(fixture) {
        let total = |selection: &[&str]| {
            simtail(&[&["get", "sent", "delay.mean", &trace, "--merge"], selection].concat())
                .numbers()
        };
        let (tcp, acks) = (total(&["--type", "tcp"]), total(&["--src", "10.1.3.1"]));
        assert_eq!(tcp[0] + total(&["--type", "udp"])[0], total(&[])[0]);
        assert_eq!(tcp, total(&["--type", "tcp", "--src", "10.1.2.1"]));
        // Where nothing else is selected, they are the total.
        assert!(acks[0] > 100.0);
    }
}

#[test]
fn rows_that_are_out_before_a_gap_shows_are_disowned() {
    // Identical packets can be paired in order, until one of them is lost.
    let sample = fixture_text("cases/outputs/series-prints-withheld/in.tr.gz");
    let lines = Vec::from_iter(sample.lines().map(|line| line.splitn(3, ' ').last().unwrap()));
    let mut trace = String::new();
    for second in 1..=20_000 {
        trace += &format!("t {second}.000000 {}\n", lines[0]);
        if second < 19_000 || second % 2 == 0 {
            trace += &format!("r {second}.004000 {}\n", lines[1]);
        }
    }
    let series = |every| simtail_on(&trace, &["series", "delay.mean", "--every", every]);
    let few = series("1000").says(3, &["identical"]);
    assert!(!few.stdout.contains("0.004"), "{few:?}");
    // These are more rows than are held back.
    let many = series("50ms").says(3, &["identical", "do not use the delay.mean of the rows"]);
    assert!(many.stdout.contains("0.004"));
}

#[test]
fn the_chunk_size_changes_no_row_of_a_partial_trace() {
    let first_link = steady_flow(120, 2, |_| Some(0.004));
    for figures in [&["delivered"][..], &["throughput.overall", "--by", "flow"], &[]] {
        let outcome = |size| {
            let args = [&["series", "--every", "0.1", "--chunk-size", size], figures].concat();
            format!("{:?}", simtail_on(&first_link, &args))
        };
        assert_eq!(outcome("200"), outcome("4000000"));
    }
}

#[test]
fn cells_between_tabs_start_no_formula() {
    let vectors = "version 3\nrun one\nvector 0 =1+1 @sum ETV\n0 1 1 5\n";
    for command in [&["get", "value.mean", "--by", "flow"][..], &["series", "--samples"]] {
        let text = simtail_on(vectors, command).text();
        assert!(text.contains("'=1+1") && text.contains("'@sum"), "{text}");
    }
}

#[test]
fn merged_traces_may_hold_several_runs() {
    let scratch = Scratch::new();
    let parts = std::fs::read_dir(fixture("ns3/dumbbell_split.ip")).unwrap();
    for name in parts.map(|part| part.unwrap().file_name().into_string().unwrap()) {
        let text = fixture_bytes(&format!("ns3/dumbbell_split.ip/{name}")).repeat(2);
        scratch.write(&format!("twice/{}", name.trim_end_matches(".xz")), text);
    }
    let once =
        simtail(&["get", "sent", "delay.mean", "--merge", &fixture("ns3/dumbbell_split.ip")]);
    assert_eq!(scratch.simtail("get sent delay.mean --merge twice").text(), once.text().repeat(2));
}
