//! Differences between configurations, and which of them cannot be told from the best.

use std::collections::BTreeSet;

use foldhash::HashMap;
use serde::Serialize;

use super::contrast::{Basis, Contrast, Pairing, Side};
use super::gather::StudyRuns;
use super::naming::Fields;
use super::question::Study;
use super::replicate::{GroupResult, Replicated, as_text, replicate};
use crate::error::{Error, Result, counted};
use crate::model::{Best, Figure};
use crate::options::Options;
use crate::stats::{contenders, joint_confidence};
use crate::warning::{Warning, WarningCode};

/// The result of [`compare`](crate::compare).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Compared {
    /// Figure by figure, each pair of configurations.
    pub comparisons: Vec<Comparison>,
    /// For each figure, if there are more than two configurations.
    pub rankings: Vec<Ranking>,
    /// The figures of each configuration.
    #[serde(flatten)]
    pub replicated: Replicated,
}

/// `b` minus `a`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The label of one configuration: the baseline, if there is one.
    pub a: String,
    /// The label of the other.
    pub b: String,
    /// What is compared.
    #[serde(serialize_with = "as_text")]
    pub figure: Figure,
    /// The recorded unit of a `value` or `level`.
    pub unit: Option<String>,
    /// Whether runs were paired by their seeds.
    pub method: Pairing,
    /// Where the variance comes from.
    pub basis: Basis,
    /// The runs of `a` that were used.
    pub n_a: usize,
    /// The runs of `b` that were used.
    pub n_b: usize,
    /// The mean of those of `a`.
    pub mean_a: Option<f64>,
    /// The mean of those of `b`.
    pub mean_b: Option<f64>,
    /// `mean_b - mean_a`.
    pub difference: Option<f64>,
    /// The lower end of its interval.
    pub low: Option<f64>,
    /// The upper end.
    pub high: Option<f64>,
    /// The difference in per cent of `a`'s magnitude, with Fieller's interval.
    pub percent: Option<f64>,
    /// The lower end of that interval.
    pub percent_low: Option<f64>,
    /// The upper end.
    pub percent_high: Option<f64>,
    /// The level of this one interval, at which those of its figure hold together.
    pub confidence: f64,
    /// Those of the interval.
    pub degrees_of_freedom: Option<f64>,
    /// The share of the variance that pairing removed.
    pub variance_saved: Option<f64>,
    /// What the interval says.
    pub verdict: Verdict,
    /// Why there is no interval.
    pub advice: Option<String>,
}

/// How `b` stands to `a`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The interval lies above zero.
    Higher,
    /// It lies below zero.
    Lower,
    /// The interval holds zero.
    Undecided,
    /// There is no interval.
    Unknown,
}

/// More than two configurations by one figure.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Ranking {
    /// What they are ranked by.
    #[serde(serialize_with = "as_text")]
    pub figure: Figure,
    /// Which end wins; `None` if that is not known, and then there are no contenders.
    pub best: Option<Best>,
    /// From the best mean to the worst, or else from the lowest.
    pub order: Vec<String>,
    /// Those that no other beats. The truly best is among them, at the confidence level.
    pub contenders: Vec<String>,
}

/// Compares the gathered groups, of which there must be two or more.
pub(crate) fn compare(gathered: &StudyRuns, study: &Study, options: &Options) -> Result<Compared> {
    if let [only] = &gathered.groups[..] {
        return Err(Error::invalid(format!(
            "there is only one configuration, {}; name the files of another, or tell them apart \
             as in --pattern '{{protocol}}-s{{seed}}.tr'",
            only.label()
        )));
    }
    let baseline = study.baseline_in(gathered)?;
    let mut replicated = replicate(gathered, study, options);
    let mut rows: Vec<Vec<&GroupResult>> = Vec::new();
    let mut places: HashMap<&Fields, usize> = HashMap::default();
    for group in &replicated.groups {
        let place = *places.entry(&group.row).or_insert(rows.len());
        rows.resize(rows.len().max(place + 1), Vec::new());
        rows[place].push(group);
    }
    let (mut comparisons, mut rankings, mut warnings) = (Vec::new(), Vec::new(), BTreeSet::new());
    for (index, figure) in study.figures.iter().enumerate() {
        for groups in &rows {
            let side =
                |result: &&'_ GroupResult| Side::new(result, &gathered.groups[result.group], index);
            let sides: Vec<_> = groups.iter().map(side).collect();
            let contrast = |a: usize, b: usize, confidence| {
                Contrast::between(
                    [&sides[a], &sides[b]],
                    study.steady,
                    study.unpaired,
                    confidence,
                    options,
                )
            };
            let all = (0..groups.len()).flat_map(|a| (0..groups.len()).map(move |b| (a, b)));
            let pairs: Vec<_> = all
                .filter(|&(a, b)| baseline.map_or(a < b, |base| groups[a].group == base && a != b))
                .collect();
            let confidence = match pairs.len() {
                0 | 1 => options.inference.confidence,
                count => joint_confidence(options.inference.confidence, count),
            };
            for (a, b) in pairs {
                let contrast = contrast(a, b, confidence);
                if contrast.unpartnered > 0 {
                    warnings.insert(format!(
                        "{} and {}: {figure}: the pairing leaves out {} without a partner of the same seed; \
                         --unpaired uses all",
                        groups[a].label,
                        groups[b].label,
                        counted(contrast.unpartnered, "run")
                    ));
                }
                comparisons.push(Comparison::new(
                    [groups[a], groups[b]],
                    index,
                    &contrast,
                    confidence,
                ));
            }
            if groups.len() > 2 {
                let mut runs = gathered.groups.iter().flat_map(|group| &group.runs);
                let recorded = runs
                    .find_map(|run| run.reading(&groups[0].row, index).ok())
                    .and_then(|reading| reading.better);
                let best = study.best.or(figure.metric().better).or(recorded);
                let unbeaten = best
                    .map(|best| {
                        contenders(
                            groups.len(),
                            best == Best::Lowest,
                            options.inference.confidence,
                            |a, b, level| contrast(a, b, level).difference(),
                        )
                    })
                    .unwrap_or_default();
                rankings.push(Ranking::new(groups, index, best, &unbeaten));
            }
        }
    }
    // A single run has no interval of its own, but is compared by its batch means.
    replicated.warnings.retain(|warning| study.steady || !warning.is(WarningCode::NoInterval));
    replicated
        .warnings
        .extend(warnings.into_iter().map(|text| Warning::new(WarningCode::UnpairedRuns, text)));
    Ok(Compared { comparisons, rankings, replicated })
}

impl Study {
    /// The baseline's place among the groups.
    pub(super) fn baseline_in(&self, gathered: &StudyRuns) -> Result<Option<usize>> {
        self.baseline.as_deref().map(|name| find(gathered, name)).transpose()
    }
}

/// The group with this label, or the only one with this value or `name=value`.
fn find(gathered: &StudyRuns, wanted: &str) -> Result<usize> {
    let labels: Vec<_> = gathered.groups.iter().map(|group| group.label()).collect();
    let fits = |&place: &usize| {
        let fields = &gathered.groups[place].configuration;
        let has = |word: &str| {
            fields.iter().any(|(name, value)| {
                let value = value.trim_matches('"');
                word == value || word.split_once('=') == Some((name, value))
            })
        };
        has(wanted) || wanted.split([' ', ',']).filter(|word| !word.is_empty()).all(has)
    };
    let exact = labels.iter().position(|label| label == wanted);
    match (exact, &(0..labels.len()).filter(fits).collect::<Vec<_>>()[..]) {
        (Some(place), _) | (None, &[place]) => Ok(place),
        (None, fitting) => Err(Error::invalid(format!(
            "--baseline '{wanted}' fits {} configurations; choose one of: '{}'",
            if fitting.is_empty() { "none of the" } else { "several" },
            labels.join("', '")
        ))),
    }
}

impl Comparison {
    fn new([a, b]: [&GroupResult; 2], index: usize, contrast: &Contrast, confidence: f64) -> Self {
        let (difference, percent) = (contrast.difference(), contrast.percent());
        let [mean_a, mean_b] = contrast.means;
        let value = mean_a.zip(mean_b).map(|(a, b)| b - a);
        Self {
            a: a.label.clone(),
            b: b.label.clone(),
            figure: a.figures[index].figure.clone(),
            unit: a.figures[index].unit.clone(),
            method: contrast.pairing,
            basis: contrast.basis,
            n_a: contrast.runs[0],
            n_b: contrast.runs[1],
            mean_a,
            mean_b,
            difference: difference.map(|difference| difference.value).or(value),
            low: difference.map(|difference| difference.low),
            high: difference.map(|difference| difference.high),
            percent: value
                .zip(mean_a)
                .map(|(contrast, a)| 100.0 * contrast / a.abs())
                .filter(|p| p.is_finite()),
            percent_low: percent.map(|ends| ends[0]),
            percent_high: percent.map(|ends| ends[1]),
            confidence,
            degrees_of_freedom: difference.map(|d| d.degrees_of_freedom).filter(|f| f.is_finite()),
            variance_saved: difference.and_then(|difference| difference.variance_saved),
            verdict: match difference {
                None => Verdict::Unknown,
                Some(difference) if !difference.is_significant() => Verdict::Undecided,
                Some(difference) if difference.value > 0.0 => Verdict::Higher,
                Some(_) => Verdict::Lower,
            },
            advice: contrast.advice.clone().filter(|_| difference.is_none()),
        }
    }
}

impl Ranking {
    fn new(groups: &[&GroupResult], index: usize, best: Option<Best>, unbeaten: &[usize]) -> Self {
        let sign = if best == Some(Best::Highest) { -1.0 } else { 1.0 };
        let badness = |&place: &usize| {
            groups[place].figures[index].mean.map_or(f64::INFINITY, |mean| sign * mean)
        };
        let mut order: Vec<_> = (0..groups.len()).collect();
        order.sort_by(|a, b| badness(a).total_cmp(&badness(b)));
        let label = |&place: &usize| groups[place].label.clone();
        Self {
            figure: groups[0].figures[index].figure.clone(),
            best,
            order: order.iter().map(label).collect(),
            contenders: order.iter().filter(|place| unbeaten.contains(place)).map(label).collect(),
        }
    }
}
