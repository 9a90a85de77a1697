//! Selecting, reading, looking figures up, and keeping summaries.

use std::io::Read;
use std::ops::ControlFlow;

use simtail::{ErrorKind, Grouping, Options, Source, Time, WarningCode};

use crate::{DUMBBELL, assert_close, expected, figure, fixture, options, value};

#[test]
fn flows_are_selected_and_grouped() {
    let flows = expected("ns2/dumbbell.expected.json")["flows"].take();
    let run = &simtail::analyse_file(fixture(DUMBBELL), &options(&[("src", "2.0")])).unwrap()[0];
    assert_eq!(value(run, "delivered"), flows[0]["delivered"]);
    assert_close(value(run, "delay.p99"), &flows[0]["delay"]["p99"], 1e-3);

    let mut by_type = options(&[("type", "cbr,tcp")]);
    by_type.by = Some(Grouping::Type);
    let run = &simtail::analyse_file(fixture(DUMBBELL), &by_type).unwrap()[0];
    let rows = run.values(&[figure("sent")]).unwrap();
    assert_eq!(rows.len(), 2);
    for row in rows {
        let of_type = flows.as_array().unwrap().iter().filter(|flow| flow["type"] == row.keys[0].1);
        assert_eq!(row.values, [Some(of_type.map(|flow| flow["sent"].as_f64().unwrap()).sum())]);
    }
}

#[test]
fn every_format_is_read_from_a_path_and_from_a_borrowed_reader() {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("table.csv");
    std::fs::write(&table, "t;x;y\n0;1,5;7\n1;2,5;7\n").unwrap();
    // The vectors' twin in the .sca has the simulator's own count.
    let scalars = std::fs::read_to_string(fixture("omnetpp/twin.sca")).unwrap();
    let count =
        scalars.lines().find_map(|line| line.split_once(" endToEndDelay:count ")).unwrap().1;
    let delays = [("name", "endToEndDelay")];
    let count = count.parse().unwrap();
    for (path, settings, name, want) in [
        (fixture(DUMBBELL), &[("src", "2.1")][..], "sent", 227.0),
        (fixture("omnetpp/twin.vec.xz"), &delays, "delay.count", count),
        (fixture("omnetpp/twin.sqlite.vec.xz"), &delays, "delay.count", count),
        (fixture("omnetpp/twin.csv.xz"), &[("scalar", "endToEndDelay:count")], "value.mean", count),
        (fixture("omnetpp/twin.sca"), &[("scalar", "endToEndDelay:count")], "value.mean", count),
        (fixture("omnetpp/chain.elog.xz"), &[("sink", "**.sink*")], "delivered", 881.0),
        (table.display().to_string(), &[("value", "x"), ("decimal", "comma")], "value.mean", 2.0),
    ] {
        let (options, bytes) = (options(settings), std::fs::read(&path).unwrap());
        let mut rest = &bytes[..];
        for runs in [
            simtail::analyse_file(&path, &options),
            simtail::analyse(Read::by_ref(&mut rest), &options),
        ] {
            assert_eq!(value(&runs.unwrap()[0], name), want, "{path}");
        }
        assert!(rest.is_empty(), "{path}");
    }
}

#[test]
fn a_figure_that_was_not_computed_says_so() {
    let mut options = Options::default();
    let figures = ["delay.p42", "tcp.retransmissions", "link.dropped"].map(figure);
    let run = &simtail::analyse_file(fixture(DUMBBELL), &options).unwrap()[0];
    for figure in &figures {
        assert!(
            run.value(figure).unwrap_err().to_string().contains("Options::require"),
            "{figure}"
        );
        assert_eq!(run.estimate(figure).unwrap_err().kind(), ErrorKind::Invalid);
        options.require(figure);
    }
    let run = &simtail::analyse_file(fixture(DUMBBELL), &options).unwrap()[0];
    assert_eq!(run.values(&figures).unwrap()[0].values[1..], [Some(25.0 + 28.0), Some(80.0)]);
}

#[test]
fn an_estimate_has_its_interval_or_the_reason_for_none() {
    let run = &simtail::analyse_file(fixture(DUMBBELL), &Options::default()).unwrap()[0];
    let loss = run.estimate(&figure("loss.ratio")).unwrap();
    assert_eq!(loss.value, Some(80.0 / 921.0));
    assert!(Some(0.0) < loss.low && loss.low < loss.value && loss.value < loss.high);
    let delay = run.estimate(&figure("delay.steady.mean")).unwrap();
    assert!(delay.value.is_none() && delay.advice.unwrap().contains("too short"));
    assert_eq!(
        run.value(&figure("delay.steady.mean")).unwrap_err().kind(),
        ErrorKind::NothingToReport
    );
}

#[test]
fn a_saved_summary_stands_in_for_its_trace_and_names_what_it_was_saved_with() {
    let folder = tempfile::tempdir().unwrap();
    let (path, cbr) = (folder.path().join("out.simtail"), options(&[("src", "2.0")]));
    simtail::save(&path, &simtail::summarise(fixture(DUMBBELL), &cbr).unwrap()).unwrap();

    let summaries = simtail::summarise(&path, &Options::default()).unwrap();
    let run = summaries[0].describe(&options(&[("quantiles", "95")]).inference);
    let want = &expected("ns2/dumbbell.expected.json")["flows"][0]["delay"]["p95"];
    assert_close(value(&run, "delay.p95"), want, 1e-3);
    assert!(run.warnings.iter().any(|warning| warning.is(WarningCode::SavedOptions)));

    let mut later = cbr;
    later.warmup = Time::from_seconds(2.0);
    assert_eq!(simtail::summarise(&path, &later).unwrap_err().path(), Some(&*path));
}

#[test]
fn saving_replaces_no_trace_and_writes_no_file_without_runs() {
    let folder = tempfile::tempdir().unwrap();
    let (trace, empty) = (folder.path().join("out.tr"), folder.path().join("empty.simtail"));
    let size = std::fs::copy(fixture("ns2/dumbbell_short.tr"), &trace).unwrap();
    let summaries = simtail::summarise(&trace, &Options::default()).unwrap();
    assert!(simtail::save(&trace, &summaries).is_err() && simtail::save(&empty, &[]).is_err());
    assert_eq!((trace.metadata().unwrap().len(), empty.exists()), (size, false));
}

#[test]
fn progress_is_reported_and_can_end_the_pass() {
    let (path, options) =
        (fixture("ns2/dumbbell_short.tr"), options(&[("chunk-size", "4096"), ("threads", "1")]));
    let mut latest = (0, None);
    let source = Source::from(&path).on_progress(|done, all| {
        latest = (done, all);
        if done > 50_000 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let run = simtail::summarise(source, &options).unwrap()[0].describe(&options.inference);
    assert_eq!(latest, (13 * 4096, Some(std::fs::metadata(&path).unwrap().len())));
    assert!((1..104).contains(&run.flows[0].sent));
}

#[test]
fn a_flag_cancels_a_pass_that_is_under_way() {
    use std::sync::atomic::{AtomicBool, Ordering};

    let (mut options, flag) =
        (simtail::Options::default(), std::sync::Arc::<AtomicBool>::default());
    options.set("chunk-size", "4096").unwrap().cancel = Some(flag.clone());
    let source = simtail::Source::from("fixtures/ns2/dumbbell_short.tr").on_progress(|_, _| {
        flag.store(true, Ordering::Relaxed);
        std::ops::ControlFlow::Continue(())
    });
    assert_eq!(
        simtail::summarise(source, &options).unwrap_err().kind(),
        simtail::ErrorKind::Cancelled
    );
}
