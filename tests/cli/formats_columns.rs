//! Plain columns.

use crate::support::{assert_close, simtail_on};

fn get(text: &str, arguments: &str) -> Vec<f64> {
    let outcome =
        simtail_on(text, &[&["get"], &arguments.split(' ').collect::<Vec<_>>()[..]].concat());
    assert_eq!(outcome.stderr, "");
    outcome.numbers()
}

#[test]
fn one_number_a_line_needs_no_option_and_no_last_newline() {
    assert_eq!(get("1\n2\n6", "value.count value.mean value.p50"), [3.0, 3.0, 2.0]);
    assert_eq!(get("7", "value.mean"), [7.0]);
}

#[test]
fn columns_are_guessed_only_when_there_is_no_doubt() {
    assert_eq!(get("0 5\n1 3\n2 7\n", "value.mean --warmup 1"), [5.0]);
    assert_eq!(get("seq,Time,size,latency\n1,0,9,2\n2,1,9,4\n", "delay.mean"), [3.0]);
    simtail_on("a,b\n1,5\n2,3\n", &[]).says(2, &["--value", "1 'a', 2 'b'"]);
    simtail_on("3 5\n1 3\n2 7\n", &[]).says(2, &["--value"]);
    simtail_on("delay,weight\n1,5\n2,3\n", &[]).says(2, &["--weight"]);
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let text = "Sent at (ms);Packet Size;b\n500;100;1\n1500;300;2\n2500;100;3\n";
    for value in ["2", "packet_size"] {
        let arguments = format!("throughput.overall --value {value} --time sentat --as bytes");
        assert_eq!(get(text, &arguments), [2000.0]);
    }
    simtail_on(text, &["--value", "c"]).says(2, &["--value: there is no column 'c'", "3 'b'"]);
    simtail_on(text, &["--value", "b", "--warmup", "1"]).says(2, &["--time"]);
    let listed = simtail_on(text, &["list", "--format", "json"]).run();
    assert_eq!(listed["columns"][1]["heading"], "Packet Size");
}

#[test]
fn units_in_the_header_are_applied() {
    let text = "My run\n\ntime [s];delay (msec)\n0,5;10,5\n1,5;29,5\n";
    assert_eq!(
        get(text, "value.mean delay.mean delay.miss@20ms jitter.mean"),
        [20.0, 0.02, 0.5, 0.019]
    );
}

#[test]
fn a_file_that_reads_two_ways_names_the_option_that_settles_it() {
    simtail_on("1,5\n2,5\n", &[]).says(2, &["`1,5`", "--decimal comma", "--separator comma"]);
    assert_eq!(get("1,5\n2,5\n", "value.mean --decimal comma"), [2.0]);
    assert_eq!(get("1,5\n2,5\n", "value.mean --separator comma"), [5.0]);
    simtail_on("t;v\n1;1,500\n", &[]).says(2, &["`1,500`", "--decimal point"]);
}

#[test]
fn the_span_of_unsorted_times_is_from_the_earliest_to_the_latest() {
    let outcome = simtail_on("t,v\n2,1\n9,1\n1,1\n3,1\n", &["--format", "json"]);
    let run = outcome.says(0, &["time goes backwards"]).run();
    assert_eq!([&run["start"], &run["end"]], [1.0, 9.0]);
}

#[test]
fn missing_values_are_counted_and_damaged_rows_reported() {
    let text = "t,v\n0,1\n1,NA\n2,3x\n3,5\n";
    let outcome = simtail_on(text, &["get", "value.mean", "value.non_finite"]);
    assert_eq!(outcome.says(0, &["line 4", "2,3x"]).numbers(), [3.0, 1.0]);
    simtail_on(text, &["--strict"]).says(2, &["line 4"]);
}

#[test]
fn importance_sampling_finds_the_tail_of_the_target() {
    // Exponential samples of mean 10, weighted to mean 1. The fractions of multiples of an
    // irrational number stand in for uniform draws.
    let row = |index: u32| {
        let value = -10.0 * (f64::from(index).powi(2) * 2_f64.sqrt()).fract().ln();
        format!("{value},{}\n", 10.0 * (-0.9 * value).exp())
    };
    let text = format!("x,lr\n{}", (1..=50_000).map(row).collect::<String>());
    let run = simtail_on(&text, &["--weight", "lr", "--deadline", "12", "--format", "json"]).run();
    let value = &run["vectors"][0]["value"];
    for (estimate, truth) in
        [(&value["steady"], 1.0), (&value["deadlines"][0]["steady"], (-12_f64).exp())]
    {
        let [low, high] = ["low", "high"].map(|end| estimate[end].as_f64().unwrap());
        assert!(low < truth && truth < high && high - low < 0.1 * truth, "{estimate}");
    }
    // n / E[w^2], where E[w^2] = 10 / 1.9.
    assert_close(value["steady"]["effective_samples"].clone(), 9500.0, 0.03);
    assert!(value["quantiles"]["p50"].is_null() && value["stddev"].is_null());
}

#[test]
fn weights_on_another_scale_are_normalised_with_a_warning() {
    let text = "x,w\n1,30\n5,10\n1,30\n5,10\n";
    let outcome = simtail_on(text, &["get", "value.mean", "delay.miss@2", "--weight", "w"]);
    assert_eq!(outcome.says(0, &["no likelihood ratios"]).numbers(), [2.0, 0.25]);
}
