//! Takes the scalars `NAME:mean`, `NAME:max` and the like for one statistic.

use std::collections::BTreeMap;

use super::Run;
use super::scalars::row;
use super::vector::Vector;
use crate::metrics::scalars::{Recorded, RecordedStatistic, ScalarSummary};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::Declaration;
use crate::metrics::vectors::known::ResultName;
use crate::options::Options;
use crate::selection::admits;

const RECORDERS: [&str; 5] = ["count", "mean", "timeavg", "min", "max"];

/// The scalars of one statistic and module, in the order of [`RECORDERS`].
type Parts<'a> = [Option<&'a ScalarSummary>; 5];

/// A statistic of one module: over its samples, and over time.
struct Whole {
    samples: ScalarSummary,
    over_time: Option<ScalarSummary>,
    is_counted: bool,
}

impl Run {
    pub(super) fn describe_statistics(&mut self, summary: &RunSummary, options: &Options) {
        let selection = &options.selection;
        let chosen = [&selection.name[..], &selection.scalar].concat();
        let names = || summary.scalars.iter().map(|scalar| &*scalar.spec.name);
        let is_named = |name: &str| {
            admits(&chosen, &[name]) || chosen.iter().any(|own| own.to_string() == name)
        };
        self.by_statistic = !summary.scalars.is_empty() && !names().any(is_named);

        let mut parts: BTreeMap<&str, BTreeMap<&str, Parts<'_>>> = BTreeMap::new();
        for (scalar, name) in summary.scalars.iter().zip(names().map(ResultName::of)) {
            if let Some(place) =
                RECORDERS.iter().position(|&recorder| name.recorder == Some(recorder))
            {
                parts.entry(name.statistic).or_default().entry(&scalar.spec.module).or_default()
                    [place] = Some(scalar);
            }
        }
        for (statistic, modules) in parts {
            let mut wholes: Vec<_> =
                modules.values().filter_map(|parts| Whole::of(statistic, parts, options)).collect();
            wholes.retain(|whole| {
                self.by_statistic
                    || whole.over_time.is_some()
                    || whole.samples.spec.role.seconds().is_some()
            });
            self.statistic_rows
                .extend(wholes.iter().map(|whole| pool(std::slice::from_ref(whole), options)));
            self.statistic_pools.extend((wholes.len() > 1).then(|| pool(&wholes, options)));
        }
    }
}

impl Whole {
    /// `None` if it has no value.
    fn of(statistic: &str, parts: &Parts<'_>, options: &Options) -> Option<Self> {
        let [count, mean, time_average, min, max] = parts.map(|part| match part?.recorded {
            Recorded::Scalar(value) => value,
            _ => None,
        });
        // A count has no unit of its own.
        let spec = &parts[1..].iter().flatten().next()?.spec;
        if count == Some(0.0)
            || parts[1].is_some() && mean.is_none()
            || mean.or(time_average).or(min).or(max).is_none()
        {
            return None;
        }
        let attributes = spec.unit.iter().map(|unit| ("unit".into(), unit.clone())).collect();
        let (module, name) = (spec.module.clone(), statistic.into());
        let spec =
            Declaration { id: spec.id, module, name, attributes, meaning: None }.spec(options);
        let summary = |count: f64, mean| {
            let mut recorded = RecordedStatistic::default();
            (recorded.count, recorded.mean, recorded.min, recorded.max) =
                (count as u64, mean, min, max);
            ScalarSummary { spec: spec.clone(), recorded: Recorded::Statistic(recorded) }
        };
        Some(Self {
            samples: summary(count.unwrap_or(1.0), mean),
            over_time: time_average.map(|_| summary(1.0, time_average)),
            is_counted: count.is_some(),
        })
    }
}

fn pool(members: &[Whole], options: &Options) -> Vector {
    let mut vector = row(&Vec::from_iter(members.iter().map(|whole| &whole.samples)), options);
    let over_time: Option<Vec<_>> = members.iter().map(|whole| whole.over_time.as_ref()).collect();
    vector.level = over_time.map(|members| row(&members, options).value);
    vector.time_average = vector.level.as_ref().and_then(|level| level.mean);
    vector.is_uncounted = !members.iter().all(|whole| whole.is_counted);
    vector.sum.take_if(|_| vector.is_uncounted);
    // What is left of a deviation would be that of the modules' means.
    [Some(&mut vector.value), vector.delay.as_mut(), vector.level.as_mut()]
        .into_iter()
        .flatten()
        .for_each(|stat| stat.stddev = None);
    vector
}
