//! Replications and comparisons.

use simtail::study::{Pairing, Study, Verdict};
use simtail::{ErrorKind, Options};

use crate::{assert_close, expected, figure, fixture};

fn protocols(name: &str) -> Study {
    let mut study = Study::new([figure(name)]);
    study.pattern = Some("{protocol}-s{seed}.tr".parse().unwrap());
    study
}

#[test]
fn replications_and_their_paired_difference_match_scipy() {
    let want = expected("studies/protocols/replications.json")["delivery.ratio"].take();
    let (folder, study) = ([fixture("studies/protocols")], protocols("delivery.ratio"));
    let replicated = simtail::replicate(&folder, &study, &Options::default()).unwrap();
    assert_eq!(replicated.groups.len(), 2);
    for group in &replicated.groups {
        let (got, want) = (&group.figures[0], &want["groups"][&group.parameters[0].1]);
        assert_close(got.mean.unwrap(), &want["mean"], 1e-12);
        assert_close(got.mean.unwrap() - got.low.unwrap(), &want["half_width_95"], 1e-9);
    }
    let comparison =
        &simtail::compare(&folder, &study, &Options::default()).unwrap().comparisons[0];
    assert_eq!((comparison.method, comparison.verdict), (Pairing::Paired, Verdict::Lower));
    assert_close(comparison.low.unwrap(), &want["paired"][0], 1e-9);
    assert_close(comparison.high.unwrap(), &want["paired"][1], 1e-9);
}

#[test]
fn no_run_and_no_figure_is_left_out_in_silence() {
    let (folder, options) = (fixture("studies/protocols"), Options::default());
    let error =
        simtail::replicate(&[&folder, "aodv-s11.tr"], &protocols("sent"), &options).unwrap_err();
    assert_eq!(error.path(), Some("aodv-s11.tr".as_ref()));
    let error = simtail::compare(&[&folder], &protocols("level.mean"), &options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NothingToReport);
    assert!(simtail::replicate(&[&folder], &Study::new([]), &options).is_err());
}
