//! From what is asked for to the pass that gives its rows.

use super::distribution::distributions;
use super::samples::SampleRows;
use super::windows::WindowRows;
use super::{Output, Sink};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::model::{Figure, Run};
use crate::options::Options;
use crate::pipeline::{self, Beside, Observer};
use crate::saved::{self, Summary};
use crate::selection::Needs;
use crate::source::Source;
use crate::stats::Estimator;
use crate::warning::Warning;

pub(crate) const NO_SAMPLES: &str =
    "a saved summary has no samples over time; use --cdf, or name the trace";

/// What a row stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A window of [`every`](Options::every); with [`by`](Options::by), one flow, vector, link or
    /// node in it.
    #[default]
    Windows,
    /// A delivered packet, or a recorded sample.
    Samples,
    /// A step of the cumulative distribution of each figure's series.
    Cdf,
}

/// Writes the rows of `source` to `sink`, and adds the doubts about them to `warnings`. Without
/// figures, they have the usual ones. It fails if there is no row, or a column has no value in any.
pub(crate) fn write(
    source: Source<'_>,
    kind: Kind,
    figures: &[Figure],
    options: &Options,
    sink: &mut dyn Sink,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let (by, path) = (options.by, source.path().to_owned());
    let options = &options_of_pass(kind, figures, options)?;
    let (summaries, mut out) = source.read(|input, progress| {
        let input = if kind == Kind::Cdf { input } else { input.promptly() };
        let mut out = Output::new(sink, input.is_live());
        let summaries = match kind {
            Kind::Cdf => saved::load(input, options, progress),
            Kind::Samples => {
                read(input, options, &mut SampleRows::new(figures, options, &mut out)?, progress)
            }
            Kind::Windows => read(
                input,
                options,
                &mut WindowRows::new(figures, by, options, &mut out)?,
                progress,
            ),
        };
        // The rows before a fault in the input are not lost.
        let released = out.release();
        Ok((summaries?, released.map(|()| out)?))
    })?;
    let runs = Vec::from_iter(summaries.iter().map(Summary::run));
    if kind == Kind::Cdf {
        let pairs: Vec<_> = summaries.iter().map(|summary| &summary.state).zip(&runs).collect();
        distributions(&pairs, figures, by, &mut out).map_err(|error| error.in_file(&path))?;
    }

    let usual = match kind {
        Kind::Windows => WindowRows::usual_figures(options.grouping()),
        _ => Figure::several("delay.mean"),
    };
    let (asked, mut own) = (if figures.is_empty() { &usual } else { figures }, Vec::new());
    let mut inherited = summaries.first().and_then(|first| first.inherited.clone());
    for run in &runs {
        let all = inherited.take().into_iter().chain(run.warnings_about_values(asked));
        own.extend(all.map(|warning| warning.at(&run.title(runs.len() > 1))));
    }
    // A sample is there whichever figure was named, unless that is withheld.
    let needs_figures = kind != Kind::Samples || !out.reasons.is_empty();
    let needed = if !out.has_values {
        asked
    } else if needs_figures {
        figures
    } else {
        &[]
    };
    let mut failure = out.failure.map(|failure| failure.in_file(&path));
    failure =
        failure.or_else(|| empty_reason(&runs, needed, by.is_some() || kind == Kind::Samples));
    if !out.has_rows {
        let reason = "it has no samples over time of what was asked for";
        failure.get_or_insert_with(|| Error::nothing(reason).in_file(&path));
    }
    let is_said = |reason: &&String| {
        let texts = own.iter().map(|warning| &*warning.message);
        texts.chain(failure.iter().map(Error::cause)).any(|text| text.ends_with(*reason))
    };
    let withheld = out.reasons.iter().filter(|reason| !is_said(reason));
    out.warnings.extend(withheld.map(|reason| Warning::of_withheld(reason)));
    let source = runs.first().map_or("", |run| &run.source);
    own.extend(out.warnings.into_iter().map(|warning| warning.at(source)));
    warnings.append(&mut own);
    failure.map_or(Ok(()), Err)
}

/// Refuses what no input could give rows for.
pub(crate) fn check(kind: Kind, figures: &[Figure], options: &Options) -> Result<()> {
    if options.input.columns.weight.is_some() {
        return Err(Error::invalid(
            "`series` cannot weigh samples; leave out --weight, or use `get`",
        ));
    }
    if kind == Kind::Cdf && options.estimator == Estimator::P2 {
        return Err(Error::invalid("P2 keeps no distribution; leave out --estimator p2"));
    }
    match figures.iter().find(|figure| kind == Kind::Cdf && figure.series().is_none()) {
        Some(figure) => Err(Error::invalid(format!(
            "{figure} has no distribution; name a series such as delay or jitter"
        ))),
        None => Ok(()),
    }
}

fn options_of_pass(kind: Kind, figures: &[Figure], options: &Options) -> Result<Options> {
    let usual = WindowRows::usual_figures(options.grouping());
    let mut options = options.for_figures(if figures.is_empty() { &usual } else { figures })?;

    check(kind, figures, &options)?;
    // Without figures, what the vectors hold decides which series are wanted.
    let needs = options.clone().only_for(figures).needs;
    options.needs =
        if figures.is_empty() { Needs { each_row: needs.each_row, ..Needs::all() } } else { needs };
    options.needs.each_row |= kind == Kind::Samples;
    Ok(options)
}

fn read(
    mut input: Input,
    options: &Options,
    rows: &mut dyn Observer,
    progress: &mut dyn Observer,
) -> Result<Vec<Summary>> {
    if saved::starts(&mut input).map_err(|error| error.in_file(&input.name))? {
        return Err(Error::invalid(NO_SAMPLES).in_file(&input.name));
    }
    let runs = pipeline::summarise(input, options, &mut Beside(rows, progress))?;
    Ok(Summary::of_runs(runs, options))
}

/// Why a column is empty throughout: no run knows its figure.
fn empty_reason(runs: &[Run], figures: &[Figure], has_rows: bool) -> Option<Error> {
    if runs.iter().all(|run| run.empty_reason().is_some()) {
        return runs.first()?.empty_reason();
    }
    if runs.iter().all(|run| run.vectors.is_empty() && !run.scalars.is_empty()) {
        let reason = "scalars have no course over time; name the run's .vec";
        return Some(Error::nothing(reason).in_file(&runs[0].source));
    }
    let in_run = |run: &Run, figure: &Figure| {
        let mut rows = if has_rows { run.rows(figure) } else { Vec::new() };
        let first = rows.pop().map_or_else(|| run.pooled(figure), Ok);
        let known = |row| match figure.withheld_in(row) {
            Some(_) => figure.value_in(row).map(drop),
            None => figure.estimate_in(row).map(drop),
        };
        let error = first.and_then(known).err()?;
        rows.iter().all(|&row| known(row).is_err()).then(|| error.in_file(&run.source))
    };
    figures.iter().find_map(|figure| {
        runs.iter().map(|run| in_run(run, figure)).collect::<Option<Vec<_>>>()?.pop()
    })
}
