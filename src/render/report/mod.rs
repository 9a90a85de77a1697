//! The report: one HTML file that needs no network.
//!
//! Every plot is drawn here. The page's script only sorts the table, swaps in the view of the
//! selected row, and shows values on hover.

mod cards;
mod distribution;
mod files;
mod over_time;
mod overlay;
mod rows;
pub(crate) mod run;
pub(crate) mod study;
pub(super) mod tables;

use askama::Template;

use super::explain::explain_series;
use super::number::Scale;
use super::plot::Picture;
use super::shorten::shorten;
use super::{printable, row_label};
use crate::error::{Error, Result};
use crate::model::{Row, Run, Track};
use crate::options::Options;
use cards::Card;
pub(crate) use files::ReportFiles;

/// What all sections may take together, which leaves the page under 5 MB.
pub(crate) const BUDGET: usize = 4_500_000;

const LONGEST_LABEL: usize = 160;

/// A run or a study.
pub(crate) struct Section {
    title: String,
    subtitle: String,
    html: String,
    /// The plots that it shows at first.
    pictures: Vec<Picture>,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Document<'a> {
    sections: &'a [Section],
    style: &'a str,
    script: &'a str,
}

pub(crate) fn document(sections: &[Section]) -> Result<String> {
    let (style, script) = (include_str!("report.css"), include_str!("report.js"));
    Document { sections, style, script }.render().map_err(Error::invalid)
}

/// The headline figures and plots of one row.
#[derive(Template)]
#[template(path = "view.html")]
struct View<'a> {
    heading: &'a str,
    cards: &'a [Card],
    advice: &'a [String],
    pictures: &'a [Picture],
    method: &'a str,
}

impl Picture {
    /// A line for each tip, with its place and its texts separated by tabs.
    fn tip_lines(&self) -> String {
        let line = |(place, texts): &(i32, Vec<String>)| {
            let texts = texts
                .iter()
                .map(|text| format!("\t{}", shorten(&printable(text), 2 * LONGEST_LABEL)));
            place.to_string() + &texts.collect::<String>()
        };
        self.tips.iter().map(line).collect::<Vec<_>>().join("\n")
    }
}

/// A row of a run, as it is shown.
struct Subject<'a> {
    track: &'a Track<'a>,
    run: &'a Run,
    options: &'a Options,
    label: String,
    /// For its delays or values.
    scale: Scale,
}

impl<'a> Subject<'a> {
    fn new(track: &'a Track<'a>, run: &'a Run, options: &'a Options) -> Self {
        let label = shorten(&row_label(track.row, run.by), LONGEST_LABEL);
        let unit = track.unit().map(|unit| shorten(&printable(unit), 16));
        let scale = Scale::of_recorded(unit.as_deref(), track.stat().and_then(|stat| stat.mean));
        Self { track, run, options, label, scale }
    }

    fn samples(&self) -> u64 {
        match self.track.row {
            Row::Vector(vector) => vector.value.count,
            _ => self.track.stat().map_or(0, |stat| stat.count),
        }
    }

    fn distribution(&self) -> distribution::Labelled {
        (self.label.clone(), self.track.distribution(self.track.metric()))
    }

    /// The paragraph on how its figures were found.
    fn method(&self) -> String {
        let what = match self.track.row {
            Row::Flow(flow) => {
                format!("the end-to-end delay of {}", flow.covers.as_ref().unwrap_or(&self.label))
            }
            Row::Link(_) => format!("the per-hop delay on {}", self.label),
            _ if self.track.metric().is_level() => {
                format!("{}, weighted by time", self.label)
            }
            _ => self.label.clone(),
        };
        explain_series(self.track.stat().map(|stat| (what, stat, self.scale.clone())), self.options)
    }

    fn axis_label(&self) -> String {
        self.scale.label(match self.track.row {
            Row::Vector(vector) => vector.name.strip_suffix(":vector").unwrap_or(&vector.name),
            Row::Link(_) => "per-hop delay",
            _ => "delay",
        })
    }
}

fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}
