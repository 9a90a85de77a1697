//! Figures over time, samples and distributions.

use std::ops::ControlFlow;

use simtail::series::{Cell, Kind};
use simtail::{ErrorKind, Options, Source};

use crate::{DUMBBELL, figure, fixture, options};

/// Delays of 0.25, 0.5 and 0.125 s, which end at 1.25, 1.75 and 3.125 s.
const TRACE: &str = "\
+ 1 0 1 cbr 100 ------- 0 0.0 1.0 0 0
r 1.25 0 1 cbr 100 ------- 0 0.0 1.0 0 0
+ 1.25 0 1 cbr 100 ------- 0 0.0 1.0 1 1
r 1.75 0 1 cbr 100 ------- 0 0.0 1.0 1 1
+ 3 0 1 cbr 100 ------- 0 0.0 1.0 2 2
r 3.125 0 1 cbr 100 ------- 0 0.0 1.0 2 2
";

fn rows(kind: Kind, figures: &[&str], columns: [&str; 2]) -> Vec<[Option<f64>; 2]> {
    let (figures, mut rows) = (Vec::from_iter(figures.iter().copied().map(figure)), Vec::new());
    let source = Source::reader("trace", TRACE.as_bytes());
    let warnings = simtail::series(source, kind, &figures, &Options::default(), |row| {
        rows.push(columns.map(|column| row.get(column).unwrap().number()));
        ControlFlow::Continue(())
    });
    assert_eq!(warnings, Ok(Vec::new()));
    rows
}

#[test]
fn windows_samples_and_steps_come_as_rows() {
    let windows = rows(Kind::Windows, &["delay.mean"], ["time", "delay.mean"]);
    assert_eq!(windows, [[Some(1.0), Some(0.375)], [Some(2.0), None], [Some(3.0), Some(0.125)]]);
    let samples = rows(Kind::Samples, &[], ["delay", "jitter"]);
    assert_eq!(samples, [[Some(0.25), None], [Some(0.5), Some(0.25)], [Some(0.125), Some(0.375)]]);
    let steps = rows(Kind::Cdf, &[], ["value", "cdf"]);
    assert_eq!(
        steps,
        [[0.125, 1.0 / 3.0], [0.25, 2.0 / 3.0], [0.5, 1.0]].map(|step| step.map(Some))
    );
}

#[test]
fn a_break_ends_the_pass_and_a_figure_that_no_run_has_is_an_error() {
    let (mut calls, by_flow) = (0, options(&[("by", "flow"), ("src", "4.0")]));
    let result = simtail::series(fixture(DUMBBELL), Kind::Windows, &[], &by_flow, |row| {
        calls += 1;
        assert_eq!(row.get("src"), Some(Cell::Text("4.0")));
        ControlFlow::Break(())
    });
    assert_eq!((result, calls), (Ok(Vec::new()), 1));
    let level = [figure("level.mean")];
    let result = simtail::series(fixture(DUMBBELL), Kind::Windows, &level, &by_flow, |_| {
        ControlFlow::Continue(())
    });
    assert_eq!(result.unwrap_err().kind(), ErrorKind::NothingToReport);
}
