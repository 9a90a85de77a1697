//! The library's functions for finished traces.

use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;

use crate::error::Result;
use crate::model::{Figure, Run};
use crate::options::Options;
use crate::request::{Answer, Request};
use crate::saved::{self, Saver, Summary};
use crate::series::{Kind, Row};
use crate::source::Source;
use crate::study::{Compared, Replicated, Study};
use crate::warning::Warning;

/// Analyses the trace that `reader` gives, in any format and compression that simtail reads. The
/// reader may be borrowed, as for [`Source::reader`].
///
/// # Errors
/// If the input cannot be read or is in no known format, or if no run has anything to report.
pub fn analyse(reader: impl Read + Send, options: &Options) -> Result<Vec<Run>> {
    describe(Source::reader("input", reader), options)
}

/// Like [`analyse`], and faster on an uncompressed file, which several threads then read.
///
/// # Errors
/// As for [`analyse`].
pub fn analyse_file(path: impl AsRef<Path>, options: &Options) -> Result<Vec<Run>> {
    describe(path.into(), options)
}

fn describe(source: Source<'_>, options: &Options) -> Result<Vec<Run>> {
    let summaries = summarise(source, options)?;
    let runs = Vec::from_iter(summaries.iter().map(|summary| summary.describe(&options.inference)));
    Ok(Answer::from(runs).into_result()?.0)
}

/// What the command reads when it is given `paths`: of a folder the files that `figures` and the
/// options are about, and as one source the files that are parts of one run.
///
/// ```
/// let options = simtail::Options::default();
/// let sources = simtail::sources(&["fixtures/ns3/dumbbell_ends.pcap"], &[], &options)?;
/// assert_eq!(sources.len(), 1);
/// # Ok::<(), simtail::Error>(())
/// ```
///
/// # Errors
/// If a folder cannot be opened, or holds no such file.
pub fn sources(
    paths: &[impl AsRef<Path>],
    figures: &[Figure],
    options: &Options,
) -> Result<Vec<Source<'static>>> {
    let (traces, _) =
        Request::new(paths, Study::new(figures.to_vec()), options.clone()).traces()?;
    Ok(traces.into_iter().map(Source::of).collect())
}

/// Reads a trace, or opens a saved summary, and gives a summary of each run in it.
///
/// ```
/// let mut options = simtail::Options::default();
/// let summaries = simtail::summarise("fixtures/ns2/dumbbell.tr.gz", &options)?;
///
/// // Percentiles and confidence can be chosen after the pass.
/// options.set("quantiles", "100")?;
/// let run = summaries[0].describe(&options.inference);
/// assert_eq!(run.value(&"delay.p100".parse()?)?, run.value(&"delay.max".parse()?)?);
/// # Ok::<(), simtail::Error>(())
/// ```
///
/// # Errors
/// If the input cannot be read or is in no known format, if the options do not apply to it, or if
/// it is a saved summary that cannot answer for them.
pub fn summarise<'a>(source: impl Into<Source<'a>>, options: &Options) -> Result<Vec<Summary>> {
    options.check_for_one_run()?;
    source.into().read(|input, progress| saved::load(input, options, progress))
}

/// Writes `summaries` to a file that every function here, and the command, takes in place of the
/// trace. The file appears whole or not at all.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("out.simtail");
/// let options = simtail::Options::default();
/// simtail::save(&path, &simtail::summarise("fixtures/ns2/dumbbell.tr.gz", &options)?)?;
/// assert_eq!(simtail::analyse_file(&path, &options)?[0].flows[0].sent, 252);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If it cannot be written, if `path` holds anything but an earlier summary, if no run has
/// anything to report, or if `summaries` were read from `path` with options that select from it.
pub fn save(path: impl AsRef<Path>, summaries: &[Summary]) -> Result<()> {
    Saver::save(&saved::destination(path.as_ref(), "simtail")?, summaries, None)
}

/// Hands `on_row` the figures of each window of time, each sample, or each step of a
/// distribution, while the trace is read. Without `figures` the rows have the usual ones.
///
/// It returns the doubts about the rows, or none if `on_row` breaks, which ends the pass.
///
/// ```
/// use std::ops::ControlFlow;
/// use simtail::series::Kind;
///
/// let mut options = simtail::Options::default();
/// options.set("every", "500ms")?.set("src", "2.0")?;
/// let (trace, mut delivered) = ("fixtures/ns2/dumbbell.tr.gz", 0.0);
/// simtail::series(trace, Kind::Windows, &["delivered".parse()?], &options, |row| {
///     delivered += row.get("delivered").and_then(|cell| cell.number()).unwrap_or(0.0);
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(delivered, 237.0);
/// # Ok::<(), simtail::Error>(())
/// ```
///
/// # Errors
/// As for [`summarise`], or if no run has one of the figures.
pub fn series<'a>(
    source: impl Into<Source<'a>>,
    kind: Kind,
    figures: &[Figure],
    options: &Options,
    on_row: impl FnMut(Row<'_>) -> ControlFlow<()>,
) -> Result<Vec<Warning>> {
    let sink = &mut { on_row };
    let answer = Answer::of(|remarks| {
        crate::series::write(source.into(), kind, figures, options, sink, &mut remarks.warnings)
    });
    Ok(answer.unless_closed().into_result()?.1)
}

/// Like [`series()`], for the files and folders in `paths`. Several files, or any with a
/// [`pattern`](Study::pattern), are runs that are grouped as by [`replicate`]. Each configuration then gets
/// the mean over its runs with an interval in each window, or the distribution of all its runs.
///
/// ```
/// use std::ops::ControlFlow;
/// use simtail::{series::Kind, study::Study};
///
/// let mut study = Study::new(["throughput.overall".parse()?]);
/// study.pattern = Some("{protocol}-s{seed}.tr".parse()?);
/// let mut most_runs = 0.0_f64;
/// simtail::series_of_runs(&["fixtures/studies/protocols"], Kind::Windows, &study, &Default::default(), |row| {
///     most_runs = most_runs.max(row.get("throughput.overall.n").and_then(|cell| cell.number()).unwrap_or(0.0));
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(most_runs, 10.0);
/// # Ok::<(), simtail::Error>(())
/// ```
///
/// # Errors
/// As for `series` and `replicate`, or if samples are asked of several runs.
pub fn series_of_runs(
    paths: &[impl AsRef<Path>],
    kind: Kind,
    study: &Study,
    options: &Options,
    on_row: impl FnMut(Row<'_>) -> ControlFlow<()>,
) -> Result<Vec<Warning>> {
    Ok(Request::new(paths, study.clone(), options.clone()).series(kind, on_row).into_result()?.1)
}

/// The mean of each figure over the independent runs of each configuration, with its interval.
/// `paths` are traces, saved summaries, or folders of them.
///
/// ```
/// use simtail::study::Study;
///
/// let mut study = Study::new(["delivery.ratio".parse()?]);
/// study.pattern = Some("{protocol}-s{seed}.tr".parse()?);
/// let result = simtail::replicate(&["fixtures/studies/protocols"], &study, &Default::default())?;
/// let aodv = &result.groups[0];
/// assert_eq!((&*aodv.label, aodv.figures[0].n), ("protocol=aodv", 10));
/// assert!(aodv.figures[0].low < aodv.figures[0].mean);
/// # Ok::<(), simtail::Error>(())
/// ```
///
/// # Errors
/// If any file cannot be used, since leaving it out could bias the result, or if no run has one of
/// the figures.
pub fn replicate(
    paths: &[impl AsRef<Path>],
    study: &Study,
    options: &Options,
) -> Result<Replicated> {
    Ok(Request::new(paths, study.clone(), options.clone()).replicate().into_result()?.0)
}

/// The differences between configurations, with intervals and a verdict. Runs that share their
/// seeds are paired.
///
/// ```
/// use simtail::study::{Pairing, Study, Verdict};
///
/// let mut options = simtail::Options::default();
/// options.set("scalar", "endToEndDelay:mean")?;
/// let mut study = Study::new(["value.mean".parse()?]);
/// study.baseline = Some("0.5".into());
/// let result = simtail::compare(&["fixtures/studies/study"], &study, &options)?;
/// let slower = &result.comparisons[0];
/// assert_eq!((slower.method, slower.verdict), (Pairing::Welch, Verdict::Higher));
/// # Ok::<(), simtail::Error>(())
/// ```
///
/// # Errors
/// As for [`replicate`], or if there is only one configuration.
pub fn compare(paths: &[impl AsRef<Path>], study: &Study, options: &Options) -> Result<Compared> {
    Ok(Request::new(paths, study.clone(), options.clone()).compare().into_result()?.0)
}
