//! What errors and warnings tell a program.

use std::collections::BTreeSet;
use std::error::Error as _;
use std::io::{self, Read};
use std::path::Path;

use simtail::{Options, Source, WarningCode};

use crate::options;

const SEND: &str = "+ 1 0 1 cbr 500 ------- 0 0.0 1.0 0 0\n";

fn kind_of_source(error: &simtail::Error) -> io::ErrorKind {
    error.source().unwrap().downcast_ref::<io::Error>().unwrap().kind()
}

#[test]
fn an_error_has_its_path_line_and_source() {
    let missing = simtail::analyse_file("no/such.tr", &Options::default()).unwrap_err();
    assert_eq!((missing.path(), missing.line()), (Some(Path::new("no/such.tr")), None));
    assert_eq!(kind_of_source(&missing), io::ErrorKind::NotFound);

    let two_flows = format!("{SEND}{}", SEND.replace("cbr", "tcp"));
    let source = Source::reader("two.tr", two_flows.as_bytes());
    let error = simtail::summarise(source, &options(&[("max-series", "1")])).unwrap_err();
    assert_eq!((error.path(), error.line()), (Some(Path::new("two.tr")), Some(2)));
    assert_eq!(error.to_string(), "two.tr: line 2: more than 1 flows; raise `max-series`");
}

struct Failing(fn() -> io::Error);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0())
    }
}

#[test]
fn a_reader_that_fails_or_panics_never_passes_for_one_that_ended() {
    let read =
        |failure| simtail::analyse(SEND.as_bytes().chain(Failing(failure)), &Options::default());
    let error = read(|| io::ErrorKind::ConnectionReset.into()).unwrap_err();
    assert_eq!((error.line(), kind_of_source(&error)), (Some(2), io::ErrorKind::ConnectionReset));
    assert!(std::panic::catch_unwind(|| read(|| panic!("a fault in the reader"))).is_err());
}

#[test]
fn the_manual_lists_exactly_the_warning_codes() {
    let manual = include_str!("../../docs/json.md");
    let table = manual.split("## Warning codes").nth(1).unwrap().split("\n## ").next().unwrap();
    let first_cells = table.lines().filter_map(|line| line.strip_prefix('|')?.split('|').next());
    let listed: BTreeSet<_> =
        first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    assert_eq!(listed, WarningCode::ALL.iter().map(|code| code.name()).collect());
}

#[test]
fn a_summary_is_not_saved_over_by_a_part_of_itself() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut options) = (folder.path().join("run.simtail"), simtail::Options::default());
    let whole = simtail::summarise("fixtures/ns2/dumbbell_short.tr", &options).unwrap();
    simtail::save(&path, &whole).unwrap();
    simtail::save(&path, &simtail::summarise(&path, &options).unwrap()).unwrap();
    let part = simtail::summarise(&path, options.set("src", "2.0").unwrap()).unwrap();
    assert!(simtail::save(&path, &part).unwrap_err().to_string().contains("it is the input"));
}
