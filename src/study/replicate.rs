//! Intervals over the independent runs of each configuration.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::gather::{Question, StudyRuns};
use super::groups::Group;
use super::long_run::{self, LongRun};
use super::naming::{self, Fields};
use crate::error::{Error, Result, Warning, counted};
use crate::model::{Figure, Quantity, Statistic};
use crate::options::Options;
use crate::stats::{Estimate, Precision, Replications};
use crate::units::{Unit, seconds_per};

/// The result of `simtail replicate`.
#[derive(Clone, Serialize)]
pub(crate) struct Replicated {
    pub(crate) confidence: f64,
    /// The intervals come from pooled batch statistics, and not from a value of each run.
    pub(crate) steady: bool,
    pub(crate) groups: Vec<GroupResult>,
    pub(crate) warnings: Vec<Warning>,
}

/// A configuration, or with `--by` one row of it.
#[derive(Clone, Serialize)]
pub(crate) struct GroupResult {
    pub(crate) label: String,
    #[serde(serialize_with = "as_map")]
    pub(crate) parameters: Fields,
    #[serde(serialize_with = "as_map", skip_serializing_if = "Vec::is_empty")]
    pub(crate) row: Fields,
    /// In seconds.
    pub(crate) warmup: Option<f64>,
    pub(crate) runs: Vec<RunName>,
    /// In the order asked for.
    #[serde(serialize_with = "by_figure")]
    pub(crate) figures: Vec<FigureResult>,
    /// Its place among the gathered groups.
    #[serde(skip)]
    pub(super) group: usize,
}

#[derive(Clone, Serialize)]
pub(crate) struct RunName {
    pub(crate) source: String,
    pub(crate) seed: Option<String>,
}

#[derive(Clone, Serialize)]
pub(crate) struct FigureResult {
    #[serde(skip)]
    pub(crate) figure: Figure,
    /// The runs that have the figure.
    pub(crate) n: usize,
    pub(crate) mean: Option<f64>,
    pub(crate) low: Option<f64>,
    pub(crate) high: Option<f64>,
    /// Between the runs' values.
    pub(crate) stddev: Option<f64>,
    /// The recorded unit of a `value` or `level`.
    pub(crate) unit: Option<String>,
    /// One for each of the group's runs.
    pub(crate) values: Vec<Option<f64>>,
    /// The runs that lack the figure.
    pub(crate) missing: Vec<Missing>,
    /// What the mean is of, where its name could mislead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) meaning: Option<&'static str>,
    /// Why the interval is withheld or doubtful.
    pub(crate) advice: Option<String>,
    /// With `--steady`: the samples in all runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) samples: Option<u64>,
    #[serde(flatten)]
    pub(crate) need: Option<Need>,
}

#[derive(Clone, Serialize)]
pub(crate) struct Missing {
    pub(crate) source: String,
    #[serde(serialize_with = "as_text")]
    pub(crate) reason: Error,
}

/// What `--precision` asks of a figure.
#[derive(Clone, Serialize)]
pub(crate) struct Need {
    #[serde(skip)]
    pub(crate) precision: Precision,
    pub(crate) reached: bool,
    /// In all, if the mean and the deviation stay as they are.
    pub(crate) runs_needed: Option<u64>,
    pub(crate) more_runs: Option<u64>,
}

pub(super) fn as_map<S: Serializer>(fields: &Fields, to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(fields.iter().map(|(name, value)| (name, value)))
}

pub(super) fn by_figure<S: Serializer>(results: &[FigureResult], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(results.iter().map(|result| (result.figure.to_string(), result)))
}

pub(super) fn as_text<S: Serializer>(
    value: &impl std::fmt::Display,
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_str(value)
}

/// The figures of each group, with their intervals.
pub(crate) fn replicate(
    gathered: &StudyRuns,
    question: &Question,
    options: &Options,
) -> Replicated {
    // Values in different units must not be averaged or compared; the first one seen holds.
    let mut units = BTreeMap::new();
    let mut groups = Vec::new();
    for (place, group) in gathered.groups.iter().enumerate() {
        for row in group.rows() {
            let result = |(index, figure): (usize, &Figure)| {
                let first = group.runs.iter().find_map(|run| run.reading(row, index).ok());
                let unit = first.and_then(|first| {
                    units.entry((row, index)).or_insert_with(|| first.unit.clone()).clone()
                });
                Column { group, row, index, figure, unit }.result(question.steady, options)
            };
            let names = group
                .runs
                .iter()
                .map(|run| RunName { source: run.title.clone(), seed: run.identity.seed.clone() });
            groups.push(GroupResult {
                label: match (row.is_empty(), group.configuration.is_empty()) {
                    (true, _) => group.label(),
                    (false, true) => naming::label(row),
                    (false, false) => format!("{}, {}", group.label(), naming::label(row)),
                },
                parameters: group.configuration.clone(),
                row: row.clone(),
                warmup: group.warmup.map(|cut| cut.seconds()),
                runs: names.collect(),
                figures: question.figures.iter().enumerate().map(result).collect(),
                group: place,
            });
        }
    }
    let mut warnings = gathered.warnings.clone();
    for group in &groups {
        warnings.extend(group.figures.iter().flat_map(|result| result.warnings(&group.label)));
    }
    Replicated {
        confidence: options.inference.confidence,
        steady: question.steady,
        groups,
        warnings,
    }
}

impl Replicated {
    pub(crate) fn results(&self) -> impl Iterator<Item = &FigureResult> {
        self.groups.iter().flat_map(|group| &group.figures)
    }

    /// Why some figure has a value in no run at all, if so.
    pub(crate) fn empty_reason(&self) -> Option<Error> {
        let found = |figure| self.results().any(|result| result.figure == figure && result.n > 0);
        let missing = self.results().find(|result| !found(result.figure.clone()))?;
        let first = missing.missing.first()?;
        Some(first.reason.clone().at(&first.source))
    }

    /// Whether some figure falls short of `--precision`.
    pub(crate) fn falls_short(&self) -> bool {
        self.results().any(|result| result.need.as_ref().is_some_and(|need| !need.reached))
    }
}

/// One figure of one row in the runs of a group.
struct Column<'a> {
    group: &'a Group,
    row: &'a Fields,
    index: usize,
    figure: &'a Figure,
    unit: Option<String>,
}

impl Column<'_> {
    fn result(self, steady: bool, options: &Options) -> FigureResult {
        let (mut values, mut missing, mut long_runs) =
            (Vec::new(), Vec::new(), Vec::<&LongRun>::new());
        let precision = precision_of(self.figure, self.unit.as_deref(), options);
        for run in &self.group.runs {
            let reading = run.reading(self.row, self.index);
            let mut empty_reason = match &reading {
                Ok(reading) if reading.unit != self.unit => Some(Error::invalid(format!(
                    "its unit is '{}', and that of the other runs '{}'",
                    reading.unit.as_deref().unwrap_or_default(),
                    self.unit.as_deref().unwrap_or_default()
                ))),
                Ok(_) if options.inference.precision.is_some() && precision.is_none() => Some(
                    Error::invalid("its values are no times; write --precision without a unit"),
                ),
                Err(error) if !steady => Some(error.clone()),
                _ => None,
            };
            match run.long_runs.get(self.index).filter(|_| steady && empty_reason.is_none()) {
                Some(Ok(long_run)) => long_runs.push(long_run),
                Some(Err(error)) => empty_reason = Some(error.clone()),
                None => {}
            }
            values
                .push(reading.ok().filter(|_| empty_reason.is_none()).map(|reading| reading.value));
            missing
                .extend(empty_reason.map(|reason| Missing { source: run.title.clone(), reason }));
        }
        let present: Vec<_> = values.iter().flatten().copied().collect();
        let (runs, confidence) = (Replications::new(&present), options.inference.confidence);
        let n = values.len() - missing.len();
        let pooled = steady.then(|| long_run::pool(&long_runs, self.figure, &options.inference));
        let estimate =
            pooled.as_ref().map_or_else(|| runs.interval(confidence), |p| p.estimate.clone());
        let bounds = match (&pooled, &estimate) {
            (Some(pooled), _) => pooled.bounds(),
            (None, &Estimate { value: Some(value), low: Some(low), high: Some(high), .. }) => {
                Some([value, low, high])
            }
            _ => None,
        };
        let need = precision.map(|precision| {
            let reached =
                bounds.is_some_and(|[value, low, high]| precision.is_met(value, low, high));
            let runs_needed = match bounds.filter(|_| steady) {
                Some([value, low, high]) => (precision.data_factor(value, low, high))
                    .map(|factor| (factor * n as f64).ceil() as u64),
                None => runs.runs_needed(precision, confidence).filter(|_| !steady),
            };
            let more = runs_needed.map(|needed| needed.saturating_sub(n as u64));
            Need {
                precision,
                reached,
                runs_needed,
                more_runs: if reached { Some(0) } else { more },
            }
        });
        FigureResult {
            figure: self.figure.clone(),
            n,
            mean: estimate.value,
            low: estimate.low,
            high: estimate.high,
            stddev: runs.stddev(),
            unit: self.unit,
            values,
            missing,
            meaning: match self.figure.quantity() {
                Quantity::Of(_, Statistic::Max) => {
                    Some("the mean of the runs' maxima, not a worst case")
                }
                Quantity::Of(_, Statistic::Min) => {
                    Some("the mean of the runs' minima, not a best case")
                }
                _ => None,
            },
            advice: estimate.advice.filter(|_| n > 0),
            samples: pooled.map(|pooled| pooled.samples),
            need,
        }
    }
}

/// `--precision` for a figure whose values were `recorded` in some unit. An absolute one with a
/// unit applies only to figures of its kind.
fn precision_of(figure: &Figure, recorded: Option<&str>, options: &Options) -> Option<Precision> {
    match (options.inference.precision?, options.precision_unit) {
        (Precision::Absolute(width), Unit::Seconds) if figure.unit() == Unit::Plain => {
            Some(Precision::Absolute(width / seconds_per(recorded?)?))
        }
        (precision, unit) => (unit == Unit::Plain || unit == figure.unit()).then_some(precision),
    }
}

impl FigureResult {
    fn warnings(&self, group: &str) -> Vec<Warning> {
        let (figure, mut warnings) = (&self.figure, Vec::new());
        if let Some(first) = self.missing.first() {
            const SHOWN: usize = 5;
            let names: Vec<_> = self.missing.iter().take(SHOWN).map(|run| &*run.source).collect();
            let more = if self.missing.len() > SHOWN { ", ..." } else { "" };
            let message = format!(
                "{group}: {figure} is missing from {} of {} ({}{more}), which may bias its mean: {}",
                self.missing.len(),
                counted(self.values.len(), "run"),
                names.join(", "),
                first.reason
            );
            warnings.push(Warning::new("missing_figure", message));
        }
        if let Some(advice) = &self.advice {
            let code = if self.low.is_some() { "doubtful_interval" } else { "no_interval" };
            warnings.push(Warning::new(code, format!("{group}: {figure}: {advice}")));
        }
        warnings
    }
}
