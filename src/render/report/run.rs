//! The section of one run: a table of its rows, and a view of each that fits.

use std::io::Write;

use askama::Template;
use base64::Engine;
use flate2::Compression;
use flate2::write::GzEncoder;

use super::cards::Cards;
use super::rows::{Layout, Rows};
use super::{Section, Subject, View, capitalised, distribution, over_time, overlay, tables};
use crate::error::{Error, Result, counted};
use crate::model::timeline::Timelines;
use crate::model::{Row, Track};
use crate::render::plot::{Picture, Plot};
use crate::render::{Style, stats};
use crate::request::ShownRun;

#[derive(Template)]
#[template(path = "run.html")]
struct RunHtml<'a> {
    warnings: Vec<&'a str>,
    /// What the rows are, and a remark on those that are missing.
    noun: &'a str,
    remark: String,
    rows: Option<Rows>,
    view: String,
    tables: String,
}

/// `budget` is about the bytes that it may take.
pub(crate) fn section(shown: ShownRun, budget: usize) -> Result<Section> {
    let ShownRun { title, run, basis, options, timelines } = shown;
    let (run, timelines, options) = (&run, timelines.as_ref(), &*options);
    let tracks = Track::all(run, &basis);
    let subjects: Vec<_> = tracks.iter().map(|track| Subject::new(track, run, options)).collect();
    let viewer = Viewer { subjects: &subjects, timelines };
    let (view, pictures) =
        subjects.first().map(|first| viewer.view(first)).transpose()?.unwrap_or_default();
    let style = Style::plain(options.inference.confidence);
    let tables = tables::html(&stats::page(std::slice::from_ref(run), style))?;
    let rows = viewer.rows(budget.saturating_sub(view.len() + tables.len()))?;

    let (noun, options_that_select) =
        tracks.first().map(|track| overlay::nouns(track.row)).unwrap_or_default();
    let listed = rows.as_ref().map_or(0, |rows| rows.rows.len());
    let plotted = 1 + rows.iter().flat_map(|rows| &rows.rows).filter(|row| row.2.is_some()).count();

    let mut remark = String::new();
    if plotted < subjects.len() {
        let unlisted =
            if listed < subjects.len() { format!(", and lists {listed}") } else { String::new() };
        remark = format!(
            "To stay small, the page has plots of the {plotted} busiest of {}{unlisted}. For any \
             other, make a report with {options_that_select}.",
            counted(subjects.len(), "row"),
        );
    }
    let warnings = run.warnings.iter().map(|warning| warning.message.as_str()).collect();

    let html = RunHtml { warnings, noun, remark, rows, view, tables };
    Ok(Section {
        title,
        subtitle: stats::origin(&run.format, &run.layouts, run.span),
        html: html.render().map_err(Error::invalid)?,
        pictures,
    })
}

struct Viewer<'a> {
    subjects: &'a [Subject<'a>],
    timelines: Option<&'a Timelines>,
}

impl Viewer<'_> {
    fn view(&self, subject: &Subject<'_>) -> Result<(String, Vec<Picture>)> {
        let line = self.timelines.and_then(|timelines| subject.track.timeline(timelines));
        let over_time = line.map(|line| over_time::plots(subject, &line)).unwrap_or_default();
        let plots = over_time
            .into_iter()
            .chain(distribution::distributions(subject))
            .chain(overlay::of_members(subject, self.members(subject), self.timelines))
            .chain(self.batches(subject));
        let pictures: Vec<_> =
            plots.filter_map(|plot| plot.draw().transpose()).collect::<Result<_>>()?;
        let cards = Cards::of(subject);
        let mut advice = Vec::from_iter(cards.advice.sentences().map(|text| capitalised(&text)));
        if self.timelines.is_none() {
            advice.push(
                "A saved summary has no samples over time; a report of the trace has more plots."
                    .into(),
            );
        }
        let heading = match subject.track.row {
            Row::Flow(flow) if flow.covers.is_some() => {
                format!("Total: {}", flow.covers.as_deref().unwrap_or_default())
            }
            _ => subject.label.clone(),
        };
        let view = View {
            method: &subject.method(),
            heading: &heading,
            cards: &cards.cards,
            advice: &advice,
            pictures: &pictures,
        };
        Ok((view.render().map_err(Error::invalid)?, pictures))
    }

    /// The rows that a total or a pool stands for; none for any other row.
    fn members(&self, subject: &Subject<'_>) -> Vec<&Subject<'_>> {
        let is_member = |other: &&Subject<'_>| match (subject.track.row, other.track.row) {
            _ if !subject.track.is_total() || other.track.is_total() => false,
            (Row::Vector(pool), Row::Vector(vector)) => {
                (vector.pool_name(), vector.unit_name()) == (pool.pool_name(), pool.unit_name())
            }
            (_, Row::Flow(flow)) => {
                subject.options.selection.totals(!other.track.is_overhead(), &flow.kind)
            }
            _ => true,
        };
        self.subjects.iter().filter(is_member).collect()
    }

    /// A pool of vectors shows those of its busiest member.
    fn batches(&self, subject: &Subject<'_>) -> Vec<Plot> {
        let (Row::Vector(_), true) = (subject.track.row, subject.track.is_total()) else {
            return distribution::batches(subject);
        };
        let busiest = self.members(subject).into_iter().max_by_key(|member| member.samples());
        let of_member = |member: &Subject<'_>| {
            let mut plots = distribution::batches(member);
            plots
                .iter_mut()
                .for_each(|plot| plot.note = format!("Of {}. {}", member.label, plot.note));
            plots
        };
        busiest.map(of_member).unwrap_or_default()
    }

    /// The busiest rows that fit, with views for the busiest of those. The headline is first.
    fn rows(&self, mut budget: usize) -> Result<Option<Rows>> {
        let Some((layout, mut table)) =
            Layout::new(self.subjects).filter(|_| self.subjects.len() > 1)
        else {
            return Ok(None);
        };
        let mut ranked: Vec<_> = (0..self.subjects.len()).collect();
        ranked[1..].sort_by_cached_key(|&index| std::cmp::Reverse(self.subjects[index].samples()));
        let (mut listed, for_views) = (Vec::new(), budget / 2);
        for index in ranked {
            let row = layout.row(&self.subjects[index]);
            // In a script, each of these characters takes six.
            let escaped = row.0[0].matches(['<', '>', '&', '\'']).count();
            let size = serde_json::to_string(&row).map_or(0, |text| text.len()) + 5 * escaped + 1;
            if index > 0 && budget < for_views + size {
                break;
            }
            budget = budget.saturating_sub(size);
            listed.push((index, row));
        }
        let mut has_all = listed.len() == self.subjects.len();
        for (index, row) in &mut listed[1..] {
            let packed = pack(&self.view(&self.subjects[*index])?.0).map_err(Error::invalid)?;
            let Some(left) = budget.checked_sub(packed.len()) else {
                has_all = false;
                break;
            };
            (row.2, budget) = (Some(packed), left);
        }
        if has_all {
            listed.sort_by_cached_key(|row| row.0);
        }
        table.rows = listed.into_iter().map(|row| row.1).collect();
        Ok(Some(table))
    }
}

/// The page's script undoes this when the row is selected.
fn pack(html: &str) -> std::io::Result<String> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(html.as_bytes())?;
    Ok(base64::engine::general_purpose::STANDARD.encode(encoder.finish()?))
}
