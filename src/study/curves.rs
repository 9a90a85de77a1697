//! What a configuration's runs give together: a mean over time with its band, and a distribution.

use super::gather::StudyRuns;
use super::replica::Reading;
use super::replicate::{GroupResult, Replicated, clipping};
use crate::model::Figure;
use crate::model::timeline::WindowSums;
use crate::options::Options;
use crate::stats::{Replications, RunDistribution};

/// More configurations than this get no curves in a report.
const MOST_GROUPS: usize = 24;

/// The mean over the runs in one window, with its Student-t interval.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Point {
    pub(crate) mean: Option<f64>,
    pub(crate) interval: Option<(f64, f64)>,
    /// The runs that have a value there.
    pub(crate) runs: usize,
}

impl Point {
    /// In the window with this number. The `runs` must have one width.
    pub(crate) fn of(runs: &[WindowSums], number: i64, figure: &Figure, confidence: f64) -> Self {
        let values: Vec<_> = runs.iter().filter_map(|run| run.value(number)).collect();
        let (estimate, clip) =
            (Replications::new(&values).interval(confidence), clipping(figure, &values));
        let interval = estimate.low.zip(estimate.high).map(|(low, high)| (clip(low), clip(high)));
        Self { mean: estimate.value, interval, runs: values.len() }
    }
}

/// One figure's series in several configurations or rows, each under its label.
pub(crate) struct Curves {
    pub(crate) figure: Figure,
    /// The recorded unit of a `value` or `level`.
    pub(crate) unit: Option<String>,
    /// The seconds that a window lasts, and the number of the first.
    pub(crate) width: f64,
    pub(crate) first: i64,
    pub(crate) over_time: Vec<(String, Vec<Point>)>,
    pub(crate) distributions: Vec<(String, Vec<(f64, f64)>)>,
}

impl Curves {
    /// Of the runs under each label, in windows of one width.
    pub(crate) fn over_time(
        figure: &Figure,
        groups: Vec<(String, Vec<WindowSums>)>,
        options: &Options,
    ) -> Self {
        let sizes: Vec<_> = groups.iter().map(|group| (group.0.clone(), group.1.len())).collect();
        let mut all: Vec<_> = groups.into_iter().flat_map(|group| group.1).collect();
        WindowSums::align(&mut all, options.has_every());
        let (numbers, mut rest) = (WindowSums::numbers(&all), &all[..]);
        let curve = |(label, size)| {
            let runs = rest.split_off(..size)?;
            let point = |number| Point::of(runs, number, figure, options.inference.confidence);
            Some((label, numbers.clone().map(point).collect()))
        };
        Self {
            figure: figure.clone(),
            unit: None,
            width: all.first().map_or(0.0, WindowSums::width),
            first: numbers.start,
            over_time: sizes.into_iter().filter_map(curve).collect(),
            distributions: Vec::new(),
        }
    }

    /// For each series among the figures of a study.
    pub(crate) fn of_study(
        gathered: &StudyRuns,
        study: &Replicated,
        options: &Options,
    ) -> Vec<Self> {
        let Some(first) = study.groups.first().filter(|_| study.groups.len() <= MOST_GROUPS) else {
            return Vec::new();
        };
        let series = |figure: &Figure| figure.series().unwrap_or(figure.metric());
        let mut all: Vec<Self> = Vec::new();
        for (index, result) in first.figures.iter().enumerate() {
            let figure = &result.figure;
            if all.iter().any(|known| series(&known.figure) == series(figure)) {
                continue;
            }
            let over_time = study
                .groups
                .iter()
                .filter_map(|group| Some((group.label.clone(), group.over_time(gathered, index)?)));
            let distributions =
                study.groups.iter().filter(|_| series(figure).has_plotted_values()).filter_map(
                    |group| Some((group.label.clone(), group.distribution(gathered, index)?)),
                );
            all.push(Self {
                unit: study.groups.iter().find_map(|group| group.figures[index].unit.clone()),
                distributions: distributions.collect(),
                ..Self::over_time(figure, over_time.collect(), options)
            });
        }
        all
    }
}

impl GroupResult {
    /// What `part` gives of each run that has the figure; `None` unless all of them have that.
    fn of_runs<'a, T>(
        &self,
        gathered: &'a StudyRuns,
        figure: usize,
        part: impl Fn(&'a Reading) -> Option<T>,
    ) -> Option<Vec<T>> {
        let runs = gathered.groups[self.group].runs.iter().zip(&self.figures[figure].values);
        let parts = runs
            .filter(|run| run.1.is_some())
            .map(|(run, _)| part(run.reading(&self.row, figure).ok()?));
        parts.collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty())
    }

    /// The figure with this index over time, in each run.
    pub(super) fn over_time(&self, gathered: &StudyRuns, figure: usize) -> Option<Vec<WindowSums>> {
        self.of_runs(gathered, figure, |reading| reading.over_time.as_deref().cloned())
    }

    /// The values of all runs together, each with the share up to it.
    pub(super) fn distribution(
        &self,
        gathered: &StudyRuns,
        figure: usize,
    ) -> Option<Vec<(f64, f64)>> {
        let runs = self.of_runs(gathered, figure, |reading| reading.distribution.as_ref())?;
        Some(RunDistribution::merged(&runs))
    }
}
