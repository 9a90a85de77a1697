//! Intervals over the independent runs of each configuration.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use simtail_parsers::Time;

use super::gather::StudyRuns;
use super::groups::Group;
use super::long_run::{self, LongRun};
use super::naming::{self, Fields};
use super::question::Study;
use crate::error::{Error, Result, counted};
use crate::model::{Figure, Statistic};
use crate::options::Options;
use crate::stats::{Estimate, Precision, Replications, pooled_quantile};
use crate::units::Unit;
use crate::warning::{Warning, WarningCode};

/// The result of [`replicate`](crate::replicate).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Replicated {
    /// The level of the intervals.
    pub confidence: f64,
    /// The intervals come from pooled batch statistics, and not from a value of each run.
    pub steady: bool,
    /// The configurations.
    pub groups: Vec<GroupResult>,
    /// Doubts about the runs and the results.
    pub warnings: Vec<Warning>,
}

/// A configuration, or with `--by` one row of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GroupResult {
    /// Its parameters and row, in words.
    pub label: String,
    /// The names and values that make the configuration.
    #[serde(serialize_with = "as_map")]
    pub parameters: Fields,
    /// With `by`: the names and values that say which row it is.
    #[serde(serialize_with = "as_map", skip_serializing_if = "Vec::is_empty")]
    pub row: Fields,
    /// The seconds that were left out of each run.
    pub warmup: Option<f64>,
    /// In the order of their seeds.
    pub runs: Vec<RunName>,
    /// In the order asked for.
    #[serde(serialize_with = "by_figure")]
    pub figures: Vec<FigureResult>,
    /// Its place among the gathered groups.
    #[serde(skip)]
    pub(super) group: usize,
}

/// One run of a configuration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunName {
    /// Its file.
    pub source: String,
    /// Its seed, from the file's name or attributes.
    pub seed: Option<String>,
}

/// One figure over the runs of a configuration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FigureResult {
    /// What it is of.
    #[serde(skip)]
    pub figure: Figure,
    /// The runs that have the figure.
    pub n: usize,
    /// The mean over the runs.
    pub mean: Option<f64>,
    /// The lower end of its interval.
    pub low: Option<f64>,
    /// The upper end.
    pub high: Option<f64>,
    /// The same mean, with an interval that is stretched for the skewness of the runs' values.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skew_adjusted: Option<Estimate>,
    /// Of a percentile: that of the values of all runs together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pooled: Option<Estimate>,
    /// Half the width of the interval, before it was clipped to what the figure can be.
    #[serde(skip)]
    pub(crate) half_width: Option<f64>,
    /// Between the runs' values.
    pub stddev: Option<f64>,
    /// The recorded unit of a `value` or `level`.
    pub unit: Option<String>,
    /// One for each of the group's runs.
    pub values: Vec<Option<f64>>,
    /// The runs that lack the figure.
    pub missing: Vec<Missing>,
    /// What the mean is of, where its name could mislead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub meaning: Option<&'static str>,
    /// Why the interval is withheld or doubtful.
    pub advice: Option<String>,
    /// With `--steady`: the samples in all runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    /// Set if a precision was asked for.
    #[serde(flatten)]
    pub need: Option<Need>,
}

/// A run that lacks a figure.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Missing {
    /// Its file.
    pub source: String,
    /// Why it does not have the figure.
    #[serde(serialize_with = "with_flags")]
    pub reason: Error,
}

/// What `--precision` asks of a figure.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Need {
    #[serde(skip)]
    pub(crate) precision: Precision,
    /// Whether the interval is narrow enough.
    pub reached: bool,
    /// The runs that it takes in all, if the mean and the deviation stay as they are.
    pub runs_needed: Option<u64>,
    /// Those that are still to be made.
    pub more_runs: Option<u64>,
}

fn with_flags<S: Serializer>(error: &Error, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&error.with_flags())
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
pub(crate) fn replicate(gathered: &StudyRuns, study: &Study, options: &Options) -> Replicated {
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
                Column { group, row, index, figure, unit }.result(study.steady, options)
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
                figures: study.figures.iter().enumerate().map(result).collect(),
                group: place,
            });
        }
    }
    let mut warnings = gathered.warnings.clone();
    for group in &groups {
        warnings.extend(group.figures.iter().flat_map(|result| result.warnings(&group.label)));
    }
    Replicated { confidence: options.inference.confidence, steady: study.steady, groups, warnings }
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

    /// Whether any run has any figure.
    pub(crate) fn has_values(&self) -> bool {
        self.results().any(|result| result.n > 0)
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
    /// The percentile of all runs that have one of the `values`.
    fn pooled(&self, values: &[Option<f64>], confidence: f64) -> Option<Estimate> {
        let Some(Statistic::Quantile(percentile)) = self.figure.statistic() else { return None };
        let runs = self.group.runs.iter().zip(values).filter(|run| run.1.is_some());
        let each =
            runs.map(|(run, _)| run.reading(self.row, self.index).ok()?.distribution.as_ref());
        let each = each.collect::<Option<Vec<_>>>().filter(|each| !each.is_empty())?;
        Some(pooled_quantile(&each, percentile, confidence))
    }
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
        let clip = clipping(self.figure, &present);
        let skew_adjusted =
            runs.skew_adjusted(confidence).filter(|_| !steady).map(|(low, high)| Estimate {
                low: Some(clip(low)),
                high: Some(clip(high)),
                ..Estimate::of(estimate.value)
            });
        FigureResult {
            figure: self.figure.clone(),
            skew_adjusted,
            pooled: self.pooled(&values, confidence),
            half_width: estimate.low.zip(estimate.high).map(|(low, high)| high / 2.0 - low / 2.0),
            n,
            mean: estimate.value,
            low: estimate.low.map(&clip),
            high: estimate.high.map(&clip),
            stddev: runs.stddev(),
            unit: self.unit,
            values,
            missing,
            meaning: match self.figure.statistic() {
                Some(Statistic::Quantile(_)) if !steady => Some(
                    "the mean of the runs' percentiles, not the percentile of all their values",
                ),
                Some(Statistic::Max) => Some("the mean of the runs' maxima, not a worst case"),
                Some(Statistic::Min) => Some("the mean of the runs' minima, not a best case"),
                _ => None,
            },
            advice: estimate.advice.filter(|_| n > 0),
            samples: pooled.map(|pooled| pooled.samples),
            need,
        }
    }
}

/// Keeps the end of an interval within what `figure` can be. Clocks that differ give delays below 0,
/// so the `values` have the last word.
pub(super) fn clipping(figure: &Figure, values: &[f64]) -> impl Fn(f64) -> f64 + use<> {
    let [least, greatest] = values.iter().fold(figure.bounds(), |[a, b], &value| {
        [if value < a { f64::NEG_INFINITY } else { a }, if value > b { f64::INFINITY } else { b }]
    });
    move |end| end.clamp(least, greatest)
}

/// `--precision` for a figure whose values were `recorded` in some unit. An absolute one with a
/// unit applies only to figures of its kind.
fn precision_of(figure: &Figure, recorded: Option<&str>, options: &Options) -> Option<Precision> {
    match (options.inference.precision?, options.inference.precision_unit) {
        (Precision::Absolute(width), Unit::Seconds) if figure.unit() == Unit::Plain => {
            Some(Precision::Absolute(width / Time::seconds_per(recorded?)?))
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
                first.reason.with_flags()
            );
            warnings.push(Warning::new(WarningCode::MissingFigure, message));
        }
        if let Some(advice) = &self.advice {
            let code = if self.low.is_some() {
                WarningCode::DoubtfulInterval
            } else {
                WarningCode::NoInterval
            };
            warnings.push(Warning::new(code, format!("{group}: {figure}: {advice}")));
        }
        warnings
    }
}
