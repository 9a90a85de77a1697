//! Every text format as people save it, and files that are something else.

use std::io::{Read, Write};

use serde_json::{Value, json};

use crate::support::{Scratch, fixture_text, simtail, simtail_on};

const CONSOLE: &str = "num_nodes is set 9\nINITIALIZE THE LIST xListHead\nchannel.cc:sendUp - Calc \
    highestAntennaZ_ and distCST_\n** Event #256   t=1.5   Elapsed: 0.01s (0m 00s)  15% completed\n     \
    Speed:     ev/sec=0   simsec/sec=0\nrun finished without errors\nEnd.\n";

/// Each text with the options that it needs.
fn samples() -> Vec<(String, &'static [&'static str])> {
    let head = |name| fixture_text(name).split_inclusive('\n').take(700).collect::<String>();
    let rows = (0..50).map(|row| format!("{row} {}.5\n", row * 7 % 11));
    vec![
        (head("ns2/dumbbell_short.tr"), &[]),
        (head("ns2/aodv_old.tr.xz"), &[]),
        (head("ns2/aodv_new.tr.xz"), &[]),
        (head("ns2/aodv_tagged.tr.xz"), &[]),
        // A cut one would not do: a blank last line shows that the run has ended.
        (fixture_text("omnetpp/unbuffered.vec"), &[]),
        (head("omnetpp/twin.sca"), &[]),
        (head("omnetpp/duplicates.elog.xz"), &["--sink", "sink?"]),
        (format!("time delay\n{}", rows.collect::<String>()), &[]),
    ]
}

fn runs(outcome: crate::support::Outcome) -> Value {
    let mut runs = outcome.json()["runs"].take();
    for run in runs.as_array_mut().unwrap() {
        (run["source"], run["layouts"]) = (Value::Null, Value::Null);
    }
    runs
}

/// Asserts that what `save` makes of each sample gives the same result, as a file and piped.
fn assert_harmless(save: impl Fn(&str) -> Vec<u8>) {
    let scratch = Scratch::new();
    for (text, options) in samples() {
        let options = [&["--format", "json"], options].concat();
        let (clean, saved) = (runs(simtail_on(&text, &options)), save(&text));
        let file = scratch.write("saved", &saved);
        let start = text.lines().next().unwrap();
        assert!(runs(simtail_on(&saved, &options)) == clean, "piped: {start}");
        assert!(runs(simtail(&[&options[..], &[&file]].concat())) == clean, "file: {start}");
    }
}

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

fn all_of(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn utf_16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

#[test]
fn line_ends_and_encodings_change_nothing() {
    assert_harmless(|text| text.replace('\n', "\r\n").into());
    assert_harmless(|text| text.replace('\n', "\r").into());
    assert_harmless(|text| format!("\u{feff}{text}").into());
    assert_harmless(|text| {
        utf_16(&format!("\u{feff}{}", text.replace('\n', "\r\n")), u16::to_le_bytes)
    });
    assert_harmless(|text| gzip(&utf_16(text, u16::to_be_bytes)));
}

#[test]
fn blanks_change_nothing() {
    let tabs_outside_quotes = |line: &str| match line.contains('"') {
        true => line.to_owned(),
        false => line.replace(' ', "\t"),
    };
    assert_harmless(|text| {
        text.split_inclusive('\n').map(tabs_outside_quotes).collect::<String>().into()
    });
    assert_harmless(|text| format!("  {}", text.replace('\n', " \n\n\t ")).into());
}

#[test]
fn a_title_and_console_output_change_nothing() {
    assert_harmless(|text| format!("Results of run 3, 10 nodes\n\n{text}").into());
    assert_harmless(|text| {
        let (start, rest) = text.split_at(text[..text.len() / 2].rfind('\n').unwrap() + 1);
        format!("{CONSOLE}{start}{CONSOLE}{rest}{CONSOLE}").into()
    });
}

#[test]
fn compression_changes_nothing() {
    assert_harmless(|text| text.as_bytes().chunks(1001).flat_map(gzip).collect());
    assert_harmless(|text| all_of(liblzma::read::XzEncoder::new(text.as_bytes(), 0)));
    assert_harmless(|text| {
        all_of(bzip2::read::BzEncoder::new(text.as_bytes(), bzip2::Compression::fast()))
    });
}

#[test]
fn joined_runs_stay_apart_even_with_a_byte_order_mark_each() {
    let simulators = samples().into_iter().filter(|(text, _)| !text.starts_with("time"));
    for (text, options) in simulators {
        let options = [&["--format", "json"], options].concat();
        let plain = runs(simtail_on(text.repeat(2), &options));
        assert_eq!(plain.as_array().unwrap().len(), 2);
        assert!(plain[0]["total"] == plain[1]["total"]);
        assert!(
            runs(simtail_on(format!("\u{feff}{text}").repeat(2), &options)) == plain,
            "{}",
            &text[..20]
        );
    }
    assert_eq!(simtail_on("\u{feff}1\n\u{feff}3\n", &["get", "value.mean"]).numbers(), [2.0]);
}

#[test]
fn latin_1_names_read_as_in_utf_8() {
    let run = simtail_on(
        b"vector 0 n\xe9t d\xe9lai TV\n0 1 2\n",
        &["--name", "délai", "--format", "json"],
    )
    .run();
    assert_eq!(run["vectors"][0]["module"], json!("nét"));
}

#[test]
fn cut_compressed_data_gives_the_results_so_far_and_corrupt_data_none() {
    // The first is over before its format is certain.
    for rows in [2_000, 200_000] {
        let packed = gzip((1..=rows).map(|row| format!("{row}\n")).collect::<String>().as_bytes());
        let figures = ["get", "value.count", "value.max"];
        let so_far =
            simtail_on(&packed[..packed.len() / 2], &figures).says(0, &["stops early"]).numbers();
        assert!(so_far[0] == so_far[1] && so_far[0] > f64::from(rows / 3));
        let mut corrupt = packed.clone();
        corrupt[packed.len() - 6] ^= 1;
        assert_eq!(simtail_on(corrupt, &figures).says(2, &["corrupt"]).stdout, "");
    }
    simtail_on(&gzip(b"1\n")[..8], &[]).says(2, &["stops before"]);
}

#[test]
fn other_files_are_named_for_what_they_are() {
    let tar =
        [&[b'x'; 100][..], &[0; 157], b"ustar\0\n+ 1 0 1 cbr 500 ------- 0 0.0 1.0 0 0\n"].concat();

    for (bytes, kind) in [
        (b"PK\x03\x04\x14\0\0\0".to_vec(), "a zip archive"),
        (tar, "a tar archive"),
        (fixture_text("ns2/scenarios/dumbbell.tcl").into_bytes(), "a Tcl script"),
        (fixture_text("omnetpp/twin.vci").into_bytes(), "the index (.vci)"),
    ] {
        simtail_on(bytes, &[]).says(2, &[kind]);
    }
}
