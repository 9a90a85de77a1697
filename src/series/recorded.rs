//! Keeps the windows of each run of a file, to be averaged over runs.

use foldhash::HashMap;
use simtail_parsers::Time;

use super::{Cell, Row, Sink};
use crate::error::Result;
use crate::model::Figure;
use crate::model::timeline::WindowSums;
use crate::options::Options;

/// A rate or a count in a window that its run covers less of would be too low.
const LEAST_COVER: f64 = 0.9;

/// The rows of one run.
#[derive(Default)]
pub(crate) struct RunWindows {
    /// By the row's keys: the start of its first window, and the figures of each from there on.
    rows: HashMap<Vec<String>, (Time, Vec<Option<f64>>)>,
}

pub(crate) struct WindowRecorder {
    figures: usize,
    /// By the run's place in its file.
    pub(crate) runs: Vec<RunWindows>,
}

impl WindowRecorder {
    pub(crate) fn new(figures: usize) -> Self {
        Self { figures, runs: Vec::new() }
    }
}

impl RunWindows {
    /// The figure with this index in the row with these keys, in a run that lasts until `end`.
    pub(crate) fn of_figure(
        &self,
        keys: &[(String, String)],
        figures: &[Figure],
        index: usize,
        end: f64,
        options: &Options,
    ) -> Option<WindowSums> {
        let (start, values) =
            self.rows.get(&Vec::from_iter(keys.iter().map(|key| key.1.clone())))?;
        let (width, adds_up) = (options.every.seconds(), figures[index].is_zero_when_idle());
        let first = (*start - options.warmup.unwrap_or_default()).picos() / options.every.picos();
        let covered = (options.selected_end(end) - start.seconds()) / width;
        let value = |(place, values): (usize, &[Option<f64>])| {
            values[index].filter(|_| !adds_up || covered - place as f64 >= LEAST_COVER)
        };
        let values = values.chunks(figures.len()).enumerate().map(value);
        Some(WindowSums::of_values(width, first.try_into().ok()?, values, adds_up))
    }
}

impl Sink for WindowRecorder {
    /// The windows of a row come in order, with none left out.
    fn row(&mut self, row: Row<'_>) -> Result<()> {
        let [Cell::Time(start), cells @ .., Cell::Number(Some(run))] = row.cells else {
            return Ok(());
        };
        let (values, keys) = cells.split_at(self.figures);
        let key =
            |cell: &Cell<'_>| if let Cell::Text(text) = *cell { text.into() } else { "*".into() };
        let run = *run as usize;
        self.runs.resize_with(run.max(self.runs.len()), RunWindows::default);
        let row = self.runs[run - 1]
            .rows
            .entry(keys.iter().map(key).collect())
            .or_insert((*start, Vec::new()));
        row.1.extend(values.iter().map(|cell| cell.number()));
        Ok(())
    }
}
