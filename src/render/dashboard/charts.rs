//! The plots of the selected row.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType, Paragraph};

use super::scene::Scene;
use crate::follow::{Checkpoint, History};
use crate::model::Track;
use crate::model::timeline::RowKey;
use crate::render::curves::{self, Curve};
use crate::render::number::{Scale, confidence, rounded};
use crate::render::printable;
use crate::units::Unit;

const STRETCHES: usize = 100;
const CDF_POINTS: usize = 200;
pub(super) const LOWEST: u16 = 7;
const NARROWEST: u16 = 34;

/// Named lines, which break where a value is missing.
type Curves = Vec<(&'static str, Color, Vec<(f64, Option<f64>)>)>;

pub(super) struct Plot {
    title: String,
    curves: Curves,
    x: Horizontal,
    starts_at_zero: bool,
}

enum Horizontal {
    Linear(String),
    /// The logarithm of a number of samples.
    Samples,
}

/// In order of importance, each with its place in the reading order.
pub(super) fn plots(scene: &Scene, key: &RowKey, history: &History, level: f64) -> Vec<(u8, Plot)> {
    let tracks = Track::all(&scene.run, &scene.basis);
    let Some((track, row)) = tracks.iter().zip(&scene.rows).find(|(track, _)| track.key == *key)
    else {
        return Vec::new();
    };
    let (scale, until) = (&row.scale, curves::silence_until(&scene.run));
    let line = track.timeline(&history.timelines);
    let mut stretches = line.map(|line| line.stretches(STRETCHES, until)).unwrap_or_default();
    // While the dashboard is paused, the history goes on.
    stretches.retain(|stretch| Some(stretch.span.start) <= scene.run.last_second());
    // The few packets of a stretch that has only begun would show as a sudden rise or fall.
    if stretches.len() > 8 {
        stretches.pop_if(|last| last.rate.is_none());
    }

    let over_time = |name: &str, scale: &Scale, curves| Plot {
        title: scale.label(name),
        curves,
        x: Horizontal::Linear("s".into()),
        starts_at_zero: true,
    };
    let name = curves::quantity(track);
    let values =
        [(curves::MAX, Color::DarkGray), (curves::P99, Color::Yellow), (curves::MEAN, Color::Cyan)]
            .map(|(curve, colour)| (curve.name, colour, curve.points(&stretches, scale)));
    let (rate, share) = (
        Scale::fitting(Unit::BitsPerSecond, track.throughput()),
        Scale::fitting(Unit::Share, None),
    );
    let only = |name, scale, curve: Curve<'_>| {
        over_time(name, scale, vec![("", Color::Cyan, curve.points(&stretches, scale))])
    };
    let rates = if track.has_throughput() {
        curves::RATE
    } else {
        Curve { read: |_| None, ..curves::RATE }
    };
    let checkpoints = history.checkpoints.get(key).map_or(&[][..], Vec::as_slice);
    let mut plots = vec![
        (0, over_time(name, scale, values.into())),
        (5, interval_plot(checkpoints, track, scale, level)),
        (1, only("throughput", &rate, rates)),
        (4, distribution(name, track, scale)),
        (2, only("loss", &share, curves::LOSS)),
        (3, only("jitter", scale, curves::JITTER)),
    ];

    for (_, plot) in &mut plots {
        plot.curves.retain(|(.., points)| points.iter().any(|point| point.1.is_some()));
    }
    plots.retain(|(_, plot)| !plot.curves.is_empty());
    plots
}

fn distribution(name: &str, track: &Track<'_>, scale: &Scale) -> Plot {
    let all = track.distribution(track.metric());
    let mut points: Vec<_> = all.first().map(|first| (first.0, 0.0)).into_iter().collect();
    for (index, &(value, share)) in all.iter().enumerate() {
        let below = points.last().map_or(0.0, |point| point.1);
        if share - below >= 1.0 / CDF_POINTS as f64 || index + 1 == all.len() {
            points
                .extend([(value, index.checked_sub(1).map_or(0.0, |i| all[i].1)), (value, share)]);
        }
    }
    let points =
        points.into_iter().map(|(value, share)| (scale.convert(value), Some(100.0 * share)));
    Plot {
        title: format!("distribution of {name} (% up to)"),
        curves: vec![("", Color::Cyan, points.collect())],
        x: Horizontal::Linear(scale.name.clone()),
        starts_at_zero: true,
    }
}

fn interval_plot(earlier: &[Checkpoint], track: &Track<'_>, scale: &Scale, level: f64) -> Plot {
    let now = track.stat().and_then(Checkpoint::of);
    let is_earlier =
        |checkpoint: &&Checkpoint| now.is_some_and(|now| checkpoint.samples < now.samples);
    let mut checkpoints: Vec<_> = earlier.iter().filter(is_earlier).copied().chain(now).collect();
    // The wild means of the first few samples would flatten the interval.
    let first = checkpoints.iter().position(|checkpoint| checkpoint.interval.is_some());
    checkpoints.drain(..first.unwrap_or(0).saturating_sub(3));
    let curve = |part: fn(&Checkpoint) -> Option<f64>| -> Vec<_> {
        let point = |checkpoint: &Checkpoint| {
            (
                (checkpoint.samples as f64).log10(),
                part(checkpoint).map(|value| scale.convert(value)),
            )
        };
        checkpoints.iter().map(point).collect()
    };
    let title = match now.and_then(|now| Some((now.mean, now.interval?))) {
        Some((mean, (low, high))) => {
            let [mean, interval] = scale.with_interval(mean, low, high);
            format!("steady {}, {} {interval}", scale.append(&mean), confidence(level))
        }
        None => format!("{}: no interval yet", scale.label("mean")),
    };
    let curves = vec![
        ("", Color::Yellow, curve(|checkpoint| Some(checkpoint.interval?.0))),
        ("", Color::Yellow, curve(|checkpoint| Some(checkpoint.interval?.1))),
        ("", Color::Cyan, curve(|checkpoint| Some(checkpoint.mean))),
    ];
    Plot { title, curves, x: Horizontal::Samples, starts_at_zero: false }
}

/// Draws as many plots as fit, turning `page` times to the next ones. True if there are others.
pub(super) fn draw(
    frame: &mut Frame<'_>,
    area: Rect,
    plots: &[(u8, Plot)],
    page: usize,
    has_colour: bool,
) -> bool {
    let (across, down) = ((area.width / NARROWEST).clamp(1, 3), (area.height / LOWEST).min(2));
    if down == 0 || plots.is_empty() {
        return false;
    }
    let pages: Vec<_> = plots.chunks(usize::from(across * down)).collect();
    let mut shown: Vec<_> = pages[page % pages.len()].iter().collect();
    shown.sort_by_cached_key(|(place, _)| *place);
    let lines = shown.len().div_ceil(across.into());
    let bands = Layout::vertical(vec![Constraint::Fill(1); lines]).split(area);
    for (plots, &band) in shown.chunks(shown.len().div_ceil(lines)).zip(bands.iter()) {
        let cells = Layout::horizontal(vec![Constraint::Fill(1); plots.len()]).split(band);
        for ((_, plot), &cell) in plots.iter().zip(cells.iter()) {
            plot.draw(frame, cell, has_colour);
        }
    }
    pages.len() > 1
}

/// A round step near a fortieth of the range, so that labels at the ends are short.
fn rounded_out(low: f64, high: f64) -> [f64; 2] {
    let range = Some(high - low).filter(|&range| range > 1e-9 * high.abs());
    let step = 10_f64.powf((range.unwrap_or(high.abs().max(1.0)) / 4.0).log10().floor());
    let (low, high) = ((low / step).floor(), (high / step - 1e-9).ceil());
    [low * step, high.max(low + 1.0) * step]
}

fn label(value: f64) -> String {
    let text = rounded(value);
    let has_decimals = text.contains('.') && !text.contains('e');
    if has_decimals { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

fn count_label(logarithm: f64) -> String {
    let steps = [(9.0, "G"), (6.0, "M"), (3.0, "k")];
    let (power, prefix) = steps.into_iter().find(|step| logarithm >= step.0).unwrap_or((0.0, ""));
    format!("{}{prefix}", label((10_f64.powf(logarithm - power) * 10.0).round() / 10.0))
}

impl Plot {
    fn draw(&self, frame: &mut Frame<'_>, area: Rect, has_colour: bool) {
        let paint = |colour| if has_colour { Style::new().fg(colour) } else { Style::new() };
        let mut title = vec![Span::raw(format!(" {} ", printable(&self.title))).bold()];
        let named = self.curves.iter().rev().filter(|curve| !curve.0.is_empty());
        title.extend(
            named.map(|(name, colour, _)| Span::styled(format!("{name} "), paint(*colour))),
        );
        let block = Block::bordered()
            .border_style(paint(Color::DarkGray))
            .title(Line::from(title).reset_style().style(paint(Color::Reset)));

        let mut pieces: Vec<(Color, Vec<(f64, f64)>)> = Vec::new();
        for (_, colour, points) in &self.curves {
            let unbroken = points.split(|point| !point.1.is_some_and(f64::is_finite));
            let whole = |piece: &[(f64, Option<f64>)]| {
                piece.iter().filter_map(|&(x, y)| Some((x, y?))).collect()
            };
            pieces.extend(unbroken.map(|piece| (*colour, whole(piece))));
        }
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let (left, right) =
            range(&mut self.curves.iter().flat_map(|curve| &curve.2).map(|point| point.0));
        let (low, high) = range(&mut pieces.iter().flat_map(|piece| &piece.1).map(|point| point.1));
        let y = rounded_out(if self.starts_at_zero { low.min(0.0) } else { low }, high);
        let (x, x_labels) = match &self.x {
            Horizontal::Linear(unit) => {
                let x = rounded_out(left, right);
                (x, [label(x[0]), printable(format!("{} {unit}", label(x[1])).trim_end()).into()])
            }
            Horizontal::Samples => {
                let x = [left.min(right - 0.1), right];
                (x, [count_label(x[0]), format!("{} samples", count_label(x[1]))])
            }
        };
        if ![x[1] - x[0], y[1] - y[0]].iter().all(|range| range.is_normal()) {
            return frame.render_widget(Paragraph::new("out of range").block(block), area);
        }
        let datasets = pieces.iter().map(|(colour, points)| {
            let dataset = Dataset::default().marker(Marker::Braille).graph_type(GraphType::Line);
            dataset.style(paint(*colour)).data(points)
        });
        let axis = |bounds| Axis::default().bounds(bounds).style(paint(Color::DarkGray));
        let chart =
            Chart::new(datasets.collect()).block(block).x_axis(axis(x).labels(x_labels)).y_axis(
                axis(y).labels(y.map(label)).labels_alignment(ratatui::layout::Alignment::Right),
            );
        frame.render_widget(chart, area);
    }
}
