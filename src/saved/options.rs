//! The options that a summary was made with, and which other options it can serve.

use std::collections::BTreeSet;
use std::fmt::Display;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use crate::error::{Error, Result};
use crate::options::Options;
use crate::selection::Grouping;
use crate::settings::{Effect, Setting, Values};
use crate::stats::Estimator;

/// The values of each option, spelt as on the command line. Defaults have no entry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct SavedOptions(Values);

/// An option of a later release is taken to change the figures.
fn effect_of(option: &str) -> Effect {
    match Setting::named(option).map_or(Effect::Shapes, |setting| setting.effect) {
        // The percentiles that P² followed.
        Effect::Describes => Effect::Adds,
        effect => effect,
    }
}

impl SavedOptions {
    /// All in `options` that shapes a summary. Options that give equal summaries are equal here.
    pub(crate) fn of(options: &Options) -> Self {
        // Links and nodes are kept beside a row for each flow.
        let by =
            options.by.filter(|by| !matches!(by, Grouping::Flow | Grouping::Link | Grouping::Node));
        let plain =
            Options { by, with: options.extras(), stated: BTreeSet::new(), ..options.clone() };
        let mut saved =
            plain.values(|effect| !matches!(effect, Effect::Limits | Effect::Describes));
        if options.estimator != Estimator::Hdr {
            let followed = Setting::named("quantiles").map(|setting| setting.get(options));
            saved.extend(followed.map(|values| ("quantiles".into(), values)));
        }
        saved.retain(|_, values| !values.is_empty());
        for values in saved.values_mut() {
            values.sort();
            values.dedup();
        }
        Self(saved)
    }

    fn spell(&self, option: &str) -> String {
        let values = match (self.values(option), option) {
            ([], "by") => vec!["flow".into()],
            ([], "every" | "estimator") => {
                Setting::named(option).map(Setting::default).unwrap_or_default()
            }
            (values, _) => values.to_vec(),
        };
        if values.is_empty() {
            format!("no --{option}")
        } else {
            format!("--{option} {}", values.join(","))
        }
    }

    pub(super) fn values(&self, option: &str) -> &[String] {
        self.0.get(option).map_or(&[], Vec::as_slice)
    }

    /// The options of what this summary gives when `options` are asked of it: an option that
    /// is not given stays as it was saved.
    pub(super) fn serving(&self, options: &Options) -> Result<Self> {
        let (asked, mut served) = (Self::of(options), self.clone());
        let is_p2 = self.values("estimator") == ["p2"];
        let defaults =
            [("every", options.has_every()), ("by", options.by.is_some()), ("estimator", is_p2)];
        let defaults = defaults.into_iter().filter(|default| default.1).map(|default| default.0);
        for option in asked.0.keys().map(String::as_str).chain(defaults) {
            let (have, want) = (self.values(option), asked.values(option));
            let is_part = want.iter().all(|value| have.contains(value));
            if effect_of(option) == Effect::Decodes && have.is_empty() {
                continue;
            }
            if effect_of(option) == Effect::Selects && (have.is_empty() || is_part) {
                served.0.insert(option.into(), want.to_vec());
            } else if have != want && !(effect_of(option) == Effect::Adds && is_part) {
                return Err(cannot_know(format_args!(
                    "it was saved with {}, and cannot answer for {}",
                    self.spell(option),
                    asked.spell(option)
                )));
            }
        }
        Ok(served)
    }

    /// The options that change figures and are not in `other`, as one would type them.
    pub(crate) fn beyond(&self, other: &Self) -> String {
        let options = self.0.keys().filter(|option| {
            !matches!(effect_of(option), Effect::Adds | Effect::Decodes)
                && *option != "estimator"
                && !other.0.contains_key(*option)
        });
        options.map(|option| self.spell(option)).collect::<Vec<_>>().join(" ")
    }

    /// An option of these that `other` has differently. Those that decode count only if these `has_decoding`.
    #[cfg(unix)]
    pub(crate) fn difference(&self, other: &Self, has_decoding: bool) -> Option<String> {
        let options = self.0.keys().chain(other.0.keys());
        options
            .filter(|option| has_decoding || effect_of(option) != Effect::Decodes)
            .find(|option| self.values(option) != other.values(option))
            .map(|option| self.spell(option))
    }

    /// `options` with the saved times, for describing the method.
    pub(crate) fn with_times(&self, options: &Options) -> Options {
        let time = |option| Time::parse(self.values(option).first()?.as_bytes());
        Options {
            warmup: time("warmup"),
            until: time("until"),
            every: time("every").unwrap_or(Time::SECOND),
            max_delay: time("max-delay"),
            cycle: time("cycle"),
            ..options.clone()
        }
    }
}

pub(super) fn cannot_know(reason: impl Display) -> Error {
    Error::invalid(format!("{reason}; read the trace itself, or save it with those options"))
}
