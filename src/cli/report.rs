//! `simtail report`.

use std::path::{Path, PathBuf};

use super::args::{ComparisonArgs, StudyArgs, files, optional_figures_and_files};
use super::console::Console;
use super::replicate::conclude;
use crate::atomic_file::AtomicFile;
use crate::error::{Error, Result};
use crate::files::Purpose;
use crate::input::Trace;
use crate::options::Options;
use crate::render::Format;
use crate::render::report::{self, Section};
use crate::report::{Contents, Listener, Request, ShownRun};
use crate::saved::check_place;
use crate::source::Source;
use crate::study::{Study, StudyRuns};

/// One HTML page with plots, which works offline
///
/// A run gets its figures over time, its distribution and a table of its flows or vectors. Several
/// files are a study, grouped as by `replicate`: each figure is plotted against the parameter, with
/// the differences between the configurations, their distributions and their means over time.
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
    let study = &args.comparison.apply(args.study.study(figures));
    let options = &args.study.analysis.options()?;
    let paths = files(&words, &study.prepare(options, false)?.1, Purpose::Study)?;
    args.check_places(&Vec::from_iter(paths.iter().flat_map(Trace::files).cloned()))?;
    let sections = match (Request { study, options }).contents(&paths, console)? {
        Some(Contents::Runs(runs)) => sections_of(runs, console)?,
        Some(Contents::Study(replicated, compared, curves)) if conclude(&replicated, console) => {
            vec![report::study::section(&replicated, compared.as_deref(), &curves)?]
        }
        _ => Vec::new(),
    };
    if sections.is_empty() { Ok(()) } else { args.write(&sections, console) }
}

impl Listener for Console {
    fn source(&self, path: &Trace) -> Source<'static> {
        self.source(path)
    }

    fn gather(&mut self, paths: &[Trace], study: &Study, options: &Options) -> Result<StudyRuns> {
        self.gather(paths, study, options)
    }

    fn warn(&self, message: &str) {
        self.warn(message);
    }
}

fn sections_of(runs: Vec<ShownRun>, console: &mut Console) -> Result<Vec<Section>> {
    let (mut sections, mut empty_reasons) = (Vec::new(), Vec::new());
    let budget = report::BUDGET / runs.len().max(1);
    for shown in runs {
        console.warn_of(&shown.title, &shown.run.warnings);
        match shown.run.empty_reason() {
            Some(reason) => empty_reasons.push(reason),
            None => sections.push(report::run::section(shown, budget)?),
        }
    }
    for reason in &empty_reasons {
        if sections.is_empty() { console.fail(reason) } else { console.warn(reason.with_flags()) }
    }
    Ok(sections)
}

impl Args {
    fn page(&self) -> Option<&Path> {
        self.output.as_deref().filter(|&path| path != Path::new("-"))
    }

    /// Fails before the long work. `-o *.tr` must not cost a trace.
    fn check_places(&self, inputs: &[PathBuf]) -> Result<()> {
        if let Some(folder) = &self.svg {
            std::fs::create_dir_all(folder)
                .map_err(|error| Error::of_io("cannot create it", error).in_file(folder))?;
        }
        let Some(page) = self.page() else { return Ok(()) };
        if inputs
            .iter()
            .any(|input| input.is_file() && same_file::is_same_file(page, input).unwrap_or(false))
        {
            return Err(Error::invalid("it is an input; give -o another name").in_file(page));
        }
        let is_named_html = page.extension().is_some_and(|end| end == "html" || end == "htm");
        check_place(page, if is_named_html { "" } else { report::SIGNATURE }, "`report`")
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
