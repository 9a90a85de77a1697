//! The rows of `series` for several runs: of each configuration, and not of each run.

use simtail_parsers::Time;

use super::curves::Point;
use super::gather::StudyRuns;
use super::question::{Keep, Study};
use super::replicate::{GroupResult, Replicated, replicate};
use crate::error::{Error, Result};
use crate::model::Figure;
use crate::model::timeline::WindowSums;
use crate::options::Options;
use crate::series::{Cell, Kind, Row, Sink, check};
use crate::warning::{Warning, WarningCode};

/// Runs that lie further apart share no clock.
const MOST_WINDOWS: i64 = 10_000_000;
/// A parameter with such a name gets another.
const OWN_COLUMNS: [&str; 7] = ["time", "value", "cdf", "tail", "metric", "unit", "configuration"];

/// Writes the rows of the runs that `gather` reads.
pub(crate) fn write_series(
    kind: Kind,
    study: &Study,
    options: &Options,
    gather: &mut dyn FnMut(&Study, &Options) -> Result<StudyRuns>,
    sink: &mut dyn Sink,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let mut study = study.clone();
    match kind {
        Kind::Samples => {
            return Err(Error::invalid("--samples takes one run; call it for each file"));
        }
        Kind::Windows if study.figures.is_empty() => {
            return Err(Error::invalid(
                "name the figures to average over the runs, as in: throughput.overall delay.mean",
            ));
        }
        Kind::Windows => study.keep = Keep::Windows,
        Kind::Cdf => {
            study.figures.extend(Figure::named("delay.mean").filter(|_| study.figures.is_empty()));
            study.figures.dedup_by_key(|figure| figure.series());
            study.keep = Keep::Distributions;
        }
    }
    check(kind, &study.figures, options)?;
    let (study, options) = study.prepare(options, false)?;
    let gathered = gather(&study, &options)?;
    let mut replicated = replicate(&gathered, &study, &options);
    let mut rows =
        Rows { gathered: &gathered, keys: key_names(&replicated), columns: Vec::new(), sink };
    for group in &replicated.groups {
        match kind {
            Kind::Cdf => rows.distributions(group)?,
            _ => rows.windows(group, &options)?,
        }
    }
    let no_rows = || {
        Error::nothing(
            "the runs have no samples of what was asked for; name their traces or .vec files",
        )
    };
    let empty_reason = replicated.empty_reason().or_else(|| rows.columns.is_empty().then(no_rows));
    // Those are about the figures of whole runs.
    replicated.warnings.retain(|warning| {
        !warning.is(WarningCode::NoInterval) && !warning.is(WarningCode::DoubtfulInterval)
    });
    warnings.append(&mut replicated.warnings);
    empty_reason.map_or(Ok(()), Err)
}

fn key_names(study: &Replicated) -> Vec<&str> {
    let mut names = Vec::new();
    for (name, _) in study.groups.iter().flat_map(|group| group.parameters.iter().chain(&group.row))
    {
        if !names.contains(&&**name) {
            names.push(&**name);
        }
    }
    names
}

struct Rows<'a> {
    gathered: &'a StudyRuns,
    /// The parameters, and the columns that say which flow, vector, link or node it is.
    keys: Vec<&'a str>,
    /// Empty until there is a row.
    columns: Vec<String>,
    sink: &'a mut dyn Sink,
}

impl Rows<'_> {
    fn write<'c>(
        &mut self,
        names: impl IntoIterator<Item = String>,
        cells: impl IntoIterator<Item = Cell<'c>>,
        group: &'c GroupResult,
        label: &'c str,
    ) -> Result<()> {
        if self.columns.is_empty() {
            let key = |name: &&str| {
                format!("{name}{}", if OWN_COLUMNS.contains(name) { "_parameter" } else { "" })
            };
            let keys = ["configuration".into()].into_iter().chain(self.keys.iter().map(key));
            self.columns = names.into_iter().chain(keys).collect();
        }
        let key = |name: &&str| {
            let field = group.parameters.iter().chain(&group.row).find(|field| field.0 == *name);
            Cell::Text(field.map_or("", |field| &field.1))
        };
        let cells = cells.into_iter().chain([Cell::Text(label)]).chain(self.keys.iter().map(key));
        self.sink.row(Row::new(&self.columns, &Vec::from_iter(cells)))
    }

    fn windows(&mut self, group: &GroupResult, options: &Options) -> Result<()> {
        let runs: Vec<_> = (0..group.figures.len())
            .map(|figure| group.over_time(self.gathered, figure).unwrap_or_default())
            .collect();
        let numbers = WindowSums::numbers(runs.iter().flatten());
        let configuration = &self.gathered.groups[group.group];
        if numbers.end - numbers.start > MOST_WINDOWS {
            let reason = format!(
                "its runs span more than {MOST_WINDOWS} windows; raise --every, or take the runs one by one"
            );
            return Err(Error::invalid(reason).at(&group.label));
        }
        let label = configuration.label();
        for number in numbers {
            let start = configuration.warmup.unwrap_or_default()
                + Time::from_picos(i128::from(number) * options.every.picos());
            let names = group.figures.iter().flat_map(|result| {
                ["", ".low", ".high", ".n"].map(|part| format!("{}{part}", result.figure))
            });
            let cells = group.figures.iter().zip(&runs).flat_map(|(result, runs)| {
                let Point { mean, interval, runs } =
                    Point::of(runs, number, &result.figure, options.inference.confidence);
                let (low, high) = interval.unzip();
                [mean, low, high, Some(runs as f64)].map(Cell::Number)
            });
            self.write(
                ["time".into()].into_iter().chain(names),
                [Cell::Time(start)].into_iter().chain(cells),
                group,
                &label,
            )?;
        }
        Ok(())
    }

    fn distributions(&mut self, group: &GroupResult) -> Result<()> {
        let label = self.gathered.groups[group.group].label();
        for (index, result) in group.figures.iter().enumerate() {
            let Some(metric) = result.figure.series() else { continue };
            let unit = result.unit.as_deref().unwrap_or(metric.unit.base_name());
            for (value, share) in group.distribution(self.gathered, index).unwrap_or_default() {
                let numbers = [value, share, 1.0 - share].map(|number| Cell::Number(Some(number)));
                let names = OWN_COLUMNS[1..6].iter().map(ToString::to_string);
                self.write(
                    names,
                    numbers.into_iter().chain([metric.name, unit].map(Cell::Text)),
                    group,
                    &label,
                )?;
            }
        }
        Ok(())
    }
}
