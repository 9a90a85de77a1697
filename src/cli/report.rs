//! `simtail report`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::{ComparisonArgs, StudyArgs, optional_figures_and_files};
use super::console::Console;
use super::replicate::{conclude, gather};
use super::save::check_place;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::metrics::timeline::Timelines;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::model::{Figure, Run};
use crate::packets::{Flows, Outcomes};
use crate::pipeline::{Beside, Observer};
use crate::render::Format;
use crate::render::report::{self, Section};
use crate::study::{self, AtomicFile, StudyRuns};

/// What a study shows of its runs, as far as they have them, when no figure is named.
const USUAL_FIGURES: [&str; 5] =
    ["delay.mean", "delay.p99", "throughput.overall", "loss.ratio", "value.mean"];
/// A file of more runs than this is a study.
const MOST_RUNS: usize = 6;
/// Without a baseline, all pairs are compared only among so many configurations.
const MOST_COMPARED: usize = 24;

/// One HTML page with plots, which works offline
///
/// A run gets its figures over time, its distribution and a table of its flows or vectors. Several
/// files are a study, grouped as by `replicate`: each figure is plotted against the parameter, with
/// the differences between the configurations.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "simtail report [OPTIONS] [FIGURE]... <FILE>... -o <OUT.html>",
    mut_arg("format", |format| format.hide(true)),
    mut_arg("words", |words| words.help("For a study the figures, if not the usual ones; then the files")),
    after_help = "\
Examples:
  simtail report out.tr -o out.html
  simtail report out.tr --type cbr --deadline 50ms --svg plots/
  simtail report results/*.vec -o study.html
  simtail report delay.p99 delivery.ratio *.tr --pattern '{protocol}-{nodes}-s{seed}.tr' -o study.html"
)]
pub(super) struct Args {
    /// The page to write; `-` is standard output
    #[arg(short, long, value_name = "OUT.html", required_unless_present = "svg")]
    output: Option<PathBuf>,
    /// Write each plot of the total, or of the study, into this folder as an SVG file
    #[arg(long, value_name = "FOLDER")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
    #[command(flatten)]
    comparison: ComparisonArgs,
}

pub(super) fn run(args: Args, console: &mut Console) -> Result<()> {
    console.quiet = args.study.output.quiet;
    if args.study.output.format != Format::Table {
        return Err(Error::invalid("a report is HTML; leave out --format"));
    }
    let (figures, words) = optional_figures_and_files(&args.study.words)?;
    let paths = args.study.study_of(figures.clone(), &words, false)?.files;
    args.check_places(&paths)?;
    let sections = match &paths[..] {
        [path] => args.of_file(path, &figures, true, console)?,
        _ => args.of_study(&paths, &figures, console)?,
    };
    if sections.is_empty() { Ok(()) } else { args.write(&sections, console) }
}

/// Keeps the timelines of a file's first runs.
struct Recorder {
    current: Timelines,
    blank: Timelines,
    finished: Vec<Timelines>,
}

impl Observer for Recorder {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        self.current.add_outcomes(flows, batch);
        Ok(())
    }

    fn samples(&mut self, vectors: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        self.current.add_samples(vectors, batch);
        Ok(())
    }

    fn run_ended(&mut self, _: &RunSummary) -> Result<()> {
        self.finished.push(std::mem::replace(&mut self.current, self.blank.clone()));
        self.finished.truncate(MOST_RUNS);
        Ok(())
    }
}

impl Args {
    fn page(&self) -> Option<&Path> {
        self.output.as_deref().filter(|&path| path != Path::new("-"))
    }

    /// Fails before the long work. `-o *.tr` must not cost a trace.
    fn check_places(&self, inputs: &[PathBuf]) -> Result<()> {
        if let Some(folder) = &self.svg {
            std::fs::create_dir_all(folder).map_err(|error| {
                Error::invalid(format!("cannot create it: {error}")).at(folder.display())
            })?;
        }
        let Some(page) = self.page() else { return Ok(()) };
        if inputs
            .iter()
            .any(|input| input.is_file() && same_file::is_same_file(page, input).unwrap_or(false))
        {
            return Err(Error::invalid("it is an input; give -o another name").at(page.display()));
        }
        let is_named_html = page.extension().is_some_and(|end| end == "html" || end == "htm");
        check_place(page, if is_named_html { "" } else { report::SIGNATURE }, "`report`")
    }

    fn of_file(
        &self,
        path: &Path,
        figures: &[Figure],
        can_be_study: bool,
        console: &mut Console,
    ) -> Result<Vec<Section>> {
        let options = self.study.analysis.options(figures)?;
        let blank = Timelines::new(&options, self.study.analysis.selection.every.is_some());
        let mut recorder = Recorder { current: blank.clone(), blank, finished: Vec::new() };
        let input = Input::open(path)?;
        let mut bar = console.progress_bar(&input);
        let loaded = study::load(input, &options, &mut Beside(&mut recorder, &mut bar))?;
        drop(bar);
        let has_samples = loaded.iter().any(|run| run.summary.span.is_some());
        let is_study =
            loaded.len() > MOST_RUNS || loaded.len() > 1 && !(has_samples && figures.is_empty());
        if is_study && can_be_study && path.is_file() {
            return self.of_study(&[path.into()], figures, console);
        }
        if loaded.len() > MOST_RUNS {
            console.warn(format_args!(
                "the report shows the first {MOST_RUNS} of {} runs; name a file to get a study",
                loaded.len()
            ));
        }
        let (mut sections, mut empty_reasons) = (Vec::new(), Vec::new());
        let budget = report::BUDGET / loaded.len().clamp(1, MOST_RUNS);
        for (index, one) in loaded.iter().enumerate().take(MOST_RUNS) {
            let options = one.saved_options.with_times(&options);
            let run = Run::describe(&one.summary, &options);
            let title = run.title(loaded.len() > 1);
            console.warn_of(&title, &run.warnings);
            if let Some(empty_reason) = run.empty_reason() {
                empty_reasons.push(empty_reason);
                continue;
            }
            let timelines = recorder.finished.get(index);
            sections.push(report::run::section(
                title,
                (&run, &one.summary),
                timelines,
                &options,
                budget,
            )?);
        }
        for empty_reason in &empty_reasons {
            if sections.is_empty() {
                console.fail(empty_reason)
            } else {
                console.warn(empty_reason)
            }
        }
        Ok(sections)
    }

    fn of_study(
        &self,
        paths: &[PathBuf],
        figures: &[Figure],
        console: &mut Console,
    ) -> Result<Vec<Section>> {
        let comparison = self.comparison.comparison();
        let folders: BTreeSet<_> = paths.iter().map(|path| path.parent()).collect();
        let to_compare = comparison.baseline.is_some() || paths.len() == 2 || folders.len() > 1;
        let mut asked = figures.to_vec();
        if figures.is_empty() {
            // Only the delays are sure to be series.
            let count = if self.study.needs_series() { 2 } else { USUAL_FIGURES.len() };
            asked.extend(USUAL_FIGURES[..count].iter().filter_map(|name| name.parse().ok()));
        }
        let mut study = self.study.study_of(asked, paths, to_compare)?;
        let mut gathered = gather(&study, console)?;
        let runs: Vec<_> = gathered.groups.iter().flat_map(|group| &group.runs).collect();
        match runs[..] {
            [] => return Ok(Vec::new()),
            // The files of one run, such as its `.vec` and `.sca`.
            [only] if Path::new(&only.title).is_file() => {
                return self.of_file(Path::new(&only.title), figures, false, console);
            }
            _ => {}
        }
        if figures.is_empty() {
            keep_known_figures(&mut gathered, &mut study.question.figures);
        }
        let (question, options) = (&study.question, &study.options);
        let compares =
            (2..=MOST_COMPARED).contains(&gathered.groups.len()) || comparison.baseline.is_some();
        let compared = compares
            .then(|| study::compare(&gathered, question, &comparison, options))
            .transpose()?;
        let replicated = match &compared {
            Some(compared) => compared.replicated.clone(),
            None => study::replicate(&gathered, question, options),
        };
        if !compares && gathered.groups.len() > MOST_COMPARED {
            console.warn("so many configurations are compared only with a --baseline");
        }
        if !conclude(&replicated, console) {
            return Ok(Vec::new());
        }
        Ok(vec![report::study::section(&replicated, compared.as_ref())?])
    }

    fn write(&self, sections: &[Section], console: &Console) -> Result<()> {
        if let Some(folder) = &self.svg {
            for (number, section) in (1..).zip(sections) {
                let run = if sections.len() > 1 { format!("run{number}-") } else { String::new() };
                for picture in &section.pictures {
                    let path = folder.join(format!("{run}{}.svg", picture.name));
                    AtomicFile::replace(&path, picture.svg.as_bytes())?;
                }
            }
        }
        let html = report::document(sections)? + "\n";
        match self.page() {
            Some(page) => AtomicFile::replace(page, html.as_bytes()),
            None if self.output.is_some() => console.print(|out| out.write_all(html.as_bytes())),
            None => Ok(()),
        }
    }
}

/// Drops the usual figures that no run has. The last stands in only where there is no other.
fn keep_known_figures(gathered: &mut StudyRuns, figures: &mut Vec<Figure>) {
    fn keep<T>(items: &mut Vec<T>, is_kept: &[bool]) {
        let mut is_kept = is_kept.iter();
        items.retain(|_| is_kept.next() == Some(&true));
    }
    let rows = || gathered.groups.iter().flat_map(|group| &group.runs).flat_map(|run| &run.rows);
    let mut is_kept: Vec<_> =
        (0..figures.len()).map(|index| rows().any(|row| row.1[index].is_ok())).collect();
    let has_other = is_kept.iter().take(USUAL_FIGURES.len() - 1).any(|&is_kept| is_kept);
    if is_kept.len() == USUAL_FIGURES.len() || !has_other {
        is_kept.last_mut().into_iter().for_each(|last| *last = !has_other);
    }
    keep(figures, &is_kept);
    for run in gathered.groups.iter_mut().flat_map(|group| &mut group.runs) {
        run.rows.iter_mut().for_each(|row| keep(&mut row.1, &is_kept));
        keep(&mut run.long_runs, &is_kept);
    }
}
