//! Presents updates on a terminal, and gives the terminal back as it was.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use ratatui::crossterm::{cursor, execute, terminal};

use super::goal::Goal;
use crate::cli::console::Console;
use crate::error::{Error, Result};
use crate::follow::{FollowEvent, Job, Presenter, Snapshot};
use crate::render::dashboard::{Dashboard, Reading, Scene};

const KEY_WAIT: Duration = Duration::from_millis(100);
/// The status line moves on even when nothing else does.
const REDRAW: Duration = Duration::from_secs(2);
const PAGE: isize = 10;
const MOST_RESTARTS_RETOLD: usize = 3;

static IS_TAKEN: AtomicBool = AtomicBool::new(false);

/// Harmless if the dashboard is not showing.
pub(super) fn restore_terminal() {
    if IS_TAKEN.swap(false, Ordering::SeqCst) {
        let _ = terminal::disable_raw_mode();
        let _ = execute!(io::stdout(), terminal::LeaveAlternateScreen, cursor::Show);
    }
}

/// Unlike standard output, this does not flush at each newline or each kilobyte.
type Output = io::BufWriter<io::Stdout>;

pub(super) struct Screen(Terminal<CrosstermBackend<Output>>);

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = self.0.show_cursor();
        let _ = self.0.backend_mut().flush();
        restore_terminal();
    }
}

impl Screen {
    pub(super) fn open() -> io::Result<Self> {
        let output = io::BufWriter::with_capacity(1 << 16, io::stdout());
        let screen = Self(Terminal::new(CrosstermBackend::new(output))?);
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore_terminal();
            report_panic(panic);
        }));
        IS_TAKEN.store(true, Ordering::SeqCst);
        terminal::enable_raw_mode()?;
        execute!(io::stdout(), terminal::EnterAlternateScreen)?;
        Ok(screen)
    }

    pub(super) fn present(
        mut self,
        presenter: &mut Presenter<'_>,
        job: &Job,
        refresh: Duration,
        console: &Console,
    ) -> Result<()> {
        let mut restarts = Vec::new();
        let shown = self.show(presenter, job, refresh, &mut restarts);
        drop(self);
        // The table that follows must not pass for that of the run which was there at first.
        restarts.iter().for_each(|restart| console.warn(restart));
        shown.map_err(Error::of_output)
    }

    fn show(
        &mut self,
        presenter: &mut Presenter<'_>,
        job: &Job,
        refresh: Duration,
        restarts: &mut Vec<String>,
    ) -> io::Result<()> {
        let has_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let confidence = job.options.inference.confidence;
        let mut dashboard = Dashboard::new(&presenter.live().name(), confidence, has_colour);
        let mut drawn: Option<(Instant, bool)> = None;
        while let Some(event) = presenter.next(refresh, Duration::ZERO) {
            let mut has_changed = true;
            match event {
                FollowEvent::Update(Snapshot { mut runs, latest, samples }) => {
                    if let (Some(run), Some(latest), Some(history)) =
                        (runs.pop(), latest, presenter.history())
                    {
                        let goal = job.target.as_ref().map(|target| Goal { target }.progress(&run));
                        dashboard.update(Scene::new(run, latest, samples, goal, &history));
                        dashboard.plot_selected(&history);
                    }
                    presenter.shown();
                }
                FollowEvent::Restarted(notice) => {
                    restarts
                        .extend((restarts.len() < MOST_RESTARTS_RETOLD).then(|| notice.clone()));
                    dashboard.restart(notice);
                }
                FollowEvent::Notice(notice) => dashboard.notify(notice),
                FollowEvent::Idle => has_changed = false,
            }
            let is_caught_up = presenter.is_caught_up();
            let is_fresh =
                |(when, was): (Instant, _)| when.elapsed() < REDRAW && was == is_caught_up;
            if has_changed || !drawn.is_some_and(is_fresh) {
                let activity = presenter.live().activity();
                let silence = activity.latest.elapsed();
                let reading = Reading { bytes: activity.bytes, silence, is_caught_up };
                if let Some(history) = presenter.history() {
                    dashboard.plot_selected(&history);
                }
                self.0.draw(|frame| dashboard.draw(frame, &reading))?;
                drawn = Some((Instant::now(), is_caught_up));
            }
            let mut timeout = KEY_WAIT;
            while event::poll(std::mem::take(&mut timeout))? {
                drawn = None;
                if let Event::Key(key) = event::read()?
                    && key.kind != KeyEventKind::Release
                    && press(key, &mut dashboard).is_break()
                {
                    presenter.live().end();
                }
            }
        }
        Ok(())
    }
}

fn press(key: KeyEvent, dashboard: &mut Dashboard) -> ControlFlow<()> {
    let with_control = key.modifiers.contains(KeyModifiers::CONTROL);
    match key.code {
        // In raw mode, Ctrl-C raises no signal.
        KeyCode::Char('c') if with_control => return ControlFlow::Break(()),
        KeyCode::Char('q') | KeyCode::Esc => return ControlFlow::Break(()),
        KeyCode::Down | KeyCode::Char('j') => dashboard.select(1),
        KeyCode::Up | KeyCode::Char('k') => dashboard.select(-1),
        KeyCode::PageDown => dashboard.select(PAGE),
        KeyCode::PageUp => dashboard.select(-PAGE),
        KeyCode::End | KeyCode::Char('G') => dashboard.select(isize::MAX),
        KeyCode::Home | KeyCode::Char('g') => dashboard.select(isize::MIN),
        KeyCode::Char('s') => dashboard.sort_by_next(),
        KeyCode::Tab => dashboard.turn_page(),
        KeyCode::Char('r') => dashboard.reverse(),
        KeyCode::Char('p' | ' ') => dashboard.pause(),
        _ => {}
    }
    ControlFlow::Continue(())
}
