//! What a report is about: the runs of one file, or a study of several.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use super::{Answer, Remarks, Request};
use crate::error::Result;
use crate::files::Purpose;
use crate::input::Trace;
use crate::model::timeline::{TimelineRecorder, Timelines};
use crate::model::{Basis, Figure, Run};
use crate::options::Options;
use crate::warning::{Warning, WarningCode};

use crate::pipeline::Beside;
use crate::saved::{self, Summary};

use crate::study::{self, Compared, Curves, Keep, Replicated, Study, StudyRuns};

/// What a study shows of its runs, as far as they have them, when no figure is named.
const USUAL_FIGURES: [&str; 6] =
    ["delay.mean", "delay.p99", "throughput.overall", "loss.ratio", "level.mean", "value.mean"];
/// The last so many of them stand in, one for the other, only where there is none of the rest.
const STAND_INS: usize = 2;

/// A file of more runs than this is a study.
const MOST_RUNS: usize = 6;

/// Without a baseline, all pairs are compared only among so many configurations.
const MOST_COMPARED: usize = 24;

/// What a report shows.
pub(crate) enum Contents {
    /// The first runs of a file.
    Runs(Vec<ShownRun>),
    Study(Replicated, Option<Box<Compared>>, Vec<Curves>),
}

/// A run with its figures over time, which a saved summary lacks.
pub(crate) struct ShownRun {
    pub(crate) title: String,
    pub(crate) run: Run,
    pub(crate) basis: Basis,
    pub(crate) options: Arc<Options>,
    pub(crate) timelines: Option<Timelines>,
}

impl Request {
    /// What a report shows; `None` if there is nothing. A study without figures gets the usual
    /// ones. `check` sees the traces before the long work.
    pub(crate) fn report(
        &self,
        check: impl FnOnce(&[Trace]) -> Result<()>,
    ) -> Answer<Option<Contents>> {
        Answer::of(|remarks| {
            let (_, options) = self.study.prepare(&self.options, false)?;
            let traces = self.study.select(&self.paths, &options, Purpose::Study)?;
            check(&traces)?;
            match &traces[..] {
                [trace] => self.of_file(trace, true, remarks),
                _ => self.of_study(&traces, remarks),
            }
        })
    }

    fn of_file(
        &self,
        path: &Trace,
        can_be_study: bool,
        remarks: &mut Remarks,
    ) -> Result<Option<Contents>> {
        let figures = &self.study.figures;
        let options = self.options.for_figures(figures)?;
        let mut recorder = TimelineRecorder::new(&options, MOST_RUNS);
        let summaries = self.source(path).read(|input, progress| {
            saved::load(input, &options, &mut Beside(&mut recorder, progress))
        })?;
        let (count, has_samples) =
            (summaries.len(), summaries.iter().any(|summary| summary.state.span.is_some()));
        let is_study = count > MOST_RUNS || count > 1 && !(has_samples && figures.is_empty());
        if is_study && can_be_study && path.path.is_file() {
            return self.of_study(std::slice::from_ref(path), remarks);
        }
        if count > MOST_RUNS {
            let message = format!(
                "the report shows the first {MOST_RUNS} of {count} runs; name a file to get a study"
            );
            remarks.warnings.push(Warning::new(WarningCode::LeftOut, message));
        }
        let mut timelines = recorder.finished.into_iter();
        let show = |summary: Summary| {
            let run = summary.run();
            let (title, basis, options) =
                (run.title(count > 1), summary.state.into(), summary.options);
            ShownRun { title, run, basis, options, timelines: timelines.next() }
        };
        let mut runs = Vec::from_iter(summaries.into_iter().take(MOST_RUNS).map(show));
        remarks.add_runs(runs.iter().map(|shown| &shown.run), &[]);
        runs.retain(|shown| shown.run.empty_reason.is_none());
        Ok((!runs.is_empty()).then_some(Contents::Runs(runs)))
    }

    fn of_study(&self, paths: &[Trace], remarks: &mut Remarks) -> Result<Option<Contents>> {
        let folders: BTreeSet<_> = paths.iter().map(|path| path.path.parent()).collect();
        let has_baseline = self.study.baseline.is_some();
        let to_compare = has_baseline || paths.len() == 2 || folders.len() > 1;
        let mut asked = Study { keep: Keep::Plots, ..self.study.clone() };
        if asked.figures.is_empty() {
            // Only the delays are sure to be series.
            let count =
                if asked.steady || self.options.auto_warmup { 2 } else { USUAL_FIGURES.len() };
            asked.figures.extend(USUAL_FIGURES[..count].iter().copied().filter_map(Figure::named));
        }
        let (mut study, mut options) = asked.prepare(&self.options, to_compare)?;
        // Nobody asked for the usual figures, so they make no delay of what is selected.
        options.asks_delay &= !self.study.figures.is_empty();
        let mut gathered = self.gather(paths, &study, &options, &mut remarks.failures)?;
        let runs: Vec<_> = gathered.groups.iter().flat_map(|group| &group.runs).collect();
        match runs[..] {
            [] => return Ok(None),
            // The files of one run, such as its `.vec` and `.sca`.
            [only] if Path::new(&only.title).is_file() => {
                return self.of_file(&Trace::of_file(&only.title), false, remarks);
            }
            _ => {}
        }
        if self.study.figures.is_empty() {
            keep_known_figures(
                &mut gathered,
                &mut study.figures,
                options.selection.chooses_names(),
            );
        }
        let is_compared = has_baseline || (2..=MOST_COMPARED).contains(&gathered.groups.len());
        let compared =
            is_compared.then(|| study::compare(&gathered, &study, &options)).transpose()?;
        if !is_compared && gathered.groups.len() > MOST_COMPARED {
            let message = "so many configurations are compared only with a --baseline";
            remarks.warnings.push(Warning::new(WarningCode::LeftOut, message));
        }
        let replicated = match &compared {
            Some(compared) => compared.replicated.clone(),
            None => study::replicate(&gathered, &study, &options),
        };
        remarks.add_study(&replicated);
        let curves = Curves::of_study(&gathered, &replicated, &options);
        Ok(Some(Contents::Study(replicated, compared.map(Box::new), curves)))
    }
}

/// Drops the usual figures that no run has.
fn keep_known_figures(gathered: &mut StudyRuns, figures: &mut Vec<Figure>, names_chosen: bool) {
    fn keep<T>(items: &mut Vec<T>, is_kept: &[bool]) {
        let mut is_kept = is_kept.iter();
        items.retain(|_| is_kept.next() == Some(&true));
    }
    let rows = || gathered.groups.iter().flat_map(|group| &group.runs).flat_map(|run| &run.rows);
    let mut is_kept: Vec<_> =
        (0..figures.len()).map(|index| rows().any(|row| row.1[index].is_ok())).collect();
    // A scalar that was chosen by name is shown as itself, even if it is the mean of a delay.
    if let [mean, false, .., true] = &mut is_kept[..] {
        *mean &= !names_chosen;
    }
    let first = is_kept.iter().position(|&is_kept| is_kept).unwrap_or(is_kept.len() - 1);
    is_kept.iter_mut().skip(USUAL_FIGURES.len() - STAND_INS).for_each(|is_kept| *is_kept = false);
    is_kept[first] = true;
    keep(figures, &is_kept);
    for run in gathered.groups.iter_mut().flat_map(|group| &mut group.runs) {
        run.rows.iter_mut().for_each(|row| keep(&mut row.1, &is_kept));
        keep(&mut run.long_runs, &is_kept);
    }
}
