//! The dashboard of `--follow`: a table of the rows, and plots of the selected one.

mod charts;
mod scene;
mod table;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Wrap};

pub(crate) use scene::Scene;

use super::number::with_unit;
use super::printable;
use crate::error::counted;
use crate::follow::History;
use crate::model::timeline::RowKey;
use crate::units::Unit;
use charts::Plot;
use table::Column;

/// The rate of simulated time is taken over this long.
const RATE_SPAN: Duration = Duration::from_secs(5);
const NOTICE_TIME: Duration = Duration::from_secs(10);
const SILENCE: Duration = Duration::from_secs(2);
const MOST_NOTE_LINES: u16 = 4;

/// How the input is doing.
pub(crate) struct Reading {
    pub(crate) bytes: u64,
    pub(crate) silence: Duration,
    pub(crate) is_caught_up: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum SortOrder {
    Name,
    Samples,
    Figure(Column),
}

pub(crate) struct Dashboard {
    source: String,
    confidence: f64,
    has_colour: bool,
    scene: Option<Scene>,
    /// While paused: the latest scene, if one has come.
    paused: Option<Option<Scene>>,
    selected: Option<RowKey>,
    order: SortOrder,
    is_reversed: bool,
    /// `None` when they are to be made again.
    plots: Option<Vec<(u8, Plot)>>,
    page: usize,
    /// When the simulated clock stood where.
    clocks: VecDeque<(Instant, f64)>,
    /// A notice stays until new data have come and it has had its time.
    notice: Option<(String, Instant)>,
}

impl Dashboard {
    pub(crate) fn new(source: &str, confidence: f64, has_colour: bool) -> Self {
        Self {
            source: printable(source).into(),
            confidence,
            has_colour,
            scene: None,
            paused: None,
            selected: None,
            order: SortOrder::Name,
            is_reversed: false,
            plots: None,
            page: 0,
            clocks: VecDeque::new(),
            notice: None,
        }
    }

    pub(crate) fn update(&mut self, scene: Scene) {
        self.clocks.retain(|&(when, clock)| {
            when.elapsed() < RATE_SPAN && Some(clock) <= scene.run.last_second()
        });
        self.clocks.extend(scene.run.last_second().map(|clock| (Instant::now(), clock)));
        self.notice.take_if(|(_, since)| since.elapsed() > NOTICE_TIME);
        match &mut self.paused {
            Some(waiting) => *waiting = Some(scene),
            None => (self.scene, self.plots) = (Some(scene), None),
        }
    }

    /// Forgets the run.
    pub(crate) fn restart(&mut self, notice: String) {
        (self.scene, self.paused, self.plots) = (None, None, None);
        self.clocks.clear();
        self.notify(notice);
    }

    pub(crate) fn notify(&mut self, notice: String) {
        self.notice = Some((notice, Instant::now()));
    }

    /// Freezes the display or lets it go on. The reading never stops.
    pub(crate) fn pause(&mut self) {
        match self.paused.take() {
            None => self.paused = Some(None),
            Some(None) => {}
            Some(latest) => (self.scene, self.plots) = (latest, None),
        }
    }

    pub(crate) fn select(&mut self, step: isize) {
        let Some(scene) = &self.scene else { return };
        let (order, place) = self.arrangement(scene);
        let place = place.saturating_add_signed(step).min(order.len().saturating_sub(1));
        self.selected = order.get(place).map(|&index| scene.rows[index].key.clone());
        self.plots = None;
    }

    pub(crate) fn sort_by_next(&mut self) {
        let highest =
            self.scene.as_ref().map_or(0, |scene| scene.percentiles.len().saturating_sub(1));
        self.order = match self.order {
            SortOrder::Name => SortOrder::Samples,
            SortOrder::Samples => SortOrder::Figure(Column::Quantile(highest)),
            SortOrder::Figure(Column::Quantile(_)) => SortOrder::Figure(Column::Jitter),
            SortOrder::Figure(Column::Jitter) => SortOrder::Figure(Column::Throughput),
            SortOrder::Figure(Column::Throughput) => SortOrder::Figure(Column::Loss),
            SortOrder::Figure(Column::Loss) => SortOrder::Name,
        };
    }

    pub(crate) fn turn_page(&mut self) {
        self.page += 1;
    }

    pub(crate) fn reverse(&mut self) {
        self.is_reversed = !self.is_reversed;
    }

    /// The rows in the order shown, and the selected one's place. The headline stays on top.
    fn arrangement(&self, scene: &Scene) -> (Vec<usize>, usize) {
        let mut order: Vec<_> = (0..scene.rows.len()).collect();
        let weight = |index: usize| match self.order {
            SortOrder::Name => None,
            SortOrder::Samples => Some(scene.rows[index].samples as f64),
            SortOrder::Figure(column) => column.value(&scene.rows[index].overall),
        };
        let pinned = usize::from(scene.rows.first().is_some_and(|row| row.key == RowKey::Total));
        let sorted = &mut order[pinned..];
        sorted.sort_by(|&a, &b| {
            weight(b).unwrap_or(f64::MIN).total_cmp(&weight(a).unwrap_or(f64::MIN))
        });
        if self.is_reversed {
            sorted.reverse();
        }
        let is_selected = |index: usize| match &self.selected {
            Some(key) => scene.rows[index].key == *key,
            None => index == 0,
        };
        let place = order.iter().position(|&index| is_selected(index)).unwrap_or(0);
        (order, place)
    }

    /// Brings the plots up to date, so that drawing needs no history.
    pub(crate) fn plot_selected(&mut self, history: &History) {
        let Some(scene) = self.scene.as_ref().filter(|_| self.plots.is_none()) else { return };
        let (order, place) = self.arrangement(scene);
        let key = order.get(place).map(|&index| &scene.rows[index].key);
        self.plots = key.map(|key| charts::plots(scene, key, history, self.confidence));
    }

    fn paint(&self, colour: Color) -> Style {
        if self.has_colour { Style::new().fg(colour) } else { Style::new() }
    }

    pub(crate) fn draw(&self, frame: &mut Frame<'_>, reading: &Reading) {
        let area = frame.area();
        let notes = self.notes();
        // Wrapping at words wastes some of each line.
        let usable = usize::from(area.width - area.width / 8).max(1);
        let lines: usize = notes.iter().map(|note| note.width().div_ceil(usable)).sum();
        let lines = lines.min(MOST_NOTE_LINES.min(area.height / 4).into()) as u16;
        let heights = [Constraint::Length(1), Constraint::Length(lines), Constraint::Fill(1)];
        let keys = Constraint::Length((area.height > 5).into());
        let [status, remarks, body, footer] =
            Layout::vertical(heights.into_iter().chain([keys])).areas(area);
        frame.render_widget(self.status(reading), status);
        frame.render_widget(Paragraph::new(notes).wrap(Wrap { trim: true }), remarks);
        if let Some(scene) = &self.scene {
            self.draw_scene(frame, scene, body, footer);
        } else {
            frame.render_widget(Line::from("q quit").dim(), footer);
        }
    }

    fn draw_scene(&self, frame: &mut Frame<'_>, scene: &Scene, body: Rect, footer: Rect) {
        let (order, place) = self.arrangement(scene);
        let wanted = table::HEADER_LINES + order.len().min(1000) as u16;
        let for_plots = body.height.saturating_sub(wanted.min((body.height * 2 / 5).max(6)));
        let for_plots = if for_plots < charts::LOWEST { 0 } else { for_plots };
        let [rows, plots] =
            Layout::vertical([Constraint::Fill(1), Constraint::Length(for_plots)]).areas(body);
        table::draw(frame, rows, scene, &order, place, self.paint(Color::Cyan));
        let all = self.plots.as_deref().unwrap_or_default();
        let has_more = charts::draw(frame, plots, all, self.page, self.has_colour);
        let more = if has_more { "  tab more plots" } else { "" };
        let order_name = match self.order {
            SortOrder::Name => "name".into(),
            SortOrder::Samples => "count".into(),
            SortOrder::Figure(column) => column.heading(scene),
        };
        let keys = format!(
            "q quit  ↑↓ select ({} of {})  s sort ({order_name})  r reverse  p pause{more}",
            (place + 1).min(order.len()),
            order.len()
        );
        frame.render_widget(Line::from(keys).dim(), footer);
    }

    fn status(&self, reading: &Reading) -> Line<'_> {
        let (state, colour) = match reading {
            _ if self.paused.is_some() => ("paused".into(), Color::Yellow),
            Reading { bytes: 0, .. } => ("waiting".into(), Color::Yellow),
            Reading { silence, .. } if *silence > SILENCE => {
                (format!("silent for {} s", silence.as_secs()), Color::Yellow)
            }
            Reading { is_caught_up: true, .. } => ("live".into(), Color::Green),
            _ => ("catching up".into(), Color::Green),
        };
        let mut facts = Vec::new();
        if let Some(scene) = &self.scene {
            let clock = with_unit(scene.run.last_second(), Unit::Seconds);
            let rate = self.clocks.front().zip(self.clocks.back()).and_then(|(first, last)| {
                let rate = (last.1 - first.1) / (last.0 - first.0).as_secs_f64();
                Some(rate).filter(|rate| rate.is_finite() && reading.silence <= SILENCE)
            });
            let rate = rate.map(|rate| format!(" at {}/s", with_unit(Some(rate), Unit::Seconds)));
            facts.push(format!("simulated {clock}{}", rate.unwrap_or_default()));
            facts.push(counted(scene.samples, "sample"));
        }
        facts.push(with_unit(Some(reading.bytes as f64), Unit::Bytes));
        // A long path goes last, where it is the first to be cut off.
        Line::from(vec![
            Span::styled(state, self.paint(colour).bold()),
            Span::raw(format!("   {}   ", facts.join("   "))),
            Span::raw(&self.source).bold(),
        ])
    }

    fn notes(&self) -> Vec<Line<'static>> {
        let line = |text: &str, style| Line::styled(printable(text).into_owned(), style);
        let warning = self.paint(Color::Yellow);
        let mut notes: Vec<_> = self.notice.iter().map(|(text, _)| line(text, warning)).collect();
        if let Some(Scene { goal, run, .. }) = &self.scene {
            notes.extend(goal.iter().map(|goal| line(goal, Style::new())));
            notes.extend(
                run.empty_reason.iter().map(|reason| line(&format!("So far {reason}"), warning)),
            );
            if !run.scalars.is_empty() {
                let count = counted(run.scalars.len(), "scalar");
                notes.push(line(&format!("{count} so far; q shows them"), Style::new()));
            }
            notes.extend(run.warnings.iter().map(|doubt| line(&doubt.message, warning)));
        }
        notes
    }
}

#[cfg(test)]
mod tests {

    use ratatui::Terminal;
    use ratatui::backend::TestBackend;

    use super::*;
    use crate::input::Input;
    use crate::model::Run;
    use crate::options::Options;
    use crate::pipeline::{Unobserved, summarise};

    #[test]
    fn any_size_of_window_shows_the_start_of_the_status_line() {
        for name in ["ns2/dumbbell_short.tr", "omnetpp/odd.vec"] {
            let (options, folder) = (Options::default(), env!("CARGO_MANIFEST_DIR"));
            let input = Input::open(format!("{folder}/fixtures/{name}").as_ref()).unwrap();
            let summary = summarise(input, &options, &mut Unobserved).unwrap().remove(0);
            let (run, history) = (Run::describe(&summary, &options), History::new(&options));
            let mut dashboard = Dashboard::new(name, 0.95, true);
            dashboard.update(Scene::new(run, summary.into(), 1, None, &history));
            let reading = Reading { bytes: 1, silence: Duration::ZERO, is_caught_up: true };
            for (width, height) in (0..130).step_by(3).flat_map(|w| (0..32).map(move |h| (w, h))) {
                dashboard.select(if height == 0 { isize::MIN } else { 1 });
                dashboard.plot_selected(&history);
                let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
                let frame = terminal.draw(|frame| dashboard.draw(frame, &reading)).unwrap();
                let corner = frame.buffer.content.first().map(|cell| cell.symbol());
                assert_eq!(corner, (width > 0 && height > 0).then_some("l"));
            }
        }
    }
}
