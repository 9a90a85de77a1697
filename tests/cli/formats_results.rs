//! OMNeT++'s scalars, SQLite files, exports, indexes, filters and result folders.

use std::fs::File;
use std::io::Read;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;

use crate::support::{Scratch, assert_close, fixture, fixture_text, simtail, simtail_on};

/// `endToEndDelay:mean`, as the simulator wrote it to `twin.sca`.
const TWIN_MEAN: f64 = 3.262_581_813_900_2;

fn omnetpp(name: &str) -> String {
    fixture(&format!("omnetpp/{name}"))
}

fn get(figures: &str, file: &str, options: &[&str]) -> Vec<f64> {
    let figures: Vec<_> = figures.split(' ').collect();
    simtail(&[&["get"], &figures[..], &[file], options].concat()).numbers()
}

fn names(file: &str, options: &[&str]) -> Vec<String> {
    let run = simtail(&[&["list", file, "--format", "json"], options].concat()).run();
    let results = ["vectors", "scalars"].into_iter().flat_map(|key| run[key].as_array().unwrap());
    results.map(|result| result["name"].as_str().unwrap().into()).collect()
}

/// Asserts that two documents agree but for ids, and for the digits that text files round off.
#[track_caller]
fn assert_alike(a: &Value, b: &Value) {
    match (a, b) {
        (Value::Object(a), Value::Object(b)) => {
            assert!(a.keys().eq(b.keys()));
            a.iter().filter(|(key, _)| *key != "id").for_each(|(key, a)| assert_alike(a, &b[key]));
        }
        (Value::Array(a), Value::Array(b)) => {
            assert_eq!(a.len(), b.len());
            a.iter().zip(b).for_each(|(a, b)| assert_alike(a, b));
        }
        (Value::Number(_), Value::Number(_)) => assert_close(a.clone(), b.clone(), 1e-7),
        _ => assert_eq!(a, b),
    }
}

fn results(file: &str, key: &str) -> Value {
    let document = simtail(&[file, "--format", "json"]).json();
    let mut runs = document["runs"].as_array().unwrap().clone();
    let by_name = |result: &Value| format!("{} {}", result["module"], result["name"]);
    runs.iter_mut().for_each(|run| run[key].as_array_mut().unwrap().sort_by_key(by_name));
    runs.iter().map(|run| run[key].clone()).collect()
}

fn unpacked(name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    liblzma::read::XzDecoder::new(File::open(omnetpp(name)).unwrap())
        .read_to_end(&mut bytes)
        .unwrap();
    bytes
}

#[test]
fn a_scalar_a_statistic_or_a_parameter_is_the_value() {
    let file = omnetpp("twin.sca");
    for option in ["--scalar", "--name"] {
        assert_eq!(get("value.mean", &file, &[option, "endToEndDelay:mean"]), [TWIN_MEAN]);
    }
    let fields = get("value.count delay.stddev value.max", &file, &["--scalar", "*:stats"]);
    assert_eq!(fields, [1481.0, 3.057_487_133_398_3, 16.831_188_848_064]);
    assert_eq!(get("value.count value.mean", &file, &["--scalar", "simEndTime"]), [2.0, 1500.0]);
    assert_eq!(get("value.mean", &file, &["--scalar", "stopTime"]), [-1.0]);
    simtail(&["get", "value.mean", &file]).says(2, &["--scalar", "'busy:timeavg'"]);
    simtail(&["get", "value.mean", &file, "--scalar", "serviceTime"]).says(3, &["no number"]);
    simtail(&["get", "value.p99", &file, "--scalar", "*:stats"]).says(3, &["value.p99"]);
    simtail(&[&file, "--warmup", "5"]).says(0, &["whole run"]);
}

#[test]
fn percentiles_of_a_histogram_are_within_a_bin_and_marked() {
    let arguments = [&omnetpp("twin.sca"), "--scalar", "endToEndDelay:histogram"];
    let outcome = simtail(&[&["get", "value.p50", "value.p99"], &arguments[..]].concat());
    // Of the sorted samples; the bins are 0.2 s wide.
    for (got, exact) in outcome.says(0, &["approximate"]).numbers().iter().zip([2.3213, 12.865]) {
        assert!((got - exact).abs() < 0.2, "{got}");
    }
    assert!(simtail(&arguments).text().contains("~12.8"));
    let run = simtail(&[&arguments[..], &["--format", "json"]].concat()).run();
    assert_eq!(run["statistics"][0]["approximate"], true);
}

#[test]
fn the_fields_of_a_damaged_statistic_go_to_no_other() {
    let text = "run a\nscalar m x 1\nstatistic m s\nfield count 2\nfield mean 5\nstatistic m\nfield mean 9\n";
    let outcome = simtail_on(text, &["get", "value.mean", "--scalar", "s"]);
    assert_eq!(outcome.says(0, &["line 6"]).numbers(), [5.0]);
}

#[test]
fn sqlite_gives_the_results_of_the_text_form_and_leaves_its_folder_alone() {
    let scratch = Scratch::new();
    let plain = scratch.write(
        "Twin-a=1%?-#0.vec".replace('?', if cfg!(unix) { "?" } else { "" }).as_str(),
        unpacked("twin.sqlite.vec.xz"),
    );
    let text = results(&omnetpp("twin.vec.xz"), "vectors");
    assert_alike(&results(&plain, "vectors"), &text);
    assert_alike(&results(&omnetpp("twin.sqlite.vec.xz"), "vectors"), &text);
    assert_eq!(scratch.folder().read_dir().unwrap().count(), 1);
    for key in ["scalars", "statistics", "parameters"] {
        assert_alike(
            &results(&omnetpp("twin.sqlite.sca.xz"), key),
            &results(&omnetpp("twin.sca"), key),
        );
    }
    let cut = scratch.write("cut.vec", &unpacked("twin.sqlite.vec.xz")[..100_000]);
    simtail(&[&cut]).says(2, &["cut.vec", "SQLite"]);
}

#[test]
fn runs_in_one_database_stay_apart_and_uncommitted_journals_are_applied_to_a_copy() {
    let scratch = Scratch::new();
    let path = scratch.write("two.vec", unpacked("twin.sqlite.vec.xz"));
    let writer = rusqlite::Connection::open(&path).unwrap();
    let second_run = "PRAGMA journal_mode = WAL; INSERT INTO run VALUES (2, 'other', -3);
        INSERT INTO vector (vectorId, runId, moduleName, vectorName) VALUES (9, 2, 'm', 'endToEndDelay:vector');
        INSERT INTO vectorData VALUES (9, 0, 500, 2), (9, 0, 1500, NULL), (9, 0, 2500, 4), (9, 0, 3000, 9e9);";
    writer.execute_batch(second_run).unwrap();
    let before = std::fs::read(&path).unwrap();
    let figures =
        get("value.count value.non_finite", &path, &["--name", "endToEndDelay", "--until", "3"]);
    assert_eq!(figures[2..], [2.0, 1.0]);
    assert_close(get("delay.mean", &path, &[])[0], TWIN_MEAN, 1e-12);
    assert!(std::fs::read(&path).unwrap() == before);
}

#[test]
fn an_export_gives_the_results_of_its_source() {
    assert_alike(
        &results(&omnetpp("odd.csv.xz"), "vectors"),
        &results(&omnetpp("odd.vec"), "vectors"),
    );
    for key in ["scalars", "statistics", "parameters"] {
        assert_alike(&results(&omnetpp("twin.csv.xz"), key), &results(&omnetpp("twin.sca"), key));
    }
    let six_runs = results(&omnetpp("appended.sca.xz"), "scalars");
    assert_eq!(six_runs.as_array().unwrap().len(), 6);
    assert_alike(&results(&omnetpp("appended.csv.xz"), "scalars"), &six_runs);
}

#[test]
fn rows_of_an_export_may_be_longer_than_any_line_but_must_be_whole() {
    let numbers = (1..=500_000).map(|number| number.to_string()).collect::<Vec<_>>().join(" ");
    let text = format!(
        "run,type,module,name,attrname,attrvalue,vectime,vecvalue\nr,vector,m,x,,,\"{numbers}\",\"{numbers}\"\n"
    );
    let figures = ["get", "value.count", "value.mean", "--max-line", "1000"];
    assert_eq!(simtail_on(&text, &figures).numbers(), [500_000.0, 250_000.5]);
    // Cut within the last number, and well before it.
    for cut in [4, 1000] {
        simtail_on(&text[..text.len() - cut], &figures)
            .says(2, &["line 2", "export the file again"]);
    }
}

#[test]
fn filters_select_by_every_field() {
    let (vectors, scalars) = (omnetpp("twin.vec.xz"), omnetpp("twin.sca"));
    let filter = |file: &str, expression| names(file, &["--filter", expression]);
    assert_eq!(
        filter(&vectors, "module =~ *sink AND NOT \"*(packetBytes)\""),
        ["endToEndDelay:vector"]
    );
    assert_eq!(
        filter(&vectors, "attr:unit =~ pk OR name(busy*)"),
        ["queueLength:vector", "busy:vector"]
    );
    let of_run = "busy* and runattr:configname =~ Twin and config:sim-time-limit =~ 1500s \
                  and run =~ Twin-0-* and file =~ *twin.vec.xz";
    assert_eq!(filter(&vectors, of_run), ["busy:vector"]);
    assert_eq!(filter(&scalars, "type =~ statistics"), ["endToEndDelay:stats"]);
    simtail(&[&vectors, "--filter", "itervar:load =~ 1"]).says(3, &["none of its 5 vectors"]);
    simtail(&[&vectors, "--filter", "a AND"])
        .says(2, &["--filter: at the end, expected a pattern"]);
}

#[test]
fn a_current_index_spares_the_other_vectors_and_any_other_is_ignored() {
    let scratch = Scratch::new();
    // A sample of the delays in the block of vector 0 shows whether that block is read.
    let text = fixture_text("omnetpp/twin.vec.xz").replacen("\n0\t8\t", "\n3\t8\t", 1);
    let path = scratch.write("twin.vec", &text);
    let index = fixture_text("omnetpp/twin.vci");
    let run_with = |index: &str, modified| {
        scratch.write("twin.vci", index);
        let file = File::options().write(true).open(&path).unwrap();
        file.set_modified(UNIX_EPOCH + Duration::from_secs(modified)).unwrap();
        simtail(&[&path, "--name", "endToEndDelay", "--format", "json"]).run()
    };
    let count = |run: &Value| run["vectors"][0]["value"]["count"].as_u64().unwrap();
    let (current, stale) = (run_with(&index, 1_797_729_953), run_with(&index, 1_797_729_954));
    assert_eq!([count(&current), count(&stale)], [1481, 1482]);
    assert_close(current["vectors"][0]["value"]["mean"].clone(), TWIN_MEAN, 1e-12);
    assert_eq!([&current["start"], &current["end"]], [&stale["start"], &stale["end"]]);
    let unfinished = index.replace("file 232163 1797729953", "");
    let misplaced = index.replace("\t62710 ", "\t62711 ");
    for index in [unfinished, misplaced, index.replace("232163", "232164")] {
        assert_eq!(count(&run_with(&index, 1_797_729_953)), 1482);
    }
    assert_eq!(scratch.folder().read_dir().unwrap().count(), 2);
}

#[test]
fn a_folder_means_the_result_files_that_the_question_is_about() {
    let scratch = Scratch::new();
    let folder = scratch.path("");
    simtail(&[&folder]).says(2, &["this folder holds no"]);
    for name in ["twin.vec.xz", "twin.sca", "twin.vci", "chain.elog.xz"] {
        std::fs::copy(omnetpp(name), scratch.path(name)).unwrap();
    }
    scratch.write("twin.vec", fixture_text("omnetpp/twin.vec.xz"));
    scratch.write("._twin.vec", "\0");
    scratch.write("notes.txt", "1\n");
    assert_eq!(
        simtail(&["list", &folder, "--format", "json"]).json()["runs"].as_array().unwrap().len(),
        3
    );
    assert_eq!(get("delay.count", &folder, &[]), [1481.0]);
    assert_eq!(get("value.mean", &folder, &["--name", "endToEndDelay:mean"]), [TWIN_MEAN]);
    assert_eq!(get("sent", &folder, &["--sink", "sink?"]), [976.0]);
}
