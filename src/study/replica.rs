//! One run, reduced to the few numbers that a study needs of it.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use foldhash::HashMap;

use super::long_run::LongRun;
use super::naming::{Fields, Identity, settings_of};
use super::question::{Keep, Study};
use crate::error::{Error, ErrorKind, Result};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::known::{Known, ResultName};
use crate::metrics::vectors::{Role, VectorKind};
use crate::model::timeline::{Timelines, WindowSums};
use crate::model::{Best, Estimators, Figure, Metric, Row, Run, Sources, Statistic, Track};
use crate::options::Options;
use crate::series::RunWindows;
use crate::stats::{RunDistribution, Stat, TimeProfile};
use crate::warning::Warning;

/// Fewer values than this, or values that vary less, can be equal in independent runs.
const TELLING_COUNT: u64 = 10;
const TELLING_VARIATION: f64 = 1e-3;

/// The distributions of more rows would take too much memory.
const MOST_POOLED_ROWS: usize = 100;

/// A run's value of a figure.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reading {
    pub(crate) value: f64,
    /// The recorded unit, where the figure has none of its own.
    pub(crate) unit: Option<String>,
    /// The better end of a recorded value, if its name shows one.
    pub(crate) better: Option<Best>,
    /// Of a percentile, or for a plot: all the values of its series.
    pub(crate) distribution: Option<RunDistribution>,
    pub(crate) over_time: Option<Arc<WindowSums>>,
}

/// What a pass has recorded of a run over time.
#[derive(Clone, Copy, Default)]
pub(crate) struct OverTime<'a> {
    pub(super) windows: Option<&'a RunWindows>,
    pub(super) timelines: Option<&'a Timelines>,
}

#[derive(Clone)]
pub(crate) struct Replica {
    /// The indices of the files that it came from.
    pub(super) files: Vec<usize>,
    pub(crate) title: String,
    /// OMNeT++'s run id, which a run's `.vec` and `.sca` share, and the formats seen of it.
    pub(super) run_id: Option<String>,
    pub(super) formats: Vec<String>,
    pub(crate) identity: Identity,
    /// Whether a pattern or the file itself gave the identity.
    pub(super) is_named: bool,
    /// Its ini file and the entries in force, unless they are unknown.
    pub(super) settings: Option<BTreeMap<String, String>>,
    /// Equal for runs with identical data; `None` if the data are too plain to tell.
    pub(super) fingerprint: Option<u64>,
    /// The last simulated second.
    pub(super) end: Option<f64>,
    /// The value of each figure: of all rows together under no keys, or with `--by` of each row.
    pub(crate) rows: Vec<(Fields, Vec<Result<Reading>>)>,
    /// The place of each row among those.
    pub(super) places: HashMap<Fields, usize>,
    /// For each figure, if they were asked for.
    pub(crate) long_runs: Vec<Result<LongRun>>,
    pub(super) profiles: Vec<TimeProfile>,
    pub(crate) warnings: Vec<Warning>,
}

impl Replica {
    /// `keep_series` keeps what steady-state figures are made from.
    pub(crate) fn of(
        summary: &RunSummary,
        title: String,
        study: &Study,
        options: &Options,
        keep_series: bool,
        over_time: OverTime<'_>,
    ) -> Self {
        let run = Run::describe(summary, options);
        let figures = &study.figures;
        let has_few_rows = options.by.is_none()
            || figures.iter().all(|figure| run.rows(figure).len() <= MOST_POOLED_ROWS);
        let is_pooled = |figure: &Figure| match study.keep {
            Keep::Distributions => true,
            Keep::Plots if figure.series().is_some_and(Metric::has_plotted_values) => has_few_rows,
            _ => {
                matches!(figure.statistic(), Some(Statistic::Quantile(_)))
                    && !study.steady
                    && has_few_rows
            }
        };
        let sources = (keep_series || study.keep == Keep::Plots || figures.iter().any(is_pooled))
            .then(|| Sources::of(summary));
        let read = |row: Row<'_>, keys: &Fields, index: usize| {
            let (figure, sources) = (&figures[index], sources.as_ref());
            let distribution = sources
                .filter(|_| is_pooled(figure))
                .and_then(|sources| distribution(sources, row, figure));
            let over_time = || match (over_time.windows, over_time.timelines) {
                (Some(windows), _) => {
                    windows.of_figure(keys, figures, index, run.last_second()?, options)
                }
                (_, timelines) => Track::of(row, sources?)?.over_time(
                    figure,
                    timelines.filter(|_| has_few_rows)?,
                    &run,
                    options,
                ),
            };
            Ok(Reading { distribution, over_time: over_time().map(Arc::new), ..read(row, figure)? })
        };
        let rows = match options.by {
            Some(by) => each_row(&run, figures, by, &read),
            None => {
                let pooled = |index: usize| read(run.pooled(&figures[index])?, &Vec::new(), index);
                vec![(Vec::new(), (0..figures.len()).map(pooled).collect())]
            }
        };
        let identity = Identity::of_attributes(&summary.run);
        Self {
            files: Vec::new(),
            title,
            run_id: summary.run.id.clone().filter(|_| !summary.run.attributes.is_empty()),
            formats: vec![summary.format.clone()],
            is_named: identity.is_some(),
            identity: identity.unwrap_or_default(),
            fingerprint: fingerprint(&run),
            settings: settings_of(&summary.run),
            end: run.last_second(),
            places: rows.iter().enumerate().map(|(place, row)| (row.0.clone(), place)).collect(),
            rows,
            long_runs: (sources.iter().filter(|_| keep_series))
                .flat_map(|sources| figures.iter().map(|figure| LongRun::of(&run, sources, figure)))
                .collect(),
            profiles: Vec::new(),
            warnings: run.warnings_about_values(figures),
        }
    }

    /// The value of the figure with this index in the row with these keys.
    pub(crate) fn reading(&self, row: &Fields, figure: usize) -> Result<&Reading> {
        match self.places.get(row) {
            Some(&place) => self.rows[place].1[figure].as_ref().map_err(Clone::clone),
            None => Err(Error::nothing("the run has no such row")),
        }
    }

    /// Whether some figure that both have differs between the two.
    pub(super) fn differs_from(&self, other: &Self) -> bool {
        let readings =
            self.rows.iter().zip(&other.rows).flat_map(|(own, other)| own.1.iter().zip(&other.1));
        readings
            .into_iter()
            .any(|pair| matches!(pair, (Ok(own), Ok(other)) if own.value != other.value))
    }

    /// Takes from `other`, another file of the same run, what this one lacks.
    pub(super) fn absorb(&mut self, mut other: Self) {
        /// Of two reasons for a lack, one that the user can mend is the better.
        fn fill<T>(own: &mut [Result<T>], other: Vec<Result<T>>) -> bool {
            let rank = |result: &Result<T>| match result {
                Err(error) => u8::from(error.kind() == ErrorKind::Invalid),
                Ok(_) => 2,
            };
            let mut has_taken = false;
            for (own, other) in own.iter_mut().zip(other).filter(|(a, b)| rank(b) > rank(a)) {
                has_taken |= other.is_ok();
                *own = other;
            }
            has_taken
        }
        for (keys, readings) in other.rows {
            let has_taken = match self.places.get(&keys) {
                Some(&place) => fill(&mut self.rows[place].1, readings),
                None => {
                    self.places.insert(keys.clone(), self.rows.len());
                    self.rows.push((keys, readings));
                    true
                }
            };
            if has_taken {
                self.warnings.append(&mut other.warnings);
            }
        }
        fill(&mut self.long_runs, other.long_runs);
        if self.profiles.is_empty() {
            self.profiles = other.profiles;
        }
        self.files.extend(other.files);
        self.formats.extend(other.formats);
        self.fingerprint = self.fingerprint.or(other.fingerprint);
        self.end = self.end.or(other.end);
    }
}

fn read(row: Row<'_>, figure: &Figure) -> Result<Reading> {
    let value = figure.value_in(row)?;
    if !value.is_finite() {
        return Err(Error::nothing(format!("{figure} is {value}")));
    }
    let is_recorded = figure.is_recorded() && !figure.statistic().is_some_and(Statistic::is_count);
    let unit = match row {
        Row::Vector(vector) if is_recorded => vector.unit_name().map(Into::into),
        _ => None,
    };
    let better = row.vector().filter(|_| is_recorded).and_then(|vector| {
        match (ResultName::of(&vector.name).known(), vector.role) {
            (_, Role::Delay { .. })
            | (Some(Known::EndToEndDelay | Known::OtherEndToEndDelay | Known::PartialDelay), _)
                if !vector.name.ends_with(":count") =>
            {
                Some(Best::Lowest)
            }
            (_, Role::Rate { .. })
            | (Some(Known::Received | Known::WindowRate | Known::RunningRate), _) => {
                Some(Best::Highest)
            }
            _ => None,
        }
    });
    Ok(Reading { value, unit, better, distribution: None, over_time: None })
}

fn distribution(sources: &Sources<'_>, row: Row<'_>, figure: &Figure) -> Option<RunDistribution> {
    let members = sources.members(row)?;
    let delays = row.vector().filter(|_| figure.metric().vectors == Some(VectorKind::Delays));
    match figure.estimators(row, &members)? {
        Estimators::Samples(series) => RunDistribution::of_series(
            &series,
            delays.and_then(|vector| vector.role.seconds()).unwrap_or(1.0),
        ),
        Estimators::Levels(levels) => RunDistribution::of_levels(&levels),
        Estimators::Trials(_) => None,
    }
}

fn each_row(
    run: &Run,
    figures: &[Figure],
    by: crate::selection::Grouping,
    read: &impl Fn(Row<'_>, &Fields, usize) -> Result<Reading>,
) -> Vec<(Fields, Vec<Result<Reading>>)> {
    let mut rows = BTreeMap::new();
    for (index, figure) in figures.iter().enumerate() {
        for row in run.rows(figure) {
            let keys: Fields =
                row.keys_by(by).into_iter().map(|(name, key)| (name.into(), key)).collect();
            let absent = || vec![Err(Error::nothing("this row does not have it")); figures.len()];
            let (place, reading) = (rows.len(), read(row, &keys, index));
            let readings = &mut rows.entry(keys).or_insert_with(|| (place, absent())).1;
            readings[index] = match readings[index] {
                Ok(_) => Err(Error::invalid("two rows have this name; narrow the selection")),
                Err(_) => reading,
            };
        }
    }
    let mut rows: Vec<_> = rows.into_iter().collect();
    rows.sort_by_cached_key(|(_, (place, _))| *place);
    rows.into_iter().map(|(keys, (_, readings))| (keys, readings)).collect()
}

fn fingerprint(run: &Run) -> Option<u64> {
    let flows = run.flows.iter().chain(run.flow_total()).map(|flow| (&flow.delay, flow.sent));
    let vectors =
        run.vectors.iter().chain(&run.statistics).map(|vector| (&vector.value, vector.non_finite));
    let is_telling = |stat: &Stat| {
        let varies =
            stat.stddev.zip(stat.mean).is_some_and(|(s, m)| s > TELLING_VARIATION * m.abs());
        stat.count >= TELLING_COUNT && varies
    };
    let (mut hasher, mut telling) = (DefaultHasher::new(), false);
    run.end.map(f64::to_bits).hash(&mut hasher);
    run.vectors.iter().for_each(|vector| vector.time_average.map(f64::to_bits).hash(&mut hasher));
    for (stat, count) in flows.chain(vectors) {
        let moments = [stat.mean, stat.stddev, stat.min, stat.max].map(|x| x.map(f64::to_bits));
        (count, stat.count, moments).hash(&mut hasher);
        telling |= is_telling(stat);
    }
    telling.then(|| hasher.finish())
}
