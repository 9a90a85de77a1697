//! The table of flows or vectors, with as many columns as fit.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Cell, Paragraph, Row, Table, TableState};
use unicode_width::UnicodeWidthStr;

use super::scene::{Figures, Scene, SceneRow};
use crate::render::number::{ABSENT, Scale, rounded, with_unit};
use crate::render::printable;
use crate::render::shorten::{shorten, shorten_paths};
use crate::units::Unit;

/// The lines above the rows: the groups, the figures and their units.
pub(super) const HEADER_LINES: u16 = 3;
const MARKER: &str = "> ";
/// A column of numbers, with the gap before it.
const COLUMN: u16 = 7;
const SAMPLES_COLUMN: u16 = 11;
const SHORTEST_NAME: u16 = 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Quantile(usize),
    Jitter,
    Throughput,
    Loss,
}

impl Column {
    pub(super) fn value(self, figures: &Figures) -> Option<f64> {
        match self {
            Self::Quantile(index) => figures.quantiles.get(index).copied().flatten(),
            Self::Jitter => figures.jitter,
            Self::Throughput => figures.throughput,
            Self::Loss => figures.loss,
        }
    }

    pub(super) fn heading(self, scene: &Scene) -> String {
        match self {
            Self::Quantile(index) => {
                scene.percentiles.get(index).map(ToString::to_string).unwrap_or_default()
            }
            Self::Jitter => "jitter".into(),
            Self::Throughput => "thrput".into(),
            Self::Loss => "loss".into(),
        }
    }
}

/// Those that have values, less the lower percentiles and then others until `room` suffice.
fn columns(scene: &Scene, room: usize) -> Vec<Column> {
    let quantiles = (0..scene.percentiles.len()).map(Column::Quantile);
    let mut columns: Vec<_> =
        quantiles.chain([Column::Jitter, Column::Throughput, Column::Loss]).collect();
    columns.retain(|column| scene.rows.iter().any(|row| column.value(&row.overall).is_some()));
    let highest = scene.percentiles.len().saturating_sub(1);
    let lower = (0..highest).rev().map(Column::Quantile);
    for spare in lower.chain([Column::Jitter, Column::Loss, Column::Throughput]) {
        if columns.len() > room {
            columns.retain(|&column| column != spare);
        }
    }
    columns
}

/// At most six characters, so that no digit is ever cut off.
pub(super) fn short(value: Option<f64>) -> String {
    let Some(value) = value else { return ABSENT.into() };
    let decimal = (value.abs() >= 0.001 && value.abs() < 1.0).then(|| format!("{value:.4}"));
    let forms = [Some(rounded(value)), decimal];
    let fitting = forms.into_iter().flatten().find(|form| form.len() < COLUMN.into());
    // This may take the gap between the columns too. A longer text would be cut.
    let two_digits = format!("{value:.1e}");
    fitting.unwrap_or(if two_digits.len() > COLUMN.into() {
        format!("{value:.0e}")
    } else {
        two_digits
    })
}

fn number(text: impl Into<String>) -> Cell<'static> {
    Line::from(text.into()).right_aligned().into()
}

/// `order` lists the rows to show, and `selected` is a place in it.
pub(super) fn draw(
    frame: &mut Frame<'_>,
    area: Rect,
    scene: &Scene,
    order: &[usize],
    selected: usize,
    accent: Style,
) {
    let Some(first) = scene.rows.first() else { return };
    let has_vectors = !scene.run.vectors.is_empty();
    let name = |row: &SceneRow| match has_vectors {
        true => printable(&row.scale.label(&row.label)).into(),
        false => row.label.clone(),
    };
    let width = area.width.saturating_sub(MARKER.len() as u16);
    let longest = scene.rows.iter().map(|row| name(row).width()).max().unwrap_or(0);
    // Module paths differ in their middles, so they are worth some columns.
    let for_names = (longest.min(usize::from(width / 2)) as u16).max(SHORTEST_NAME);
    let columns = columns(scene, (width.saturating_sub(for_names) / (2 * COLUMN)).into());
    let group = columns.len() as u16 * COLUMN;

    let room = width.saturating_sub(2 * group + 1);
    let shows_samples = usize::from(room.saturating_sub(SAMPLES_COLUMN)) >= longest;
    let samples = if shows_samples { SAMPLES_COLUMN } else { 0 };
    let names = (room - samples.min(room)).min(longest.min(200) as u16 + 1).max(4);

    let fastest = scene.rows.iter().filter_map(|row| row.overall.throughput).reduce(f64::max);
    let (rate, share) =
        (Scale::fitting(Unit::BitsPerSecond, fastest), Scale::fitting(Unit::Share, None));
    let scale = |column, row: &'_ SceneRow| match column {
        Column::Throughput => rate.clone(),
        Column::Loss => share.clone(),
        _ => row.scale.clone(),
    };
    let line = |name: String, count: String, text: &dyn Fn(Column, bool) -> String| {
        let cells = |is_recent| columns.iter().map(move |&column| number(text(column, is_recent)));
        let figures = cells(false).chain([Cell::from("│").dim()]).chain(cells(true));
        Row::new([name.into(), number(count)].into_iter().chain(figures))
    };
    let what = if has_vectors {
        "vector"
    } else if scene.run.by.shows_flows() {
        "flow"
    } else {
        "link"
    };
    let counted = if has_vectors { "samples" } else { "delivered" };
    let headings = line(what.into(), counted.into(), &|column, _| column.heading(scene));
    let units = line(String::new(), String::new(), &|column, _| match column {
        Column::Quantile(_) | Column::Jitter if has_vectors => String::new(),
        _ => scale(column, first).name,
    });
    let visible = usize::from(area.height.saturating_sub(HEADER_LINES)).max(1);
    let top = selected - selected % visible;
    let shown: Vec<_> =
        order.iter().skip(top).take(visible).map(|&index| name(&scene.rows[index])).collect();
    let shown =
        shorten_paths(&Vec::from_iter(shown.iter().map(String::as_str)), usize::from(names) - 1);
    let body = order.iter().skip(top).zip(&shown).map(|(&index, name)| {
        let row = &scene.rows[index];
        let text = |column: Column, is_recent| {
            let value = column.value(if is_recent { &row.recent } else { &row.overall });
            short(value.map(|value| scale(column, row).convert(value)))
        };
        let style = if row.is_total { Style::new().bold() } else { Style::new() };
        line(shorten(name, usize::from(names) - 1), row.samples.to_string(), &text).style(style)
    });

    let lengths = || std::iter::repeat_n(COLUMN, columns.len());
    let widths = [names, samples].into_iter().chain(lengths()).chain([1]).chain(lengths());
    let header = [headings.style(accent.bold()), units.style(accent)];
    // In a very low window the rows matter more than their headings.
    let header = header.into_iter().take(usize::from(area.height.saturating_sub(2)));
    let (header, mut state): (Vec<_>, _) = (header.collect(), TableState::new());
    state.select(Some(selected - top + header.len()));
    let table = Table::new(header.into_iter().chain(body), widths.map(Constraint::Length))
        .column_spacing(0)
        .highlight_symbol(MARKER)
        .row_highlight_style(Style::new().reversed());
    let recent = format!("  recent: last {}", with_unit(Some(scene.recent), Unit::Seconds));
    let overall = if has_vectors || group < 21 { "  overall" } else { "  overall: delay" };
    let groups = Line::from(vec![
        Span::raw(" ".repeat(usize::from(names + samples) + MARKER.len())),
        Span::raw(format!("{overall:<0$}", usize::from(group))),
        Span::raw(format!(" {recent:<0$}", usize::from(group))),
    ]);
    let lead = u16::from(area.height > 1);
    frame.render_widget(Paragraph::new(groups.style(accent)), Rect { height: lead, ..area });
    let below = Rect { y: area.y + lead, height: area.height - lead, ..area };
    frame.render_stateful_widget(table, below, &mut state);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_fit_their_column() {
        let values = [62.754, 0.012_34, 123_456.0, 12_345_678.0, -1.7e-10];
        assert_eq!(values.map(Some).map(short), ["62.75", "0.0123", "123456", "1.23e7", "-2e-10"]);
    }
}
